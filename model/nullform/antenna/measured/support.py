"""Where a scan has points enough to support a fit."""

from typing import NoReturn

import numpy as np
import scipy

from nullform.antenna.grids import describe_direction
from nullform.antenna.measured.region import Region
from nullform.antenna.measured.scan import Scan
from nullform.arrays import BoolArray, ComplexArray, FloatArray, first_where, square_grid
from nullform.errors import InputError

MIN_STEPS_PER_BEAMWIDTH = 2.5
MIN_POINTS = 25
HOLE_RADIUS_BEAMWIDTHS = 0.25, 0.4
"""A circle with no point in it is a hole if its radius is over two steps, held within these."""


class Support:
    """Refuses a scan that is too sparse, or that has a hole or an edge in the 3 dB square."""

    def __init__(self, scan: Scan, region: Region) -> None:
        self._region = region
        if len(scan.values) < MIN_POINTS:
            _too_sparse(f"it has {len(scan.values)} points round the beam, and needs {MIN_POINTS}")
        points = _as_pairs(scan.direction_deg)
        self._low, self._high = points.min(axis=0) - 1e-9, points.max(axis=0) + 1e-9
        self._tree = scipy.spatial.KDTree(points)
        # The square is only roughly known yet, so its very edge is left for later.
        square = region.centre_deg + square_grid(0.45 * region.beamwidth_deg, 19).ravel()
        self._check_edges(square)
        self.step_deg = self._usual_step_deg()
        steps = region.beamwidth_deg / self.step_deg
        if steps < MIN_STEPS_PER_BEAMWIDTH:
            _too_sparse(
                f"its points are about {self.step_deg:.2g}° apart, in a beam "
                f"{region.beamwidth_deg:.2g}° wide"
            )
        self._radius_deg = region.beamwidth_deg * np.clip(2 / steps, *HOLE_RADIUS_BEAMWIDTHS)
        self._check_holes(square)

    def covers(self, direction_deg: ComplexArray) -> BoolArray:
        covered = self._within_edges(direction_deg)
        covered[covered] = self._gap_deg(direction_deg[covered]) <= self._radius_deg
        return covered

    def _within_edges(self, direction_deg: ComplexArray) -> BoolArray:
        points = _as_pairs(direction_deg)
        return np.asarray(((points >= self._low) & (points <= self._high)).all(axis=-1))

    def _gap_deg(self, direction_deg: ComplexArray) -> FloatArray:
        return np.asarray(self._tree.query(_as_pairs(direction_deg))[0])

    def _usual_step_deg(self) -> float:
        """The step of a square grid on which a quarter of all directions are as near to a point."""
        shares = np.random.default_rng(0).random((600, 2))
        probes = (self._low + shares * (self._high - self._low)) @ [1, 1j]
        return float(2 * np.sqrt(np.pi) * np.quantile(self._gap_deg(probes), 0.25))

    def _check_edges(self, square: ComplexArray) -> None:
        if place := first_where(~self._within_edges(square)):
            outside = complex(square[place])
            raise InputError(
                f"the scan does not cover the beam: it is needed at {describe_direction(outside)}. "
                "Scan wider."
            )

    def _check_holes(self, square: ComplexArray) -> None:
        gaps_deg = self._gap_deg(square)
        if gaps_deg.max() > self._radius_deg:
            raise InputError(
                f"the scan has a hole: no usable point lies within {gaps_deg.max():.2g}° of "
                f"{describe_direction(square[gaps_deg.argmax()])}, in a beam "
                f"{self._region.beamwidth_deg:.2g}° wide. Measure there again."
            )


def _too_sparse(cause: str) -> NoReturn:
    raise InputError(
        f"the scan is too sparse to fit: {cause}. Measure at least 3 steps to a beamwidth; 10 is "
        "better."
    )


def _as_pairs(direction_deg: ComplexArray) -> FloatArray:
    return np.array(direction_deg, complex)[..., None].view(float)
