"""Which columns of a pattern table place each value, and which make it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nullform.antenna.conventions import Convention
from nullform.antenna.formats.column import Column
from nullform.antenna.formats.lines import from_polar
from nullform.antenna.grids import Grid
from nullform.arrays import ComplexArray, FloatArray
from nullform.errors import InputError
from nullform.files.units import AmplitudeScale

_GRIDS = {("az", "el"): Grid.AZ_EL, ("theta", "phi"): Grid.THETA_PHI, ("u", "v"): Grid.UV}
_WHOLE_FIELDS = (
    ("theta", "phi"),
    ("x", "y", "z"),
    ("x", "y"),
    ("rhc", "lhc"),
    ("cartesian_x", "cartesian_y", "cartesian_z"),
)
_VALUE_AND_UNIT = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?) *(\w*)")

Numbers = Mapping[int, FloatArray]
_Group = dict[str, Column]


@dataclass(frozen=True)
class ColumnPair:
    """Two columns that make one complex value: real and imaginary, or amplitude and phase."""

    one: Column
    two: Column
    one_scale: AmplitudeScale
    two_scale: float

    def values(self, numbers: Numbers) -> ComplexArray:
        one = self.one_scale.magnitude(numbers[self.one.index])
        two = self.two_scale * numbers[self.two.index]
        if self.one.part == "re":
            return one + 1j * two
        return from_polar(one, np.where(one == 0, 0, two))  # a null's phase may be NaN


@dataclass(frozen=True)
class Trace:
    """One field's columns. Their headings may fix its horn, its frequency or a coordinate."""

    horn: str
    fixed: dict[str, float]
    pairs: list[ColumnPair]


@dataclass(frozen=True)
class TableLayout:
    convention: Convention
    axes: tuple[str, str]
    places: dict[str, tuple[Column, float]]
    """The columns for the axes and the frequency, with their factors to degrees and hertz."""
    horn: Column | None
    traces: list[Trace]

    @property
    def numeric(self) -> list[Column]:
        pairs = [pair for trace in self.traces for pair in trace.pairs]
        places = [column for column, _ in self.places.values()]
        return places + [column for pair in pairs for column in (pair.one, pair.two)]

    def place(self, role: str, trace: Trace, numbers: Numbers) -> FloatArray:
        """A coordinate or the frequency in each row; 0 for a frequency that is not given."""
        if role in self.places:
            column, scale = self.places[role]
            return numbers[column.index] * scale
        return np.full_like(numbers[trace.pairs[0].one.index], trace.fixed.get(role, 0))


def is_header(headings: list[str]) -> bool:
    columns = [Column(index, heading) for index, heading in enumerate(headings)]
    return any(column.part for column in columns) and _axes(columns) is not None


def layout_of(columns: Sequence[Column]) -> TableLayout:
    axes = _axes(columns)
    if axes is None or not any(column.part for column in columns):
        raise InputError("two angles, such as az and el, and a field are needed.")
    roles = {
        role: _only(role, rivals)
        for role in (*axes, "frequency", "horn")
        if (rivals := [column for column in columns if column.role == role])
    }
    fields = _fields(column for column in columns if column.part)
    components = _components({name for groups in fields.values() for name in groups})
    traces = [
        _trace(horn, settings, [_pair(groups.get(name, {}), columns) for name in components])
        for (horn, settings), groups in fields.items()
    ]
    _check_one_variation(fields.keys())
    if any(axis not in roles and axis not in trace.fixed for axis in axes for trace in traces):
        raise InputError(f"some columns do not say at which {' and '.join(axes)} they are.")
    horn = roles.pop("horn", None)
    if horn and len({trace.horn for trace in traces}) > 1:
        raise InputError("there is a horn column, and columns for several horns. Use one or other.")
    convention = _convention(_GRIDS[axes], components, traces[0].pairs[0].two.is_hfss)
    places = {role: (column, column.scale()) for role, column in roles.items()}
    return TableLayout(convention, axes, places, horn, traces)


def _axes(columns: Sequence[Column]) -> tuple[str, str] | None:
    settings = {name for column in columns for name, _ in column.settings}
    roles = {column.role for column in columns} | {_setting(name).role for name in settings}
    return next((axes for axes in _GRIDS if roles >= set(axes)), None)


