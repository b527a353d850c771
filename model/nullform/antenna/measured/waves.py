"""The smooth functions of direction that measured patterns are fitted with.

A pattern is the Fourier transform of an aperture's field, so it is a sum of waves no faster than
that aperture allows. These are the standing waves of a box that is wider than the region.
"""

import numpy as np

from nullform.antenna.measured.region import Region
from nullform.arrays import ComplexArray, FloatArray

_HIGHEST_ORDER = 16
_BOX_OVER_REGION = 1.5


def _orders() -> np.ndarray:
    """Half periods across the box in azimuth and elevation, slowest first: shape (2, waves)."""
    orders = np.indices((_HIGHEST_ORDER, _HIGHEST_ORDER)).reshape(2, -1) + 1
    speeds = np.hypot(*orders)
    slowest_first = np.argsort(speeds, kind="stable")
    return np.asarray(orders[:, slowest_first[speeds[slowest_first] <= _HIGHEST_ORDER]])


_ORDERS = _orders()
_SPEEDS: FloatArray = np.hypot(*_ORDERS)
CUTOFFS: tuple[float, ...] = (2.0, 2.5, 3.0, 3.5, 4.0, 4.6, 5.3, 6.2, 7.5, 9.0, 11.0)
"""The speeds, in half periods across the box, past which a fit's waves may fade out."""


def waves_at(region: Region, direction_deg: ComplexArray, count: int | None = None) -> FloatArray:
    """The slowest waves, or all of them, along a new last axis."""
    in_az, in_el = _sines(region, direction_deg)
    return np.asarray(in_az[..., _ORDERS[0, :count]] * in_el[..., _ORDERS[1, :count]])


def by_order(coefficients: ComplexArray) -> ComplexArray:
    """The slowest waves' coefficients, as a table by their orders in azimuth and elevation."""
    table = np.zeros((_HIGHEST_ORDER, _HIGHEST_ORDER), complex)
    table[tuple(_ORDERS[:, : len(coefficients)])] = coefficients
    return table


def sum_of_waves(region: Region, direction_deg: ComplexArray, table: ComplexArray) -> ComplexArray:
    in_az, in_el = _sines(region, direction_deg)
    return np.asarray(np.einsum("...k,...k", in_az @ table, in_el))


def _sines(region: Region, direction_deg: ComplexArray) -> FloatArray:
    """The sines in azimuth and in elevation, with their orders along a new last axis."""
    offset = (direction_deg - region.centre_deg) / (_BOX_OVER_REGION * region.radius_deg)
    across = np.array([offset.real + 1, offset.imag + 1]) / 2
    sines, doubled = np.zeros((_HIGHEST_ORDER, *across.shape)), 2 * np.cos(np.pi * across)
    sines[1] = np.sin(np.pi * across)
    for order in range(2, _HIGHEST_ORDER):  # Chebyshev's recurrence is far quicker than np.sin
        sines[order] = doubled * sines[order - 1] - sines[order - 2]
    return np.moveaxis(sines, 0, -1)


def usual_cutoff(region: Region) -> float:
    """The cutoff of a uniform aperture, whose fastest wave has a half period of one beamwidth."""
    return 2 * _BOX_OVER_REGION * region.radius_deg / region.beamwidth_deg


def expected_power(cutoff: float) -> FloatArray:
    """Each wave's mean squared coefficient, for a pattern whose mean power is 1."""
    spectrum = np.exp(-((_SPEEDS / cutoff) ** 4))
    return np.asarray(4 * spectrum / spectrum.sum())
