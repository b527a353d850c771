"""An I/Q receiver, as the generator sees it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from nullform.arrays import WordArray
from nullform.formatting import number
from nullform.receiver.iq.constants import LOOP_BANDWIDTH, OLDEST_UPDATES
from nullform.receiver.iq.front_end import DATA, IMBALANCE, PHASE_NOISE, SPURS
from nullform.receiver.iq.integer import IqModel
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.radio.pairs import as_rows
from nullform_codegen.cases.case import Case, Mismatch, crashed
from nullform_codegen.cases.recipes import Recipes
from nullform_codegen.cases.selftest import selftest_cases
from nullform_codegen.emit.code import Code
from nullform_codegen.kinds.iq import recipes
from nullform_codegen.kinds.iq.campaign import branches_ruled_out, iq_cases, refusal_cases
from nullform_codegen.kinds.iq.carrier_study import (
    CarrierStudy,
    errors_of_demodulation,
    study_carrier,
)
from nullform_codegen.kinds.iq.case import IqCase, taken_rows
from nullform_codegen.kinds.iq.diagnosis import diagnose
from nullform_codegen.kinds.iq.known_answers import known_beacon
from nullform_codegen.kinds.iq.layout import IqLayout
from nullform_codegen.kinds.iq.radio_faults import waits_for_monitor
from nullform_codegen.kinds.iq.stimuli import Stimulus
from nullform_codegen.kinds.parts import (
    BenchAids,
    Campaign,
    Costs,
    Deadline,
    Description,
    Kind,
    Measurements,
    Proofs,
)
from nullform_codegen.runners.harness import Crash, Fault, Op, Runner

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from nullform_codegen.runners.emulation.emulator import Emulator
    from nullform_codegen.runners.emulation.meter import CostRuns


_DEFAULT_FRAMES = 50_000
"""The model takes a frame at a time, so it is slow on short frames."""


_OWN_FAULTS = Fault.STATUS, Fault.FIGURE_1, Fault.FIGURE_2
_CURES = {
    DATA: "Lower its index, put it on a subcarrier, or use slower outputs.",
    PHASE_NOISE: "Use a better oscillator, or a shorter frame.",
    SPURS: "Tune the radio so that the carrier stays far from them.",
    IMBALANCE: "Tune the radio so that the carrier stays far from 0 Hz.",
}


def iq_kind(plan: IqPlan) -> Kind:
    names = "coherent, on sampled I and Q", "I/Q\nradio", "signal and noise"
    return Kind(
        IqLayout,
        _IqCampaign(plan),
        _IqCosts(plan),
        _IqProofs(plan),
        Measurements(partial(errors_of_demodulation, plan), partial(study_carrier, plan)),
        BenchAids(1, partial(_vector_words, plan), partial(diagnose, plan)),
        Description(*names, _own_parts(plan), _CURES, _figures),
    )


class _IqCampaign(Campaign):
    case, usual_case_count = IqCase, 100
    beyond_recipes = "a stale block", "data sidebands"

    def __init__(self, plan: IqPlan) -> None:
        self.plan = plan
        self.default_samples = min(self.default_samples, _DEFAULT_FRAMES * plan.frame_samples)

    def cases(self, samples: int, seed: int) -> Iterator[Case]:
        return iq_cases(self.plan, samples, seed)

    def board_cases(self, samples: int, seed: int) -> Iterator[Case]:
        return iq_cases(self.plan, samples, seed, recipes.RecipeCase)

    def selftest_cases(self, seed: int) -> Iterator[Case]:
        test = known_beacon(self.plan)
        answers = range(test.waiting_outputs, test.waiting_outputs + len(test.answers))
        return selftest_cases(self.plan, seed, answers, _OWN_FAULTS)

    def refusal_cases(self, seed: int, is_for_board: bool = False) -> Iterator[Case]:
        if self.plan.can_refuse_lock:
            yield from refusal_cases(
                self.plan, seed, recipes.RecipeCase if is_for_board else IqCase
            )

    def recipes_of(self, counts: WordArray) -> Recipes:
        return recipes.recipes_of(self.plan, counts)

    def inspect(self, inspector: Runner, emulator: "Emulator", seed: int) -> Mismatch | None:
        from nullform_codegen.kinds.iq.emulated import StagesOfLock  # the emulator is an extra

        stages = StagesOfLock(self.plan, emulator)
        try:
            stages.capture(inspector)
            for feed in (Op.FEED, Op.FEED_OFF_WORD, Op.STEP):
                stages.track(inspector, 1, feed)
        except Crash as crash:
            return crashed(Case(self.plan, "a beacon"), crash)
        return None

    def last_two_outputs(self) -> tuple[WordArray, list[int], list[int]]:
        """They are the last in which no search is due, since a take would make it."""
        words, model, taken = known_beacon(self.plan).samples(), IqModel(self.plan), {}
        searching = set()
        for frame in as_rows(words).reshape(-1, self.plan.frame_samples, 2):
            model.feed(frame)
            if (capture := model.capture) and capture.awaits_search and not capture.found:
                searching.add(model.count)
            model.search()
            taken[model.count] = np.ravel(taken_rows(model.finished, model.count)).tolist()
        last = max(n for n in taken if n > 1 and searching.isdisjoint((n - 1, n)))
        end = last * self.plan.output_samples * self.plan.words.stride
        return words[:end], taken[last - 1], taken[last]

    def branches_ruled_out(self) -> dict[str, tuple[str, ...]]:
        return branches_ruled_out(self.plan)

    def interrupt_jobs(self, code: Code, emulator: "Emulator") -> dict[str, int]:
        from nullform_codegen.kinds.iq.emulated import interrupt_searches

        return interrupt_searches(self.plan, code.prefix, emulator)

    def scope(self, interrupted_jobs: Mapping[str, int]) -> tuple[list[str], list[str]]:
        examined = [
            "acquisition, lock, loss of lock and a task that is late",
            "the state behind each search and lock check",
            "an inverted spectrum, spurs and steps in frequency",
        ]
        not_examined = ["the bits after an SEU, where only the recovery is checked"]
        if not waits_for_monitor(self.plan.coherent):
            not_examined.append("the search that monitor_s starts, which is too long a wait")
        for search in ("in an acquisition", *(["in lock"] if self.plan.monitor else [])):
            if moments := interrupted_jobs.get(search):
                examined.append(f"a search {search}, interrupted at each of {moments} moments")
            else:
                not_examined.append(f"a search {search} under an interrupt")
        return examined, not_examined


class _SearchDeadline(Deadline):
    """Each time counts from the end of the search's capture."""

    job = "a search"

    def __init__(self, plan: IqPlan) -> None:
        self._plan, coherent = plan, plan.coherent
        updates = coherent.max_search_updates
        self.limit_s, self.other_cure = updates * coherent.update_s, "choose a faster cpu"
        if coherent.capture_updates + updates < OLDEST_UPDATES - 1:
            self.other_cure = "lower max_rate_hz_s, which sets the deadline"

    def missed(self, duration: str) -> str:
        return (
            f"takes {duration} to search for the carrier, and must take under "
            f"{number(self.limit_s)} s to be sure of a lock"
        )

    def doubts(self, duration_s: float) -> list[str]:
        plan, found = self._plan, []
        slow = f"takes {number(duration_s)} s to search for the carrier"
        if (late_s := duration_s - plan.coherent.wait_s) > 0:
            found.append(f"{slow}, so lock comes {number(2 * late_s, 2)} s later than simulated.")
        if plan.monitor and duration_s > plan.monitor.calls / plan.update_rate_hz:
            found.append(
                f"{slow}, so a search in lock may make the task miss outputs. Raise clock_hz or "
                "frames_per_output, or set monitor_s = 0."
            )
        return found


