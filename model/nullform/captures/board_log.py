"""A board's own log of its outputs, held against the model's."""

import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from nullform.arrays import ComplexArray, IntArray, first_where
from nullform.errors import InputError, blame
from nullform.files.guessed_tables import guess_table
from nullform.files.headings import words_of
from nullform.files.tables import Table, find_column, find_table
from nullform.files.text import read_text
from nullform.receiver.ideal import wrap_deg
from nullform.receiver.outputs import OUTPUT_FIELDS

MAX_LOG_BYTES = 2**28
DIAGNOSED_FRAMES = 4096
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


@dataclass(frozen=True)
class BoardLog:
    frames: IntArray
    fields: dict[str, IntArray]
    """The columns e1 and e2, and level and flags where they were logged."""

    @classmethod
    def read(cls, path: Path) -> Self:
        with blame(path):
            lines = read_text(path, MAX_LOG_BYTES).split("\n")
            table, columns = _columns(lines)
            values = table.numbers(list(columns.values()))
            if place := first_where((values != values.round()) | (abs(values) > 2**40)):
                raise InputError(
                    f"line {table.line_of(place[0])}: a value is not a receiver's integer. "
                    "Log e1 and e2 as trx_read gives them."
                )
            fields = dict(zip(columns, values.astype(np.int64).T, strict=True))
            frames = fields.pop("frame", np.arange(len(values)))
            if place := first_where(np.diff(frames, prepend=-1) <= 0):
                raise InputError(
                    f"line {table.line_of(place[0])}: frame numbers must rise, from 0 up."
                )
        return cls(frames, fields)

    def compare(self, first_frame: int, model: IntArray) -> tuple[int, str | None]:
        """How many of these frames were logged, and the first difference among them."""
        rows = slice(*np.searchsorted(self.frames, [first_frame, first_frame + len(model)]))
        frames = self.frames[rows]
        logged = np.stack([values[rows] for values in self.fields.values()], axis=1)
        expected = model[frames - first_frame][:, [OUTPUT_FIELDS.index(f) for f in self.fields]]
        if place := first_where(logged != expected):
            row, column = place
            return len(frames), (
                f"frame {frames[row]}: {list(self.fields)[column]} is {logged[row, column]} in "
                f"the log, and {expected[row, column]} in the model."
            )
        return len(frames), None

    def explain(self, first_frame: int, model: IntArray, psi_deg: float) -> str | None:
        """A usual mistake that accounts for every one of these frames, if one does."""
        logged = self.fields["e1"] + 1j * self.fields["e2"]
        pairs = {}
        for delay in _DELAYS:
            index = self.frames - delay - first_frame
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


def _columns(lines: list[str]) -> tuple[Table, dict[str, int]]:
    table = find_table(
        lines, lambda cells: {"e1", "e2"} <= {"".join(words_of(c)[:2]) for c in cells}
    )
    if table:
        found = {name: find_column(table.headings, name) for name in ("frame", *OUTPUT_FIELDS)}
        return table, {name: column for name, column in found.items() if column is not None}
    table = guess_table(lines)
    if table is None or table.headings != ["column 1", "column 2"]:
        raise InputError("no header names the columns e1 and e2.")
    return table, {"e1": 0, "e2": 1}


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
