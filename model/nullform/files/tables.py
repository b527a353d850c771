"""Tables of numbers as spreadsheets and instruments save them."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nullform.arrays import FloatArray, first_where
from nullform.errors import InputError
from nullform.files.headings import words_of
from nullform.files.units import ALL_UNITS

MAX_TITLE_LINES = 200
MAX_LINE_CHARACTERS = 1_000_000
NO_VALUE = re.compile(r"\s*(#[A-Z/0]+[!?]|#?N/A\b|#{3,}[,;\t]|-?(inf|nan)\b)", re.IGNORECASE)
"""How spreadsheets and programs spell a missing number. These are not comments or headings."""
_GAP = re.compile(r"|-+|#+|#[A-Z/0]+[!?]|#?N/?A|null|none|-?nan\(\w*\)", re.IGNORECASE)
"""A whole cell that stands for a missing number, besides the NaN that `float` reads."""
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_DECIMAL_COMMA = re.compile(r"[-+−]?\d+,\d+([eE][-+]?\d+)?")
_JUDGED_ROWS = 50
HEAD_LINES = 1000
"""The rows must outnumber any settings within this many lines."""
_NUMBER = re.compile(r"'?[-+−]?[\d.,]*\d[.,]?([eED][-+]?\d+)?|nan", re.IGNORECASE)
_OTHER_UNITS = frozenset({"count", "counts", "lsb", "code", "sequence", "index", "ampere", "a"})

_Shape = tuple[str | None, tuple[bool, ...]]
"""A line's delimiter, and which of its cells are numbers."""


def delimiters_in(line: str) -> list[str | None]:
    """What may separate this line's cells, the likeliest first. A comma may be a decimal mark."""
    return [*(mark for mark in "\t;,|" if mark in line), None]


