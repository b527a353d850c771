"""Finding a receiver's records among all else that a serial terminal saves."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from nullform.errors import InputError
from nullform.files.tables import NO_VALUE, delimiters_in, find_column, parse_number, split_cells
from nullform.files.text import check_size, encoding_of
from nullform.receiver.outputs import OUTPUT_FIELDS

MAX_LOG_BYTES = 2**28
_FIELDS = ("frame", *OUTPUT_FIELDS)
_ESCAPES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f\xff\ufffd]")
_NUMBER = r"(?:0[xX][0-9A-Fa-f]+|[-+−]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)"
_KEY = rf"(?<![a-z\d_])({'|'.join(_FIELDS)})\"?(?: *[=:] *| )"
_KEYED = re.compile(rf"(?i){_KEY}({_NUMBER.replace('[.,]', '[.]')})(?![\w.])")
"""This finds e1=5, e1: 5, "e1": 5 and e1 5. A comma after it starts the next."""
_ENDS_IN_A_NUMBER = re.compile(rf"(.*[\s\]>:)])?({_NUMBER})")
_HEADER = re.compile(r"(?i)(?=.*(?<![a-z\d])e ?1(?!\d))(?=.*(?<![a-z\d])e ?2(?!\d))")


class LogRecord(NamedTuple):
    line: int
    cells: dict[str, str]
    """The numbers as written, in the line's order."""
    shape: object
    """What the line has besides. LogRecords are alike in this."""


class LogRecords(NamedTuple):
    found: list[LogRecord]
    passed_over: list[int]
    """The lines that are neither blank nor a header."""
    damaged: list[int]
    """Skipped lines that look like damaged records."""
    may_be_cut: bool
    """Whether the file stops at the last record's last digit."""


def find_records(path: Path) -> LogRecords:
    lines = [_ESCAPES.sub("", line).strip() for line in _text_of(path).split("\n")]
    keyed = [record for record in _keyed(lines) if record.cells.keys() >= {"e1", "e2"}]
    header = next((n for n, line in enumerate(lines) if _is_header(line)), None)
    found = keyed or list(_in_columns(lines, header))
    if not found:
        raise InputError("no header names the columns e1 and e2, and no line has e1= and e2=.")
    usual = Counter(record.shape for record in found).most_common(1)[0][0]
    found = [record for record in found if record.shape == usual]
    kept = {record.line for record in found}
    others = [n for n, line in enumerate(lines, 1) if line and n not in kept]
    others = [n for n in others if not _is_header(lines[n - 1])]
    part = re.compile(r"(?i)\be[12] *[=:]" if keyed else r"\d[,;\t|] *-?\d|^-?\d+ +-?\d")
    damaged = [n for n in others if n > found[0].line and part.search(lines[n - 1])]
    return LogRecords(found, others, damaged, found[-1].line == len(lines))


def number_in(cell: str) -> float:
    return int(cell, 16) if cell[:2] in ("0x", "0X") else parse_number(cell)


def _text_of(path: Path) -> str:
    """A reset puts NUL bytes in a log, which would otherwise mark the file as binary."""
    check_size(path, MAX_LOG_BYTES)
    text = path.read_bytes().decode(encoding_of(path), "replace")
    return re.sub(r"\r+\n|\n\r|\r", "\n", text.replace("\0", ""))


def _is_header(line: str) -> bool:
    is_row = line[-1:].isdigit() and not line.lower().endswith(("e1", "e2"))
    return not is_row and bool(_HEADER.match(line[:1000])) and not _KEYED.search(line)


def _keyed(lines: Sequence[str]) -> Iterator[LogRecord]:
    for number, line in enumerate(lines, 1):
        if "1" in line and len(pairs := _KEYED.findall(line)) > 1:
            cells = {name.lower(): value for name, value in pairs}
            yield LogRecord(number, cells, tuple(name.lower() for name, _ in pairs))


def _in_columns(lines: Sequence[str], header: int | None) -> Iterator[LogRecord]:
    """Cells are counted from the right, since a terminal puts its own words on the left."""
    titles = lines[header] if header is not None else _two_columns(lines)
    between = max(re.findall(r"(?i)e ?[12](.*)e ?[12]", titles), default="")
    delimiter = delimiters_in(between)[0]
    names = split_cells(titles.lstrip("#% "), delimiter)
    found = {name: find_column(names, name) for name in _FIELDS}
    from_right = {name: column - len(names) for name, column in found.items() if column is not None}
    if not from_right.keys() >= {"e1", "e2"}:
        return
    order = sorted(from_right, key=from_right.__getitem__)
    first = 0 if header is None else header + 1
    for number, line in enumerate(lines[first:], first + 1):
        if NO_VALUE.match(line):
            raise InputError(
                f"line {number}: a value is missing. Log e1 and e2 as trx_read gives them."
            )
        cells = split_cells(line, delimiter) if '"' in line else line.split(delimiter)
        if len(cells) < -from_right[order[0]] or line.startswith("#"):
            continue
        parts = [_ENDS_IN_A_NUMBER.fullmatch(cells[from_right[name]].strip()) for name in order]
        matched = [part for part in parts if part]
        if len(matched) == len(order) and not any(part[1] for part in matched[1:]):
            words = re.sub(r"[^A-Za-z]", "", matched[0][1] or "")
            values = {name: part[2] for name, part in zip(order, matched, strict=True)}
            if header is not None or len(cells) == 2:
                yield LogRecord(number, values, (len(cells), words))


def _two_columns(lines: Sequence[str]) -> str:
    """The header that a log with none is taken to have."""
    counts = Counter(mark for line in lines[:1000] for mark in delimiters_in(line) if mark)
    return f"e1{counts.most_common(1)[0][0] if counts else ' '}e2"
