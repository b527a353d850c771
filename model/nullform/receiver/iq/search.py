"""The search of a capture for its peaks, and for the carrier among them."""

from collections.abc import Container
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


class Peak(NamedTuple):
    bin: int
    power: int
    total: int = 0
    """With its neighbours' power, so that it hardly depends on where the line lies in the bin."""


_NO_PEAK = Peak(0, 0)


class Found(NamedTuple):
    bin: int | None
    excess_centidb: int
    """Its power over that of the locked carrier."""
    peaks: list[Peak]
    locked_power: int
    is_jammed: bool = False
    """Whether excluded bins hold so much power that the next capture needs dither."""
    is_spur: bool = False
    """Whether the carrier is a line that has been seen beside the beacon."""
    evidence: int = 0
    """That some line but the locked one is modulated."""
    total_weight: int = 0


def find_carrier(
    plan: CoherentPlan, quadrants: IntArray, locked_bin: int, shunned: Container[int]
) -> Found:
    lines = strong_bins(plan, fft_powers(plan, quadrants))
    is_jammed = sum(line.power for line in lines if plan.is_excluded(line.bin)) > JAMMED_POWER
    peaks = strongest_peaks([line for line in lines if not plan.is_excluded(line.bin)])
    locked = sum(
        line.power
        for line in lines
        if (line.bin - locked_bin + LOCKED_BINS) % plan.capture_samples <= 2 * LOCKED_BINS
    )
    return carrier_among(plan, peaks, locked, shunned)._replace(is_jammed=is_jammed)


def carrier_among(
    plan: CoherentPlan, peaks: list[Peak], locked_power: int, shunned: Container[int]
) -> Found:
    """Find the strongest peak in the search's range that is no other peak's sideband.

    A shunned one comes after any other that is surely there.
    """
    carriers = [
        peak
        for peak in peaks
        if is_in_range(plan, peak.bin)
        if not any(
            _is_sideband(plan, peak, other, peaks, other.bin in shunned)
            for other in peaks
            if other != peak
        )
    ]
    if not carriers:
        return Found(None, 0, peaks, locked_power)
    sure = plan.sure_peak_power
    best = max(carriers, key=lambda it: min(it.power, sure) if it.bin in shunned else it.power)
    excess_centidb = centidb(best.total) - centidb(max(locked_power, sure))
    return Found(best.bin, excess_centidb, peaks, locked_power)


def is_in_range(plan: CoherentPlan, index: int) -> bool:
    return index in plan.bins and abs(index) > PEAK_BINS


def is_near(plan: CoherentPlan, bins: int) -> bool:
    """The modulator's strong sidebands lie within twice the dwell rate."""
    return abs(bins) * plan.settings.samples_per_dwell <= 2 * plan.capture_samples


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
    """Keep the MAX_PEAKS strongest peaks. A bin takes in its weaker neighbours."""
    peaks = [_NO_PEAK] * MAX_PEAKS
    for new in (line for line in lines if line.bin):
        total, stronger = new.power, None
        for n, peak in enumerate(peaks):
            if abs(peak.bin - new.bin) > PEAK_BINS:
                continue
            if peak.power >= new.power:
                stronger = n
            else:
                total, peaks[n] = total + peak.total, _NO_PEAK
        weakest = min(range(MAX_PEAKS), key=lambda n: peaks[n].power)
        if stronger is not None:
            peaks[stronger] = peaks[stronger]._replace(total=peaks[stronger].total + total)
        elif new.power > peaks[weakest].power:
            peaks[weakest] = new._replace(total=total)
    return [peak for peak in peaks if peak.power]


def _is_sideband(
    plan: CoherentPlan, peak: Peak, carrier: Peak, peaks: list[Peak], is_spur: bool
) -> bool:
    """The modulator's lie at multiples of the frame rate. Those of data come in mirrored pairs."""
    apart = peak.bin - carrier.bin
    is_alias = is_on_comb(plan, apart, plan.settings.samples_per_dwell, 1)
    if is_spur and not (is_alias or is_near(plan, apart)):  # a spur has no sidebands further out
        return False
    if is_on_comb(plan, apart, plan.frame_samples, 1) and carrier.power // 2 > peak.power:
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
