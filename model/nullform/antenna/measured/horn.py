"""One horn's pattern, fitted to its scan wherever that has points enough."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn, Self

import numpy as np
import scipy

from nullform.antenna.grids import describe_direction, directions_deg
from nullform.antenna.measured.region import Region
from nullform.antenna.measured.scan import Scan
from nullform.antenna.measured.smoothing import Samples, Smoother, times
from nullform.antenna.measured.waves import by_order, sum_of_waves, waves_at
from nullform.antenna.patterns import BEAM, phase_ramp
from nullform.arrays import BoolArray, ComplexArray, FloatArray, first_where, square_grid
from nullform.errors import InputError

_JUDGED_BEAMWIDTHS = 1.0
_FIRST_CUTOFF, _FIRST_NOISE_POWER = 5.0, 1e-4
"""The first fit is loose, since it serves only to find the noise."""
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


@dataclass(frozen=True)
class FittedHorn:
    """The field is scale · e^{j ramp·r} times a sum of waves."""

    scan: Scan
    region: Region
    support: Support
    ramp: FloatArray
    scale: float
    smoother: Smoother

    @classmethod
    def first_fit(cls, scan: Scan, region: Region, ramp_hint: FloatArray) -> Self:
        support = Support(scan, region)
        level = abs(scan.values)
        # A glitch must not outweigh the beam.
        usual_peak = np.sort(level)[-3]
        beam = scan.values * (level > BEAM * usual_peak) * (level <= usual_peak)
        one, other = np.hstack(scan.neighbours)
        steps = scan.vectors[other] - scan.vectors[one]
        ramp = phase_ramp(steps, beam[other] * beam[one].conj(), ramp_hint)
        scale = float(np.sqrt(np.mean(level**2))) or 1.0
        values = scan.values / scale * np.exp(-1j * (scan.vectors @ ramp))
        samples = Samples(waves_at(region, scan.direction_deg), values, scan.lines)
        smoother = Smoother(samples, _FIRST_CUTOFF, _FIRST_NOISE_POWER)
        return cls(scan, region, support, ramp, scale, smoother)

    def refitted(self, cutoff: float) -> Self:
        """Fit again with this cutoff, and the noise that the present fit found."""
        smoother = Smoother(self.smoother.samples, cutoff, self.smoother.found_noise_power)
        return replace(self, smoother=smoother)

    def divided_by(self, gains: ComplexArray, cutoff: float) -> Self:
        """A fit with this cutoff, once each point is divided by its gain."""
        samples = replace(self.smoother.samples, values=self.smoother.samples.values / gains)
        scan = replace(self.scan, values=self.scan.values / gains)
        return replace(
            self, scan=scan, smoother=Smoother(samples, cutoff, self.smoother.noise_power)
        )

    def __call__(self, vectors: FloatArray) -> ComplexArray:
        """The field along these unit vectors; NaN where the scan does not support it."""
        direction_deg = directions_deg(vectors)
        covered = self.support.covers(direction_deg)
        smooth = np.full(covered.shape, np.nan, complex)
        smooth[covered] = sum_of_waves(self.region, direction_deg[covered], self._table)
        return np.asarray(smooth * self.carrier(vectors))

    def unchecked(self, vectors: FloatArray) -> ComplexArray:
        return sum_of_waves(self.region, directions_deg(vectors), self._table) * self.carrier(
            vectors
        )

    @cached_property
    def _table(self) -> ComplexArray:
        return by_order(self.smoother.coefficients)

    def with_coefficients(self, coefficients: ComplexArray, vectors: FloatArray) -> ComplexArray:
        """The field for each column of coefficients, along a new last axis."""
        waves = waves_at(self.region, directions_deg(vectors), self.smoother.count)
        return np.asarray(times(waves, coefficients) * self.carrier(vectors)[..., None])

    def carrier(self, vectors: FloatArray) -> ComplexArray:
        return np.asarray(self.scale * np.exp(1j * (vectors @ self.ramp)))

    def step_deg(self, _direction_deg: complex) -> float:
        return self.support.step_deg

    @cached_property
    def fitted(self) -> ComplexArray:
        """The fit at the scan's own points."""
        return self.scan.values - self.smoother.residuals * self.carrier(self.scan.vectors)

    @cached_property
    def held_out_power(self) -> FloatArray:
        """The mean squared miss near the crossover, on held-out rows and on held-out columns."""
        judged = self.region.beamwidths_out(self.scan.direction_deg) <= _JUDGED_BEAMWIDTHS
        return np.asarray(np.mean(abs(self.smoother.held_out[:, judged]) ** 2, axis=1))

    @property
    def peak_deg(self) -> complex:
        return complex(self.scan.direction_deg[abs(self.fitted).argmax()])

    @property
    def noise_power(self) -> float:
        return self.smoother.found_noise_power * self.scale**2
