"""The total pointing budget: how far from the beacon the antenna is held, and what that omits."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nullform.arrays import ComplexArray
from nullform.receiver.angle_map import INPUT_FRAC_BITS
from nullform.receiver.budget import CROSSOVER, LOST_DEG, Budget
from nullform.sensor.angle_fit import AngleFit, fit_angles
from nullform.sensor.response import Response
from nullform.sensor.solution import Solution
from nullform.sensor.uncertainty import DEVIATIONS, rms
from nullform.studies.tolerances import weight_drifts, weight_errors

SCAN_POINTS, OUTPUTS_A_POINT = 25, 16
"""The total after a calibration is for such a scan, on a square round the null."""
_SCAN_NOISE = 2 / math.sqrt(SCAN_POINTS * OUTPUTS_A_POINT)
"""Its share of one output's noise, which a fit with curvature doubles."""
_TRIALS = 100_000


class AxisError(NamedTuple):
    """The error on one axis: the size of its steady part, and its standard deviation."""

    steady: float
    deviation: float

    @property
    def rms(self) -> float:
        return math.hypot(self.steady, self.deviation)

    @property
    def three_sigma(self) -> float:
        """A normal error stays within this 99.73 % of the time, or more."""
        return self.steady + 3 * self.deviation


def in_quadrature(parts: ArrayLike) -> complex:
    """The root sum square on each axis, as az + j·el."""
    return complex(np.linalg.norm(np.real(parts)), np.linalg.norm(np.imag(parts)))


@dataclass(frozen=True)
class Pointing:
    """RMS angles between the beacon and the crossover, both axes together, in degrees."""

    boresight_shift_deg: float
    tolerances_deg: float
    patterns_deg: float
    front_end_steady_deg: float
    front_end_noise_deg: float
    total_deg: float
    uncertainty_deg: float
    """Half of what the total grows by if the patterns are two standard deviations out."""
    polarisation_deg: float
    drift_deg: float
    scan_deg: float
    """The error that a calibration takes from its own scan."""
    axes_deg: tuple[AxisError, AxisError]
    """The total again, for azimuth and for elevation."""

    @property
    def parts_deg(self) -> dict[str, float]:
        """The five parts that every design has, and any others that this one has."""
        others = {
            "depolarisation": self.polarisation_deg,
            "drift": self.drift_deg,
            "the calibration scan": self.scan_deg,
        }
        return {
            "boresight shift": self.boresight_shift_deg,
            "tolerances": self.tolerances_deg,
            "pattern uncertainty": self.patterns_deg,
            "front end, steady": self.front_end_steady_deg,
            "front end, noise": self.front_end_noise_deg,
        } | {name: part_deg for name, part_deg in others.items() if part_deg}


class _Share(NamedTuple):
    """What the sensor adds at one frequency."""

    shift_deg: complex
    angles_shift_deg: complex
    """What the angle map leaves of it: its own error, and the change with frequency."""
    mapped_output: complex
    """E at the crossover, as the map expects it."""
    polarisation_deg: float
    tolerances_deg: complex
    """This and the rest are standard deviations on each axis."""
    patterns_deg: complex
    drift_deg: complex


@dataclass(frozen=True)
class SensorShare:
    """The part of the budget that no receiver changes."""

    solution: Solution
    angle_fit: AngleFit
    _fits: dict[int, AngleFit] = field(default_factory=dict, repr=False)

    def angle_error_deg(self, frac_bits: int) -> float:
        """The worst of trx_angles, from outputs of this width."""
        if frac_bits not in self._fits:
            is_own = frac_bits == self.solution.design.receiver.output_bits - 1
            self._fits[frac_bits] = (
                self.angle_fit if is_own else fit_angles(self.solution, frac_bits)
            )
        return self._fits[frac_bits].error_beamwidths * self.solution.sensor.beamwidth_deg

    @cached_property
    def by_frequency(self) -> list[_Share]:
        return [self._at(index) for index in range(len(self.solution.sensors))]

    @cached_property
    def calibrated(self) -> list[_Share]:
        """What is left once the first frequency's null is measured, and taken from every output."""
        first, *others = self.by_frequency
        shares = [first._replace(tolerances_deg=0j, patterns_deg=0j)]
        slopes = [Response.of(each, self.solution.weights) for each in self.solution.sensors]
        offsets = slopes[0].to_change(self._built_shifts_deg[0])
        for index, share in enumerate(others, 1):
            left_deg = self._built_shifts_deg[index] - slopes[index].to_offset(offsets)
            patterns_deg = in_quadrature([share.patterns_deg, first.patterns_deg])
            shares.append(share._replace(tolerances_deg=_rms(left_deg), patterns_deg=patterns_deg))
        return shares

    @property
    def omissions(self) -> list[str]:
        """The causes of pointing error that the total leaves out."""
        design, found = self.solution.design, []
        if design.beacon.cross_polar_db is None:
            found.append("the beacon's depolarisation")
        if not design.tolerances.has_drift:
            found.append("drift")
        if design.patterns and self.solution.sensor.patterns.stray_db is None:
            found.append("a test range's stray signals")
        return [
            *found,
            "mismatch and coupling between the horns",
            "reflector distortion and feed misalignment",
            "multipath and interference",
            "the loop's own errors",
        ]

    def _at(self, index: int) -> _Share:
        solution, check = self.solution, self.angle_fit.measured
        sensor, spread = solution.sensors[index], solution.uncertainties[index]
        unexplained_deg = check.unexplained_beamwidths * sensor.beamwidth_deg if check else 0.0
        output = complex(sensor.outputs(solution.weights, solution.psi_deg, 0))
        e1, e2 = np.rint(np.array([[output.real], [output.imag]]) * 2**INPUT_FRAC_BITS).astype(int)
        valid, az_udeg, el_udeg = self.angle_fit.map.angles_udeg(e1, e2, INPUT_FRAC_BITS)
        polarisation_deg, drift_deg = 0.0, 0j
        if solution.design.beacon.cross_polar_db is not None and solution.cross_polar_shifts_deg:
            polarisation_deg = solution.cross_polar_shifts_deg[index]
        if solution.design.tolerances.has_drift:
            drift_deg = _rms(self._shifts_deg(index, weight_drifts(solution)))
        return _Share(
            complex(*solution.merits[index].boresight_shift_deg),
            -complex(az_udeg[0], el_udeg[0]) / 1e6 if valid[0] else LOST_DEG,
            output,
            polarisation_deg,
            _rms(self._built_shifts_deg[index]),
            in_quadrature([complex(*spread.boresight_shift_deg), unexplained_deg * 1j**0.5]),
            drift_deg,
        )

    @cached_property
    def _built_shifts_deg(self) -> list[ComplexArray]:
        errors = weight_errors(self.solution)
        return [self._shifts_deg(index, errors) for index in range(len(self.solution.sensors))]

    def _shifts_deg(self, index: int, errors: ComplexArray) -> ComplexArray:
        """How far each trial's errors in the weights move the null, at one frequency."""
        solution = self.solution
        moved = Response.of(solution.sensors[index], solution.weights * np.exp(errors[:_TRIALS]))
        return moved.shift_deg - complex(*solution.merits[index].boresight_shift_deg)


