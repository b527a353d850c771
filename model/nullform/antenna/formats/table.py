"""Pattern tables: a row for each horn and direction, or columns for each horn or cut."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nullform.antenna.far_field import LOST_TO_DIRECTIVITY, FarField
from nullform.antenna.formats.column import Column
from nullform.antenna.formats.layout import Numbers, TableLayout, is_header, layout_of
from nullform.antenna.formats.lines import Lines
from nullform.antenna.formats.points import field_of_points
from nullform.design.sensor_schema import MAX_HORNS
from nullform.errors import InputError, blame
from nullform.files.headings import check_steps_are_degrees, words_of
from nullform.files.tables import Table, find_table, guess_table, split_cells

StatedColumns = Mapping[str, str | int]
"""It maps each heading that we understand to the file's own, or to a column's number from 1."""

_CURE = "The design can state the columns and their units: see columns in [patterns]."
_REPEAT_WORDS = {"pass", "run", "repeat", "scan", "sweep", "trial", "direction", "dir", "time"}


def find(lines: Sequence[str]) -> Table | None:
    return find_table(lines, is_header)


def read(lines: Lines, stated: StatedColumns | None = None) -> list[FarField]:
    table, columns = _stated(lines.all, stated) if stated else _found(lines.all)
    try:
        layout = layout_of(columns)
    except InputError as error:
        raise InputError(f"line {max(table.first_line - 1, 1)}: {error} {_CURE}") from None
    if layout.horn and layout.horn.index == 0 and not table.has_rows:
        table = _with_hashes_as_names(table)
    numbers, horn_rows = _numbers(table, layout)
    _check_angles_without_units(layout, numbers)
    fields = list(_fields(layout, numbers, horn_rows))
    if not all(field.is_gridded for field in fields):
        used = {column.index for column in [*layout.numeric, layout.horn] if column}
        _check_no_sweep(table, layout, numbers, [c for c in columns if c.index not in used])
    return sorted(fields, key=lambda field: _natural_order(field.label or ""))


def _found(lines: Sequence[str]) -> tuple[Table, list[Column]]:
    table = find(lines)
    if table is None:
        guessed = guess_table(lines)
        seen = f" Its columns are {', '.join(guessed.headings[:8])}." if guessed else ""
        raise InputError(
            "no header names two angles and a field, as horn,az_deg,el_deg,amplitude_db,phase_deg "
            f"does.{seen} {_CURE}"
        )
    return table, [Column(index, heading) for index, heading in enumerate(table.bracketed)]


def _stated(lines: Sequence[str], stated: StatedColumns) -> tuple[Table, list[Column]]:
    names = {_squeezed(name) for name in stated.values() if isinstance(name, str)}
    table = find_table(lines, lambda cells: names <= set(map(_squeezed, cells))) if names else None
    table = table or guess_table(lines)
    if table is None:
        raise InputError("no table of numbers was found near its top.")
    own: dict[str | int, int] = {_squeezed(name): n for n, name in enumerate(table.names)}
    own |= {index + 1: index for index in range(len(table.names))}
    columns = []
    for heading, name in stated.items():
        index = own.get(_squeezed(name) if isinstance(name, str) else name)
        if index is None:
            raise InputError(f"it has no column {name!r}, only {', '.join(table.names[:12])}.")
        column = Column(index, heading)
        if not (column.role or column.part):
            raise InputError(f"{heading!r}, of columns in [patterns], is not a known heading.")
        columns.append(column)
    return table, columns


def _squeezed(name: str) -> str:
    return "".join(name.lower().split())


def _with_hashes_as_names(table: Table) -> Table:
    """Where every row looks like a comment, the horns are named #1, #2 and so on."""

    def quoted(line: str) -> str:
        name, *rest = split_cells(line, table.delimiter) or [""]
        is_row = len(rest) >= len(table.names) - 1 and re.fullmatch(r"# ?\w+", name)
        return line.replace(name, f'"{name}"', 1) if is_row else line

    return replace(table, lines=[quoted(line) for line in table.lines])


