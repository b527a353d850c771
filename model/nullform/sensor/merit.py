"""Figures of merit for one set of weights."""

from dataclasses import dataclass

import numpy as np

from nullform.arrays import ComplexArray
from nullform.sensor.response import Response
from nullform.sensor.sensor import Sensor

MAX_SKEW_DEG = 10.0
MAX_SLOPE_RATIO = 1.25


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

    @property
    def slope_ratio(self) -> float:
        return max(self.slope_per_deg) / max(min(self.slope_per_deg), 1e-12)

    @property
    def faults(self) -> list[str]:
        """What keeps the two axes from tracking alike; empty if nothing does."""
        faults = []
        if abs(self.axes_angle_deg - 90) > MAX_SKEW_DEG:
            faults.append(f"the axes {self.axes_angle_deg:.0f}° apart instead of 90°")
        if self.slope_ratio > MAX_SLOPE_RATIO:
            faults.append(f"the slopes unequal, {self.slope_ratio:.1f} to 1")
        return faults


def figures_of_merit(sensor: Sensor, weights: ComplexArray) -> Merit:
    response = Response.of(sensor, weights)
    axis_deg = np.linspace(-0.5, 0.5, 101) * sensor.beamwidth_deg
    x_leak = abs(sensor.ports(weights, 1j * axis_deg)[0]).max()
    y_leak = abs(sensor.ports(weights, axis_deg)[1]).max()
    sum_level = abs(sensor.ports(weights, 0)[2])
    return Merit(
        weights_db=tuple(_db(level) for level in abs(weights) / abs(weights).max()),
        weights_deg=tuple(np.angle(weights * weights[0].conj(), deg=True).tolist()),
        psi_deg=-float(np.angle(response.wanted, deg=True)),
        slope_per_deg=(float(abs(response.d_az)), float(abs(response.d_el))),
        axes_angle_deg=float(response.axes_angle_deg),
        null_depth_db=(_db(x_leak / sum_level), _db(y_leak / sum_level)),
        boresight_shift_deg=(float(response.shift_deg.real), float(response.shift_deg.imag)),
        sensitivity_db=float(response.sensitivity_db),
    )


def _db(ratio: float) -> float:
    return float(20 * np.log10(max(ratio, 1e-16)))
