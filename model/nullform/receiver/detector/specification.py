"""What each call of a detector receiver does, from any state. The prover holds code to this.

It uses only integer arithmetic and comparisons, so the prover can run it on unknown numbers.
It leaves out what the AGC decides, which is the next `attenuation`, `settling` and threshold.
The monitor's own specification is its model.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from typing import NamedTuple

from nullform.receiver.calibration import CORRECTION_FRAC_BITS as CORRECTION_FRAC_BITS
from nullform.receiver.calibration import ROTATION_FRAC_BITS, Correction
from nullform.receiver.detector.monitor import WORD
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.plan import Flag

NO_CORRECTION = astuple(Correction())


class Rotation(NamedTuple):
    """A calibration as the receiver holds it."""

    cos_psi: int
    sin_psi: int
    dc_offset_sum: int


@dataclass(frozen=True)
class State:
    """The members of trx_t. A design that lacks one never reads it."""

    calibration: Rotation
    is_damaged: bool = False
    """Whether the calibration's check word is wrong."""
    sum: tuple[int, ...] = (0,) * 8
    finished: tuple[int, ...] = (0, 0, 0, 0)
    second: tuple[int, ...] = (0, 0, 0, 0)
    frame: int = 0
    frame_copy: int = 0
    dwell: int = 0
    offset: int = 0
    has_slipped: int = 0
    count: int = 0
    taken: int = 0
    attenuation: int = 0
    settling: int = 0
    finished_gain: int = 0
    taken_gain: int = 0
    finished_threshold: int = 0
    taken_threshold: int = 0
    correction: tuple[int, ...] = NO_CORRECTION


class Output(NamedTuple):
    e1: int
    e2: int
    level: int
    flags: int


def built_in(plan: DetectorPlan) -> Rotation:
    own = plan.calibration
    return Rotation(own.cos_psi, own.sin_psi, own.dark_level * plan.kept_per_output)


def step(plan: DetectorPlan, state: State, word: int) -> tuple[State, int]:
    """trx_step, and the phase that it returns."""
    dwell = _in_range(state.dwell, plan.frame_dwells)
    offset = _in_range(state.offset, plan.settings.samples_per_dwell)
    if offset >= plan.settings.blanked_samples:
        state = _added(plan, state, dwell, _counts(plan, word))
    if offset + 1 < plan.settings.samples_per_dwell:
        state = replace(state, offset=offset + 1)
    elif dwell + 1 < plan.frame_dwells:
        state = replace(state, offset=0, dwell=dwell + 1)
    else:
        state = _after_frame(plan, replace(state, offset=0, dwell=0))
    return state, plan.states[_in_range(state.dwell, plan.frame_dwells)]


def feed_frame(plan: DetectorPlan, state: State, words: Sequence[int]) -> State:
    """trx_feed of one word for each sample in a frame, from the frame's start."""
    size, blanked = plan.settings.samples_per_dwell, plan.settings.blanked_samples
    for dwell in range(plan.frame_dwells):
        kept = words[dwell * size + blanked : (dwell + 1) * size]
        state = _added(plan, state, dwell, sum(_counts(plan, word) for word in kept))
    return _after_frame(plan, state)


def read(plan: DetectorPlan, state: State, flags: int) -> tuple[State, Output | None]:
    """trx_read, where a `Watch` of the finished sums gives these flags, or else there are none."""
    unread = (state.count - state.taken) % WORD
    if unread == 0:
        return state, None
    state = replace(state, taken=state.count, taken_gain=state.finished_gain)
    state = replace(state, taken_threshold=state.finished_threshold)
    return demodulate(plan, state, state.finished, flags + (unread > 1) * Flag.OVERRUN.value)


