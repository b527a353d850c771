"""The integrity monitor: whether an output's sums are any that a beacon could have given.

Each state's dwells go in turn to two banks, whose sums a beacon makes equal. Their differences
are residuals, and so is A0 − A1 + A2 − A3. Each output gets a few quick tests. Every so often,
or when one of those fails, a *look* learns the noise and weighs the residuals' running means.

This is both the model and the specification. The prover runs it on unknown words, so it branches
only on the design, and it reduces each value modulo 2^32 before it compares or divides it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_
from typing import Any, NamedTuple, TypeVar

from nullform.receiver.plan import Flag

Value = TypeVar("Value")
WORD, SIGN = 2**32, 2**31
MISFIT_BITS, CREEP_BITS = 3, 8
FIRST_COPY_OUTPUTS = 32


@dataclass(frozen=True)
class Limits:
    """A design's constants. All but `clipped_sum` are in sums that are shifted down by `shift`."""

    has_banks: bool
    """Without them the alternating sum is the one residual."""
    shift: int
    dc_offset_sum: int
    clipped_sum: int
    log_divisor: int | None
    log_window: int
    """A log detector's level has jumped if it moves by this much, either way."""
    floor_256ths: int
    floor_counts: int
    """A residual is harmless up to that share of the level, and these for the ADC's steps."""
    unlearnt_shift: int
    modulator_32nds: int
    """The modulator's errors may put this share of the modulation in the alternating sum."""
    is_curved: bool
    headroom_quarters: int
    look_outputs: int
    copy_outputs: tuple[int, ...]
    """Each copy of the signature is kept for so long. A design with little noise has none."""

    @property
    def residuals(self) -> int:
        return 4 if self.has_banks else 1

    @property
    def least_looks(self) -> int:
        """The noise is used after so many. One residual needs more than four do."""
        return 6 if self.has_banks else 24

    @property
    def learning_looks(self) -> int:
        return 32 if self.has_banks else 64

    @property
    def learning_bits(self) -> int:
        return 3 if self.has_banks else 4

    @property
    def scatter_bits(self) -> int:
        return 5 if self.has_banks else 7

    @property
    def hold_outputs(self) -> int:
        return 2 * self.look_outputs

    @property
    def max_hold_outputs(self) -> int:
        return max(self.copy_outputs, default=0) + self.hold_outputs

    @property
    def max_noise(self) -> int:
        """This much takes half of the ADC's range as headroom."""
        return 2 * self.clipped_sum // self.headroom_quarters

    @property
    def members(self) -> list[str]:
        """Those of trx_monitor_t, in order. Each is a uint32_t."""
        names = ["wait", "lowest", "limit", *([] if self.has_banks else ["allowance"]), "headroom"]
        if self.copy_outputs:
            names.append("signature")
            names += [f"{name}[{n}]" for name in ("copy", "copy_level", "age") for n in range(2)]
        names += ["looks", "scatter", "hold", "state_misfit"]
        names += ["bank_misfit"] if self.has_banks else []
        return names + [f"previous[{n}]" for n in range(self.residuals)]


class OutputSums(NamedTuple):
    states: Sequence[int]
    second: Sequence[int]
    """The second bank's part of each."""


