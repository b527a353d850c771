"""Putting a file's grid into the shape that a spline needs."""

import math

import numpy as np
import scipy

from nullform.antenna.grids import Grid
from nullform.arrays import ComplexArray, FloatArray
from nullform.errors import InputError

MIN_POINTS = 4
MAX_PHI_STEP_DEG = 30.0
_ROUNDING_STEPS = 0.05
"""Files round their angles, so two within this share of a step are the same."""
_WRAP_COLUMNS, _FINE_CUTS = 8, 72

Gridded = tuple[FloatArray, FloatArray, ComplexArray]


def tidy_grid(grid: Grid, first: FloatArray, second: FloatArray, values: ComplexArray) -> Gridded:
    """Rising axes. Full turns are continued past their seam, and the pole has one value."""
    first, rows = np.unique(first, return_index=True)
    second, columns = np.unique(second, return_index=True)
    values = values[rows][:, columns]
    if grid is Grid.THETA_PHI and len(first) >= MIN_POINTS:
        first, values = _centre_on_pole(first, values)
        first, second, values = _fold_negative_theta(first, second, values)
        widest_step_deg = np.diff(second).max(initial=0)
        if len(second) < MIN_POINTS or widest_step_deg > MAX_PHI_STEP_DEG * (1 + _ROUNDING_STEPS):
            raise InputError(
                f"{len(columns)} cuts are too few for a map. Export a grid, or cuts at most "
                f"{MAX_PHI_STEP_DEG:g}° apart."
            )
        values = _one_value_at_pole(first, values)
    elif grid is Grid.AZ_EL:
        second, first, transposed = _fold_over_poles(second, first, values.T)
        values = transposed.T
    elif grid is Grid.EL_OVER_AZ:
        first, second, values = _fold_over_poles(first, second, values)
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


def round_the_pole(theta: FloatArray, phi: FloatArray, values: ComplexArray) -> Gridded:
    """A tidy polar grid, with what its symmetries give a spline, if its cuts go evenly round.

    The field is periodic in φ, so its Fourier series fills in between the cuts. It is smooth
    through the pole, so each half cut goes on into the opposite one.
    """
    count = len(phi) - 2 * _WRAP_COLUMNS
    if count < 1 or not np.allclose(np.diff(phi), 360 / count, rtol=0, atol=1e-3 * 360 / count):
        return theta, phi, values
    turn = values[:, _WRAP_COLUMNS:-_WRAP_COLUMNS]
    if count % 2 or count < _FINE_CUTS:
        count *= 2 * math.ceil(_FINE_CUTS / 2 / count)
        turn = np.asarray(scipy.signal.resample(turn, count, axis=1), complex)
    if -_slack_deg(theta) < theta[0] < theta[1] - theta[0] + _slack_deg(theta):
        rows = np.flatnonzero(theta > _slack_deg(theta))[:_WRAP_COLUMNS][::-1]
        theta = np.append(-theta[rows], theta)
        turn = np.vstack([np.roll(turn[rows], count // 2, axis=1), turn])
    return theta, *_continue_turn(phi[_WRAP_COLUMNS] + 360 * np.arange(count) / count, turn)


def _slack_deg(axis_deg: FloatArray) -> float:
    return _ROUNDING_STEPS * float(np.diff(axis_deg).min(initial=360))


def _is_full_turn(axis_deg: FloatArray) -> bool:
    widest_step_deg = np.diff(axis_deg).max(initial=0)
    return bool(np.ptp(axis_deg) + (1 + _ROUNDING_STEPS) * widest_step_deg >= 360)


def _centre_on_pole(theta: FloatArray, values: ComplexArray) -> tuple[FloatArray, ComplexArray]:
    """A θ that goes right round, from wherever it starts, becomes −180° to 180°."""
    if not _is_full_turn(theta):
        return theta, values
    turn = np.flatnonzero(theta < theta[0] + 360 - _slack_deg(theta))
    rows = np.tile(turn, 3)
    continued = np.concatenate([theta[turn] - 360, theta[turn], theta[turn] + 360])
    kept = abs(continued) <= 180 + _slack_deg(theta)
    return continued[kept], values[rows[kept]]


def _fold_negative_theta(theta: FloatArray, phi: FloatArray, values: ComplexArray) -> Gridded:
    """Cuts through the pole become half cuts all round it: (−θ, φ) is (θ, φ + 180°)."""
    all_phi, columns = _distinct_in_turn(np.append(phi, phi + 180), _slack_deg(phi))
    is_even = np.allclose(theta, -theta[::-1], rtol=0, atol=_slack_deg(theta))
    if not (is_even and _is_full_turn(all_phi)):
        return theta, phi, values
    # Negative θ stays, so that the spline runs through the pole and does not end there.
    return (theta - theta[::-1]) / 2, all_phi, np.hstack([values, values[::-1]])[:, columns]


def _fold_over_poles(latitude: FloatArray, longitude: FloatArray, values: ComplexArray) -> Gridded:
    """Half a turn of longitude covers the sphere if the latitude goes right round, as in CST."""
    if not _is_full_turn(latitude) or _is_full_turn(longitude):
        return latitude, longitude, values
    theta, values = _centre_on_pole(90 - latitude[::-1], values[::-1])
    theta, longitude, values = _fold_negative_theta(theta, longitude, values)
    return 90 - theta[::-1], longitude, values[::-1]


def _distinct_in_turn(angles_deg: FloatArray, slack_deg: float) -> tuple[FloatArray, np.ndarray]:
    """The different angles in one turn, rising, and where each first appears."""
    in_turn = (angles_deg.round(6) + slack_deg) % 360 - slack_deg
    order = np.argsort(in_turn)
    starts = np.flatnonzero(np.diff(in_turn[order], prepend=-np.inf) > slack_deg)
    firsts = np.minimum.reduceat(order, starts)
    return in_turn[firsts], firsts


def _one_value_at_pole(theta: FloatArray, values: ComplexArray) -> ComplexArray:
    values = values.copy()
    for row in np.flatnonzero(abs(theta) < 1e-3 * np.diff(theta).min()):
        pole = values[row][~np.isnan(values[row])]
        if pole.size:
            values[row] = np.median(pole.real) + 1j * np.median(pole.imag)
    return values


def _continue_turn(axis_deg: FloatArray, values: ComplexArray) -> tuple[FloatArray, ComplexArray]:
    if not _is_full_turn(axis_deg):
        return axis_deg, values
    count = np.count_nonzero(axis_deg < axis_deg[0] + 360 - _slack_deg(axis_deg))
    turns, index = np.divmod(np.arange(-_WRAP_COLUMNS, count + _WRAP_COLUMNS), count)
    return axis_deg[index] + 360 * turns, values[:, index]