def demodulate(
    plan: DetectorPlan, state: State, sums: Sequence[int], given_flags: int
) -> tuple[State, Output]:
    flags = _bit(given_flags, Flag.OVERRUN) * Flag.OVERRUN.value
    given_flags = given_flags if plan.monitor else 0
    if state.is_damaged:  # and so it stays
        state = replace(state, calibration=built_in(plan), correction=NO_CORRECTION)
        flags += Flag.CALIBRATION_LOST.value
    clipped = [each >= plan.clipped_sum for each in sums]
    if clipped[0] | clipped[1] | clipped[2] | clipped[3] | (_bit(given_flags, Flag.CLIPPED) > 0):
        flags += Flag.CLIPPED.value

    total = total_of(plan, state, sums)
    level = _rounded(total, plan.kept_per_output)
    threshold = state.taken_threshold if plan.has_moving_threshold else plan.beacon_threshold
    if level < threshold or (not plan.fixed_divisor and total < 1):
        return state, Output(0, 0, level, flags + Flag.NO_BEACON.value)
    if _bit(given_flags, Flag.INCONSISTENT) > 0:
        return state, Output(0, 0, level, flags + (Flag.NO_BEACON | Flag.INCONSISTENT).value)

    numerators, divisor = fractions_of(plan, state, sums)
    (e1, is_e1_limited), (e2, is_e2_limited) = (_output(plan, it, divisor) for it in numerators)
    is_limited = is_e1_limited or is_e2_limited
    if plan.has_correction:
        offset_1, offset_2, m11, m12, m21, m22 = state.correction
        row_1 = m11 * e1 + m12 * e2 - offset_1 * plan.output_one
        row_2 = m21 * e1 + m22 * e2 - offset_2 * plan.output_one
        e1, is_e1_limited = _output(plan, row_1, 2**CORRECTION_FRAC_BITS)
        e2, is_e2_limited = _output(plan, row_2, 2**CORRECTION_FRAC_BITS)
        is_limited = is_limited or is_e1_limited or is_e2_limited
    return state, Output(e1, e2, level, flags + is_limited * Flag.LIMITED.value)


def total_of(plan: DetectorPlan, state: State, sums: Sequence[int]) -> int:
    """T, the four sums less the DC offset."""
    calibration = built_in(plan) if state.is_damaged else state.calibration
    return max(sum(each % 2**plan.sum_bits for each in sums) - calibration.dc_offset_sum, 0)


def fractions_of(plan: DetectorPlan, state: State, sums: Sequence[int]) -> tuple[list[int], int]:
    """The numerators of e1 and e2, and their divisor."""
    cos_psi, sin_psi, _ = built_in(plan) if state.is_damaged else state.calibration
    a0, a1, a2, a3 = (each % 2**plan.sum_bits for each in sums)
    x, y, total = a0 - a2, a3 - a1, plan.fixed_divisor or total_of(plan, state, sums)
    numerators = [cos_psi * x - sin_psi * y, sin_psi * x + cos_psi * y]
    return numerators, total * 2 ** (ROTATION_FRAC_BITS - plan.frac_bits - 1)


def _bit(flags: int, flag: Flag) -> int:
    return flags // flag.value % 2


def _output(plan: DetectorPlan, numerator: int, divisor: int) -> tuple[int, bool]:
    """The quotient with ties away from zero and within the limit, and whether it was limited."""
    sign, limit = 1 if numerator >= 0 else -1, plan.output_one - 1
    size = _rounded(sign * numerator, divisor)
    return (sign * limit, True) if size > limit else (sign * size, False)


def _rounded(numerator: int, divisor: int) -> int:
    return (2 * numerator + divisor) // (2 * divisor)


def _counts(plan: DetectorPlan, word: int) -> int:
    form = plan.words
    values = form.largest_count + 1
    field = word // (1 << form.shift_bits) % values
    if form.settings.coding == "signed":
        return (field + values // 2) % values
    return form.largest_count - field if form.settings.coding == "inverted" else field


def _in_range(index: int, count: int) -> int:
    """An SEU may leave a position out of its range."""
    if count.bit_count() == 1:
        return index % count
    return index if index < count else 0


def _added(plan: DetectorPlan, state: State, dwell: int, counts: int) -> State:
    sums = list(state.sum)
    sums[plan.slots[dwell]] = (sums[plan.slots[dwell]] + counts) % WORD
    return replace(state, sum=tuple(sums))


def _after_frame(plan: DetectorPlan, state: State) -> State:
    frames, cleared = plan.settings.frames_per_output, replace(state, sum=(0,) * 8)
    if state.has_slipped != 0 or (frames > 1 and plan.monitor and state.frame != state.frame_copy):
        return replace(cleared, frame=0, frame_copy=0, has_slipped=0)
    if frames > 1 and state.frame < frames - 1:
        return replace(state, frame=state.frame + 1, frame_copy=state.frame + 1)
    first, second = state.sum[:4], state.sum[4:]
    return replace(
        cleared,
        finished=tuple((a + b) % WORD for a, b in zip(first, second, strict=True)),
        second=second,
        frame=0,
        frame_copy=0,
        count=(state.count + 1) % WORD,
        finished_gain=256 * state.settling + state.attenuation,
    )
