"""A radio ahead of two ADCs: its spurs, I/Q imbalance, noise and DC offset."""

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from nullform.arrays import PAIR, ComplexArray, FloatArray, IntArray, WordArray
from nullform.design.schema import FrontEndSection
from nullform.receiver.front_end import FrontEnd
from nullform.receiver.ideal import phasor, phasors

_BLOCK_SAMPLES = 2**15
"""The work on a block of this many stays in the CPU's cache."""


class RadioFrontEnd(FrontEnd):
    """Full scale is a tone whose I and Q just reach the ends of the ADC's range."""

    @property
    def amplitude(self) -> float:
        """The beacon's amplitude on boresight, in counts."""
        return self._top * math.sqrt(self.level)

    @property
    def counts_per_power(self) -> float:
        return self.amplitude / 2

    def digitise(
        self, voltage: ComplexArray, gain: FloatArray, frames: ArrayLike, rng: np.random.Generator
    ) -> WordArray:
        size, shape = self.plan.frame_samples, (*np.shape(frames), *voltage.shape[1:], 2)
        rows, firsts = voltage.reshape(-1, size), np.reshape(frames, (-1, 1)) * size
        received, step = np.empty(rows.shape, np.complex64), max(_BLOCK_SAMPLES // size, 1)
        for start in range(0, len(rows), step):
            block = slice(start, start + step)
            places = (firsts[block] if np.ndim(frames) else firsts) + np.arange(size)
            received[block] = self._received(rows[block], places)
        parts = received.view(np.float32).reshape(*voltage.shape, 2)
        noise = rng.standard_normal(shape, np.float32)
        parts += np.multiply(noise, math.sqrt(self.noise_power / 2), out=noise)
        parts *= (self.amplitude * np.sqrt(gain))[..., None]
        if self.settings.adc_noise_lsb:
            parts += self.settings.adc_noise_lsb * rng.standard_normal(shape, np.float32)
        parts += self.dc_offset
        counts = np.rint(parts, out=parts).clip(-self._top, self._top - 1, out=parts)
        return np.asarray(counts.astype(np.int16).view(PAIR)[..., 0])

    @property
    def _top(self) -> int:
        return 1 << (self.plan.settings.adc_bits - 1)

    @abstractmethod
    def _signal(self, voltage: ComplexArray, places: IntArray) -> ComplexArray:
        """Return what a perfect radio makes of the beacon, at these places in a stream."""

    def _received(self, voltage: ComplexArray, places: IntArray) -> ComplexArray:
        """Return the signal ahead of the noise and the ADCs."""
        signal, time_s = self._signal(voltage, places), places / self.plan.settings.sample_rate_hz
        for frequency_hz, level_dbc in self.settings.spurs:
            signal += 10 ** (level_dbc / 20) * phasors(frequency_hz * time_s)
        image = image_of(self.settings)
        return signal + image * signal.conj() if image else signal


def image_of(settings: FrontEndSection) -> complex:
    """The imbalance turns z into z + image · conj(z), but for a gain that E does not see."""
    gain: complex = 10 ** (settings.iq_gain_db / 20) * phasor(settings.iq_phase_deg)
    return (1 - gain.conjugate()) / (1 + gain)
