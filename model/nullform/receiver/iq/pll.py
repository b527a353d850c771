"""The carrier loop in integers: a third-order phase-locked loop (PLL), and its NCO."""

import math
from dataclasses import dataclass

import numpy as np

from nullform.arrays import IntArray, to_signed
from nullform.receiver.iq.constants import ERROR_BITS, PHASOR_BITS, SINE, TURN, CoherentPlan

_SINE: list[int] = SINE.tolist()
_TWO_PI_Q6 = round(2 * math.pi * 2**6)
_PARABOLA_Q8 = round(0.3466 * 2**8)  # log2(1 + x) ≈ x + 0.3466 x (1 − x)
_CENTIDB_PER_BIT = round(1000 * math.log10(2))


def rounded(value: int, bits: int) -> int:
    """value / 2^bits, to nearest with ties upward."""
    return (value + (1 << (bits - 1))) >> bits


@dataclass
class Nco:
    """The numerically controlled oscillator, which the PLL holds on the carrier."""

    plan: CoherentPlan
    frequency: int
    rate: int
    phase: int = 0

    @property
    def bin(self) -> int:
        """The nearest bin of the search."""
        one_bin = TURN // self.plan.capture_samples
        return to_signed(self.frequency + one_bin // 2) // one_bin

    def coefficients(self) -> IntArray:
        """e^(-jωt) through a dwell's kept samples, with t from their middle: shape (kept, 2)."""
        plan = self.plan
        halves = np.arange(plan.kept_per_dwell - 1, 0, -2)
        steps = (halves * (self.frequency >> 1) + 2**23) % TURN >> 24
        half = 1 << (plan.coefficient_shift - 1)
        cos, sin = ((SINE[steps + turn] + half) >> plan.coefficient_shift for turn in (64, 0))
        middle = [[plan.middle_coefficient, 0]] * (plan.kept_per_dwell % 2)
        return np.vstack([np.c_[cos, sin], *middle, np.c_[cos, -sin][::-1]])

    def derotate(self, i: int, q: int) -> tuple[int, int]:
        """Derotate a dwell's sum by the phase at its middle, and move on by a dwell."""
        step, rest = divmod((self.phase + 2**23) % TURN, 2**24)
        residual = ((rest >> 8) * _TWO_PI_Q6 >> 16) - _TWO_PI_Q6 // 2  # in Q14 radians
        coarse_cos, coarse_sin = _SINE[step + 64], _SINE[step]
        cos = (coarse_cos << 14) - coarse_sin * residual
        sin = (coarse_sin << 14) + coarse_cos * residual
        self.frequency = to_signed(self.frequency + (self.rate >> self.plan.rate_bits))
        self.phase += self.frequency * self.plan.settings.samples_per_dwell
        bits = PHASOR_BITS + self.plan.dwell_shift
        return rounded(i * cos + q * sin, bits), rounded(q * cos - i * sin, bits)

    def steer(self, i: int, q: int) -> None:
        """Correct the NCO by Q / (|I| + |Q|), which is the phase error while that is small."""
        lag = abs(q) // 2
        size = abs(i) // 2 + lag
        error = lag // (size >> ERROR_BITS) if size >> 20 else (lag << ERROR_BITS) // (size + 1)
        phase, frequency, rate = (gain * (-error if q < 0 else error) for gain in self.plan.gains)
        self.phase = (self.phase + phase) % TURN
        self.frequency = to_signed(self.frequency + frequency)
        self.rate = to_signed(self.rate + rate)


def centidb(power: int) -> int:
    """1000 log10, to 0.04 dB: the exponent, and a parabola through the next eight bits."""
    power |= 1
    exponent = power.bit_length() - 1
    fraction = (power << 8 >> exponent) - 256
    correction = fraction * (256 - fraction) * _PARABOLA_Q8 >> 16
    return (256 * exponent + fraction + correction) * _CENTIDB_PER_BIT >> 8
