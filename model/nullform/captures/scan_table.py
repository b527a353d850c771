"""A scan of a built antenna: known offsets of the beacon, and the outputs that they gave."""

import contextlib
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nullform.arrays import ComplexArray, FloatArray, IntArray
from nullform.captures.channels import is_time
from nullform.errors import InputError, blame
from nullform.files.headings import check_steps_are_degrees, degrees_per_unit, words_of
from nullform.files.tables import Table, find_column, find_table, is_blank, split_cells
from nullform.files.text import read_text
from nullform.files.units import DEGREES

MAX_SCAN_BYTES = 2**23
_COLUMNS = (("az", "azimuth"), ("el", "elevation"), ("e1",), ("e2",))
_NO_FLAG = re.compile(r"(0[xb])?0+([.,]0*)?|ok|none|-|", re.IGNORECASE)


@dataclass(frozen=True)
class CalibrationScan:
    offsets_deg: ComplexArray
    """The beacon's, as az + j·el."""
    outputs: ComplexArray
    """E1 + jE2, in any one unit."""
    times: FloatArray
    """When each row was taken, in any unit, from 0 at the scan's start."""
    lines: IntArray
    left_out: int = 0
    """This many other rows were flagged, or had no beacon."""


def read_scan(path: Path) -> CalibrationScan:
    with blame(path):
        lines = read_text(path, MAX_SCAN_BYTES).split("\n")
        table = find_table(lines, lambda cells: len(cells) >= 4 and any(map(_is_azimuth, cells)))
        columns = [find_column(table.headings, *names) for names in _COLUMNS] if table else [None]
        found = [column for column in columns if column is not None]
        if table is None or len(set(found)) < 4:
            raise InputError("no header names the four columns az_deg, el_deg, e1 and e2.")
        clean = _without_flagged_rows(table)
        values = clean.numbers(found)
        if abs(values).max() > 1e12:
            raise InputError("a value is over 10^12. Check the units.")
        az_deg, el_deg = (_angles_deg(table, found[n], values[:, n]) for n in (0, 1))
    numbers = np.array(
        [n for n, line in enumerate(clean.lines, table.first_line) if not is_blank(line)]
    )
    offsets_deg, outputs = az_deg + 1j * el_deg, values[:, 2] + 1j * values[:, 3]
    # With no beacon both outputs are 0, which a true output is in one direction alone.
    kept = outputs != 0 if len(set(offsets_deg[outputs == 0])) > 1 else np.ones(len(outputs), bool)
    times, left_out = _times(clean, numbers - table.line_of(0)), len(table.rows) - int(kept.sum())
    return CalibrationScan(offsets_deg[kept], outputs[kept], times[kept], numbers[kept], left_out)


def _is_azimuth(heading: str) -> bool:
    return not set(words_of(heading)).isdisjoint(_COLUMNS[0])


def _without_flagged_rows(table: Table) -> Table:
    """Flags may be numbers or names. A row is blanked, so that the others keep their lines."""
    if (column := find_column(table.headings, "flags", "flag")) is None:
        return table

    def is_clean(line: str) -> bool:
        return all(map(_NO_FLAG.fullmatch, split_cells(line, table.delimiter)[column : column + 1]))

    clean = replace(table, lines=[line if is_clean(line) else "" for line in table.lines])
    if table.has_rows and not clean.has_rows:
        raise InputError("every row is flagged. Check the beacon and its level, and scan again.")
    return clean


def _angles_deg(table: Table, column: int, angles: FloatArray) -> FloatArray:
    """A positioner that counts from 0° to 360° calls −0.02° 359.98°."""
    heading = table.bracketed[column]
    if DEGREES.keys().isdisjoint(words_of(heading)):
        check_steps_are_degrees(heading, angles)
    angles_deg = angles * degrees_per_unit(heading, _COLUMNS[0] + _COLUMNS[1])
    angles_deg = angles_deg - 360 * np.round(angles_deg / 360)
    if abs(angles_deg).min() > max(10, 2 * np.ptp(abs(angles_deg))):
        raise InputError(
            f"{heading!r} stays near {angles_deg[0]:.4g}°, as a mount's own angle would. Give the "
            "beacon's offsets from the crossover."
        )
    return angles_deg


def _times(table: Table, rows: IntArray) -> FloatArray:
    """From a column of times, if it is numbers. Otherwise the rows are taken as evenly spaced."""
    for column in (n for n, heading in enumerate(table.headings) if is_time(heading)):
        with contextlib.suppress(InputError):
            times = table.numbers([column])[:, 0]
            return np.asarray(times - times.min())
    return rows.astype(float)
