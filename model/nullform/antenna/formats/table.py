"""Pattern tables: a row for each horn and direction, or a pair of columns for each horn."""

import re
from collections.abc import Sequence

import numpy as np

from nullform.antenna.far_field import Basis, FarField
from nullform.antenna.formats import columns
from nullform.antenna.formats.lines import Lines, axis_of
from nullform.antenna.grids import Grid
from nullform.arrays import ComplexArray, FloatArray
from nullform.errors import InputError
from nullform.schema import MAX_HORNS
from nullform.tables import Table, find_table


def find(lines: Sequence[str]) -> Table | None:
    return find_table(lines, columns.is_header)


def read(lines: Lines) -> list[FarField]:
    table = find(lines.all)
    if table is None:
        raise InputError(
            "no header names two angles and a field. A pattern table begins "
            "horn,az_deg,el_deg,amplitude_db,phase_deg."
        )
    try:
        layout = columns.layout_of(table.headings)
    except InputError as error:
        raise InputError(f"line {table.first_line - 1}: {error}") from None
    numbers, horn_names, horn_of_row = _numbers(table, layout)
    first, second = (numbers[column] * scale for column, scale in layout.angles)
    hz = numbers[layout.frequency[0]] * layout.frequency[1] if layout.frequency else 0 * first

    fields = []
    for frequency_hz in np.unique(hz):
        rows = np.flatnonzero(hz == frequency_hz)
        sampling = _Sampling(table, layout.grid, rows, first[rows], second[rows])
        for label, pairs in layout.fields.items():
            values = np.stack([pair.values(numbers)[rows] for pair in pairs], axis=-1)
            for index, name in enumerate(horn_names or [label]):
                gridded = sampling.grid_of(horn_of_row[rows] == index, values, name)
                basis = layout.basis if len(pairs) > 1 else Basis.SCALAR
                axes = sampling.first, sampling.second
                fields.append(
                    FarField(layout.grid, *axes, basis, gridded, frequency_hz or None, name or None)
                )
    return sorted(fields, key=lambda field: _natural_order(field.label or ""))


def _numbers(
    table: Table, layout: columns.Layout
) -> tuple[dict[int, FloatArray], list[str], np.ndarray]:
    """The numeric columns by index, the names in the horn column, and each row's index there."""

    def load(wanted: list[int]) -> dict[int, FloatArray]:
        return dict(zip(wanted, table.numbers(wanted).T, strict=True))

    if layout.horn is None:
        numbers = load(layout.numeric)
        return numbers, [], np.zeros(len(numbers[layout.numeric[0]]), int)
    try:
        numbers = load([*layout.numeric, layout.horn])
        horns, horn_of_row = np.unique(numbers[layout.horn], return_inverse=True)
        names = [f"{horn:g}" for horn in horns]
    except InputError:  # horns may have names; any other fault is raised again here
        numbers = load(layout.numeric)
        labels, horn_of_row = np.unique(table.labels(layout.horn), return_inverse=True)
        names = labels.tolist()
    if len(names) > MAX_HORNS:
        raise InputError(f"the horn column names {len(names):,} horns; the limit is {MAX_HORNS}.")
    return numbers, names, horn_of_row


def _natural_order(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name.lower())]


class _Sampling:
    """The grid that some rows of a table span."""

    def __init__(
        self, table: Table, grid: Grid, rows: np.ndarray, first: FloatArray, second: FloatArray
    ) -> None:
        self._table, self._grid, self._rows = table, grid, rows
        (self.first, along), (self.second, across) = axis_of(first), axis_of(second)
        self._cells = along * len(self.second) + across
        self._size = len(self.first) * len(self.second)
        if self._size > 4 * len(rows) + 100:
            raise InputError(
                f"{len(rows):,} rows have {len(self.first):,} and {len(self.second):,} different "
                "angles, which is no grid. Give the commanded angles of a regular grid."
            )

    def grid_of(self, chosen: np.ndarray, values: ComplexArray, horn: str) -> ComplexArray:
        cells, values, rows = self._cells[chosen], values[chosen], self._rows[chosen]
        gridded = np.full((self._size, values.shape[1]), np.nan, complex)
        gridded[cells] = values
        whose = f"horn {horn}" if horn else "the table"
        for row in np.flatnonzero((gridded[cells] != values).any(axis=1))[:1]:
            raise InputError(
                f"line {self._table.line_of(rows[row])}: {whose} has two different values at "
                f"{self._describe(cells[row])}. Each direction may appear once."
            )
        for cell in np.flatnonzero(np.isnan(gridded[:, 0]))[:1]:
            near = rows[abs(cells - cell).argmin()] if len(rows) else 0
            raise InputError(
                f"line {self._table.line_of(near)}: {whose} has no value at "
                f"{self._describe(int(cell))}. Every horn needs the same full grid."
            )
        return gridded.reshape(len(self.first), len(self.second), -1)

    def _describe(self, cell: int) -> str:
        row, column = divmod(cell, len(self.second))
        (one, two), unit = self._grid.value.split("-"), "°" * (self._grid is not Grid.UV)
        return f"{one} {self.first[row]:g}{unit}, {two} {self.second[column]:g}{unit}"
