"""The test cases of gain control: each of its thresholds, and its recovery from an upset."""

import math
from collections.abc import Iterator

import numpy as np

from nullform.arrays import IntArray
from nullform.receiver.detector.integer import samples_with_sums
from nullform.receiver.gain_control import GainControl
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.cases.agc import onto_each_threshold
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.splits import whole_frames
from nullform_codegen.runners.harness import STATE_FILL_BYTES

_AFFORDABLE_SAMPLES = 2**21


def agc_cases(plan: ReceiverPlan, control: GainControl, rng: np.random.Generator) -> Iterator[Case]:
    most = _AFFORDABLE_SAMPLES // plan.output_samples
    case = Case(plan, "the thresholds of gain control", rng)
    _add(case, onto_each_threshold(control, rng)[:most], rng)
    yield case

    case = Case(plan, "gain control after an upset", rng)
    moves = math.ceil(control.settings.most_steps / control.clipped_steps)
    for byte in (0xFF, control.settings.most_steps):
        case.upset(bytes([byte]) * STATE_FILL_BYTES, stepped=False)
        peaks = [control.clipped_sum] * (2 * moves + 2) + [0] * 4
        _add(case, np.outer(peaks[:most], [1, 0, 0, 0]), rng)
    yield case


def _add(case: Case, sums: IntArray, rng: np.random.Generator) -> None:
    samples = samples_with_sums(case.plan, sums)
    case.stream(samples, whole_frames(case.plan, len(samples), rng))