def split_cells(line: str, delimiter: str | None) -> list[str]:
    """One row's cells, unquoted and trimmed. A delimiter of None is any white space."""
    if len(line) > MAX_LINE_CHARACTERS:
        raise InputError(f"a line is longer than {MAX_LINE_CHARACTERS:,} characters.")
    if delimiter is None:
        # A unit in brackets stays with the name before it.
        cells = re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?', line)
        return [cell.strip('"') for cell in cells]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"a line is not a row of cells ({error}).") from None
    return [cell.strip() for cell in cells]


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\xa0\n') or (
        line.lstrip().startswith("#") and not NO_VALUE.match(line)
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

    names: list[str]
    delimiter: str | None
    lines: Sequence[str]
    first_line: int
    """The line number in the file of lines[0]."""
    units: Sequence[str] = ()
    """The units come from a row of their own under the names, if there is one."""

    @cached_property
    def headings(self) -> list[str]:
        """Each name, and any unit from below it."""
        pairs = itertools.zip_longest(self.names, self.units, fillvalue="")
        return [f"{name} {unit}".strip() for name, unit in pairs]

    @property
    def bracketed(self) -> list[str]:
        """The headings with their units in square brackets, which marks them as units."""
        units = [unit.strip("()[] ") for unit in self.units] or [""] * len(self.names)
        pairs = zip(self.names, units, strict=True)
        return [f"{name} [{unit}]" if unit.strip("-") else name for name, unit in pairs]

    @cached_property
    def rows(self) -> list[str]:
        return [line for line in self.lines if line[:1].isdigit() or not is_blank(line)]

    @property
    def has_rows(self) -> bool:
        return bool(self.rows)

    def line_of(self, row: int) -> int:
        """The line number in the file of a row of `numbers`."""
        kept = [index for index, line in enumerate(self.lines) if not is_blank(line)]
        return self.first_line + kept[row]

    def numbers(self, columns: Sequence[int]) -> FloatArray:
        """Finite values, shape (rows, columns)."""
        values = self._parse(columns, gaps_allowed=False)
        if place := first_where(~np.isfinite(values)):
            row, column = place
            raise InputError(
                f"line {self.line_of(row)}: {self.headings[columns[column]]} is "
                f"{values[row, column]}. Every value must be a finite number."
            )
        return values

    def numbers_with_gaps(self, columns: Sequence[int]) -> FloatArray:
        """The same values as `numbers`, but a cell that is marked as missing gives NaN."""
        return self._parse(columns, gaps_allowed=True)

    def _parse(self, columns: Sequence[int], gaps_allowed: bool) -> FloatArray:
        if not self.rows:
            raise InputError("the table has no rows below its header.")
        if (row := self._first_wide_row) is not None:
            raise InputError(
                f"line {self.line_of(row)}: the row has more cells than the header's "
                f"{len(self.headings)}. "
                "With decimal commas, separate the cells by semicolons or tabs."
            )
        self._check_points_are_decimal(columns)
        try:
            values = self._load(self.rows, columns)
        except ValueError:
            return self._parse_slowly(columns, gaps_allowed)
        # numpy reads on to a quote's end. That may join a remark's lines, or swallow whole rows.
        if len(values) < len(self.rows) and len(values) < self._count_whole_rows(columns):
            return self._parse_slowly(columns, gaps_allowed)
        return values

    def _check_points_are_decimal(self, columns: Sequence[int]) -> None:
        """Where a comma marks decimals, a point marks thousands."""
        head = (split_cells(line, self.delimiter) for line in self.rows[:_JUDGED_ROWS])
        if not any(_DECIMAL_COMMA.fullmatch(cell) for cells in head for cell in cells):
            return
        for row, line in enumerate(self.rows):
            cells = split_cells(line, self.delimiter) if "." in line else []
            for cell in (cells[column] for column in columns if column < len(cells)):
                if _GROUPED.fullmatch(cell.replace(".", ",")) and "." in cell:
                    raise InputError(
                        f"line {self.line_of(row)}: the point in {cell!r} could mark thousands, "
                        "since other cells have decimal commas. Save the table with no grouping."
                    )

    def _count_whole_rows(self, columns: Sequence[int]) -> int:
        """The lines that have a number in each of these columns."""
        count = 0
        for line in self.rows:
            cells = split_cells(line, self.delimiter)
            try:
                for column in columns:
                    parse_number(cells[column])
            except (IndexError, ValueError):
                continue
            count += 1
        return count

    def labels(self, column: int) -> list[str]:
        """A column as text."""
        return [self._cell(row, column) for row in range(len(self.rows))]

    def _load(self, rows: Sequence[str], columns: Sequence[int]) -> FloatArray:
        return np.loadtxt(
            rows, delimiter=self.delimiter, usecols=columns, quotechar='"', ndmin=2, comments=None
        )

    @cached_property
    def _first_wide_row(self) -> int | None:
        """Surplus cells are refused: unquoted decimal commas would shift every column silently."""
        width = len(self.headings)
        for row, line in enumerate(self.rows):
            found = line.count(self.delimiter) + 1 if self.delimiter else len(line.split())
            if found > width and any(split_cells(line, self.delimiter)[width:]):
                return row
        return None

    def _parse_slowly(self, columns: Sequence[int], gaps_allowed: bool) -> FloatArray:
        """Decimal commas, odd signs and gaps, or finding the cell that is at fault."""
        values = np.empty((len(self.rows), len(columns)))
        doubtful, comma_is_decimal = None, False
        for row, line in enumerate(self.rows):
            cells = split_cells(line, self.delimiter)
            for index, column in enumerate(columns):
                cell = cells[column] if column < len(cells) else ""
                is_gap = gaps_allowed and column < len(cells) and _GAP.fullmatch(cell)
                try:
                    values[row, index] = np.nan if is_gap else parse_number(cell)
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
        cells = split_cells(self.rows[row], self.delimiter)
        if column >= len(cells) or not cells[column]:
            raise InputError(f"line {self.line_of(row)}: {self.headings[column]} has no value.")
        return cells[column]


def find_table(lines: Sequence[str], is_header: Callable[[list[str]], bool]) -> Table | None:
    """The table under the first line, near the top, whose cells `is_header` accepts."""
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        for delimiter in delimiters_in(line):
            headings = split_cells(line.lstrip("#% "), delimiter)
            if is_header(headings):
                return _with_units(Table(headings, delimiter, lines[index + 1 :], index + 2))
    return None


