"""A board's own log of its outputs, held against the model's."""

import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from nullform.arrays import ComplexArray, IntArray, first_where
from nullform.captures.log_records import LogRecords, find_records, number_in
from nullform.errors import InputError, blame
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
