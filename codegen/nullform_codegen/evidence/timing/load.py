"""What the receiver costs on a CPU, and whether that CPU keeps up and meets its deadlines."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypedDict

from nullform.formatting import number, percent
from nullform_codegen.emit.code import Code
from nullform_codegen.kinds import kind_of
from nullform_codegen.kinds.parts import Deadline

BOARDS_COMPILER = "the board's own"
_MAX_INSTRUCTIONS_PER_CYCLE = {"ppc750": 3}
"""It issues two, and folds a branch away. The other CPUs issue one."""


class Counts(TypedDict):
    mean: float
    worst: int


class Work(TypedDict):
    """The cost of each call, in instructions or in cycles. Single figures are observed maxima."""

    frame: Counts
    step: Counts
    search: int | None
    angles: int | None


class CpuShare(TypedDict):
    """The part of a CPU that the design's sample rate takes, with trx_angles on each output."""

    clock_hz: float
    by_frames: float
    by_frames_worst: float
    by_steps: float
    monitor: float | None
    """Repeats of the task's long job take this much more."""


class AnglesCost(TypedDict):
    flash_bytes: int
    worst_instructions: int


class AutotrackCost(TypedDict):
    """Each worst is the observed one of trx_autotrack_update, over all of its transitions."""

    flash_bytes: int
    ram_bytes: int
    stack_bytes: int
    worst_instructions: int
    worst_cycles: int | None


class CycleBounds(TypedDict):
    """No path takes longer, by Arm's greatest timings. The feed is of a whole, aligned frame."""

    feed: int
    read: int
    step: int
    angles: int


class Cost(TypedDict):
    flash_bytes: int
    sums_flash_bytes: int
    """What trx_take, trx_demodulate and trx_read_calibration add, if they are called."""
    ram_bytes: int
    stack_bytes: int
    helpers: list[str]
    frame_instructions: Counts
    search_instructions: int | None
    """The cost of the trx_read that does the task's long job."""
    step_instructions: Counts
    angles: AnglesCost | None
    autotrack: AutotrackCost | None
    cycles: Work | None
    """Cycles are estimated, and only for Cortex-M."""
    cycle_bounds: CycleBounds | None
    cpu_share: CpuShare | None
    worst_in_range: int
    """The worst frame of samples in the ADC's range, in cycles or else in instructions."""


def instructions_of(cost: Cost) -> Work:
    return {
        "frame": cost["frame_instructions"],
        "step": cost["step_instructions"],
        "search": cost["search_instructions"],
        "angles": cost["angles"]["worst_instructions"] if cost["angles"] else None,
    }


