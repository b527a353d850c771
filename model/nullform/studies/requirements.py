"""A design held against its [requirements], and over the levels that it must work at."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from nullform.arrays import FloatArray
from nullform.design.schema import RequirementsSection
from nullform.receiver.budget import Budget, Error, Points
from nullform.sensor.response import Response
from nullform.sensor.solution import Solution
from nullform.sensor.uncertainty import DEVIATIONS
from nullform.studies.system import System
from nullform.studies.tolerances import figure_uncertainties, meets, worst_figures

TOTAL, ANGLES = "total_pointing_error_deg", "angle_error_deg"
ERROR_LIMITS = ("pointing_error_deg", "off_axis_error_deg", "output_error")
DEFAULT_OUTPUT_ERROR = 0.01
"""This bounds the dynamic range of a design that states no limit on its error."""
_FAINTEST_DB, _STRONGEST_DB, _SWEEP_STEP_DB = -80, 40, 0.5


@dataclass(frozen=True)
class Verdict:
    name: str
    limit: float
    value: float
    met: bool
    cause: str | None = None
    """The largest contributor to a miss, or why the receiver cannot track."""
    uncertainty: float | None = None
    """One standard deviation of the value, from fitted patterns. It is met only with two spare."""


@dataclass(frozen=True)
class Sweep:
    """The error against the beacon's level or the amplifier's gain, in dB from the design's."""

    change_db: FloatArray
    boresight: FloatArray
    """It is NaN where the receiver is blind, since a steady output then means nothing."""
    worst: FloatArray
    usable_db: tuple[float, float] | None

    @property
    def range_db(self) -> float:
        return self.usable_db[1] - self.usable_db[0] if self.usable_db else 0.0


def figure(name: str, error: Error) -> FloatArray:
    """The value of one of ERROR_LIMITS."""
    if name == "output_error":
        return np.asarray(error.rms().max(axis=-1))
    rms_deg = error.rms_deg()
    return np.asarray(rms_deg[..., 0] if name == "pointing_error_deg" else rms_deg.max(axis=-1))


def figure_uncertainty(name: str, error: Error, points: Points) -> FloatArray:
    """The uncertainty of `figure`. One in degrees is as uncertain as its slopes."""
    if name == "output_error":
        return np.zeros(())
    max_deg = error.rms_deg() * (1 + DEVIATIONS * points.slope_uncertainty)
    max_deg = max_deg[..., 0] if name == "pointing_error_deg" else max_deg.max(axis=-1)
    return np.asarray((max_deg - figure(name, error)) / DEVIATIONS)


def error_limits(limits: RequirementsSection) -> dict[str, float]:
    return {name: getattr(limits, name) for name in ERROR_LIMITS if getattr(limits, name)}


def _usable_limits(limits: RequirementsSection) -> dict[str, float]:
    return error_limits(limits) or {"output_error": DEFAULT_OUTPUT_ERROR}


def sweep(
    budgets: Sequence[Budget], limits: RequirementsSection, of: Literal["beacon", "gain"]
) -> Sweep:
    """The worst of these budgets at each level.

    A fading beacon sinks into fixed noise. A changing gain moves both together.
    """
    agc = budgets[0].front_end.plan.agc
    strongest_db = _STRONGEST_DB + (agc.range_db if agc else 0)
    change_db = np.arange(_FAINTEST_DB, strongest_db + 0.1, _SWEEP_STEP_DB)
    ratios = 10 ** (change_db[:, None] / 10)
    usable = np.ones(len(change_db), bool)
    boresight, worst = np.zeros((2, len(change_db)))
    for budget in budgets:
        swept = replace(budget, beacon=ratios) if of == "beacon" else replace(budget, gain=ratios)
        error = swept.total()
        usable &= swept.in_range() & ~swept.tracking.is_lost
        for name, limit in _usable_limits(limits).items():
            uncertainty = figure_uncertainty(name, error, budget.points)
            usable &= meets(name, figure(name, error), limit, uncertainty)
        # The forms are first order, and run past full scale when only noise is left.
        rms = error.rms().clip(max=1)
        boresight = np.maximum(boresight, np.where(swept.is_blind[:, 0], np.nan, rms[:, 0]))
        worst = np.maximum(worst, rms.max(axis=-1))
    edges = np.flatnonzero(np.diff(usable, prepend=False, append=False))
    runs = [
        (float(change_db[start]), float(change_db[stop - 1]))
        for start, stop in edges.reshape(-1, 2)
    ]
    best = max(runs, key=lambda run: (run[0] <= 0 <= run[1], run[1] - run[0]), default=None)
    return Sweep(change_db, boresight, worst, best)


