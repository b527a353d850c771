"""What each column of a pattern table means, from its heading."""

import itertools
import re
from dataclasses import dataclass

from nullform.antenna.far_field import Basis
from nullform.antenna.formats.lines import from_polar
from nullform.antenna.grids import Grid
from nullform.arrays import ComplexArray, FloatArray
from nullform.errors import InputError
from nullform.tables import degrees_per_unit, words_of


def _vocabulary(**meanings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


_PARTS = _vocabulary(
    re="re real",
    im="im imag imaginary",
    phase="phase ph pha phs ang arg",
    amplitude="amplitude amp ampl magnitude mag abs gain level db dbi",
)
_ROLES = _vocabulary(
    az="az azimuth azim",
    el="el elevation elev",
    theta="theta",
    phi="phi",
    u="u",
    v="v",
    frequency="frequency freq",
    horn="horn feed port element beam",
)
_COMPONENTS = _vocabulary(
    theta="theta etheta retheta eth",
    phi="phi ephi rephi eph",
    x="ex co copol",
    y="ey cx cross xpol",
    rhc="rhc rhcp rerhcp",
    lhc="lhc lhcp relhcp",
)
_GRIDS = {("az", "el"): Grid.AZ_EL, ("theta", "phi"): Grid.THETA_PHI, ("u", "v"): Grid.UV}
_BASES = {("theta", "phi"): Basis.THETA_PHI, ("x", "y"): Basis.LUDWIG_3}
_BASES |= {("rhc", "lhc"): Basis.CIRCULAR}
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_LINEAR = {"lin": 1.0, "linear": 1.0, "v": 1.0, "mv": 1e-3, "uv": 1e-6}
_DECIBELS = {"db", "dbi", "dbm", "dbv"}


@dataclass(frozen=True)
class Pair:
    """Two columns that make one complex value, each with the factor to base units."""

    form: str
    """'re-im', 'db' or 'linear'."""
    columns: tuple[int, int]
    scales: tuple[float, float]

    def values(self, numbers: dict[int, FloatArray]) -> ComplexArray:
        one, two = (numbers[c] * scale for c, scale in zip(self.columns, self.scales, strict=True))
        if self.form == "re-im":
            return one + 1j * two
        return from_polar(10 ** (one.clip(max=1000) / 20) if self.form == "db" else one, two)


@dataclass(frozen=True)
class Layout:
    grid: Grid
    angles: list[tuple[int, float]]
    frequency: tuple[int, float] | None
    horn: int | None
    basis: Basis
    fields: dict[str, list[Pair]]
    """A pair for each component, under the horn that the headings name, or under ''."""

    @property
    def numeric(self) -> list[int]:
        pairs = [pair for pairs in self.fields.values() for pair in pairs]
        found = [column for column, _ in (*self.angles, *filter(None, [self.frequency]))]
        return found + [column for pair in pairs for column in pair.columns]


def _words(heading: str) -> list[str]:
    """Splits camel case too, while keeping units such as dB and GHz whole."""
    return words_of(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|dB)", " ", heading.replace("dB", " db")))


def _lookup(vocabulary: dict[str, str], heading: str) -> str | None:
    return next((vocabulary[word] for word in _words(heading) if word in vocabulary), None)


def _role(heading: str) -> str | None:
    return None if _lookup(_PARTS, heading) else _lookup(_ROLES, heading)


def is_header(headings: list[str]) -> bool:
    roles = set(map(_role, headings))
    return any(roles >= set(axes) for axes in _GRIDS) and any(_lookup(_PARTS, h) for h in headings)


def layout_of(headings: list[str]) -> Layout:
    roles: dict[str, int] = {}
    parts: dict[str, dict[str, dict[str, int]]] = {}
    for column, heading in enumerate(headings):
        if part := _lookup(_PARTS, heading):
            component = _lookup(_COMPONENTS, heading) or ""
            owner, key = parts.setdefault(_horn_in(heading), {}).setdefault(component, {}), part
        elif role := _role(heading):
            owner, key = roles, role
        else:
            continue
        if key in owner:
            raise InputError(f"{headings[owner[key]]!r} and {heading!r} both give {key}. Drop one.")
        owner[key] = column

    axes = next(axes for axes in _GRIDS if roles.keys() >= set(axes))
    angles = [(roles[axis], degrees_per_unit(headings[roles[axis]])) for axis in axes]
    if "horn" in roles and len(parts) > 1:
        raise InputError("there is a horn column, and columns for several horns. Use one or other.")
    given = set().union(*parts.values())
    components = next((names for names in _BASES if given >= set(names)), None)
    if components is None and (len(given) > 1 or given & {"theta", "phi"}):
        raise InputError("give one co-polar component, or both of a pair such as theta and phi.")
    fields = {
        horn: [_pair(headings, found.get(name, {})) for name in components or given]
        for horn, found in parts.items()
    }
    frequency = _frequency(headings, roles["frequency"]) if "frequency" in roles else None
    basis = _BASES[components] if components else Basis.SCALAR
    return Layout(_GRIDS[axes], angles, frequency, roles.get("horn"), basis, fields)


def _horn_in(heading: str) -> str:
    """The number or letter in a heading such as 'amp_3_db' or 'Horn B phase'."""
    words = _words(heading)
    digits = [word for word in words if word.isdigit()]
    after_horn = [two for one, two in itertools.pairwise(words) if one == "horn"]
    return (digits or [word.upper() for word in after_horn if len(word) == 1] or [""])[0]


def _pair(headings: list[str], parts: dict[str, int]) -> Pair:
    def volts(column: int) -> float | None:
        return next((_LINEAR[w] for w in words_of(headings[column]) if w in _LINEAR), None)

    if parts.keys() >= {"re", "im"}:
        real, imag = parts["re"], parts["im"]
        return Pair("re-im", (real, imag), (volts(real) or 1, volts(imag) or 1))
    if not parts.keys() >= {"amplitude", "phase"}:
        lacking = "phase" if "amplitude" in parts else "amplitude, or real or imaginary part"
        raise InputError(f"there is no column for the {lacking}. Weights need complex patterns.")
    amplitude, phase = parts["amplitude"], parts["phase"]
    degrees = degrees_per_unit(headings[phase])
    if not _DECIBELS.isdisjoint(_words(headings[amplitude])):
        return Pair("db", (amplitude, phase), (1, degrees))
    if scale := volts(amplitude):
        return Pair("linear", (amplitude, phase), (scale, degrees))
    raise InputError(
        f"{headings[amplitude]!r} could be in dB or linear. Name it amplitude_db or "
        "amplitude_linear."
    )


def _frequency(headings: list[str], column: int) -> tuple[int, float]:
    for word in words_of(headings[column]):
        if word in _HERTZ:
            return column, _HERTZ[word]
    raise InputError(f"{headings[column]!r} has no unit. Name it frequency_ghz or frequency_hz.")
