"""Fitting waves to one horn's samples: least squares, with fast waves held toward zero.

It is the Bayesian estimate for waves with the powers that `expected_power` gives, in white noise.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nullform.antenna.measured.waves import expected_power
from nullform.arrays import ComplexArray, FloatArray, IntArray

FOLDS = 4
"""Every fourth row, or column, is held out at a time."""
_SLOW_WAVES = 100
_UNSEEN = 1e-3
"""A wave is left out if all of the samples together would raise it only this far over the noise."""
_MIN_NOISE_POWER = 1e-9
"""Less would leave the normal equations too ill-conditioned to solve."""


@dataclass(frozen=True)
class _Part:
    """Some of the points, and their share of the normal equations."""

    points: IntArray
    gram: FloatArray
    moment: ComplexArray

    def __add__(self, other: "_Part") -> "_Part":
        points = np.append(self.points, other.points)
        return _Part(points, self.gram + other.gram, self.moment + other.moment)


@dataclass(frozen=True)
class Samples:
    """A horn's values with their phase ramp taken out, scaled to a mean power of 1."""

    waves: FloatArray
    """The basis functions at the samples, shape (points, waves)."""
    values: ComplexArray
    lines: IntArray

    def with_at_least(self, count: int) -> "Samples":
        """Most fits need only the slower waves, whose equations are much cheaper to form."""
        return self._with_slow_waves if count <= _SLOW_WAVES else self

    @cached_property
    def _with_slow_waves(self) -> "Samples":
        return Samples(self.waves[:, :_SLOW_WAVES], self.values, self.lines)

    @cached_property
    def whole(self) -> _Part:
        return sum(self.folds[0][1:], self.folds[0][0])

    @cached_property
    def folds(self) -> list[list[_Part]]:
        """The parts that are held out in turn: for rows, then for columns."""
        rows = [self._cells[n * FOLDS : (n + 1) * FOLDS] for n in range(FOLDS)]
        columns = [self._cells[n::FOLDS] for n in range(FOLDS)]
        return [[sum(cells[1:], cells[0]) for cells in way] for way in (rows, columns)]

    @cached_property
    def _cells(self) -> list[_Part]:
        """Where each fold of rows meets each fold of columns."""
        rows, columns = self.lines % FOLDS
        cells = []
        for cell in range(FOLDS**2):
            points = np.flatnonzero(rows * FOLDS + columns == cell)
            waves = self.waves[points]
            cells.append(_Part(points, waves.T @ waves, times(waves.T, self.values[points])))
        return cells


@dataclass(frozen=True)
class Smoother:
    samples: Samples
    cutoff: float
    noise_power: float

    @cached_property
    def penalty(self) -> FloatArray:
        """What is added to the normal equations' diagonal, for each wave that is used."""
        signal = expected_power(self.cutoff) / self.noise_power
        seen = np.count_nonzero(signal * len(self.samples.values) > _UNSEEN)
        return np.asarray(1 / signal[: max(seen, 1)])

    @property
    def count(self) -> int:
        return len(self.penalty)

    @property
    def _equations(self) -> Samples:
        return self.samples.with_at_least(self.count)

    @cached_property
    def waves(self) -> FloatArray:
        return np.ascontiguousarray(self.samples.waves[:, : self.count])

    @cached_property
    def normal_matrix(self) -> FloatArray:
        return self._equations.whole.gram[: self.count, : self.count] + np.diag(self.penalty)

    @cached_property
    def coefficients(self) -> ComplexArray:
        return solve_normal(self.normal_matrix, self._equations.whole.moment[: self.count])

    @cached_property
    def residuals(self) -> ComplexArray:
        return np.asarray(self.samples.values - times(self.waves, self.coefficients))

    @cached_property
    def held_out(self) -> ComplexArray:
        """Each point's residual from a fit without its row, and without its column: (2, points)."""
        count, residuals = self.count, np.array([self.samples.values] * 2)
        for row, folds in zip(residuals, self._equations.folds, strict=True):
            for fold in folds:
                matrix = self.normal_matrix - fold.gram[:count, :count]
                coefficients = solve_normal(
                    matrix, (self._equations.whole.moment - fold.moment)[:count]
                )
                row[fold.points] -= times(self.waves[fold.points], coefficients)
        return residuals

    @cached_property
    def inverse(self) -> FloatArray:
        return np.asarray(np.linalg.inv(self.normal_matrix))

    @cached_property
    def restored_residuals(self) -> ComplexArray:
        """Each scaled up by as much as its own point pulled the fit toward itself."""
        leverage = np.sum((self.waves @ self.inverse) * self.waves, axis=1)
        return np.asarray(self.residuals / np.sqrt((1 - leverage).clip(1e-3)))

    @cached_property
    def found_noise_power(self) -> float:
        """The residuals' power, allowing for the part of the noise that the fit took up."""
        taken_up = self.count - float(np.diag(self.inverse) @ self.penalty)
        freedom = max(len(self.residuals) - taken_up, 1)
        return max(float(np.sum(abs(self.residuals) ** 2) / freedom), _MIN_NOISE_POWER)


def times(real: FloatArray, values: ComplexArray) -> ComplexArray:
    """real @ values, without the complex copy of the real matrix that numpy would make."""
    pairs = np.ascontiguousarray(values).reshape(len(values), math.prod(values.shape[1:]))
    product: ComplexArray = (real @ pairs.view(float)).view(complex)
    return product.reshape(real.shape[:-1] + values.shape[1:])


def solve_normal(matrix: FloatArray, moment: ComplexArray) -> ComplexArray:
    real, imag = np.linalg.solve(matrix, np.array([moment.real, moment.imag]).T).T
    return np.asarray(real + 1j * imag)
