"""Trials of gain control: each of its thresholds, and its recovery from an upset."""

import math
from collections.abc import Iterator

import numpy as np

from nullform.arrays import IntArray
from nullform.receiver.detector.integer import samples_with_sums
from nullform.receiver.gain_control import GainControl
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.cases.agc import onto_each_threshold
from nullform_codegen.cases.case import Trial
from nullform_codegen.cases.splits import whole_frames
from nullform_codegen.runners.harness import STATE_FILL_BYTES

_AFFORDABLE_SAMPLES = 2**21


def gain_trials(
    plan: ReceiverPlan, control: GainControl, rng: np.random.Generator
) -> Iterator[Trial]:
    most = _AFFORDABLE_SAMPLES // plan.output_samples
    trial = Trial(plan, "the thresholds of gain control", rng)
    _add(trial, onto_each_threshold(control, rng)[:most], rng)
    yield trial

    trial = Trial(plan, "gain control after an upset", rng)
    moves = math.ceil(control.settings.most_steps / control.clipped_steps)
    for byte in (0xFF, control.settings.most_steps):
        trial.upset(bytes([byte]) * STATE_FILL_BYTES, stepped=False)
        peaks = [control.clipped_sum] * (2 * moves + 2) + [0] * 4
        _add(trial, np.outer(peaks[:most], [1, 0, 0, 0]), rng)
    yield trial


def _add(trial: Trial, sums: IntArray, rng: np.random.Generator) -> None:
    samples = samples_with_sums(trial.plan, sums)
    trial.stream(samples, whole_frames(trial.plan, len(samples), rng))
