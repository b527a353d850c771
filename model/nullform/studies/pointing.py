"""The total pointing budget: how far from the beacon the antenna is held, all causes together."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nullform.receiver.angle_map import INPUT_FRAC_BITS
from nullform.receiver.budget import LOST_DEG, Budget
from nullform.receiver.points import CROSSOVER
from nullform.sensor.angle_fit import AngleFit, fit_angles
from nullform.sensor.response import Response
from nullform.sensor.solution import Solution
from nullform.sensor.uncertainty import DEVIATIONS, rms
from nullform.studies.tolerances import weight_errors

_TRIALS = 100_000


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

    @property
    def parts_deg(self) -> dict[str, float]:
        return {
            "boresight shift": self.boresight_shift_deg,
            "tolerances": self.tolerances_deg,
            "pattern uncertainty": self.patterns_deg,
            "front end, steady": self.front_end_steady_deg,
            "front end, noise": self.front_end_noise_deg,
        }


class _Share(NamedTuple):
    """What the sensor adds at one frequency."""

    shift_deg: complex
    angles_shift_deg: complex
    """What the angle map leaves of it: its own error, and the change with frequency."""
    mapped_output: complex
    """E at the crossover, as the map expects it."""
    tolerances_deg: float
    patterns_deg: float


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
        solution, angle_map, shares = self.solution, self.angle_fit.map, []
        built = solution.weights * np.exp(weight_errors(solution)[:_TRIALS])
        check = self.angle_fit.measured
        unexplained = check.unexplained_beamwidths if check else 0.0
        for sensor, merit, spread in zip(
            solution.sensors, solution.merits, solution.uncertainties, strict=True
        ):
            shift_deg = complex(*merit.boresight_shift_deg)
            output = complex(sensor.outputs(solution.weights, solution.psi_deg, 0))
            e1, e2 = np.rint(np.array([[output.real], [output.imag]]) * 2**INPUT_FRAC_BITS)
            valid, *udeg = angle_map.angles_udeg(e1.astype(int), e2.astype(int), INPUT_FRAC_BITS)
            shares.append(
                _Share(
                    shift_deg,
                    -complex(udeg[0][0], udeg[1][0]) / 1e6 if valid[0] else LOST_DEG,
                    output,
                    rms(Response.of(sensor, built).shift_deg - shift_deg),
                    math.hypot(*spread.boresight_shift_deg, unexplained * sensor.beamwidth_deg),
                )
            )
        return shares


def total_pointing(budgets: list[Budget], sensor: SensorShare, with_angles: bool) -> Pointing:
    """The total at the worst frequency, for a loop that nulls E1 and E2, or else the angles."""
    pairs = zip(budgets, sensor.by_frequency, strict=True)
    totals = [_at_one_frequency(budget, share, with_angles) for budget, share in pairs]
    return max(totals, key=lambda each: each.total_deg + DEVIATIONS * each.uncertainty_deg)


def _at_one_frequency(budget: Budget, share: _Share, with_angles: bool) -> Pointing:
    error, point = budget.total(), CROSSOVER if with_angles else 0
    shift_deg, bias = share.shift_deg, error.bias
    if with_angles:
        shift_deg, bias = share.angles_shift_deg, bias + budget.ideal() - share.mapped_output
    steady_deg = -complex(error.slopes.to_offset(bias)[point])
    noise_deg = float(np.linalg.norm(error.slopes.to_offset(error.deviations)[:, point]))
    slope_uncertainty = np.broadcast_to(budget.points.slope_uncertainty, bias.shape)[point]

    def total_deg(patterns_deg: float, growth: float) -> float:
        # The signs of the impairments are seldom known, so they get no credit for cancelling.
        steady = growth * steady_deg
        both_deg = max(abs(shift_deg + steady), math.hypot(abs(shift_deg), abs(steady)))
        found = math.hypot(both_deg, share.tolerances_deg, patterns_deg, growth * noise_deg)
        return LOST_DEG if error.is_lost[point] else min(found, LOST_DEG)

    expected_deg = total_deg(share.patterns_deg, 1)
    max_deg = total_deg(DEVIATIONS * share.patterns_deg, 1 + DEVIATIONS * slope_uncertainty)
    return Pointing(
        abs(shift_deg),
        share.tolerances_deg,
        share.patterns_deg,
        min(abs(steady_deg), LOST_DEG),
        min(noise_deg, LOST_DEG),
        expected_deg,
        (max_deg - expected_deg) / DEVIATIONS,
    )
