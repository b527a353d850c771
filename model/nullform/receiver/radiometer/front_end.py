"""The sampled front end of a radiometer: a modulated signal at +fs/4, into a radio."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from nullform.arrays import ComplexArray, FloatArray, IntArray, WordArray
from nullform.receiver.calibration import Calibration, floor_centidb
from nullform.receiver.detector.front_end import flaws_of
from nullform.receiver.front_end import MIN_NOISE_LSB
from nullform.receiver.radio.front_end import RadioFrontEnd
from nullform.receiver.radiometer.plan import FULL_SCALE_LEVEL, RadiometerPlan


@dataclass(frozen=True)
class RadiometerFrontEnd(RadioFrontEnd):
    """The level is that of the part of the signal which the samples hold."""

    plan: RadiometerPlan

    @property
    def noise_power(self) -> float:
        band, share = self.plan.signal.sampled_band, self.plan.spectrum.sampled_share
        return super().noise_power * band / share

    @property
    def adc_noise_powers(self) -> tuple[float, float]:
        """The ADC's own noise, and that of its steps and of the filter's halving."""
        steps = 1 / 12 + (self.plan.band_filter.hop_samples == 1) / 8
        return 2 * self.settings.adc_noise_lsb**2 / self._top**2, 2 * steps / self._top**2

    @property
    def dither_lsb(self) -> float:
        """The signal's modulation dithers the ADC, as its noise does."""
        power = self.amplitude**2 * (1 + self.noise_power)
        return float(np.sqrt(power / 2 + self.settings.adc_noise_lsb**2))

    @property
    def calibration(self) -> Calibration:
        noise = self.level * self.noise_power + sum(self.adc_noise_powers)
        floor = floor_centidb(FULL_SCALE_LEVEL * noise * self.plan.spectrum.noise_gain)
        return self.plan.in_use(replace(self.plan.calibration, dark_level=floor))

    def fitted(self) -> Self:
        spectrum, noise = self.plan.spectrum, self.noise_power
        share = round((spectrum.gains[0] + spectrum.noise_gain * noise) / (1 + noise), 3)
        flaws = flaws_of(self, self.plan, self.dither_lsb > MIN_NOISE_LSB)
        return replace(self, plan=replace(self.plan, flaws=flaws, band_share=share))

    def digitise(
        self, voltage: ComplexArray, gain: FloatArray, frames: ArrayLike, rng: np.random.Generator
    ) -> WordArray:
        pairs = super().digitise(voltage, gain, frames, rng)
        if self.plan.words.is_complex:
            return pairs
        return np.asarray(pairs["i"].astype(np.int32) + self._top, np.uint16)

    def _signal(self, voltage: ComplexArray, places: IntArray) -> ComplexArray:
        waveform = self.plan.spectrum.waveform(self.settings.seed)
        return np.asarray(voltage * waveform.take(places, mode="wrap"))
