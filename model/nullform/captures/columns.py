"""Captures that are columns of text, with or without a header."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from nullform.captures import radix
from nullform.captures.capture import MAX_CAPTURE_BYTES, Capture
from nullform.captures.channels import (
    is_clock,
    is_time,
    names_samples,
    signal_channels,
    time_unit_s,
)
from nullform.errors import InputError
from nullform.files.headings import words_of
from nullform.files.tables import (
    HEAD_LINES,
    MAX_LINE_CHARACTERS,
    NO_VALUE,
    Table,
    guess_table,
    is_blank,
    is_number,
    parse_number,
    split_cells,
)
from nullform.files.text import line_batches, open_text
from nullform.files.units import HERTZ, SECONDS

HEXADECIMAL = "hex"
_HEAD_BATCHES = 4
_NO_GUESS = "No sample is dropped or invented, so restore it, or cut the capture there."
_NO_READING = re.compile(
    r"[-?*x_]{2,8}|\W*(o\.?l|ov(ld|f|r)|over(load|flow| ?range)?|err(or)?|clip\w*|null|none)\W*",
    re.I,
)
_SETTING = re.compile(
    r"sampl(?:e|ing) ?(interval|period|rate)\W{0,3}(?:\(\w+\))?[\s,;:=\"]+(?:ch\d:)?"
    r"(\d[\d.]*(?:e[-+]?\d+)?) ?([kMGmun]?)(?:Sa|Hz|s)?(?![a-z\d])",
    re.IGNORECASE,
)


def head_of(path: Path) -> list[str]:
    with open_text(path, MAX_CAPTURE_BYTES) as file:
        batches = itertools.islice(line_batches(file, MAX_LINE_CHARACTERS), _HEAD_BATCHES)
        lines = itertools.islice(itertools.chain.from_iterable(batches), HEAD_LINES)
        return [line.rstrip("\x1a") for line in lines]


def read_columns(path: Path, is_hexadecimal: bool = False) -> Capture:
    as_written = head_of(path)
    decode = radix.decoder(as_written, is_hexadecimal)
    head = list(map(decode, as_written)) if decode else as_written
    layout = guess_table(head)
    if layout is None:
        raise InputError("no rows of numbers were found near its top. If it is raw, state --dtype.")
    rows = [split_cells(line, layout.delimiter) for line in layout.rows]

    _check_header(layout, head)

    def pieces() -> Iterator[Table]:
        return _with_no_empty_row(_pieces(path, layout, decode), layout)

    def values(column: int) -> Iterator[np.ndarray]:
        return (piece.numbers([column])[:, 0] for piece in pieces())

    def row_by_row() -> Capture:
        columns = signal_channels(capture)  # and so not a dump's addresses
        if not columns:
            raise InputError("it has no column of samples.")
        whole = Capture(path, "text", "decimal", ["1"], lambda _: _in_turn(pieces(), columns))
        note = f"Each row was read as {len(columns)} values in turn."
        _check_no_lost_column(layout, rows, columns)
        if others := [name for n, name in enumerate(capture.channels) if n not in columns]:
            note += f" Passed over, as text or a counter: {', '.join(others[:8])}."
        return replace(whole, notes=(note,), is_dump=True)

    def first_values(column: int) -> np.ndarray | None:
        numbers = [_number(row[column]) for row in rows if column < len(row)]
        found = [number for number in numbers if number is not None]
        return np.array(found) if len(found) > len(rows) / 2 else None

    capture = Capture(path, "text", "decimal", layout.headings, values, first_values, layout.names)
    rate_hz = _rate_in_settings_hz(head, layout) or _rate_of_times_hz(capture)
    titles = sum(not is_blank(line) for line in head[: layout.first_line - 1])
    note = f"It has no header. The samples were taken to start on line {layout.first_line}."
    notes = (note,) if titles and layout.names[0] == "column 1" else ()
    bits = radix.word_bits(as_written, layout.names)
    return replace(
        capture, sample_rate_hz=rate_hz, notes=notes, row_by_row=row_by_row, word_bits=bits
    )


def _pieces(path: Path, layout: Table, decode: Callable[[str], str] | None) -> Iterator[Table]:
    with open_text(path, MAX_CAPTURE_BYTES) as file:
        end = 1
        for lines in line_batches(file, MAX_LINE_CHARACTERS):
            first, end = max(end, layout.first_line), end + len(lines)
            lines = lines[len(lines) - (end - first) :] if end > first else []
            if lines and lines[-1].endswith("\x1a"):  # DOS programs end a file with this mark
                lines[-1] = lines[-1].rstrip("\x1a")
            yield replace(
                layout, lines=[*map(decode, lines)] if decode else lines, first_line=first
            )


def _with_no_empty_row(pieces: Iterator[Table], layout: Table) -> Iterator[Table]:
    """The pieces that have rows. To pass over an empty row would shift every later sample."""
    has_one_column = len(layout.names) == 1
    is_double_spaced = not (any(layout.lines[::2]) and any(layout.lines[1::2]))
    empty_line, blanks = None, 0
    for piece in pieces:
        is_plain = not (empty_line or blanks) and len(piece.rows) == len(piece.lines)
        for number, line in enumerate(() if is_plain else piece.lines, piece.first_line):
            if not is_blank(line):
                if empty_line:
                    raise InputError(f"line {empty_line}: a sample is missing. {_NO_GUESS}")
                blanks = 0
            elif not line.lstrip().startswith("#"):
                blanks += 1
                if line.strip() or (has_one_column and blanks > is_double_spaced):
                    empty_line = empty_line or number
        if piece.has_rows:
            yield piece


def _check_header(layout: Table, head: list[str]) -> None:
    """A word in place of the first sample of a lone column looks like its header, or its unit."""
    if len(layout.names) > 1 or layout.first_line < 2:
        return
    *titles, last = head[: layout.first_line - 1]
    is_second = titles and names_samples(titles[-1]) and not (layout.units or names_samples(last))
    if is_second or (_NO_READING.fullmatch(last) and (layout.units or words_of(last))):
        raise InputError(f"line {len(titles) + 1}: {last[:40]!r} is not a number. {_NO_GUESS}")


def _check_no_lost_column(layout: Table, rows: list[list[str]], columns: list[int]) -> None:
    """Addresses and a gutter of characters may stand beside a dump, and nothing within it."""
    for column, heading in enumerate(layout.headings):
        cells = [row[column] if column < len(row) else "" for row in rows]
        if column in columns or re.search("[:|]", cells[0]):
            continue
        is_mark = cells[0] == "-" or any(
            each.fullmatch(cells[0]) for each in (_NO_READING, NO_VALUE)
        )
        if columns[0] < column < columns[-1] or is_mark:
            raise InputError(
                f"line {layout.line_of(0)}: {heading} is {cells[0][:40]!r}, where a sample may be "
                f"missing. Delete that column if it holds none. {_NO_GUESS}"
            )


def _in_turn(pieces: Iterator[Table], columns: list[int]) -> Iterator[np.ndarray]:
    """Every number of these columns, row by row. The last row may be short."""
    for piece, following in itertools.pairwise(itertools.chain(pieces, [None])):
        assert piece
        last = split_cells(piece.rows[-1].rstrip(" ,;"), piece.delimiter)
        is_short = following is None and len(last) <= columns[-1]
        if is_short and len(piece.rows) > 1:
            yield replace(piece, lines=piece.rows[:-1]).numbers(columns).ravel()
        if is_short:
            piece = replace(piece, lines=piece.rows[-1:], first_line=piece.line_of(-1))
        yield piece.numbers([n for n in columns if n < len(last) or not is_short]).ravel()


def _number(cell: str) -> float | None:
    try:
        return parse_number(cell) if is_number(cell) else None
    except ValueError:
        return None


def _rate_in_settings_hz(head: list[str], layout: Table) -> float | None:
    """The rate in a line such as 'Sample Interval,4e-06', or under Rigol's Increment."""
    above = [split_cells(line, layout.delimiter) for line in head[: layout.first_line - 1]]
    for names, values in itertools.pairwise(above):
        step_s = _number(dict(zip(names, values, strict=False)).get("Increment", ""))
        if step_s and step_s > 0:
            return 1 / step_s
    found = _SETTING.search("\n".join(line[:400] for line in head[: layout.first_line + 20]))
    if not found:
        return None
    is_rate, prefix = found[1].lower() == "rate", found[3].lower()
    unit = HERTZ.get(f"{prefix}hz", 0) if is_rate else SECONDS.get(f"{prefix}s", 0)
    if not 0 < (value := (_number(found[2]) or 0) * unit) < np.inf:
        return None
    return value if is_rate else 1 / value


def _rate_of_times_hz(capture: Capture) -> float | None:
    """The rate of a time column. One without a unit is in seconds, unless it counts ticks."""
    assert capture.first_values
    for index, heading in enumerate(capture.channels):
        times = capture.first_values(index)
        if times is None or len(times) < 3 or not is_clock(capture, index):
            continue
        with np.errstate(all="ignore"):
            steps = np.arange(len(times)) - (len(times) - 1) / 2
            step = steps @ (times - times[0]) / (steps @ steps)  # fitted, as times are rounded
            is_seconds = (is_time(heading) or step < 1) and np.any(times % 1)
        unit_s = time_unit_s(heading) or (1.0 if is_seconds else 0.0)
        if 1e-15 < step * unit_s < 1e6:
            return float(1 / (step * unit_s))
    return None
