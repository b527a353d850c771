"""Is this fixed point good enough? The bound, the budget and the requirements together."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

import numpy as np

from nullform.errors import InputError
from nullform.receiver.bound import error_bound_lsb
from nullform.studies.budget import MIN_DITHER_LSB, Budget, Error
from nullform.studies.requirements import (
    Sweep,
    Verdict,
    error_limits,
    figure,
    judge,
    judge_sensor,
    sweep,
)
from nullform.studies.sizing import Sizer
from nullform.tracker import DesignLike, Tracker, as_tracker
from nullform_codegen.api import compile_receiver
from nullform_codegen.emit.render import emit
from nullform_codegen.evidence.measured_errors import Arithmetic, measure_arithmetic, simulate_error
from nullform_codegen.machines.host import CompiledReceiver
from nullform_codegen.report.results import plain

_MARGINS = (0.0, 0.02, 0.05, 0.1, 0.2)


@dataclass(frozen=True)
class Accuracy:
    tracker: Tracker
    bound_lsb: float
    arithmetic: Arithmetic
    simulated: dict[str, float | None]
    sweeps: dict[str, Sweep]
    verdicts: list[Verdict]

    @property
    def measured_lsb(self) -> float:
        return self.arithmetic.measured_lsb

    @property
    def passed(self) -> bool:
        return self.measured_lsb <= self.bound_lsb and all(each.met for each in self.verdicts)

    @property
    def warnings(self) -> list[str]:
        budget, found = self.tracker.budget, []
        if (dither_lsb := budget.dither_lsb()) < MIN_DITHER_LSB:
            found.append(
                f"Noise at the ADC is only {dither_lsb:.2g} LSB, so its steps are undithered and "
                "averaging does not reduce them. Use more ADC bits, more gain, or dither."
            )
        if not budget.in_range():
            found.append(
                "Within the 3 dB square a state is clipped or the beacon is under the threshold. "
                "Check level_dbfs, dark_level and beacon_threshold."
            )
        return found

    def to_json(self) -> dict[str, Any]:
        budget = self.tracker.budget
        return {
            "passed": self.passed,
            "bound_lsb": self.bound_lsb,
            **asdict(self.arithmetic),
            "budget": {name: _row(budget, error) for name, error in budget.sources().items()},
            "total": _row(budget, budget.total()),
            "simulated": self.simulated,
            "dither_lsb": budget.dither_lsb(),
            "update_rate_hz": self.tracker.plan.update_rate_hz,
            "level": {
                name: {
                    "range_db": each.range_db,
                    "usable_db": each.usable_db,
                    "change_db": each.change_db[::2].tolist(),
                    "boresight_lsb": plain(each.boresight[::2] * self.tracker.plan.output_one),
                    "worst_lsb": plain(each.worst[::2] * self.tracker.plan.output_one),
                }
                for name, each in self.sweeps.items()
            },
            "requirements": [asdict(each) for each in self.verdicts],
            "seed": self.tracker.design.front_end.seed,
            "warnings": self.warnings,
        }


def check_accuracy(design: DesignLike) -> Accuracy:
    """The arithmetic's bound and measured error, the budget, and each requirement's verdict."""
    tracker = as_tracker(design)
    budget, limits = tracker.budget, tracker.design.requirements
    receiver = compile_receiver(tracker)
    return Accuracy(
        tracker,
        error_bound_lsb(tracker.plan),
        measure_arithmetic(receiver, tracker.design.front_end.seed),
        _simulated_row(budget, receiver),
        {"beacon": sweep(budget, limits, "beacon"), "gain": sweep(budget, limits, "gain")},
        judge(budget, tracker.solution, limits),
    )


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


def size_receiver(design: DesignLike) -> Sizing:
    """The smallest ADC, then output, then dwell that meet [requirements], confirmed on the C."""
    tracker = as_tracker(design)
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


def _simulated_row(budget: Budget, receiver: CompiledReceiver) -> dict[str, float | None]:
    """Like `_row` of the total, each figure simulated where the budget says that it is reached."""
    frames = int(np.clip(2**22 // receiver.plan.frame_samples, 300, 4000))
    total, points, one = budget.total(), budget.points, receiver.plan.output_one

    @cache
    def at(point: int) -> Error:
        return simulate_error(budget, receiver, point, frames)

    def lsb(point: int) -> float:
        return one * float(at(point).rms()[point])

    def deg(point: int) -> float:
        return float(at(point).rms_deg(points)[point])

    in_deg = points.slopes is not None
    return {
        "boresight_lsb": lsb(0),
        "worst_lsb": lsb(int(total.rms().argmax())),
        "boresight_deg": deg(0) if in_deg else None,
        "worst_deg": deg(int(total.rms_deg(points).argmax())) if in_deg else None,
    }


def _simulated_limits(budget: Budget, names: Iterable[str]) -> dict[str, float]:
    """These of ERROR_LIMITS, through the compiled C of the budget's own receiver."""
    plan = budget.front_end.plan
    row = _simulated_row(budget, CompiledReceiver(emit(plan)))
    figures = {
        "pointing_error_deg": row["boresight_deg"],
        "off_axis_error_deg": row["worst_deg"],
        "output_error": (row["worst_lsb"] or 0) / plan.output_one,
    }
    return {name: value for name in names if (value := figures[name]) is not None}


def _row(budget: Budget, error: Error) -> dict[str, float | None]:
    rms_lsb, points = error.rms() * budget.front_end.plan.output_one, budget.points
    in_deg = points.slopes is not None
    return {
        "boresight_lsb": float(rms_lsb[0]),
        "worst_lsb": float(rms_lsb.max()),
        "boresight_deg": float(figure("pointing_error_deg", error, points)) if in_deg else None,
        "worst_deg": float(figure("off_axis_error_deg", error, points)) if in_deg else None,
    }
