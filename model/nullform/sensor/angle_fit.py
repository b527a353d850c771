"""Fitting the map from E1 and E2 back to the beacon's offset."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from nullform.antenna.measured.lines import is_positive
from nullform.antenna.measured.patterns import FittedPatterns
from nullform.arrays import ComplexArray, FloatArray
from nullform.formatting import brief, number
from nullform.receiver.angle_map import INPUT_FRAC_BITS, AngleMap, Coefficients
from nullform.receiver.slopes import to_offset
from nullform.sensor.sensor import Sensor
from nullform.sensor.uncertainty import DEVIATIONS, rms
from nullform.sensor.weighted import WeightedSensor

RADIUS_BEAMWIDTHS = 0.5
MAX_ERROR_BEAMWIDTHS = 0.002
DEGREES = range(3, 14, 2)
_GOOD_ENOUGH_BEAMWIDTHS = 0.001
_NEARLY_LIMITED = 0.98
"""The map then stops short of the limit of even an 8-bit output, which it must refuse."""
_MARGIN = 1.03
"""Results are accepted a little past the radius, so that their own error refuses none inside."""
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


@dataclass(frozen=True)
class AngleFit:
    map: AngleMap
    radius_beamwidths: float
    folds_at_beamwidths: float | None
    """How near the crossover two directions give one output, if within the usual radius."""
    map_error_beamwidths: float
    """The worst error of the polynomial and its fixed-point arithmetic, on points not fitted."""
    plain_slope_error_beamwidths: float
    refused_fraction: float
    measured: AngleCheck | None
    """What fitted patterns add to the error, or None if the patterns were taken as exact."""
    limited_at_beamwidths: float | None = None
    """Where a log detector's outputs come near their limit, if that is what sets the radius."""
    is_required: bool = False
    """Whether the design states the error that it needs, and so has a verdict and no warning."""
    __repr__ = brief("map.degree", "radius_beamwidths", "error_beamwidths")

    @property
    def error_beamwidths(self) -> float:
        return self.map_error_beamwidths + (self.measured.added_beamwidths if self.measured else 0)

    @property
    def warnings(self) -> list[str]:
        found = []
        if self.limited_at_beamwidths is not None:
            found.append(
                f"The outputs near their limit {self.limited_at_beamwidths:.2f} beamwidths from "
                f"the crossover, so angles are given only within {self.radius_beamwidths:.2f}. "
                "Raise coupling_db."
            )
        elif self.folds_at_beamwidths is not None:
            found.append(
                f"The angle map folds over {self.folds_at_beamwidths:.2f} beamwidths from the "
                f"crossover, so angles are given only within {self.radius_beamwidths:.2f}."
            )
        if self.error_beamwidths > MAX_ERROR_BEAMWIDTHS and not self.is_required:
            cause = ", with the patterns' uncertainty" if self.measured else ""
            found.append(
                f"The error of the on-board angles is up to {number(self.error_beamwidths, 2)} "
                f"beamwidths{cause}."
            )
        return found

    def to_json(self) -> dict[str, Any]:
        figures = {
            key: value for key, value in vars(self).items() if key not in ("map", "is_required")
        }
        return {
            "degree": self.map.degree,
            **figures,
            "error_beamwidths": self.error_beamwidths,
            "measured": asdict(self.measured) if self.measured else None,
            "warnings": self.warnings,
        }


def fit_angles(solution: WeightedSensor, frac_bits: int) -> AngleFit:
    """The polynomial of least degree that meets angle_error_deg, or else is good enough.

    It is for the weights as built, and for outputs that ψ has aligned with the axes, whatever ψ
    the hardware needs for that.
    """
    beamwidth_deg = solution.sensor.beamwidth_deg
    folds_at = _fold_radius_beamwidths(solution)
    radius = RADIUS_BEAMWIDTHS if folds_at is None else max(0.8 * folds_at, 0.01)
    if limited_at := _limit_radius_beamwidths(solution, _MARGIN * radius):
        radius = 0.95 * limited_at
    radius_deg = radius * beamwidth_deg
    # Rings crowd toward the rim, where a polynomial would otherwise stray.
    rings = np.sin(np.linspace(0.02, 1, 30) * np.pi / 2)
    fitted = _sample(solution, _MARGIN * radius_deg * np.outer(rings, _ring(72, 0)))
    rings = np.linspace(0.013, 1, 41)
    offsets, outputs = _sample(solution, radius_deg * np.outer(rings, _ring(101, 0.37)))

    def errors(fit: AngleMap, bits: int) -> tuple[float, float]:
        e1, e2 = np.rint(np.array([outputs.real, outputs.imag]) * 2**bits).astype(np.int64)
        valid, az_udeg, el_udeg = fit.angles_udeg(e1, e2, bits)
        error_deg = abs((az_udeg + 1j * el_udeg) / 1e6 - offsets)[valid]
        return float(error_deg.max(initial=0) / beamwidth_deg), float(1 - valid.mean())

    def check(fit: AngleMap) -> AngleCheck | None:
        return AngleCheck.of(solution, fit, radius) if solution.possible_sensors else None

    def usual() -> AngleMap:
        shortfalls: dict[AngleMap, float] = {}
        for degree in DEGREES:
            fit = _fit(*fitted, degree, _MARGIN * radius_deg)
            shortfalls[fit] = sum(errors(fit, INPUT_FRAC_BITS))
            if shortfalls[fit] <= _GOOD_ENOUGH_BEAMWIDTHS:
                break
        return min(shortfalls, key=shortfalls.__getitem__)

    def cheapest_within(limit: float) -> AngleMap | None:
        for degree in range(1, DEGREES[-1] + 1):
            fit = _fit(*fitted, degree, max(_MARGIN * radius, radius + limit) * beamwidth_deg)
            error, refused = errors(fit, frac_bits)
            if error <= limit and not refused:
                found = check(fit)
                if error + (found.added_beamwidths if found else 0) <= limit:
                    return fit
        return None

    needed_deg = solution.design.requirements.angle_error_deg
    needed = needed_deg and min(needed_deg / beamwidth_deg, radius)
    best = (cheapest_within(needed) if needed else None) or usual()
    error, refused = errors(best, frac_bits)
    line = np.stack([outputs.real, outputs.imag, np.ones(len(outputs))], axis=1)
    plain_deg = abs(line @ np.linalg.lstsq(line, offsets)[0] - offsets).max()
    plain_error = float(plain_deg / beamwidth_deg)
    return AngleFit(
        best, radius, folds_at, error, plain_error, refused, check(best), limited_at, bool(needed)
    )


