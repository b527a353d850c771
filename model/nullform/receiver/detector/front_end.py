"""The sampled front end of a receiver with a detector and one ADC."""

import numpy as np
from numpy.typing import ArrayLike

from nullform.arrays import ComplexArray, FloatArray, WordArray
from nullform.receiver.front_end import FrontEnd
from nullform.receiver.ideal import power_of


class DetectorFrontEnd(FrontEnd):
    @property
    def counts_per_power(self) -> float:
        rise = self.plan.ideal.detector.rise(np.array(self.level))
        return float(self.scale.per_reading * rise * self.level)

    def digitise(
        self, voltage: ComplexArray, gain: FloatArray, frames: ArrayLike, rng: np.random.Generator
    ) -> WordArray:
        deviation, scale = np.sqrt(self.noise_power / 2), self.scale
        real = voltage.real + rng.normal(0, deviation, voltage.shape)
        imag = voltage.imag + rng.normal(0, deviation, voltage.shape)
        reading = self.plan.ideal.detector.reading(self.level * gain * power_of(real + 1j * imag))
        counts = np.maximum(scale.per_reading * reading + scale.offset, scale.floor)
        if self.settings.adc_noise_lsb:
            counts += rng.normal(0, self.settings.adc_noise_lsb, voltage.shape)
        return np.asarray(np.rint(counts).clip(0, self.plan.full_scale), np.uint16)