def _rms(trials: ComplexArray) -> complex:
    return complex(rms(trials.real), rms(trials.imag))


def total_pointing(
    budgets: list[Budget], sensor: SensorShare, with_angles: bool, scanned: Budget | None
) -> Pointing:
    """The total at the worst frequency, for a loop that nulls E1 and E2, or else the angles.

    `scanned` is the budget under which a full calibration was made, if one was.
    """
    pairs = zip(budgets, sensor.calibrated if scanned else sensor.by_frequency, strict=True)
    totals = [_at_one_frequency(budget, share, with_angles, scanned) for budget, share in pairs]
    return max(totals, key=lambda each: each.total_deg + DEVIATIONS * each.uncertainty_deg)


def _at_one_frequency(
    budget: Budget, share: _Share, with_angles: bool, scanned: Budget | None
) -> Pointing:
    error, point = budget.total(), CROSSOVER if with_angles else 0
    shift_deg, bias, scan_deg = share.shift_deg, error.bias, 0j
    if with_angles:
        shift_deg, bias = share.angles_shift_deg, bias + budget.ideal() - share.mapped_output
    noise_deg = in_quadrature(error.slopes.to_offset(error.deviations)[:, point])
    if scanned:
        # A gain's ramp comes and goes, but the modulator's errors stay as they were scanned.
        bias = budget.sources()["gain drift"].bias
        # The correction rounds a second time, and no averaging takes that out.
        rounding = scanned.sources()["output rounding"].deviations
        scan_errors = np.vstack([scanned.total().deviations * _SCAN_NOISE, rounding])
        scan_deg = in_quadrature(error.slopes.to_offset(scan_errors)[:, point])
    steady_deg = -complex(error.slopes.to_offset(bias)[point])
    slope_uncertainty = np.broadcast_to(budget.points.slope_uncertainty, bias.shape)[point]

    def steady_part_deg(shift: complex, front_end: complex) -> float:
        # The signs of the impairments are seldom known, so they get no credit for cancelling.
        both_deg = max(abs(shift + front_end), math.hypot(abs(shift), abs(front_end)))
        return both_deg + share.polarisation_deg  # in its worst phase, it lies along them

    def deviations_deg(patterns: float = 1, growth: float = 1) -> complex:
        of_sensor = share.tolerances_deg, share.drift_deg, patterns * share.patterns_deg
        return in_quadrature([*of_sensor, growth * noise_deg, growth * scan_deg])

    def total_deg(patterns: float = 1, growth: float = 1) -> float:
        steady = steady_part_deg(shift_deg, growth * steady_deg)
        found = math.hypot(steady, abs(deviations_deg(patterns, growth)))
        return LOST_DEG if error.is_lost[point] else min(found, LOST_DEG)

    expected_deg, random_deg = total_deg(), deviations_deg()
    max_deg = total_deg(DEVIATIONS, 1 + DEVIATIONS * slope_uncertainty)
    return Pointing(
        abs(shift_deg),
        abs(share.tolerances_deg),
        abs(share.patterns_deg),
        min(abs(steady_deg), LOST_DEG),
        min(abs(noise_deg), LOST_DEG),
        expected_deg,
        (max_deg - expected_deg) / DEVIATIONS,
        share.polarisation_deg,
        abs(share.drift_deg),
        min(abs(scan_deg), LOST_DEG),
        (
            AxisError(steady_part_deg(shift_deg.real, steady_deg.real), random_deg.real),
            AxisError(steady_part_deg(shift_deg.imag, steady_deg.imag), random_deg.imag),
        ),
    )
