"""The sampled front end of a receiver with a detector and one ADC."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from nullform.arrays import ComplexArray, FloatArray, WordArray
from nullform.receiver.detector.plan import DetectorPlan, Flaws
from nullform.receiver.detector_laws import Scale
from nullform.receiver.front_end import MIN_NOISE_LSB, FrontEnd
from nullform.receiver.ideal import phasors, power_of
from nullform.receiver.modulator import Moments

_SMALL_COUPLED, _LARGE_COUPLED = 0.05, 0.4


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

    def fitted(self) -> Self:
        plan, detector = self.plan, self.plan.ideal.detector
        signal, noise = np.array(self.level), np.array(self.level * self.noise_power)
        if plan.gain_control:  # it holds the level at or over the bottom of its window
            held = min(plan.top_power * 10 ** (plan.window_db[0] / 10) / self.level, 1)
            signal, noise = signal * held, noise * held
        variance = self.scale.per_reading**2 * detector.variance(signal, noise)
        is_dithered = bool(variance + self.settings.adc_noise_lsb**2 > MIN_NOISE_LSB**2)
        return replace(self, plan=replace(plan, flaws=flaws_of(self, plan, is_dithered)))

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


def flaws_of(front_end: FrontEnd, plan: DetectorPlan, is_dithered: bool) -> Flaws:
    """From noiseless frames in each direction, with a margin."""
    detector, modulator, slots = plan.ideal.detector, plan.ideal.modulator, np.array(plan.slots)
    directions = phasors(np.arange(16) / 16)
    between_banks = alternating = 0.0
    for coupled in (_SMALL_COUPLED, _LARGE_COUPLED):
        ratio = modulator.in_phase(coupled / modulator.coupling * directions)[..., None, None]
        voltages = modulator.voltage(1, ratio, front_end.modulator)
        powers = front_end.gain.clip(1e-9) * power_of(voltages)
        dwells = detector.reading(powers)[..., plan.settings.blanked_samples :].mean(axis=-1)
        first, second = (dwells @ np.eye(8)[slots] * 4 / len(slots)).T.reshape(2, 4, -1)
        a0, a1, a2, a3 = states = first + second
        if second.any():
            level = detector.divisor or states.sum(axis=0)
            between_banks = max(between_banks, (abs(first - second).sum(axis=0) / level).max())
        if coupled == _SMALL_COUPLED:  # the detector's own curvature is then slight
            alternating = (abs(a0 - a1 + a2 - a3) / (abs(a0 - a2) + abs(a3 - a1) + 1e-9)).max()
    return Flaws(2 * float(between_banks), 1.25 * float(alternating), is_dithered)
