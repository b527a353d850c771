"""Trials of gain control: each of its thresholds, and its recovery from an upset."""

import math
from collections.abc import Iterator

import numpy as np

from nullform.arrays import IntArray
from nullform.receiver.detector.integer import samples_with_sums
from nullform.receiver.gain_control import GainControl, Setting
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.evidence.trials.splits import whole_frames
from nullform_codegen.evidence.trials.trial import Trial
from nullform_codegen.machines.harness import STATE_FILL_BYTES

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


def onto_each_threshold(control: GainControl, rng: np.random.Generator) -> IntArray:
    """Sums whose peak is on either side of each, at a time when the whole move shows."""
    edges = [control.clipped_sum, control.high_sum + 1, *control.low_sums]
    rows: list[IntArray] = []
    setting = Setting()

    def add(peak: int) -> None:
        nonlocal setting
        rows.append(np.roll([peak, *rng.integers(0, peak, 3, endpoint=True)], len(rows) // 2))
        setting = control.after(setting, int(control.moves(rows[-1][None])[0]))

    for peak in (edge - side for edge in edges for side in (0, 1)):
        is_high = peak >= control.high_sum
        while setting != Setting(0 if is_high else control.settings.most_steps):
            add(0 if is_high else control.clipped_sum)
        add(peak)
    return np.array(rows)


def _add(trial: Trial, sums: IntArray, rng: np.random.Generator) -> None:
    samples = samples_with_sums(trial.plan, sums)
    trial.stream(samples, whole_frames(trial.plan, len(samples), rng))
