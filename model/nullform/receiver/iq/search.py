"""Finding the carrier in a capture that keeps only the quadrant of each sample."""

from typing import NamedTuple

import numpy as np

from nullform.arrays import IntArray
from nullform.receiver.iq.constants import SINE, TURN, CoherentPlan

MOST_LINES = 8
LINE_BINS = 2
"""Bins this close are one line, and no line this close to 0 Hz is taken."""


class Line(NamedTuple):
    bin: int
    power: int


def find_carrier(plan: CoherentPlan, quadrants: IntArray) -> int | None:
    """The bin of the strongest line in the search's range that is no other line's sideband."""
    lines = strongest_lines(plan, spectrum(plan, quadrants))
    carriers = [
        line
        for line in lines
        if line.bin in plan.bins and abs(line.bin) > LINE_BINS
        if not any(_is_sideband(plan, line, other, lines) for other in lines if other != line)
    ]
    return max(carriers, key=lambda line: line.power).bin if carriers else None


def spectrum(plan: CoherentPlan, quadrants: IntArray) -> IntArray:
    """Powers, shape (passes, points). Pass r has the bins r + passes · m, with m bit-reversed."""
    passes, points = plan.passes, plan.transform_points
    times = np.arange(plan.capture_samples) * (TURN // plan.capture_samples)
    steps = ((quadrants << 30) - np.arange(passes)[:, None] * times) % TURN >> 24
    folded = [SINE[steps + turn].reshape(passes, passes, points).sum(axis=1) for turn in (64, 0)]
    i, q = ((part + passes) // (2 * passes) for part in folded)
    for stage in range(points.bit_length() - 1):
        half = points >> (stage + 1)
        i, q = (part.reshape(passes, -1, 2, half) for part in (i, q))
        angle = np.arange(half) * 128 // half
        cos, sin = SINE[angle + 64], SINE[angle]
        sums = [_towards_zero(part[:, :, 0] + part[:, :, 1], 2) for part in (i, q)]
        di, dq = (_towards_zero(part[:, :, 0] - part[:, :, 1], 2) for part in (i, q))
        turned = [_towards_zero(part, 2**15) for part in (di * cos + dq * sin, dq * cos - di * sin)]
        i, q = (np.stack(pair, axis=2) for pair in zip(sums, turned, strict=True))
    return np.asarray((i**2 + q**2).reshape(passes, points))


def strongest_lines(plan: CoherentPlan, powers: IntArray) -> list[Line]:
    """In the spectrum's order, each bin contends with its neighbour or else the weakest line."""
    lines, size = [Line(0, 0)] * MOST_LINES, plan.capture_samples
    bits = plan.transform_points.bit_length() - 1
    for turn, place in np.argwhere(powers >= plan.least_line_power).tolist():
        index = turn + plan.passes * int(f"{place:0{bits}b}"[::-1], 2)
        new = Line((index + size // 2) % size - size // 2, int(powers[turn, place]))
        near = [n for n, line in enumerate(lines) if abs(line.bin - new.bin) <= LINE_BINS]
        rival = near[0] if near else min(range(MOST_LINES), key=lambda n: lines[n].power)
        if index and new.power > lines[rival].power:
            lines[rival] = new
    return [line for line in lines if line.power]


def _is_sideband(plan: CoherentPlan, line: Line, carrier: Line, lines: list[Line]) -> bool:
    """The modulator's lie at multiples of the frame rate. Those of data come in mirrored pairs."""
    spacings = (abs(line.bin - carrier.bin) + 1) * plan.frame_samples
    is_on_comb = spacings % plan.capture_samples <= 2 * plan.frame_samples
    if is_on_comb and carrier.power // 2 > line.power:
        return True
    is_mirrored = _mirror_power(line, carrier, lines) > line.power // 4
    is_more_central = _symmetry(carrier, lines) > _symmetry(line, lines)
    return is_mirrored and is_more_central and carrier.power > line.power // 16


def _mirror_power(line: Line, centre: Line, lines: list[Line]) -> int:
    mirror = 2 * centre.bin - line.bin
    return max((other.power for other in lines if abs(other.bin - mirror) <= LINE_BINS), default=0)


def _symmetry(centre: Line, lines: list[Line]) -> int:
    """The power that is the same on both sides of this line, with its own."""
    return sum(min(line.power, _mirror_power(line, centre, lines)) for line in lines)


def _towards_zero(values: IntArray, divisor: int) -> IntArray:
    return np.asarray(np.sign(values) * (abs(values) // divisor))
