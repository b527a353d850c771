"""Rows that carry their own coordinates, in any order: a grid if they fill one."""

import numpy as np

from nullform.antenna.conventions import Convention
from nullform.antenna.far_field import FarField
from nullform.antenna.regrid import Gridded
from nullform.arrays import ComplexArray, FloatArray
from nullform.errors import InputError

MAX_REPEAT_DIFFERENCE = 0.15
"""Repeats of one measurement differ by less than this share of the peak, RMS."""


def to_grid(first: FloatArray, second: FloatArray, values: ComplexArray) -> Gridded:
    """Put on a grid the rows of a format that always fills one."""
    gridded = _as_grid(first, second, values)
    if gridded is None:
        raise InputError(
            f"{len(values):,} rows do not fill a grid of {len(_axis_of(first)[0])} × "
            f"{len(_axis_of(second)[0])} directions, each once. The file may be cut off."
        )
    return gridded


def field_of_points(
    convention: Convention, first: FloatArray, second: FloatArray, values: ComplexArray
) -> FarField:
    """Make a field of rows as a test range gives them."""
    if gridded := _as_grid(first, second, values):
        return FarField(convention, *gridded)
    known = np.isfinite(first) & np.isfinite(second) & np.isfinite(values).all(axis=1)
    if not known.any():
        raise InputError("no point has a value.")
    rows = np.unique(np.column_stack([first + 1j * second, values])[known], axis=0)
    points, values = rows[:, 0], rows[:, 1:]
    _check_repeats_agree(points, values)
    counts = {
        "dropped for having no value": int(np.count_nonzero(~known)),
        "merged with a repeat": int(np.count_nonzero(known)) - len(np.unique(points)),
        "missing from the grid": _missing_from_grid(first, second),
    }
    tidying = {what: count for what, count in counts.items() if count}
    scattered = _unwrapped(points.real), _unwrapped(points.imag), values
    return FarField(convention, *(_as_grid(*scattered) or scattered), tidying=tidying)


def _as_grid(first: FloatArray, second: FloatArray, values: ComplexArray) -> Gridded | None:
    if not all(np.isfinite(each).all() for each in (first, second, values)):
        return None
    (first_axis, rows), (second_axis, columns) = _axis_of(first), _axis_of(second)
    shape = len(first_axis), len(second_axis)
    cells = rows * shape[1] + columns
    if shape[0] * shape[1] != len(values) or np.bincount(cells).max() > 1:
        return None
    gridded = np.empty_like(values)
    gridded[cells] = values
    return first_axis, second_axis, gridded.reshape(*shape, -1)


def _axis_of(coordinates: FloatArray) -> tuple[FloatArray, np.ndarray]:
    """The distinct coordinates, ignoring rounding noise, and each row's index among them."""
    coordinates = _unwrapped(coordinates)
    axis = np.unique(coordinates)
    gaps = np.diff(axis)
    axis = axis[np.append(True, gaps > 1e-4 * gaps.max(initial=0))]
    return axis, np.searchsorted(axis, coordinates, side="right") - 1


def _unwrapped(angles_deg: FloatArray) -> FloatArray:
    """A positioner that counts from 0° to 360° calls −1° 359°."""
    if np.ptp(angles_deg) > 180 and not np.any(abs(angles_deg - 180) <= 90):
        return np.where(angles_deg > 270, angles_deg - 360, angles_deg)
    return angles_deg


def _missing_from_grid(first: FloatArray, second: FloatArray) -> int:
    """How many points have no row, if the rows are most of a grid."""
    placed = np.isfinite(first) & np.isfinite(second)
    (first_axis, rows), (second_axis, columns) = _axis_of(first[placed]), _axis_of(second[placed])
    filled = len(np.unique(rows * len(second_axis) + columns))
    missing = len(first_axis) * len(second_axis) - filled
    return missing if missing < filled else 0


def _check_repeats_agree(sorted_points: ComplexArray, values: ComplexArray) -> None:
    """A whole second pattern must not be averaged in. A few bad repeats are left to the fit."""
    again = np.flatnonzero(sorted_points[1:] == sorted_points[:-1])
    if len(again) < len(sorted_points) / 4:
        return
    strength = np.linalg.norm(values[again], axis=1) + np.linalg.norm(values[again + 1], axis=1)
    difference = np.linalg.norm(values[again + 1] - values[again], axis=1)
    typical = np.sqrt(np.average(difference**2, weights=strength**2))
    if typical > MAX_REPEAT_DIFFERENCE * abs(values).max():
        raise InputError(
            f"{len(again):,} directions have two different values, too far apart to be repeats. "
            "If they are other horns or frequencies, name that column in columns in [patterns]."
        )
