"""The detector: what it reads for a power, with and without noise.

Signal and noise are powers at its input, where 1 is the power that takes the ADC to full scale.
The noise is complex normal, so the input's magnitude has Rice's distribution.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np
import scipy

from nullform.arrays import BoolArray, FloatArray

DB_PER_NEPER = 10 / math.log(10)

_NORMAL_FROM_SNR = 1000
"""With this much more signal than noise, a reading's distribution is as good as normal."""
_MIN_POWER = 1e-300
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Scale(NamedTuple):
    """Counts are per_reading · reading + offset, and never under floor."""

    per_reading: float
    offset: float
    floor: float = -math.inf


class Detector(ABC):
    is_linear: ClassVar[bool] = False
    """Whether the mean reading depends only on the mean power."""
    divisor: ClassVar[float | None] = None
    """The demodulator's T, in readings, if it is not their total."""

    @abstractmethod
    def reading(self, power: FloatArray) -> FloatArray: ...

    @abstractmethod
    def power(self, reading: FloatArray) -> FloatArray:
        """The inverse of `reading`."""

    @abstractmethod
    def rise(self, power: FloatArray) -> FloatArray:
        """The derivative of `reading`."""

    @abstractmethod
    def mean(self, signal: FloatArray, noise: FloatArray) -> FloatArray: ...

    @abstractmethod
    def variance(self, signal: FloatArray, noise: FloatArray) -> FloatArray: ...

    def scale(self, full_scale: int, dc_offset: float) -> Scale:
        return Scale(full_scale, dc_offset)

    def is_skewed(self, signal: FloatArray, noise: FloatArray) -> BoolArray:
        """Where a normal distribution will not do for the readings."""
        return signal < _NORMAL_FROM_SNR * noise

    def excess(self, signal: FloatArray, noise: FloatArray, limit: float) -> FloatArray:
        """What the mean reading loses when powers are cut off at a limit, by quadrature."""
        centre, radius = np.sqrt(signal), 4.5 * np.sqrt(noise)
        low = np.maximum(math.sqrt(limit), centre - radius)
        half = (np.maximum(low, centre) + radius - low) / 2
        size = low + np.multiply.outer(1 + _NODES, half)
        bessel = scipy.special.i0e(2 * size * centre / noise)
        density = 2 * size / noise * np.exp(-((size - centre) ** 2) / noise) * bessel
        over = self.reading(size**2) - self.reading(np.array(limit))
        return np.asarray(_WEIGHTS @ (over * density) * half)

    def unclipped_share(self, signal: FloatArray, noise: FloatArray, limit: float) -> FloatArray:
        """The share of the slope of `mean` against the signal that `excess` leaves."""
        more = signal + 0.01 * np.sqrt(noise * (signal + noise))
        lost = self.excess(more, noise, limit) - self.excess(signal, noise, limit)
        return (1 - lost / (self.mean(more, noise) - self.mean(signal, noise))).clip(0, 1)


@dataclass(frozen=True)
class SquareLaw(Detector):
    """It reads |V|², which is noncentral χ²."""

    is_linear = True

    def reading(self, power: FloatArray) -> FloatArray:
        return power

    def power(self, reading: FloatArray) -> FloatArray:
        return reading

    def rise(self, power: FloatArray) -> FloatArray:
        return np.ones_like(power)

    def mean(self, signal: FloatArray, noise: FloatArray) -> FloatArray:
        return signal + noise

    def variance(self, signal: FloatArray, noise: FloatArray) -> FloatArray:
        return noise * (2 * signal + noise)

    def excess(self, signal: FloatArray, noise: FloatArray, limit: float) -> FloatArray:
        edge, centre = 2 * limit / noise, 2 * signal / noise
        above = [1 - scipy.special.chndtr(edge, freedom, centre) for freedom in (2, 4, 6)]
        return np.asarray(signal * above[2] + noise * above[1] - limit * above[0])

    def unclipped_share(self, signal: FloatArray, noise: FloatArray, limit: float) -> FloatArray:
        return np.asarray(scipy.special.chndtr(2 * limit / noise, 4, 2 * signal / noise))


@dataclass(frozen=True)
class Envelope(Detector):
    """It reads |V|."""

    def reading(self, power: FloatArray) -> FloatArray:
        return np.sqrt(power)

    def power(self, reading: FloatArray) -> FloatArray:
        return np.asarray(reading.clip(0) ** 2)

    def rise(self, power: FloatArray) -> FloatArray:
        return 0.5 / np.sqrt(np.maximum(power, _MIN_POWER))

    def mean(self, signal: FloatArray, noise: FloatArray) -> FloatArray:
        snr = signal / noise
        laguerre = (1 + snr) * scipy.special.i0e(snr / 2) + snr * scipy.special.i1e(snr / 2)
        return np.asarray(np.sqrt(np.pi * noise) / 2 * laguerre)

    def variance(self, signal: FloatArray, noise: FloatArray) -> FloatArray:
        # Far above the noise, the exact difference would be lost in rounding.
        exact = signal + noise - self.mean(signal, noise) ** 2
        return np.where(signal < 1e6 * noise, exact, noise / 2)


@dataclass(frozen=True)
class Logarithmic(Detector):
    """It reads ln |V|². A gain adds the same to every state, so nothing need be divided out."""

    counts_per_db: float
    divisor = 4.0
    """This gives the square law's slope near boresight."""

    def reading(self, power: FloatArray) -> FloatArray:
        return np.log(np.maximum(power, _MIN_POWER))

    def power(self, reading: FloatArray) -> FloatArray:
        return np.exp(reading)

    def rise(self, power: FloatArray) -> FloatArray:
        return 1 / np.maximum(power, _MIN_POWER)

    def mean(self, signal: FloatArray, noise: FloatArray) -> FloatArray:
        snr = np.maximum(signal / noise, 1e-12)
        return np.asarray(np.log(noise * snr) + scipy.special.exp1(snr))

    def variance(self, signal: FloatArray, noise: FloatArray) -> FloatArray:
        snr = np.maximum(signal / noise, 1e-12)
        return np.asarray(np.interp(np.log(snr), *_log_variances()) / (1 + snr))

    def scale(self, full_scale: int, dc_offset: float) -> Scale:
        """With no input, the detector rests at the DC offset."""
        return Scale(self.counts_per_db * DB_PER_NEPER, full_scale, dc_offset)


@cache
def _log_variances() -> tuple[FloatArray, FloatArray]:
    """ln ρ, and (1 + ρ) times the variance of ln |V|² at that ratio ρ of signal to noise.

    |V|² is a gamma variable whose shape is 1 + J, where J is Poisson with mean ρ.
    """
    snr, shape = np.geomspace(1e-4, 1e3, 141)[:, None], np.arange(1, 1300)
    chance = np.exp((shape - 1) * np.log(snr) - snr - scipy.special.gammaln(shape))
    means = scipy.special.digamma(shape)
    spread = (means - (chance @ means)[:, None]) ** 2 + scipy.special.polygamma(1, shape)
    return np.log(snr[:, 0]), (1 + snr[:, 0]) * (chance * spread).sum(axis=1)
