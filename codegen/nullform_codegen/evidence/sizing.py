"""The smallest receiver that meets the requirements, confirmed through its own compiled C."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from nullform.errors import InputError
from nullform.studies.budget import Budget
from nullform.studies.requirements import (
    error_limits,
    judge_sensor,
)
from nullform.studies.sizing import Sizer
from nullform.tracker import Tracker
from nullform_codegen.emit.render import emit
from nullform_codegen.evidence.accuracy import simulated_row
from nullform_codegen.machines.host import CompiledReceiver

_MARGINS = (0.0, 0.02, 0.05, 0.1, 0.2)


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
        return "\n\n".join(
            "\n".join([f"[{table}]", *(f"{key} = {value!r}" for key, value in keys.items())])
            for table, keys in self.tables.items()
        )

    def to_json(self) -> dict[str, Any]:
        return {"passed": self.passed, **vars(self), "toml": self.toml}


def smallest_receiver(tracker: Tracker) -> Sizing:
    limits = tracker.design.requirements
    if not error_limits(limits) and not limits.level_range_db:
        raise InputError(
            f"{tracker.design.name}: a search needs a limit in [requirements], such as "
            "pointing_error_deg or output_error."
        )
    for verdict in judge_sensor(tracker.solution, limits):
        if not verdict.met:
            reason = f"{verdict.name} is set by {verdict.cause}, which no receiver can change."
            return Sizing({}, {}, reason=reason)
    for margin in _MARGINS:
        tightened = {name: limit * (1 - margin) for name, limit in error_limits(limits).items()}
        sizer = Sizer(tracker.budget, limits.model_copy(update=tightened))
        if (found := sizer.smallest()) is None:
            return Sizing({}, {}, margin, sizer.why_not())
        confirmed = _simulated_limits(found, tightened)
        if all(confirmed[name] <= getattr(limits, name) for name in confirmed):
            return Sizing(_changes(tracker.budget, found), confirmed, margin)
    return Sizing({}, confirmed, margin, "The compiled C did not confirm what the budget allows.")


def _changes(old: Budget, new: Budget) -> dict[str, dict[str, float]]:
    sizes = ("adc_bits", "output_bits", "samples_per_dwell")
    pairs = {
        "receiver": (old.front_end.plan.settings, new.front_end.plan.settings),
        "front_end": (old.front_end.settings, new.front_end.settings),
    }
    tables = {
        table: {key: value for key, value in after if key in sizes or value != getattr(before, key)}
        for table, (before, after) in pairs.items()
    }
    return {table: keys for table, keys in tables.items() if keys}


def _simulated_limits(budget: Budget, names: Iterable[str]) -> dict[str, float]:
    """These of ERROR_LIMITS, through the compiled C of the budget's own receiver."""
    plan = budget.front_end.plan
    row = simulated_row(budget, CompiledReceiver(emit(plan)))
    figures = {
        "pointing_error_deg": row["boresight_deg"],
        "off_axis_error_deg": row["worst_deg"],
        "output_error": row["worst_lsb"] / plan.output_one,
    }
    return {name: value for name in names if (value := figures[name]) is not None}
