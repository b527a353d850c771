"""A radiometer's parts, most of which are a detector's."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nullform.arrays import WordArray
from nullform.formatting import number
from nullform.receiver.detector.integer import of_states
from nullform.receiver.radiometer.budget import LEAK, MARGIN, RIPPLE, SELF_NOISE
from nullform.receiver.radiometer.plan import RadiometerPlan
from nullform_codegen.cases.case import Case
from nullform_codegen.kinds.detector.campaign import detector_cases
from nullform_codegen.kinds.detector.kind import (
    DetectorCampaign,
    DetectorCosts,
    bench_aids,
    measurements,
)
from nullform_codegen.kinds.parts import Description, Kind, Proofs
from nullform_codegen.kinds.radiometer.case import RadiometerKit, case_type, own_cases
from nullform_codegen.kinds.radiometer.layout import RadiometerLayout
from nullform_codegen.kinds.radiometer.signals import RadiometerSelfTest

_CURES = {
    SELF_NOISE: "Raise frames_per_output.",
    RIPPLE: "Change samples_per_dwell.",
    LEAK: 'Sample faster, or set noise_floor = "stored".',
    MARGIN: "Raise frames_per_output, or lower floor_margin_db.",
}


def radiometer_kind(plan: RadiometerPlan) -> Kind:
    signal, floor = plan.signal, "from the mirror band" if plan.has_mirror else "stored"
    if plan.margin_256ths:
        floor += f"; a signal must add {number(100 * plan.margin_256ths / 256, 2)} % to it"
    parts = [
        ["signal", f"{signal.samples} samples, {number(plan.samples_per_symbol)} a symbol"],
        ["noise floor", floor],
    ]
    detector = f"radiometer, behind a boxcar of {plan.band_filter.taps} samples at fs/4"
    return Kind(
        RadiometerLayout,
        _RadiometerCampaign(plan),
        DetectorCosts(RadiometerKit),
        _RadiometerProofs(plan),
        measurements(plan, RadiometerKit),
        bench_aids(plan, RadiometerKit),
        Description(detector, "radio", "the strongest state", parts, _CURES),
    )


class _RadiometerCampaign(DetectorCampaign):
    plan: RadiometerPlan
    kits = RadiometerKit
    selftests = RadiometerSelfTest

    def __init__(self, plan: RadiometerPlan) -> None:
        super().__init__(plan)
        self.case = case_type(plan)

    def cases(self, samples: int, seed: int, is_for_board: bool = False) -> Iterator[Case]:
        kit = RadiometerKit(self.plan, np.random.default_rng(seed), is_for_board)
        yield from detector_cases(kit, samples)
        yield from own_cases(kit)

    def board_cases(self, samples: int, seed: int) -> Iterator[Case]:
        return self.cases(samples, seed, is_for_board=True)

    def last_two_outputs(self) -> tuple[WordArray, list[int], list[int]]:
        plan, source = self.plan, RadiometerKit(self.plan, np.random.default_rng(0)).source(2)
        samples = source.stream_of(
            plan.clipped_sum * np.array([[1, 2, 4, 3], [15, 16, 18, 17]]) // 32
        )
        first, second = (
            [1, *sums[:4], count, 0, 0] + [*sums[4:], *[0] * 7] * plan.has_mirror
            for count, sums in enumerate(of_states(plan.slot_sums(samples)).tolist(), 1)
        )
        return plan.words.encode(samples), first, second


@dataclass
class _RadiometerProofs(Proofs):
    plan: RadiometerPlan

    def eva_precision(self, prefix: str) -> tuple[str, str]:
        """The filter's sums wrap, so its loops need not be followed a pass at a time."""
        of_receiver, of_selftest = self.sparing_loops(self.plan, prefix, "")
        return of_receiver, f"{of_selftest} -eva-ilevel 128"  # its table has tables in it
