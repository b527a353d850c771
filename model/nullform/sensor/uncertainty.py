"""How far the true antenna's figures may lie from those of its fitted patterns.

Each is one standard deviation: the RMS difference over the bootstrap samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from nullform.arrays import ComplexArray
from nullform.design.sensor_schema import SensorSection
from nullform.sensor.bootstrap import beamwidth_growths, bootstrapped, crossover_shifts_deg
from nullform.sensor.response import Response
from nullform.sensor.sensor import Sensor
from nullform.sensor.settings import exact_settings
from nullform.sensor.weights import solve_weights

DEVIATIONS = 2.0
"""How many standard deviations a verdict or a piece of advice allows for."""


@dataclass(frozen=True)
class MeritUncertainty:
    """The uncertainty of what one set of weights does. The names are those of Merit."""

    psi_deg: float = 0.0
    slope_per_deg: tuple[float, float] = (0.0, 0.0)
    slope_ratio: float = 0.0
    axes_angle_deg: float = 0.0
    boresight_shift_deg: tuple[float, float] = (0.0, 0.0)
    sensitivity_db: float = 0.0

    @classmethod
    def of(cls, sensor: Sensor, possible: Sensor, weights: ComplexArray) -> Self:
        fit, true = Response.of(sensor, weights), Response.of(possible, weights)
        shift_deg = true.shift_deg - fit.shift_deg
        slopes = abs(fit.d_az), abs(fit.d_el)
        axes = (true.d_az / true.d_el) / (fit.d_az / fit.d_el)
        return cls(
            psi_deg=rms(np.angle(true.wanted / fit.wanted, deg=True)),
            slope_per_deg=(rms(abs(true.d_az) - slopes[0]), rms(abs(true.d_el) - slopes[1])),
            slope_ratio=rms(np.log(abs(axes))) * float(max(slopes) / min(slopes)),
            axes_angle_deg=rms(np.angle(axes, deg=True)),
            boresight_shift_deg=(rms(shift_deg.real), rms(shift_deg.imag)),
            sensitivity_db=rms(true.sensitivity_db - fit.sensitivity_db),
        )


@dataclass(frozen=True)
class WeightUncertainty:
    """The uncertainty of the weights, and of the crossover and beamwidth behind them."""

    weights_db: tuple[float, ...]
    weights_deg: tuple[float, ...]
    attenuator_db: tuple[float, ...]
    phase_shifter_deg: tuple[float, ...]
    crossover_deg: tuple[float, float]
    beamwidth_deg: float

    @classmethod
    def of(cls, sensors: Sequence[Sensor], settings: SensorSection, fit: ComplexArray) -> Self:
        first = sensors[0]
        shift_deg = np.zeros(1, complex) if settings.crossover_deg else crossover_shifts_deg(first)
        growth = np.zeros(1) if settings.beamwidth_deg else beamwidth_growths(first)
        possible = [bootstrapped(sensor, shift_deg, growth) for sensor in sensors]
        true = solve_weights(possible, settings.method, settings.constraints)
        levels_db = tuple(map(rms, (_levels_db(true) - _levels_db(fit)).T))
        turns = true * fit.conj()

        def phases_deg(against: int) -> tuple[float, ...]:
            return tuple(map(rms, np.angle(turns.T * turns[:, against].conj(), deg=True).round(12)))

        return cls(
            weights_db=levels_db,
            weights_deg=phases_deg(0),
            attenuator_db=levels_db,
            phase_shifter_deg=phases_deg(int(exact_settings(fit).phase_deg.argmin())),
            crossover_deg=(rms(shift_deg.real), rms(shift_deg.imag)),
            beamwidth_deg=rms(growth) * first.beamwidth_deg,
        )


def rms(values: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def _levels_db(weights: ComplexArray) -> np.ndarray:
    levels = abs(weights) / abs(weights).max(axis=-1, keepdims=True)
    return np.asarray(20 * np.log10(levels.clip(1e-16)))
