"""An I/Q receiver, as the generator sees it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from nullform.arrays import ComplexArray, WordArray
from nullform.captures.capture import Capture, CaptureOptions
from nullform.captures.channels import choose_channel
from nullform.captures.pairs import as_pairs, usual_scaling
from nullform.formatting import number
from nullform.receiver.iq.constants import LOOP_BANDWIDTH, OLDEST_UPDATES
from nullform.receiver.iq.integer import IqModel
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.radio.pairs import as_rows
from nullform.tracker import Tracker
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.mismatch import Mismatch, crashed
from nullform_codegen.cases.recipes import Recipes
from nullform_codegen.cases.selftest import selftest_cases
from nullform_codegen.emit.code import Code, Interface
from nullform_codegen.kinds.iq import recipes
from nullform_codegen.kinds.iq.branches import branches_ruled_out
from nullform_codegen.kinds.iq.campaign import iq_cases
from nullform_codegen.kinds.iq.carrier_study import CarrierStudy, study_carrier
from nullform_codegen.kinds.iq.case import IqCase, taken_rows
from nullform_codegen.kinds.iq.internal_state import setters
from nullform_codegen.kinds.iq.known_answers import known_beacon
from nullform_codegen.kinds.iq.layout import IqLayout
from nullform_codegen.kinds.iq.radio_faults import RadioFault, waits_for_monitor
from nullform_codegen.kinds.iq.rounding import errors_of_demodulation
from nullform_codegen.kinds.iq.stages_of_lock import StagesOfLock
from nullform_codegen.kinds.iq.stimuli import Stimulus
from nullform_codegen.kinds.parts import AwaitedSearch, Kind, SearchTimes
from nullform_codegen.runners.harness import Crash, Fault, Op, Runner
from nullform_codegen.runners.host.library import CompiledReceiver

if TYPE_CHECKING:
    from nullform_codegen.runners.emulation.emulator import Emulator
    from nullform_codegen.runners.emulation.meter import CostRuns


class IqCode(Code):
    @property
    def interface(self) -> Interface:
        members = [f"{part}[{state}]" for part in "iq" for state in range(4)]
        members += ["frequency_centihz", "cn0_centidb"]
        return Interface("struct { int16_t i, q; }", [".i", ".q"], "int32_t", members, ("carrier",))

    @property
    def features(self) -> dict[str, object]:
        assert isinstance(self.plan, IqPlan)
        return super().features | {"setters": setters(self.plan)}


_DEFAULT_FRAMES = 50_000
"""The model takes a frame at a time, so it is slow on short frames."""


class IqKind(Kind):
    code, layout, case = IqCode, IqLayout, IqCase
    examined = (
        "acquisition, lock, loss of lock and a task that is late",
        "the state behind each search and lock check",
        "an inverted spectrum, spurs and steps in frequency",
    )
    not_examined: tuple[str, ...] = ("the bits after an SEU, where only the recovery is checked",)
    status_columns = "carrier_hz", "cn0_dbhz"
    detector, diagram_label = "coherent, on sampled I and Q", "I/Q\nradio"
    usual_case_count = 100
    agc_level = "signal and noise"

    def __init__(self, plan: IqPlan) -> None:
        self.plan = plan
        self.adc_range = plan.coherent.full_scale, "Check adc_bits, or state --scale."
        self.default_samples = min(self.default_samples, _DEFAULT_FRAMES * plan.frame_samples)
        if not waits_for_monitor(plan.coherent):
            self.not_examined += ("the search that monitor_s starts, which is too long a wait",)

    def cases(self, samples: int, seed: int) -> Iterator[Case]:
        return iq_cases(self.plan, samples, seed)

    def board_cases(self, samples: int, seed: int) -> Iterator[Case]:
        return iq_cases(self.plan, samples, seed, recipes.RecipeCase)

    def selftest_cases(self, rng: np.random.Generator) -> Iterator[Case]:
        test = known_beacon(self.plan)
        answers = range(test.waiting_outputs, test.waiting_outputs + len(test.answers))
        return selftest_cases(self.plan, rng, answers, [Fault.LOCK, Fault.FREQUENCY, Fault.CN0])

    def recipes_of(self, counts: WordArray) -> Recipes:
        return recipes.recipes_of(self.plan, counts)

    @property
    def stimulus_context(self) -> dict[str, Any]:
        return recipes.stimulus_context()

    def inspect(self, inspector: Runner, emulator: Runner, seed: int) -> Mismatch | None:
        stages = StagesOfLock(self.plan, emulator)
        try:
            stages.capture(inspector)
            for feed in (Op.FEED, Op.FEED_OFF_WORD, Op.STEP):
                stages.track(inspector, 1, feed)
        except Crash as crash:
            return crashed(Case(self.plan, "a beacon", np.random.default_rng(seed)), crash)
        return None

    def last_two_outputs(self) -> tuple[WordArray, list[int], list[int]]:
        words, model, taken = known_beacon(self.plan).samples(), IqModel(self.plan), {}
        for frame in as_rows(words).reshape(-1, self.plan.frame_samples, 2):
            model.feed(frame)
            model.search()
            taken[model.count] = np.ravel(taken_rows(model.finished, model.count)).tolist()
        return words, taken[model.count - 1], taken[model.count]

    def searches_of(self, code: Code) -> dict[str, Callable[[], AwaitedSearch]]:
        radio, coherent = RadioFault(self.plan, np.random.default_rng(0)), self.plan.coherent

        def first_search() -> AwaitedSearch:
            first = radio.clear_carrier()[: coherent.acquisition_updates * coherent.update_samples]
            return AwaitedSearch(radio.digitised(first / 2), 0, 1)

        searches = {"in an acquisition": first_search}
        if monitor := self.plan.monitor:
            calls = monitor.calls
            searches["in lock"] = lambda: AwaitedSearch(*radio.until_a_rival_is_found(), calls)
        return searches

    def cost_runs(self, code: Code, emulator: "Emulator") -> "CostRuns":
        from nullform_codegen.kinds.iq.cost import LockRuns  # the emulator is an extra

        return LockRuns(code, emulator, StagesOfLock(self.plan, emulator))

    def eva_precision(self, prefix: str) -> tuple[str, str]:
        """The FFT's loops are too many to follow one pass at a time."""
        levels = f"main:50,{prefix}_take:50,{prefix}_read:10,search_capture:10"
        levels += ",polynomial:200" if self.plan.angle_map else ""
        if self.plan.has_correction:
            levels += f",set_calibration:8,{prefix}_calibrate:16,{prefix}_read_calibration:32"
        return (
            f"-eva-auto-loop-unroll 4 -eva-domains equality -eva-slevel-function {levels}",
            f"-eva-slevel-function gives_answer:10,{prefix}_take:5,{prefix}_read:5",
        )

    def rounding_errors_lsb(
        self, receiver: CompiledReceiver, rng: np.random.Generator
    ) -> tuple[ComplexArray, ComplexArray]:
        return errors_of_demodulation(self.plan, receiver, rng)

    def vector_words(self, outputs: int, rng: np.random.Generator) -> WordArray:
        plan = self.plan
        locks = 1 + outputs * plan.settings.frames_per_output / plan.coherent.lock_frames
        return np.append(Stimulus(plan, rng, locks).beacon(), Stimulus(plan, rng, 0.4).nothing())

    def choose_samples(
        self, capture: Capture, options: CaptureOptions
    ) -> tuple[Capture, int, CaptureOptions]:
        capture, wanted = as_pairs(capture, options.channel)
        channel = choose_channel(capture, wanted)
        options, notes = usual_scaling(capture, channel, options, self.plan.coherent.full_scale)
        return replace(capture, notes=(*capture.notes, *notes)), channel, options

    @property
    def search_times(self) -> SearchTimes:
        coherent = self.plan.coherent
        updates = coherent.max_search_updates
        is_held_by_doppler = coherent.capture_updates + updates < OLDEST_UPDATES - 1
        cure = "lower max_rate_hz_s, which sets the deadline" if is_held_by_doppler else ""
        in_lock_s = math.inf
        if monitor := self.plan.monitor:
            in_lock_s = monitor.calls / self.plan.update_rate_hz
        return SearchTimes(coherent.wait_s, updates * coherent.update_s, cure, in_lock_s)

    def branches_ruled_out(self) -> dict[str, tuple[str, ...]]:
        return branches_ruled_out(self.plan)

    def study(self, tracker: Tracker, receiver: CompiledReceiver) -> CarrierStudy:
        return study_carrier(self.plan, tracker, receiver)

    def own_parts(self) -> list[list[str]]:
        coherent = self.plan.coherent
        lowest_hz, highest_hz = (coherent.bins[end] * coherent.bin_hz for end in (0, -1))
        search = (
            f"{lowest_hz:,.0f} to {highest_hz:,.0f} Hz, in bins of {number(coherent.bin_hz)} Hz"
        )
        width_hz, rate_hz_s = LOOP_BANDWIDTH / coherent.update_s, coherent.carrier.max_rate_hz_s
        pll = (
            f"{number(width_hz)} Hz noise bandwidth, for a Doppler rate of {number(rate_hz_s, 6)} "
            "Hz/s"
        )
        rows = [["FFT search", search], ["carrier PLL", pll]]
        if monitor := self.plan.monitor:
            rows.append(["monitor", f"searches in lock every {number(monitor.period_s, 2)} s"])
        return rows
