"""A test case as the commands that a board takes, each with the model's answer."""

import bisect
import zlib
from collections.abc import Callable, Iterator

import numpy as np

from nullform.arrays import WordArray
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.cases.case import Case, scratch_words
from nullform_codegen.cases.recipes import Fed, Recipes
from nullform_codegen.runners.board.protocol import BUFFER_BYTES, BoardOp, numbers
from nullform_codegen.runners.board.session import Command
from nullform_codegen.runners.harness import OPS_WITH_OUTPUT, STATE_FILL_BYTES, Op

SELFTEST_OPS = (Op.SELFTEST, Op.FAULTED_SELFTEST)
_COPYING_OPS = (Op.FEED_AT_END, Op.FEED_OFF_WORD)
_SAMPLE_OPS = (Op.STEP, Op.FEED, *_COPYING_OPS)
_START_AT_A_PLACE = set(Op) - {Op.ANGLES, Op.FAULTED_SELFTEST}
_SUMS_BYTES = 44
"""No trx_sums_t is longer, and nor is a calibration record."""
_BYTES_OF = {
    Op.INIT: STATE_FILL_BYTES,
    Op.SEU: STATE_FILL_BYTES,
    Op.CALIBRATE: _SUMS_BYTES,
    Op.DEMODULATE: _SUMS_BYTES,
}


def buffer_words(plan: ReceiverPlan) -> int:
    return BUFFER_BYTES // plan.words.dtype.itemsize


def longest_feed(plan: ReceiverPlan) -> int:
    """The most samples that one call can be given, with a word to spare for its alignment."""
    return (buffer_words(plan) - 1) // plan.words.stride


def fits_on_board(case: Case) -> bool:
    """The self-test needs room for a dwell, and cannot take it in pieces."""
    has_selftest = np.isin(case.calls[:, 0], SELFTEST_OPS).any()
    return not has_selftest or scratch_words(case.plan) <= buffer_words(case.plan)


def script(case: Case, recipes_of: Callable[[WordArray], Recipes]) -> Iterator[Command]:
    plan, (calls, outputs, phases, _) = case.plan, case.expected
    rows, stored = iter(outputs.tolist()), case.samples
    lowest_bytes = stored.view(np.uint8)[:: stored.itemsize]
    maker = _Maker(case, recipes_of)
    selftest_samples = (plan.acquisition_outputs + 24) * plan.output_samples
    for op, start, count, result, frame in calls.tolist():
        if op in _SAMPLE_OPS:
            yield from maker.feeds(op, start, count, result, frame, phases)
            continue
        if op in _BYTES_OF:
            data = lowest_bytes[start : start + _BYTES_OF[op]].tobytes()
            yield Command(BoardOp.BYTES, numbers(0, len(data)) + data)
        start = 0 if op in _START_AT_A_PLACE else start
        count = min(count, longest_feed(case.plan)) if op == Op.USE_ANOTHER else count
        samples = {Op.SEU: 2 * plan.output_samples, Op.USE_ANOTHER: count}.get(op, 0)
        expected = (result, *next(rows)) if op in OPS_WITH_OUTPUT else (result,)
        samples = selftest_samples if op in SELFTEST_OPS else samples
        yield Command(op, numbers(start, count), expected, case.names_of(op), frame, samples)


class _Maker:
    """Follows which recipe the board holds, and how far through it the board is."""

    def __init__(self, case: Case, recipes_of: Callable[[WordArray], Recipes]) -> None:
        self._case, self._recipes_of = case, recipes_of
        self._starts = [fed.stored for fed in case.fed]
        self._recipes: dict[int, tuple[list[int], list[list[int]]]] = {}
        self._next: tuple[int, int, int] | None = None
        """The stream, the segment and the sample that the board would make next."""

    def feeds(
        self, op: int, start: int, count: int, result: int, frame: int, phases: np.ndarray
    ) -> Iterator[Command]:
        """A piece that is too long for the board's buffer goes in several calls."""
        case, stride = self._case, self._case.plan.words.stride
        fed = case.fed[bisect.bisect(self._starts, start) - 1]
        first, length = (
            fed.first + (start - fed.stored) // stride,
            count if op == Op.STEP else result,
        )
        surplus, room, offset = count - length, longest_feed(case.plan), start % 2
        if op in _COPYING_OPS:  # the copy takes the other half, and has all that is offered
            surplus, room = min(surplus, 1), room // 2 - 2
        for done in range(0, max(length, 1), room):
            size = min(room, length - done)
            yield from self._samples(fed, first + done, size, offset)
            offered, expected = size + (surplus if done + size == length else 0), size
            if op == Op.STEP:
                stepped = phases[start + done * stride :][: size * stride : stride]
                expected = zlib.crc32(stepped.tobytes())
            yield Command(op, numbers(offset, offered), (expected,), case.names_of(op), frame, size)

    def _samples(self, fed: Fed, first: int, count: int, offset: int) -> Iterator[Command]:
        stream = id(fed.counts)
        if stream not in self._recipes:
            recipes = fed.recipes or self._recipes_of(fed.counts)
            self._recipes[stream] = recipes.ends.tolist(), recipes.terms.tolist()
        (ends, terms), at = self._recipes[stream], first
        while at < first + count:
            segment = bisect.bisect(ends, at)
            if self._next != (stream, segment, at):
                position = at - (ends[segment - 1] if segment else 0)
                yield Command(BoardOp.RECIPE, numbers(position, 0, *terms[segment]))
            size = min(first + count, ends[segment]) - at
            word = offset + (at - first) * self._case.plan.words.stride
            yield Command(BoardOp.MAKE, numbers(word, size))
            at += size
            self._next = stream, segment, at
