"""Text whose numbers are not decimal, as logic analysers and debuggers write it."""

import re
from collections.abc import Callable, Sequence

from nullform.errors import InputError

_BASES = {"UNSIGNED": 10, "SIGNED": 10, "HEX": 16, "BINARY": 2, "OCTAL": 8}
_RADIX_ROW = re.compile(r"\s*Radix - (.*)")
_PREFIXED = re.compile(r"\b0[xX][0-9A-Fa-f]{1,16}\b")
_BARE = re.compile(r"(?<![^\s,;|])[0-9A-Fa-f]{1,16}(?![^\s,;|])")


def decoder(head: Sequence[str], is_hexadecimal: bool) -> Callable[[str], str] | None:
    """What turns a line of this file into decimal, unless it is that already."""
    if bases := _bases(head):
        return lambda line: _by_column(line, bases)
    if any(_PREFIXED.search(line) for line in head):
        return lambda line: _PREFIXED.sub(_in_decimal, line)
    if is_hexadecimal:
        return lambda line: line if re.search("[g-zG-Z]", line) else _BARE.sub(_in_decimal, line)
    return None


def word_bits(head: Sequence[str], names: Sequence[str]) -> list[int | None]:
    """The width of each bus, such as adc[11:0], that a logic analyser gave as bits."""
    found = []
    for name, base in zip(names, _bases(head), strict=False):
        bus = re.search(r"\[(\d\d?):(\d\d?)\]$", name)
        found.append(abs(int(bus[1]) - int(bus[2])) + 1 if bus and base != 10 else None)
    return found


def _bases(head: Sequence[str]) -> list[int]:
    """Vivado gives each column's radix in a row under the names."""
    row = next(filter(None, map(_RADIX_ROW.match, head[:3])), None)
    names = [name.strip() for name in row[1].split(",")] if row else []
    if unknown := [name for name in names if name not in _BASES]:
        raise InputError(f"a column's radix is {unknown[0][:40]!r}. Export it as HEX or UNSIGNED.")
    return [_BASES[name] for name in names]


def _by_column(line: str, bases: Sequence[int]) -> str:
    if _RADIX_ROW.match(line):
        return ""
    cells = line.split(",")
    try:
        return ",".join(str(int(cell, base)) for cell, base in zip(cells, bases, strict=True))
    except ValueError:
        # A row is left so that none of it can pass for decimal, and is then refused by its line.
        return ",".join(f"{cell}?" for cell in cells) if line[:1].isdigit() else line


def _in_decimal(found: re.Match[str]) -> str:
    return str(int(found[0], 16))
