"""How E1 + jE2 behaves near the crossover, and the figures of merit that follow."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from nullform.antenna.patterns import CROSS_POLAR_SHARE, PatternSet
from nullform.arrays import ComplexArray, FloatArray
from nullform.receiver.slopes import Slopes, to_offset
from nullform.sensor.sensor import Sensor

_NEWTON_STEPS = 5
MAX_SKEW_DEG = 10.0
MAX_SLOPE_RATIO = 1.25
_PHASES = np.exp(2j * np.pi * np.arange(72) / 72)


@dataclass(frozen=True)
class Response(Slopes):
    """The slopes, null and gain at the crossover, with ψ = 0.

    Each array has the shape of the weights, less their last axis, or of the bootstrap samples.
    """

    shift_deg: ComplexArray
    """Where E = 0, from the patterns' second-order expansion."""
    gain: FloatArray
    """B · |S| with the largest weight scaled to 1, over twice the mean |f_i|."""

    @classmethod
    def of(cls, sensor: Sensor, weights: ComplexArray, turns: ComplexArray | None = None) -> Self:
        """`turns` stands in for the sensor's own axis_turns, with a pair for each weight set."""
        turn_x, turn_y = sensor.axis_turns if turns is None else turns
        (x, y, s), modulator = sensor.port_terms(weights), sensor.receiver.modulator
        d = [modulator.difference(*term) for term in zip(turn_x * x, turn_y * y, strict=True)]
        ratio = d[0] / s[0]
        d_ratios = [(d[axis] - ratio * s[axis]) / s[0] for axis in (1, 2)]
        d_az, d_el = sensor.receiver.output_changes(ratio, *d_ratios)
        gain = abs(s[0]) / abs(weights).max(axis=-1) / (2 * abs(sensor.taylor[0]).mean(axis=-1))
        return cls(d_az, d_el, _null_deg(sensor, d, s), gain * sensor.beamwidth_deg)

    @property
    def axes_angle_deg(self) -> FloatArray:
        return np.asarray(np.angle(self.d_az * self.d_el.conj(), deg=True))

    @property
    def sensitivity_db(self) -> FloatArray:
        return np.asarray(20 * np.log10(np.maximum(abs(self.weaker) * self.gain, 1e-16)))


def _null_deg(sensor: Sensor, d: list[ComplexArray], s: ComplexArray) -> ComplexArray:
    """Newton's method on the quadratic, held within a beamwidth, beyond which it means nothing."""
    null, modulator = np.zeros_like(s[0]), sensor.receiver.modulator
    for _ in range(_NEWTON_STEPS):
        az, el = null.real, null.imag
        d_az, d_el = d[1] + d[3] * az + d[4] * el, d[2] + d[4] * az + d[5] * el
        terms = [d[0] + (d[1] + d_az) * az / 2 + (d[2] + d_el) * el / 2, d_az, d_el]
        if modulator.has_axis_phases:  # only the part in phase with S counts
            sum_port = s[0] + s[1] * az + s[2] * el
            terms = [modulator.seen(term / sum_port) for term in terms]
        null = null - to_offset(*terms)
        null = null / np.maximum(abs(null) / sensor.beamwidth_deg, 1)
    return np.asarray(null)


@dataclass(frozen=True)
class Merit:
    """Pairs are azimuth then elevation, or X then Y. docs/method.md defines each figure."""

    weights_db: tuple[float, ...]
    weights_deg: tuple[float, ...]
    psi_deg: float
    slope_per_deg: tuple[float, float]
    axes_angle_deg: float
    null_depth_db: tuple[float, float]
    boresight_shift_deg: tuple[float, float]
    sensitivity_db: float
    axis_phase_deg: tuple[float, float] | None = None

    @property
    def slope_ratio(self) -> float:
        return max(self.slope_per_deg) / max(min(self.slope_per_deg), 1e-12)

    @property
    def faults(self) -> list[str]:
        """What keeps the two axes from tracking alike; empty if nothing does."""
        return self.faults_with(0, 0)

    def faults_with(self, more_skew_deg: float, more_slope_ratio: float) -> list[str]:
        faults = []
        if abs(self.axes_angle_deg - 90) + more_skew_deg > MAX_SKEW_DEG:
            faults.append(f"the axes {self.axes_angle_deg:.0f}° apart instead of 90°")
        if self.slope_ratio + more_slope_ratio > MAX_SLOPE_RATIO:
            faults.append(f"the slopes unequal, {self.slope_ratio:.1f} to 1")
        return faults


def figures_of_merit(sensor: Sensor, weights: ComplexArray) -> Merit:
    response = Response.of(sensor, weights)
    network, (along_az, along_el) = sensor.network, sensor.along_axes
    x_leak = abs(along_el @ (weights * network.x)).max()
    y_leak = abs(along_az @ (weights * network.y)).max()
    sum_level = abs(sensor.at_crossover @ (weights * network.s))
    phase_x_deg, phase_y_deg = np.angle(sensor.axis_turns, deg=True).tolist()
    has_phases = sensor.receiver.modulator.has_axis_phases
    return Merit(
        weights_db=tuple(_db(level) for level in abs(weights) / abs(weights).max()),
        weights_deg=tuple(np.angle(weights * weights[0].conj(), deg=True).tolist()),
        psi_deg=-float(np.angle(response.wanted, deg=True)),
        slope_per_deg=(float(abs(response.d_az)), float(abs(response.d_el))),
        axes_angle_deg=float(response.axes_angle_deg),
        null_depth_db=(_db(x_leak / sum_level), _db(y_leak / sum_level)),
        boresight_shift_deg=(float(response.shift_deg.real), float(response.shift_deg.imag)),
        sensitivity_db=float(response.sensitivity_db),
        axis_phase_deg=(phase_x_deg, phase_y_deg) if has_phases else None,
    )


def _db(ratio: float) -> float:
    return float(20 * np.log10(max(ratio, 1e-16)))


@dataclass(frozen=True, kw_only=True)
class _Depolarised(PatternSet):
    """What each horn receives, for each ratio of cross-polar to co-polar field in the beacon."""

    co_polar: PatternSet
    mixed: PatternSet
    ratios: ComplexArray

    def fields_or_nan(self, direction_deg: ArrayLike) -> ComplexArray:
        co_polar = self.co_polar.fields_or_nan(direction_deg)[..., None, :]
        mixed = self.mixed.fields_or_nan(direction_deg)[..., None, :]
        return co_polar + self.ratios[:, None] * (mixed - co_polar) / CROSS_POLAR_SHARE


def worst_shift_deg(sensor: Sensor, weights: ComplexArray, cross_polar_db: float) -> float:
    """The most that the null moves, in any phase of a cross-polar field at this level."""
    own = sensor.patterns
    assert own.with_cross_polar
    ratios = np.asarray(10 ** (cross_polar_db / 20) * _PHASES, complex)
    patterns = _Depolarised(
        own.names, own.horns, co_polar=own, mixed=own.with_cross_polar(), ratios=ratios
    )
    moved, pure = (
        Response.of(each, weights) for each in (replace(sensor, patterns=patterns), sensor)
    )
    return float(abs(moved.shift_deg - pure.shift_deg).max())
