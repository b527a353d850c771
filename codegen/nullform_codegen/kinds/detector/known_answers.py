"""The self-test's vectors, with the integer model's answers."""

from dataclasses import dataclass

import numpy as np

from nullform.arrays import IntArray
from nullform.receiver.detector.integer import outputs_of_sums, state_sums
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.gain_control import Setting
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
    output: list[int]
    angles: list[int] | None
    gains: list[KnownGain]
    """With [agc], there is one for each of the WAYS."""


def known_answers(plan: DetectorPlan) -> list[KnownAnswer]:
    spare_bits = 16 - plan.words.field_bits
    largest = [counts >> spare_bits for counts in (0xFF00, 0xFF00, 0xC123, 0xEDCB)]
    cases = {
        "a beacon near the crossover": (_counts(plan, 510, 493, 490, 507), 15),
        "one side of it": (_counts(plan, 640, 560, 360, 440), 7),
        "the other side": (_counts(plan, 301, 377, 699, 623), 3),
        "darkness": ([0, 0, 0, 0], 0),
        "state 0 alone, at full scale": ([plan.full_scale, 0, 0, 0], 0),
        "state 1 alone, at the largest sample": ([0, plan.words.largest_count, 0, 0], 0),
        "the largest sums": (largest, 0xFF >> spare_bits),
    }
    answers, setting = [], Setting()
    for name, (base, ripple) in cases.items():
        sums, gains = _sums(plan, base, ripple), []
        outputs = outputs_of_sums(plan, sums)
        angles = outputs.angles(plan)[0].tolist() if plan.angle_map else None
        if control := plan.gain_control:
            for move in control.moves(sums).tolist() * WAYS:
                during, setting = setting, control.after(setting, move)
                gains.append(KnownGain.of(during, setting))
        output = outputs.table()[0].tolist()
        answers.append(KnownAnswer(name, base, ripple, output, angles, gains))
    return answers


def known_correction(plan: DetectorPlan) -> KnownCorrection:
    calibration, sums = sample_calibration(plan), _sums(plan, _counts(plan, 640, 560, 360, 440), 0)
    e1, e2, _, _ = outputs_of_sums(plan, sums, calibration).table()[0].tolist()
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


def _sums(plan: DetectorPlan, base: list[int], ripple: int) -> IntArray:
    dwell = RIPPLE_STEP * np.arange(plan.settings.samples_per_dwell) & ripple
    counts = np.array(base)[list(plan.output_states), None] + dwell
    return state_sums(plan, counts.astype(np.uint16).ravel())
