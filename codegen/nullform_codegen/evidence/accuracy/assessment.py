"""Is this fixed point good enough? The bound, the budget and the requirements together."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache, cached_property
from typing import Any, TypedDict

import numpy as np

from nullform.arrays import ComplexArray, FloatArray
from nullform.formatting import brief
from nullform.receiver.budget import MIN_DITHER_LSB, Budget, Error
from nullform.receiver.front_end import FrontEnd
from nullform.receiver.outputs import error_bound_lsb
from nullform.receiver.plan import ReceiverPlan
from nullform.studies.pointing import AxisError, Pointing
from nullform.studies.requirements import (
    Sweep,
    Verdict,
    error_limits,
    figure,
    judge,
    judge_built_in,
    sweep,
)
from nullform.tracker import Tracker
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.timing.load import Timing
from nullform_codegen.evidence.timing.requirement import (
    required_timing,
    timing_warnings,
    with_timing,
)
from nullform_codegen.kinds import emit, kind_of
from nullform_codegen.kinds.parts import OwnStudy
from nullform_codegen.runners.host.library import CompiledReceiver
from nullform_codegen.runners.toolchain.compiler import Compiler, host_compiler

_CLEARLY_OVER = 1.15
"""A simulation of 300 outputs finds an RMS to 4 %, so it is not this far out by chance."""
_MAX_SIMULATED_SAMPLES = 2**25
_BATCH_SAMPLES = 2**20


@dataclass(frozen=True)
class Arithmetic:
    """The C against exact arithmetic on the same sums, over outputs that raised no flag."""

    measured_lsb: float
    rms_lsb: float
    bias_lsb: tuple[float, float]
    frames: int


def measure_arithmetic(receiver: CompiledReceiver, seed: int) -> Arithmetic:
    """RMS and bias on random outputs; the worst also on outputs chosen to be as bad as can be."""
    measure = kind_of(receiver.plan).accuracy.rounding_errors_lsb
    typical, worst = measure(receiver, np.random.default_rng(seed))
    parts = np.concatenate([typical, worst]).view(float)
    if not len(typical):
        return Arithmetic(float(abs(parts).max(initial=0)), 0.0, (0.0, 0.0), len(worst))
    bias = complex(typical.mean())
    rms_lsb = float(np.sqrt(np.mean(typical.view(float) ** 2)))
    return Arithmetic(float(abs(parts).max()), rms_lsb, (bias.real, bias.imag), len(parts) // 2)


def simulate_error(budget: Budget, receiver: CompiledReceiver, point: int, outputs: int) -> Error:
    """The total error at one of the budget's points, from the sampled front end and the C.

    The result is shaped like the budget's own, with that point's error at every point.
    """
    plan = receiver.plan
    held_db = np.broadcast_to(budget.attenuation_db, budget.points.sum_port.shape)[point]
    front_end = budget.front_end.attenuated(held_db)
    rng = np.random.default_rng([front_end.settings.seed, point])
    # Noise too weak to dither a quantiser leaves an error that depends on where a level falls
    # between its steps. The budget averages over that, so the beacon wanders by a few steps.
    wander = np.zeros((3, outputs))
    if budget.dither_lsb() < MIN_DITHER_LSB:
        wander += 2 / front_end.counts_per_power
    if np.linalg.norm(budget.total().deviations[:, point]) < 2 / plan.output_one:
        wander[1:] += 2 / plan.output_one
    wander = np.minimum(wander, 0.05) * rng.normal(size=wander.shape)
    sum_port = budget.points.sum_port[point] * (1 + wander[0])
    stray = plan.ideal.modulator.in_phase(wander[1] + 1j * wander[2])
    difference = budget.points.difference[..., point, None] + stray
    points = budget.points.with_signals(sum_port, difference)
    wandering = replace(budget, points=points, held_db=held_db)
    s, d = np.sqrt(budget.beacon) * sum_port, np.sqrt(budget.beacon) * difference

    running = receiver.another()
    if plan.has_moving_threshold:  # it follows the C's own steps, and the attenuator is held here
        settings = plan.settings.model_copy(update={"beacon_threshold": 0})
        running = CompiledReceiver(emit(replace(plan, settings=settings)))
    running.calibrate(front_end.calibration.record())
    errors = _outputs_lsb(running, front_end, s, d, rng) / plan.output_one
    errors -= wandering.ideal()
    errors -= wandering.bias() - budget.bias()[point]  # the wander's doing, and not the point's
    everywhere = np.ones(len(budget.points.sum_port))
    scatter = np.outer(errors - errors.mean(), everywhere) / np.sqrt(outputs)
    return replace(budget.total(), bias=errors.mean() * everywhere, deviations=scatter)


def _outputs_lsb(
    receiver: CompiledReceiver,
    front_end: FrontEnd,
    sum_port: ComplexArray,
    difference: ComplexArray,
    rng: np.random.Generator,
) -> ComplexArray:
    """One for each of these signals. The receiver is first given time to acquire the first."""
    plan, each = receiver.plan, receiver.plan.settings.frames_per_output
    waiting = plan.acquisition_outputs
    chosen = np.arange(-waiting, len(sum_port)).clip(0)
    pieces = min(len(chosen) * plan.output_samples // _BATCH_SAMPLES + 1, len(chosen))
    outputs, done = [], 0
    for batch in np.array_split(chosen, pieces):
        frames = batch.repeat(each)
        samples = front_end.samples(sum_port[frames], difference[..., frames], rng, done)
        outputs.append(receiver.run(samples).as_complex())
        done += len(frames)
    return np.concatenate(outputs)[waiting:]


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
    study: OwnStudy | None = None
    timing: Sequence[Timing] = ()
    built_in: Sequence[Verdict] = ()
    """These hold for every sensor, whatever its design states."""
    __repr__ = brief("passed", "bound_lsb", "measured_lsb")

    @property
    def measured_lsb(self) -> float:
        return self.arithmetic.measured_lsb

    @property
    def passed(self) -> bool:
        is_met = all(each.met for each in (*self.built_in, *self.verdicts))
        works = self.is_in_time and not self.tracker.system.fault
        return self.measured_lsb <= self.bound_lsb and is_met and works

    @property
    def is_in_time(self) -> bool:
        return all(each.passed for each in self.timing)

    @property
    def warnings(self) -> list[str]:
        return self.tracker.warnings + timing_warnings(self.tracker.design, self.timing)

    @cached_property
    def pointing(self) -> dict[str, Pointing] | None:
        """The total budget, for a loop that nulls the outputs and for one that nulls the angles."""
        system = self.tracker.system
        if system.sensor is None:
            return None
        totals = {"without_angles": system.pointing(False), "with_angles": system.pointing(True)}
        if self.tracker.plan.has_correction:
            totals["after_calibration"] = system.pointing(False, calibrated=True)
            totals["after_calibration_with_angles"] = system.pointing(True, calibrated=True)
        return totals

    @cached_property
    def by_axis(self) -> dict[float, tuple[AxisError, ...]]:
        """By the depth of the fade in dB: for a clear sky, and for any fade that is stated."""
        design = self.tracker.design
        fades_db = sorted({0.0, design.requirements.level_range_db or design.loop.fade_db})
        return {db: self.tracker.system.by_axis(design.requirements, db) for db in fades_db}

    @property
    def not_in_total(self) -> list[str] | None:
        sensor = self.tracker.system.sensor
        return sensor.omissions if sensor else None

    @cached_property
    def sources(self) -> dict[str, BudgetRow]:
        budget = self.tracker.budget
        return {name: _row(budget, error) for name, error in budget.sources().items()}

    @cached_property
    def total(self) -> BudgetRow:
        return _row(self.tracker.budget, self.tracker.budget.total())

    def _sweep_json(self, sweep: Sweep) -> dict[str, Any]:
        """The sweep at every whole dB. A level at which the receiver is blind is null."""

        def in_lsb(errors: FloatArray) -> list[float | None]:
            values: list[float] = (errors[::2] * self.tracker.plan.output_one).tolist()
            return [value if math.isfinite(value) else None for value in values]

        return {
            "range_db": sweep.range_db,
            "usable_db": sweep.usable_db,
            "fade_db": sweep.fade_db,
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
            "notes": self.tracker.budget.notes(),
            "simulated": self.simulated,
            "pointing": self.pointing and {k: asdict(each) for k, each in self.pointing.items()},
            "by_axis": [
                {
                    "fade_db": fade_db,
                    "rms": [axis.rms for axis in axes] or None,
                    "three_sigma": [axis.three_sigma for axis in axes] or None,
                }
                for fade_db, axes in self.by_axis.items()
            ],
            "not_in_total": self.not_in_total,
            "carrier": self.study and self.study.to_json(),
            "timing": [each.to_json() for each in self.timing],
            "fault": self.tracker.system.fault,
            "dither_lsb": self.tracker.budget.dither_lsb(),
            "update_rate_hz": self.tracker.plan.update_rate_hz,
            "level": {name: self._sweep_json(each) for name, each in self.sweeps.items()},
            "requirements": [each.to_json() for each in self.verdicts],
            "built_in_requirements": [each.to_json() for each in self.built_in],
            "seed": self.tracker.design.front_end.seed,
            "warnings": self.warnings,
        }


def accuracy_of(tracker: Tracker, cc: str | None, cflags: str | None) -> Accuracy:
    """The compiler is for the design's CPU, or with none, for the host."""
    design = tracker.design
    code = emit(tracker.plan, design.codegen, tracker.autotrack if design.autotrack else None)
    host = None if design.codegen.cpu else host_compiler(cc, cflags)
    return assess_accuracy(tracker, code, required_timing(design, code, cc, cflags), host)


