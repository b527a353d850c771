"""A test case of an I/Q receiver, whose answers depend on all that came before, and on each read."""

from dataclasses import replace

import numpy as np

from nullform.arrays import BoolArray, IntArray, WordArray
from nullform.receiver.iq.estimator import Sums, output_of_sums
from nullform.receiver.iq.integer import IqModel
from nullform.receiver.iq.words import as_rows
from nullform.receiver.outputs import Outputs
from nullform.receiver.plan import Flag, ReceiverPlan
from nullform_codegen.cases.case import ANY, NEAR, Case
from nullform_codegen.cases.splits import Split, whole_frames
from nullform_codegen.runners.harness import OUTPUT_WORDS, UNTOUCHED, Op

_NOTHING_TAKEN = [[0, *[UNTOUCHED] * 6, 0], [*[UNTOUCHED] * 6, 0, 0]]
_NOTHING_READ = [0, *[UNTOUCHED] * 4, 0, UNTOUCHED, UNTOUCHED]


def taken_rows(sums: Sums, count: int) -> list[list[int]]:
    """What the harness records of a trx_take that gives these."""
    carrier = sums.frequency_centihz, sums.cn0_centidb
    return [[1, *sums.i, count, sums.flags, 0], [*sums.q, *carrier, 0, 0]]


class IqCase(Case):
    def __init__(self, plan: ReceiverPlan, name: str, rng: np.random.Generator) -> None:
        super().__init__(plan, name, rng)
        self._model: IqModel | None = IqModel(plan)
        """None after an upset."""
        self._taken, self._carrier = 0, [0, 0, 0]

    def calibrate(self, record: bytes) -> None:
        super().calibrate(record)
        self.calibration = replace(self.calibration, dark_level=0)

    def upset(self, state: bytes, stepped: bool) -> None:
        super().upset(state, stepped)
        self._model = None

    def recover(self, samples: WordArray, output: complex, slack: int) -> None:
        """After an upset, any outputs are right but the last, which must be near this one."""
        self.stream(samples, whole_frames(self.plan, len(samples), self._rng))
        last_read = self._outputs[-1][-2]
        last_read[:3] = 1, NEAR + round(output.real), NEAR + round(output.imag)
        last_read[OUTPUT_WORDS.index("flags")], self._slack = 0, slack

    def demodulate(self, sums: IntArray, flags: IntArray) -> None:
        """Each row has the four of I and then the four of Q."""
        for row, given in zip(sums.tolist(), flags.tolist(), strict=True):
            self._call(Op.DEMODULATE, np.array([*row, 0, 0, given], ">i4").tobytes())
            self._outputs.append(np.array([self._read_row(Sums(row[:4], row[4:], 0, 0, given))]))

    def _feed(self, split: Split, unaligned: bool) -> Op:
        return Op.FEED_OFF_WORD if unaligned else super()._feed(split, unaligned)

    def _expect(self, samples: WordArray, split: Split, takes: BoolArray) -> IntArray:
        model, rows, steps, fed = self._model, [], [], 0
        if model is None:
            self._outputs.append(np.full((2 * split.read.sum(), len(OUTPUT_WORDS)), ANY))
            return np.full(len(split.ends), ANY)
        frames = as_rows(samples).reshape(-1, self.plan.frame_samples, 2)
        for end, is_read, is_taken in zip(split.ends.tolist(), split.read, takes, strict=True):
            if end == (fed + 1) * self.plan.frame_samples:
                model.feed(frames[fed])
                fed += 1
            steps.append(model.gain.steps)
            if is_read:
                rows += self._read(model, is_taken)
        self._outputs.append(np.array(rows, np.int64).reshape(-1, len(OUTPUT_WORDS)))
        return np.array(steps)

    def _read(self, model: IqModel, through_sums: bool) -> list[list[int]]:
        model.search()
        taken, read = _NOTHING_TAKEN, _NOTHING_READ
        if unread := model.count - self._taken:
            sums, self._taken = model.finished, model.count
            if unread > 1:
                sums = sums._replace(flags=sums.flags | Flag.OVERRUN.value)
            is_locked = not sums.flags & Flag.NO_BEACON
            self._carrier = [is_locked, sums.frequency_centihz, sums.cn0_centidb]
            taken, read = taken_rows(sums, model.count), self._read_row(sums)
        carrier = [*self._carrier, 0, 0, 0, 0, 0]
        return [*taken, read, carrier] if through_sums else [read, carrier]

    def _read_row(self, sums: Sums) -> list[int]:
        output = np.array([output_of_sums(self.plan, sums, self.calibration)])
        e1, e2, level, flags = output.T
        return list(self._rows_of(Outputs(e1, e2, level, flags), np.array([False]))[0])


def new_case(plan: ReceiverPlan, name: str, rng: np.random.Generator) -> Case:
    return IqCase(plan, name, rng) if plan.carrier else Case(plan, name, rng)