def _setting(name: str, unit: str = "") -> Column:
    """A variable that a heading fixes, as the column that it would otherwise be."""
    return Column(-1, f"{name} [{unit}]")


def _only(meaning: str, rivals: list[Column]) -> Column:
    """'Theta [deg]' wins over a variable such as 'tilt_theta [deg]'."""
    best = [column for column in rivals if column.is_plain] or rivals
    if len(best) > 1:
        raise InputError(f"{best[0].heading!r} and {best[1].heading!r} both give {meaning}.")
    return best[0]


_FieldKey = tuple[str, tuple[tuple[str, str], ...]]
"""The horn and the settings that a field's headings name."""


def _fields(columns: Iterable[Column]) -> dict[_FieldKey, dict[str, _Group]]:
    """The groups of each field, by component. Other quantities beside them are left out."""
    found: dict[tuple[_FieldKey, str], list[Column]] = defaultdict(list)
    for column in columns:
        found[(column.horn, column.settings), column.component].append(column)
    fields: dict[_FieldKey, dict[str, _Group]] = defaultdict(dict)
    wanted = {place: group for place, group in found.items() if not _is_stray(group)}
    for (key, component), group in (wanted or found).items():
        parts = {column.part for column in group if column.part}
        parts = {"re", "im"} if parts >= {"re", "im"} else parts
        fields[key][component] = {
            part: _only(part, [column for column in group if column.part == part]) for part in parts
        }
    return fields


def _is_stray(group: list[Column]) -> bool:
    """A total, or something such as 'flare_ang [deg]' that only looks like part of a field."""
    is_lone = len({column.part for column in group}) == 1
    return is_lone and (group[0].component == "total" or not any(c.is_plain for c in group))


def _components(given: set[str]) -> tuple[str, ...]:
    for names in _WHOLE_FIELDS:
        if given >= set(names):
            return names
    if len(given) > 1 or given & {"theta", "phi"}:
        raise InputError(
            "give one co-polar component, both of a pair such as theta and phi, or all three "
            "Cartesian ones."
        )
    return tuple(given)


def _convention(grid: Grid, components: tuple[str, ...], is_hfss: bool) -> Convention:
    convention = Convention.named(grid, components)
    if is_hfss and components[0] in ("rhc", "lhc"):  # it forms them from θ and φ components
        return replace(convention, axes=Convention.named(grid, ("theta", "phi")).axes)
    return convention


def _pair(group: _Group, columns: Sequence[Column]) -> ColumnPair:
    if group.keys() >= {"re", "im"}:
        real, imag = group["re"], group["im"]
        return ColumnPair(real, imag, AmplitudeScale(real.scale()), imag.scale())
    if group.keys() >= {"amplitude", "phase"}:
        amplitude, phase = group["amplitude"], group["phase"]
        return ColumnPair(amplitude, phase, amplitude.amplitude_scale(), phase.scale())
    lacking = "phase" if "amplitude" in group else "amplitude, or real or imaginary part"
    unknown = [repr(c.heading) for c in columns if c.is_expression or not (c.role or c.part)]
    hint = f" Not understood: {', '.join(unknown[:4])}." if unknown else ""
    raise InputError(f"there is no column for the {lacking}. Weights need complex patterns.{hint}")


def _trace(horn: str, settings: tuple[tuple[str, str], ...], pairs: list[ColumnPair]) -> Trace:
    fixed = {}
    for name, text in settings:
        role = _setting(name).role
        if role == "horn":
            horn = text
        elif role and _setting(name).is_plain:
            found = _VALUE_AND_UNIT.fullmatch(text)
            if not found or found[1].count(".") > 1 or not re.search(r"\d", found[1]):
                raise InputError(f"{name}={text!r} is not a number and a unit.")
            fixed[role] = float(found[1]) * _setting(name, found[2]).scale()
    return Trace(horn, fixed, pairs)


def _check_one_variation(keys: Iterable[_FieldKey]) -> None:
    values: dict[str, set[str]] = defaultdict(set)
    for _, settings in keys:
        for name, text in settings:
            values[name].add(text)
    for name, texts in values.items():
        if len(texts) > 1 and not (_setting(name).role and _setting(name).is_plain):
            raise InputError(f"the columns hold {len(texts)} values of {name}. Export one.")
