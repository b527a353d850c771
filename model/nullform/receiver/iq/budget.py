"""The budget of an I/Q receiver in lock. Arrays of states have them along their last axis."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from nullform.arrays import BoolArray, ComplexArray, FloatArray
from nullform.receiver.budget import MIN_DITHER_LSB, Budget, limited, normal_excess
from nullform.receiver.detector_laws import DB_PER_NEPER
from nullform.receiver.gain_control import HYSTERESIS_DB
from nullform.receiver.ideal import phasor, power_of
from nullform.receiver.iq import lock_limits
from nullform.receiver.iq.constants import AGC_TOP_DBFS, CLIPPED_SHARE, LOOP_BANDWIDTH
from nullform.receiver.iq.estimator import exact_outputs
from nullform.receiver.iq.front_end import IqFrontEnd
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.slopes import Slopes

_COSINES = np.cos((np.arange(16) + 0.5) * np.pi / 16)
"""These are the cosines of the carrier's phase, through half a turn."""
_DIRECTIONS = np.vstack([np.eye(4), 1j * np.eye(4)])
"""Noise moves the four complex means in these eight directions."""


@dataclass(frozen=True, repr=False)
class IqBudget(Budget):
    front_end: IqFrontEnd

    @cached_property
    def cn0_dbhz(self) -> FloatArray:
        """The C/N0 at each point, with the ADC's own noise counted."""
        snr = power_of(self._means.mean(axis=-1)) / (2 * sum(self._sample_variances.values()))
        return np.asarray(10 * np.log10((snr * self._plan.settings.sample_rate_hz).clip(1e-30)))

    @cached_property
    def slopes(self) -> Slopes:
        held = replace(self, held_db=self.attenuation_db)
        around = [replace(held, points=each)._clipped_outputs for each in self.points.around]
        return self.points.slopes([limited(each) * self._is_detected for each in around])

    @property
    def fault(self) -> str | None:
        coherent, cn0_dbhz = self._plan.coherent, float(self.cn0_dbhz[0])
        if reason := lock_limits.why_it_never_locks(coherent):
            return reason
        if not self._is_strong[0]:
            reason = lock_limits.why_too_weak(coherent, cn0_dbhz)
            return f"the beacon has {cn0_dbhz:.1f} dB-Hz, and {reason}"
        return self.tracking.fault

    def dither_lsb(self) -> float:
        """The carrier's rotation dithers it as noise does."""
        variance = sum(self._sample_variances.values()) - 1 / 12
        return float(np.sqrt(variance + power_of(self._means).mean(axis=-1) / 2)[0])

    def warnings(self) -> list[str]:
        found, coherent = lock_limits.doubts(self._plan.coherent), self._plan.coherent
        noise_share = 1 / (1 + 1 / self.front_end.noise_power)
        spread_db = DB_PER_NEPER * math.sqrt(
            (2 - noise_share) * noise_share / coherent.output_dwells
        )
        if self._plan.agc and spread_db > HYSTERESIS_DB / 8:
            found.append(
                f"Noise moves the level by {spread_db:.1f} dB from one output to the next, so gain "
                "control may hunt. Put more frames in an output."
            )
        if not self.fault and not self.in_range():
            found.append(
                "Within the 3 dB square the ADC clips, or the beacon is too weak to lock to. "
                "Check level_dbfs, threshold_dbhz and beacon_threshold."
            )
        return found

    @cached_property
    def _amplitude(self) -> FloatArray:
        """The counts that a voltage of 1 gives at each point."""
        gain = self._gain_after_control * np.ones(len(self.points.sum_port))
        return np.asarray(self.front_end.amplitude * np.sqrt(gain))

    @cached_property
    def _means(self) -> ComplexArray:
        voltages = self.front_end.state_means(self.points.sum_port, self.points.difference)
        return np.asarray((self._amplitude * np.sqrt(self.beacon))[..., None] * voltages)

    @cached_property
    def _sample_variances(self) -> dict[str, FloatArray]:
        """Each source's variance of I or Q, in counts²."""
        everywhere = np.ones(self._means.shape[:-1])
        return {
            "thermal noise": everywhere * self._amplitude**2 * self.front_end.noise_power / 2,
            "ADC noise": everywhere * self.front_end.settings.adc_noise_lsb**2,
            "ADC quantisation": everywhere / 12,
        }

    def _variances(self) -> dict[str, FloatArray]:
        """The PLL's phase jitter shortens the sums, which is as if there were more noise."""
        update_snr = 10 ** (self.cn0_dbhz / 10) * self._plan.coherent.kept_update_s
        jitter = np.exp(np.minimum(LOOP_BANDWIDTH / update_snr, 1))
        kept = self._plan.kept_per_state
        return {name: jitter * each / kept for name, each in self._sample_variances.items()}

    def _deviations(self, variances: FloatArray) -> ComplexArray:
        ahead, behind = self._either_side(self._means, variances)
        return (ahead - behind) / 2

    def _either_side(self, means: ComplexArray, variances: FloatArray) -> list[ComplexArray]:
        """The outputs with each part of the noise at one standard deviation, up and then down."""
        steps = np.moveaxis(np.multiply.outer(np.sqrt(variances), _DIRECTIONS), -2, 0)
        return [self._outputs(means + steps), self._outputs(means - steps)]

    def _mean_outputs(self, means: ComplexArray) -> ComplexArray:
        """The mean outputs, to second order in the noise, whose power adds to the divisor."""
        centre = self._outputs(means)
        ahead, behind = self._either_side(means, np.asarray(sum(self._variances().values())))
        return np.asarray(centre + ((ahead + behind) / 2 - centre).sum(axis=0))

    def _outputs(self, means: ComplexArray) -> ComplexArray:
        return phasor(self._plan.psi_deg) * exact_outputs(self._plan.settings.modulator, means)

    @cached_property
    def _unclipped_outputs(self) -> ComplexArray:
        return self._mean_outputs(self._means)

    @property
    def _flawless_outputs(self) -> ComplexArray:
        return self._with_only()._unclipped_outputs

    @cached_property
    def _clipped_outputs(self) -> ComplexArray:
        """Clipping shortens each state's carrier, and leaves its phase."""
        size, excess = abs(self._means).clip(1e-30), normal_excess(*self._past_top)
        lost = 4 * (excess * _COSINES).mean(axis=-1)
        return self._mean_outputs(self._means * (1 - lost / size))

    @cached_property
    def _past_top(self) -> tuple[FloatArray, FloatArray]:
        """The mean and deviation of I less the ADC's top, at each phase of the carrier."""
        deviation = np.sqrt(np.asarray(sum(self._sample_variances.values())))[..., None, None]
        means = np.multiply.outer(abs(self._means), _COSINES) - self._plan.coherent.full_scale
        return np.asarray(means, float), deviation

    @property
    def _is_clipped(self) -> BoolArray:
        past_top, deviation = self._past_top
        at_an_end = 4 * scipy.special.ndtr(past_top / deviation).mean(axis=(-1, -2))
        return np.asarray(at_an_end >= 1 / CLIPPED_SHARE)

    @property
    def _is_strong(self) -> BoolArray:
        slack_db = 0.05  # so that a beacon stated to be at the threshold is not under it
        return self.cn0_dbhz >= lock_limits.weakest_dbhz(self._plan.coherent) - slack_db

    @cached_property
    def _is_detected(self) -> BoolArray:
        if lock_limits.why_it_never_locks(self._plan.coherent):
            return np.zeros(self.cn0_dbhz.shape, bool)
        level = abs(self._means.mean(axis=-1))
        dither = np.sqrt(sum(self._sample_variances.values()) - 1 / 12 + level**2 / 2)
        is_over = level >= self._plan.settings.beacon_threshold - 0.5
        return np.asarray(self._is_strong & is_over & (dither >= MIN_DITHER_LSB))

    @property
    def _controlled_db(self) -> FloatArray:
        power = power_of(self._means).mean(axis=-1) + 2 * sum(self._sample_variances.values())
        return np.asarray(10 * np.log10(power / self._plan.coherent.full_scale**2) - AGC_TOP_DBFS)

    @property
    def _plan(self) -> IqPlan:
        return self.front_end.plan

    def _dilution(self) -> FloatArray:
        return np.ones(self.cn0_dbhz.shape)