def _ring(points: int, turn: float) -> ComplexArray:
    return np.asarray(np.exp(2j * np.pi * (np.arange(points) + turn) / points), complex)


def _sample(
    solution: WeightedSensor, offsets_deg: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    """Offsets and their outputs at every frequency, in one flat list."""
    offsets_deg = offsets_deg.ravel()
    outputs = np.concatenate(
        [each.outputs(solution.weights, solution.psi_deg, offsets_deg) for each in solution.sensors]
    )
    known = np.isfinite(outputs)
    return np.tile(offsets_deg, len(solution.sensors))[known], outputs[known]


def _fold_radius_beamwidths(solution: WeightedSensor) -> float | None:
    """The nearest ring on which the map's Jacobian changes sign."""
    radii = np.linspace(0.01, _MARGIN * RADIUS_BEAMWIDTHS, 52)
    offsets_deg = solution.sensor.beamwidth_deg * np.outer(radii, _ring(72, 0))
    folded = np.zeros(len(radii), bool)
    for sensor in solution.sensors:
        d_az, d_el = sensor.slopes(solution.weights, 0, offsets_deg)
        area = (d_az.conj() * d_el).imag
        folded |= (area * area[0, 0] <= 0).any(axis=1)
    return float(radii[folded.argmax()]) if folded.any() else None


def _limit_radius_beamwidths(solution: WeightedSensor, max_radius: float) -> float | None:
    """The nearest ring on which E is nearly 1, for a detector that can take it past that."""
    if solution.sensor.receiver.detector.divisor is None:
        return None
    radii = np.linspace(0.01, 1, 100) * max_radius
    offsets_deg = solution.sensor.beamwidth_deg * np.outer(radii, _ring(72, 0))
    sizes = [abs(each.outputs(solution.weights, 0, offsets_deg)) for each in solution.sensors]
    limited = (np.array(sizes) > _NEARLY_LIMITED).any(axis=(0, 2))
    return float(radii[limited.argmax()]) if limited.any() else None


def _fit(
    offsets_deg: ComplexArray, outputs: ComplexArray, degree: int, radius_deg: float
) -> AngleMap:
    e_range = min(float(abs(outputs).max()) + 2**-7, 1)  # room for the coarsest output's rounding
    range_shift = int(-math.log2(e_range))
    x, y = outputs.real * 2**range_shift, outputs.imag * 2**range_shift
    powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    basis = np.polynomial.polynomial.polyvander2d(x, y, [degree, degree])
    basis = basis[:, [i * (degree + 1) + j for i, j in powers]]
    targets_udeg = 1e6 * np.stack([offsets_deg.real, offsets_deg.imag], axis=1)
    coefficients = np.linalg.lstsq(basis, targets_udeg, rcond=1e-7)[0]
    # As fine a unit as 30 bits allow, but no finer than is of use: the fewer digits that are
    # kept, the less one machine's last bits can show in the generated C.
    unit_shift = max(
        math.ceil(math.log2(abs(coefficients).sum(axis=0).max() + 1)) - 30,
        math.floor(math.log2(radius_deg * 1e6)) - 17,
    )
    az, el = (_rows(column / 2.0**unit_shift, degree) for column in coefficients.T)
    longest = math.floor(e_range * 2**10) << (INPUT_FRAC_BITS - 10)
    return AngleMap(az, el, unit_shift, range_shift, longest, math.ceil(radius_deg * 1e6))


def _rows(coefficients: FloatArray, degree: int) -> Coefficients:
    ends = np.cumsum(np.arange(degree + 1, 1, -1))
    return tuple(tuple(round(value) for value in row) for row in np.split(coefficients, ends))
