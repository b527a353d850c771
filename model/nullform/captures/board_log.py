"""A board's own log of its outputs, held against the model's."""

import bisect
import itertools
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from nullform.arrays import ComplexArray, IntArray, first_where
from nullform.captures.log_records import AS_GIVEN, log_lines, number_in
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
_BATCH_RECORDS, _MAX_LISTED = 2**13, 5


class BoardLog:
    """Its records are checked once, and wait in a temporary file so that memory does not grow."""

    def __init__(self, path: Path) -> None:
        self.names: list[str] = []
        """The columns e1 and e2, and level and flags where they were logged."""
        self.count, self.last_line, self.longest_step = 0, 0, 1
        self.first_index, self.last_index = 0, -1
        """A record's index is that of its output, which a log calls its frame."""
        self.notes: list[str] = []
        self._cut_field: str | None = None
        """The file stops at this field's last digit in the last frame, so it may lack some."""
        self._rows = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the log)
        weakref.finalize(self, self._rows.close)
        with blame(path):
            records = self._records(path)
            while batch := [*itertools.islice(records, _BATCH_RECORDS)]:
                self._keep(*zip(*batch, strict=True))

    def _records(self, path: Path) -> Iterator[tuple[int, int, dict[str, str]]]:
        """Each has its line, its place among the records, and its cells."""
        place, damaged, passed_over, listed = 0, 0, 0, list[str]()
        for line in log_lines(path):
            if line.record:
                yield line.number, place, line.record.cells
                self._cut_field = [*line.record.cells][-1] if line.is_unended else None
            else:
                damaged, passed_over = damaged + line.is_damaged, passed_over + 1
                listed = [*listed, str(line.number)][:_MAX_LISTED]
            place += bool(line.record) or line.is_damaged  # a damaged record still takes its place
        if passed_over:
            count = (
                "1 line is not a record"
                if passed_over == 1
                else f"{passed_over:,} lines are not records"
            )
            lines = ", ".join(listed) + (", …" if passed_over > _MAX_LISTED else "")
            doubt = f" {damaged:,} may be damaged ones." if damaged else ""
            self.notes.append(f"{path}: {count}, and passed over: {lines}.{doubt}")
        if self._cut_field:
            self.notes.append(
                f"{path}: its last line has no end, so its last number may be cut off."
            )

    def _keep(
        self, lines: Sequence[int], places: Sequence[int], cells: Sequence[dict[str, str]]
    ) -> None:
        values = np.array([[*map(number_in, each.values())] for each in cells], float)
        if place := first_where((values != values.round()) | ~(abs(values) <= 2**40)):
            raise InputError(
                f"line {lines[place[0]]}: a value is not a receiver's integer. {AS_GIVEN}"
            )
        fields = dict(zip(cells[0], values.astype(np.int64).T, strict=True))
        indices = fields.pop("frame", np.array(places))
        steps = np.diff(indices, prepend=self.last_index)
        if place := first_where(steps <= 0):
            raise InputError(
                f"line {lines[place[0]]}: frame numbers must rise, from 0 up. If the board was "
                "reset there, keep only the run that the capture is of."
            )
        if not self.count:
            self.names, self.first_index, steps = [*fields], int(indices[0]), steps[1:]
        self.count, self.last_line, self.last_index = (
            self.count + len(lines),
            lines[-1],
            int(indices[-1]),
        )
        self.longest_step = int(steps.max(initial=self.longest_step))
        self._rows.write(np.column_stack([indices, *fields.values()]).tobytes())

    def _between(self, first_output: int, end_output: int) -> tuple[IntArray, IntArray]:
        """The indices of the records of these outputs, and their fields."""
        width = 1 + len(self.names)

        def rows(first: int, count: int) -> IntArray:
            self._rows.seek(8 * width * first)
            return np.frombuffer(self._rows.read(8 * width * count), np.int64).reshape(-1, width)

        first, end = (
            bisect.bisect_left(range(self.count), output, key=lambda n: int(rows(n, 1)[0, 0]))
            for output in (first_output, end_output)
        )
        found = rows(first, end - first)
        return found[:, 0], found[:, 1:]

    def compare(self, first_output: int, model: IntArray) -> tuple[int, str | None]:
        """How many of these outputs were logged, and the first difference among them."""
        indices, logged = self._between(first_output, first_output + len(model))
        expected = model[indices - first_output][:, [OUTPUT_FIELDS.index(f) for f in self.names]]
        differs, whole = logged != expected, len(indices)
        if self._cut_field in self.names and len(indices) and indices[-1] == self.last_index:
            last = -1, self.names.index(self._cut_field)
            if differs[last] and str(expected[last]).startswith(str(logged[last])):
                differs[last], whole = False, whole - 1
        if place := first_where(differs):
            row, column = place
            return whole, (
                f"frame {indices[row]}: {self.names[column]} is {logged[row, column]} in "
                f"the log, and {expected[row, column]} in the model."
            )
        return whole, None

    def explain(self, first_output: int, model: IntArray, psi_deg: float) -> str | None:
        """A usual mistake that accounts for every one of these indices, if one does."""
        end_output = first_output + len(model)
        indices, fields = self._between(first_output + min(_DELAYS), end_output + max(_DELAYS))
        logged = fields[:, self.names.index("e1")] + 1j * fields[:, self.names.index("e2")]
        pairs = {}
        for delay in _DELAYS:
            index = indices - delay - first_output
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