def judge_receiver(system: System, limits: RequirementsSection) -> list[Verdict]:
    """The requirements that the receiver's widths and dwell can affect."""
    plan, values, uncertainties = system.front_end.plan, {}, {}
    if limits.total_pointing_error_deg:
        pointing = system.required_pointing(limits)
        values[TOTAL], uncertainties[TOTAL] = pointing.total_deg, pointing.uncertainty_deg
    for name in error_limits(limits):
        values[name], uncertainties[name] = _figure_of(name, _worst_budget(name, system, limits))
    if limits.angle_error_deg and system.sensor:
        values[ANGLES] = system.sensor.angle_error_deg(plan.frac_bits)
    if limits.update_rate_hz:
        values["update_rate_hz"] = plan.update_rate_hz
    if limits.level_range_db:
        values["level_range_db"] = sweep(system.budgets, limits, "beacon").range_db
    return unless_lost(_verdicts(values, uncertainties, limits), system)


def judge(system: System, limits: RequirementsSection) -> list[Verdict]:
    """Every stated requirement, with the cause of each miss."""
    verdicts = [explained(each, system, limits) for each in judge_receiver(system, limits)]
    if system.sensor:
        verdicts += unless_lost(judge_sensor(system.sensor.solution, limits), system)
    return verdicts


def judge_sensor(solution: Solution, limits: RequirementsSection) -> list[Verdict]:
    """The requirements that the weights alone decide."""
    figures = worst_figures([Response.of(each, solution.weights) for each in solution.sensors])
    values = {name: float(value) for name, value in figures.items()}
    cause = f"the {solution.method} weights as built"
    return [
        verdict if verdict.met or verdict.cause else replace(verdict, cause=cause)
        for verdict in _verdicts(values, figure_uncertainties(solution), limits)
    ]


def explained(verdict: Verdict, system: System, limits: RequirementsSection) -> Verdict:
    """One of `judge_receiver`'s verdicts, with its cause if it is a miss."""
    if verdict.met or verdict.cause:
        return verdict
    if verdict.name == ANGLES:
        return replace(verdict, cause="the patterns or the outputs' width, at any degree")
    if verdict.name == TOTAL:
        parts_deg = system.required_pointing(limits).parts_deg
        return replace(verdict, cause=max(parts_deg, key=parts_deg.__getitem__))
    budget = _worst_budget(verdict.name, system, limits)
    return replace(verdict, cause=_cause(verdict.name, budget, limits))


def unless_lost(verdicts: list[Verdict], system: System) -> list[Verdict]:
    """A receiver that cannot track meets no requirement."""
    if not system.fault:
        return verdicts
    cause = f"the receiver cannot track: {system.fault}"
    return [replace(each, met=False, cause=cause) for each in verdicts]


def _figure_of(name: str, budget: Budget) -> tuple[float, float]:
    """One of ERROR_LIMITS, and its uncertainty."""
    total = budget.total()
    return float(figure(name, total)), float(figure_uncertainty(name, total, budget.points))


def _worst_budget(name: str, system: System, limits: RequirementsSection) -> Budget:
    """The budget at the frequency where this requirement is hardest to meet."""

    def badness(budget: Budget) -> float:
        if name == "level_range_db":
            return -sweep([budget], limits, "beacon").range_db
        value, uncertainty = _figure_of(name, budget)
        return value + DEVIATIONS * uncertainty

    if len(system.budgets) == 1 or name == "update_rate_hz":
        return system.budget
    return max(system.budgets, key=badness)


def _cause(name: str, budget: Budget, limits: RequirementsSection) -> str:
    if name == "update_rate_hz":
        plan = budget.front_end.plan
        span = "output" if plan.settings.frames_per_output > 1 else "frame"
        return f"the {span}'s length of {plan.output_samples:,} samples"
    if not budget.sees_beacon():
        return budget.blindness
    if name in ERROR_LIMITS and budget.is_blind.any():
        return "ADC clipping"
    if name in ERROR_LIMITS:
        shares = {key: float(figure(name, error)) for key, error in budget.sources().items()}
        return max(shares, key=shares.__getitem__)
    usable_db = sweep([budget], limits, "beacon").usable_db
    faint = (
        replace(budget, beacon=10 ** ((usable_db[0] - _SWEEP_STEP_DB) / 10))
        if usable_db
        else budget
    )
    stated = _usable_limits(limits)
    missed = [key for key in stated if figure(key, faint.total()) > stated[key]]
    cause = _cause(missed[0], faint, limits) if missed else "the beacon threshold"
    return f"{cause}, at the faint end" if usable_db else cause


def _verdicts(
    values: dict[str, float], uncertainties: dict[str, float], limits: RequirementsSection
) -> list[Verdict]:
    verdicts = []
    for name, value in values.items():
        if (limit := getattr(limits, name)) is not None:
            uncertainty = uncertainties.get(name, 0.0)
            met = bool(meets(name, value, limit, uncertainty))
            in_doubt = not met and meets(name, value, limit)
            cause = "the patterns' uncertainty" if in_doubt else None
            verdicts.append(Verdict(name, limit, value, met, cause, uncertainty or None))
    return verdicts
