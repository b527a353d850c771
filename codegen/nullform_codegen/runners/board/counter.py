"""A board's cycle counter, of any width and direction, as the tallies of its calls show it."""

from dataclasses import dataclass
from functools import reduce
from typing import Self

from nullform_codegen.runners.board.protocol import Tally

NO_COUNT = "does not count"
_MIN_PERIOD = 2**15


@dataclass(frozen=True)
class CycleCounter:
    """Tallies come in pairs: the calls in which it rose, and those in which it fell."""

    falls: bool
    period: int
    """It is never more than the true one, and only a call in which the counter wraps needs it."""

    @classmethod
    def of(cls, tallies: list[Tally]) -> Self:
        rises, falls = (reduce(Tally.joined, tallies[side::2]) for side in (0, 1))
        return cls(falls.calls > rises.calls, rises.highest_reading + 1)

    def cycles(self, rises: Tally, falls: Tally) -> tuple[float, int]:
        """The mean and the worst."""
        direct, wrapped = (falls, rises) if self.falls else (rises, falls)
        worst = max(direct.most, self.period - wrapped.least if wrapped.most else 0)
        mean = direct.total / direct.calls if direct.calls else worst
        return max(mean - direct.overhead, 0), max(worst - direct.overhead, 0)

    def fault(self, tallies: list[Tally], least_worst: int) -> str | None:
        """Say why it cannot time these calls, whose worst takes at least so many cycles."""
        if not any(each.most for each in tallies):
            return NO_COUNT if self.period == 1 else f"stands still at {self.period - 1:,}"
        worst = max(self.cycles(*pair)[1] for pair in zip(tallies[::2], tallies[1::2], strict=True))
        has_wrapped = any(each.most for each in tallies[not self.falls :: 2])
        if has_wrapped and self.period < max(_MIN_PERIOD, 2 * worst):
            return f"wraps at about {self.period:,}, too soon for a call, or counts both ways"
        return "counts too slowly to be the CPU's cycles" if worst < least_worst else None
