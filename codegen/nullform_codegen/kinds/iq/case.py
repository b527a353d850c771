"""A test case of an I/Q receiver, whose answers depend on every earlier sample and read."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullform.arrays import BoolArray, IntArray, WordArray
from nullform.receiver.gain_control import Setting
from nullform.receiver.iq.estimator import Sums, output_of_sums
from nullform.receiver.iq.integer import IqModel
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.iq.search import Peak, carrier_among
from nullform.receiver.iq.spurs import MAX_SPURS, Purpose
from nullform.receiver.outputs import Outputs
from nullform.receiver.plan import Flag
from nullform.receiver.radio.pairs import as_rows
from nullform_codegen.cases.case import rows_of_columns
from nullform_codegen.cases.splits import Split, whole_frames
from nullform_codegen.cases.stream_case import ExtraCall, StreamCase
from nullform_codegen.kinds.iq.internal_state import (
    GUARDED_WORDS,
    SET_WORDS,
    IqOp,
    Member,
    lock_checksum,
    search_checksum,
    set_member,
)
from nullform_codegen.runners.harness import ANY, NEAR, OUTPUT_WORDS, UNTOUCHED, AutotrackOp, Op

_NOTHING_READ = [0, *[UNTOUCHED] * 4, 0, UNTOUCHED, UNTOUCHED]

Director = Callable[[IqModel, NDArray[np.int16]], dict[Member, int]]
"""It is shown the model and the next frame, and gives the members to set before that frame."""


class Scene(NamedTuple):
    """What a search has when its FFT is done. Up to three peaks each have a bin and a power."""

    purpose: Purpose
    peaks: list[tuple[int, int]]
    locked_bin: int = 0
    locked_power: int = 0
    spur_bin: int = 0
    suspect_bin: int = 0
    evidence: int = 0


def taken_rows(sums: Sums, count: int) -> list[list[int]]:
    """What the harness records of a trx_take that gives these."""
    carrier = sums.frequency_centihz, sums.cn0_centidb
    return [[1, *sums.i, count, sums.flags, 0], [*sums.q, *carrier, 0, 0]]


class IqCase(StreamCase):
    plan: IqPlan
    take_ops = Op.TAKE, Op.REST_OF_SUMS
    status_ops = (Op.STATUS,)
    result_names = StreamCase.result_names | {
        IqOp.SEARCH_CHECKSUM: "the checksum of the search's peaks and result",
        IqOp.END_SEARCH: "the total weight of the search's peaks",
        IqOp.LOCK_CHECKSUM: "the checksum of the state that a lock check reads",
    }
    word_names = StreamCase.word_names | {
        Op.REST_OF_SUMS: (
            *(f"Q of sum {n}" for n in range(4)),
            "the sums' frequency",
            "their C/N0",
        ),
        Op.STATUS: ("lock", "frequency", "C/N0"),
    }
    nothing_taken: ClassVar = [*StreamCase.nothing_taken, [*[UNTOUCHED] * 6, 0, 0]]

    def __init__(self, plan: IqPlan, name: str, rng: np.random.Generator) -> None:
        super().__init__(plan, name, rng)
        self._model: IqModel | None = IqModel(plan)
        """An SEU leaves no model to follow."""
        self._taken, self._taken_steps, self._carrier = 0, 0, [0, 0, 0]
        self.director: Director | None = None

    @property
    def long_calls(self) -> dict[int, int]:
        return super().long_calls | {IqOp.END_SEARCH: self.plan.coherent.capture_samples}

    def inject_seu(self, state: bytes, stepped: bool, may_slip: bool = False) -> None:
        super().inject_seu(state, stepped, may_slip)
        self._model = None

    def recover(self, samples: WordArray, output: complex, slack: int) -> None:
        """Feed a beacon after an SEU. Only the last output is checked: it must be near this."""
        self.stream(samples)
        last_read = self._outputs[-1][-2]
        last_read[:3] = 1, NEAR + round(output.real), NEAR + round(output.imag)
        last_read[OUTPUT_WORDS.index("flags")], self._slack = 0, slack

    def stay_silent(self, outputs: int, checked: int) -> None:
        """Feed silence after an SEU. The last few outputs must say no more than that."""
        samples = np.zeros(outputs * self.plan.output_samples, self.plan.words.dtype)
        split = whole_frames(self.plan, len(samples), self._rng)
        self.stream(samples, replace(split, read=split.ends % self.plan.output_samples == 0))
        self._outputs[-1][-2 * checked :: 2, :5] = 1, 0, 0, 0, Flag.NO_BEACON.value

    def refuse_lock(self) -> None:
        assert self._model
        self._model.refuse_lock()
        self._call(AutotrackOp.REFUSE_LOCK)

    def damage(self, word: str) -> None:
        assert self._model
        self._call(IqOp.DAMAGE_WORD, count=GUARDED_WORDS.index(word))
        if track := self._model.track:
            track.is_dc_damaged |= word.startswith("dc.")
            track.is_nco_damaged |= not word.startswith("dc.")

    def end_search(self, scene: Scene) -> None:
        """A capture must be waiting for its first search."""
        assert self._model and self._model.capture and self._model.spurs
        model, capture, spurs = self._model, self._model.capture, self._model.spurs
        places = [word for peak in [*scene.peaks, (0, 0), (0, 0)][:3] for word in peak]
        self._set_words("search.peaks[0].bin", *places, scene.purpose, *scene[2:])
        spurs.bins = [scene.spur_bin, *[0] * (MAX_SPURS - 1)]
        spurs.suspect_bin, spurs.evidence = scene.suspect_bin, scene.evidence
        peaks = [Peak(index, power, power) for index, power in scene.peaks]
        shunned = spurs if scene.purpose is Purpose.NEW_LINE else ()
        found = carrier_among(self.plan.coherent, peaks, scene.locked_power, shunned)
        capture.found = spurs.conclude(found, scene.purpose, scene.locked_bin, capture.quadrants())
        self._call(IqOp.END_SEARCH, expected=capture.found.total_weight % 2**32)
        self._call(IqOp.SEARCH_CHECKSUM, count=1, expected=search_checksum(model, True))

    def hold_stale_flag(self, frames: int, is_damaged: bool = False) -> None:
        """A hold that only an SEU could have set ends with the next frame."""
        assert self._model
        repeats = self._model.repeats
        repeats.hold_frames = 1 if is_damaged or frames > repeats.longest_hold else frames
        self._set_words("stale.hold_frames", frames, is_damaged - frames)

    def _set_words(self, first: str, *values: int) -> None:
        places = [*SET_WORDS].index(first) + np.arange(len(values))
        self._calls.append(rows_of_columns(IqOp.SET_WORD, places, np.array(values) % 2**32, 0, 0))

    def demodulate(self, sums: IntArray, flags: IntArray) -> None:
        """Each row has the four of I and then the four of Q."""
        for row, given in zip(sums.tolist(), flags.tolist(), strict=True):
            self._call(Op.DEMODULATE, np.array([*row, 0, 0, given], ">i4").tobytes())
            self._outputs.append(np.array([self._read_row(Sums(row[:4], row[4:], 0, 0, given))]))

    @property
    def _finished_gain(self) -> Setting:
        assert self._model
        return self._model.finished_gain

    def _expect_slip(self, samples: WordArray) -> None:
        assert self._model
        for frame in as_rows(samples).reshape(-1, self.plan.frame_samples, 2):
            self._model.feed(frame)
        self._model.end_slipped_frame()

    def _expect(
        self, samples: WordArray, split: Split, takes: BoolArray
    ) -> tuple[IntArray, list[ExtraCall]]:
        model, rows, steps, fed = self._model, [], [], 0
        if model is None:
            self._outputs.append(np.full((2 * split.read.sum(), len(OUTPUT_WORDS)), ANY))
            return np.full(len(split.ends), ANY), []
        frames = as_rows(samples).reshape(-1, self.plan.frame_samples, 2)
        calls: list[ExtraCall] = []
        for piece, end in enumerate(split.ends.tolist()):
            if ends_frame := end == (fed + 1) * self.plan.frame_samples:
                model.feed(frames[fed])
                fed += 1
            steps.append(model.gain.steps)
            if split.read[piece]:
                is_searching = model.capture is not None and model.capture.awaits_search
                rows += self._read(model, takes[piece])
                if is_searching:
                    checksum = search_checksum(model, model.is_locked)
                    calls.append(
                        ExtraCall(piece, IqOp.SEARCH_CHECKSUM, 0, model.is_locked, checksum)
                    )
            if ends_frame:
                calls += self._between_frames(model, piece, frames[fed : fed + 1])
        self._outputs.append(np.array(rows, np.int64).reshape(-1, len(OUTPUT_WORDS)))
        return np.array(steps), calls

    def _between_frames(
        self, model: IqModel, piece: int, coming: NDArray[np.int16]
    ) -> Iterator[ExtraCall]:
        if not (track := model.track):
            return
        if model.next_frame_ends_check and not track.is_nco_damaged:
            checksum = lock_checksum(model, track)
            yield ExtraCall(piece, IqOp.LOCK_CHECKSUM, 0, track.is_locked, checksum)
        if self.director and len(coming):
            for member, value in self.director(model, coming[0]).items():
                set_member(track, member, value)
                yield ExtraCall(piece, IqOp.SET_MEMBER, member, value % 2**32)

    def _read(self, model: IqModel, through_sums: bool) -> list[list[int]]:
        model.search()
        taken, read = self.nothing_taken, _NOTHING_READ
        if unread := model.count - self._taken:
            sums, self._taken = model.finished, model.count
            self._taken_steps = model.finished_gain.steps
            if unread > 1:
                sums = sums._replace(flags=sums.flags | Flag.OVERRUN.value)
            is_locked = not sums.flags & Flag.NO_BEACON
            self._carrier = [is_locked, sums.frequency_centihz, sums.cn0_centidb]
            taken, read = taken_rows(sums, model.count), self._read_row(sums)
        carrier = [*self._carrier, 0, 0, 0, 0, 0]
        return [*taken, read, carrier] if through_sums else [read, carrier]

    def _read_row(self, sums: Sums) -> list[int]:
        output = np.array([output_of_sums(self.plan, sums, self.calibration, self._taken_steps)])
        e1, e2, level, flags = output.T
        return list(self._rows_of(Outputs(e1, e2, level, flags), np.array([False]))[0])


NewCase = Callable[[str], IqCase]
"""It makes a test case with that name."""
