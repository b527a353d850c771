"""Whether a grid of samples is too noisy to be taken as exact.

Differences of rising order shrink a smooth pattern, but not noise. So where two high orders
give the same size, that size is the noise.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nullform.antenna.grids import Grid, directions_deg
from nullform.antenna.measured.region import Region
from nullform.antenna.patterns import HornPattern
from nullform.arrays import BoolArray, ComplexArray, FloatArray

ROUNDING_DB = -68.0
"""A solver's values, printed to four digits, have less noise than this."""
HARMFUL = 0.005
"""From this noise times steps per beamwidth, a spline makes about 0.3° of skew."""
_HARMFUL_EVEN_IF_ROUNDING = 0.03
_ORDER = 12
_MIN_ORDER = 5
_RADIUS_BEAMWIDTHS = 0.75
_FEW_CUTS_DEG = 16.0
_ON_POLE_BEAMWIDTHS = 1e-3


def harmful_noise(horn: HornPattern, region: Region) -> float | None:
    """The RMS noise against the peak, if it would show in the slopes of a spline."""
    vectors = horn.grid.vectors(horn.first[:, None], horn.second)
    near = region.beamwidths_out(directions_deg(vectors)) <= _RADIUS_BEAMWIDTHS
    if not near.any():
        return None
    smooth = horn.smooth / np.nanmax(abs(horn.smooth))
    found = []
    for axis, coordinates in enumerate((horn.first, horn.second)):
        is_round_pole = horn.grid is Grid.THETA_PHI and axis == 1
        if is_round_pole and np.diff(coordinates).max() > _FEW_CUTS_DEG:
            continue  # a beam itself changes as fast as noise between such cuts
        wanted, points = near.swapaxes(0, axis), vectors.swapaxes(0, axis)
        noise = _noise_along(coordinates, smooth.swapaxes(0, axis), wanted)
        is_rounding = noise <= 10 ** (ROUNDING_DB / 20)
        steps = np.linalg.norm(np.diff(points, axis=0), axis=-1)[wanted[1:] | wanted[:-1]]
        step_deg = np.degrees(np.nan_to_num(steps).max())
        # A solver's symmetric horns cross on the pole itself, where no slope is taken along φ.
        is_on_pole = abs(region.centre_deg) < _ON_POLE_BEAMWIDTHS * region.beamwidth_deg
        if is_round_pole and not (is_rounding and is_on_pole):
            step_deg = min(step_deg, _phi_step_deg(horn, region.centre_deg))
        limit = _HARMFUL_EVEN_IF_ROUNDING if is_rounding else HARMFUL
        if step_deg and noise * region.beamwidth_deg > limit * step_deg:
            found.append(noise)
    return max(found, default=None)


def _phi_step_deg(horn: HornPattern, direction_deg: complex) -> float:
    """Cuts crowd together towards the pole, down to their spacing on the first ring."""
    from_pole_deg = max(abs(direction_deg), np.diff(horn.first).min())
    return float(from_pole_deg * np.radians(np.diff(horn.second).max()))


def _noise_along(axis: FloatArray, values: ComplexArray, wanted: BoolArray) -> float:
    """The noise along the first dimension, or 0 if the differences are still shrinking."""
    order = min(_ORDER, len(axis) - 1)
    if order < _MIN_ORDER:
        return 0.0
    lower, higher = (_rms_difference(axis, values, wanted, n) for n in (order - 2, order))
    return higher if higher > 0.7 * lower else 0.0


def _rms_difference(axis: FloatArray, values: ComplexArray, wanted: BoolArray, order: int) -> float:
    """The RMS divided difference about the wanted points, scaled to leave white noise alone."""
    nodes = sliding_window_view((axis - axis[0]) / np.diff(axis).mean(), order + 1)
    weights = 1 / (nodes[:, :, None] - nodes[:, None, :] + np.eye(order + 1)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    along, across = np.nonzero(wanted)
    starts = (along - order // 2).clip(0, len(nodes) - 1)
    windows = sliding_window_view(values, order + 1, axis=0)[starts, across]
    power = abs(np.sum(weights[starts] * windows, axis=1)) ** 2
    known = power[~np.isnan(power)]
    return float(np.sqrt(known.mean())) if known.size else 0.0
