"""A recording as the unbroken stretches between its gaps."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nullform.arrays import WordArray
from nullform.captures.capture import Gap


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
