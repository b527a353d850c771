"""Results in words and tables, made once for both the terminal and the report."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Block:
    title: str
    text: str = ""
    headings: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    note: str = ""


def fixed(value: float, digits: int) -> str:
    return f"{round(value, digits) + 0.0:.{digits}f}"


def pair(values: Iterable[float], digits: int) -> str:
    return ", ".join(fixed(value, digits) for value in values)


def within(value: float, uncertainty: float | None, digits: int) -> str:
    """The value, and any standard deviation. One that would round to nothing gets more digits."""
    if not uncertainty:
        return fixed(value, digits)
    digits = max(digits, -math.floor(math.log10(uncertainty)))
    return f"{fixed(value, digits)} ± {fixed(uncertainty, digits)}"