class _IqCosts(Costs):
    def __init__(self, plan: IqPlan) -> None:
        self.plan, self.deadline = plan, _SearchDeadline(plan)

    def runs(self, code: Code, emulator: "Emulator") -> "CostRuns":
        from nullform_codegen.kinds.iq.emulated import LockRuns  # the emulator is an extra

        return LockRuns(self.plan, code, emulator)


@dataclass(frozen=True)
class _IqProofs(Proofs):
    plan: IqPlan

    def eva_precision(self, prefix: str) -> tuple[str, str]:
        """The FFT's loops are too many to follow one pass at a time."""
        return self.sparing_loops(self.plan, prefix, ",search_capture:10")


def _vector_words(plan: IqPlan, outputs: int, rng: np.random.Generator) -> WordArray:
    locks = 1 + outputs * plan.settings.frames_per_output / plan.coherent.lock_frames
    return np.append(Stimulus(plan, rng, locks).beacon(), Stimulus(plan, rng, 0.4).nothing())


def _own_parts(plan: IqPlan) -> list[list[str]]:
    coherent = plan.coherent
    lowest_hz, highest_hz = (coherent.bins[end] * coherent.bin_hz for end in (0, -1))
    search = f"{lowest_hz:,.0f} to {highest_hz:,.0f} Hz, in bins of {number(coherent.bin_hz)} Hz"
    width_hz, rate_hz_s = LOOP_BANDWIDTH / coherent.update_s, coherent.carrier.max_rate_hz_s
    pll = (
        f"{number(width_hz)} Hz noise bandwidth, for a Doppler rate of {number(rate_hz_s, 6)} Hz/s"
    )
    rows = [["FFT search", search], ["carrier PLL", pll]]
    if monitor := plan.monitor:
        rows.append(["monitor", f"searches in lock every {number(monitor.period_s, 2)} s"])
    return rows


def _figures(study: CarrierStudy) -> list[tuple["Figure", str]]:
    from nullform_codegen.kinds.iq import carrier_figures  # matplotlib is slow to import

    return [carrier_figures.noise(study), carrier_figures.acquisition(study)]
