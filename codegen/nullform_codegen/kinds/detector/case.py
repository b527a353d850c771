"""A test case of a detector receiver, whose answers follow from each output's four sums."""

import numpy as np

from nullform.arrays import BoolArray, IntArray, WordArray
from nullform.receiver.detector.integer import outputs_of_sums, samples_with_sums, state_sums
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.gain_control import Setting
from nullform.receiver.plan import Flag
from nullform_codegen.cases.case import rows_of_columns
from nullform_codegen.cases.splits import Split
from nullform_codegen.cases.stream_case import ExtraCall, StreamCase
from nullform_codegen.runners.harness import ANY, OUTPUT_WORDS, UNTOUCHED, Op

_MAX_FOLLOWED_SETTINGS = 1024
"""If an SEU can leave the AGC with more settings than this, only their range is checked."""


class DetectorCase(StreamCase):
    plan: DetectorPlan

    def __init__(self, plan: DetectorPlan, name: str, rng: np.random.Generator) -> None:
        super().__init__(plan, name, rng)
        # An SEU leaves the count of outputs unknown, and the AGC with any setting.
        self._count: int | None = 0
        self._settings = self._settings_before = {Setting()}

    def inject_seu(self, state: bytes, stepped: bool, may_slip: bool = False) -> None:
        super().inject_seu(state, stepped, may_slip)
        self._count = None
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
        self._outputs.append(self._demodulated(sums, (flags & Flag.OVERRUN.value) != 0))

    @property
    def _finished_gain(self) -> Setting:
        (setting,) = self._settings_before
        return setting

    def _expect_slip(self, samples: WordArray) -> None:
        """Nothing is left of a dropped output."""

    def _expect(
        self, samples: WordArray, split: Split, takes: BoolArray
    ) -> tuple[IntArray, list[ExtraCall]]:
        sums, outputs_done = state_sums(self.plan, samples), split.ends // self.plan.output_samples
        reads = self._reads(sums, outputs_done[split.read])
        self._outputs.append(reads[np.stack([takes, np.ones_like(takes)], axis=1)[split.read]])
        return np.asarray(self._steps(sums)[outputs_done]), []

    def _steps(self, sums: IntArray) -> IntArray:
        """What trx_attenuation gives before these outputs, and after each."""
        control, history = self.plan.gain_control, [self._settings]
        if control is None:
            return np.zeros(len(sums) + 1, np.int64)
        for move in control.moves(sums).tolist():
            history.append({control.after(setting, move) for setting in history[-1]})
        self._settings_before, self._settings = history[-2:]
        possible = [{setting.steps for setting in settings} for settings in history]
        return np.array([steps.pop() if len(steps) == 1 else ANY for steps in possible])

    def _reads(self, all_sums: IntArray, outputs_done: IntArray) -> IntArray:
        """What trx_take and trx_read give, when this many outputs have ended before each call."""
        fresh = np.diff(outputs_done, prepend=0)
        ready, overrun = fresh > 0, fresh[fresh > 0] > 1
        sums = all_sums[outputs_done[ready] - 1]
        counts = ANY if self._count is None else self._count + outputs_done[ready]
        if self._count is not None:
            self._count += len(all_sums)
        rows = np.full((len(fresh), 2, len(OUTPUT_WORDS)), UNTOUCHED, np.int64)
        rows[:, :, 0] = rows[:, 0, -1] = rows[:, 1, OUTPUT_WORDS.index("has_angles")] = 0
        rows[ready, 0] = rows_of_columns(1, *sums.T, counts, overrun * Flag.OVERRUN.value, 0)
        rows[ready, 1] = self._demodulated(sums, overrun)
        return rows

    def _demodulated(self, sums: IntArray, overrun: BoolArray) -> IntArray:
        return self._rows_of(outputs_of_sums(self.plan, sums, self.calibration), overrun)
