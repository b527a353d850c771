"""From E1 and E2 to angles, in fixed point: the model of the generated trx_angles."""

from dataclasses import dataclass

import numpy as np

from nullform.arrays import BoolArray, IntArray

INPUT_FRAC_BITS = 23
"""Outputs of any width are scaled to this, so one map serves every output_bits."""

Coefficients = tuple[tuple[int, ...], ...]
"""Row i holds the coefficients of x^i y^0, x^i y^1, and so on up to the degree."""


@dataclass(frozen=True)
class AngleMap:
    """Two polynomials in x = E1 / e_range and y = E2 / e_range, and where they hold.

    Coefficients count units of 2^unit_shift microdegrees, so that Horner's rule stays in 32 bits.
    """

    az: Coefficients
    el: Coefficients
    unit_shift: int
    range_shift: int
    """e_range = 2^−range_shift, which keeps |x| and |y| under 1 and the coefficients small."""
    max_error_output: int
    """No fitted point had a longer (E1, E2) than this, in units of 2^−23."""
    radius_udeg: int
    """Results farther than this from the crossover are refused."""

    @property
    def degree(self) -> int:
        return len(self.az) - 1

    @property
    def radius_squared(self) -> int:
        """3 modulo 4, which no sum of two squares is, so that no result lies on the edge itself."""
        return self.radius_udeg**2 | 3

    def angles_udeg(
        self, e1: IntArray, e2: IntArray, frac_bits: int
    ) -> tuple[BoolArray, IntArray, IntArray]:
        """Whether each output lies in the fitted region, and its az and el there; else zeros."""
        far = 2 << frac_bits  # past any region, yet safe to square
        x, y = (e.clip(-far, far) << (INPUT_FRAC_BITS - frac_bits) for e in (e1, e2))
        valid = x * x + y * y <= self.max_error_output**2
        x, y = (np.where(valid, each, 0) << self.range_shift for each in (x, y))
        az, el = (self._to_udeg(_evaluate(rows, x, y)) for rows in (self.az, self.el))
        valid &= np.maximum(abs(az), abs(el)) <= self.radius_udeg
        az, el = np.where(valid, (az, el), 0)  # so that the squares cannot overflow
        valid &= az * az + el * el < self.radius_squared
        return valid, np.where(valid, az, 0), np.where(valid, el, 0)

    def _to_udeg(self, value: IntArray) -> IntArray:
        if self.unit_shift >= 0:
            return value << self.unit_shift
        return _round_shift(value, -self.unit_shift)


def _round_shift(value: IntArray, bits: int) -> IntArray:
    return np.asarray(np.sign(value) * ((abs(value) + (1 << (bits - 1))) >> bits))


def _evaluate(rows: Coefficients, x: IntArray, y: IntArray) -> IntArray:
    """Horner's rule in y inside Horner's rule in x, each product rounded to nearest."""
    total = np.zeros_like(x)
    for row in reversed(rows):
        inner = np.zeros_like(y)
        for coefficient in reversed(row):
            inner = _round_shift(inner * y, INPUT_FRAC_BITS) + coefficient
        total = _round_shift(total * x, INPUT_FRAC_BITS) + inner
    return total
