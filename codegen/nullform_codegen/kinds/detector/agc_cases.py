"""The test cases of the AGC: each of its thresholds, and its recovery from an SEU."""

import math
from collections.abc import Iterator

import numpy as np

from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.gain_control import GainControl
from nullform_codegen.cases.agc import onto_each_threshold
from nullform_codegen.cases.case import Case
from nullform_codegen.kinds.detector.case import DetectorCase
from nullform_codegen.runners.harness import STATE_FILL_BYTES


def agc_cases(plan: DetectorPlan, control: GainControl, rng: np.random.Generator) -> Iterator[Case]:
    case = DetectorCase(plan, "the thresholds of the AGC", rng)
    sums = onto_each_threshold(control, rng)
    case.stream_sums(sums[: case.affordable(len(sums))])
    yield case

    case = DetectorCase(plan, "the AGC after an SEU", rng)
    moves = math.ceil(control.settings.most_steps / control.clipped_steps)
    for byte in (0xFF, control.settings.most_steps):
        case.inject_seu(bytes([byte]) * STATE_FILL_BYTES, stepped=False)
        loud = [control.clipped_sum] * ((control.settings.delay_outputs + 1) * (moves + 1))
        peaks = [*loud, 0, 0, 0, 0]
        case.stream_sums(np.outer(peaks[: case.affordable(len(peaks))], [1, 0, 0, 0]))
    yield case
