"""Directions outside the beam in which the outputs look as they do inside it."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from nullform.antenna.patterns import FAR_BEAMWIDTHS
from nullform.arrays import BoolArray, ComplexArray, square_grid
from nullform.design.kinds import rules_of
from nullform.receiver.angle_map import INPUT_FRAC_BITS, AngleMap
from nullform.receiver.ideal import power_of
from nullform.receiver.slopes import Slopes
from nullform.sensor.sensor import Sensor
from nullform.sensor.weighted import WeightedSensor

WRONG_BEAMWIDTHS = 0.25
"""An angle that is valid and this far out is a false response."""
FLOOR_DB = -60.0
"""Under this level, a pattern's own errors make nulls everywhere."""
_STEP_BEAMWIDTHS = 0.025
_NEWTON_STEPS = 12
_SAME_BEAMWIDTHS = 0.01


class FalseNull(NamedTuple):
    offset_beamwidths: complex
    level_db: float
    """The power at the receiver, against boresight."""
    frequency_hz: float | None


@dataclass(frozen=True)
class OffAxis:
    """The sensor at one frequency, on a grid of offsets. Signals are NaN outside the patterns."""

    sensor: Sensor
    offsets_beamwidths: ComplexArray
    sum_port: ComplexArray
    is_false: BoolArray
    """Where trx_angles is valid, and over WRONG_BEAMWIDTHS out."""
    nulls: list[FalseNull]

    @classmethod
    def of(cls, solution: WeightedSensor, sensor: Sensor, angle_map: AngleMap) -> Self:
        offsets = square_grid(FAR_BEAMWIDTHS, round(2 * FAR_BEAMWIDTHS / _STEP_BEAMWIDTHS) + 1)
        offsets_deg = offsets * sensor.beamwidth_deg
        sum_port, difference = sensor.signals(solution.weights, offsets_deg)
        is_ahead = np.maximum(*abs(_parts(sensor.crossover_deg + offsets_deg))) <= 90
        sum_port = np.where(is_ahead & (abs(offsets) <= FAR_BEAMWIDTHS), sum_port, np.nan)
        with np.errstate(invalid="ignore", divide="ignore"):
            outputs = sensor.receiver.outputs(difference / sum_port, solution.psi_deg)
        is_seen = np.isfinite(outputs) & (_level_db(solution, sum_port, difference) > FLOOR_DB)
        e1, e2 = np.rint(_parts(np.where(is_seen, outputs, 2)) * 2**INPUT_FRAC_BITS).astype(int)
        is_valid, az_udeg, el_udeg = angle_map.angles_udeg(e1, e2, INPUT_FRAC_BITS)
        errors = (az_udeg + 1j * el_udeg) / 1e6 / sensor.beamwidth_deg - offsets
        sizes = np.where(is_seen, abs(outputs), np.inf)
        is_dip = is_seen & (sizes == scipy.ndimage.minimum_filter(sizes, 3))
        nulls = _stable_nulls(solution, sensor, offsets_deg[is_dip])
        return cls(sensor, offsets, sum_port, is_valid & (abs(errors) > WRONG_BEAMWIDTHS), nulls)

    @property
    def false_offsets_beamwidths(self) -> ComplexArray:
        """A false null's own patch may lie between the grid's points, so it is added."""
        at_nulls = [null.offset_beamwidths for null in self.nulls]
        return np.append(self.offsets_beamwidths[self.is_false], at_nulls)


