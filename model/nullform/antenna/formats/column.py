"""What one column of a pattern table means, from its heading."""

import itertools
import re
from dataclasses import dataclass, replace
from functools import cached_property

from nullform.errors import InputError
from nullform.files.headings import degrees_per_unit, strange_words, unit_in, words_of
from nullform.files.units import (
    ALL_UNITS,
    DECIBELS,
    DEGREES,
    HERTZ,
    LINEAR,
    VOLTS,
    WATTS,
    AmplitudeScale,
    amplitude_scale,
)

_PART = r"re|im|real|imag|mag|abs|amp|phase|arg|c?ang(?:_deg|_rad)?(?:_val)?|db|normali[sz]e"
_ARGUMENT = r"\([\w\s.-]*\)"
_PLAIN_CALL = re.compile(
    rf"(?<![a-z])(?:(?:db|normali[sz]e)\((?:mag|abs){_ARGUMENT}\)|(?:{_PART}){_ARGUMENT})"
)
"""One part of one quantity, as in ang_deg(rEPhi) or dB(mag(rEPhi))."""

_MATH = r"log\d*|ln|exp|sqrt?|pow|conjg?|a?sin|a?cos|a?tan"
_ARITHMETIC = re.compile(
    "|".join(
        [
            rf"(?<![a-z])(?:{_PART}|{_MATH})\(",  # a function of something that is not plain
            r"\w\([^)]*§",  # a function of a plain call
            r"§.*§",
            r"§ *[*/+^]|[*/+^] *§",
            r"\d *\*|\* *\d",
            r"^-\s*[a-z§]|^[1-9]\d+ *[-+] *[a-z§]",  # as in -phase, or 90 - theta
        ]
    )
)
"""Each plain call has first been replaced by §."""


