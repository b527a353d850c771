"""The three ways to choose the horn weights c_i.

Each states linear equations for one frequency. With several, their rows are stacked.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nullform.arrays import BoolArray, ComplexArray, FloatArray, solve_stacked
from nullform.design.sensor_schema import Constraint, Method
from nullform.errors import InputError
from nullform.sensor.sensor import Sensor

Equations = tuple[ComplexArray, ComplexArray]
"""The rows, of shape ([samples,] equations, horns), and what each times the weights should be."""

_LIGHTLY = 1e-3
"""Rows that are scaled by this are met only as well as the others allow."""
UENO_CONSTRAINTS = (
    *(Constraint(port="x", offset_beamwidths=(0, el)) for el in (-0.5, 0, 0.5)),
    *(Constraint(port="y", offset_beamwidths=(az, 0)) for az in (-0.5, 0, 0.5)),
    Constraint(port="s", offset_beamwidths=(0, 0), value=(1, 0)),
)
_STEPS = 15
_DAMPING = 0.2
"""A miss that takes a change of several times the weights' own length is hardly followed."""
_NUDGE = 1e-7
_LONGEST_STEP = 0.2
"""These two are shares of the weights' length."""
_ITERATIONS = 60
_MIN_EMPHASIS = 1e-5
_SUM_ATTENUATIONS_DB = (0, 1.5, 3, 4.5, 6)
_SLOPE_PHASES_DEG = sorted(range(-165, 181, 15), key=abs)
_AS_GOOD_DB = 0.2
"""A leak from the sum horn must be cancelled, which costs less at some levels and phases than at
others. The first of these choices that is this near the most sensitive is taken."""


def conventional(sensor: Sensor) -> Equations:
    """Equal contributions to S at the crossover: c_i = 1 / (2 f_i) with magic Ts (section 3.1)."""
    network = sensor.network
    s = network.s * network.sum_horns if network.sum_horns.any() else network.s
    share = np.where(s == 0, 2, np.count_nonzero(s) * s)  # a horn outside S counts as behind a T
    return np.eye(len(s)) * (share * sensor.at_crossover)[..., None, :], np.ones(len(s), complex)


def least_squares(sensor: Sensor, constraints: Sequence[Constraint]) -> Equations:
    """A port's value at each constraint point: the rows of eq. 4 and 7."""
    offsets = np.array([complex(*point.offset_beamwidths) for point in constraints])
    ports = np.array([getattr(sensor.network, point.port) for point in constraints])
    desired = np.array([complex(*point.value) for point in constraints])
    return ports * np.moveaxis(sensor.fields(offsets * sensor.beamwidth_deg), 0, -2), desired


def orthogonal(sensor: Sensor) -> Equations:
    """X = 0, Y = 0, S = 1 and ∂D/∂el + j ∂D/∂az = 0 at the crossover, where D = X − jY."""
    network, (f, d_az, d_el, *_) = sensor.network, sensor.taylor
    skew = sensor.to_difference * (d_el + 1j * d_az) * sensor.beamwidth_deg / 2
    rows = np.stack([network.x * f, network.y * f, network.s * f, skew], axis=-2)
    return rows, np.array([0, 0, 1, 0], complex)


def solve_weights(
    sensors: Sequence[Sensor], method: Method, constraints: Sequence[Constraint] = ()
) -> ComplexArray:
    """One weight for each horn and any bootstrap sample, for all of the frequencies at once.

    The rows are solved by SVD; eq. 6 as written would square their condition number.
    """
    has_sum_horn = sensors[0].network.sum_horns.any()
    if method == "orthogonal" and sensors[0].receiver.modulator.has_axis_phases:
        if has_sum_horn:
            start = _with_sum_horn(sensors, method, ())
        else:
            start = solve_weights(sensors, "least-squares")
        return _square_axes(sensors, [_common_scale(sensors[0], each) for each in sensors], start)
    states_a_slope = any(point.port != "s" and any(point.value) for point in constraints)
    if has_sum_horn and (
        method == "orthogonal" or (method != "conventional" and not states_a_slope)
    ):
        return _with_sum_horn(sensors, method, constraints)
    blocks, targets = [], []
    reference = sensors[0].at_crossover * sensors[0].network.s
    for sensor in sensors:
        match method:
            case "conventional":
                rows, desired = conventional(sensor)
            case "least-squares":
                rows, desired = least_squares(sensor, constraints or UENO_CONSTRAINTS)
            case "orthogonal":
                rows, desired = orthogonal(sensor)
        blocks.append(rows * _common_scale(sensors[0], sensor)[..., None, None])
        targets.append(desired)
    rows, desired = np.concatenate(blocks, axis=-2), np.concatenate(targets)
    weights, rank = solve_stacked(rows, desired)
    sum_port = weights * reference
    is_empty = abs(sum_port.sum(axis=-1)) <= 1e-9 * abs(sum_port).sum(axis=-1)
    if np.any(rank < min(4, rows.shape[-1])) or np.any(is_empty):
        raise InputError(
            f"the {method} equations do not fix the weights: too few are independent, or "
            "the sum port comes out empty. Check the horns, the network and the constraints."
        )
    return weights


