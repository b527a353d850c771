"""The smallest receiver that meets the requirements, confirmed through its own compiled C."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import tomli_w

from nullform.design.loading import Design
from nullform.design.schema import RequirementsSection
from nullform.errors import InputError
from nullform.studies.requirements import error_limits, judge_built_in, judge_sensor
from nullform.studies.sizing import Sizer
from nullform.studies.system import System
from nullform.tracker import Tracker
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.accuracy.assessment import (
    accuracy_of,
    limited_figures,
    simulated_row,
)
from nullform_codegen.evidence.timing.load import Timing
from nullform_codegen.evidence.timing.requirement import required_timing, share_verdict
from nullform_codegen.kinds import emit
from nullform_codegen.runners.host.library import CompiledReceiver

_MARGINS = (0.0, 0.02, 0.05, 0.1, 0.2)
_SIZES = ("adc_bits", "output_bits", "samples_per_dwell")
"""The search minimises these, in this order."""


@dataclass(frozen=True)
class Sizing:
    tables: dict[str, dict[str, float]]
    """What to put in the design file; empty if nothing meets the requirements."""
    confirmed: dict[str, float]
    """Each limited error, simulated through the compiled C of that design."""
    margin: float = 0.0
    """How far the budget had to be inside the limits for the simulation to be inside too."""
    reason: str | None = None

    @property
    def passed(self) -> bool:
        return bool(self.tables)

    @property
    def toml(self) -> str:
        return tomli_w.dumps(self.tables).strip()

    def to_json(self) -> dict[str, Any]:
        return {"passed": self.passed, **vars(self), "toml": self.toml}


def smallest_receiver(tracker: Tracker, cc: str | None, cflags: str | None) -> Sizing:
    limits, stated = tracker.design.requirements, tracker.system
    if not (error_limits(limits) or limits.level_range_db or limits.total_pointing_error_deg):
        raise InputError(
            f"{tracker.design.name}: a search needs a limit in [requirements], such as "
            "pointing_error_deg or output_error."
        )
    of_sensor = judge_sensor(tracker.solution, limits) if tracker.solution else []
    for verdict in (*of_sensor, *judge_built_in(tracker.solution, limits)):
        if not verdict.met:
            reason = f"{verdict.name} is set by {verdict.cause}, which no receiver can change."
            return Sizing({}, {}, reason=reason)
    found = _search(stated, tracker.design, cc, cflags)
    if found.passed and _sizes(found.tables["receiver"]) <= _sizes(dict(tracker.design.receiver)):
        return found
    # The search asks more of a receiver than `accuracy` does, and must not contradict it.
    if accuracy_of(tracker, cc, cflags).passed:
        code = emit(tracker.plan, tracker.design.codegen)
        return Sizing(_changes(stated, stated), _simulated(stated, code, limits))
    return found


def _search(stated: System, design: Design, cc: str | None, cflags: str | None) -> Sizing:
    limits = design.requirements
    for margin in _MARGINS:
        tightened = {name: limit * (1 - margin) for name, limit in error_limits(limits).items()}
        sizer = Sizer(stated, limits.model_copy(update=tightened))
        if (found := sizer.smallest()) is None:
            return Sizing({}, {}, margin, sizer.why_not())
        code = emit(found.front_end.plan, design.codegen)
        if reason := _why_too_slow(design, code, required_timing(design, code, cc, cflags)):
            return Sizing({}, {}, margin, reason)
        confirmed = _simulated(found, code, limits)
        if all(confirmed[name] <= getattr(limits, name) for name in confirmed):
            return Sizing(_changes(stated, found), confirmed, margin)
    return Sizing({}, confirmed, margin, "The compiled C did not confirm what the budget allows.")


def _why_too_slow(design: Design, code: Code, timing: list[Timing]) -> str | None:
    reasons = [each.fault for each in timing if not each.passed]
    limit = design.requirements.cpu_share
    if limit and (cause := share_verdict(limit, timing).cause):
        reasons.append(f"It misses cpu_share, because of {cause}")
    if not reasons:
        return None
    dwell = code.plan.settings.samples_per_dwell
    return f"The smallest receiver that is accurate enough has dwells of {dwell}. {reasons[0]}."


def _sizes(receiver: Mapping[str, float]) -> list[float]:
    return [receiver[key] for key in _SIZES]


def _changes(old: System, new: System) -> dict[str, dict[str, float]]:
    pairs = {
        "receiver": (old.front_end.plan.settings, new.front_end.plan.settings),
        "adc": (old.front_end.plan.words.settings, new.front_end.plan.words.settings),
        "front_end": (old.front_end.settings, new.front_end.settings),
    }
    tables = {
        table: {
            key: value for key, value in after if key in _SIZES or value != getattr(before, key)
        }
        for table, (before, after) in pairs.items()
    }
    return {table: keys for table, keys in tables.items() if keys}


def _simulated(system: System, code: Code, limits: RequirementsSection) -> dict[str, float]:
    receiver = CompiledReceiver(code)
    figures = limited_figures([simulated_row(each, receiver) for each in system.budgets], code.plan)
    return {name: figures[name] for name in error_limits(limits)}
