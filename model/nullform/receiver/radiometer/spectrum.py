"""A modulated signal as the filter sees it: its power there, and how that power scatters.

The signal lies at +fs/4, behind a perfect anti-alias filter. Its symbols are QPSK, and powers are
shares of that part of the signal which the samples hold.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy

from nullform.arrays import ComplexArray, FloatArray
from nullform.receiver.radiometer.band_filter import BandFilter

ROLL_OFF = 0.35
_HARMONICS = 4
"""The power's ripple at the symbol rate is followed through so many."""
_WAVEFORM_SAMPLES = 3**4 * 5**2 * 7**2 * 11
"""It is odd, so the dwells fall elsewhere each time that the waveform repeats."""
_MAX_GRID = 2**18


@dataclass(frozen=True)
class Spectrum:
    shape: str
    samples_per_symbol: float
    band_filter: BandFilter

    @cached_property
    def sampled_share(self) -> float:
        """The share of the whole signal's power that the samples hold."""
        return float(np.mean(self._pulse(self._grid) ** 2)) * self.samples_per_symbol

    @cached_property
    def gains(self) -> tuple[float, float]:
        """The signal's power in the band, and in the mirror."""
        density = self._pulse(self._grid) ** 2
        band, mirror = (self.band_filter.response(sign * self._grid) ** 2 for sign in (1, -1))
        return float(density @ band / density.sum()), float(density @ mirror / density.sum())

    @property
    def noise_gain(self) -> float:
        """The share of white noise that the filter passes."""
        return float(self._noise_by_lag[0].real)

    @cached_property
    def covariances(self) -> FloatArray:
        """Of two windows' powers, by lag: signal by signal, signal by noise, noise by noise."""
        noise, signal = self._noise_by_lag, self._cyclic(0)
        own = abs(signal) ** 2 + 2 * sum(abs(self._cyclic(m)) ** 2 for m in self._harmonics)
        if self.shape != "noise":  # a symbol's own power never varies
            pulse = abs(scipy.fft.ifft(self._filtered(self._grid))) ** 2 * self._scale
            overlap = scipy.fft.ifft(abs(scipy.fft.fft(pulse)) ** 2).real
            own -= overlap * self.samples_per_symbol
        return np.array([own, 2 * (signal * noise.conj()).real, abs(noise) ** 2])

    @property
    def ripple(self) -> dict[float, float]:
        """The mean power's lines: each one's cycles a sample, and its amplitude."""
        return {m / self.samples_per_symbol: 2 * abs(self._cyclic(m)[0]) for m in self._harmonics}

    @lru_cache(2)  # noqa: B019 (the spectra are few, and kept anyway)
    def waveform(self, seed: int) -> ComplexArray:
        """One period of a random signal with a power of 1."""
        rng, size = np.random.default_rng([seed, 2]), _WAVEFORM_SAMPLES
        frequencies, symbols = scipy.fft.fftfreq(size), round(size / self.samples_per_symbol)
        if self.shape == "noise" or symbols > 2 * size:  # a narrow slice of any signal is Gaussian
            lines = rng.normal(size=2 * size).view(complex)
        else:
            sent = scipy.fft.fft(1j ** rng.integers(4, size=symbols))
            lines = sent[np.rint((frequencies - 0.25) * size - 0.1).astype(int) % symbols]
        signal = scipy.fft.ifft(lines * self._pulse(frequencies))
        return np.asarray(signal / np.sqrt(np.mean(abs(signal) ** 2)), np.complex64)

    @property
    def _harmonics(self) -> range:
        return range(1, 1 if self.shape == "noise" else _HARMONICS + 1)

    @cached_property
    def _grid(self) -> FloatArray:
        span = 64 * max(self.samples_per_symbol, self.band_filter.taps)
        return np.asarray(scipy.fft.fftfreq(min(1 << int(span).bit_length(), _MAX_GRID)))

    def _is_sampled(self, frequencies: FloatArray) -> np.ndarray:
        return (frequencies >= (0 if self.band_filter.is_real else -0.5)) & (frequencies < 0.5)

    def _pulse(self, frequencies: FloatArray) -> FloatArray:
        """The spectrum of one symbol."""
        offsets = abs(frequencies - 0.25) * self.samples_per_symbol
        skirt = ((offsets - 0.5) / ROLL_OFF + 0.5).clip(0, 1)
        pulse = np.sinc(offsets) if self.shape == "constant-envelope" else np.cos(np.pi / 2 * skirt)
        return np.asarray(pulse * self._is_sampled(frequencies))

    def _filtered(self, frequencies: FloatArray) -> FloatArray:
        return self._pulse(frequencies) * self.band_filter.response(frequencies)

    @property
    def _scale(self) -> float:
        return self.samples_per_symbol / self.sampled_share

    def _cyclic(self, harmonic: int) -> ComplexArray:
        """The part of the filtered signal's autocorrelation that turns at this harmonic."""
        shifted = self._filtered(self._grid - harmonic / self.samples_per_symbol)
        return np.asarray(scipy.fft.ifft(self._filtered(self._grid) * shifted) * self._scale)

    @cached_property
    def _noise_by_lag(self) -> ComplexArray:
        is_sampled = self._is_sampled(self._grid)
        passed = self.band_filter.response(self._grid) ** 2 * is_sampled
        return np.asarray(scipy.fft.ifft(passed) / is_sampled.mean())


spectrum_of = lru_cache(64)(Spectrum)


def mirror_slopes(samples_per_symbol: float, band_filter: BandFilter) -> tuple[float, float]:
    """What a signal's own power in the mirror does to the slope, at the least and the most.

    The first is for half the leak of root-raised-cosine pulses, as MSK has. The second is for
    rectangular pulses with no anti-alias filter.
    """
    band, mirror = spectrum_of("rrc", samples_per_symbol, band_filter).gains
    lags = np.arange(1 - band_filter.taps, band_filter.taps)
    overlaps = (band_filter.taps - abs(lags)) * (1 - abs(lags) / samples_per_symbol).clip(0)
    return band / (band - mirror / 2), float(overlaps.sum() / (2 * overlaps[lags % 2 == 1].sum()))
