"""The error budget in closed form: what each flaw of the front end does to E1 and E2.

A figure is the RMS error of the worse output, against eq. 2 for a perfect front end.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from nullform.arrays import ComplexArray, FloatArray, square_grid
from nullform.design.schema import FrontEndSection
from nullform.receiver.front_end import FrontEnd
from nullform.receiver.ideal import IdealReceiver
from nullform.sensor.response import to_offset
from nullform.sensor.solution import Solution

SQUARE_POINTS = 7
PLAIN_SQUARE_RATIO = 0.8
"""Without patterns, |X/S| and |Y/S| up to this stand in for the 3 dB square."""
MIN_DITHER_LSB = 0.5

_NO_SLOPE = 1e-9
_PERFECT = FrontEndSection(snr_db=200)
FLAWS = {
    "noise power in the total": "snr_db",
    "dark-level error": "dark_error_lsb",
    "gain drift": "gain_drift_per_s",
    "modulator settling": "settling_time_s",
    "modulator phase error": "phase_error_deg",
    "modulator amplitude error": "amplitude_error_db",
    "error in ψ": "psi_error_deg",
}
"""The sources of steady error that one [front_end] key controls."""


@dataclass(frozen=True)
class Points:
    """Where the budget is taken: boresight first, then a grid over the 3 dB square."""

    sum_port: ComplexArray
    difference: ComplexArray
    slopes: tuple[ComplexArray, ComplexArray] | None
    """∂E/∂az and ∂E/∂el per degree, if there is a sensor."""
    slope_uncertainty: FloatArray | float = 0.0
    """One standard deviation of the weaker slope at each point, as a share of it."""

    @classmethod
    def of(cls, solution: Solution | None) -> Self:
        square = square_grid(1, SQUARE_POINTS).ravel()
        if solution is None:
            difference = np.append(0, PLAIN_SQUARE_RATIO * square)
            return cls(np.ones_like(difference), difference, None)
        sensor, weights = solution.sensor, solution.weights
        null_deg = complex(*solution.merit.boresight_shift_deg)
        has_null = abs(null_deg) < sensor.beamwidth_deg / 2
        offsets_deg = np.append(null_deg if has_null else 0, square * sensor.beamwidth_deg * 0.499)
        slopes = sensor.slopes(weights, solution.receiver_psi_deg, offsets_deg)
        sum_port, difference = sensor.signals(weights, offsets_deg)
        if has_null:
            difference[0] = 0  # exactly nothing, and not the solver's remainder
        if not solution.possible_sensors:
            return cls(sum_port, difference, slopes)
        possible = solution.possible_sensors[0].slopes(weights, 0, offsets_deg)
        shares = _weaker_slope(*possible) / _weaker_slope(*slopes)[:, None] - 1
        return cls(sum_port, difference, slopes, np.sqrt(np.mean(shares**2, axis=1)))

    def to_deg(self, error: ComplexArray) -> ComplexArray:
        """The pointing error that this error in E looks like. Points are its last axis."""
        assert self.slopes is not None
        return to_offset(error, *self.slopes)


def _weaker_slope(d_az: ComplexArray, d_el: ComplexArray) -> FloatArray:
    return np.asarray(abs(abs(d_az + 1j * d_el) - abs(d_az - 1j * d_el)) / 2)


@dataclass(frozen=True)
class Error:
    """An error in E: a steady part, and independent random parts along a first axis."""

    bias: ComplexArray
    deviations: ComplexArray
    slope: FloatArray | float = 1.0
    """The share of the ideal slope that is left."""

    @property
    def is_blind(self) -> np.ndarray:
        return np.asarray(self.slope <= _NO_SLOPE)

    def rms(self) -> FloatArray:
        return _worse_axis(self.bias, self.deviations)

    def rms_deg(self, points: Points) -> FloatArray:
        return _worse_axis(points.to_deg(self.bias), points.to_deg(self.deviations)) / self.slope


def _worse_axis(bias: ComplexArray, deviations: ComplexArray) -> FloatArray:
    squares = [part(bias) ** 2 + (part(deviations) ** 2).sum(axis=0) for part in (np.real, np.imag)]
    return np.asarray(np.sqrt(np.maximum(*squares)))


@dataclass(frozen=True)
class Budget:
    """The beacon's level and the amplifier's gain are power ratios to the design's own.

    Give them shape (levels, 1) to sweep them.
    """

    front_end: FrontEnd
    points: Points
    beacon: FloatArray | float = 1.0
    gain: FloatArray | float = 1.0

    def sources(self) -> dict[str, Error]:
        """Each source's error, were it the only one. Steady errors can cancel in the total."""
        none = np.zeros((1, len(self.points.sum_port)), complex)
        total = self.total()
        errors = {
            name: Error(none[0], self._deviations(variance), total.slope)
            for name, variance in self._variances().items()
        }
        errors["output rounding"] = Error(none[0], none + self._rounding, total.slope)
        counts = self._counts()
        clipping = _without_float_noise(self._bias(self._clipped(counts)) - self._bias(counts))
        errors["ADC clipping"] = Error(clipping, none, total.slope)
        for name, key in FLAWS.items():
            keys = {each: getattr(self.front_end.settings, each) for each in (key, "level_dbfs")}
            alone = replace(
                self, front_end=FrontEnd(self.front_end.plan, _PERFECT.model_copy(update=keys))
            )
            errors[name] = Error(alone._bias(alone._counts()), none, total.slope)
        return errors

    def total(self) -> Error:
        counts = self._counts()
        random = self._deviations(sum(self._variances().values(), np.zeros_like(counts)))
        rounding = np.full_like(random[:1], self._rounding)
        noiseless = self._receiver.detector.mean(self._signal_powers, 0)
        signal = self._scale * noiseless.sum(axis=-1, keepdims=True)
        # With every state clipped, or no beacon seen, the outputs are steady only by being blind.
        seen = self._seen(counts)
        responds = seen & (counts.min(axis=-1) < self.front_end.plan.full_scale)
        slope = (responds * (signal / self._total(counts))[..., 0]).clip(_NO_SLOPE, 1)
        bias = np.where(seen, self._bias(self._clipped(counts)), -self.ideal())
        return Error(bias, np.concatenate([random, rounding]), slope)

    def in_range(self) -> np.ndarray:
        """Whether no state's mean is clipped and the beacon is seen, at every point."""
        counts = self._counts()
        unclipped = counts.max(axis=-1) < self.front_end.plan.full_scale
        return np.asarray((self._seen(counts) & unclipped).all(axis=-1))

    def sees_beacon(self) -> bool:
        return bool(self._seen(self._counts()).all())

    def _seen(self, counts: FloatArray) -> np.ndarray:
        settings = self.front_end.plan.settings
        level = counts.mean(axis=-1) - settings.dark_level
        return np.asarray((level > 0) & (level >= settings.beacon_threshold - 0.5))

    def dither_lsb(self) -> float:
        """The noise at the ADC on boresight, in its own steps."""
        return float(np.sqrt(self._sample_variance()[0].mean() + self._adc_variance))

    def ideal(self) -> ComplexArray:
        readings = self._receiver.readings(self.points.sum_port, self.points.difference)
        return self._receiver.demodulate(readings, self.front_end.plan.psi_deg)

    @cached_property
    def _signal_powers(self) -> FloatArray:
        """The mean power at the detector over each state's kept samples, with the gain's drift."""
        s, d = self.points.sum_port[:, None], self.points.difference[:, None]
        powers = self._receiver.modulator.mean_power(s, d, self.front_end.state_moments)
        return np.asarray(np.expand_dims(self.beacon, -1) * powers.clip(0))

    def _counts(self) -> FloatArray:
        """Each state's mean at an ADC with no limits."""
        noise = self.front_end.noise_power * self.front_end.state_moments.gain
        readings = self._receiver.detector.mean(self._signal_powers, noise)
        return np.asarray(self._scale * readings + self.front_end.dark_counts)

    def _clipped(self, counts: FloatArray) -> FloatArray:
        """The mean after clipping, with the noise taken as normal wherever that will do."""
        front_end, detector = self.front_end, self._receiver.detector
        top, dark, noise = front_end.plan.full_scale, front_end.dark_counts, front_end.noise_power
        deviation = np.sqrt(self._sample_variance() + self._adc_variance) + 1e-9
        clipped = counts - _normal_excess(counts - top, deviation)
        scale, signal, _ = np.broadcast_arrays(self._scale, self._signal_powers, counts)
        reaches_top = (counts + 12 * deviation > top) & (dark < top)
        skewed = detector.is_skewed(signal, noise) & reaches_top
        limited = detector.limited_mean(signal[skewed], noise, (top - dark) / scale[skewed])
        clipped[skewed] = scale[skewed] * limited + dark
        return clipped.clip(0)

    def _sample_variance(self) -> FloatArray:
        variance = self._receiver.detector.variance(self._signal_powers, self.front_end.noise_power)
        return np.asarray(self._scale**2 * variance)

    def _variances(self) -> dict[str, FloatArray]:
        """Of each state's mean, in counts²."""
        kept, thermal = self.front_end.plan.kept_per_state, self._sample_variance()
        # The quantiser's sawtooth, smoothed by the noise: what is left of it does not average out.
        harmonics = np.arange(1, 4)
        damping = np.exp(
            -4 * np.pi**2 * np.multiply.outer(thermal + self._adc_variance, harmonics**2)
        )
        weights = 1 / (2 * np.pi**2 * harmonics**2)
        steady = damping @ weights + (1 / 12 - weights.sum()) * damping[..., -1] ** 4
        return {
            "thermal noise": thermal / kept,
            "ADC noise": np.full_like(thermal, self._adc_variance / kept),
            "ADC quantisation": steady + (1 / 12 - steady) / kept,
        }

    def _deviations(self, variances: FloatArray) -> ComplexArray:
        """∂E/∂P_k times each state's deviation, with k moved to the first axis."""
        counts, plan = self._counts(), self.front_end.plan
        pull = self._receiver.pulls(counts - plan.settings.dark_level, plan.psi_deg)
        return np.moveaxis(pull * np.sqrt(variances) / self._total(counts), -1, 0)

    def _bias(self, counts: FloatArray) -> ComplexArray:
        plan = self.front_end.plan
        outputs = self._receiver.demodulate(counts - plan.settings.dark_level, plan.psi_deg)
        return _without_float_noise(outputs - self.ideal())

    def _total(self, counts: FloatArray) -> FloatArray:
        above_dark = counts - self.front_end.plan.settings.dark_level
        return np.asarray(above_dark.sum(axis=-1, keepdims=True).clip(1e-9))

    @property
    def _receiver(self) -> IdealReceiver:
        return self.front_end.plan.ideal

    @property
    def _scale(self) -> FloatArray:
        return np.asarray(np.expand_dims(self.gain, -1) * self.front_end.counts_per_power)

    @property
    def _adc_variance(self) -> float:
        return self.front_end.settings.adc_noise_lsb**2

    @property
    def _rounding(self) -> complex:
        return (1 + 1j) / math.sqrt(12) / self.front_end.plan.output_one


def _without_float_noise(error: ComplexArray) -> ComplexArray:
    return np.where(abs(error) < 1e-12, 0, error)


def _normal_excess(mean: FloatArray, deviation: FloatArray) -> FloatArray:
    """The mean of max(x, 0) for a normal x."""
    z = (mean / deviation).clip(-30, 30)
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return np.asarray(mean * scipy.special.ndtr(z) + deviation * density)
