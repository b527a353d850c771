"""Whether a CPU keeps up with the receiver at its clock, and meets its deadlines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from nullform.formatting import number, percent
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.timing.cost import Cost, instructions_of
from nullform_codegen.kinds import kind_of
from nullform_codegen.kinds.parts import SearchTimes

_MAX_INSTRUCTIONS_PER_CYCLE = {"ppc750": 3}
"""It issues two, and folds a branch away. The other CPUs issue one."""


@dataclass(frozen=True)
class Timing:
    """The receiver's demands on one CPU, when it is fed whole frames, which is the cheapest way."""

    cpu: str
    clock_hz: float
    is_clock_stated: bool
    is_lower_bound: bool
    """With no cycle estimate, instructions can show that a CPU is too slow, and no more."""
    load: float
    """The worst frames take this share of the CPU's time, with angles for each output."""
    load_past_range: float
    """Tuned code is slower on samples past the ADC's range, which only a fault can bring."""
    search_cycles: float
    search_times: SearchTimes | None
    is_upper_bound: bool = False
    """Whether the load is by a bound over all paths, or else by the observed worst frame."""

    @classmethod
    def of(cls, code: Code, cpu: str, cost: Cost) -> Self:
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
        return cls(
            cpu,
            settings.clock_hz,
            settings.has_stated_clock,
            cost["cycles"] is None,
            in_range,
            past_range,
            (work["search"] or 0) / per_cycle,
            kind_of(plan).search_times,
            bounds is not None,
        )

    @property
    def search_s(self) -> float:
        """A search has only the time that the frames leave."""
        spare_hz = self.clock_hz * (1 - self.load)
        return self.search_cycles / spare_hz if spare_hz > 0 else math.inf

    @property
    def min_clock_hz(self) -> float:
        search_hz = self.search_cycles / self.search_times.deadline_s if self.search_times else 0
        return self.load * self.clock_hz + search_hz

    @property
    def fault(self) -> str | None:
        """Say why the CPU cannot run the receiver, and what to change, if it cannot."""
        at_least, times = "at least " if self.is_lower_bound else "", self.search_times
        if self.load > 1:
            why = f"would need {at_least}{percent(self.load)} of its time, even for whole frames"
            return f"{self._machine} {why}. {self._cure('')}"
        if times and self.search_s > times.deadline_s:
            return (
                f"{self._machine} takes {at_least or 'up to '}{number(self.search_s)} s to search "
                f"for the carrier, and must take under {number(times.deadline_s)} s to be sure "
                f"of a lock. {self._cure(times.other_cure)}"
            )
        return None

    @property
    def passed(self) -> bool:
        return not (self.fault and self.is_clock_stated)

    @property
    def warnings(self) -> list[str]:
        times = self.search_times
        if self.fault and not self.is_clock_stated:
            return [f"{self.fault}. That clock is the default, so state yours in [codegen]."]
        if self.fault:
            return []
        found = []
        slow = f"{self._machine} takes {number(self.search_s)} s to search for the carrier"
        if times and self.search_s > times.prompt_s:
            later_s = 2 * (self.search_s - times.prompt_s)
            found.append(f"{slow}, so lock comes {number(later_s, 2)} s later than simulated.")
        if times and self.search_s > times.in_lock_s:
            found.append(
                f"{slow}, so a search in lock may make the task miss outputs. Raise clock_hz or "
                "frames_per_output, or set monitor_s = 0."
            )
        if self.load_past_range > 1:
            found.append(
                f"{self._machine} would need {percent(self.load_past_range)} of its time for "
                "samples past the ADC's range. If any can come, describe the words in [adc]."
            )
        return found

    def to_json(self) -> dict[str, Any]:
        names = "cpu clock_hz is_clock_stated is_lower_bound is_upper_bound load min_clock_hz"
        names += " passed fault"
        times = self.search_times
        return {name: getattr(self, name) for name in names.split()} | {
            "search_s": times and self.search_s,
            "search_deadline_s": times and times.deadline_s,
        }

    @property
    def _machine(self) -> str:
        return f"At {self.clock_hz / 1e6:g} MHz, {self.cpu}"

    def _cure(self, other: str) -> str:
        cure = f"Raise clock_hz to over {rounded_up(self.min_clock_hz / 1e6):g} MHz"
        return f"{cure}, lower sample_rate_hz, or {other or 'choose a faster cpu'}"


def first_failure(timings: Sequence[Timing]) -> Timing | None:
    return next((each for each in timings if not each.passed), None)


def rounded_up(value: float) -> float:
    """Round up to three figures, so that the advice is enough when it is followed."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.ceil(value / unit) * unit
