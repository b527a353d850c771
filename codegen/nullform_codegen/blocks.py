"""Results in words and tables, made once for both the terminal and the report."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

WORDY_HEADINGS = ("verdict", "shown by", "in", "as designed")
"""These columns, and each table's first, are aligned on the left."""


@dataclass(frozen=True)
class Block:
    title: str
    text: str = ""
    headings: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    note: str = ""


def fixed(value: float, digits: int) -> str:
    return f"{round(value, digits) + 0.0:.{digits}f}"


def at_most(bound: float, digits: int) -> str:
    """An upper bound is rounded up, so that it still holds."""
    return fixed(math.ceil(bound * 10**digits) / 10**digits, digits)


def pair(values: Iterable[float], digits: int) -> str:
    return ", ".join(fixed(value, digits) for value in values)


def within(value: float, uncertainty: float | None, digits: int) -> str:
    """The value, and any standard deviation. One that would round to nothing gets more digits."""
    if not uncertainty:
        return fixed(value, digits)
    digits = max(digits, -math.floor(math.log10(uncertainty)))
    return f"{fixed(value, digits)} ± {fixed(uncertainty, digits)}"


def beside(value: float, scale: float, digits: int = 2) -> str:
    """The value, to the decimal place at which a figure of this size has so many digits."""
    if not (value and math.isfinite(value)):
        return "–" if value else "0"
    places = max(digits - 1 - math.floor(math.log10(abs(scale or value))), 0)
    if 0 < value < 0.5 * 10**-places:
        return f"<{10**-places:.{places}f}"
    return f"{round(value, places) + 0.0:,.{places}f}"
