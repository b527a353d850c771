"""Numbers and results as text, in one style: no exponents, and thousands in groups."""

import reprlib
from collections.abc import Callable
from operator import attrgetter

import numpy as np


def number(value: float | None, digits: int = 3) -> str:
    """Write a value to this many significant digits, or to the unit from 1,000 up."""
    if value is None:
        return "–"
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return np.format_float_positional(round(value, 9) + 0.0, digits, fractional=False, trim="-")


def percent(share: float, digits: int = 2) -> str:
    return f"{number(100 * share, digits if share < 1 else 3)} %"


def brief(*names: str) -> Callable[[object], str]:
    """Make a __repr__ that shows these attributes alone, since a notebook prints every result."""

    def describe(self: object) -> str:
        shown = (f"{name}={reprlib.repr(attrgetter(name)(self))}" for name in names)
        return f"<{type(self).__name__} {', '.join(shown)}>"

    return describe