def _common_scale(first: Sensor, sensor: Sensor) -> ComplexArray:
    """A gain and phase common to all horns means nothing, and differs between frequencies."""
    reference = first.at_crossover * first.network.s
    common = np.vecdot(reference, sensor.at_crossover * sensor.network.s)
    if not np.all(common):
        raise InputError("the sum port takes nothing from the horns. Check [network].")
    return np.asarray(np.vecdot(reference, reference) / common)


def _with_sum_horn(
    sensors: Sequence[Sensor], method: Method, constraints: Sequence[Constraint]
) -> ComplexArray:
    """The method's own nulls, with S and both slopes stated on average over the frequencies."""
    scales = [_common_scale(sensors[0], sensor)[..., None, None] for sensor in sensors]
    pairs = list(zip(sensors, scales, strict=True))
    ports = [_port_rows(sensor, sensor.beamwidth_deg) * scale[..., 0] for sensor, scale in pairs]
    x, y, s, x_az, x_el, y_az, y_el = np.mean(ports, axis=0)
    # A biphase receiver sees only the part of each port that is in phase with S.
    is_biphase = sensors[0].receiver.modulator.has_axis_phases
    slopes = (x_az, y_el) if is_biphase else (x_az - 1j * y_az, y_el + 1j * x_el)
    if method == "orthogonal":
        nulls = [np.stack([x, y], axis=-2)]
    else:
        points = [point for point in constraints or UENO_CONSTRAINTS if point.port != "s"]
        nulls = [_LIGHTLY * least_squares(sensor, points)[0] * scale for sensor, scale in pairs]
    rows = np.concatenate([np.stack([s, *slopes], axis=-2), *nulls], axis=-2)
    unit = np.eye(rows.shape[-2], dtype=complex)
    sum_horns = sensors[0].network.sum_horns
    return _SumHornEquations(rows, unit[0], unit[1] + unit[2], sum_horns).most_sensitive()


def _square_axes(
    sensors: Sequence[Sensor], scales: Sequence[ComplexArray], start: ComplexArray
) -> ComplexArray:
    """The `orthogonal` weights for a biphase modulator, near `start`.

    The slopes that must be square are those left in phase with S by φx and φy, which themselves
    follow the weights. So the equations are solved by damped Gauss-Newton steps.

    Often no weights make the two slopes equal. So they are first made as equal as nearby weights
    allow, and then the other equations are met alone.
    """
    pairs = zip(sensors, scales, strict=True)
    rows = np.array([_port_rows(sensor) * scale[..., None] for sensor, scale in pairs])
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


def _port_rows(sensor: Sensor, step_deg: float = 1.0) -> ComplexArray:
    """What each horn gives to X, Y and S, and to the changes of X and Y over this step."""
    network, (f, d_az, d_el, *_) = sensor.network, sensor.taylor
    slopes = [port * slope * step_deg for port in (network.x, network.y) for slope in (d_az, d_el)]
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


@dataclass(frozen=True)
class _SumHornEquations:
    """With a separate sum horn, S = 1 leaves the difference horns' scale free.

    So the slope is stated too, and raised until their largest weight equals the sum horn's.
    """

    rows: ComplexArray
    constant: ComplexArray
    per_slope: ComplexArray
    """The rows times the weights should be `constant`, plus the slope times this."""
    is_sum_horn: BoolArray

    def most_sensitive(self) -> ComplexArray:
        choices = itertools.product(_SUM_ATTENUATIONS_DB, _SLOPE_PHASES_DEG)
        sum_db, phase_deg = np.transpose(list(choices))
        sum_levels, phasors = 10 ** (-sum_db / 20), np.exp(1j * np.radians(phase_deg))
        # Bootstrap samples share one choice, so that they differ only by their patterns.
        mean = replace(self, rows=self.rows.reshape(-1, *self.rows.shape[-2:]).mean(axis=0))
        weights, slopes = mean._solve(sum_levels, phasors)
        sensitivity = abs(slopes) / abs(weights).max(axis=-1)
        chosen = np.argmax(sensitivity >= sensitivity.max() * 10 ** (-_AS_GOOD_DB / 20))
        return self._solve(sum_levels[chosen], phasors[chosen])[0]

    def _solve(
        self, sum_level: FloatArray, slope: ComplexArray
    ) -> tuple[ComplexArray, ComplexArray]:
        """Lawson's algorithm spends any other freedom on making the largest weight small."""
        emphasis = np.where(self.is_sum_horn, _MIN_EMPHASIS, 1.0)
        for _ in range(_ITERATIONS):
            desired = self.constant + np.multiply.outer(slope, self.per_slope)
            scales = emphasis**-0.5
            weights = scales * solve_stacked(self.rows * scales[..., None, :], desired)[0]
            of_sum, of_differences = (
                abs(weights) * horns for horns in (self.is_sum_horn, ~self.is_sum_horn)
            )
            slope = slope * of_sum.max(axis=-1) / sum_level / of_differences.max(axis=-1)
            emphasis = emphasis * of_differences
            emphasis = (emphasis / emphasis.max(axis=-1, keepdims=True)).clip(_MIN_EMPHASIS)
        return weights, slope
