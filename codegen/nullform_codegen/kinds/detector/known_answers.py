"""The self-test's vectors, with the integer model's answers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nullform.arrays import SampleArray
from nullform.receiver.detector.integer import DetectorModel, outputs_of_sums, state_sums
from nullform.receiver.detector.plan import DetectorPlan
from nullform_codegen.cases.agc import KnownGain
from nullform_codegen.cases.calibration import KnownCorrection, sample_calibration
from nullform_codegen.emit.c_syntax import initialiser

RIPPLE_STEP = 37
WAYS = 3
"""Each vector goes in by trx_feed at both alignments, and by trx_step."""


@dataclass(frozen=True)
class KnownAnswer:
    name: str
    base: list[int]
    ripple: int
    ways: list["KnownWay"]


class KnownWay(NamedTuple):
    output: list[int]
    angles: list[int] | None
    gain: KnownGain | None


def known_answers(plan: DetectorPlan) -> list[KnownAnswer]:
    spare_bits = 16 - plan.words.field_bits
    largest = [counts >> spare_bits for counts in (0xFF00, 0xFF00, 0xC123, 0xEDCB)]
    cases = {
        "a beacon near the crossover": (_counts(plan, 510, 493, 490, 507), 15),
        "one side of it": (_counts(plan, 640, 560, 360, 440), 7),
        "the other side": (_counts(plan, 301, 377, 699, 623), 3),
        "a state that is out of step": (_counts(plan, 301, 677, 699, 623), 3),
        "darkness": ([0, 0, 0, 0], 0),
        "state 0 alone, at full scale": ([plan.full_scale, 0, 0, 0], 0),
        "state 1 alone, at the largest sample": ([0, plan.words.largest_count, 0, 0], 0),
        "the largest sums": (largest, 0xFF >> spare_bits),
    }
    if 2 * plan.settings.dark_level > plan.full_scale:  # the others may all lie under it
        cases = {"every state at full scale": ([plan.full_scale] * 4, 0)} | cases
    answers, model = [], DetectorModel(plan)
    for name, (base, ripple) in cases.items():
        ways = []
        for _ in range(WAYS):
            during, outputs = model.gain, model.run(_samples(plan, base, ripple))
            angles = outputs.angles(plan)[0].tolist() if plan.angle_map else None
            gain = KnownGain.of(during, model.gain) if plan.agc else None
            ways.append(KnownWay(outputs.table()[0].tolist(), angles, gain))
        answers.append(KnownAnswer(name, base, ripple, ways))
    return answers


def known_correction(plan: DetectorPlan) -> KnownCorrection:
    calibration, last = sample_calibration(plan), known_answers(plan)[-1].ways[-1].gain
    sums = state_sums(plan, _samples(plan, _counts(plan, 640, 560, 360, 440), 0))
    threshold = np.array([plan.threshold_at(last.steps_before if last else 0)])
    e1, e2, _, _ = outputs_of_sums(plan, sums, calibration, 0, threshold).table()[0].tolist()
    return KnownCorrection(calibration.record(), f"{{{initialiser(sums[0])}, 1u, 0u}}", e1, e2)


def example_words(plan: DetectorPlan) -> list[int]:
    """One for each state, for the example program's beacon."""
    buffer = plan.words.encode(np.array(_counts(plan, 550, 520, 450, 480), np.uint16))
    return [int(word) for word in buffer[:: plan.words.stride]]


def _counts(plan: DetectorPlan, *thousandths: int) -> list[int]:
    """Levels part of the way across the range in which no output is limited."""
    lowest = min(plan.settings.dark_level, plan.full_scale - 16)
    span = plan.full_scale - 16 - lowest
    if plan.fixed_divisor:
        unlimited = min(plan.fixed_divisor // (2 * plan.kept_per_state), span)
        lowest, span = lowest + (span - unlimited) // 2, unlimited
    return [lowest + span * part // 1000 for part in thousandths]


def _samples(plan: DetectorPlan, base: list[int], ripple: int) -> SampleArray:
    dwell = RIPPLE_STEP * np.arange(plan.settings.samples_per_dwell) & ripple
    counts = np.array(base)[list(plan.output_states), None] + dwell
    return np.asarray(counts, np.uint16).ravel()
