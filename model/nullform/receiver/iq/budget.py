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
from nullform.receiver.iq.constants import AGC_TOP_DBFS, CLIPPED_SHARE
from nullform.receiver.iq.estimator import exact_outputs
from nullform.receiver.iq.front_end import IqFrontEnd
from nullform.receiver.iq.leakage import leakage_of
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.iq.tones import Tones
from nullform.receiver.slopes import Slopes

_COSINES = np.cos((np.arange(16) + 0.5) * np.pi / 16)
"""These are the cosines of the carrier's phase, through half a turn."""
_STEP = 1e-3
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

    @cached_property
    def fault(self) -> str | None:
        coherent, cn0_dbhz = self._plan.coherent, float(self.cn0_dbhz[0])
        if reason := lock_limits.why_it_never_locks(coherent):
            return reason
        if reason := lock_limits.why_a_spur_wins(self.front_end, self._beacon_power[0]):
            return reason
        if self._is_strong[0] and not self._holds_lock[0]:
            reason = lock_limits.why_sidebands_break_lock(self.front_end, cn0_dbhz)
            return f"{reason}. {lock_limits.cure_for_lock(self.front_end, cn0_dbhz)}"
        if self._is_inconsistent[0]:
            return (
                "on boresight its outputs are flagged INCONSISTENT, by gain drift or by a harmonic "
                "of the subcarrier that lies on one of the frame rate's. Change samples_per_dwell"
            )
        if not self._is_strong[0]:
            reason = lock_limits.why_too_weak(coherent, cn0_dbhz)
            return f"the beacon has {cn0_dbhz:.1f} dB-Hz, and {reason}"
        return super().fault

    @property
    def level_counts(self) -> FloatArray:
        return np.asarray(abs(self._means.mean(axis=-1)))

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
        cn0_dbhz = float(self.cn0_dbhz[0])
        found += lock_limits.radio_doubts(self.front_end, cn0_dbhz)
        if not self.fault:
            advice = lock_limits.frame_rate_for_data(self.front_end, cn0_dbhz, self._error_with)
            found += [advice] if advice else []
        if not self.fault and self._is_inconsistent.any():
            found.append(
                "Within the 3 dB square the modulator's errors raise INCONSISTENT, so there is no "
                "output. Blank more samples, or mend the modulator's phases and amplitudes."
            )
        elif not self.fault and not self.in_range():
            found.append(
                "Within the 3 dB square the ADC clips, or the beacon is too weak to lock to. "
                "Check level_dbfs, threshold_dbhz and beacon_threshold."
            )
        return found

    def notes(self) -> list[str]:
        return lock_limits.notes(self.front_end)

    def _error_with(self, front_end: IqFrontEnd) -> float:
        """Return the RMS error on boresight that another front end would have."""
        return float(replace(self, front_end=front_end)._rms()[0])

    @property
    def blindness(self) -> str:
        return "the consistency check" if self._is_inconsistent.any() else super().blindness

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
        gain = self._jitter_gain / self._plan.kept_per_state
        return {name: gain * each for name, each in self._sample_variances.items()}

    @cached_property
    def _jitter_gain(self) -> FloatArray:
        """The PLL's phase jitter shortens the sums, which is as if there were more noise."""
        return np.exp(np.minimum(lock_limits.lost_nepers(self.front_end, self.cn0_dbhz), 1))

    def _own_deviations(self) -> dict[str, ComplexArray]:
        found = self._sideband_deviations()
        for name, tones in self.front_end.each_tone.items():
            found[name] = self._tone_deviations(tones)
        return found

    def _all_deviations(self) -> ComplexArray:
        """The spurs and the image are taken together, since one carrier serves for both."""
        parts = [super()._all_deviations(), *self._sideband_deviations().values()]
        return np.concatenate([*parts, self._tone_deviations(self.front_end.tones)])

    def _sideband_deviations(self) -> dict[str, ComplexArray]:
        """The PLL's phase error turns a share of each by 90°, where a biphase receiver sees it."""
        turned = lock_limits.turned_share(self.front_end, self.cn0_dbhz)
        axes = np.sqrt(1 - turned)[..., None], 1j * np.sqrt(turned)[..., None]
        found = {}
        for name, source in self.front_end.sidebands.items():
            rows = leakage_of(self._plan.coherent, source).directions
            found[name] = self._changes([self._means * row * axis for row in rows for axis in axes])
        return found

    def _tone_deviations(self, tones: Tones) -> ComplexArray:
        """A tone's phase takes any value, so half of its power lies along each of two axes."""
        added = []
        if (carrier_hz := tones.worst_carrier_hz) is not None:
            added = [self._amplitude[..., None] * row for row in tones.spur_means(carrier_hz)]
            added.append(self._means.conj() * tones.image_means(carrier_hz))
        return self._changes([each * axis / math.sqrt(2) for each in added for axis in (1, 1j)])

    def _changes(self, errors: list[ComplexArray]) -> ComplexArray:
        """Return what each of these errors in the states' means does to E, to first order."""
        gain, means = np.sqrt(self._jitter_gain), self._means
        changes = [
            gain * (self._outputs(means + _STEP * each) - self._outputs(means - _STEP * each))
            for each in errors
        ]
        return np.reshape(changes, (-1, *means.shape[:-1])) / (2 * _STEP)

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
        variance = sum(self._sample_variances.values()) + self._unwanted_power / 2
        deviation = np.sqrt(variance)[..., None, None]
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
        level = self.level_counts
        dither = np.sqrt(sum(self._sample_variances.values()) - 1 / 12 + level**2 / 2)
        can_lock = self._is_strong & self._holds_lock & ~self._is_inconsistent
        is_strongest = self._beacon_power >= lock_limits.power_to_beat(self.front_end)
        return np.asarray(
            can_lock & is_strongest & self._is_over_threshold & (dither >= MIN_DITHER_LSB)
        )

    @property
    def _holds_lock(self) -> BoolArray:
        return lock_limits.holds_lock(self.front_end, self.cn0_dbhz)

    @cached_property
    def _is_inconsistent(self) -> BoolArray:
        ports = self.points.sum_port, self.points.difference
        return self._plan.terms.is_inconsistent(self.front_end.dwell_means(*ports))

    @property
    def _beacon_power(self) -> FloatArray:
        """The carrier's power at each point, over the design's on boresight."""
        return np.asarray(self.beacon * power_of(self.points.sum_port))

    @property
    def _unwanted_power(self) -> FloatArray:
        """The power of the data and the spurs, in counts²."""
        of_data = power_of(self._means).mean(axis=-1) * self.front_end.beacon.data_power
        return np.asarray(of_data + self._amplitude**2 * self.front_end.settings.spur_power)

    @property
    def _controlled_db(self) -> FloatArray:
        power = power_of(self._means).mean(axis=-1) + 2 * sum(self._sample_variances.values())
        power += self._unwanted_power
        return np.asarray(10 * np.log10(power / self._plan.coherent.full_scale**2) - AGC_TOP_DBFS)

    @property
    def _plan(self) -> IqPlan:
        return self.front_end.plan

    def _dilution(self) -> FloatArray:
        return np.ones(self.cn0_dbhz.shape)
