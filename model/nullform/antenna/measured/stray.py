"""A range's stray signals, as a random field on each horn.

A reflection arrives through the antenna's own aperture. So it varies no faster than a pattern
does, and no fit can tell it from one.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from nullform.antenna.grids import unit_vectors
from nullform.antenna.measured.bootstrap import BOOTSTRAP_SAMPLES
from nullform.antenna.patterns import PatternSet
from nullform.arrays import ComplexArray

_APERTURE_BEAMWIDTH = 1.2
"""A tapered aperture's beamwidth, in wavelengths over its diameter."""
_WAVES = 48
_GOLDEN_ANGLE_RAD = np.pi * (3 - 5**0.5)
_RADII = ((np.arange(_WAVES) + 0.5) / _WAVES) ** 0.25
_SOURCES = _RADII * np.exp(1j * _GOLDEN_ANGLE_RAD * np.arange(_WAVES))
"""These points fill the aperture, and crowd towards its rim, which makes the sidelobes."""


def stray_fields(
    patterns: PatternSet, beamwidth_deg: float, direction_deg: ArrayLike
) -> ComplexArray:
    """Bootstrap samples of the stray field, and then the horns, along new last axes."""
    assert patterns.stray_db is not None
    direction_deg = np.asarray(direction_deg, complex)
    rates_rad_deg = np.pi * _APERTURE_BEAMWIDTH / beamwidth_deg * _SOURCES
    waves = np.exp(1j * np.multiply.outer(direction_deg, rates_rad_deg.conj()).real)
    fields = np.tensordot(waves, _amplitudes(len(patterns.horns)), 1)
    vectors, ramps = unit_vectors(direction_deg), np.array([horn.ramp for horn in patterns.horns])
    carriers = np.exp(1j * vectors @ ramps.T) * patterns.origin_phasors(vectors)
    level = patterns.peak * 10 ** (patterns.stray_db / 20)
    return np.asarray(level * fields * carriers[..., None, :])


@cache
def _amplitudes(horns: int) -> ComplexArray:
    """The waves' powers add up to 1: shape (waves, BOOTSTRAP_SAMPLES, horns)."""
    parts = np.random.default_rng(1).normal(size=(_WAVES, BOOTSTRAP_SAMPLES, 2 * horns))
    return np.asarray(parts.view(complex) / np.sqrt(2 * _WAVES))
