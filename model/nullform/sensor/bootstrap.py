"""Bootstrap samples of the antenna behind measured patterns, as one Sensor with an extra axis.

Its fields have the samples just before the horns, so every figure comes out once for each.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from nullform.antenna.measured.bootstrap import stray_fields
from nullform.antenna.measured.patterns import FittedPatterns
from nullform.antenna.patterns import PatternSet
from nullform.arrays import ComplexArray, FloatArray
from nullform.sensor.sensor import Sensor

_STEP_BEAMWIDTHS = 1e-4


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