def assess_accuracy(
    tracker: Tracker, code: Code, timing: Sequence[Timing], host: Compiler | None = None
) -> Accuracy:
    budgets, limits = tracker.system.budgets, tracker.design.requirements
    receiver, study = CompiledReceiver(code, host), kind_of(tracker.plan).accuracy.study
    judged = budgets if error_limits(limits) else budgets[:1]
    simulated = [simulated_row(budget, receiver) for budget in judged]
    figures = limited_figures(simulated, tracker.plan)
    verdicts = [
        _confirmed(each, figures.get(each.name), tracker.plan)
        for each in judge(tracker.system, limits)
    ]
    return Accuracy(
        tracker,
        error_bound_lsb(tracker.plan),
        measure_arithmetic(receiver, tracker.design.front_end.seed),
        simulated[0],
        {of: sweep(tracker.system, limits, of) for of in ("beacon", "gain")},
        with_timing(verdicts, tracker, timing),
        study(tracker, receiver) if study else None,
        timing,
        judge_built_in(tracker.solution, limits),
    )


def limited_figures(rows: Sequence[BudgetRow], plan: ReceiverPlan) -> dict[str, float]:
    """The worst of the rows' figures, under the names of the requirements that limit them."""
    figures = {"output_error": max(row["worst_lsb"] for row in rows) / plan.output_one}
    if rows[0]["boresight_deg"] is not None:
        figures["pointing_error_deg"] = max(row["boresight_deg"] or 0 for row in rows)
        figures["off_axis_error_deg"] = max(row["worst_deg"] or 0 for row in rows)
    return figures


