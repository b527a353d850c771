"""A bound on a call's cycles and stack over all of its paths. It needs no solver.

What steers the loops, such as a count, is given in full. A branch on any other data goes both ways.
"""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nullform_codegen.prover.flow import Worklist
from nullform_codegen.prover.lifter import FLAGS, Program, Unsupported, register
from nullform_codegen.prover.machine import Cell, Place
from nullform_codegen.prover.obligation import Location, in_register
from nullform_codegen.prover.rows import UNKNOWN, Column, Rows
from nullform_codegen.runners.cycles import REFILL_CYCLES, Timing
from nullform_codegen.runners.emulator import RETURN_ADDRESS, STACK

_DIVISION = "__aeabi_uidiv"
_LONGEST_DIVISIONS = ((2**32 - 1, 1), (2**31, 1), (2**32 - 1, 2), (2**32 - 1, 3))


class Bound(NamedTuple):
    cycles: int
    stack_bytes: int


class CallBounds(ABC):
    """A receiver's. Each method raises Unsupported, with the reason, if it has no bound to give."""

    @abstractmethod
    def whole_frame(self) -> Bound:
        """trx_feed of one frame that starts on a word boundary."""

    @abstractmethod
    def any_split(self) -> Bound:
        """trx_feed from any position, at either alignment, of any count."""

    @abstractmethod
    def of(self, function: str) -> Bound:
        """Any other call, from any state."""


class Bounds:
    def __init__(self, program: Program, timing: Timing, state: range, max_steps: int) -> None:
        self._program, self._timing, self._followed = program, timing, (STACK, state)
        self._max_steps = max_steps
        functions = program.image.functions
        code = {at | 1 for span in functions.values() for at in span}
        self._return_addresses = code | {RETURN_ADDRESS + 1}
        divisions = [span for name, span in functions.items() if re.search("ui?div", name)]
        self._division = {at for span in divisions for at in span}

    def of(self, function: str, known: Mapping[Location, Column | int]) -> Bound:
        """Raises Unsupported if a loop depends on data, unless it is the compiler's division."""
        cycles, lowest = 0, STACK.stop
        for rows in self._run(function, known, self._division_passes):
            lowest = min(lowest, rows.stack_pointer)
            if rows.has_returned:
                cycles = max(cycles, int(rows.cycles.max()))
        return Bound(cycles, STACK.stop - lowest)

    @cached_property
    def _division_passes(self) -> Counter[int]:
        """The loops of the compiler's division are taken to be longest for the longest quotient."""
        most = Counter[int]()
        for operands in _LONGEST_DIVISIONS if _DIVISION in self._program.image.functions else ():
            known = dict(zip(map(in_register, ("r0", "r1")), operands, strict=True))
            for rows in self._run(_DIVISION, known, None):
                most |= rows.passes
        return most

    def _run(
        self, function: str, known: Mapping[Location, Column | int], max_passes: Counter[int] | None
    ) -> Iterator[Rows]:
        """Yield the rows at each step."""
        if function not in self._program.image.functions:
            raise Unsupported("the link has left no such function")
        entry = self._program.image.functions[function].start
        cells = {at: Cell(size, value) for (_, at, size), value in known.items()}
        lengths = [len(value) for value in known.values() if isinstance(value, np.ndarray)]
        start = Rows(self._program, entry, cells)
        start.cycles = np.zeros(max(lengths, default=1), np.int64)
        start.followed, start.passes = self._followed, Counter()
        for rows in (waiting := Worklist(start, self._joined, self._max_steps)):
            yield rows
            for each in [] if rows.has_returned else self._stepped(rows):
                if _is_within(each, max_passes):
                    waiting.add(each)

    def _stepped(self, rows: Rows) -> list[Rows]:
        instruction = rows.instruction
        if rows.place.op == 0:
            cycles, rows.loaded = self._timing.of_instruction(*instruction[2:4], rows.loaded)
            rows.cycles = rows.cycles + cycles
        if instruction.mnemonic.startswith("it"):  # its instructions must agree on the flags
            read = {node for op in self._program[instruction.end].ops for node in op.inputs}
            for flag in (flag for flag in FLAGS if register(flag) in read):
                rows = rows.with_each_value(flag)
        stack_pointer = rows.stack_pointer
        successors = _at_branch(rows, *branch) if (branch := rows.step()) else [rows]
        for each in successors:
            address, op = each.place
            each.forget(range(stack_pointer, each.stack_pointer))  # so that more rows can join
            if op == 0 and address != instruction.end:
                each.cycles, each.loaded = each.cycles + REFILL_CYCLES, None
                if instruction.is_return:
                    each.set("lr", None)
                if instruction.address in self._division and instruction.is_return:
                    each.passes = Counter()
                elif instruction.address in self._division and address <= instruction.address:
                    each.passes = each.passes + Counter([address])
        return successors

    def _joined(self, one: Rows, other: Rows) -> Rows | None:
        """Return addresses, and pointers into the stack, must stay constant."""
        if one.passes != other.passes:
            return None
        for address in one.cells.keys() & other.cells.keys():
            own, theirs = one.cells[address].value, other.cells[address].value
            if self._must_stay(own) and self._must_stay(theirs) and own != theirs:
                return None
        return one.joined(other)

    def _must_stay(self, value: Column | int) -> bool:
        return isinstance(value, int) and (value in STACK or value in self._return_addresses)


def _at_branch(rows: Rows, condition: Column, target: Place) -> list[Rows]:
    if condition is None:
        taken, passed = [rows.copy()], [rows]
    else:
        ways = condition != 0, (condition == 0) | (condition == UNKNOWN)
        taken, passed = (
            [rows.copy() if way.all() else rows.only(way)] if way.any() else [] for way in ways
        )
    for each in taken:
        each.go_to(target)
    return passed + taken


def _is_within(rows: Rows, max_passes: Counter[int] | None) -> bool:
    """Any jump back may be made once, since not all of them close a loop."""
    return max_passes is None or all(n <= max(max_passes[at], 1) for at, n in rows.passes.items())