@dataclass(frozen=True)
class Timing:
    """The receiver's demands on one CPU, when it is fed whole frames, which is the cheapest way."""

    cpu: str
    compiler: str
    clock_hz: float
    is_clock_stated: bool
    is_lower_bound: bool
    """With no cycle estimate, instructions can show that a CPU is too slow, and no more."""
    load: float
    """The worst frames take this share of the CPU's time, with angles and any [autotrack]."""
    load_past_range: float
    """Tuned code is slower on samples past the ADC's range, which only a fault can bring."""
    job_cycles: float
    deadline: Deadline | None
    is_upper_bound: bool = False
    """Whether the load is by a bound over all paths, or else by the observed worst frame."""
    is_cpu_stated: bool = False

    @classmethod
    def of(cls, code: Code, cpu: str, compiler: str, cost: Cost) -> Self:
        plan, settings = code.plan, code.settings
        work = cost["cycles"] or instructions_of(cost)
        per_cycle = 1 if cost["cycles"] else _MAX_INSTRUCTIONS_PER_CYCLE.get(cpu, 1)

        def load(frame: int) -> float:
            per_output = frame * plan.settings.frames_per_output + (work["angles"] or 0)
            return per_output / per_cycle * plan.update_rate_hz / settings.clock_hz

        in_range, past_range = load(cost["worst_in_range"]), load(work["frame"]["worst"])
        if bounds := cost["cycle_bounds"]:
            cycles = bounds["feed"] * plan.settings.frames_per_output + bounds["read"]
            in_range = past_range = (
                (cycles + bounds["angles"]) * plan.update_rate_hz / settings.clock_hz
            )
        steering = 0.0
        if code.autotrack and code.autotrack.is_stated and (own := cost["autotrack"]):
            each = own["worst_cycles"] or own["worst_instructions"] / per_cycle
            steering = each * plan.update_rate_hz / settings.clock_hz
        return cls(
            cpu,
            compiler,
            settings.clock_hz,
            settings.has_stated_clock,
            cost["cycles"] is None,
            in_range + steering,
            past_range + steering,
            (work["search"] or 0) / per_cycle,
            kind_of(plan).timing.deadline,
            bounds is not None and not steering,
            settings.cpu is not None,
        )

    @classmethod
    def measured(cls, code: Code, cpu: str, feed: int, read: int, worst: Mapping[str, int]) -> Self:
        """From counted cycles: of a usual frame's feed and read, and each function's worst."""
        plan, clock_hz = code.plan, code.settings.clock_hz
        deadline, job = kind_of(plan).timing.deadline, 0
        if deadline:  # the worst read then holds the long job
            read, job = worst["demodulate"], max(worst["read"], worst["take"])
        cycles = feed * plan.settings.frames_per_output + read + worst.get("angles", 0)
        load = cycles * plan.update_rate_hz / clock_hz
        return cls(
            cpu,
            BOARDS_COMPILER,
            clock_hz,
            code.settings.has_stated_clock,
            False,
            load,
            load,
            job,
            deadline,
        )

    @property
    def job_s(self) -> float:
        """The task's long job has only the time that the frames leave."""
        spare_hz = self.clock_hz * (1 - self.load)
        return self.job_cycles / spare_hz if spare_hz > 0 else math.inf

    @property
    def min_clock_hz(self) -> float:
        job_hz = self.job_cycles / self.deadline.limit_s if self.deadline else 0
        return self.load * self.clock_hz + job_hz

    @property
    def fault(self) -> str | None:
        """Say why the CPU cannot run the receiver, and what to change, if it cannot."""
        at_least, deadline = "at least " if self.is_lower_bound else "", self.deadline
        if self.load > 1:
            why = f"would need {at_least}{percent(self.load)} of its time, even for whole frames"
            return f"{self._machine} {why}. {self._cure('choose a faster cpu')}"
        if deadline and self.job_s > deadline.limit_s:
            why = deadline.missed(f"{at_least or 'up to '}{number(self.job_s)} s")
            return f"{self._machine} {why}. {self._cure(deadline.other_cure)}"
        return None

    @property
    def is_required(self) -> bool:
        """A --target that the design says nothing of, not even a clock, is only tried."""
        return self.is_cpu_stated or self.is_clock_stated

    @property
    def passed(self) -> bool:
        return not (self.fault and self.is_required)

    @property
    def warnings(self) -> list[str]:
        if self.fault and not self.is_required:
            return [f"{self.fault}. State your cpu and clock_hz in [codegen]."]
        if self.fault:
            return []
        doubts = self.deadline.doubts(self.job_s) if self.deadline else []
        found = [f"{self._machine} {doubt}" for doubt in doubts]
        if self.load_past_range > 1:
            found.append(
                f"{self._machine} would need {percent(self.load_past_range)} of its time for "
                "samples past the ADC's range. If any can come, describe the words in [adc]."
            )
        return found

    def to_json(self) -> dict[str, Any]:
        names = "cpu compiler clock_hz is_clock_stated is_lower_bound is_upper_bound load"
        names += " min_clock_hz passed fault"
        return {name: getattr(self, name) for name in names.split()} | {
            "search_s": self.deadline and self.job_s,
            "search_deadline_s": self.deadline and self.deadline.limit_s,
        }

    @property
    def _machine(self) -> str:
        default = "" if self.is_clock_stated else "the default "
        return f"At {default}{self.clock_hz / 1e6:g} MHz, {self.cpu}"

    def _cure(self, other: str) -> str:
        cure = f"Raise clock_hz to over {rounded_up(self.min_clock_hz / 1e6):g} MHz"
        return f"{cure}, lower sample_rate_hz, or {other}. This is for {self.build}"

    @property
    def build(self) -> str:
        """The compiler, and only those of its flags that bear on speed."""
        if self.compiler == BOARDS_COMPILER:
            return "the board's own build"
        version, *flags = self.compiler.split(" -")
        levels = [f"-{flag}" for flag in flags if flag.startswith("O")]
        return f"{version} at {levels[-1] if levels else '-O0'}"


def first_failure(timings: Sequence[Timing]) -> Timing | None:
    return next((each for each in timings if not each.passed), None)


def rounded_up(value: float) -> float:
    """Round up to three figures, so that the advice is enough when it is followed."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.ceil(value / unit) * unit
