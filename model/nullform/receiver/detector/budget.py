"""The budget of a receiver with a square-law, envelope or log detector.

Arrays have the states along their last axis, and the points before that.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from nullform.arrays import BoolArray, ComplexArray, FloatArray
from nullform.design.schema import USUAL_COUNTS_PER_DB
from nullform.receiver.budget import MIN_DITHER_LSB, Budget, Points, normal_excess
from nullform.receiver.detector.front_end import DetectorFrontEnd
from nullform.receiver.detector.plan import HEADROOM_DEVIATIONS, DetectorPlan
from nullform.receiver.detector_laws import DB_PER_NEPER, Detector
from nullform.receiver.gain_control import HYSTERESIS_DB
from nullform.receiver.modulator import Moments
from nullform.receiver.slopes import Slopes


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


@dataclass(frozen=True, repr=False)
class DetectorBudget(Budget):
    front_end: DetectorFrontEnd

    @cached_property
    def slopes(self) -> Slopes:
        """Each state's slope in counts, less what clipping takes, through the demodulator."""
        states = self._states
        rises = self.points.slopes([replace(states, points=p).counts for p in self.points.around])
        pull = np.asarray(self._gradients(states.clipped_counts) * states.unclipped_share, complex)
        outputs = self._outputs(states.clipped_counts)[..., None]
        pull.real *= abs(outputs.real) < 1
        pull.imag *= abs(outputs.imag) < 1
        pull = pull * ~self.is_blind[..., None]
        return Slopes((pull * rises.d_az).sum(axis=-1), (pull * rises.d_el).sum(axis=-1))

    @property
    def is_blind(self) -> BoolArray:
        """Whether every state is clipped, or no beacon is detected."""
        all_clipped = self._states.counts.min(axis=-1) >= self._plan.full_scale
        return np.asarray(all_clipped | ~self._is_detected)

    @property
    def level_counts(self) -> FloatArray:
        return np.asarray(
            self._states.clipped_counts.mean(axis=-1) - self._plan.settings.dark_level
        )

    def dither_lsb(self) -> float:
        return float(np.sqrt(np.mean(self._states.deviation[0] ** 2)))

    def warnings(self) -> list[str]:
        settings, found = self._plan.settings, []
        if settings.detector == "log" and settings.counts_per_db is None:
            found.append(
                f"The log detector's slope is taken as {USUAL_COUNTS_PER_DB:g} ADC counts per dB, "
                "and the outputs scale with it. State counts_per_db in [receiver]."
            )
        if settings.detector == "log" and abs(self.ideal().view(float)).max() >= 1:
            found.append(
                "Within the 3 dB square an output reaches its limit. With a log detector, use a "
                "weaker coupler: raise coupling_db."
            )
        if self._plan.agc and self._level_noise_db > HYSTERESIS_DB / 8:
            found.append(
                f"Noise moves a state's level by {self._level_noise_db:.1f} dB from one output to "
                "the next, so the AGC may hunt. Put more samples in an output."
            )
        if not self.in_range():
            found.append(
                "Within the 3 dB square a state is clipped or the beacon is under the threshold. "
                "Check level_dbfs, dark_level and beacon_threshold."
            )
        return found

    @property
    def _level_noise_db(self) -> float:
        """One standard deviation, on boresight. It is much the same for any detector."""
        snr, kept = 1 / self.front_end.noise_power, self._plan.kept_per_state
        return DB_PER_NEPER * math.sqrt((2 * snr + 1) / kept) / (snr + 1)

    @cached_property
    def _states(self) -> States:
        return States(self.front_end, self.points, self.beacon, self._gain_after_control)

    @cached_property
    def _is_detected(self) -> BoolArray:
        level = self.level_counts
        is_dithered = self._states.deviation.mean(axis=-1) >= MIN_DITHER_LSB
        min_level = np.where(is_dithered, 0, 0.5)  # half a step may never move the ADC
        return np.asarray((level > min_level) & self._is_over_threshold)

    @property
    def _is_clipped(self) -> BoolArray:
        states, deviations = self._states, HEADROOM_DEVIATIONS if self._plan.monitor else 0
        peak = states.counts.max(axis=-1) + deviations * states.deviation.mean(axis=-1)
        return np.asarray(peak >= self._plan.full_scale)

    @property
    def _controlled_db(self) -> FloatArray:
        return self._states.peak_db

    @property
    def _clipped_outputs(self) -> ComplexArray:
        return self._outputs(self._states.clipped_counts)

    @property
    def _unclipped_outputs(self) -> ComplexArray:
        return self._outputs(self._states.counts)

    @property
    def _flawless_outputs(self) -> ComplexArray:
        return self.ideal() * (1 + self._divisor_error)

    def _own_biases(self) -> dict[str, ComplexArray]:
        rounding = {"rounding of the divisor": self.ideal() * self._divisor_error}
        return rounding if self._plan.fixed_divisor else {}

    def _dilution(self) -> FloatArray:
        if self._plan.fixed_divisor:
            return self._states.beacon_share
        counts = self._states.counts.mean(axis=-1)
        divisor = (counts - self._plan.settings.dark_level).clip(1e-9)
        true_share = (counts - self.front_end.dc_offset) / divisor
        return np.asarray(self._states.beacon_share * true_share)

    def _variances(self) -> dict[str, FloatArray]:
        kept, thermal = self._plan.kept_per_state, self._states.thermal_variance
        # The quantiser's sawtooth, smoothed by the noise: what is left of it does not average out.
        harmonics = np.arange(1, 4)
        damping = np.exp(-4 * np.pi**2 * np.multiply.outer(self._states.deviation, harmonics) ** 2)
        weights = 1 / (2 * np.pi**2 * harmonics**2)
        steady = damping @ weights + (1 / 12 - weights.sum()) * damping[..., -1] ** 4
        return {
            "thermal noise": thermal / kept,
            "ADC noise": np.full_like(thermal, self.front_end.settings.adc_noise_lsb**2 / kept),
            "ADC quantisation": steady + (1 / 12 - steady) / kept,
        }

    def _deviations(self, variances: FloatArray) -> ComplexArray:
        """∂E/∂A_k times each state's deviation, with k moved to the first axis."""
        return np.moveaxis(self._gradients(self._states.counts) * np.sqrt(variances), -1, 0)

    def _gradients(self, counts: FloatArray) -> ComplexArray:
        return self._plan.demodulator.gradients(counts - self._plan.settings.dark_level)

    def _outputs(self, counts: FloatArray) -> ComplexArray:
        return self._plan.demodulator.outputs(counts - self._plan.settings.dark_level)

    @property
    def _divisor_error(self) -> float:
        exact, rounded = self._plan.exact_divisor, self._plan.fixed_divisor
        return exact / rounded - 1 if exact and rounded else 0.0

    @property
    def _plan(self) -> DetectorPlan:
        return self.front_end.plan
