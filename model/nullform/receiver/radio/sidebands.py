"""What phase noise and data put beside the carrier: their spectra, and waveforms to simulate.

A density is that of one sideband, over the carrier's power, in 1 Hz. Both sidebands are alike,
and in quadrature with the carrier.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from nullform.arrays import ComplexArray, FloatArray, IntArray
from nullform.design.schema import BeaconSection
from nullform.receiver.timing import FrameTiming

_MIN_RECORD_SAMPLES, _RECORD_OUTPUTS = 2**20, 8
_SYMBOLS = 2**20 + 7
_SUBCARRIER_HARMONICS = 6
_DRIFT = 0.13
"""Simulated data gains this much of a symbol in each output."""


@dataclass(frozen=True)
class PhaseNoise:
    mask: tuple[tuple[float, float], ...]

    def density(self, offsets_hz: FloatArray) -> FloatArray:
        """The mask is straight between its points on a log scale, and flat beyond its ends."""
        at_hz, levels_dbc = np.transpose(self.mask)
        decades = np.log10(np.maximum(abs(offsets_hz), at_hz[0]))
        return np.asarray(10 ** (np.interp(decades, np.log10(at_hz), levels_dbc) / 10))

    @property
    def lines(self) -> tuple[FloatArray, FloatArray]:
        return np.zeros(0), np.zeros(0)

    def waveform(self, timing: FrameTiming, places: IntArray, seed: int) -> ComplexArray:
        return np.asarray(np.exp(1j * _gaussian(self, timing, seed).take(places, mode="wrap")))


@dataclass(frozen=True)
class Data:
    """Random symbols modulate the carrier's phase, directly or on a sine subcarrier."""

    settings: BeaconSection
    baud: float

    def density(self, offsets_hz: FloatArray) -> FloatArray:
        index_rad, subcarrier_hz = self.settings.data_index_rad, self.settings.subcarrier_hz
        if not subcarrier_hz:
            return np.asarray(np.tan(index_rad) ** 2 * self._symbol_density(offsets_hz))
        return np.asarray(
            sum(
                self._bessel_power(n) * self._symbol_density(offsets_hz - n * subcarrier_hz)
                for n in range(1 - _SUBCARRIER_HARMONICS, _SUBCARRIER_HARMONICS, 2)
            )
        )

    @property
    def lines(self) -> tuple[FloatArray, FloatArray]:
        """A subcarrier's even harmonics hold no data, and are in phase with the carrier.

        This gives their offsets in Hz, and the power of each on one side.
        """
        highest = _SUBCARRIER_HARMONICS if self.settings.subcarrier_hz else 0
        orders = range(2, highest + 1, 2)
        powers = np.array([self._bessel_power(order) for order in orders])
        return np.array([order * self.settings.subcarrier_hz for order in orders]), powers

    def waveform(self, timing: FrameTiming, places: IntArray, seed: int) -> ComplexArray:
        """The carrier keeps an amplitude of 1."""
        settings, rate_hz = self.settings, timing.settings.sample_rate_hz
        if 3 * settings.subcarrier_hz + 4 * self.baud > rate_hz:
            # The radio's filter leaves only part of so wide a spectrum, which is then like noise.
            return np.asarray(1 + 1j * _gaussian(self, timing, seed).take(places, mode="wrap"))
        # The data's clock is not the modulator's, so the symbols drift through the frame.
        baud = self.baud + min(_DRIFT * timing.update_rate_hz, self.baud / 100)
        symbols, within = np.divmod(places * baud / rate_hz, 1)
        levels = _symbols(seed).take(symbols.astype(int), mode="wrap")
        if settings.data_coding == "manchester":
            levels = np.where(within < 0.5, levels, -levels)
        if settings.subcarrier_hz:
            levels = levels * np.sin(2 * np.pi * settings.subcarrier_hz * places / rate_hz)
        modulated = np.exp(1j * settings.data_index_rad * levels)
        return np.asarray(modulated / settings.carrier_amplitude)

    def _symbol_density(self, offsets_hz: FloatArray) -> FloatArray:
        cycles = offsets_hz / self.baud
        if self.settings.data_coding == "manchester":
            return np.asarray((np.sinc(cycles / 2) * np.sin(np.pi * cycles / 2)) ** 2 / self.baud)
        return np.asarray(np.sinc(cycles) ** 2 / self.baud)

    def _bessel_power(self, order: int) -> float:
        amplitude = scipy.special.jv(order, self.settings.data_index_rad)
        return float(amplitude / self.settings.carrier_amplitude) ** 2


Sidebands = PhaseNoise | Data


@lru_cache(2)
def _gaussian(source: Sidebands, timing: FrameTiming, seed: int) -> FloatArray:
    """Return a long record that repeats, so that any stretch of it can be made on its own."""
    rate_hz = timing.settings.sample_rate_hz
    size = max(_MIN_RECORD_SAMPLES, _RECORD_OUTPUTS * timing.output_samples)
    size = scipy.fft.next_fast_len(size + 1, real=True)  # out of step with the frames
    amplitudes = np.sqrt(source.density(scipy.fft.rfftfreq(size, 1 / rate_hz)) * rate_hz * size)
    phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(len(amplitudes)))
    return np.asarray(scipy.fft.irfft(amplitudes * phases, size))


@lru_cache(1)
def _symbols(seed: int) -> FloatArray:
    return np.asarray(np.random.default_rng([seed, 1]).choice([-1.0, 1.0], _SYMBOLS))