class Watch:
    """What one output does to the monitor, whose members were these."""

    def __init__(self, limits: Limits, old: dict[str, int], sums: OutputSums) -> None:
        self._limits, self._old, self._sums = limits, old, sums
        scale = 1 << limits.shift
        a0, a1, a2, a3 = a = [each // scale for each in sums.states]
        self.level = (a0 + a1 + a2 + a3 - limits.dc_offset_sum) % WORD
        self._modulation, self._alternating = (a0 - a2, a3 - a1), a0 - a1 + a2 - a3
        self.residuals = [self._alternating % WORD]
        if limits.has_banks:
            pairs = zip(a, sums.second, strict=True)
            self.residuals = [(own - 2 * (part // scale)) % WORD for own, part in pairs]
        a0, a1, a2, a3 = sums.states
        self.signature = (
            256 * old.get("signature", 0) + a0 + 16 * a1 + 256 * a2 + 4096 * a3
        ) % WORD
        self._copies = range(len(limits.copy_outputs))

        lowest = old["lowest"]
        span = 2 * limits.log_window if limits.log_divisor else (lowest + lowest // 4) % WORD
        self.has_jumped = (self.level - lowest) % WORD > span
        self._is_past_limit = self._is_past(old["limit"] + old.get("allowance", 0))
        self._lacked_headroom = self._lacks(old["headroom"])
        self.needs_look = _any(
            [
                (old["wait"] - 1) % WORD >= limits.look_outputs - 1,
                self.has_jumped | self._is_past_limit | self._lacked_headroom,
                *(self.signature == old[f"copy[{n}]"] for n in self._copies),
            ]
        )

    @property
    def flags(self) -> int:
        return 0 if self.needs_look is False else _choose(self.needs_look, self._look[0], 0)

    def after(self) -> dict[str, int]:
        new = self._old | {"wait": (self._old["wait"] - 1) % WORD}
        if self._copies:
            new["signature"] = self.signature
        if self.needs_look is False:
            return new
        looked = new | self._look[1]
        return {name: _choose(self.needs_look, looked[name] % WORD, new[name]) for name in new}

    def _is_past(self, limit: int) -> bool:
        return _any((residual + limit) % WORD > 2 * limit % WORD for residual in self.residuals)

    def _lacks(self, headroom: int) -> bool:
        ceiling = (self._limits.clipped_sum - headroom) % WORD
        return _any(each >= ceiling for each in self._sums.states)

    @cached_property
    def _look(self) -> tuple[int, dict[str, int]]:
        """The flags, and the new members. After a jump in level the noise is learnt afresh."""
        limits, old, is_lone = self._limits, self._old, self._has_lone_residual()
        is_fresh = self.has_jumped | (old["looks"] == 0) | is_lone
        is_outlier = _not(is_fresh) & self._is_past_limit
        if limits.has_banks:
            limit = _choose(is_fresh, self._unlearnt_limit, old["limit"])
            is_outlier = is_lone | self._is_past(limit)
        is_held = _not(is_fresh) & ((old["hold"] - 1) % WORD < limits.max_hold_outputs)
        repeats = [
            (self.signature == old[f"copy[{n}]"]) & (self.level == old[f"copy_level[{n}]"])
            for n in self._copies
        ]
        is_odd, looks = _any([is_outlier, is_held, *repeats]), _choose(is_fresh, 0, old["looks"])

        is_faulty = _choose(is_fresh, is_lone, is_outlier | self._is_misfit(old["limit"]))
        is_doubtful = is_odd | is_faulty | self._is_misfit(old["limit"] // 2)
        wait = _choose((looks < limits.learning_looks) | is_doubtful, 0, limits.look_outputs - 1)
        hold = _choose(is_held, (old["hold"] - 1) % WORD, 0)
        hold = _choose(is_faulty, _greater(hold, limits.hold_outputs), hold)
        under = limits.log_window if limits.log_divisor else self.level // 4 + self.level // 16
        new = {"wait": wait, "lowest": _choose(is_fresh, self.level - under, old["lowest"])}

        # A copy is taken soon after a jump, and the shorter one soon after any new fault.
        are_soon = is_fresh | (is_outlier & _not(is_held)), is_fresh
        for n, life in enumerate(limits.copy_outputs):
            age = _choose(are_soon[n], max(life - FIRST_COPY_OUTPUTS, 0), old[f"age[{n}]"])
            is_renewed = repeats[n] | (age >= life)
            new[f"copy[{n}]"] = _choose(is_renewed, self.signature, old[f"copy[{n}]"])
            new[f"copy_level[{n}]"] = _choose(is_renewed, self.level, old[f"copy_level[{n}]"])
            new[f"age[{n}]"] = _choose(is_renewed, 0, age) + wait + 1
            # A stale block is flagged until it comes round again.
            hold = _choose(repeats[n], _greater(hold, old[f"age[{n}]"]), hold)

        new |= {"hold": hold} | self._misfits(is_fresh) | self._noise(looks, is_odd)
        is_clipping = self._lacked_headroom
        if limits.has_banks:  # the last headroom was for another level
            is_clipping |= is_fresh & self._lacks(self._first_headroom)
        flags = _choose(is_clipping, Flag.CLIPPED.value, 0)
        return (flags + _choose(is_odd, Flag.INCONSISTENT.value, 0)) % WORD, new

    def _has_lone_residual(self) -> bool:
        """The first output has no noise to go by, but noise is never in one residual alone."""
        old, limits, size = self._old, self._limits, self._residual_size
        is_learning = (old["looks"] < limits.learning_looks) & (old["hold"] != 0)
        most, least = (size - size // 16 - size // 64) % WORD, self._reference // 128 * 5 % WORD
        is_lone = ((old["looks"] == 0) | is_learning) & self._is_past(_greater(most, least))
        return limits.has_banks and is_lone

    def _is_misfit(self, limit: int) -> bool:
        """Each misfit is eight times a running mean, and is held against a share of the limit."""
        shares = {"state_misfit": 4, "bank_misfit": 5}
        return _any(self._old[it] > n * limit % WORD for it, n in shares.items() if it in self._old)

    def _misfits(self, is_fresh: bool) -> dict[str, int]:
        limits, knee = self._limits, self._reference // 16
        modulation = sum(map(_size, self._modulation)) % WORD
        allowance = modulation // 32 * limits.modulator_32nds % WORD
        if limits.is_curved:
            bend = _choose(modulation > knee, (modulation - knee) % WORD // 2, 0)
            allowance = (allowance + bend) % WORD
        size = _size(self._alternating)
        added = {
            "state_misfit": size - _lesser(size, allowance),
            "bank_misfit": self._residual_size,
        }
        before = {it: _choose(is_fresh, 0, self._old.get(it, 0)) for it in added}
        means = {it: before[it] - before[it] // (1 << MISFIT_BITS) + added[it] for it in added}
        return means | {"allowance": allowance}

    def _noise(self, looks: int, is_odd: bool) -> dict[str, int]:
        """The scatter is the running mean of the residuals' changes, which no steady fault has."""
        limits, old, scale = self._limits, self._old, 1 << self._limits.scatter_bits
        is_unlearnt, is_learning = looks < limits.least_looks, looks < limits.learning_looks
        previous = {f"previous[{n}]": each for n, each in enumerate(self.residuals)}
        change = sum(_size(each - old[name]) for name, each in previous.items())
        step = change - old["scatter"] // scale
        learnt = old["scatter"] + _choose(is_learning, step * (scale >> limits.learning_bits), step)
        crept = _lesser(learnt % WORD, (old["scatter"] + old["limit"] // (1 << CREEP_BITS)) % WORD)
        learnt = _choose(is_odd & _not(is_unlearnt), crept, learnt)  # it may be a fault
        first = _choose(looks == 0, self._residual_size if limits.has_banks else 0, change)
        scatter = _choose(looks > 1, learnt, first * scale) % WORD

        noise = scatter // scale
        margin = 5 * noise % WORD
        margins = (margin, margin // 2) if limits.has_banks else (2 * margin, margin)
        limit = self._floor + _choose(is_learning, *margins)
        return previous | {
            "scatter": scatter,
            "limit": _choose(is_unlearnt, self._unlearnt_limit, limit),
            "headroom": self._headroom(noise, is_unlearnt),
            "looks": _lesser(looks, limits.learning_looks - 1) + 1,
        }

    def _headroom(self, noise: int, is_unlearnt: bool) -> int:
        """A few looks may find far too little noise, so a small finding then counts fourfold."""
        limits = self._limits
        counted = _lesser(noise, limits.max_noise)
        if not limits.log_divisor:  # a log detector's noise lies mostly under the mean
            counted += 3 * _choose(is_unlearnt, _lesser(noise, limits.max_noise // 32), 0)
        return counted % WORD // 4 * limits.headroom_quarters

    @property
    def _first_headroom(self) -> int:
        limits, size = self._limits, self._residual_size
        if limits.log_divisor:
            return self._headroom(size, is_unlearnt=True)
        return _lesser(size, limits.max_noise // 16) * limits.headroom_quarters

    @property
    def _reference(self) -> int:
        """E is 2 for a difference of this size."""
        return self._limits.log_divisor or self.level

    @property
    def _floor(self) -> int:
        return self._reference // 256 * self._limits.floor_256ths + self._limits.floor_counts

    @property
    def _unlearnt_limit(self) -> int:
        return self._floor + self._reference // (1 << self._limits.unlearnt_shift)

    @cached_property
    def _residual_size(self) -> int:
        return sum(map(_size, self.residuals)) % WORD


def _choose(condition: Any, if_true: Value, if_false: Value) -> Value:
    if isinstance(condition, bool):
        return if_true if condition else if_false
    chosen: Value = condition.choose(if_true, if_false)
    return chosen


def _any(conditions: Iterable[bool]) -> bool:
    return reduce(or_, conditions)


def _not(condition: bool) -> bool:
    return condition ^ True


def _lesser(a: int, b: int) -> int:
    return _choose(a < b, a, b)


def _greater(a: int, b: int) -> int:
    return _choose(a > b, a, b)


def _size(value: int) -> int:
    """Of a word in two's complement."""
    return _choose(value % WORD < SIGN, value % WORD, -value % WORD)
