"""One horn's samples as a list of points, and the lines along which a range took them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from nullform.antenna.grids import Grid, directions_deg
from nullform.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from nullform.errors import InputError


@dataclass(frozen=True)
class Scan:
    """A row is the points that share a second coordinate, and a column a first one."""

    grid: Grid
    first: FloatArray
    second: FloatArray
    values: ComplexArray

    @classmethod
    def ahead(cls, grid: Grid, first: FloatArray, second: FloatArray, values: ComplexArray) -> Self:
        """The points that have a value and lie ahead of the antenna."""
        every = cls(grid, first.ravel(), second.ravel(), values.ravel())
        scan = every.only(np.isfinite(every.values) & (every.vectors[:, 2] > 0))
        if not scan.values.any():
            raise InputError("the field is zero everywhere ahead of the antenna.")
        return scan

    def only(self, chosen: BoolArray) -> Self:
        return replace(
            self, first=self.first[chosen], second=self.second[chosen], values=self.values[chosen]
        )

    @cached_property
    def vectors(self) -> FloatArray:
        return self.grid.vectors(self.first, self.second)

    @cached_property
    def direction_deg(self) -> ComplexArray:
        return directions_deg(self.vectors)

    @cached_property
    def lines(self) -> IntArray:
        """Each point's row and column, counted from 0: shape (2, points)."""
        return np.array([_line_numbers(self.second), _line_numbers(self.first)])

    @cached_property
    def neighbours(self) -> tuple[IntArray, IntArray]:
        """The points that follow one another along rows, and along columns: shapes (2, pairs)."""
        rows, columns = self.lines
        return _pairs(rows, self.first), _pairs(columns, self.second)


def _line_numbers(coordinates: FloatArray) -> IntArray:
    """An encoder scatters the points of a line, but by much less than the gap to the next."""
    order = np.argsort(coordinates)
    gaps = np.diff(coordinates[order], prepend=coordinates.min())
    usual_step = np.sort(gaps)[-4:][0]  # the very largest may be where lines are missing
    numbers = np.empty(len(order), np.int64)
    numbers[order] = np.cumsum(gaps > usual_step / 4)
    return numbers


def _pairs(line: IntArray, along: FloatArray) -> IntArray:
    order = np.lexsort([along, line])
    same_line = line[order[:-1]] == line[order[1:]]
    return np.array([order[:-1][same_line], order[1:][same_line]])
