"""What random errors in the attenuators and phase shifters do to the sensor."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nullform.arrays import ComplexArray, FloatArray, Progress, no_progress
from nullform.design.schema import RequirementsSection
from nullform.formatting import brief
from nullform.receiver.slopes import MIN_PULL
from nullform.sensor.response import Response
from nullform.sensor.solution import Solution
from nullform.sensor.uncertainty import DEVIATIONS

MINIMUMS = ("sensitivity_db", "update_rate_hz", "level_range_db")
"""Every other requirement is a maximum."""
MAX_SCALE = 8.0
_BLOCK = 50_000
_BISECTIONS = 12
_SEARCH_TRIALS = 100_000


class Statistics(NamedTuple):
    mean: float
    deviation: float
    p1: float
    p99: float


class Allowed(NamedTuple):
    amplitude_db: float
    phase_deg: float


@dataclass(frozen=True)
class ToleranceRun:
    spread: dict[str, FloatArray]
    """Each figure for each Monte Carlo trial, at the first frequency."""
    amplitude_db: float
    phase_deg: float
    target_yield: float
    achieved_yield: float | None
    """The yield, or None if [requirements] sets no limit on the sensor."""
    scale: float | None
    """The largest factor on both tolerances that reaches the target; None if none does."""
    miss: str | None = None
    """Why even perfect parts would not pass."""
    __repr__ = brief("passed", "trials", "achieved_yield")

    @property
    def passed(self) -> bool:
        if self.miss:
            return False
        return self.achieved_yield is None or self.achieved_yield >= self.target_yield

    @property
    def trials(self) -> int:
        return len(self.spread["axes_angle_deg"])

    @property
    def allowed(self) -> Allowed | None:
        """The largest tolerances, in the stated proportion, that reach the target."""
        if self.scale is None:
            return None
        return Allowed(self.scale * self.amplitude_db, self.scale * self.phase_deg)

    @property
    def statistics(self) -> dict[str, Statistics]:
        return {
            name: Statistics(values.mean(), values.std(), *np.percentile(values, [1, 99]))
            for name, values in self.spread.items()
        }

    def to_json(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "trials": self.trials,
            "amplitude_db": self.amplitude_db,
            "phase_deg": self.phase_deg,
            "spread": {name: each._asdict() for name, each in self.statistics.items()},
            "yield": self.achieved_yield,
            "target_yield": self.target_yield,
            "allowed": self.allowed._asdict() if self.allowed else None,
            "miss": self.miss,
        }


def worst_figures(responses: Sequence[Response]) -> dict[str, FloatArray]:
    """The figures that [requirements] can limit, each at the worst of these frequencies."""
    return {
        "boresight_shift_deg": np.max([abs(each.shift_deg) for each in responses], axis=0),
        "axes_skew_deg": np.max([abs(each.axes_angle_deg - 90) for each in responses], axis=0),
        "sensitivity_db": np.min([each.sensitivity_db for each in responses], axis=0),
    }


def figure_uncertainties(solution: Solution) -> dict[str, float]:
    """One standard deviation of each of `worst_figures`, from the patterns' noise."""
    spreads = solution.uncertainties
    return {
        "boresight_shift_deg": max(math.hypot(*each.boresight_shift_deg) for each in spreads),
        "axes_skew_deg": max(each.axes_angle_deg for each in spreads),
        "sensitivity_db": max(each.sensitivity_db for each in spreads),
    }


def weight_errors(solution: Solution) -> ComplexArray:
    """The logarithm of each weight's error in each trial, as [tolerances] states."""
    settings = solution.design.tolerances
    return _errors(solution, settings.amplitude_db, settings.phase_deg, [settings.seed])


def weight_drifts(solution: Solution) -> ComplexArray:
    """The same for what moves after a calibration."""
    settings = solution.design.tolerances
    return _errors(solution, settings.drift_db, settings.drift_deg, [settings.seed, 1])


def _errors(solution: Solution, level_db: float, phase_deg: float, seed: list[int]) -> ComplexArray:
    shape = 2, solution.design.tolerances.trials, len(solution.weights)
    normals = np.random.default_rng(seed).normal(size=shape)
    nepers = normals[0] * level_db * np.log(10) / 20
    return np.asarray(nepers + 1j * normals[1] * np.radians(phase_deg))


def run_tolerances(
    solution: Solution, fault: str | None, progress: Progress = no_progress
) -> ToleranceRun:
    """`fault` is why the design's receiver cannot track, if it cannot."""
    settings, limits = solution.design.tolerances, solution.design.requirements
    errors = weight_errors(solution)

    def yield_at(scale: float, trials: int) -> float:
        blocks = np.array_split(errors[:trials], trials // _BLOCK + 1)
        met = [
            _meets(solution, solution.weights * np.exp(scale * block), limits) for block in blocks
        ]
        return float(np.concatenate(met).mean())

    response = Response.of(solution.sensor, solution.weights * np.exp(errors))
    spread = {
        "boresight_az_deg": response.shift_deg.real,
        "boresight_el_deg": response.shift_deg.imag,
        "axes_angle_deg": response.axes_angle_deg,
        "sensitivity_db": response.sensitivity_db,
    }
    achieved, miss, low, high = None, None, 0.0, MAX_SCALE
    is_limited = not limits.stated.keys().isdisjoint(figure_uncertainties(solution))
    if fault:
        achieved, miss = 0.0, f"The receiver cannot track: {fault}."
    elif is_limited and not _meets(solution, solution.weights[None], limits)[0]:
        achieved, miss = yield_at(1, settings.trials), "The weights as built miss the requirements."
    elif is_limited:
        achieved = yield_at(1, settings.trials)
        for step in range(_BISECTIONS):
            middle = (low + high) / 2
            enough = yield_at(middle, _SEARCH_TRIALS) >= settings.target_yield
            low, high = (middle, high) if enough else (low, middle)
            progress((step + 1) / _BISECTIONS)
    return ToleranceRun(
        spread,
        settings.amplitude_db,
        settings.phase_deg,
        settings.target_yield,
        achieved,
        low or None,
        miss,
    )


def meets(
    name: str, value: FloatArray | float, limit: float, uncertainty: FloatArray | float = 0
) -> np.ndarray:
    return np.asarray(margin_of(name, value, limit, uncertainty) >= 0)


def margin_of(
    name: str, value: FloatArray | float, limit: float, uncertainty: FloatArray | float
) -> FloatArray | float:
    """How far inside its limit the value is, once two standard deviations are set aside."""
    return (value - limit if name in MINIMUMS else limit - value) - DEVIATIONS * uncertainty


def _meets(solution: Solution, weights: ComplexArray, limits: RequirementsSection) -> np.ndarray:
    """A trial with a blind or mirrored axis meets nothing."""
    responses = [Response.of(sensor, weights) for sensor in solution.sensors]
    met = np.all([each.weaker >= MIN_PULL * abs(each.wanted) for each in responses], axis=0)
    uncertainties = figure_uncertainties(solution)
    for name, values in worst_figures(responses).items():
        if (limit := getattr(limits, name)) is not None:
            met &= meets(name, values, limit, uncertainties[name])
    return np.asarray(met)