@dataclass(frozen=True)
class FalseResponses:
    """The figures are the worst of all the frequencies."""

    by_frequency: list[OffAxis]
    strongest_db: float | None
    """The sum's level against boresight at the strongest false response, if there is any."""
    nearest_beamwidths: float | None

    @classmethod
    def of(cls, solution: WeightedSensor, angle_map: AngleMap) -> Self:
        found = [OffAxis.of(solution, sensor, angle_map) for sensor in solution.wide_sensors]
        offsets, sums = [], []
        for each in found:
            offsets.append(each.false_offsets_beamwidths)
            offsets_deg = offsets[-1] * each.sensor.beamwidth_deg
            sums.append(abs(each.sensor.signals(solution.weights, offsets_deg)[0]))
        if not any(map(len, offsets)):
            return cls(found, None, None)
        strongest_db = 20 * np.log10(np.concatenate(sums).max())
        return cls(found, float(strongest_db), float(abs(np.concatenate(offsets)).min()))

    @property
    def nulls(self) -> list[FalseNull]:
        """The strongest comes first."""
        nulls = [null for each in self.by_frequency for null in each.nulls]
        return sorted(nulls, key=lambda null: -null.level_db)

    @property
    def searched_beamwidths(self) -> float:
        """The patterns cover every direction this far out. Their corners are searched too."""
        missing = [each.offsets_beamwidths[np.isnan(each.sum_port)] for each in self.by_frequency]
        nearest = float(abs(np.concatenate(missing)).min())
        return FAR_BEAMWIDTHS if nearest > FAR_BEAMWIDTHS else nearest - _STEP_BEAMWIDTHS

    @property
    def clear_beamwidths(self) -> float:
        """There is no false response within this radius."""
        nearest = self.nearest_beamwidths
        return min(self.searched_beamwidths, nearest - _STEP_BEAMWIDTHS if nearest else np.inf)

    def to_json(self) -> dict[str, Any]:
        nulls = [
            null._asdict() | {"offset_beamwidths": _parts(null.offset_beamwidths).tolist()}
            for null in self.nulls
        ]
        return {
            "false_nulls": nulls,
            "false_response_db": self.strongest_db,
            "searched_beamwidths": self.searched_beamwidths,
            "first_pointing_beamwidths": self.clear_beamwidths,
        }


def _stable_nulls(
    solution: WeightedSensor, sensor: Sensor, starts_deg: ComplexArray
) -> list[FalseNull]:
    """The nulls near these offsets that pull a loop in, but for the true one."""
    aligned, beamwidth_deg = (solution.weights, solution.psi_deg), sensor.beamwidth_deg
    points_deg = starts_deg
    with np.errstate(invalid="ignore"):
        for _ in range(_NEWTON_STEPS):
            slopes = Slopes(*sensor.slopes(*aligned, points_deg))
            steps_deg = np.nan_to_num(slopes.to_offset(sensor.outputs(*aligned, points_deg)))
            too_long = np.maximum(abs(steps_deg) / (2 * _STEP_BEAMWIDTHS * beamwidth_deg), 1)
            points_deg = points_deg - steps_deg / too_long
    levels_db = _level_db(solution, *sensor.signals(solution.weights, points_deg))
    offsets = points_deg / beamwidth_deg
    holds = (abs(sensor.outputs(*aligned, points_deg)) < 1e-4) & (slopes.pull > 0)
    holds &= (levels_db > FLOOR_DB) & (abs(offsets) > WRONG_BEAMWIDTHS)
    nulls: list[FalseNull] = []
    for offset, level_db in zip(offsets[holds].tolist(), levels_db[holds].tolist(), strict=True):
        if all(abs(offset - null.offset_beamwidths) > _SAME_BEAMWIDTHS for null in nulls):
            nulls.append(FalseNull(offset, level_db, sensor.patterns.frequency_hz))
    return nulls


def _level_db(
    solution: WeightedSensor, sum_port: ComplexArray, difference: ComplexArray
) -> np.ndarray:
    """The power that the receiver has to work with, against boresight."""
    power, modulator = power_of(sum_port), solution.sensor.receiver.modulator
    if not rules_of(solution.design.receiver).locks_to_sum:
        states = sum_port[..., None], difference[..., None], modulator.state_phasors
        power = power_of(modulator.voltage(*states)).mean(axis=-1)
    return np.asarray(10 * np.log10(np.nan_to_num(power) + 1e-300))


def _parts(values: ComplexArray | complex) -> np.ndarray:
    return np.array([np.real(values), np.imag(values)])
