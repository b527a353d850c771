"""A design held against its [requirements], and over the levels that it must work at."""

import bisect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from nullform.arrays import FloatArray
from nullform.design.schema import RequirementsSection
from nullform.receiver.budget import INTERACTION, Budget, Error, Points
from nullform.sensor.response import Response
from nullform.sensor.solution import Solution
from nullform.sensor.uncertainty import DEVIATIONS
from nullform.studies.system import System
from nullform.studies.tolerances import figure_uncertainties, margin_of, meets, worst_figures

TOTAL, ANGLES = "total_pointing_error_deg", "angle_error_deg"
ERROR_LIMITS = ("pointing_error_deg", "off_axis_error_deg", "output_error")
DEFAULT_OUTPUT_ERROR = 0.01
"""This bounds the dynamic range of a design that states no limit on its error."""
BUILT_IN = {"axes_skew_deg": 30.0, "slope_ratio": 2.0}
"""Every sensor must meet these, unless its design allows more skew than this."""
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

    @property
    def margin(self) -> float:
        return float(margin_of(self.name, self.value, self.limit, self.uncertainty or 0))

    def to_json(self) -> dict[str, object]:
        return vars(self) | {"margin": self.margin}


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

    @property
    def fade_db(self) -> float:
        """How far the usable span reaches down from the design's level, if it holds that level."""
        low_db, high_db = self.usable_db or (0, 0)
        return abs(low_db) if low_db <= 0 <= high_db else 0.0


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


def assumes_a_limit(limits: RequirementsSection) -> bool:
    """Whether the dynamic range is by DEFAULT_OUTPUT_ERROR."""
    return not (error_limits(limits) or limits.total_pointing_error_deg)


def _usable_limits(limits: RequirementsSection) -> dict[str, float]:
    return (
        {"output_error": DEFAULT_OUTPUT_ERROR} if assumes_a_limit(limits) else error_limits(limits)
    )


def sweep(system: System, limits: RequirementsSection, of: Literal["beacon", "gain"]) -> Sweep:
    """The worst frequency at each level.

    A fading beacon sinks into fixed noise. A changing gain moves both together.
    """
    agc = system.front_end.plan.agc
    strongest_db = _STRONGEST_DB + (agc.range_db if agc else 0)
    change_db = np.arange(_FAINTEST_DB, strongest_db + 0.1, _SWEEP_STEP_DB)
    ratios = 10 ** (change_db[:, None] / 10)
    usable = np.ones(len(change_db), bool)
    boresight, worst = np.zeros((2, len(change_db)))
    for budget in system.budgets:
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
    if best and (total_deg := limits.total_pointing_error_deg):

        def misses_total(level_db: float) -> bool:
            found = system.changed(of, level_db).required_pointing(limits)
            return not meets(TOTAL, found.total_deg, total_deg, found.uncertainty_deg)

        best = _narrowed(best, misses_total)
    return Sweep(change_db, boresight, worst, best)


def _narrowed(
    span_db: tuple[float, float], misses: Callable[[float], bool]
) -> tuple[float, float] | None:
    """The part of the span round the design's level in which one more limit is met."""
    start_db = float(np.clip(0, *span_db))
    if misses(start_db):
        return None

    def last_met_db(end_db: float) -> float:
        steps = round(abs(end_db - start_db) / _SWEEP_STEP_DB)
        levels_db: list[float] = np.linspace(start_db, end_db, steps + 1).tolist()
        return levels_db[bisect.bisect(levels_db, False, key=misses) - 1]

    return last_met_db(span_db[0]), last_met_db(span_db[1])


def judge_receiver(system: System, limits: RequirementsSection) -> list[Verdict]:
    """The requirements that the receiver's widths and dwell can affect."""
    plan, values, uncertainties = system.front_end.plan, {}, {}
    if limits.total_pointing_error_deg:
        pointing = system.required_pointing(limits)
        values[TOTAL], uncertainties[TOTAL] = pointing.total_deg, pointing.uncertainty_deg
    for name in error_limits(limits):
        values[name], uncertainties[name] = _figure_of(name, _worst_budget(name, system))
    if limits.angle_error_deg and system.sensor:
        values[ANGLES] = system.sensor.angle_error_deg(plan.frac_bits)
    if limits.update_rate_hz:
        values["update_rate_hz"] = plan.update_rate_hz
    if limits.level_range_db:
        values["level_range_db"] = sweep(system, limits, "beacon").fade_db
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
    return _verdicts(values, figure_uncertainties(solution), limits, cause)


