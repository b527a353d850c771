"""What the AGC must answer, and levels on each side of its every threshold."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from nullform.arrays import IntArray, WordArray
from nullform.receiver.gain_control import GainControl, Setting
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.splits import whole_frames
from nullform_codegen.cases.stream_case import StreamCase

_MIN_TURNS = 12


class KnownGain(NamedTuple):
    """What trx_attenuation and trx_output_attenuation give once an output has been read."""

    steps: int
    steps_before: int
    was_settling: bool

    @classmethod
    def of(cls, during: Setting, after: Setting) -> Self:
        return cls(after.steps, during.steps, during.settling_outputs > 0)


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


def output_attenuations(case: StreamCase, loud: WordArray, rng: np.random.Generator) -> Case:
    """Loud outputs and then silent ones are read in each way, and some of them late."""
    plan = case.plan
    assert plan.agc
    case.check_max_block()
    case.check_output_attenuation()
    turns = max(2 * plan.agc.delay_outputs + 2, _MIN_TURNS)
    for index in range(case.affordable(turns)):
        output = loud if index < 2 * turns // 3 else np.zeros_like(loud)
        samples = np.tile(output, 2 if index % 4 == 3 else 1)
        split = whole_frames(plan, len(samples), rng)
        read = split.ends == len(samples)
        case.stream(samples, replace(split, read=read, through_sums=index % 3 == 1))
        case.check_output_attenuation()
    return case
