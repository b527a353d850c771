"""NumPy .npz: `az_deg`, `el_deg`, and complex `field` of shape (horns, el, az)."""

import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError

import numpy as np

from nullform.antenna.far_field import Basis, FarField
from nullform.antenna.grids import Grid
from nullform.errors import InputError

_AXES = {
    ("az_deg", "el_deg"): Grid.AZ_EL,
    ("theta_deg", "phi_deg"): Grid.THETA_PHI,
    ("u", "v"): Grid.UV,
}
_COMPONENTS = {
    ("field",): Basis.SCALAR,
    ("e_theta", "e_phi"): Basis.THETA_PHI,
    ("e_x", "e_y"): Basis.LUDWIG_3,
    ("e_rhc", "e_lhc"): Basis.CIRCULAR,
}
_DAMAGE = (ValueError, EOFError, RuntimeError, MemoryError, SyntaxError, TokenError, OSError)


def read(path: Path, max_bytes: int) -> list[FarField]:
    arrays = load_arrays(path, max_bytes)
    axes = next((names for names in _AXES if arrays.keys() >= set(names)), None)
    components = next((names for names in _COMPONENTS if arrays.keys() >= set(names)), None)
    if axes is None or components is None:
        raise InputError(
            f"it holds {', '.join(arrays) or 'nothing'}. Save az_deg, el_deg, and a complex "
            "array `field` of shape (horns, el, az)."
        )
    hz = arrays.get("frequency_hz")
    for name in (*axes, *components, *["frequency_hz"] * (hz is not None)):
        kinds = "c" if name in components else "iuf"
        if arrays[name].dtype.kind not in kinds:
            need = "complex: without phase there are no weights" if kinds == "c" else "real"
            raise InputError(f"{name} is {arrays[name].dtype}. It must be {need}.")
        if not np.isfinite(arrays[name]).all():
            raise InputError(f"{name} holds NaN or infinity. Every value must be finite.")

    first, second = (arrays[name].astype(float) for name in axes)
    shape = arrays[components[0]].shape
    if (
        (first.ndim, second.ndim) != (1, 1)
        or any(arrays[name].shape != shape for name in components)
        or shape[-2:] != (second.size, first.size)
        or len(shape) > 4
        or 0 in shape
    ):
        raise InputError(
            f"{components[0]} has shape {shape}, not (horns, {axes[1]}, {axes[0]}) = "
            f"(horns, {second.size}, {first.size}) with one-dimensional axes."
        )
    values = np.stack([arrays[name] for name in components], -1).astype(complex)
    values = values.reshape((1,) * (5 - values.ndim) + values.shape).swapaxes(2, 3)
    frequencies_hz = [None] if hz is None else [float(value) for value in hz.ravel()]
    if len(frequencies_hz) != len(values):
        raise InputError(f"frequency_hz must list the field's {len(values)} frequencies.")
    return [
        FarField(_AXES[axes], first, second, _COMPONENTS[components], horn, frequency_hz)
        for frequency_hz, horns in zip(frequencies_hz, values, strict=True)
        for horn in horns
    ]


def load_arrays(path: Path, max_bytes: int) -> dict[str, np.ndarray]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) <= max_bytes:
                return {
                    name.removesuffix(".npy").lower(): np.lib.format.read_array(archive.open(name))
                    for name in archive.namelist()
                }
    except (zipfile.BadZipFile, zlib.error, *_DAMAGE) as error:
        raise InputError(f"it is cut off, or not an archive of plain arrays ({error}).") from None
    raise InputError(f"it unpacks to more than the limit of {max_bytes:,} bytes.")
