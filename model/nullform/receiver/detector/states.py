"""The mean and variance of what the ADC reads in each state, before and after clipping.

Arrays have the states along their last axis, and the points before that.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from nullform.arrays import BoolArray, FloatArray
from nullform.receiver.budget import normal_excess
from nullform.receiver.detector.front_end import DetectorFrontEnd
from nullform.receiver.detector_laws import Detector
from nullform.receiver.modulator import Moments
from nullform.receiver.points import Points


@dataclass(frozen=True)
class States:
    """The beacon's level and the amplifier's gain are power ratios to the design's own."""

    front_end: DetectorFrontEnd
    points: Points
    beacon: FloatArray | float
    gain: FloatArray | float

    @cached_property
    def counts(self) -> FloatArray:
        """The mean at an ADC with no limits."""
        scale = self.front_end.scale
        reading = sum(share * self._detector.mean(*powers) for share, powers in self._by_time)
        return np.asarray(scale.per_reading * reading + scale.offset)

    @cached_property
    def thermal_variance(self) -> FloatArray:
        """The thermal variance of one sample, in counts²."""
        variance = sum(share * self._detector.variance(*powers) for share, powers in self._by_time)
        return np.asarray(self.front_end.scale.per_reading**2 * variance)

    @cached_property
    def deviation(self) -> FloatArray:
        """The standard deviation of one sample in counts, with the ADC's own noise."""
        return np.sqrt(self.thermal_variance + self.front_end.settings.adc_noise_lsb**2) + 1e-9

    @cached_property
    def clipped_counts(self) -> FloatArray:
        """The mean after clipping, with the noise taken as normal wherever that will do."""
        scale = self.front_end.scale
        excess = normal_excess(self._past_top, self.deviation)
        excess[self._skewed] = scale.per_reading * self._detector.excess(*self._where_skewed)
        clipped = self.counts - excess
        if math.isfinite(scale.floor):
            clipped += normal_excess(scale.floor - self.counts, self.deviation)
        return clipped.clip(0, self.front_end.plan.full_scale)

    @property
    def unclipped_share(self) -> FloatArray:
        """How much of a change in `counts` is left after clipping."""
        share = scipy.special.ndtr(-self._past_top / self.deviation)
        share[self._skewed] = self._detector.unclipped_share(*self._where_skewed)
        share *= scipy.special.ndtr((self.counts - self.front_end.scale.floor) / self.deviation)
        return np.asarray(share * (self.counts > 0))

    @property
    def beacon_share(self) -> FloatArray:
        """The beacon's share of the power at the detector, over all states."""
        signal, noise = (power.sum(axis=-1) for power in self._overall)
        return np.asarray(signal / (signal + noise))

    @property
    def peak_db(self) -> FloatArray:
        """The level that the AGC sees in the strongest state, were nothing clipped."""
        scale = self.front_end.scale
        power = self._detector.power((self.counts.max(axis=-1) - scale.offset) / scale.per_reading)
        return np.asarray(10 * np.log10(power.clip(1e-300) / self.front_end.plan.top_power))

    def _powers(self, moments: Moments) -> tuple[FloatArray, FloatArray]:
        """Signal and noise at the detector."""
        front_end, points = self.front_end, self.points
        ports = points.sum_port[:, None], points.difference[..., None]
        signal = front_end.plan.ideal.modulator.mean_power(*ports, moments).clip(0)
        level = np.expand_dims(self.gain, -1) * front_end.level
        signal = level * np.expand_dims(self.beacon, -1) * signal
        noise = level * front_end.noise_power * moments.gain.clip(1e-30)
        return signal, np.broadcast_to(noise, signal.shape)

    @cached_property
    def _overall(self) -> tuple[FloatArray, FloatArray]:
        return self._powers(self.front_end.state_moments)

    @cached_property
    def _by_time(self) -> list[tuple[float, tuple[FloatArray, FloatArray]]]:
        return [(share, self._powers(each)) for share, each in self.front_end.moments_by_time]

    @cached_property
    def _skewed(self) -> BoolArray:
        """Where noise that is not normal reaches the top code."""
        reaches_top = (self._past_top + 12 * self.deviation > 0) & (self._top_reading >= 0)
        return self._detector.is_skewed(*self._overall) & reaches_top

    @property
    def _where_skewed(self) -> tuple[FloatArray, FloatArray, float]:
        signal, noise = self._overall
        top_power = self._detector.power(np.array(self._top_reading))
        return signal[self._skewed], noise[self._skewed], float(top_power)

    @property
    def _top_reading(self) -> float:
        scale = self.front_end.scale
        return (self.front_end.plan.full_scale - scale.offset) / scale.per_reading

    @property
    def _past_top(self) -> FloatArray:
        return self.counts - self.front_end.plan.full_scale

    @property
    def _detector(self) -> Detector:
        return self.front_end.plan.ideal.detector
