"""The budget of a radiometer.

Powers are shares of full scale. Arrays have the states along their last axis, and the points before
that.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from nullform.arrays import BoolArray, ComplexArray, FloatArray
from nullform.formatting import number, percent
from nullform.receiver.budget import Budget, limited
from nullform.receiver.radiometer.front_end import RadiometerFrontEnd
from nullform.receiver.radiometer.plan import FULL_SCALE_LEVEL, FULL_SCALE_SUM, RadiometerPlan
from nullform.receiver.slopes import Slopes

SELF_NOISE, RIPPLE = "the signal's own noise", "ripple at the symbol rate"
LEAK, MARGIN = "the signal's power in the mirror", "the margin over the noise floor"
_SURE_DEVIATIONS = 2


@dataclass(frozen=True, repr=False)
class RadiometerBudget(Budget):
    front_end: RadiometerFrontEnd

    @cached_property
    def slopes(self) -> Slopes:
        held = replace(self, held_db=self.attenuation_db)
        around = [limited(replace(held, points=p)._clipped_outputs) for p in self.points.around]
        return self.points.slopes([each * self._is_detected for each in around])

    @property
    def level_counts(self) -> FloatArray:
        return FULL_SCALE_LEVEL * self._total(self._unclipped_share)

    @property
    def level_noise_counts(self) -> FloatArray:
        variances = np.sum(list(self._variances().values()), axis=0)
        return np.asarray(FULL_SCALE_SUM * np.sqrt(variances.sum(axis=-1)))

    @cached_property
    def fault(self) -> str | None:
        if self._is_present[0]:
            return super().fault
        snr_db = 10 * np.log10(self._total(1)[0] / self._floor[0])
        return (
            f"the signal is {snr_db:+.1f} dB against the noise in its band, and must be over "
            f"{10 * math.log10(max(self._plan.margin_256ths, 1) / 256):+.1f} dB to be told from "
            "it. Raise frames_per_output, or lower floor_margin_db if the noise floor is flat"
        )

    @property
    def blindness(self) -> str:
        return super().blindness if self._is_present.all() else MARGIN

    def dither_lsb(self) -> float:
        return self.front_end.attenuated(float(np.ravel(self.attenuation_db)[0])).dither_lsb

    def notes(self) -> list[str]:
        share = float((10**0.01 - 1) * self._floor[0] / self._total(1)[0])
        where = "mirror band's noise" if self._plan.has_mirror else "stored floor"
        return [
            f"The {where} is taken as exact. Each 0.1 dB by which it is off changes the slope by "
            f"{number(100 * share, 2)} %."
        ]

    def warnings(self) -> list[str]:
        found = []
        if (ripple := float(abs(self._ripple[0]))) > 0.005:
            found.append(
                f"The signal's power ripples in step with the frames, which gives a false E of "
                f"{number(ripple, 2)}. Change samples_per_dwell."
            )
        if abs(excess := self._slope_share - 1) > 0.05:
            found.append(
                f"The signal reaches the mirror band, and changes the slope by {percent(excess)}. "
                'Sample faster, or set noise_floor = "stored".'
            )
        if not self.in_range():
            found.append(
                "Within the 3 dB square a state is clipped or the signal is not seen. Check "
                "level_dbfs, cn0_dbhz and beacon_threshold."
            )
        return found

    @cached_property
    def _signal(self) -> FloatArray:
        """At the ADC, as are the next two."""
        front_end, points = self.front_end, self.points
        ports = points.sum_port[:, None], points.difference[..., None]
        power = self._plan.ideal.modulator.mean_power(*ports, front_end.state_moments).clip(0)
        level = np.expand_dims(self._gain_after_control * self.beacon, -1) * front_end.level
        return np.asarray(level * power)

    @cached_property
    def _noises(self) -> dict[str, FloatArray]:
        front_end, zero = self.front_end, np.zeros_like(self._signal)
        level = np.expand_dims(self._gain_after_control, -1) * front_end.level
        thermal = level * front_end.noise_power * front_end.state_moments.gain
        powers = (zero + each for each in (thermal, *front_end.adc_noise_powers))
        return dict(zip(("thermal noise", "ADC noise", "ADC quantisation"), powers, strict=True))

    @cached_property
    def _noise(self) -> FloatArray:
        return np.asarray(np.sum(list(self._noises.values()), axis=0))

    @cached_property
    def _unclipped_share(self) -> FloatArray:
        """Clipping leaves this share of a Gaussian signal's power."""
        edge = 1 / np.sqrt(self._signal + self._noise)
        lost = (1 - 2 * edge**2) * scipy.special.erfc(edge)
        return np.asarray(1 - lost - 2 / math.sqrt(math.pi) * edge * np.exp(-(edge**2)))

    @property
    def _floor(self) -> FloatArray:
        return np.asarray(self._plan.spectrum.noise_gain * self._noise.mean(axis=-1))

    @property
    def _slope_share(self) -> float:
        (band, mirror), plan = self._plan.spectrum.gains, self._plan
        return band / (band - mirror * plan.has_mirror) / (1 + plan.leak_256ths / 256)

    def _total(self, share: FloatArray | float) -> FloatArray:
        """T over 4, if clipping leaves this share."""
        signal = self._plan.spectrum.gains[0] * (self._signal * share).mean(axis=-1)
        return np.asarray(signal / self._slope_share).clip(1e-300)

    def _band(self, share: FloatArray | float) -> FloatArray:
        spectrum = self._plan.spectrum
        return (spectrum.gains[0] * self._signal + spectrum.noise_gain * self._noise) * share

    def _outputs(self, share: FloatArray | float) -> ComplexArray:
        unscaled = replace(self._plan.demodulator, fixed_divisor=4).outputs(self._band(share))
        return np.asarray(unscaled / self._total(share))

    @property
    def _clipped_outputs(self) -> ComplexArray:
        return self._outputs(self._unclipped_share)

    @property
    def _unclipped_outputs(self) -> ComplexArray:
        return self._outputs(1)

    @property
    def _flawless_outputs(self) -> ComplexArray:
        return self.ideal() * self._slope_share

    def _own_biases(self) -> dict[str, ComplexArray]:
        return {LEAK: self._flawless_outputs - self.ideal()} if self._plan.has_mirror else {}

    @cached_property
    def _is_present(self) -> BoolArray:
        plan = self._plan
        least = (self.level_counts - _SURE_DEVIATIONS * self.level_noise_counts) / FULL_SCALE_LEVEL
        needed = self._floor * plan.margin_256ths / 256 * (1 + plan.leak_256ths / 256)
        return np.asarray((least > needed) | (not plan.tests_presence))

    @cached_property
    def _is_detected(self) -> BoolArray:
        return self._is_present & self._is_over_threshold & (self.level_counts >= 1)

    @property
    def _is_clipped(self) -> BoolArray:
        return self._controlled_db >= 0

    @property
    def _controlled_db(self) -> FloatArray:
        plan, peak = self._plan, self._band(1).max(axis=-1)
        if plan.has_mirror:
            mirror = self._floor + plan.spectrum.gains[1] * self._signal.mean(axis=-1)
            peak = peak + (plan.band_filter.taps - 1) * mirror
        return np.asarray(10 * np.log10(peak * FULL_SCALE_SUM / plan.clipped_sum))

    def _dilution(self) -> FloatArray:
        return np.ones(self._signal.shape[:-1])

    def _variances(self) -> dict[str, FloatArray]:
        """A fifth column has that of the mirror's sum. The noises share theirs by power."""
        own, crossed, of_noise = self._plan.variances
        per_noise = crossed * self._signal + of_noise * self._noise
        found = {name: each * per_noise for name, each in self._noises.items()}
        in_mirror = {
            name: (each * self._noise).sum(axis=-1) * of_noise * self._plan.has_mirror
            for name, each in self._noises.items()
        }
        found[SELF_NOISE], in_mirror[SELF_NOISE] = own * self._signal**2, 0 * self._floor
        return {it: np.concatenate([found[it], in_mirror[it][..., None]], axis=-1) for it in found}

    def _deviations(self, variances: FloatArray) -> ComplexArray:
        plan = self._plan
        pulls = np.append(replace(plan.demodulator, fixed_divisor=1).outputs(np.eye(4)), 0)
        of_total = self._outputs(1)[..., None] * (1 + plan.leak_256ths / 256)
        gradients = (pulls - of_total) / (4 * self._total(1)[..., None])
        return np.asarray(np.moveaxis(gradients * np.sqrt(variances), -1, 0))

    @cached_property
    def _ripple(self) -> ComplexArray:
        """The RMS of the false E1 and E2, over the symbols' timing."""
        plan, variances = self._plan, np.zeros(2)
        for cycles, amplitude in plan.spectrum.ripple.items():
            in_frame = plan.weights @ np.exp(2j * np.pi * cycles * np.arange(plan.frame_samples))
            turn = 2 * np.pi * (cycles * plan.frame_samples % 1)
            left = scipy.special.diric(turn, plan.settings.frames_per_output)
            variances += abs(amplitude * in_frame * left) ** 2 / 2
        deviation = math.sqrt(variances.mean()) / 2 / plan.spectrum.gains[0] * self._slope_share
        return np.full(self._signal.shape[:-1], deviation * (1 + 1j))

    def _own_deviations(self) -> dict[str, ComplexArray]:
        return {RIPPLE: self._ripple[None]}

    def _all_deviations(self) -> ComplexArray:
        return np.concatenate([super()._all_deviations(), self._ripple[None]])

    @property
    def _plan(self) -> RadiometerPlan:
        return self.front_end.plan
