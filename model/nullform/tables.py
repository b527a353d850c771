"""Tables of numbers as spreadsheets and instruments save them."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nullform.arrays import FloatArray
from nullform.errors import InputError

MAX_TITLE_LINES = 200
MAX_LINE_CHARACTERS = 100_000
_DELIMITERS = ("\t", ";", ",", "|", None)
_NO_VALUE = re.compile(r"\s*(#[A-Z/0]+[!?]|#?N/A\b|#{3,}[,;\t]|-?(inf|nan)\b)", re.IGNORECASE)
"""How spreadsheets and programs spell a missing number. These are not comments or headings."""
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def split_cells(line: str, delimiter: str | None) -> list[str]:
    """One row's cells, unquoted and trimmed. A delimiter of None is any white space."""
    if len(line) > MAX_LINE_CHARACTERS:
        raise InputError(f"a line is longer than {MAX_LINE_CHARACTERS:,} characters.")
    if delimiter is None:
        # A unit in brackets stays with the name before it.
        cells = re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?', line)
        return [cell.strip('"') for cell in cells]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def words_of(heading: str) -> list[str]:
    """'Horn1 Phase (°)' as ['horn', '1', 'phase', 'deg']."""
    return re.findall(r"[a-z]+|\d+", heading.lower().replace("°", " deg ").replace("º", " deg "))


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\xa0\n') or (
        line.lstrip().startswith("#") and not _NO_VALUE.match(line)
    )


def parse_number(cell: str) -> float:
    """A number with a decimal point or comma, any minus sign, and perhaps a Fortran exponent."""
    cell = cell.replace("−", "-").replace("–", "-").lstrip("'")
    if "_" in cell:
        raise ValueError(cell)
    return float(cell.replace(",", ".").replace("D", "E"))


@dataclass(frozen=True)
class Table:
    """A header, and the lines below it."""

    headings: list[str]
    delimiter: str | None
    lines: Sequence[str]
    first_line: int
    """The line number in the file of lines[0]."""

    @cached_property
    def _rows(self) -> list[str]:
        return [line for line in self.lines if line[:1].isdigit() or not is_blank(line)]

    @property
    def has_rows(self) -> bool:
        return bool(self._rows)

    def line_of(self, row: int) -> int:
        """The line number in the file of a row of `numbers`."""
        kept = [index for index, line in enumerate(self.lines) if not is_blank(line)]
        return self.first_line + kept[row]

    def numbers(self, columns: Sequence[int]) -> FloatArray:
        """Finite values, shape (rows, columns)."""
        if not self._rows:
            raise InputError("the table has no rows below its header.")
        self._check_widths()
        try:
            values = self._load(self._rows, columns)
        except ValueError:
            values = self._numbers_with_commas(columns)
        for row, column in np.argwhere(~np.isfinite(values))[:1]:
            raise InputError(
                f"line {self.line_of(row)}: {self.headings[columns[column]]} is "
                f"{values[row, column]}. Every value must be a finite number."
            )
        return values

    def labels(self, column: int) -> list[str]:
        """A column as text."""
        return [self._cell(row, column) for row in range(len(self._rows))]

    def _load(self, rows: Sequence[str], columns: Sequence[int]) -> FloatArray:
        return np.loadtxt(
            rows, delimiter=self.delimiter, usecols=columns, quotechar='"', ndmin=2, comments=None
        )

    def _check_widths(self) -> None:
        """Refuse surplus cells: unquoted decimal commas would shift every column silently."""
        width = len(self.headings)
        for row, line in enumerate(self._rows):
            found = line.count(self.delimiter) + 1 if self.delimiter else len(line.split())
            if found > width and any(split_cells(line, self.delimiter)[width:]):
                raise InputError(
                    f"line {self.line_of(row)}: the row has more cells than the header's {width}. "
                    "With decimal commas, separate the cells by semicolons or tabs."
                )

    def _numbers_with_commas(self, columns: Sequence[int]) -> FloatArray:
        """The slow path: decimal commas and odd signs, or finding the cell that is at fault."""
        values = np.empty((len(self._rows), len(columns)))
        doubtful, comma_is_decimal = None, False
        for row, line in enumerate(self._rows):
            cells = split_cells(line, self.delimiter)
            for index, column in enumerate(columns):
                cell = cells[column] if column < len(cells) else ""
                try:
                    values[row, index] = parse_number(cell)
                except ValueError:
                    cause = f"is {cell[:40]!r}, which is not a number" if cell else "has no value"
                    raise InputError(
                        f"line {self.line_of(row)}: {self.headings[column]} {cause}."
                    ) from None
                if _GROUPED.fullmatch(cell):
                    doubtful = doubtful or (row, cell)
                elif "," in cell:
                    comma_is_decimal = True
        if doubtful and not comma_is_decimal:
            raise InputError(
                f"line {self.line_of(doubtful[0])}: the comma in {doubtful[1]!r} could mark "
                "decimals or thousands. Save the table with decimal points and no grouping."
            )
        return values

    def _cell(self, row: int, column: int) -> str:
        cells = split_cells(self._rows[row], self.delimiter)
        if column >= len(cells) or not cells[column]:
            raise InputError(f"line {self.line_of(row)}: {self.headings[column]} has no value.")
        return cells[column]