def _vocabulary(**meanings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


_POWERS = "gain directivity power pwr intensity"
_PARTS = _vocabulary(
    re="re real",
    im="im imag imaginary",
    phase="phase ph pha phs ang cang arg",
    amplitude=f"amplitude amp ampl magnitude mag abs level field {_POWERS} {' '.join(DECIBELS)}",
)
_ROLES = _vocabulary(
    az="az azimuth azim",
    el="el elevation elev",
    theta="theta θ",
    phi="phi φ ϕ",
    u="u",
    v="v",
    frequency="frequency freq",
    horn="horn feed port element beam exc",
)
_COMPONENTS = _vocabulary(
    theta="theta etheta eth θ eθ",
    phi="phi ephi eph φ eφ",
    x="ex co copol copolar",
    y="ey cx cross xpol crosspol crosspolar",
    z="ez",
    rhc="rhc rhcp",
    lhc="lhc lhcp",
    total="total",
    cartesian_x="cartesianx",
    cartesian_y="cartesiany",
    cartesian_z="cartesianz",
)
_NAMES = frozenset({*_PARTS, *_ROLES, *_COMPONENTS} - {*DECIBELS})

# An HFSS report heads a column as in: dB20(rERHCP) [mV] - Freq='20GHz' Phi='0deg'
_HFSS_QUANTITY = re.compile(
    r"\b(rE|(?:Realized|System)?Gain|Dir)(Theta|Phi|L3[XY]|[RL]HCP|Total|[XYZ])\b", re.IGNORECASE
)
_HFSS_DECIBELS = re.compile(r"\bdB(10|20)?(normalize)?(?=\()", re.IGNORECASE)
_HFSS_SETTING = re.compile(r"([$\w]+)='([^']*)'")
_HFSS_COMPONENTS = {"l3x": "co", "l3y": "cx"} | {axis: f"cartesian{axis}" for axis in "xyz"}

# Palace heads its columns as in: f (GHz) and r*Re{E_x} (V)
_PALACE_FIELD = re.compile(r"(?:r\*)?(Re|Im)\{E_([xyz])\}")
_SHORT_FREQUENCY = re.compile(r"^f(?= *[(\[][kMGT]?Hz[)\]]$)")


@dataclass(frozen=True)
class Column:
    index: int
    heading: str

    @cached_property
    def settings(self) -> tuple[tuple[str, str], ...]:
        """The variables that the heading fixes for the whole column, by name."""
        return tuple(_HFSS_SETTING.findall(self.heading))

    @cached_property
    def part(self) -> str | None:
        """'re', 'im', 'phase' or 'amplitude', for a column of the field."""
        parts = [_PARTS[word] for word in self._words if word in _PARTS]
        return next((part for part in parts if part != "amplitude"), parts[0] if parts else None)

    @cached_property
    def role(self) -> str | None:
        """The coordinate, 'frequency' or 'horn', for a column that places the field."""
        name = re.sub(r"[(\[]V[)\]]", "", self._text)  # volts are not the coordinate v
        role = None if self.part else _first(_ROLES, words_of(name))
        if role == "horn" and strange_words(self._text, _NAMES) and self._words[-1] not in _ROLES:
            return None  # a design variable: 'switch port' is a port, but 'horn_len' is no horn
        return role

    @cached_property
    def component(self) -> str:
        return _first(_COMPONENTS, self._words) or ""

    @cached_property
    def horn(self) -> str:
        """The number or letter in a heading such as 'amp_3_db' or 'Horn B phase'."""
        digits: list[str] = re.findall(r"(?<![\d^])\d+", self._text)
        named = [two for one, two in itertools.pairwise(self._words) if one == "horn"]
        return (digits or [word.upper() for word in named if len(word) == 1] or [""])[0]

    @property
    def is_plain(self) -> bool:
        """Whether its name, less any unit in square brackets, has only words that we know."""
        name = re.sub(r"\[.*?\]", "", self._text)
        return not (self.is_expression or strange_words(name, _NAMES | ALL_UNITS))

    @cached_property
    def is_expression(self) -> bool:
        return has_arithmetic(self._text, self.is_hfss)

    @property
    def is_hfss(self) -> bool:
        return bool(_HFSS_QUANTITY.search(self.heading))

    @property
    def is_directivity(self) -> bool:
        return "directivity" in self._words

    @property
    def has_angle_unit(self) -> bool:
        return any(word in DEGREES for word in self._words)

    def scale(self) -> float:
        """The factor to degrees, hertz or volts, for any column but an amplitude."""
        self._check_is_no_expression()
        if self.role == "frequency":
            unit = unit_in(self._text, HERTZ, _NAMES)
            if unit is None:
                raise InputError(f"{self.heading!r} has no unit. Name it frequency_ghz.")
            return HERTZ[unit]
        if self.role in ("u", "v"):
            unit_in(self._text, (), _NAMES)
            return 1.0
        if self.part in ("re", "im"):
            self._check_quantity(may_be_power=False)
            return VOLTS.get(unit_in(self._text, [*VOLTS, *LINEAR], _NAMES) or "", 1.0)
        if self.part:
            self._check_quantity(may_be_power=True)
        return degrees_per_unit(self._text, _NAMES)

    def amplitude_scale(self) -> AmplitudeScale:
        self._check_is_no_expression()
        self._check_quantity(may_be_power=True)
        units = [*DECIBELS, *VOLTS, *WATTS, *LINEAR]
        unit = unit_in(self._text, units, _NAMES) or ("linear" if self.is_hfss else "")
        if unit not in DECIBELS and not DECIBELS.keys().isdisjoint(self._words):
            unit = "db"  # as in dB(rETheta) [V]
        scale = amplitude_scale(unit, self._is_power)
        if scale is None:
            raise InputError(
                f"{self.heading!r} could be in dB or linear. Name it amplitude_db, "
                "amplitude_linear or power_linear."
            )
        decibels = _HFSS_DECIBELS.search(self.heading)
        if decibels and decibels[1]:
            return replace(scale, db_per_decade=int(decibels[1]) * (2 if self._is_power else 1))
        return scale

    def _check_is_no_expression(self) -> None:
        if self.is_expression:
            raise InputError(
                f"{self.heading!r} is an expression, which is not worked out. Export the quantity "
                "itself."
            )

    def _check_quantity(self, may_be_power: bool) -> None:
        """In a heading such as mag(AxialRatio) [], the quantity must be one that we know."""
        function = re.fullmatch(r"\w+\((.+)\) *\[.*\]", self._text)
        if function and strange_words(function[1], _NAMES):
            raise InputError(f"in {self.heading!r}, {function[1]!r} is not a known quantity.")
        if self._is_power and not may_be_power:
            raise InputError(f"{self.heading!r} is a power, which has no real or imaginary part.")

    @property
    def _is_power(self) -> bool:
        return not set(_POWERS.split()).isdisjoint(self._words)

    @cached_property
    def _text(self) -> str:
        """The heading without its settings, and with a solver's own names in plain words."""
        text = _HFSS_SETTING.sub("", self.heading).rstrip(" -")
        text = _SHORT_FREQUENCY.sub("frequency", _PALACE_FIELD.sub(r"\1 cartesian\2", text))
        return _HFSS_QUANTITY.sub(_in_plain_words, _HFSS_DECIBELS.sub("dB", text))

    @cached_property
    def _words(self) -> list[str]:
        return words_of(self._text)


def _first(vocabulary: dict[str, str], words: list[str]) -> str | None:
    return next((vocabulary[word] for word in words if word in vocabulary), None)


def _in_plain_words(found: re.Match[str]) -> str:
    quantity = {"re": "field", "dir": "directivity"}.get(found[1].lower(), "gain")
    return f"{quantity} {_HFSS_COMPONENTS.get(found[2].lower(), found[2].lower())}"


def has_arithmetic(heading: str, is_formula: bool) -> bool:
    """Whether the column is anything but one part of one quantity.

    A heading that is known to be a formula has no hyphens and no remarks in brackets.
    """
    name = re.sub(r"\[.*?\]|\(([^()]*)\)", _unless_a_unit, heading).strip().lower()
    rest = _PLAIN_CALL.sub("§", name)
    if is_formula and (re.search(r"[-+*/^]", name) or "(" in rest):
        return True
    return bool(_ARITHMETIC.search(rest))


def _unless_a_unit(brackets: re.Match[str]) -> str:
    is_unit = brackets[1] is None or ALL_UNITS.issuperset(words_of(brackets[1]))
    return "" if is_unit else brackets[0]
