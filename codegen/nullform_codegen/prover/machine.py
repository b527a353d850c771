"""A Cortex-M that runs p-code. A subclass says what a value is, if it is not a constant."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Generic, NamedTuple, Self, TypeVar

from nullform_codegen.prover.lifter import (
    TEMPORARIES,
    Instruction,
    Pcode,
    Program,
    Unsupported,
    Varnode,
    register,
)
from nullform_codegen.prover.operations import NAMES, Operation
from nullform_codegen.runners.emulation.emulator import RETURN_ADDRESS, STACK

Value = TypeVar("Value")
_WIDEST_BYTES = 8


class Place(NamedTuple):
    """An instruction's address, and the index of an op in it."""

    address: int
    op: int = 0


class MemoryCell(NamedTuple, Generic[Value]):
    size: int
    value: Value | int


class Machine(ABC, Generic[Value]):
    """Its registers, temporaries and memory are all cells, by address."""

    def __init__(self, program: Program, entry: int, cells: dict[int, MemoryCell[Value]]) -> None:
        self.program, self.place, self.cells = program, Place(entry), cells
        self.set("sp", STACK.stop)
        self.set("lr", RETURN_ADDRESS + 1)

    @abstractmethod
    def apply(self, operation: Operation, *operands: Value | int) -> Value | int: ...

    @abstractmethod
    def unset(self, address: int) -> Value | int:
        """Return the byte at an address that has never been written."""

    @abstractmethod
    def load(self, address: Value | int, size: int) -> Value | int: ...

    @abstractmethod
    def store(self, address: Value | int, size: int, value: Value | int) -> None: ...

    @property
    def has_returned(self) -> bool:
        return self.place.address == RETURN_ADDRESS

    @property
    def instruction(self) -> Instruction:
        return self.program[self.place.address]

    @property
    def stack_pointer(self) -> int:
        return self._constant(self.cells[register("sp").value].value, "the stack pointer")

    def copy(self) -> Self:
        other = copy.copy(self)
        other.cells = dict(self.cells)
        return other

    def get(self, name: str) -> Value | int:
        return self._value_of(register(name))

    def set(self, name: str, value: Value | int) -> None:
        self.write(register(name).value, register(name).size, value)

    def step(self) -> tuple[Value, Place] | None:
        """Run to the instruction's end, or to just after a branch that depends on data.

        For such a branch, return its condition and its target.
        """
        instruction = self.instruction
        self.program.reached.add(instruction.address)
        for index in range(self.place.op, len(instruction.ops)):
            op = instruction.ops[index]
            if op.name not in ("BRANCH", "CBRANCH", "CALL", "BRANCHIND", "CALLIND", "RETURN"):
                self._execute(op)
                continue
            condition = self._value_of(op.inputs[1]) if op.name == "CBRANCH" else 1
            if not isinstance(condition, int):
                self.place = Place(instruction.address, index + 1)
                return condition, self._target(op, index)
            if condition:
                self.go_to(self._target(op, index))
                return None
        self.go_to(Place(instruction.end))
        return None

    def go_to(self, place: Place) -> None:
        if place.op == 0:
            for op in self.instruction.ops:
                if op.output and op.output.value >= TEMPORARIES:
                    self.cells.pop(op.output.value, None)
        self.place = place

    def read(self, address: int, size: int) -> Value | int:
        if (cell := self.cells.get(address)) and cell.size == size:
            return cell.value
        start = self._cell_holding(address)
        if start is not None and address + size <= start + self.cells[start].size:
            whole = self.cells[start]
            part = Operation("SUBPIECE", 8 * size, 8 * whole.size)
            return self.apply(part, whole.value, address - start)
        if size == 1:
            byte = self.program.constants.get(address)
            return self.unset(address) if byte is None else byte
        half, bits = size // 2, 8 * size
        low, high = (
            self.apply(Operation("ZEXT", bits, bits // 2), self.read(address + at, half))
            for at in (0, half)
        )
        raised = self.apply(Operation("LEFT", bits, bits), high, bits // 2)
        return self.apply(Operation("ADD", bits, bits), low, raised)

    def write(self, address: int, size: int, value: Value | int) -> None:
        if not ((cell := self.cells.get(address)) and cell.size == size):
            self.forget(range(address, address + size))
        self.cells[address] = MemoryCell(size, value)

    def forget(self, span: range) -> None:
        """Take these bytes out of their cells. What is left of a cell stays, in halves."""
        for start in self._cells_over(span) if span else ():
            size = self.cells[start].size
            if start in span and start + size <= span.stop:
                del self.cells[start]
            else:
                halves = {at: self.read(at, size // 2) for at in (start, start + size // 2)}
                self.cells |= {at: MemoryCell(size // 2, value) for at, value in halves.items()}
                self.forget(span)
                return

    def _cells_over(self, span: range) -> Iterable[int]:
        starts = range(span.start - _WIDEST_BYTES + 1, span.stop)
        return [at for at in starts if at in self.cells and at + self.cells[at].size > span.start]

    def _cell_holding(self, address: int) -> int | None:
        return next(iter(self._cells_over(range(address, address + 1))), None)

    def _value_of(self, node: Varnode) -> Value | int:
        return node.value if node.is_constant else self.read(node.value, node.size)

    def _execute(self, op: Pcode) -> None:
        if op.name == "setISAMode":  # a Cortex-M has only one
            return
        values, output = [self._value_of(node) for node in op.inputs], op.output
        if op.name == "STORE":
            self.store(values[1], op.inputs[2].size, values[2])
        elif output and op.name == "LOAD":
            self.write(output.value, output.size, self.load(values[1], output.size))
        elif output and op.name in NAMES:
            operation = Operation(op.name, 8 * output.size, 8 * op.inputs[0].size)
            self.write(output.value, output.size, self.apply(operation, *values))
        else:
            raise Unsupported(f"{self.instruction} is not modelled")

    def _target(self, op: Pcode, index: int) -> Place:
        node = op.inputs[0]
        if op.name in ("BRANCHIND", "CALLIND", "RETURN"):
            return Place(self._constant(self._value_of(node), "the target") & ~1)
        if node.is_constant:  # it counts ops within the instruction
            return Place(self.place.address, (index + node.value) % 256**node.size)
        return Place(node.value)

    def _constant(self, value: Value | int, what: str) -> int:
        if not isinstance(value, int):
            raise Unsupported(f"{what} of {self.instruction} depends on the data")
        return value
