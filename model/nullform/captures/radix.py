"""Text whose numbers are not decimal, as logic analysers and debuggers write it."""

import re
from collections.abc import Callable, Sequence

from nullform.errors import InputError, blame
from nullform.files.tables import delimiters_in, split_cells

_BASES = {"UNSIGNED": 10, "SIGNED": 10, "HEX": 16, "BINARY": 2, "OCTAL": 8}
_RADIX_LABEL = re.compile(r'(?<![^\t;,"]) *Radix\s[-–]\s')
_TWO_RADIXES = re.compile(r'\b({0})"?[\t;,]"?({0})\b'.format("|".join(_BASES)))
_PREFIXED = re.compile(r"\b0[xX][0-9A-Fa-f]{1,16}\b")
_BARE = re.compile(r"(?<![^\s,;|])[0-9A-Fa-f]{1,16}(?![^\s,;|])")


def decoder(head: Sequence[str], is_hexadecimal: bool) -> Callable[[str], str] | None:
    """What turns a line of this file into decimal, unless it is that already."""
    if row := _radix_row(head):
        with blame(f"line {head.index(row) + 1}"):
            bases, delimiter = _bases(row), delimiters_in(row)[0] or ","
        return lambda line: _by_column(line, bases, delimiter)
    if any(_PREFIXED.search(line) for line in head):
        return lambda line: _PREFIXED.sub(_in_decimal, line)
    if is_hexadecimal:
        return lambda line: line if re.search("[g-zG-Z]", line) else _BARE.sub(_in_decimal, line)
    return None


def word_bits(head: Sequence[str], names: Sequence[str]) -> list[int | None]:
    """The width of each bus, such as adc[11:0], that a logic analyser gave as bits."""
    found = []
    for name, base in zip(names, _bases(_radix_row(head)), strict=False):
        bus = re.search(r"\[(\d\d?):(\d\d?)\]$", name)
        found.append(abs(int(bus[1]) - int(bus[2])) + 1 if bus and base != 10 else None)
    return found


def _radix_row(head: Sequence[str]) -> str:
    """Vivado gives each column's radix in a row under the names."""
    return next(filter(_is_radix_row, head), "")


def _is_radix_row(line: str) -> bool:
    """A spreadsheet may have quoted its cells, and moved or deleted the one with the label."""
    return bool(_RADIX_LABEL.search(line) or _TWO_RADIXES.search(line))


def _cells(line: str, delimiter: str) -> list[str]:
    return split_cells(line.rstrip(delimiter), delimiter)


def _bases(row: str) -> list[int]:
    names = _cells(_RADIX_LABEL.sub("", row), delimiters_in(row)[0] or ",")
    if unknown := [name for name in names if name not in _BASES]:
        raise InputError(f"a column's radix is {unknown[0][:40]!r}. Export it as HEX or UNSIGNED.")
    return [_BASES[name] for name in names]


def _by_column(line: str, bases: Sequence[int], delimiter: str) -> str:
    cells = _cells(line, delimiter)
    try:
        values = [int(cell, base) for cell, base in zip(cells, bases, strict=True)]
    except ValueError:
        if _is_radix_row(line):
            return "#"
        # A row is left so that none of it can pass for decimal, and is then refused by its line.
        is_data = line.lstrip('"')[:1].isdigit()
        return delimiter.join(f"{cell}?" for cell in cells) if is_data else line
    return delimiter.join(map(str, values))


def _in_decimal(found: re.Match[str]) -> str:
    return str(int(found[0], 16))
