"""How E1 + jE2 behaves near the crossover, for any number of weight sets at once."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nullform.arrays import ComplexArray, FloatArray
from nullform.receiver.slopes import Slopes, to_offset
from nullform.sensor.sensor import Sensor

_NEWTON_STEPS = 5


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
