"""The records in a board's log, among all else that a terminal saves."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from nullform.errors import InputError
from nullform.files.tables import NO_VALUE, delimiters_in, find_column, parse_number, split_cells
from nullform.files.text import check_size, encoding_of, head_text, line_batches
from nullform.receiver.outputs import OUTPUT_FIELDS

MAX_LINE_CHARACTERS, MAX_LEAD_LINES = 100_000, 20_000
_LEAD_BATCHES = 4
AS_GIVEN = "Log e1 and e2 as trx_read gives them."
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
    cells: dict[str, str]
    """The numbers as written, in the line's order."""
    shape: object
    """What the line has besides. A log's records are alike in this."""


class LogLine(NamedTuple):
    number: int
    record: LogRecord | None
    is_damaged: bool = False
    """Whether it looks like a record, and is none."""
    is_unended: bool = False
    """Whether the file stops at its last character."""


_Parser: TypeAlias = Callable[[str], LogRecord | None]


def log_lines(path: Path) -> Iterator[LogLine]:
    """Each line that is neither blank nor a header. The first lines show what a record is like."""
    lead = [*itertools.islice(_lines(path, _LEAD_BATCHES), MAX_LEAD_LINES)]
    is_keyed = any(map(_keyed, lead))
    header = (
        None if is_keyed else next((n for n, line in enumerate(lead, 1) if _is_header(line)), None)
    )
    parse = _keyed if is_keyed else _column_parser(lead[header - 1] if header else None, lead)
    shapes = Counter(each.shape for each in map(parse, lead[header:]) if each)
    if not shapes:
        raise InputError(
            f"in its first {MAX_LEAD_LINES:,} lines, no header names the columns e1 and e2, and no "
            "line has e1= and e2=."
        )
    usual, has_begun = shapes.most_common(1)[0][0], False
    part = re.compile(r"(?i)\be[12] *[=:]" if is_keyed else r"\d[,;\t|] *-?\d|^-?\d+ +-?\d")
    lines = itertools.pairwise(itertools.chain(_lines(path), [None]))
    for number, (line, following) in enumerate(lines, 1):
        if not line:
            continue
        is_below = number > (header or 0)
        if is_below and not is_keyed and NO_VALUE.match(line):
            raise InputError(f"line {number}: a value is missing. {AS_GIVEN}")
        if is_below and (record := parse(line)) and record.shape == usual:
            has_begun = True
            yield LogLine(number, record, is_unended=following is None)
        elif not _is_header(line):
            yield LogLine(number, None, has_begun and bool(part.search(line)))


def number_in(cell: str) -> float:
    return min(int(cell, 16), 2**63) if cell[:2] in ("0x", "0X") else parse_number(cell)


def _lines(path: Path, batches: int | None = None) -> Iterator[str]:
    """A reset puts NUL bytes in a log, so it is opened with no test for a binary file."""
    check_size(path, MAX_LOG_BYTES)
    newline = "\n" if "\n" in head_text(path, newline="") else None  # or else lines end in CR alone
    with path.open(encoding=encoding_of(path), errors="replace", newline=newline) as file:
        for lines in itertools.islice(line_batches(file, MAX_LINE_CHARACTERS), batches):
            for line in lines:
                yield from (
                    _ESCAPES.sub("", each).strip() for each in line.strip("\r\0").split("\r")
                )


def _is_header(line: str) -> bool:
    is_row = line[-1:].isdigit() and not line.lower().endswith(("e1", "e2"))
    return not is_row and bool(_HEADER.match(line[:1000])) and not _KEYED.search(line)


def _keyed(line: str) -> LogRecord | None:
    pairs = _KEYED.findall(line) if "1" in line else []
    cells = {name.lower(): value for name, value in pairs}
    shape = tuple(name.lower() for name, _ in pairs)
    return LogRecord(cells, shape) if cells.keys() >= {"e1", "e2"} else None


def _column_parser(header: str | None, lead: Sequence[str]) -> _Parser:
    """Cells are counted from the right, since a terminal puts its own words on the left."""
    titles = header or _two_columns(lead)
    between = max(re.findall(r"(?i)e ?[12](.*)e ?[12]", titles), default="")
    delimiter = delimiters_in(between)[0]
    names = split_cells(titles.lstrip("#% "), delimiter)
    found = {name: find_column(names, name) for name in _FIELDS}
    from_right = {name: column - len(names) for name, column in found.items() if column is not None}
    order = sorted(from_right, key=from_right.__getitem__)

    def parse(line: str) -> LogRecord | None:
        cells = split_cells(line, delimiter) if '"' in line else line.split(delimiter)
        if len(cells) < -from_right[order[0]] or line[:1] == "#" or not (header or len(cells) == 2):
            return None
        parts = [_ENDS_IN_A_NUMBER.fullmatch(cells[from_right[name]].strip()) for name in order]
        matched = [part for part in parts if part]
        if len(matched) < len(order) or any(part[1] for part in matched[1:]):
            return None
        values = {name: part[2] for name, part in zip(order, matched, strict=True)}
        return LogRecord(values, (len(cells), re.sub(r"[^A-Za-z]", "", matched[0][1] or "")))

    return parse if from_right.keys() >= {"e1", "e2"} else lambda _: None


def _two_columns(lines: Sequence[str]) -> str:
    """The header that a log with none is taken to have."""
    counts = Counter(mark for line in lines[:1000] for mark in delimiters_in(line) if mark)
    return f"e1{counts.most_common(1)[0][0] if counts else ' '}e2"
