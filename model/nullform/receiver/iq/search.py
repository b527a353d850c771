"""A capture of each sample's quadrant, which the interrupt records and the task searches."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullform.arrays import IntArray
from nullform.receiver.iq.constants import PEAK_BINS, SINE, TURN, CoherentPlan
from nullform.receiver.iq.pll import centidb

MAX_PEAKS = 8
JAMMED_POWER = 2**26
"""This is a quarter of all the power in a capture."""
LOCKED_BINS = 3
"""The locked carrier lies this close to the NCO's bin, since it may move during a capture."""
GROUP_SAMPLES = 16
ENVELOPE_BITS = 6
CHIRP_STEP = round(TURN / ((1 + math.sqrt(5)) / 2))


class Peak(NamedTuple):
    bin: int
    power: int
    total: int = 0
    """With its neighbours' power, so that it hardly depends on where the line lies in the bin."""


class Found(NamedTuple):
    bin: int | None
    excess_centidb: int
    """Its power over that of the locked carrier."""
    is_jammed: bool
    """Whether excluded bins hold so much power that the next capture needs dither."""
    peaks: list[Peak]
    locked_power: int


def find_carrier(plan: CoherentPlan, quadrants: IntArray, locked_bin: int) -> Found:
    """Find the strongest peak in the search's range that is no other peak's sideband."""
    lines = strong_bins(plan, fft_powers(plan, quadrants))
    is_jammed = sum(line.power for line in lines if plan.is_excluded(line.bin)) > JAMMED_POWER
    peaks = strongest_peaks([line for line in lines if not plan.is_excluded(line.bin)])
    carriers = [
        peak
        for peak in peaks
        if peak.bin in plan.bins and abs(peak.bin) > PEAK_BINS
        if not any(_is_sideband(plan, peak, other, peaks) for other in peaks if other != peak)
    ]
    locked = sum(
        line.power
        for line in lines
        if (line.bin - locked_bin + LOCKED_BINS) % plan.capture_samples <= 2 * LOCKED_BINS
    )
    if not carriers:
        return Found(None, 0, is_jammed, peaks, locked)
    best = max(carriers, key=lambda peak: peak.power)
    excess_centidb = centidb(best.total) - centidb(max(locked, 2 * plan.min_peak_power))
    return Found(best.bin, excess_centidb, is_jammed, peaks, locked)


def is_on_comb(plan: CoherentPlan, bins: int, period_samples: int, margin_bins: int) -> bool:
    """Whether so many bins are a multiple of the rate that has this period."""
    spacings = (abs(bins) + margin_bins) * period_samples
    return spacings % plan.capture_samples <= 2 * margin_bins * period_samples


