"""The words of a column's heading, and the unit among them."""

import re
from collections.abc import Collection

import numpy as np

from nullform.arrays import BoolArray, FloatArray
from nullform.errors import InputError
from nullform.files.units import ALL_UNITS, DEGREES, plain_spelling

_PLAIN_TEXT = """
    a absolute actual against angle angles antenna aut average avg axis b beacon boresight c cal
    calibrated ch channel cmd col column command commanded component computed coord coordinate corr
    corrected d data demand demanded desired dir direction dut e enc encoder far feedback ff from
    gimbal id idx in index label look max mean meas measured model motor mount n name no nominal
    norm normalised normalized nr num number of off offset out output part pattern peak platform
    point pointing pol pos position positioner probe raw read readback reading realised realized
    received recorded ref reference rel relative req requested response rot rotation rotator rx s
    sample scan set setpoint shift signal sim simulated stage steer step sweep table target test the
    to tower true turntable tx unit units unwrapped val value vna voltage wrapped
"""
PLAIN_WORDS = frozenset(_PLAIN_TEXT.split())
_PREFIXES = ("u", "m", "k", "meg", "micro", "milli", "kilo", "arc")
_MULTIPLE = re.compile(
    r"centi|deci(?!bel|mal)|tenth|hundredth|squared|[²^]|\d\.\d|\de-?\d|(?<![a-z])[x×*/] ?\d"
    r"|[(\[]\d+ ?(deg|rad)",
    re.IGNORECASE,
)
"""A unit with a factor or a power on it, as in 'az (0.01 deg)' or 'level [V^2]'."""


def words_of(heading: str) -> list[str]:
    """'Horn1Phase (°)' as ['horn', '1', 'phase', 'deg']. A unit such as dBµV stays one word."""
    text = re.sub(r"dB([mu]?[VW])?", lambda found: f" {found[0].lower()}", plain_spelling(heading))
    text = re.sub(r"(?<=[A-Za-z][a-z])(?=[A-Z])", " ", text)
    words: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+|%", text.lower()):
        if words and words[-1] in _PREFIXES and words[-1] + word in ALL_UNITS:
            words[-1] += word
        else:
            words.append(word)
    return words


def unit_in(heading: str, units: Collection[str], names: Collection[str]) -> str | None:
    """Which of these units the heading names, or None if it surely names none.

    A word that is none of `units` and `names` may be a unit too, so it is refused: always in
    square brackets, and anywhere if no known unit stands beside it.
    """
    found = [word for word in words_of(heading) if word in units]
    suspect = " ".join(re.findall(r"\[(.*?)\]", heading)) if found else heading
    unknown = strange_words(suspect, {*units, *names})
    if multiple := _MULTIPLE.search(plain_spelling(heading)):
        unknown.append(multiple[0])
    if unknown:
        raise InputError(f"in {heading!r}, {unknown[0]!r} is not a known unit or quantity for it.")
    return found[-1] if found else None


def strange_words(heading: str, known: Collection[str]) -> list[str]:
    words = words_of(heading)
    return [w for w in words if w not in known and w not in PLAIN_WORDS and not w.isdigit()]


def degrees_per_unit(heading: str, names: Collection[str]) -> float:
    """The factor that takes an angle column to degrees, which are assumed if it names no unit."""
    return DEGREES[unit_in(heading, DEGREES, names) or "deg"]


def check_steps_are_degrees(heading: str, angles: FloatArray) -> None:
    """Refuse angles with no unit whose step or span is round only if they are radians."""
    distinct = np.unique(angles[np.isfinite(angles)])
    if len(distinct) < 3 or abs(distinct).max() > 7:
        return
    span = float(np.ptp(distinct))
    sizes = np.array([span, span / (len(distinct) - 1)])
    if _is_round(np.degrees(sizes)).any() and not _is_round(sizes).any():
        raise InputError(
            f"{heading!r} has no unit, and its steps of {sizes[1]:.6g} look like radians, since "
            f"that is {np.degrees(sizes[1]):.4g}°. Add _rad or _deg to it."
        )


def _is_round(sizes: FloatArray) -> BoolArray:
    """Whether two digits give each, as nearly as a file's rounding allows."""
    digits = sizes / 10 ** (np.floor(np.log10(sizes)) - 1)
    return np.asarray(abs(digits - digits.round()) < 1e-4 * digits)
