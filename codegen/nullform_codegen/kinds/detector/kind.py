"""A receiver with a detector, as the generator sees it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from nullform.arrays import WordArray
from nullform.receiver.detector.integer import samples_with_sums
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.mismatch import Mismatch, run_case
from nullform_codegen.cases.recipes import Recipes
from nullform_codegen.cases.selftest import selftest_cases
from nullform_codegen.emit.code import Code, Interface
from nullform_codegen.kinds.detector import recipes
from nullform_codegen.kinds.detector.campaign import detector_cases, short_cases
from nullform_codegen.kinds.detector.case import DetectorCase
from nullform_codegen.kinds.detector.known_answers import WAYS, known_answers
from nullform_codegen.kinds.detector.layout import DetectorLayout
from nullform_codegen.kinds.detector.rounding import errors_of_streams
from nullform_codegen.kinds.detector.streams import STREAMS, Source
from nullform_codegen.kinds.parts import Kind
from nullform_codegen.runners.harness import Runner

if TYPE_CHECKING:
    from nullform_codegen.prover.bounds import CallBounds
    from nullform_codegen.prover.claims import Claims
    from nullform_codegen.runners.emulation.emulator import Emulator
    from nullform_codegen.runners.emulation.meter import CostRuns


class DetectorCode(Code):
    @property
    def interface(self) -> Interface:
        members = [f"sum[{state}]" for state in range(4)]
        return Interface(f"uint{self.plan.words.bits}_t", [""], "uint32_t", members)


class DetectorKind(Kind):
    code, layout, case = DetectorCode, DetectorLayout, DetectorCase
    vector_streams = len(STREAMS)
    usual_case_count = 150
    agc_level = "the strongest state"
    rounding_errors_lsb = staticmethod(errors_of_streams)

    def __init__(self, plan: ReceiverPlan) -> None:
        self.plan, settings = plan, plan.settings
        cure = "They may be in the other byte order, or left-justified or signed: see [adc]."
        self.adc_range = plan.full_scale, cure
        slope = f", {settings.counts_per_db:g} counts a dB" if settings.counts_per_db else ""
        self.detector = settings.detector + slope
        self.diagram_label = f"{settings.detector}\ndetector"

    def cases(self, samples: int, seed: int) -> Iterator[Case]:
        return detector_cases(self.plan, samples, seed)

    def selftest_cases(self, rng: np.random.Generator) -> Iterator[Case]:
        return selftest_cases(self.plan, rng, range(WAYS * len(known_answers(self.plan))))

    def recipes_of(self, counts: WordArray) -> Recipes:
        return recipes.recipes_of(self.plan, counts)

    @property
    def stimulus_context(self) -> dict[str, Any]:
        return recipes.stimulus_context(self.plan)

    def inspect(self, inspector: Runner, emulator: Runner, seed: int) -> Mismatch | None:
        cases = short_cases(self.plan, seed)
        return next(filter(None, (run_case(inspector, case) for case in cases)), None)

    def last_two_outputs(self) -> tuple[WordArray, list[int], list[int]]:
        sums = self.plan.kept_per_state * np.array([[10, 20, 30, 40], [150, 160, 170, 180]])
        first, second = ([1, *sums[n].tolist(), n + 1, 0, 0] for n in range(2))
        return self.plan.words.encode(samples_with_sums(self.plan, sums)), first, second

    def branches_ruled_out(self) -> dict[str, tuple[str, ...]]:
        if self.plan.fixed_divisor and not self.plan.settings.beacon_threshold:
            return {"With no beacon_threshold, this detector never flags it.": ("_NO_BEACON",)}
        return {}

    def cost_runs(self, code: Code, emulator: "Emulator") -> "CostRuns":
        from nullform_codegen.kinds.detector.cost import StreamRuns  # the emulator is an extra

        return StreamRuns(code, emulator)

    def call_bounds(self, code: Code, emulator: "Emulator") -> "CallBounds":
        from nullform_codegen.kinds.detector.bounds import DetectorBounds

        return DetectorBounds(code, emulator)

    def claims(self, code: Code, cpu: str) -> "Claims":
        from nullform_codegen.kinds.detector.claims import DetectorClaims

        return DetectorClaims(code, cpu)

    def eva_precision(self, prefix: str) -> tuple[str, str]:
        return "-eva-slevel 200 -eva-auto-loop-unroll 32 -eva-domains equality", "-eva-slevel 20"

    def vector_words(self, outputs: int, rng: np.random.Generator) -> WordArray:
        source = Source(self.plan, self.plan.calibration, outputs, rng)
        counts = np.concatenate([draw(source) for draw in STREAMS.values()])
        return self.plan.words.encode(counts.clip(0, self.plan.full_scale), rng)
