"""Other fits that the same antenna might have given, drawn from the residuals: a wild bootstrap.

The points fall into groups whose errors are taken as independent. Each group's pull on the fit is
multiplied by a random number, the same for every horn, so that errors which the horns share stay
shared. The groups are whole lines if the residuals are alike along them, and else single points.

A range's stray signals are added as a random field on each horn. A reflection arrives through the
antenna's own aperture, so it varies no faster than a pattern does, and no fit can tell it from one.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from nullform.antenna.grids import unit_vectors
from nullform.antenna.measured.horn import FittedHorn
from nullform.antenna.measured.lines import shared_lines
from nullform.antenna.measured.smoothing import Smoother, solve_normal, times
from nullform.antenna.patterns import PatternSet
from nullform.arrays import ComplexArray, FloatArray, IntArray

BOOTSTRAP_SAMPLES = 400
_POINT_GROUPS, _LINE_GROUPS = 251, 48
_APERTURE_BEAMWIDTH = 1.2
"""A tapered aperture's beamwidth, in wavelengths over its diameter."""
_WAVES = 48
_GOLDEN_ANGLE_RAD = np.pi * (3 - 5**0.5)
_RADII = ((np.arange(_WAVES) + 0.5) / _WAVES) ** 0.25
_SOURCES = _RADII * np.exp(1j * _GOLDEN_ANGLE_RAD * np.arange(_WAVES))
"""These points fill the aperture, and crowd towards its rim, which makes the sidelobes."""


def bootstrap_errors(
    horns: Sequence[FittedHorn], alike_lines: Sequence[bool]
) -> list[ComplexArray]:
    """Errors in each horn's coefficients: shape (waves, BOOTSTRAP_SAMPLES)."""
    rng = np.random.default_rng(0)
    # Signs are quick to draw, and many of them add up to a normal error. Few lines would not.
    by_point, by_line = (
        _signs(rng, _POINT_GROUPS),
        rng.normal(size=(2, _LINE_GROUPS, BOOTSTRAP_SAMPLES)),
    )
    ways, all_lines = np.flatnonzero(alike_lines), shared_lines(horns)
    line_counts = np.hstack(all_lines).max(axis=1) + 1

    errors = []
    for horn, lines in zip(horns, all_lines, strict=True):
        error = _smoothed_away(horn.smoother, rng)
        for way in ways:
            groups = lines[way] * _LINE_GROUPS // line_counts[way]
            error += times(by_line[way].T, _line_pulls(horn.smoother, groups)).T
        if not len(ways):
            groups = (37 * lines[0] + lines[1]) % _POINT_GROUPS  # no two near points share one
            error += times(by_point.T, _point_pulls(horn.smoother, groups)).T
        errors.append(error)
    return errors


def _signs(rng: np.random.Generator, rows: int) -> FloatArray:
    return np.where(rng.integers(2, size=(rows, BOOTSTRAP_SAMPLES), dtype=bool), 1.0, -1.0)


def _smoothed_away(smoother: Smoother, rng: np.random.Generator) -> ComplexArray:
    """What the fit takes from a true pattern by holding its fast waves down.

    Their expected powers are only a guess, so twice as much is allowed for.
    """
    signs = _signs(rng, smoother.count) + 1j * _signs(rng, smoother.count)
    spread = np.sqrt(smoother.penalty * smoother.noise_power)
    return times(smoother.inverse * spread, signs)


def _point_pulls(smoother: Smoother, groups: IntArray) -> ComplexArray:
    """How far each group of points pulls each wave's coefficient, shape (groups, waves)."""
    points = np.arange(len(groups))
    shape = _POINT_GROUPS, len(groups)
    by_group = scipy.sparse.csr_array((smoother.restored_residuals, (groups, points)), shape)
    return times(smoother.inverse, (by_group @ smoother.waves).T).T


def _line_pulls(smoother: Smoother, groups: IntArray) -> ComplexArray:
    """How the coefficients change when each group is held out: shape (groups, waves)."""
    pulls = np.zeros((_LINE_GROUPS, smoother.count), complex)
    for group in np.unique(groups):
        waves, residuals = smoother.waves[groups == group], smoother.residuals[groups == group]
        without = smoother.normal_matrix - waves.T @ waves
        pulls[group] = solve_normal(without, times(waves.T, residuals))
    return pulls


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
