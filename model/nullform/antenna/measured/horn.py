"""One horn's pattern, fitted to its scan."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from nullform.antenna.grids import directions_deg
from nullform.antenna.measured.region import Region
from nullform.antenna.measured.scan import Scan
from nullform.antenna.measured.smoothing import Samples, Smoother, times
from nullform.antenna.measured.support import Support
from nullform.antenna.measured.waves import by_order, sum_of_waves, waves_at
from nullform.antenna.patterns import BEAM, phase_ramp
from nullform.arrays import ComplexArray, FloatArray

_JUDGED_BEAMWIDTHS = 1.0
_FIRST_CUTOFF, _FIRST_NOISE_POWER = 5.0, 1e-4
"""The first fit is loose, since it serves only to find the noise."""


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
