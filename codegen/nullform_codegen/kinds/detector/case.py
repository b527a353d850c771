"""A test case of a detector receiver, whose answers follow from each output's sums."""

from enum import IntEnum
from functools import reduce

import numpy as np

from nullform.arrays import BoolArray, IntArray, WordArray
from nullform.receiver.detector.integer import (
    IntegrityMonitor,
    as_sums,
    gain_words,
    of_states,
    outputs_of_sums,
    samples_with_sums,
    thresholds_at,
)
from nullform.receiver.detector.monitor import WORD
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.gain_control import Setting
from nullform.receiver.plan import Flag
from nullform_codegen.cases.case import rows_of_columns
from nullform_codegen.cases.splits import Split
from nullform_codegen.cases.stream_case import ExtraCall, StreamCase
from nullform_codegen.runners.harness import ANY, OUTPUT_WORDS, UNTOUCHED, Op

_MAX_FOLLOWED_SETTINGS = 1024
"""If an SEU can leave the AGC with more settings than this, only their range is checked."""
_LENIENT = {"wait": 1, "looks": 1, "limit": 2**29}
_LENIENT |= dict.fromkeys(["allowance", "hold", "state_misfit", "bank_misfit"], 0)


class MonitorOp(IntEnum):
    SET_MONITOR = 42
    """Its start is the member's index, and its count the value."""
    MONITOR_CHECKSUM = 43


