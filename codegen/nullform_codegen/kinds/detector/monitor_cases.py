"""Test cases of the integrity monitor: a long run, any state, and both sides of each decision."""

import bisect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from nullform.arrays import IntArray
from nullform.receiver.detector.integer import as_sums, of_states
from nullform.receiver.detector.monitor import FIRST_COPY_OUTPUTS, SIGN, WORD, Limits, Watch
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.plan import Flag
from nullform_codegen.cases.case import Case
from nullform_codegen.kinds.detector.kit import Kit

_LONG_RUN = 2**8 + 8
_ANY_STATES = 48
_DUE, _FRESH = {"wait": 0}, {"lowest": SIGN // 2}
_Trial = tuple[dict[str, int], IntArray]
"""The members that differ from a calm monitor's, and one output's sums by slot."""


def monitor_cases(kit: Kit, limits: Limits) -> Iterator[Case]:
    plan, rng = kit.plan, kit.rng
    case = kit.case("a steady beacon, which then goes stale")
    outputs = case.affordable(_LONG_RUN, least=2)
    steady = kit.source(outputs).steady()
    case.stream(steady)
    case.stream(np.resize(steady[-2 * plan.output_samples :], len(steady)))
    yield case

    trials = _Trials(plan, limits, rng)
    for name, chosen in (
        ("the monitor's quick tests", [*trials.residuals(), *trials.levels()]),
        ("the monitor's looks", [*trials.misfits(), *trials.counts(), *trials.copies()]),
        ("any words in the monitor", [trials.any_words() for _ in range(_ANY_STATES)]),
    ):
        case = kit.case(name)
        for members, slots in chosen[: case.affordable(len(chosen))]:
            case.set_monitor(trials.calm(slots) | members)
            case.stream_sums(slots[None])
        yield case


@dataclass(frozen=True)
class _Trials:
    plan: DetectorPlan
    limits: Limits
    rng: np.random.Generator

    def calm(self, slots: IntArray) -> dict[str, int]:
        """It has learnt the noise at this level, and the output passes its quick tests."""
        limits, blank = self.limits, dict.fromkeys(self.limits.members, 0)
        level = Watch(limits, blank, as_sums(slots[None])[0]).level
        learnt = {"looks": limits.learning_looks, "limit": 2**26, "scatter": 2**12, "wait": 1}
        return blank | learnt | {"lowest": level}

    def residuals(self) -> Iterator[_Trial]:
        """Each in turn is the largest, with either sign, before and after the noise is learnt."""
        for slot in range(self.plan.slot_count):
            slots = self._raised(slot, self._mean // 3)
            size = max(min(each, WORD - each) for each in self._watch({}, slots).residuals)
            for side in (0, 1):
                yield {"limit": size - side - size // 3, "allowance": size // 3}, slots
                yield {"limit": size - side}, slots
            first = _first(3 * self._mean, partial(self._is_odd_afresh, slot))
            yield from ((_FRESH, self._raised(slot, first - side)) for side in (0, 1))
        for others in (0, self._mean // 20):  # one stands out by its size, and then by its share
            first = _first(3 * self._mean, partial(self._is_odd_at_first, others))
            for members in ({"looks": 0}, {"looks": 3}, {"looks": 3, "hold": 1}, {"hold": 1}):
                yield from ((members | _DUE, self._lone(others, first - n)) for n in (0, 1))

    def levels(self) -> Iterator[_Trial]:
        """The ends of the window in which the noise holds, and each state's headroom."""
        slots = self._raised(0, 0)
        level = self._watch({}, slots).level
        fall = _first(2**26, lambda by: self._watch({"lowest": level - by}, slots).has_jumped)
        yield from (({"lowest": level - by}, slots) for by in (-1, 0, fall - 1, fall))
        for state in range(4):
            slots = self._raised(state, self._mean // 3)
            room = self.plan.clipped_sum - int(of_states(slots[None]).max())
            yield from (({"headroom": room - side}, slots) for side in (0, 1))
        if self.limits.has_banks:  # at a new level, the output's own residuals set the headroom
            first = _first(self._largest, self._is_clipping_afresh)
            yield from ((_FRESH, self._uneven(first - side)) for side in (0, 1))

    def misfits(self) -> Iterator[_Trial]:
        limit, slots = 2**22 + 3, self._raised(1, self._mean // 50)
        for name, factor in ("state_misfit", 4), ("bank_misfit", 5):
            for edge in (factor * limit, factor * (limit // 2)):
                yield from (({"wait": 0, "limit": limit, name: edge + n}, slots) for n in (0, 1))
        for share in (40, 4, 1):  # the modulation is under the knee of a curved law, and over it
            yield {"wait": 0}, self._raised(2, self._mean // share)

    def counts(self) -> Iterator[_Trial]:
        limits, slots = self.limits, self._raised(3, self._mean // 3)
        yield from (({"wait": limits.look_outputs + n}, slots) for n in (-1, 0))
        for limit in (2**26, 700):  # with the second, the output is an outlier if its sums allow
            looked = {"wait": 0, "limit": limit}
            for looks in (1, 2, limits.least_looks, limits.learning_looks):
                yield from ((looked | {"looks": looks - side}, slots) for side in (0, 1))
            for hold in (0, 1, limits.hold_outputs + 1, limits.max_hold_outputs):
                yield from ((looked | {"hold": hold + side}, slots) for side in (0, 1))
        yield {"wait": 0, "scatter": SIGN}, slots

    def copies(self) -> Iterator[_Trial]:
        slots = self._raised(0, 1)
        for n, life in enumerate(self.limits.copy_outputs):
            watch = self._watch({}, slots)
            same = {f"copy[{n}]": watch.signature, f"copy_level[{n}]": watch.level}
            yield from ((same | {f"age[{n}]": 7, "hold": hold}, slots) for hold in (0, 20))
            yield from ((same | {name: same[name] + 1}, slots) for name in same)
            for age in (life, life - 1, max(life - FIRST_COPY_OUTPUTS, 0)):
                yield {"wait": 0, f"age[{n}]": age}, slots

    def any_words(self) -> _Trial:
        names = self.limits.members
        words = self.rng.integers(0, WORD, len(names)) >> self.rng.integers(0, 32, len(names))
        members = dict(zip(names, words.tolist(), strict=True))
        if self.rng.random() < 0.8:  # or else nearly every output would be a jump in level
            del members["lowest"]
        most = min(2 * self._mean, self._largest)
        return members, self.rng.integers(0, most, self.plan.slot_count, endpoint=True)

    @property
    def _mean(self) -> int:
        """A slot's sum, a quarter of the way from the DC offset to the top code."""
        plan, top = self.plan, 4 * self.plan.clipped_sum
        return (3 * min(plan.dc_offset_sum(plan.calibration), top) + top) // plan.slot_count // 4

    @property
    def _largest(self) -> int:
        return 4 * self.plan.largest_sum // self.plan.slot_count

    def _raised(self, slot: int, by: int) -> IntArray:
        sums = np.full(self.plan.slot_count, self._mean)
        sums[slot] = min(self._mean + by, self._largest)
        return sums

    def _watch(self, members: dict[str, int], slots: IntArray) -> Watch:
        old = {name: members.get(name, each) % WORD for name, each in self.calm(slots).items()}
        return Watch(self.limits, old, as_sums(slots[None])[0])

    def _lone(self, others: int, by: int) -> IntArray:
        return np.asarray(self._raised(0, by) + self._raised(1, others) - self._mean)

    def _uneven(self, by: int) -> IntArray:
        """Every state's banks differ by more than any noise that counts."""
        return np.repeat([by, by // 8], 4)

    def _is_clipping_afresh(self, by: int) -> int:
        return self._watch(_FRESH, self._uneven(by)).flags & Flag.CLIPPED.value

    def _is_odd_at_first(self, others: int, by: int) -> int:
        return self._watch(_DUE | {"looks": 0}, self._lone(others, by)).flags

    def _is_odd_afresh(self, slot: int, by: int) -> int:
        return self._watch(_FRESH, self._raised(slot, by)).flags


def _first(most: int, decision: Callable[[int], int]) -> int:
    """The least value whose decision is not that of 0."""
    at_first = decision(0)
    return bisect.bisect_left(range(most), True, key=lambda value: decision(value) != at_first)