def judge_built_in(solution: Solution | None, limits: RequirementsSection) -> list[Verdict]:
    """What every sensor must meet, at its worst frequency. A stated skew has its own verdict."""
    if solution is None or (limits.axes_skew_deg or 0) > BUILT_IN["axes_skew_deg"]:
        return []
    pairs = list(zip(solution.merits, solution.uncertainties, strict=True))
    figures = {
        "axes_skew_deg": [(abs(m.axes_angle_deg - 90), each.axes_angle_deg) for m, each in pairs],
        "slope_ratio": [(m.slope_ratio, each.slope_ratio) for m, each in pairs],
    }
    cause = f"the {solution.method} weights as built"
    return [
        _verdict(
            name,
            *max(found, key=lambda each: each[0] + DEVIATIONS * each[1]),
            BUILT_IN[name],
            cause,
        )
        for name, found in figures.items()
        if name not in limits.stated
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
    if verdict.name == "level_range_db":
        return replace(verdict, cause=_cause_in_a_fade(system, limits, verdict.value))
    return replace(verdict, cause=_cause(verdict.name, _worst_budget(verdict.name, system)))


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


def _worst_budget(name: str, system: System) -> Budget:
    """The budget at the frequency where this requirement is hardest to meet."""

    def badness(budget: Budget) -> float:
        value, uncertainty = _figure_of(name, budget)
        return value + DEVIATIONS * uncertainty

    if len(system.budgets) == 1 or name == "update_rate_hz":
        return system.budget
    return max(system.budgets, key=badness)


def _cause(name: str, budget: Budget) -> str:
    if name == "update_rate_hz":
        plan = budget.front_end.plan
        span = "output" if plan.settings.frames_per_output > 1 else "frame"
        return f"the {span}'s length of {plan.output_samples:,} samples"
    if not budget.sees_beacon():
        return budget.blindness
    if budget.is_blind.any():
        return "ADC clipping"
    shares = {key: float(figure(name, error)) for key, error in budget.sources().items()}
    del shares[INTERACTION]  # it is no cause of its own
    return max(shares, key=shares.__getitem__)


def _cause_in_a_fade(system: System, limits: RequirementsSection, survived_db: float) -> str:
    """What goes wrong at the design's level, or else a step under the fade that is survived."""
    held = limits.model_copy(update={"level_range_db": None} | _usable_limits(limits))
    for fade_db in (0, survived_db + _SWEEP_STEP_DB):
        faded = system.changed("beacon", -fade_db)
        where = f"in a fade of {fade_db:g} dB" if fade_db else "at the design's level"
        if faded.fault:
            return f"the receiver cannot track {where}: {faded.fault}"
        for each in judge_receiver(faded, held):
            if not each.met and each.name in (*ERROR_LIMITS, TOTAL):
                basis = "the assumed " if assumes_a_limit(limits) else ""
                limit = f"{basis}{each.name} = {each.limit:g}"
                return f"{explained(each, faded, held).cause}, which exceeds {limit} {where}"
        for budget in (each for each in faded.budgets if not each.in_range()):
            return f"{'ADC clipping' if budget.sees_beacon() else budget.blindness}, {where}"
    return f"the sweep, which ends {-_FAINTEST_DB} dB down"


def _verdicts(
    values: dict[str, float],
    uncertainties: dict[str, float],
    limits: RequirementsSection,
    cause: str | None = None,
) -> list[Verdict]:
    return [
        _verdict(name, value, uncertainties.get(name, 0.0), limits.stated[name], cause)
        for name, value in values.items()
        if name in limits.stated
    ]


def _verdict(
    name: str, value: float, uncertainty: float, limit: float, cause: str | None
) -> Verdict:
    """`cause` is that of a miss, unless only the uncertainty makes it one."""
    met = bool(meets(name, value, limit, uncertainty))
    if meets(name, value, limit):
        cause = None if met else "the patterns' uncertainty"
    return Verdict(name, limit, value, met, cause, uncertainty or None)
