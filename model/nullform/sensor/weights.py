"""The three ways to choose the horn weights c_i.

Each states linear equations for one frequency. With several, their rows are stacked.
"""

from collections.abc import Sequence

import numpy as np

from nullform.arrays import ComplexArray
from nullform.errors import InputError
from nullform.schema import Constraint, Method
from nullform.sensor.sensor import Sensor

Equations = tuple[ComplexArray, ComplexArray]

UENO_CONSTRAINTS = (
    *(Constraint(port="x", offset_beamwidths=(0, el)) for el in (-0.5, 0, 0.5)),
    *(Constraint(port="y", offset_beamwidths=(az, 0)) for az in (-0.5, 0, 0.5)),
    Constraint(port="s", offset_beamwidths=(0, 0), value=(1, 0)),
)


def conventional(sensor: Sensor) -> Equations:
    """Equal contributions to S at the crossover: c_i = 1 / (2 f_i) with magic Ts (section 3.1)."""
    s = sensor.network.s
    share = np.where(s == 0, 2, np.count_nonzero(s) * s)  # a horn outside S counts as behind a T
    return np.diag(share * sensor.fields(0)), np.ones(len(s), complex)


def least_squares(sensor: Sensor, constraints: Sequence[Constraint]) -> Equations:
    """A port's value at each constraint point: the rows of eq. 4 and 7."""
    offsets = np.array([complex(*point.offset_beamwidths) for point in constraints])
    ports = np.array([getattr(sensor.network, point.port) for point in constraints])
    desired = np.array([complex(*point.value) for point in constraints])
    return ports * sensor.fields(offsets * sensor.beamwidth_deg), desired


def orthogonal(sensor: Sensor) -> Equations:
    """X = 0, Y = 0, S = 1 and ∂D/∂el + j ∂D/∂az = 0 at the crossover, where D = X − jY."""
    network, (f, d_az, d_el, *_) = sensor.network, sensor.taylor
    skew = network.difference * (d_el + 1j * d_az) * sensor.beamwidth_deg / 2
    rows = np.array([network.x * f, network.y * f, network.s * f, skew])
    return rows, np.array([0, 0, 1, 0], complex)


def solve_weights(
    sensors: Sequence[Sensor], method: Method, constraints: Sequence[Constraint] = ()
) -> ComplexArray:
    """One weight for each horn, for all of the frequencies at once.

    The rows are solved by SVD; eq. 6 as written would square their condition number.
    """
    blocks, targets = [], []
    reference = sensors[0].fields(0) * sensors[0].network.s
    for sensor in sensors:
        match method:
            case "conventional":
                rows, desired = conventional(sensor)
            case "least-squares":
                rows, desired = least_squares(sensor, constraints or UENO_CONSTRAINTS)
            case "orthogonal":
                rows, desired = orthogonal(sensor)
        # A gain and phase common to all horns means nothing, and differs between frequencies.
        common = np.vdot(reference, sensor.fields(0) * sensor.network.s)
        if common == 0:
            raise InputError("the sum port takes nothing from the horns. Check [network].")
        blocks.append(rows * np.vdot(reference, reference) / common)
        targets.append(desired)
    weights, _, rank, _ = np.linalg.lstsq(np.vstack(blocks), np.hstack(targets), rcond=1e-9)
    sum_port = weights * reference
    if rank < min(4, len(weights)) or abs(sum_port.sum()) <= 1e-9 * abs(sum_port).sum():
        raise InputError(
            f"the {method} equations do not fix the weights: too few are independent, or "
            "the sum port comes out empty. Check the horns, the network and the constraints."
        )
    return np.asarray(weights, complex)
