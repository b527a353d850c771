"""What raw samples show before any fit: roughly where the sensor is, and how noisy they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nullform.antenna.grids import Grid, directions_deg
from nullform.antenna.measured.scan import Scan
from nullform.antenna.patterns import HornPattern
from nullform.arrays import BoolArray, ComplexArray, FloatArray
from nullform.design.sensor_schema import SensorSection

RADIUS_BEAMWIDTHS = 1.5
_MAIN_BEAM = 0.4
"""The share of the peak's magnitude above which a sample is in the main beam."""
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


@dataclass(frozen=True)
class Region:
    centre_deg: complex
    beamwidth_deg: float
    radius_deg: float
    """Half the side of the square that is fitted."""

    @classmethod
    def round_beams(cls, scans: Sequence[Scan], stated: SensorSection) -> Self:
        """The square that holds all that [sensor] asks for, and the beams if it needs them."""
        peaks_deg, widths_deg = np.array([_rough_beam(scan) for scan in scans]).T
        width_deg = float(widths_deg.real.mean())
        centre_deg = complex(*stated.crossover_deg) if stated.crossover_deg else peaks_deg.mean()
        beamwidth_deg = stated.beamwidth_deg or width_deg
        offsets = [abs(part) for point in stated.constraints for part in point.offset_beamwidths]
        radius_deg = beamwidth_deg * max(RADIUS_BEAMWIDTHS, max(offsets, default=0) + 0.3)
        if not (stated.crossover_deg and stated.beamwidth_deg):
            radius_deg = max(
                radius_deg, _square_norm(peaks_deg - centre_deg).max() + 0.9 * width_deg
            )
        return cls(complex(centre_deg), beamwidth_deg, float(radius_deg))

    def holds(self, direction_deg: ComplexArray) -> BoolArray:
        return np.asarray(_square_norm(direction_deg - self.centre_deg) <= self.radius_deg)

    def beamwidths_out(self, direction_deg: ComplexArray) -> np.ndarray:
        return np.asarray(abs(direction_deg - self.centre_deg) / self.beamwidth_deg)


def _square_norm(offsets: ComplexArray) -> np.ndarray:
    return np.asarray(np.maximum(abs(offsets.real), abs(offsets.imag)))


def _rough_beam(scan: Scan) -> tuple[complex, float]:
    """The peak and half-power width of a Gaussian beam through the strongest samples."""
    level = abs(scan.values)
    strong = level > _MAIN_BEAM * np.sort(level)[-3:][0]  # a glitch or two may be stronger still
    directions, level = scan.direction_deg[strong], level[strong]
    middle = complex(np.median(directions.real), np.median(directions.imag))
    offsets = directions - middle
    near = abs(offsets) <= 4 * np.median(abs(offsets))
    offsets, level = offsets[near], level[near]
    span_deg = max(2 * float(_square_norm(offsets).max()), 1e-4)

    x, y = offsets.real / span_deg, offsets.imag / span_deg
    terms = np.stack([np.ones_like(x), x, y, -(x**2) - y**2], axis=1)
    _, rise_x, rise_y, fall = np.linalg.lstsq(terms * level[:, None], np.log(level) * level)[0]
    if fall <= abs(complex(rise_x, rise_y)):  # no peak among these points
        return middle + offsets[level.argmax()], span_deg
    peak_deg = middle + span_deg * complex(rise_x, rise_y) / (2 * fall)
    return peak_deg, span_deg * float(np.sqrt(2 * np.log(2) / fall))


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
