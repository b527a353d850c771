"""A capture of each sample's quadrant, which the interrupt records and the task searches."""

import math
from dataclasses import dataclass, field

import numpy as np

from nullform.arrays import IntArray
from nullform.receiver.iq.constants import TURN, CoherentPlan
from nullform.receiver.iq.search import Found, find_carrier
from nullform.receiver.iq.spurs import Purpose, Spurs, line_steps

GROUP_SAMPLES = 16
ENVELOPE_BITS = 6
CHIRP_STEP = round(TURN / ((1 + math.sqrt(5)) / 2))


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
    purpose: Purpose = Purpose.ANY_LINE
    calls: int = 1
    """The FFT takes this many calls of trx_take or trx_read."""
    locked_bin: int = 0
    is_handed_over: bool = False
    found: Found | None = None
    _frames: list[IntArray] = field(default_factory=list)
    _of_fft: Found | None = None
    _steps: int = 0

    def record(self, frame: IntArray) -> None:
        if len(self._frames) * self.plan.frame_samples < self.plan.capture_samples:
            self._frames.append(frame)

    @property
    def awaits_search(self) -> bool:
        return self.is_handed_over and not self.found

    def search(self, spurs: Spurs | None) -> None:
        """The FFT's passes come first. Then come steps that weigh other lines, if there are any."""
        plan = self.plan
        self._steps += self.awaits_search * plan.passes // self.calls
        if self.found or self._steps < plan.passes:
            return
        if not self._of_fft:
            shunned = spurs if spurs and self.purpose is Purpose.NEW_LINE else ()
            self._of_fft = find_carrier(plan, self.quadrants(), self.locked_bin, shunned)
        found = self._of_fft
        lines = spurs.to_weigh(found, self.purpose, self.locked_bin) if spurs else []
        if not lines or self._steps >= plan.passes + line_steps(plan):
            context = self.purpose, self.locked_bin, self.quadrants() if lines else np.zeros(0, int)
            self.found = spurs.conclude(found, *context) if spurs else found

    def quadrants(self) -> IntArray:
        samples = np.concatenate(self._frames)[: self.plan.capture_samples]
        chirp = np.arange(len(samples) // GROUP_SAMPLES) ** 2 * CHIRP_STEP % TURN
        dither = np.stack([chirp >> 16, chirp % 2**16], axis=1) * self.dither_amplitude >> 15
        thresholds = ((self.offsets >> 8) + dither - self.dither_amplitude).astype(np.int16)
        is_right, is_up = (samples > thresholds.repeat(GROUP_SAMPLES, axis=0)).T
        return np.asarray(2 * ~is_up + (is_right != is_up))
