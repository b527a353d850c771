"""A cursor over a text file's lines, for the formats that are headers and blocks of numbers."""

import math
import re
import warnings

import numpy as np

from nullform.arrays import ComplexArray, FloatArray
from nullform.errors import InputError

MAX_GRID_POINTS = 25_000_000
# Fortran drops the E from a three-digit exponent: 0.1234-100.
_BARE_EXPONENT = re.compile(r"(?<=\d)([+-]\d{3})$")


class Lines:
    def __init__(self, lines: list[str]) -> None:
        self.all = lines
        self.position = 0
        """How many lines have been taken, which is the line number of the last one."""
        self.comment: tuple[str, ...] = ()

    def error(self, cause: str) -> InputError:
        return InputError(f"line {max(self.position, 1)}: {cause}")

    def peek(self) -> str | None:
        """The next line that holds anything, or None at the end."""
        while self.position < len(self.all):
            line = self.all[self.position].strip()
            if line and not line.startswith(self.comment):
                return line
            self.position += 1
        return None

    def take(self, what: str) -> str:
        line = self.peek()
        if line is None:
            raise self.error(f"the file ends where {what} should be. It may be cut off.")
        self.position += 1
        return line

    def numbers(self, count: int, what: str) -> list[float]:
        """The next line, as exactly `count` finite numbers."""
        line = self.take(what)
        values = parse_numbers(line)
        if values is None or len(values) != count:
            cut = " The file may be cut off." if self.peek_is_end() else ""
            raise self.error(f"expected {what} ({count} numbers), but found {line[:60]!r}.{cut}")
        return values

    def peek_is_end(self) -> bool:
        return not any(line.strip() for line in self.all[self.position : self.position + 3])

    def count(self, value: float, what: str, minimum: int = 1) -> int:
        """A header's count, refused at once if it is not a sensible one."""
        if value != int(value) or not minimum <= value <= MAX_GRID_POINTS:
            raise self.error(
                f"{what} is {value:g}, not a whole number from {minimum} to {MAX_GRID_POINTS:,}."
            )
        return int(value)

    def block(self, rows: int, columns: int) -> FloatArray:
        """The next rows of numbers: shape (rows, columns)."""
        self.peek()
        left = len(self.all) - self.position
        if rows > left:
            raise self.error(
                f"the header promises {rows:,} rows, but only {left:,} lines follow. "
                "The file may be cut off."
            )
        try:
            with warnings.catch_warnings(action="ignore"):
                values = np.loadtxt(self.all[self.position : self.position + rows], ndmin=2)
        except ValueError:
            values = np.empty(0)
        if values.shape == (rows, columns) and np.isfinite(values).all():
            self.position += rows
        else:
            values = np.array([self.numbers(columns, "a row of values") for _ in range(rows)])
        self._check_last_number()
        return values.reshape(rows, columns)

    def _check_last_number(self) -> None:
        """A file cut inside its last number still parses, to a wrong value."""
        if self.position == len(self.all) > 1:
            before, last = ((line.split() or [""])[-1].lower() for line in self.all[-2:])
            if "e" in before and len(last.partition("e")[2]) < len(before.partition("e")[2]):
                raise self.error("the last number is incomplete. The file may be cut off.")

    def finish(self) -> None:
        if self.peek() is not None:
            self.position += 1
            raise self.error("the file holds more rows than its header promises.")


def parse_numbers(line: str) -> list[float] | None:
    """The finite numbers on a line, or None if it holds anything else."""
    words = line.replace("D", "E").replace(",", " ").replace(";", " ").split()
    try:
        values = [float(_BARE_EXPONENT.sub(r"E\1", word)) for word in words]
    except ValueError:
        return None
    return values if all(map(math.isfinite, values)) else None


def complex_pairs(values: FloatArray) -> ComplexArray:
    """Columns of real and imaginary parts in turn, as half as many complex columns."""
    return np.ascontiguousarray(values).view(complex)


def from_polar(magnitude: FloatArray, phase_deg: FloatArray) -> ComplexArray:
    return np.asarray(magnitude * np.exp(1j * np.radians(phase_deg)), complex)
