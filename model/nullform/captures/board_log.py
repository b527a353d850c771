"""A board's own log of its outputs: found among all else that a terminal saves, and compared."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from nullform.arrays import ComplexArray, IntArray, first_where
from nullform.errors import InputError, blame
from nullform.files.tables import NO_VALUE, delimiters_in, find_column, parse_number, split_cells
from nullform.files.text import check_size, encoding_of
from nullform.receiver.ideal import wrap_deg
from nullform.receiver.outputs import OUTPUT_FIELDS

DIAGNOSED_OUTPUTS = 4096
_DELAYS = (0, 1, -1, 2, -2)
_MAX_TURN_RESIDUAL_LSB = 1.5
_MIX_UPS: dict[str, tuple[bool, complex]] = {
    "": (False, 1),
    "E1 and E2 swapped": (True, 1j),
    "E1 negated": (True, -1),
    "E2 negated": (True, 1),
    "E1 and E2 both negated (or ψ off by 180°)": (False, -1),
    "E1 and E2 swapped and both negated": (True, -1j),
}
"""Whether E1 + jE2 is conjugated, and what it is then multiplied by."""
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


@dataclass(frozen=True)
class BoardLog:
    indices: IntArray
    """The index of each record's output, which a log calls its frame."""
    fields: dict[str, IntArray]
    """The columns e1 and e2, and level and flags where they were logged."""
    notes: tuple[str, ...] = ()
    cut_field: str | None = None
    """The file stops at this field's last digit in the last frame, so it may lack some."""

    @classmethod
    def read(cls, path: Path) -> Self:
        with blame(path):
            records = find_records(path)
            lines, names = [record.line for record in records.found], list(records.found[0].cells)
            values = np.array(
                [[*map(number_in, each.cells.values())] for each in records.found], float
            )
            if place := first_where((values != values.round()) | ~(abs(values) <= 2**40)):
                raise InputError(
                    f"line {lines[place[0]]}: a value is not a receiver's integer. "
                    "Log e1 and e2 as trx_read gives them."
                )
            fields = dict(zip(names, values.astype(np.int64).T, strict=True))
            # With no frame numbers, a damaged record must still take its place.
            counted = np.arange(len(lines)) + np.searchsorted(records.damaged, lines)
            indices = fields.pop("frame", counted)
            if place := first_where(np.diff(indices, prepend=-1) <= 0):
                raise InputError(
                    f"line {lines[place[0]]}: frame numbers must rise, from 0 up. If the board was "
                    "reset there, keep only the run that the capture is of."
                )
        return cls(
            indices, fields, _notes(path, records), names[-1] if records.may_be_cut else None
        )

    def compare(self, first_output: int, model: IntArray) -> tuple[int, str | None]:
        """How many of these outputs were logged, and the first difference among them."""
        rows = slice(*np.searchsorted(self.indices, [first_output, first_output + len(model)]))
        indices = self.indices[rows]
        logged = np.stack([values[rows] for values in self.fields.values()], axis=1)
        expected = model[indices - first_output][:, [OUTPUT_FIELDS.index(f) for f in self.fields]]
        differs, whole = logged != expected, len(indices)
        if self.cut_field in self.fields and len(indices) and indices[-1] == self.indices[-1]:
            last = -1, list(self.fields).index(self.cut_field)
            if differs[last] and str(expected[last]).startswith(str(logged[last])):
                differs[last], whole = False, whole - 1
        if place := first_where(differs):
            row, column = place
            return whole, (
                f"frame {indices[row]}: {list(self.fields)[column]} is {logged[row, column]} in "
                f"the log, and {expected[row, column]} in the model."
            )
        return whole, None

    def explain(self, first_output: int, model: IntArray, psi_deg: float) -> str | None:
        """A usual mistake that accounts for every one of these indices, if one does."""
        logged = self.fields["e1"] + 1j * self.fields["e2"]
        pairs = {}
        for delay in _DELAYS:
            index = self.indices - delay - first_output
            shared = (index >= 0) & (index < len(model))
            if shared.sum() >= (3 if delay else 1):
                rows = model[index[shared]]
                pairs[delay] = logged[shared], rows[:, 0] + 1j * rows[:, 1], rows[:, 3] == 0
        for (delay, (ours, theirs, _)), (name, (mirror, turn)) in itertools.product(
            pairs.items(), _MIX_UPS.items()
        ):
            if np.array_equal(ours, turn * (theirs.conj() if mirror else theirs)):
                return _join(name, delay) if name or delay else None
        for delay, (ours, theirs, unflagged) in pairs.items():
            if (turn_deg := _turn_deg(ours[unflagged], theirs[unflagged])) is not None:
                other_deg = wrap_deg(psi_deg + turn_deg)
                return _join(
                    f"another ψ, {other_deg:.2f}° where the model has {psi_deg:.2f}°", delay
                )
        return None


def _notes(path: Path, records: LogRecords) -> tuple[str, ...]:
    notes = []
    if others := records.passed_over:
        listed = ", ".join(map(str, others[:5])) + (", …" if len(others) > 5 else "")
        count = (
            "1 line is not a record"
            if len(others) == 1
            else f"{len(others):,} lines are not records"
        )
        damaged = f" {len(records.damaged):,} may be damaged ones." if records.damaged else ""
        notes.append(f"{path}: {count}, and passed over: {listed}.{damaged}")
    if records.may_be_cut:
        notes.append(f"{path}: its last line has no end, so its last number may be cut off.")
    return tuple(notes)


def _turn_deg(logged: ComplexArray, model: ComplexArray) -> float | None:
    """The rotation that takes the model to the log within their rounding, if there is one."""
    turn_rad = np.angle(np.vdot(model, logged))
    if len(model) < 2 or abs(logged - model).max() <= _MAX_TURN_RESIDUAL_LSB:
        return None
    fits = abs(logged - model * np.exp(1j * turn_rad)).max() <= _MAX_TURN_RESIDUAL_LSB
    return float(np.degrees(turn_rad)) if fits else None


def _join(cause: str, delay: int) -> str:
    frames = "one frame" if abs(delay) == 1 else f"{abs(delay)} frames"
    timing = f"a delay of {frames}" if delay > 0 else f"a lead of {frames}" if delay else ""
    return f"The log is the model with {' and '.join(filter(None, [cause, timing]))}."
