"""A test case that feeds streams of samples. Each kind of receiver says what they must give."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from nullform.arrays import BoolArray, IntArray, WordArray
from nullform.receiver.gain_control import Setting
from nullform.receiver.timing import phase_sequence
from nullform_codegen.cases.case import Case, rows_of_columns
from nullform_codegen.cases.recipes import Fed, Recipes
from nullform_codegen.cases.splits import Split, whole_frames
from nullform_codegen.runners.harness import UNTOUCHED, Op


class ExtraCall(NamedTuple):
    """A call that follows one piece of a stream, and any read after that piece."""

    piece: int
    op: int
    start: int = 0
    value: int = 0
    expected: int = 0


class StreamCase(Case, ABC):
    take_ops: ClassVar[tuple[Op, ...]] = (Op.TAKE,)
    status_ops: ClassVar[tuple[Op, ...]] = ()
    """These calls follow each read."""
    nothing_taken: ClassVar[list[list[int]]] = [[0, *[UNTOUCHED] * 6, 0]]
    """The harness records this of `take_ops` when no output is ready."""

    def stream(
        self, samples: WordArray, split: Split | None = None, unaligned: bool = False
    ) -> None:
        """Feed the counts of whole outputs, starting on or off a word boundary."""
        samples, recipes = self._as_fed(samples)
        split = split or whole_frames(self.plan, len(samples), self._rng)
        plan, ends, stride = self.plan, split.ends, self.plan.words.stride
        self._store(np.zeros((self._stored + unaligned) % 2, plan.words.dtype))
        starts = np.append(0, ends[:-1])
        lengths = ends - starts
        # At a frame's end trx_feed must stop by itself, so there it is offered more.
        at_end = (ends % plan.frame_samples == 0) & (lengths > 0) & ~split.stepped
        surplus = np.minimum(len(samples) - ends, np.resize([0, 1, plan.frame_samples], len(ends)))
        counts = lengths + surplus * at_end if split.offered is None else split.offered
        frames = (
            self.stream_samples // plan.output_samples + (ends - 1).clip(0) // plan.output_samples
        )
        feed = Op.FEED_OFF_WORD if unaligned and plan.words.is_complex else Op.FEED
        feed = Op.FEED_AT_END if split.guarded else feed
        ops = np.where(split.stepped, Op.STEP, feed)
        if feed != Op.FEED:
            self._spare_samples = max(self._spare_samples, stride * int(counts.max()) + 1)
        takes = split.read & split.through_sums & (np.cumsum(split.read) % 3 != 0)
        steps, extra_calls = self._expect(samples, split, takes)
        always = np.ones_like(split.read)
        positions = ends % plan.frame_samples
        turns = np.where(positions == 0, 1, np.resize([0, 0, 1, 1000], len(ends)))
        aliases = positions + plan.frame_samples * turns
        # After each piece come these calls, where wanted: op, start, count and expected result.
        calls: list[tuple[BoolArray, tuple[np.ndarray | int, ...]]] = [
            (always, (ops, self._stored + stride * starts, counts, lengths * ~split.stepped)),
            (always & split.shared, (Op.USE_ANOTHER, self._stored, plan.frame_samples, 0)),
            (always & split.resynced, (Op.RESYNC, 0, aliases, 0)),
            (always & split.resynced, (Op.POSITION, 0, 0, positions)),
            (always, (Op.PHASE, 0, 0, phase_sequence(plan, ends))),
            (always & bool(plan.agc), (Op.ATTENUATION, 0, 0, steps)),
            *((takes, (op, 0, 0, 0)) for op in self.take_ops),
            (split.read, (np.where(takes, Op.DEMODULATE_TAKEN, Op.READ), 0, 0, 0)),
            *((split.read, (op, 0, 0, 0)) for op in self.status_ops),
        ]
        rows = np.stack([rows_of_columns(*call, frames) for _, call in calls], axis=1)
        is_wanted = np.stack([wanted for wanted, _ in calls], axis=1)
        pieces, *columns = np.array(extra_calls, np.int64).reshape(-1, len(ExtraCall._fields)).T
        places = np.cumsum(is_wanted.sum(axis=1))[pieces]
        extra_rows = rows_of_columns(*columns, frames[pieces])
        self._calls.append(np.insert(rows[is_wanted], places, extra_rows, axis=0))

        next_phases = phase_sequence(plan, np.arange(plan.frame_samples) + 1).astype(np.uint8)
        phases = np.tile(next_phases, len(samples) // plan.frame_samples)
        self.fed.append(Fed(self._stored, samples, 0, recipes))
        self.streams.append(plan.words.encode(samples, self._rng))
        at_words = np.zeros(len(self.streams[-1]), np.uint8)
        at_words[::stride] = phases * split.stepped.repeat(lengths)
        self._store(self.streams[-1], at_words)

    def slip(self, samples: WordArray, count: int, positions: Sequence[int]) -> None:
        """Feed under an output of these samples, move to each position, and finish that frame."""
        size, (samples, recipes) = self.plan.frame_samples, self._as_fed(samples)

        def feed(start: int, end: int) -> None:
            self.fed.append(Fed(self._stored, samples, start, recipes))
            self._call(Op.FEED, count=end - start, expected=end - start)
            self._store(self.plan.words.encode(samples[start:end], self._rng))

        for start in range(0, count, size):
            feed(start, min(start + size, count))
        for position in positions:
            phase = phase_sequence(self.plan, np.array(position))
            self._call(Op.RESYNC, count=position)
            self._call(Op.POSITION, expected=position % size)
            self._call(Op.PHASE, expected=int(phase))
        feed(positions[-1] % size, size)
        self._call(Op.POSITION, expected=0)
        self._expect_slip(samples[: count // size * size])

    def check_output_attenuation(self) -> None:
        """Ask for the attenuation of the output that the last stream ended with."""
        steps, settling_outputs = self._finished_gain
        self._call(Op.OUTPUT_ATTENUATION, expected=steps + (0 if settling_outputs else 256))

    def check_max_block(self) -> None:
        assert self.plan.agc
        samples = self.plan.agc.delay_outputs * self.plan.output_samples
        self._call(Op.MAX_BLOCK_SAMPLES, expected=samples)

    def _as_fed(self, samples: WordArray) -> tuple[WordArray, Recipes | None]:
        """A test case for a board may feed what recipes make, in place of these samples."""
        return samples, None

    @property
    @abstractmethod
    def _finished_gain(self) -> Setting:
        """Return the AGC's setting during the last whole output."""

    @abstractmethod
    def _expect_slip(self, samples: WordArray) -> None:
        """Note that these whole frames were fed, and then one that slipped."""

    @abstractmethod
    def demodulate(self, sums: IntArray, flags: IntArray) -> None:
        """Call trx_demodulate on sums that no stream need have given."""

    @abstractmethod
    def _expect(
        self, samples: WordArray, split: Split, takes: BoolArray
    ) -> tuple[IntArray, list[ExtraCall]]:
        """Note what each take and read must give.

        Return the attenuation after each piece, and any calls of the kind's own.
        """
