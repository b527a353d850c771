"""What fitted patterns add to the error of the on-board angles, and a check on held-out points."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from nullform.antenna.measured.lines import is_positive
from nullform.antenna.measured.patterns import FittedPatterns
from nullform.arrays import ComplexArray
from nullform.receiver.angle_map import INPUT_FRAC_BITS, AngleMap
from nullform.receiver.slopes import to_offset
from nullform.sensor.sensor import Sensor
from nullform.sensor.uncertainty import DEVIATIONS, rms
from nullform.sensor.weighted import WeightedSensor

_CONFIDENCE = 0.95


@dataclass(frozen=True)
class AngleCheck:
    """All in beamwidths, within the map's radius."""

    patterns_beamwidths: float
    """The worst error from the patterns' uncertainty, in 95 % of the bootstrap samples."""
    held_out_points: int
    held_out_rms_beamwidths: float | None
    """The error at measurements that the fit did not see, their own noise included."""
    held_out_worst_beamwidths: float | None
    unexplained_beamwidths: float
    """The RMS of the part that neighbours share. It is not noise, and may be the antenna's."""

    @classmethod
    def of(cls, solution: WeightedSensor, angle_map: AngleMap, radius_beamwidths: float) -> Self:
        beamwidth_deg = solution.sensor.beamwidth_deg
        known, points, unexplained = np.empty(0, complex), 0, 0.0
        for sensor in solution.sensors:
            if isinstance(sensor.patterns, FittedPatterns):
                errors_deg = _held_out_errors_deg(solution, sensor, angle_map, radius_beamwidths)
                errors = errors_deg / beamwidth_deg
                neighbours = sensor.patterns.horns[0].scan.neighbours
                known = np.append(known, errors[np.isfinite(errors)])
                points += int(np.isfinite(errors).any(axis=0).sum())
                unexplained = max(unexplained, *map(_shared_by_neighbours, errors, neighbours))
        return cls(
            _from_patterns_deg(solution, radius_beamwidths * beamwidth_deg) / beamwidth_deg,
            points,
            rms(known) if known.size else None,
            float(abs(known).max()) if known.size else None,
            unexplained,
        )

    @property
    def added_beamwidths(self) -> float:
        return math.hypot(self.patterns_beamwidths, DEVIATIONS * self.unexplained_beamwidths)


def _from_patterns_deg(solution: WeightedSensor, radius_deg: float) -> float:
    ring = np.exp(2j * np.pi * np.arange(24) / 24)
    offsets_deg = radius_deg * np.concatenate([[0], 0.4 * ring[::3], 0.75 * ring[::2], ring])
    worst_deg = []
    for sensor, possible in zip(solution.sensors, solution.possible_sensors, strict=True):
        true, fit = (each.outputs(solution.weights, 0, offsets_deg) for each in (possible, sensor))
        errors_deg = to_offset(true.T - fit, *sensor.slopes(solution.weights, 0, offsets_deg))
        worst_deg.append(np.nanmax(abs(errors_deg), axis=1))
    return float(np.quantile(np.max(worst_deg, axis=0), _CONFIDENCE))


def _held_out_errors_deg(
    solution: WeightedSensor, sensor: Sensor, angle_map: AngleMap, radius_beamwidths: float
) -> ComplexArray:
    """The error at each point, with rows and then columns held out; NaN past the radius."""
    patterns = sensor.patterns
    assert isinstance(patterns, FittedPatterns)
    offsets_deg = patterns.horns[0].scan.direction_deg - sensor.crossover_deg
    inside = abs(offsets_deg) <= radius_beamwidths * sensor.beamwidth_deg
    fields, misses = patterns.held_out()
    inside &= np.isfinite(fields).all(axis=-1)

    def outputs(horns: ComplexArray) -> ComplexArray:
        x, y, s = sensor.combine(solution.weights, horns)
        return sensor.receiver.outputs(sensor.difference(x, y) / s, solution.psi_deg)

    measured, fitted = outputs((fields + misses)[:, inside]), outputs(fields[inside])
    e1, e2 = np.rint(np.array([measured.real, measured.imag]) * 2**INPUT_FRAC_BITS).astype(np.int64)
    valid, az_udeg, el_udeg = angle_map.angles_udeg(e1, e2, INPUT_FRAC_BITS)
    # Noise takes some points past the map's rim, and those are the worst, so they must count.
    slopes = sensor.slopes(solution.weights, solution.psi_deg, offsets_deg[inside])
    errors_deg = np.full((2, len(offsets_deg)), np.nan, complex)
    errors_deg[:, inside] = np.where(
        valid,
        (az_udeg + 1j * el_udeg) / 1e6 - offsets_deg[inside],
        to_offset(measured - fitted, *slopes),
    )
    return errors_deg


def _shared_by_neighbours(errors: ComplexArray, neighbours: np.ndarray) -> float:
    products = (errors[neighbours[0]] * errors[neighbours[1]].conj()).real
    products = products[np.isfinite(products)]
    return float(np.sqrt(products.mean())) if is_positive(products) else 0.0