class DetectorCase(StreamCase):
    plan: DetectorPlan
    result_names = StreamCase.result_names | {
        MonitorOp.MONITOR_CHECKSUM: "the checksum of the monitor's members"
    }

    def __init__(
        self, plan: DetectorPlan, name: str, rng: np.random.Generator, is_lenient: bool = False
    ) -> None:
        """A lenient case sets the monitor to pass each output, so that it hides no arithmetic."""
        super().__init__(plan, name, rng)
        self._is_lenient = is_lenient and plan.monitor is not None
        # An SEU leaves the count of outputs unknown, and the AGC with any setting.
        self._count: int | None = 0
        self._settings = self._settings_before = {Setting()}
        self.monitor = IntegrityMonitor(plan)
        self._taken = np.array([[0, plan.beacon_threshold]] * 2)
        """The gain and threshold of the last output taken, at their strictest and least."""

    def set_monitor(self, members: dict[str, int]) -> None:
        for index, value in self._changed(members):
            self._calls.append(np.array([[MonitorOp.SET_MONITOR, index, value, 0, 0]]))

    def _changed(self, members: dict[str, int]) -> list[tuple[int, int]]:
        """Set these of the model's members. Return the index and value of each that differs."""
        old = self.monitor.members
        self.monitor.members = new = {name: members.get(name, old[name]) % WORD for name in old}
        return [(index, new[name]) for index, name in enumerate(old) if new[name] != old[name]]

    def inject_seu(self, state: bytes, stepped: bool, may_slip: bool = False) -> None:
        super().inject_seu(state, stepped, may_slip)
        self._count, self._taken = None, np.array([[256, 2**32], [255, 0]])
        self.monitor.members = dict.fromkeys(self.monitor.members, WORD)
        self.set_monitor(dict.fromkeys(self.monitor.members, 0))
        if agc := self.plan.agc:
            steps, waits = (range(n + 1) for n in (agc.most_steps, agc.delay_outputs))
            self._settings = {Setting(n, wait) for n in steps for wait in waits}
            if len(self._settings) > _MAX_FOLLOWED_SETTINGS:
                self._settings = set()

    def stream_sums(self, sums: IntArray) -> None:
        self.stream(samples_with_sums(self.plan, sums))

    def demodulate(self, sums: IntArray, flags: IntArray) -> None:
        for words in np.column_stack([sums, flags]).astype(">u4"):
            self._call(Op.DEMODULATE, words.tobytes())
        self._outputs.append(self._demodulated(sums, flags, self._taken[None]))

    @property
    def _finished_gain(self) -> Setting:
        (setting,) = self._settings_before
        return setting

    def _expect_slip(self, samples: WordArray) -> None:
        """Nothing is left of a dropped output."""

    def _expect(
        self, samples: WordArray, split: Split, takes: BoolArray
    ) -> tuple[IntArray, list[ExtraCall]]:
        return self._expect_sums(self.plan.slot_sums(samples), split, takes)

    def _expect_sums(
        self, slots: IntArray, split: Split, takes: BoolArray
    ) -> tuple[IntArray, list[ExtraCall]]:
        outputs_done, gains = split.ends // self.plan.output_samples, self._gains(of_states(slots))
        least, most = gains.T % 256
        pieces = np.flatnonzero(split.read)[np.diff(outputs_done[split.read], prepend=0) > 0]
        flags, calls = self._monitored(slots[outputs_done[pieces] - 1], pieces)
        reads = self._reads(of_states(slots), flags, outputs_done[split.read], gains)
        is_made = np.column_stack([*[takes] * len(self.take_ops), np.ones_like(takes)])
        self._outputs.append(reads[is_made[split.read]])
        checksum = reduce(
            lambda so_far, each: (33 * so_far + each) % 2**32, self.monitor.members.values(), 0
        )
        last = ExtraCall(len(split.ends) - 1, MonitorOp.MONITOR_CHECKSUM, expected=checksum)
        return np.where(least == most, least, ANY)[outputs_done], [*calls, last]

    def _monitored(self, slots: IntArray, pieces: IntArray) -> tuple[IntArray, list[ExtraCall]]:
        """The flags of the outputs that are read after these pieces, and any calls to set it."""
        if not self._is_lenient:
            return self.monitor.flags_of(slots), []
        flags, calls = [], []
        lenient = _LENIENT | {"headroom": self.plan.clipped_sum + 1}  # its ceiling wraps to the top
        for sums, before in zip(as_sums(slots), [None, *pieces.tolist()], strict=False):
            members = lenient | {"lowest": self.monitor.watch(sums).level}
            if before is None:
                self.set_monitor(members)
            else:
                changes = self._changed(members)
                calls += [ExtraCall(before, MonitorOp.SET_MONITOR, *each) for each in changes]
            flags.append(self.monitor.take(sums))
        return np.array(flags), calls

    def _gains(self, sums: IntArray) -> IntArray:
        """The AGC's setting before these outputs and after each, at its strictest and its least."""
        control, history = self.plan.gain_control, [self._settings]
        if control is None:
            return np.zeros((len(sums) + 1, 2), np.int64)
        for move in control.moves(self.plan.adc_sums(sums)).tolist():
            history.append({control.after(setting, move) for setting in history[-1]})
        self._settings_before, self._settings = history[-2:]
        anywhere, ends = {Setting(0, 1), Setting(control.settings.most_steps)}, list[Setting]()
        for steps, waits in (zip(*(each or anywhere), strict=True) for each in history):
            ends += Setting(min(steps), max(waits)), Setting(max(steps), min(waits))
        return gain_words(ends).reshape(-1, 2)

    def _reads(
        self, all_sums: IntArray, flags: IntArray, outputs_done: IntArray, gains: IntArray
    ) -> IntArray:
        """What trx_take and trx_read give, when this many outputs have ended before each call."""
        fresh = np.diff(outputs_done, prepend=0)
        ready, overrun = fresh > 0, fresh[fresh > 0] > 1
        read = outputs_done[ready] - 1
        sums, flags = all_sums[read], flags + overrun * Flag.OVERRUN.value
        taken = np.stack([gains[read], thresholds_at(self.plan, gains[read])], axis=-1)
        self._taken = taken[-1]
        counts = ANY if self._count is None else self._count + outputs_done[ready]
        if self._count is not None:
            self._count += len(all_sums)
        unread = [UNTOUCHED * (name not in ("ready", "has_angles")) for name in OUTPUT_WORDS]
        rows = np.tile(np.array([*self.nothing_taken, unread], np.int64), (len(fresh), 1, 1))
        rows[ready, 0] = rows_of_columns(1, *sums.T[:4], counts, flags, 0)
        rows[ready, 1:-1, 0] = sums[:, 4:]
        rows[ready, -1] = self._demodulated(sums, flags, taken)
        return rows

    def _demodulated(self, sums: IntArray, flags: IntArray, taken: IntArray) -> IntArray:
        """After an SEU the gain lies in a range, and only what that settles is expected."""
        plan, overrun, rows = self.plan, (flags & Flag.OVERRUN.value) != 0, []
        for gains, thresholds in taken.transpose(1, 2, 0)[: 2 if plan.agc else 1]:
            given = thresholds if plan.has_moving_threshold else None
            outputs = outputs_of_sums(plan, sums, self.calibration, flags, gains, given)
            rows.append(self._rows_of(outputs, overrun))
        return np.where(rows[0] == rows[-1], rows[0], ANY)
