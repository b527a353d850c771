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