def fft_powers(plan: CoherentPlan, quadrants: IntArray) -> IntArray:
    """Powers, shape (passes, points). Pass r has the bins r + passes · m, with m bit-reversed."""
    passes, points = plan.passes, plan.transform_points
    steps = _twiddle_steps(plan.capture_samples, passes) + (quadrants << 6).astype(np.uint8)
    folded = [
        SINE[turn:].take(steps).reshape(passes, passes, points).sum(axis=1) for turn in (64, 0)
    ]
    i, q = ((part + passes) // (2 * passes) for part in folded)
    for stage in range(points.bit_length() - 1):
        half = points >> (stage + 1)
        i, q = (part.reshape(passes, -1, 2, half) for part in (i, q))
        angle = np.arange(half) * 128 // half
        cos, sin = SINE[angle + 64], SINE[angle]
        sums = [_towards_zero(part[:, :, 0] + part[:, :, 1], 2) for part in (i, q)]
        di, dq = (_towards_zero(part[:, :, 0] - part[:, :, 1], 2) for part in (i, q))
        rotated = [
            _towards_zero(part, 2**15) for part in (di * cos + dq * sin, dq * cos - di * sin)
        ]
        i, q = (np.stack(pair, axis=2) for pair in zip(sums, rotated, strict=True))
    return np.asarray((i**2 + q**2).reshape(passes, points))


@lru_cache(1)
def _twiddle_steps(samples: int, passes: int) -> NDArray[np.uint8]:
    """Each pass turns each sample back by this many of the sine table's steps."""
    times = np.arange(samples) * (TURN // samples)
    return np.asarray(-np.arange(passes)[:, None] * times % TURN >> 24, np.uint8)


def strong_bins(plan: CoherentPlan, powers: IntArray) -> list[Peak]:
    """Return the bins that stand over the noise, in the FFT's order."""
    size, bits, lines = plan.capture_samples, plan.transform_points.bit_length() - 1, []
    for turn, place in np.argwhere(powers >= plan.min_peak_power).tolist():
        index = turn + plan.passes * int(f"{place:0{bits}b}"[::-1], 2)
        lines.append(Peak((index + size // 2) % size - size // 2, int(powers[turn, place])))
    return lines


def strongest_peaks(lines: list[Peak]) -> list[Peak]:
    """Keep the MAX_PEAKS strongest peaks, merging neighbours."""
    peaks = [Peak(0, 0)] * MAX_PEAKS
    for new in (line for line in lines if line.bin):
        near = [n for n, peak in enumerate(peaks) if abs(peak.bin - new.bin) <= PEAK_BINS]
        slot = near[0] if near else min(range(MAX_PEAKS), key=lambda n: peaks[n].power)
        old = peaks[slot]
        total = new.power + (old.total if near else 0)
        if near or new.power > old.power:
            peaks[slot] = (new if new.power > old.power else old)._replace(total=total)
    return [peak for peak in peaks if peak.power]


def _is_sideband(plan: CoherentPlan, peak: Peak, carrier: Peak, peaks: list[Peak]) -> bool:
    """The modulator's lie at multiples of the frame rate. Those of data come in mirrored pairs."""
    if (
        is_on_comb(plan, peak.bin - carrier.bin, plan.frame_samples, 1)
        and carrier.power // 2 > peak.power
    ):
        return True
    is_mirrored = _mirror_power(peak, carrier, peaks) > peak.power // 4
    is_more_central = symmetry(carrier, peaks) > symmetry(peak, peaks)
    return is_mirrored and is_more_central and carrier.power > peak.power // 16


def _mirror_power(peak: Peak, centre: Peak, peaks: list[Peak]) -> int:
    mirror = 2 * centre.bin - peak.bin
    return max((other.power for other in peaks if abs(other.bin - mirror) <= PEAK_BINS), default=0)


def symmetry(centre: Peak, peaks: list[Peak]) -> int:
    """The power that is the same on both sides of this peak, with its own."""
    return sum(min(peak.power, _mirror_power(peak, centre, peaks)) for peak in peaks)


def _towards_zero(values: IntArray, divisor: int) -> IntArray:
    return np.asarray((values + (values >> 63 & divisor - 1)) // divisor)


@dataclass
class Dither:
    """Signs alone turn a strong spur into false lines, unless their threshold is dithered."""

    is_wanted: bool = False
    amplitude: int = 0
    envelope: int = 0
    """This is a running mean of |I| + |Q|, with ENVELOPE_BITS of fraction."""

    def follow(self, probes: IntArray) -> None:
        for size in abs(probes).sum(axis=1).tolist():
            self.envelope += size - (self.envelope >> ENVELOPE_BITS)

    def start(self) -> int:
        """Set the amplitude for a new capture, and return it."""
        self.amplitude = 3 * self.envelope >> (ENVELOPE_BITS + 2) if self.is_wanted else 0
        return self.amplitude

    def may_be_alias(self, signal: int, gain: int) -> bool:
        """A dwell's sum passes a little of a strong spur. A beacon has 3/32 of the envelope."""
        is_jammed = self.is_wanted or self.amplitude > 0
        return is_jammed and signal << (ENVELOPE_BITS + 5) < 3 * self.envelope * gain


@dataclass
class SignCapture:
    plan: CoherentPlan
    offsets: IntArray
    """The DC offsets of I and Q in Q8, from the last acquisition."""
    dither_amplitude: int = 0
    calls_left: int = 1
    """The search takes this many calls of trx_take or trx_read."""
    locked_bin: int = 0
    is_handed_over: bool = False
    found: Found | None = None
    _frames: list[IntArray] = field(default_factory=list)

    def record(self, frame: IntArray) -> None:
        if len(self._frames) * self.plan.frame_samples < self.plan.capture_samples:
            self._frames.append(frame)

    @property
    def awaits_search(self) -> bool:
        return self.is_handed_over and self.calls_left > 0

    def search(self) -> None:
        if self.awaits_search:
            self.calls_left -= 1
            if not self.calls_left:
                self.found = find_carrier(self.plan, self.quadrants(), self.locked_bin)

    def quadrants(self) -> IntArray:
        samples = np.concatenate(self._frames)[: self.plan.capture_samples]
        chirp = np.arange(len(samples) // GROUP_SAMPLES) ** 2 * CHIRP_STEP % TURN
        dither = np.stack([chirp >> 16, chirp % 2**16], axis=1) * self.dither_amplitude >> 15
        thresholds = ((self.offsets >> 8) + dither - self.dither_amplitude).astype(np.int16)
        is_right, is_up = (samples > thresholds.repeat(GROUP_SAMPLES, axis=0)).T
        return np.asarray(2 * ~is_up + (is_right != is_up))