def _confirmed(verdict: Verdict, simulated: float | None, plan: ReceiverPlan) -> Verdict:
    chance = (_CLEARLY_OVER - 1) * math.sqrt(max(300 / _simulated_outputs(plan), 1))
    if not verdict.met or simulated is None or simulated <= (1 + chance) * verdict.limit:
        return verdict
    cause = "what the closed forms leave out, as simulation through the C shows"
    return replace(verdict, value=simulated, met=False, cause=cause)


def _simulated_outputs(plan: ReceiverPlan) -> int:
    wanted = int(np.clip(2**22 // plan.output_samples, 300, 4000))
    return min(wanted, _MAX_SIMULATED_SAMPLES // plan.output_samples)


def simulated_row(budget: Budget, receiver: CompiledReceiver) -> BudgetRow:
    """The total's row, with each figure simulated at the point where the budget is worst."""
    outputs = _simulated_outputs(receiver.plan)
    total, one = budget.total(), receiver.plan.output_one

    @cache
    def at(point: int) -> Error:
        return simulate_error(budget, receiver, point, outputs)

    def lsb(point: int) -> float:
        return one * float(at(point).rms()[point])

    def deg(point: int) -> float:
        return float(at(point).rms_deg()[point])

    in_deg = budget.points.in_degrees
    return {
        "boresight_lsb": lsb(0),
        "worst_lsb": lsb(int(total.rms().argmax())),
        "boresight_deg": deg(0) if in_deg else None,
        "worst_deg": deg(int(total.rms_deg().argmax())) if in_deg else None,
    }


def _row(budget: Budget, error: Error) -> BudgetRow:
    rms_lsb, in_deg = error.rms() * budget.front_end.plan.output_one, budget.points.in_degrees
    return {
        "boresight_lsb": float(rms_lsb[0]),
        "worst_lsb": float(rms_lsb.max()),
        "boresight_deg": float(figure("pointing_error_deg", error)) if in_deg else None,
        "worst_deg": float(figure("off_axis_error_deg", error)) if in_deg else None,
    }