def find_table(lines: Sequence[str], is_header: Callable[[list[str]], bool]) -> Table | None:
    """The table under the first line, near the top, whose cells `is_header` accepts."""
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            if delimiter is None or delimiter in line:
                headings = split_cells(line.lstrip("#% "), delimiter)
                if is_header(headings):
                    return _with_units(Table(headings, delimiter, lines[index + 1 :], index + 2))
    return None


def _with_units(table: Table) -> Table:
    """A row of units under the header joins the headings."""
    units = split_cells(table.lines[0], table.delimiter) if table.lines else []
    is_data = any(re.search(r"\d", cell) or _NO_VALUE.match(cell) for cell in units)
    if len(units) != len(table.headings) or is_data or not any(units):
        return table
    headings = [f"{name} {unit}".strip() for name, unit in zip(table.headings, units, strict=True)]
    return Table(headings, table.delimiter, table.lines[1:], table.first_line + 1)


def guess_table(lines: Sequence[str]) -> Table | None:
    """The table that holds the first rows of numbers, whatever its header says, if any."""
    filled = [index for index, line in enumerate(lines[:MAX_TITLE_LINES]) if not is_blank(line)]
    for place, index in enumerate(filled):
        delimiter = next(mark for mark in _DELIMITERS if mark is None or mark in lines[index])
        first, *later = (_numeric_cells(lines[each], delimiter) for each in filled[place:][:3])
        # A row of numbers alone is data. One that mixes in text may be a title.
        if any(first) and (all(first) or later == [first] * 2):
            return _under_header(lines, index, delimiter, len(first))
    return None


def _under_header(lines: Sequence[str], start: int, delimiter: str | None, width: int) -> Table:
    """The rows from `start`, with any damaged ones between them and a header kept as rows."""
    header = None
    for index in reversed(range(start)):
        cells = split_cells(lines[index].lstrip("#% ").rstrip(" \t,;"), delimiter)
        damaged = any(_numeric_cells(lines[index], delimiter)) or _NO_VALUE.match(lines[index])
        if len(cells) == width and all(cells) and not damaged:
            table = Table(cells, delimiter, lines[index + 1 :], index + 2)
            if header:  # the lower of two rows of text may be units
                return (
                    _with_units(table) if header.first_line == index + 3 and width > 1 else header
                )
            header = table
        elif header:
            break
        elif _NO_VALUE.match(lines[index]):
            start = index
    names = [f"column {number + 1}" for number in range(width)]
    return header or Table(names, delimiter, lines[start:], start + 1)


def _numeric_cells(line: str, delimiter: str | None) -> list[bool]:
    cells = split_cells(line.rstrip(" \t,;"), delimiter)
    return [
        bool(re.fullmatch(r"'?[-+−]?[\d.,]*\d[.,]?([eED][-+]?\d+)?|nan", c, re.I)) for c in cells
    ]


def find_column(headings: Sequence[str], *names: str) -> int | None:
    """The one column whose heading has any of the names as a word, or is one but for spacing."""
    found = [
        index
        for index, words in enumerate(map(words_of, headings))
        if not {*words, "".join(words[:2])}.isdisjoint(names)
    ]
    if len(found) > 1:
        first, second = (headings[index] for index in found[:2])
        raise InputError(f"both {first!r} and {second!r} could be {names[0]}. Rename one.")
    return found[0] if found else None


def degrees_per_unit(heading: str) -> float:
    """The factor that takes an angle column to degrees, which are assumed if none is named."""
    units = {"rad": 180 / np.pi, "radian": 180 / np.pi, "radians": 180 / np.pi}
    units |= {"mrad": 0.18 / np.pi, "urad": 0.00018 / np.pi, "mdeg": 1e-3, "udeg": 1e-6}
    units |= {"arcmin": 1 / 60, "arcsec": 1 / 3600}
    words = words_of(heading.replace("µ", "u").replace("μ", "u"))
    return next((units[word] for word in words if word in units), 1.0)
