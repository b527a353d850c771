"""Weights for a feed with a separate sum horn.

S = 1 then leaves the difference horns' scale free, and the smallest weights for them are zero. So
the slope is stated too, and is raised until the largest of their weights equals the sum horn's.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from nullform.arrays import BoolArray, ComplexArray, FloatArray, solve_stacked

_ITERATIONS = 60
_MIN_EMPHASIS = 1e-5
_SUM_ATTENUATIONS_DB = (0, 1.5, 3, 4.5, 6)
_SLOPE_PHASES_DEG = sorted(range(-165, 181, 15), key=abs)
_AS_GOOD_DB = 0.2
"""A leak from the sum horn must be cancelled, which costs less at some levels and phases than at
others. The first of these choices that is this near the most sensitive is taken."""


@dataclass(frozen=True)
class SumHornEquations:
    """The rows have shape ([samples,] equations, horns)."""

    rows: ComplexArray
    constant: ComplexArray
    per_slope: ComplexArray
    """The rows times the weights should be `constant`, plus the slope times this."""
    is_sum_horn: BoolArray

    def most_sensitive(self) -> ComplexArray:
        choices = itertools.product(_SUM_ATTENUATIONS_DB, _SLOPE_PHASES_DEG)
        sum_db, phase_deg = np.transpose(list(choices))
        sum_levels, phasors = 10 ** (-sum_db / 20), np.exp(1j * np.radians(phase_deg))
        # Bootstrap samples share one choice, so that they differ only by their patterns.
        mean = replace(self, rows=self.rows.reshape(-1, *self.rows.shape[-2:]).mean(axis=0))
        weights, slopes = mean._solve(sum_levels, phasors)
        sensitivity = abs(slopes) / abs(weights).max(axis=-1)
        chosen = np.argmax(sensitivity >= sensitivity.max() * 10 ** (-_AS_GOOD_DB / 20))
        return self._solve(sum_levels[chosen], phasors[chosen])[0]

    def _solve(
        self, sum_level: FloatArray, slope: ComplexArray
    ) -> tuple[ComplexArray, ComplexArray]:
        """Lawson's algorithm spends any other freedom on making the largest weight small."""
        emphasis = np.where(self.is_sum_horn, _MIN_EMPHASIS, 1.0)
        for _ in range(_ITERATIONS):
            desired = self.constant + np.multiply.outer(slope, self.per_slope)
            scales = emphasis**-0.5
            weights = scales * solve_stacked(self.rows * scales[..., None, :], desired)[0]
            of_sum, of_differences = (
                abs(weights) * horns for horns in (self.is_sum_horn, ~self.is_sum_horn)
            )
            slope = slope * of_sum.max(axis=-1) / sum_level / of_differences.max(axis=-1)
            emphasis = emphasis * of_differences
            emphasis = (emphasis / emphasis.max(axis=-1, keepdims=True)).clip(_MIN_EMPHASIS)
        return weights, slope
