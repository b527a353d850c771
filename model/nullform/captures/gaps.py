"""The gaps that a capture's time column or sample counter shows, and the stretches between."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from nullform.arrays import FloatArray, IntArray, WordArray
from nullform.captures.capture import Capture, Gap
from nullform.captures.channels import describe_channel, is_clock
from nullform.errors import InputError

_MAX_ODD_STEPS = 2**20
_MAX_SHORT_SHARE = 0.01
"""A clock that stands still more often than this is printed too coarsely to count samples."""
_CATCH_UP_STEPS = 4
"""A short step this near to a long one shows a late time stamp, and not a gap."""
_CLEAR_JUMP = 2.5
"""Even a coarse clock shows a gap by a step this many times its usual one."""


@dataclass(frozen=True)
class Gaps:
    source: str = ""
    """This names what marks them."""
    found: list[Gap] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def find_gaps(capture: Capture) -> Gaps:
    """Take the gaps from the metadata, or else from the first clock that is fine enough."""
    if capture.gaps or len(capture.channels) == 1:
        return Gaps("the metadata", list(capture.gaps))
    doubtful = []
    for index in range(len(capture.channels)):
        if not is_clock(capture, index):
            continue
        name = describe_channel(capture, index)
        try:
            clock = _Clock.read(capture, index)
        except InputError as error:
            doubtful.append(Gaps(name, [], [f"No gaps were sought in {name}: {error}"]))
            continue
        if clock.is_even:
            return Gaps(name, clock.gaps())
        note = f"The steps of {name} are too coarse or uneven to show every gap."
        doubtful.append(Gaps(name, clock.jumps(), [note]))
    return doubtful[0] if doubtful else Gaps()


@dataclass(frozen=True)
class _Clock:
    """A column that should rise by `step` for each sample, and the odd steps where it does not."""

    step: float
    doubt: float
    """The usual steps differ from `step` by up to this share, from rounding or jitter."""
    fitted_steps: int
    count: int
    lowest: float
    highest: float
    samples: IntArray
    before: FloatArray
    after: FloatArray

    @classmethod
    def read(cls, capture: Capture, index: int) -> Self:
        values, count, odd, ends = np.empty(0), 0, [np.empty((0, 3))], []
        step, doubt, fitted_steps = 0.0, 0.0, 0
        for piece in capture.values(index):
            first, values = count - len(values[-1:]), np.append(values[-1:], piece.astype(float))
            if not np.all(abs(values) < 1e30):
                raise InputError("a value is not a time or a count.")
            steps = np.diff(values)
            if not count:
                step, doubt, fitted_steps = _usual_step(steps)
            at = np.flatnonzero(abs(steps - step) > step / 2)
            if sum(map(len, odd)) <= _MAX_ODD_STEPS:
                odd.append(np.column_stack([first + at + 1, values[at], values[at + 1]]))
            count += len(piece)
            ends += [values.min(), values.max()]
        samples, before, after = np.vstack(odd).T
        limits = min(ends, default=0), max(ends, default=0)
        return cls(step, doubt, fitted_steps, count, *limits, samples.astype(int), before, after)

    @property
    def is_even(self) -> bool:
        short = int(np.count_nonzero(abs(self.after - self.before) < self.step / 2))
        is_listed = len(self.samples) <= _MAX_ODD_STEPS
        return self.step > 0 and is_listed and short <= max(_MAX_SHORT_SHARE * self.count, 2)

    def gaps(self) -> list[Gap]:
        steps = self._unwrapped_steps() / self.step
        lost = np.rint(steps) - 1
        # A longer gap is counted less well, since the step itself is known only so well.
        is_known = self.doubt * (1 + abs(lost) / self.fitted_steps) < 0.5
        is_known &= (abs(lost) < 2**52) & ((steps > -0.5) | (self.after > self.lowest))
        runs = np.cumsum(np.diff(self.samples, prepend=0) > _CATCH_UP_STEPS)
        is_jitter = abs(np.bincount(runs, steps - 1))[runs] < 0.5
        return [
            Gap(int(self.samples[n]), int(lost[n]) if is_known[n] else None)
            for n in np.flatnonzero((lost != 0) & ~is_jitter)
        ]

    def jumps(self) -> list[Gap]:
        """Return the gaps that stand out from a clock that is not even."""
        steps = self.after - self.before
        ticks = steps[steps > self.step]
        if len(self.samples) > _MAX_ODD_STEPS or not len(ticks):
            return []
        is_jump = steps > _CLEAR_JUMP * np.quantile(ticks, 0.9)
        return [Gap(int(sample), None) for sample in self.samples[is_jump]]

    def _unwrapped_steps(self) -> FloatArray:
        """A counter wraps at a power of two, or else shows its period by wrapping twice."""
        steps, span = self.after - self.before, self.highest - self.lowest
        for period, min_wraps in (2.0 ** int(span).bit_length(), 1), (span + self.step, 2):
            if np.count_nonzero(abs(steps + period - self.step) < self.step / 2) >= min_wraps:
                return np.where(steps < -period / 2, steps + period, steps)
        return steps


def _usual_step(steps: FloatArray) -> tuple[float, float, int]:
    """Return the mean of the usual steps, their largest error as a share of it, and their count."""
    middle = np.median(steps) if len(steps) else 0.0
    usual = steps[abs(steps - middle) < middle / 2]
    if not len(usual):
        return 0.0, 0.0, 0
    return float(usual.mean()), float(abs(usual / usual.mean() - 1).max()), len(usual)


class Stretch(NamedTuple):
    first: int
    end: int
    lost_before: int
    """Adding this to a sample's index in the capture gives its index in the true stream."""

    def start(self, stream_start: int, frame_samples: int) -> int:
        """Return the first sample from `first` on that starts a frame. It may lie past `end`."""
        return self.first + (stream_start - self.lost_before - self.first) % frame_samples


def between_gaps(gaps: Sequence[Gap], count: int) -> list[Stretch]:
    """A gap of unknown length divides nothing, since the frames after it cannot be placed."""
    stretches, first, lost = [], 0, 0
    for gap in gaps:
        if gap.lost_samples is not None:
            stretches.append(Stretch(first, gap.sample, lost))
            first, lost = gap.sample, lost + gap.lost_samples
    return [each for each in (*stretches, Stretch(first, count, lost)) if each.first < each.end]


def in_batches(
    pieces: Iterable[WordArray], stretches: Sequence[Stretch], max_samples: int
) -> Iterator[tuple[Stretch, Iterator[WordArray]]]:
    """Yield each stretch with its samples, in batches of nearly equal length."""
    batches = _batches(iter(pieces), stretches, max_samples)
    for stretch, own in itertools.groupby(batches, key=lambda batch: batch[0]):
        yield stretch, (samples for _, samples in own)


def _batches(
    pieces: Iterator[WordArray], stretches: Sequence[Stretch], max_samples: int
) -> Iterator[tuple[Stretch, WordArray]]:
    held = next(pieces)
    held_end = len(held)
    for stretch in stretches:
        length = stretch.end - stretch.first
        count = -(-length // max_samples)
        cuts = (stretch.first + length * n // count for n in range(count + 1))
        for first, end in itertools.pairwise(cuts):
            parts = []
            while held_end < end:
                if held_end > first:
                    parts.append(held[max(first - held_end, -len(held)) :])
                held = next(pieces)
                held_end += len(held)
            held_first = held_end - len(held)
            parts.append(held[max(first - held_first, 0) : end - held_first])
            yield stretch, np.concatenate(parts)
