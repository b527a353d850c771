"""Patterns as arrays, from a file or from Python: `az_deg`, `el_deg` and a complex `field`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nullform.antenna.conventions import Convention
from nullform.antenna.far_field import FarField
from nullform.antenna.formats.points import field_of_points
from nullform.antenna.grids import Grid
from nullform.arrays import ComplexArray, FloatArray
from nullform.design.sensor_schema import MAX_HORNS
from nullform.errors import InputError

MAX_VALUES = 8_000_000
_AXES = {
    ("az_deg", "el_deg"): Grid.AZ_EL,
    ("theta_deg", "phi_deg"): Grid.THETA_PHI,
    ("u", "v"): Grid.UV,
}
_COMPONENTS = (
    ("field",),
    ("e_theta", "e_phi"),
    ("e_x", "e_y", "e_z"),
    ("e_x", "e_y"),
    ("e_rhc", "e_lhc"),
)


def read(arrays: Mapping[str, np.ndarray], horns_may_be_last: bool = False) -> list[FarField]:
    """The field's dimensions are [frequencies,] [horns,] and then those of the directions.

    MATLAB users stack pages instead: the directions, then horns, then frequencies.
    """
    axes = next((names for names in _AXES if arrays.keys() >= set(names)), None)
    components = next((names for names in _COMPONENTS if arrays.keys() >= set(names)), None)
    if axes is None or components is None:
        raise InputError(
            f"it holds {', '.join(arrays) or 'nothing'}. Give az_deg, el_deg, and a complex "
            "array `field` of shape (horns, el, az)."
        )
    _check_types(arrays, [*axes, "frequency_hz"], components)
    if (
        count := max(sum(arrays[name].size for name in each) for each in (axes, components))
    ) > MAX_VALUES:
        raise InputError(
            f"it holds {count:,} values; the limit is {MAX_VALUES:,}. Keep the frequencies that "
            "you need, and a few beamwidths round the beams."
        )
    first, second = (arrays[name].astype(float) for name in axes)
    as_given = np.stack([arrays[name] for name in components], -1).astype(complex)
    values = _by_frequency_and_horn(as_given, first, second, horns_may_be_last)
    if values is None:
        raise InputError(
            f"{components[0]} has shape {arrays[components[0]].shape}, not (horns, {axes[1]}, "
            f"{axes[0]}) = (horns, {second.size}, {first.size}) with one-dimensional axes, nor "
            "(horns, points) with angles for each point."
        )
    hz = arrays.get("frequency_hz")
    frequencies_hz = [None] if hz is None else [float(value) for value in hz.ravel()]
    if len(frequencies_hz) != len(values):
        raise InputError(f"frequency_hz must list the field's {len(values)} frequencies.")
    if values.shape[1] > MAX_HORNS:
        raise InputError(f"it holds {values.shape[1]:,} horns; the limit is {MAX_HORNS}.")
    convention = Convention.named(_AXES[axes], tuple(n.removeprefix("e_") for n in components))
    return [
        replace(_field(convention, first, second, horn), frequency_hz=frequency_hz)
        for frequency_hz, horns in zip(frequencies_hz, values, strict=True)
        for horn in horns
    ]


def _check_types(
    arrays: Mapping[str, np.ndarray], real: list[str], components: tuple[str, ...]
) -> None:
    for name in real:
        if name in arrays and arrays[name].dtype.kind not in "iuf":
            raise InputError(f"{name} is {arrays[name].dtype}. It must be real.")
    # MATLAB saves a component that is all zeros as real.
    kinds = {arrays[name].dtype.kind for name in components}
    if "c" not in kinds or not kinds <= set("ciuf"):
        raise InputError(
            f"{components[0]} is {arrays[components[0]].dtype}. It must be complex: without phase "
            "there are no weights."
        )
    if len({arrays[name].shape for name in components}) > 1:
        raise InputError(f"{' and '.join(components)} have different shapes.")


def _by_frequency_and_horn(
    values: ComplexArray, first: FloatArray, second: FloatArray, horns_may_be_last: bool
) -> ComplexArray | None:
    """Reshape the values to (frequencies, horns, *directions, components), if they fit."""
    on_axes = [(second.size, first.size)] if first.ndim == second.ndim == 1 else []
    at_points = [first.shape] if first.shape == second.shape and first.ndim else []
    shape = values.shape[:-1]
    for directions in on_axes + at_points:
        size, others = len(directions), len(shape) - len(directions)
        if 0 in shape or not 0 <= others <= 2:
            continue
        if horns_may_be_last and shape[:size] == directions:
            values = values.transpose(*reversed(range(size, len(shape))), *range(size), -1)
        elif shape[others:] != directions:
            continue
        return values.reshape((1,) * (2 - others) + values.shape)
    return None


def _field(
    convention: Convention, first: FloatArray, second: FloatArray, values: ComplexArray
) -> FarField:
    if values.ndim == 3 and first.ndim == 1:
        if np.isfinite(values).all():
            return FarField(convention, first, second, values.swapaxes(0, 1))
        first, second = np.meshgrid(first, second)
    points = values.reshape(first.size, -1)
    return field_of_points(convention, first.ravel(), second.ravel(), points)
