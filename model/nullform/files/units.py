"""Units as headings spell them. A unit that is not here is refused, never passed over."""

import math
import re
from dataclasses import dataclass

import numpy as np

from nullform.arrays import FloatArray

_PREFIXES = {
    **{"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "meg": 1e6},
    **{"pico": 1e-12, "nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "kilo": 1e3, "mega": 1e6},
}


def _prefixed(spellings: str, factor: float, smallest: float, largest: float) -> dict[str, float]:
    return {
        prefix + spelling: factor * multiple
        for spelling in spellings.split()
        for prefix, multiple in _PREFIXES.items()
        if smallest <= multiple <= largest
    }


DEGREES = {
    **_prefixed("deg degs degree degrees", 1, 1e-6, 1),
    **_prefixed("rad rads radian radians", 180 / math.pi, 1e-6, 1),
    **dict.fromkeys(["arcmin", "arcmins", "arcminute", "arcminutes"], 1 / 60),
    **dict.fromkeys(["arcsec", "arcsecs", "arcsecond", "arcseconds"], 1 / 3600),
}
HERTZ = {
    **_prefixed("hertz", 1, 1, 1e6),
    **{"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "gigahertz": 1e9, "thz": 1e12},
}
SECONDS = _prefixed("s sec secs second seconds", 1, 1e-12, 1)
METRES = _prefixed("m", 1, 1e-3, 1) | {"cm": 1e-2}
VOLTS = _prefixed("v volt volts", 1, 1e-15, 1e6)
WATTS = _prefixed("w watt watts", 1, 1e-15, 1e3)
DECIBELS = {
    **dict.fromkeys(
        ["db", "decibel", "decibels", "dbi", "dbic", "dbil", "dbc", "dbfs", "dbv", "dbm"], 0.0
    ),
    **{"dbd": 2.15, "dbw": 30.0, "dbmv": -60.0, "dbuv": -120.0},
}
"""Each has the dB to add, so that files in two units of one quantity agree."""
LINEAR = ("lin", "linear", "ratio", "au")
ALL_UNITS = frozenset({*DEGREES, *HERTZ, *SECONDS, *VOLTS, *WATTS, *DECIBELS, *LINEAR})


@dataclass(frozen=True)
class AmplitudeScale:
    """How a column's numbers give a field's magnitude."""

    factor: float = 1.0
    is_power: bool = False
    db_per_decade: float | None = None
    """The dB in a decade of the magnitude, if the numbers are in decibels."""

    def magnitude(self, numbers: FloatArray) -> FloatArray:
        if self.db_per_decade:
            return np.asarray(self.factor * 10 ** (numbers.clip(max=1000) / self.db_per_decade))
        if self.is_power:
            return np.asarray(np.sqrt(self.factor * abs(numbers)))
        return self.factor * numbers


def amplitude_scale(unit: str, is_power: bool) -> AmplitudeScale | None:
    """The scale of a unit from `unit_of`, for a power such as gain, or for a field."""
    if unit in DECIBELS:
        return AmplitudeScale(10 ** (DECIBELS[unit] / 20), db_per_decade=20)
    if unit in VOLTS:
        return AmplitudeScale(VOLTS[unit])
    if unit in WATTS:
        return AmplitudeScale(WATTS[unit], is_power=True)
    return AmplitudeScale(is_power=is_power) if unit in LINEAR else None


def plain_spelling(text: str) -> str:
    """The text with each unit as one word of plain letters."""
    text = re.sub("[µμ]", "u", text)
    text = re.sub("[°º]", " deg ", re.sub("(?<![A-Za-z])([mu])[°º]", r"\1deg", text))
    text = re.sub(r"(?i)\bdb ?\((\w+(?:/m\S?2?)?)\)(?=\s*(\]|$))", _joined_decibels, text)
    text = re.sub(r"(?i)(?<=v)(/m|_per_m(eter|etre)?)(?![a-z^²])", "", text)  # rE, or E at 1 m
    text = re.sub(r"(?i)(?<=db) re\b", " relative", text)  # not the real part
    text = re.sub(r"(?i)(?<=w)/(sr|m\^?2|m²)", "", text)
    return re.sub(r"(?i)\ba\.u\b\.?|\barb(itrary|\b\.?)( units?)?", "au", text)


def _joined_decibels(found: re.Match[str]) -> str:
    """dB(V/m) is a unit, while dB(rETheta) is a function of a quantity."""
    reference = found[1].partition("/")[0].lower()
    return f"db{reference}" if f"db{reference}" in DECIBELS else found[0]


def unit_of(text: str) -> str:
    """A unit that stands alone, as a key of the tables here if it is known."""
    return plain_spelling(text).lower().strip(" .")
