"""The budget of a receiver with a square-law, envelope or log detector."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nullform.arrays import BoolArray, ComplexArray, FloatArray
from nullform.design.schema import USUAL_COUNTS_PER_DB
from nullform.receiver.budget import MIN_DITHER_LSB, Budget, limited
from nullform.receiver.detector.front_end import DetectorFrontEnd
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.detector.states import States
from nullform.receiver.detector_laws import DB_PER_NEPER
from nullform.receiver.gain_control import HYSTERESIS_DB
from nullform.receiver.slopes import Slopes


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
        settings = self._plan.settings
        level = self.level_counts
        is_dithered = self._states.deviation.mean(axis=-1) >= MIN_DITHER_LSB
        min_level = np.where(
            is_dithered, 0, 0.5
        )  # a level under half a step may never move the ADC
        return np.asarray((level > min_level) & (level >= settings.beacon_threshold - 0.5))

    @property
    def _is_clipped(self) -> BoolArray:
        return np.asarray(self._states.counts.max(axis=-1) >= self._plan.full_scale)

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
        if not self._plan.fixed_divisor:
            return {}
        return {
            "rounding of the divisor": self.ideal() * self._divisor_error,
            "output limiting": limited(self.ideal()) - self.ideal(),
        }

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
