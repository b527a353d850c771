"""Putting a file's grid into the shape that a spline needs, without inventing any value."""

import numpy as np

from nullform.antenna.grids import Grid
from nullform.arrays import ComplexArray, FloatArray
from nullform.errors import InputError

MIN_POINTS = 4
MAX_PHI_STEP_DEG = 30.0
_WRAP_COLUMNS = 8

Gridded = tuple[FloatArray, FloatArray, ComplexArray]


def tidy_grid(grid: Grid, first: FloatArray, second: FloatArray, values: ComplexArray) -> Gridded:
    """Rising axes. Full turns are continued past their seam, and the pole has one value."""
    first, rows = np.unique(first, return_index=True)
    second, columns = np.unique(second, return_index=True)
    values = values[rows][:, columns]
    if grid is Grid.THETA_PHI and len(first) >= MIN_POINTS:
        first, second, values = _fold_negative_theta(first, second, values)
        if len(second) < MIN_POINTS or np.diff(second).max() > MAX_PHI_STEP_DEG + 1e-6:
            raise InputError(
                f"{len(columns)} cuts are too few for a map. Export a grid, or cuts at most "
                f"{MAX_PHI_STEP_DEG:g}° apart."
            )
        values = _mend_pole(first, values)
    if min(values.shape) < MIN_POINTS:
        raise InputError(
            f"{values.shape[0]} × {values.shape[1]} points are too few for a map. "
            f"Export a grid with at least {MIN_POINTS} points each way."
        )
    if grid in (Grid.THETA_PHI, Grid.AZ_EL, Grid.EL_OVER_AZ):
        second, values = _continue_turn(second, values)
        first, transposed = _continue_turn(first, values.T)
        values = transposed.T
    return first, second, values


def _is_full_turn(axis_deg: FloatArray) -> bool:
    return len(axis_deg) > 1 and np.ptp(axis_deg) + 1.01 * np.diff(axis_deg).max() >= 360


def _fold_negative_theta(theta: FloatArray, phi: FloatArray, values: ComplexArray) -> Gridded:
    """Cuts through the pole become half cuts all round it: (−θ, φ) is (θ, φ + 180°)."""
    slack = 1e-3 * np.diff(theta).min()
    all_phi, columns = np.unique(np.append(phi, phi + 180).round(6) % 360, return_index=True)
    if not (np.allclose(theta, -theta[::-1], rtol=0, atol=slack) and _is_full_turn(all_phi)):
        return theta, phi, values
    # Negative θ stays, so that the spline runs through the pole and does not end there.
    return theta, all_phi, np.hstack([values, values[::-1]])[:, columns]


def _mend_pole(theta: FloatArray, values: ComplexArray) -> ComplexArray:
    """Some solvers write the pole in the wrong basis for part of the φ range."""
    values = values.copy()
    for row in np.flatnonzero(abs(theta) < 1e-3 * np.diff(theta).min()):
        pole = values[row][~np.isnan(values[row])]
        if pole.size:
            values[row] = np.median(pole.real) + 1j * np.median(pole.imag)
    return values


def _continue_turn(axis_deg: FloatArray, values: ComplexArray) -> tuple[FloatArray, ComplexArray]:
    if not _is_full_turn(axis_deg):
        return axis_deg, values
    count = np.count_nonzero(axis_deg < axis_deg[0] + 360 - 1e-3 * np.diff(axis_deg).min())
    turns, index = np.divmod(np.arange(-_WRAP_COLUMNS, count + _WRAP_COLUMNS), count)
    return axis_deg[index] + 360 * turns, values[:, index]
