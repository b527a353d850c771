"""A receiver with a detector, as the generator sees it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from nullform.arrays import WordArray
from nullform.receiver.detector.integer import samples_with_sums
from nullform.receiver.detector.plan import DetectorPlan
from nullform_codegen.cases.case import Case, Mismatch, run_case
from nullform_codegen.cases.recipes import Recipes
from nullform_codegen.cases.selftest import selftest_cases
from nullform_codegen.emit.code import Code
from nullform_codegen.kinds.detector import recipes
from nullform_codegen.kinds.detector.campaign import detector_cases, short_cases
from nullform_codegen.kinds.detector.case import DetectorCase
from nullform_codegen.kinds.detector.diagnosis import diagnose
from nullform_codegen.kinds.detector.kit import Kit
from nullform_codegen.kinds.detector.known_answers import WAYS, SelfTest
from nullform_codegen.kinds.detector.layout import DetectorLayout
from nullform_codegen.kinds.detector.streams import STREAMS, rounding_errors_lsb
from nullform_codegen.kinds.parts import (
    BenchAids,
    Campaign,
    Costs,
    Description,
    Kind,
    Measurements,
    Proofs,
)
from nullform_codegen.runners.harness import Runner

if TYPE_CHECKING:
    from nullform_codegen.prover.bounds import CallBounds
    from nullform_codegen.prover.proof import Claims
    from nullform_codegen.runners.emulation.emulator import Emulator
    from nullform_codegen.runners.emulation.meter import CostRuns

_DEFAULT_OUTPUTS = 100_000
"""The monitor's model takes an output at a time, so it is slow on short outputs."""


def detector_kind(plan: DetectorPlan) -> Kind:
    law, slope = plan.settings.detector, plan.settings.counts_per_db
    detector = f"{law}, {slope:g} counts a dB" if slope else law
    return Kind(
        DetectorLayout,
        DetectorCampaign(plan),
        DetectorCosts(Kit),
        _DetectorProofs(),
        measurements(plan, Kit),
        bench_aids(plan, Kit),
        Description(detector, f"{law}\ndetector", "the strongest state"),
    )


def measurements(plan: DetectorPlan, kits: type[Kit]) -> Measurements:
    return Measurements(lambda c, rng: rounding_errors_lsb(kits(plan, rng).source(0), c))


def bench_aids(plan: DetectorPlan, kits: type[Kit]) -> BenchAids:
    def vector_words(outputs: int, rng: np.random.Generator) -> WordArray:
        source = kits(plan, rng).source(outputs)
        counts = np.concatenate([draw(source) for draw in STREAMS.values()])
        return plan.words.encode(source.within_range(counts), rng)

    own = kits(plan, np.random.default_rng(0)).calibration if plan.floor_window_db else None
    return BenchAids(len(STREAMS), vector_words, partial(diagnose, plan), own)


class DetectorCampaign(Campaign):
    case, usual_case_count = DetectorCase, 150
    kits: type[Kit] = Kit
    selftests: type[SelfTest] = SelfTest

    def __init__(self, plan: DetectorPlan) -> None:
        self.plan = plan
        self.default_samples = min(self.default_samples, _DEFAULT_OUTPUTS * plan.output_samples)

    def cases(self, samples: int, seed: int) -> Iterator[Case]:
        return detector_cases(self.kits(self.plan, np.random.default_rng(seed)), samples)

    def selftest_cases(self, seed: int) -> Iterator[Case]:
        return selftest_cases(self.plan, seed, range(WAYS * len(self.selftests(self.plan).answers)))

    def recipes_of(self, counts: WordArray) -> Recipes:
        return recipes.recipes_of(self.plan, counts)

    def inspect(self, inspector: Runner, emulator: "Emulator", seed: int) -> Mismatch | None:
        cases = short_cases(self.kits(self.plan, np.random.default_rng(seed)))
        return next(filter(None, (run_case(inspector, case) for case in cases)), None)

    def last_two_outputs(self) -> tuple[WordArray, list[int], list[int]]:
        sums = self.plan.kept_per_state * np.array([[10, 20, 40, 30], [150, 160, 180, 170]])
        first, second = ([1, *sums[n].tolist(), n + 1, 0, 0] for n in range(2))
        return self.plan.words.encode(samples_with_sums(self.plan, sums)), first, second

    def branches_ruled_out(self) -> dict[str, tuple[str, ...]]:
        if self.plan.fixed_divisor and not self.plan.beacon_threshold:
            return {"With no beacon_threshold, this detector never flags it.": ("_NO_BEACON",)}
        return {}


@dataclass
class DetectorCosts(Costs):
    kits: type[Kit]

    def runs(self, code: Code, emulator: "Emulator") -> "CostRuns":
        from nullform_codegen.kinds.detector.cost import StreamRuns  # the emulator is an extra

        return StreamRuns(code, emulator, self.kits)

    def call_bounds(self, code: Code, emulator: "Emulator") -> "CallBounds":
        from nullform_codegen.kinds.detector.bounds import DetectorBounds

        return DetectorBounds(code, emulator)


class _DetectorProofs(Proofs):
    has_claims = True

    def claims(self, code: Code, cpu: str) -> "Claims":
        from nullform_codegen.kinds.detector.claims import DetectorClaims

        return DetectorClaims(code, cpu)

    def eva_precision(self, prefix: str) -> tuple[str, str]:
        """The self-test's table has tables in it, so Eva must keep each offset into it."""
        receiver = "-eva-slevel 200 -eva-auto-loop-unroll 32 -eva-domains equality"
        return receiver, "-eva-slevel 20 -eva-ilevel 128"
