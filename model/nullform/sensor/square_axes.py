"""The `orthogonal` weights for a biphase modulator.

X = 0, Y = 0 and S = 1 at the crossover, as for a quadriphase one. But the slopes that must be
square are those left in phase with S by φx and φy, which themselves follow the weights. So the
equations are not linear, and are solved by damped Gauss-Newton steps.
"""

from collections.abc import Sequence

import numpy as np

from nullform.arrays import ComplexArray, FloatArray
from nullform.sensor.sensor import Sensor

_STEPS = 15
_DAMPING = 0.2
"""A miss that takes a change of several times the weights' own length is hardly followed."""
_NUDGE = 1e-7
_LONGEST_STEP = 0.2
"""These two are shares of the weights' length."""


def square_axes(
    sensors: Sequence[Sensor], scales: Sequence[ComplexArray], start: ComplexArray
) -> ComplexArray:
    """Weights near `start`, for each bootstrap sample if there are any.

    Often no weights make the two slopes equal. So they are first made as equal as nearby weights
    allow, and then the other equations are met alone.
    """
    pairs = zip(sensors, scales, strict=True)
    rows = np.array([_rows(sensor) * scale[..., None] for sensor, scale in pairs])
    return _descend(rows, _descend(rows, start, equal_slopes=True), equal_slopes=False)


def _descend(rows: ComplexArray, weights: ComplexArray, equal_slopes: bool) -> ComplexArray:
    horns, length = weights.shape[-1], np.linalg.norm(weights, axis=-1, keepdims=True)
    directions = np.concatenate([np.eye(horns), 1j * np.eye(horns)])
    for _ in range(_STEPS):
        misses = _misses(rows, weights, equal_slopes)
        nudged = [_misses(rows, weights + _NUDGE * length * d, equal_slopes) for d in directions]
        slopes = np.stack([(each - misses) / _NUDGE for each in nudged], axis=-2)
        curvature = slopes @ slopes.mT + _DAMPING**2 * np.eye(2 * horns)
        step = -np.linalg.solve(curvature, slopes @ misses[..., None])[..., 0] @ directions
        size = np.linalg.norm(step, axis=-1, keepdims=True)
        weights = weights + length * step / np.maximum(size / _LONGEST_STEP, 1)
    return weights


def _rows(sensor: Sensor) -> ComplexArray:
    """What each horn gives to X, Y and S, and to the slopes of X and Y."""
    network, (f, d_az, d_el, *_) = sensor.network, sensor.taylor
    slopes = [port * slope for port in (network.x, network.y) for slope in (d_az, d_el)]
    return np.array([network.x * f, network.y * f, network.s * f, *slopes])


def _misses(rows: ComplexArray, weights: ComplexArray, equal_slopes: bool) -> FloatArray:
    """What should be zero, along the last axis. The rows have the frequencies along their first."""
    x, y, s, *slopes = np.moveaxis((rows * weights).sum(axis=-1), 1, 0)
    x_az, x_el, y_az, y_el = (slope / s for slope in slopes)
    turn_x, turn_y = (np.exp(-1j * np.angle(slope.sum(axis=0))) for slope in (x_az, y_el))
    d_az = (turn_x * x_az).real - 1j * (turn_y * y_az).real
    d_el = (turn_x * x_el).real - 1j * (turn_y * y_el).real
    ratio = d_az / (d_el + 1e-300)  # j, if the axes are square and equal
    misses = [x.real, x.imag, y.real, y.imag, s.real - 1, s.imag, np.angle(-1j * ratio) / 2]
    if equal_slopes:
        misses.append((abs(ratio) - 1) / (abs(ratio) + 1))
    return np.moveaxis(np.concatenate(misses), 0, -1)
