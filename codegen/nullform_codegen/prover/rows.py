"""A machine that runs many calls at once, one in each *row* of its arrays."""

from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nullform_codegen.prover.machine import Machine, MemoryCell
from nullform_codegen.prover.operations import Operation
from nullform_codegen.runners.emulation.cycles import Pipeline

RowValues: TypeAlias = NDArray[np.uint64] | None
"""It has a value for each row, or is None for data, which may be anything."""
UNKNOWN = 2**64 - 1
"""This stands for None in one row. If a true value is taken for it, the bound is only higher."""


class Rows(Machine[RowValues]):
    cycles: NDArray[np.int64]
    pipeline = Pipeline()
    tested: str | None = None
    """The register that the last instruction compared with 0."""
    passes = 0
    """How often this division has come to the head of a loop."""
    quotient_bits = 32
    """The most that this division can give."""

    def apply(self, operation: Operation, *operands: RowValues | int) -> RowValues | int:
        if any(each is None for each in operands):
            return None
        if all(isinstance(each, int) for each in operands):
            return int(operation.on(*operands))
        arrays = [np.atleast_1d(np.asarray(each, np.uint64)) for each in operands]
        result = np.array(operation.on(*arrays), np.uint64)
        for each in operands:
            if isinstance(each, np.ndarray):
                result[each == UNKNOWN] = UNKNOWN
        return result

    def unset(self, address: int) -> None:
        return None

    def load(self, address: RowValues | int, size: int) -> RowValues | int:
        address = _simplest(address)
        if isinstance(address, np.ndarray):
            if int(address[0]) not in self.program.constants:  # this spares most a sort
                return None
            places, indices = np.unique(address, return_inverse=True)
            if all(at in self.program.constants for at in places.tolist()):  # a table
                return np.array([self.read(at, size) for at in places.tolist()], np.uint64)[indices]
        return self.read(address, size) if isinstance(address, int) else None

    def store(self, address: RowValues | int, size: int, value: RowValues | int) -> None:
        """A store to an address that depends on data is taken to change only data."""
        address = _simplest(address)
        if isinstance(address, int):
            self.write(address, size, value)
        elif address is not None:
            for at in np.unique(address[address != UNKNOWN]).tolist():
                self.write(at, size, None)

    def only(self, rows: NDArray[np.bool] | NDArray[np.intp]) -> Self:
        other, rows = self.copy(), np.flatnonzero(rows) if rows.dtype == bool else rows
        other.cycles = self.cycles[rows]
        for address, (size, value) in self.cells.items():
            if isinstance(value, np.ndarray):
                other.cells[address] = MemoryCell(size, _simplest(value[rows]))
        return other

    def with_each_value(self, flag: str) -> Self:
        """A row in which the flag is unknown becomes two."""
        values = _filled(self.get(flag), len(self.cycles))
        if not (is_unknown := values == UNKNOWN).any():
            return self
        clear, raised = self.copy(), self.copy()
        for rows, value in ((clear, 0), (raised, 1)):
            rows.set(flag, np.where(is_unknown, np.uint64(value), values))
        return clear.joined(raised)

    def joined(self, other: Self) -> Self:
        """The rows of both, without repeats."""
        both = self.copy()
        both.cycles = np.concatenate([self.cycles, other.cycles])
        both.quotient_bits = max(self.quotient_bits, other.quotient_bits)
        both.pipeline = self.pipeline.or_else(other.pipeline)
        both.tested = self.tested if self.tested == other.tested else None
        for address, (size, _) in (other.cells | self.cells).items():
            own, theirs = self.read(address, size), other.read(address, size)
            if isinstance(own, np.ndarray) or isinstance(theirs, np.ndarray) or own != theirs:
                parts = [_filled(own, len(self.cycles)), _filled(theirs, len(other.cycles))]
                both.write(address, size, np.concatenate(parts))
        return both._slowest_of_equal_rows()

    def widen(self, max_rows: int) -> None:
        """Take the most varied columns for data, such as a quotient that is found bit by bit."""
        while len(self.cycles) > max_rows:
            variety = {
                address: len(np.unique(value))
                for address, (_, value) in self.cells.items()
                if isinstance(value, np.ndarray)
            }
            address = max(variety, key=variety.__getitem__)
            self.write(address, self.cells[address].size, None)
            fewer = self._slowest_of_equal_rows()
            self.cells, self.cycles = fewer.cells, fewer.cycles

    def _slowest_of_equal_rows(self) -> Self:
        columns = [value for _, value in self.cells.values() if isinstance(value, np.ndarray)]
        keys = np.zeros(len(self.cycles), np.uint64)  # they only bring equal rows together
        for column in columns:
            np.multiply(np.add(keys, column, out=keys), np.uint64(0x9E3779B97F4A7C15), out=keys)
        # Among equal keys the slowest comes first.
        order = np.argsort(keys >> 24 << 24 | (self.cycles.max() - self.cycles).view(np.uint64))
        is_no_slower = np.diff(self.cycles[order]) <= 0
        repeats = np.flatnonzero((np.diff(keys[order]) == 0) & is_no_slower) + 1
        for column in columns:
            repeats = repeats[column[order[repeats]] == column[order[repeats - 1]]]
        return self.only(np.delete(order, repeats)) if len(repeats) else self


def _filled(value: RowValues | int, count: int) -> NDArray[np.uint64]:
    return np.full(count, UNKNOWN if value is None else value, np.uint64)


def _simplest(column: RowValues | int) -> RowValues | int:
    if not isinstance(column, np.ndarray) or (column != column[0]).any():
        return column
    return None if column[0] == UNKNOWN else int(column[0])
