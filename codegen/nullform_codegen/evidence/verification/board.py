"""Verifying the C on the user's own board, over a serial port: processor in the loop."""

import bisect
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from nullform.arrays import Progress, WordArray
from nullform.errors import InputError, blame
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.cases.case import Case, differing, scratch_words
from nullform_codegen.cases.recipes import Fed, Recipes
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.timing.load import BOARDS_COMPILER, Counts, Timing
from nullform_codegen.evidence.verification.check import Check, cases_of_autotrack
from nullform_codegen.kinds import kind_of
from nullform_codegen.runners.board.counter import CycleCounter
from nullform_codegen.runners.board.link import open_link
from nullform_codegen.runners.board.protocol import (
    BUFFER_BYTES,
    BoardOp,
    Tally,
    numbers,
    timed_functions,
)
from nullform_codegen.runners.board.session import Command, Session
from nullform_codegen.runners.harness import OPS_WITH_OUTPUT, STATE_FILL_BYTES, AutotrackOp, Op

NAME = "the board"
SELFTEST_OPS = (Op.SELFTEST, Op.FAULTED_SELFTEST)
_COPYING_OPS = (Op.FEED_AT_END, Op.FEED_OFF_WORD)
_SAMPLE_OPS = (Op.STEP, Op.FEED, *_COPYING_OPS)
_START_AT_A_PLACE = set(Op) - {Op.ANGLES, Op.FAULTED_SELFTEST}
_LEAST_WORST_CYCLES = 100
"""No CPU finds the CRC of a calibration record in fewer."""
_AUTOTRACK_SELFTEST_SAMPLES = 200_000
"""It takes no longer than so many samples do."""
_SUMS_BYTES = 44
"""No trx_sums_t is longer, and nor is a calibration record."""
_BYTES_OF = {
    Op.INIT: STATE_FILL_BYTES,
    Op.SEU: STATE_FILL_BYTES,
    Op.CALIBRATE: _SUMS_BYTES,
    Op.DEMODULATE: _SUMS_BYTES,
}


@dataclass(frozen=True)
class Board:
    """What the board says that it holds, and how the run went."""

    port: str
    baud: int
    design_id: int
    state_bytes: int
    bytes_sent: int
    bytes_received: int
    retries: int
    resets: int
    cycles: dict[str, Counts] | None
    """Each function's cycles over all of the test cases; None with no cycle counter."""
    left_out: list[str] = field(default_factory=list)
    """These test cases need more room than the harness has."""
    burst_bytes: int = 0
    """The board was found to take this many at once."""
    counter_fault: str | None = None

    def to_json(self) -> dict[str, Any]:
        return dict(vars(self))


def check_board(
    code: Code, port: str, baud: int, samples: int, seed: int, progress: Progress
) -> tuple[Check, Board, Timing | None]:
    plan, kind, names = code.plan, kind_of(code.plan).verification, timed_functions(code)
    everywhere, on_frames = ([Tally()] * 2 * len(names) for _ in range(2))
    done, mismatch, left_out, shortened = 0, None, [], set()
    with blame(port), open_link(port, baud) as link:
        session = Session(link)
        _check_design(session.identity.design_id, plan.design_id)
        session.take_tallies(len(names))  # an earlier run may have left some
        cases = kind.board_cases(samples, seed), kind.selftest_cases(seed)
        for number, case in enumerate(chain(*cases, cases_of_autotrack(code, seed, True))):
            if not fits_on_board(case):
                left_out.append(case.name)
                continue
            with blame(f"in {case.name}"):
                found = session.run(list(script(case, kind.recipes_of)), case.expected.slack)
                tallies = session.take_tallies(len(names))
            done += case.stream_samples
            if case.is_shortened:
                shortened.add(case.subject)
            if found:
                mismatch = differing(case, found)
                break
            for total in (everywhere, on_frames) if _is_flight_like(case) else (everywhere,):
                total[:] = map(Tally.joined, total, tallies)
            progress(min(done / samples, (number + 1) / kind.usual_case_count, 0.99))
    counter = CycleCounter.of(everywhere)
    fault = None if mismatch else counter.fault(everywhere, _LEAST_WORST_CYCLES)
    anywhere, in_flight = (_counted(names, counter, each) for each in (everywhere, on_frames))
    cycles = {f"{code.prefix}_{name}": counts for name, counts in anywhere.items()}
    has_cycles = not (fault or mismatch)
    identity = session.identity
    board = Board(
        port,
        baud,
        identity.design_id,
        identity.state_bytes,
        link.bytes_sent,
        link.bytes_received,
        link.retries,
        session.resets,
        cycles if has_cycles else None,
        left_out,
        link.burst_bytes,
        fault,
    )
    check = Check(
        "board",
        BOARDS_COMPILER,
        done,
        done // plan.frame_samples,
        mismatch,
        path="tuned" if identity.is_tuned else "portable",
        shortened=sorted(shortened),
    )
    return check, board, _timing(code, in_flight, anywhere) if has_cycles else None


def _check_design(held: int, wanted: int) -> None:
    if held != wanted:
        raise InputError(
            f"the board holds design 0x{held:08X}, and this one is 0x{wanted:08X}. Generate the C "
            "and its harness from this design, and load them."
        )


def _is_flight_like(case: Case) -> bool:
    """Whether it feeds whole frames alone, of samples that the ADC can give."""
    plan, (ops, _, _, taken, _) = case.plan, case.expected.calls.T
    largest = plan.full_scale
    parts = [part for fed in case.fed for part in plan.words.parts(fed.counts).values()]
    is_in_range = all(-largest <= int(part.min()) and part.max() <= largest for part in parts)
    is_whole = (taken[ops == Op.FEED] == plan.frame_samples).all()
    return bool(is_in_range and is_whole and not (ops == Op.SEU).any())


def _counted(names: list[str], counter: CycleCounter, tallies: list[Tally]) -> dict[str, Counts]:
    figures = map(counter.cycles, tallies[::2], tallies[1::2])
    return {
        n: {"mean": mean, "worst": worst} for n, (mean, worst) in zip(names, figures, strict=True)
    }


def _timing(code: Code, in_flight: dict[str, Counts], anywhere: dict[str, Counts]) -> Timing:
    """A frame that did not fit the harness's buffer was timed in pieces."""
    pieces = -(-code.plan.frame_samples // longest_feed(code.plan))
    worst = {name: counts["worst"] for name, counts in anywhere.items()}
    feed, read = in_flight["feed"]["worst"] * pieces, in_flight["read"]["worst"]
    return Timing.measured(code, NAME, feed, read, worst)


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
    long_calls = case.long_calls | dict.fromkeys(SELFTEST_OPS, selftest_samples)
    long_calls[AutotrackOp.AUTOTRACK_SELFTEST] = _AUTOTRACK_SELFTEST_SAMPLES
    for op, start, count, result, frame in calls.tolist():
        if op in _SAMPLE_OPS:
            yield from maker.feeds(op, start, count, result, frame, phases)
            continue
        if op in _BYTES_OF:
            data = lowest_bytes[start : start + _BYTES_OF[op]].tobytes()
            yield Command(BoardOp.BYTES, numbers(0, len(data)) + data)
        start = 0 if op in _START_AT_A_PLACE else start
        count = min(count, longest_feed(case.plan)) if op == Op.USE_ANOTHER else count
        samples = count if op == Op.USE_ANOTHER else long_calls.get(op, 0)
        expected = (result, *next(rows)) if op in OPS_WITH_OUTPUT else (result,)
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