def _with_units(table: Table) -> Table:
    """A row of units under the header joins the headings."""
    units = split_cells(table.lines[0], table.delimiter) if table.lines else []
    is_data = any(re.search(r"\d", cell) or NO_VALUE.match(cell) for cell in units)
    if len(units) != len(table.headings) or is_data or not any(units):
        return table
    return Table(table.names, table.delimiter, table.lines[1:], table.first_line + 1, units)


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


def guess_table(lines: Sequence[str]) -> Table | None:
    """The table of the commonest kind of row, whatever its header says, if there is one."""
    head = enumerate(lines[:HEAD_LINES])
    shapes = {index: _shape(line) for index, line in head if not is_blank(line)}
    counts = Counter(shape for shape in shapes.values() if any(shape[1]))
    if not counts:
        return None
    usual, count = counts.most_common(1)[0]
    if not all(usual[1]) and count < 3:
        return None
    start = next(index for index, shape in shapes.items() if _fits(shape, usual))
    return _under_header(lines, start, *usual)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _shape(line: str) -> _Shape:
    delimiter = delimiters_in(line)[0]
    return delimiter, tuple(map(is_number, _cells(line, delimiter)))


def _fits(shape: _Shape, usual: _Shape) -> bool:
    """Some instruments put settings in spare cells beside the first rows."""
    if len(shape[1]) != len(usual[1]):
        return False
    return all(is_there for is_there, wanted in zip(shape[1], usual[1], strict=True) if wanted)


def _cells(line: str, delimiter: str | None) -> list[str]:
    return split_cells(line.rstrip(" \t,;"), delimiter)


def _under_header(
    lines: Sequence[str], start: int, delimiter: str | None, numeric: tuple[bool, ...]
) -> Table:
    """The rows from `start`. Damaged ones above it stay rows: to drop one would shift the rest."""
    width = len(numeric)
    above: list[tuple[int, list[str]]] = []
    for index in reversed(range(start)):
        cells = _cells(lines[index].lstrip("#% "), delimiter)
        if not above and _may_be_a_row(lines[index], cells, width):
            start = start if _may_be_a_setting(lines[index], cells) else index
        elif len(cells) >= width and any(cells):
            above.append((index, cells))
        elif not is_blank(lines[index]):
            break
        if len(above) == 2:
            break

    if len(above) == 2 and _are_units(above[0][1][:width]):
        (index, units), (_, names) = above
        return Table(names[:width], delimiter, lines[index + 1 :], index + 2, units[:width])
    if above and _are_names(above[0][1][:width]):
        index, names = above[0]
        return Table(names[:width], delimiter, lines[index + 1 :], index + 2)
    names = [f"column {number + 1}" for number in range(width)]
    return Table(names, delimiter, lines[start:], start + 1)


def _may_be_a_row(line: str, cells: list[str], width: int) -> bool:
    if is_blank(line) or len(cells) > width:
        return False
    starts_as_number = bool(cells) and re.match(r"[-+−.]?\d", cells[0]) is not None
    return starts_as_number or bool(NO_VALUE.match(line)) or not _are_names(cells)


def _may_be_a_setting(line: str, cells: list[str]) -> bool:
    """Whether the line is like 'Record Length,1000'."""
    return not NO_VALUE.match(line) and re.fullmatch(r"\D+", cells[0]) is not None


def _are_units(cells: list[str]) -> bool:
    """Whether the cells are like 'second,Volt'. Rigol's go on past the table's width."""
    words = [words_of(cell) for cell in cells if words_of(cell)]
    has_unit = any(ALL_UNITS.issuperset(each) for each in words)
    return has_unit or all(_OTHER_UNITS.issuperset(each) for each in words)


def _are_names(cells: list[str]) -> bool:
    """Channels may be named 1, 2 and so on. Any other number makes the line something else."""
    return all(re.fullmatch(r"\d", cell) or not is_number(cell) for cell in cells)
