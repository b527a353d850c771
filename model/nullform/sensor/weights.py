"""The three ways to choose the horn weights c_i.

Each states linear equations for one frequency. With several, their rows are stacked.
"""

from collections.abc import Sequence

import numpy as np

from nullform.arrays import ComplexArray, solve_stacked
from nullform.design.sensor_schema import Constraint, Method
from nullform.errors import InputError
from nullform.sensor.sensor import Sensor
from nullform.sensor.square_axes import square_axes
from nullform.sensor.sum_horn import SumHornEquations

Equations = tuple[ComplexArray, ComplexArray]
"""The rows, of shape ([samples,] equations, horns), and what each times the weights should be."""

_LIGHTLY = 1e-3
"""Rows that are scaled by this are met only as well as the others allow."""
UENO_CONSTRAINTS = (
    *(Constraint(port="x", offset_beamwidths=(0, el)) for el in (-0.5, 0, 0.5)),
    *(Constraint(port="y", offset_beamwidths=(az, 0)) for az in (-0.5, 0, 0.5)),
    Constraint(port="s", offset_beamwidths=(0, 0), value=(1, 0)),
)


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
        return square_axes(sensors, [_common_scale(sensors[0], each) for each in sensors], start)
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
    rows = np.mean([_at_crossover(sensor) * scale for sensor, scale in pairs], axis=0)
    x, y, s, x_az, x_el, y_az, y_el = np.moveaxis(rows, -2, 0)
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
    return SumHornEquations(rows, unit[0], unit[1] + unit[2], sum_horns).most_sensitive()


def _at_crossover(sensor: Sensor) -> ComplexArray:
    """The rows of X, Y and S, and of the slopes of X and of Y per beamwidth."""
    network, (f, d_az, d_el, *_) = sensor.network, sensor.taylor
    slopes = [
        port * slope * sensor.beamwidth_deg
        for port in (network.x, network.y)
        for slope in (d_az, d_el)
    ]
    return np.stack([network.x * f, network.y * f, network.s * f, *slopes], axis=-2)