def _numbers(table: Table, layout: TableLayout) -> tuple[Numbers, dict[str, np.ndarray | slice]]:
    """The numeric columns, and the rows of each horn that a horn column names."""
    wanted = [column.index for column in layout.numeric]
    numbers = dict(zip(wanted, table.numbers_with_gaps(wanted).T, strict=True))
    if layout.horn is None:
        return numbers, {"": slice(None)}
    try:
        horns, horn_of_row = np.unique(table.numbers([layout.horn.index]), return_inverse=True)
        names = [f"{horn:g}" for horn in horns]
    except InputError:  # horns may have names
        labels, horn_of_row = np.unique(table.labels(layout.horn.index), return_inverse=True)
        names = labels.tolist()
    if len(names) > MAX_HORNS:
        raise InputError(f"the horn column names {len(names):,} horns; the limit is {MAX_HORNS}.")
    return numbers, {name: np.flatnonzero(horn_of_row == n) for n, name in enumerate(names)}


def _fields(
    layout: TableLayout, numbers: Numbers, horn_rows: dict[str, np.ndarray | slice]
) -> Iterator[FarField]:
    pieces: dict[str, list[tuple[np.ndarray, ...]]] = defaultdict(list)
    for trace in layout.traces:
        places = [layout.place(role, trace, numbers) for role in (*layout.axes, "frequency")]
        values = np.stack([pair.values(numbers) for pair in trace.pairs], axis=-1)
        for name, rows in horn_rows.items():
            pieces[name or trace.horn].append(tuple(each[rows] for each in (*places, values)))

    lost_level = LOST_TO_DIRECTIVITY if any(c.is_directivity for c in layout.numeric) else None
    for horn, parts in pieces.items():
        first, second, hz, values = map(np.concatenate, zip(*parts, strict=True))
        whose = f"horn {horn}" if horn else "the table"
        if np.isnan(hz).any():
            raise InputError(f"a row of {whose} has no frequency.")
        for frequency_hz in np.unique(hz):
            rows = hz == frequency_hz
            with blame(whose):
                field = field_of_points(layout.convention, first[rows], second[rows], values[rows])
            yield replace(
                field, frequency_hz=frequency_hz or None, label=horn or None, lost_level=lost_level
            )


def _check_angles_without_units(layout: TableLayout, numbers: Numbers) -> None:
    """Degrees are assumed, unless the step betrays radians, or a phase or φ ends at π or 2π."""
    for column in layout.numeric:
        if column.role in ("az", "el", "theta", "phi") and not column.has_angle_unit:
            check_steps_are_degrees(column.heading, numbers[column.index])
        if (column.part == "phase" or column.role == "phi") and not column.has_angle_unit:
            half_turns = np.nan_to_num(abs(numbers[column.index])).max() / np.pi
            if 0.93 < half_turns < 1.001 or 1.86 < half_turns < 2.002:
                raise InputError(
                    f"{column.heading!r} has no unit, and its values look like radians. "
                    f"Add _rad or _deg to it. {_CURE}"
                )


def _check_no_sweep(
    table: Table, layout: TableLayout, numbers: Numbers, unused: list[Column]
) -> None:
    """Rows that repeat a direction for each value of some variable are not one pattern."""
    if not unused:
        return
    places = np.column_stack([numbers[column.index] for column, _ in layout.places.values()])
    rows = [split_cells(line, table.delimiter) for line in table.rows]
    if len(rows) != len(places):
        raise InputError("a quoted cell runs over several lines. Put each row on one line.")

    def cells(index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in rows]

    horns = cells(layout.horn.index) if layout.horn else [""] * len(rows)
    points = list(zip(map(bytes, places), horns, strict=True))
    for column in unused:
        settings = cells(column.index)
        separates = len(set(zip(points, settings, strict=True))) > 1.5 * len(set(points))
        is_repeat = not _REPEAT_WORDS.isdisjoint(words_of(column.heading))
        if separates and len(set(settings)) <= MAX_HORNS and not is_repeat:
            raise InputError(
                f"directions are repeated for {len(set(settings))} values of {column.heading!r}. "
                f"Export one value. If they are horns or repeats: {_CURE}"
            )


def _natural_order(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name.lower())]
