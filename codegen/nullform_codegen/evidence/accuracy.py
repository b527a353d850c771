"""Is this fixed point good enough? The bound, the budget and the requirements together."""

import math
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from typing import Any, TypedDict

import numpy as np

from nullform.arrays import FloatArray
from nullform.receiver.bound import error_bound_lsb
from nullform.studies.budget import MIN_DITHER_LSB, Budget, Error
from nullform.studies.requirements import (
    Sweep,
    Verdict,
    figure,
    judge,
    sweep,
)
from nullform.tracker import Tracker
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.measured_errors import Arithmetic, measure_arithmetic, simulate_error
from nullform_codegen.machines.host import CompiledReceiver


class BudgetRow(TypedDict):
    """RMS errors of the worse output. Those in degrees need a sensor."""

    boresight_lsb: float
    worst_lsb: float
    boresight_deg: float | None
    worst_deg: float | None


@dataclass(frozen=True)
class Accuracy:
    tracker: Tracker
    bound_lsb: float
    arithmetic: Arithmetic
    simulated: BudgetRow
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

    @cached_property
    def sources(self) -> dict[str, BudgetRow]:
        budget = self.tracker.budget
        return {name: _row(budget, error) for name, error in budget.sources().items()}

    @cached_property
    def total(self) -> BudgetRow:
        return _row(self.tracker.budget, self.tracker.budget.total())

    def _sweep_json(self, sweep: Sweep) -> dict[str, Any]:
        """At every whole dB. A blind level is null."""

        def in_lsb(errors: FloatArray) -> list[float | None]:
            values: list[float] = (errors[::2] * self.tracker.plan.output_one).tolist()
            return [value if math.isfinite(value) else None for value in values]

        return {
            "range_db": sweep.range_db,
            "usable_db": sweep.usable_db,
            "change_db": sweep.change_db[::2].tolist(),
            "boresight_lsb": in_lsb(sweep.boresight),
            "worst_lsb": in_lsb(sweep.worst),
        }

    def to_json(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "bound_lsb": self.bound_lsb,
            **asdict(self.arithmetic),
            "budget": self.sources,
            "total": self.total,
            "simulated": self.simulated,
            "dither_lsb": self.tracker.budget.dither_lsb(),
            "update_rate_hz": self.tracker.plan.update_rate_hz,
            "level": {name: self._sweep_json(each) for name, each in self.sweeps.items()},
            "requirements": [asdict(each) for each in self.verdicts],
            "seed": self.tracker.design.front_end.seed,
            "warnings": self.warnings,
        }


def assess_accuracy(tracker: Tracker, code: Code) -> Accuracy:
    budget, limits = tracker.budget, tracker.design.requirements
    receiver = CompiledReceiver(code)
    return Accuracy(
        tracker,
        error_bound_lsb(tracker.plan),
        measure_arithmetic(receiver, tracker.design.front_end.seed),
        simulated_row(budget, receiver),
        {"beacon": sweep(budget, limits, "beacon"), "gain": sweep(budget, limits, "gain")},
        judge(budget, tracker.solution, limits),
    )


def simulated_row(budget: Budget, receiver: CompiledReceiver) -> BudgetRow:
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


def _row(budget: Budget, error: Error) -> BudgetRow:
    rms_lsb, points = error.rms() * budget.front_end.plan.output_one, budget.points
    in_deg = points.slopes is not None
    return {
        "boresight_lsb": float(rms_lsb[0]),
        "worst_lsb": float(rms_lsb.max()),
        "boresight_deg": float(figure("pointing_error_deg", error, points)) if in_deg else None,
        "worst_deg": float(figure("off_axis_error_deg", error, points)) if in_deg else None,
    }
