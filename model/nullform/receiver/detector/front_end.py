"""The sampled front end of a receiver with a detector and one ADC."""

from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from nullform.arrays import ComplexArray, FloatArray, WordArray
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.detector_laws import Scale
from nullform.receiver.front_end import FrontEnd
from nullform.receiver.modulator import Moments


class DetectorFrontEnd(FrontEnd):
    plan: DetectorPlan

    @property
    def scale(self) -> Scale:
        return self.plan.ideal.detector.scale(self.plan.full_scale, self.dc_offset)

    @cached_property
    def moments_by_time(self) -> list[tuple[float, Moments]]:
        """Stretches of the dwell that are steady enough to average, each with its share of it."""
        if self.plan.ideal.detector.is_linear or not self.settings.settling_time_s:
            return [(1.0, self.state_moments)]
        kept = self.plan.kept_per_dwell
        edges = [0, *(2**n for n in range((kept - 1).bit_length())), kept]
        return [((end - at) / kept, self._moments(at, end)) for at, end in pairwise(edges)]

    @property
    def counts_per_power(self) -> float:
        rise = self.plan.ideal.detector.rise(np.array(self.level))
        return float(self.scale.per_reading * rise * self.level)

    def digitise(
        self, voltage: ComplexArray, gain: FloatArray, frames: ArrayLike, rng: np.random.Generator
    ) -> WordArray:
        deviation, scale = np.sqrt(self.noise_power / 2), self.scale
        shape = np.shape(frames) + voltage.shape[1:]
        real = voltage.real + rng.normal(0, deviation, shape)
        imag = voltage.imag + rng.normal(0, deviation, shape)
        reading = self.plan.ideal.detector.reading(self.level * gain * (real**2 + imag**2))
        counts = np.maximum(scale.per_reading * reading + scale.offset, scale.floor)
        if self.settings.adc_noise_lsb:
            counts += rng.normal(0, self.settings.adc_noise_lsb, shape)
        return np.asarray(np.rint(counts).clip(0, self.plan.full_scale), np.uint16)
