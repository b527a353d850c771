"""A bound on a call's cycles and stack over all of its paths. It needs no solver.

What steers the loops, such as a count, is given in full. A branch on any other data goes both ways.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullform_codegen.prover.flow import Worklist, loop_heads
from nullform_codegen.prover.lifter import FLAGS, Instruction, Program, Unsupported, register
from nullform_codegen.prover.machine import MemoryCell, Place
from nullform_codegen.prover.obligation import Location, in_register
from nullform_codegen.prover.rows import UNKNOWN, Rows, RowValues
from nullform_codegen.runners.emulation.cycles import CycleTable, Pipeline, of_instruction
from nullform_codegen.runners.emulation.emulator import STACK

_DIVISIONS = ("__aeabi_uidiv", "__aeabi_uidivmod")
_WORD_BITS = 32
_ROWS_A_ROW, _SPARE_ROWS = 20, 20_000
"""With any more rows than these, some values are taken for data."""


class Bound(NamedTuple):
    cycles: int
    stack_bytes: int


class Digits(NamedTuple):
    """A flow fact: each quotient by this divisor, or by data if it is None, has so many bits."""

    divisor: int | None
    bits: int


class _Reach(NamedTuple):
    """How far the compiler's division goes: its instructions, and its most passes of a loop."""

    addresses: set[int]
    passes: int


class CallBounds(ABC):
    """A receiver's. Each method raises Unsupported, with the reason, if it has no bound to give."""

    @abstractmethod
    def whole_frame(self) -> Bound:
        """trx_feed of one frame that starts on a word boundary."""

    @abstractmethod
    def any_split(self) -> Bound:
        """trx_feed from any position, in range or not, at either alignment, of any count."""

    @abstractmethod
    def of(self, function: str) -> Bound:
        """Any other call, from any state."""


class Bounds:
    def __init__(self, program: Program, timing: CycleTable, max_steps: int) -> None:
        self._program, self._timing, self._max_steps = program, timing, max_steps
        functions = program.image.functions
        divisions = [span for name, span in functions.items() if re.search("ui?div", name)]
        self._division = {at for span in divisions for at in span}
        self._division_loops = {at for span in divisions for at in loop_heads(program, span.start)}
        self._starts = {span.start for span in functions.values()}
        self._word_entries = {functions[name].start for name in _DIVISIONS if name in functions}
        self._reaches: dict[int, _Reach] = {}

    def of(
        self, function: str, known: Mapping[Location, RowValues | int], digits: Digits | None = None
    ) -> Bound:
        """Raises Unsupported if a loop depends on data, unless it is the compiler's division."""
        cycles, lowest = 0, STACK.stop
        for rows in self._run(function, known, self._is_within_reach, digits):
            lowest = min(lowest, rows.stack_pointer)
            if rows.has_returned:
                cycles = max(cycles, int(rows.cycles.max()))
        return Bound(cycles, STACK.stop - lowest)

    def _is_within_reach(self, rows: Rows) -> bool:
        if (address := rows.place.address) not in self._division:
            return True
        addresses, passes = self._reach(rows.quotient_bits)
        return rows.passes <= passes and (rows.quotient_bits == _WORD_BITS or address in addresses)

    def _reach(self, quotient_bits: int) -> _Reach:
        """A division is taken to go no further than it does for each length of its operands."""
        if quotient_bits not in self._reaches:
            addresses, passes = set(), 0
            known = dict(zip(map(in_register, ("r0", "r1")), _operands(quotient_bits), strict=True))
            for name in set(_DIVISIONS) & set(self._program.image.functions):
                for rows in self._run(name, known, lambda _: True):
                    addresses.add(rows.place.address)
                    passes = max(passes, rows.passes)
            self._reaches[quotient_bits] = _Reach(addresses, passes)
        return self._reaches[quotient_bits]

    def _run(
        self,
        function: str,
        known: Mapping[Location, RowValues | int],
        is_feasible: Callable[[Rows], bool],
        digits: Digits | None = None,
    ) -> Iterator[Rows]:
        """Yield the rows at each step."""
        if function not in self._program.image.functions:
            raise Unsupported("the link has left no such function")
        entry = self._program.image.functions[function].start
        cells = {at: MemoryCell(size, value) for (_, at, size), value in known.items()}
        lengths = [len(value) for value in known.values() if isinstance(value, np.ndarray)]
        start = Rows(self._program, entry, cells)
        start.cycles = np.zeros(max(lengths, default=1), np.int64)
        max_rows = _ROWS_A_ROW * len(start.cycles) + _SPARE_ROWS
        for rows in (waiting := Worklist(start, self._joined, self._max_steps)):
            rows.widen(max_rows)
            yield rows
            was_outside = rows.place.address not in self._division
            for each in [] if rows.has_returned else self._stepped(rows):
                if was_outside and each.place.address in self._starts:
                    each.quotient_bits = self._quotient_bits(each, digits)
                if is_feasible(each):
                    waiting.add(each)

    def _quotient_bits(self, rows: Rows, digits: Digits | None) -> int:
        if digits is None or rows.place.address not in self._word_entries:
            return _WORD_BITS
        # A divisor of 0 is on a path that no call takes.
        divisors = set(np.ravel(UNKNOWN if (own := rows.get("r1")) is None else own).tolist()) - {0}
        return digits.bits if divisors == {digits.divisor or UNKNOWN} else _WORD_BITS

    def _stepped(self, rows: Rows) -> list[Rows]:
        instruction = rows.instruction
        if rows.place.op == 0:
            cycles, rows.pipeline = of_instruction(self._timing, *instruction[2:4], rows.pipeline)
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
                each.cycles, each.pipeline = each.cycles + self._timing.refill, Pipeline()
                if instruction.is_return:
                    each.set("lr", None)
                if instruction.address in self._division and instruction.is_return:
                    each.passes = 0
            if op == 0 and not instruction.operands.endswith(f"#{instruction.end:#x}"):
                _note_zero(each, instruction, is_taken=address != instruction.end)
            each.passes += op == 0 and address in self._division_loops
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

    def _must_stay(self, value: RowValues | int) -> bool:
        returns = self._program.return_addresses
        return isinstance(value, int) and (value in STACK or value in returns)


def _at_branch(rows: Rows, condition: RowValues, target: Place) -> list[Rows]:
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


def _note_zero(rows: Rows, instruction: Instruction, is_taken: bool) -> None:
    """A compiler may count a loop from a register that it has just found to be 0."""
    mnemonic, (name, _, other) = instruction.mnemonic, instruction.operands.partition(", ")
    if mnemonic == ("cbz" if is_taken else "cbnz"):
        rows.set(name, 0)
    elif mnemonic.removesuffix(".w") == ("beq" if is_taken else "bne") and rows.tested:
        rows.set(rows.tested, 0)
    rows.tested = name if mnemonic.removesuffix(".w") == "cmp" and other == "#0" else None


def _operands(quotient_bits: int) -> NDArray[np.uint64]:
    """Dividends and divisors. Each quotient and divisor is the least or greatest of its length."""

    def ends(bits: int) -> set[int]:
        return {end for length in range(bits) for end in (2**length, 2 ** (length + 1) - 1)}

    pairs = [
        (quotient * divisor + remainder, divisor)
        for quotient, divisor in product({0} | ends(quotient_bits), ends(_WORD_BITS))
        for remainder in (0, divisor - 1)
    ]
    return np.array([pair for pair in pairs if pair[0] < 2**_WORD_BITS], np.uint64).T
