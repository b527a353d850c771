"""Finding a table by its numbers alone, under whatever an instrument wrote above them."""

import re
from collections import Counter
from collections.abc import Sequence

from nullform.files.headings import words_of
from nullform.files.tables import NO_VALUE, Table, delimiters_in, is_blank, split_cells
from nullform.files.units import ALL_UNITS

HEAD_LINES = 1000
"""The rows must outnumber any settings within this many lines."""
_NUMBER = re.compile(r"'?[-+−]?[\d.,]*\d[.,]?([eED][-+]?\d+)?|nan", re.IGNORECASE)
_OTHER_UNITS = frozenset({"count", "counts", "lsb", "code", "sequence", "index", "ampere", "a"})

_Shape = tuple[str | None, tuple[bool, ...]]
"""A line's delimiter, and which of its cells are numbers."""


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
