"""How far the true antenna's figures may lie from those of its fitted patterns.

Each is one standard deviation: the RMS difference over the bootstrap samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from nullform.antenna.measured.bootstrap import stray_fields
from nullform.antenna.measured.patterns import FittedPatterns
from nullform.antenna.patterns import PatternSet
from nullform.arrays import ComplexArray, FloatArray
from nullform.design.sensor_schema import SensorSection
from nullform.sensor.response import Response
from nullform.sensor.sensor import Sensor
from nullform.sensor.settings import exact_settings
from nullform.sensor.weights import solve_weights

DEVIATIONS = 2.0
"""How many standard deviations a verdict or a piece of advice allows for."""
_STEP_BEAMWIDTHS = 1e-4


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


@dataclass(frozen=True, kw_only=True)
class _BootstrapPatterns(PatternSet):
    sensor: Sensor
    shift_deg: ComplexArray | complex
    growth: FloatArray | float

    def fields_or_nan(self, direction_deg: ArrayLike) -> ComplexArray:
        direction_deg = np.asarray(direction_deg, complex)
        measured = self.sensor.patterns
        possible = measured.fields_or_nan(direction_deg)[..., None, :]
        if isinstance(measured, FittedPatterns):
            possible = possible + measured.errors(direction_deg)
        if measured.stray_db is not None:
            possible = possible + stray_fields(measured, self.sensor.beamwidth_deg, direction_deg)
        if not (np.any(self.shift_deg) or np.any(self.growth)):
            return possible
        offset_deg = (direction_deg - self.sensor.crossover_deg)[..., None]
        move_deg = (self.shift_deg + self.growth * offset_deg)[..., None]
        d_az, d_el = _slopes(self.sensor, direction_deg)[..., None, :]
        return np.asarray(possible + d_az * move_deg.real + d_el * move_deg.imag)


def bootstrapped(
    sensor: Sensor, shift_deg: ComplexArray | complex = 0, growth: FloatArray | float = 0
) -> Sensor:
    """Each sample may also have its crossover shifted, and its beamwidth grown by some share."""
    names, horns = sensor.patterns.names, sensor.patterns.horns
    patterns = _BootstrapPatterns(names, horns, sensor=sensor, shift_deg=shift_deg, growth=growth)
    return replace(sensor, patterns=patterns)


def crossover_shifts_deg(sensor: Sensor) -> ComplexArray:
    """How far each sample's horns cross from where the fitted ones do: one Gauss-Newton step."""
    fields, d_az, d_el, *_ = bootstrapped(sensor).taylor[..., ~sensor.network.sum_horns]
    levels, slopes = np.log(abs(fields)), np.stack([d_az / fields, d_el / fields], axis=-1).real
    slopes -= slopes.mean(axis=1, keepdims=True)
    steps_deg = np.linalg.solve(slopes.mT @ slopes, -slopes.mT @ levels[..., None])
    return np.asarray(steps_deg[..., 0] @ [1, 1j], complex)


def beamwidth_growths(sensor: Sensor) -> FloatArray:
    """The share by which each sample's beams are wider than the fitted ones, to first order."""
    steps_deg = sensor.beamwidth_deg / 2 * np.array([0, 1, 1j, -1, -1j])
    points_deg = np.add.outer(steps_deg, sensor.peaks_deg)
    # Each horn counts only round its own peak.
    fields = np.einsum("phh->ph", sensor.patterns.fields_or_nan(points_deg))
    true = np.einsum("phdh->phd", bootstrapped(sensor).patterns.fields_or_nan(points_deg))
    with np.errstate(invalid="ignore"):
        at_peak, *at_edges = (true / fields[..., None]).real
    # At its half-power point, a Gaussian beam falls by ln 2 nepers in a half width.
    return np.asarray(np.nanmean(at_edges - at_peak, axis=(0, 1)) / np.log(2))


def _slopes(sensor: Sensor, direction_deg: ComplexArray) -> ComplexArray:
    """∂f/∂az and ∂f/∂el per degree, without the phase that all horns share.

    That phase cancels from every ratio of ports, but its first-order term alone would not.
    """
    step_deg = _STEP_BEAMWIDTHS * sensor.beamwidth_deg
    around_deg = np.add.outer(step_deg * np.array([0, 1, 1j]), direction_deg)
    here, *there = sensor.patterns.fields_or_nan(around_deg)
    shared = np.exp(1j * np.angle(np.vecdot(here, there)))[..., None]
    return np.asarray(np.nan_to_num((there * shared.conj() - here) / step_deg))
