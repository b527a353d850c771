"""The last step of a full calibration: E1 and E2 through a 2 × 2 matrix, less a null offset."""

from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from nullform.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from nullform.errors import InputError

FRAC_BITS = 28
_ONE = 1 << FRAC_BITS


@dataclass(frozen=True)
class Correction:
    """All are in Q28, so each lies within ±8. The default changes nothing."""

    offset_1: int = 0
    offset_2: int = 0
    m11: int = _ONE
    m12: int = 0
    m21: int = 0
    m22: int = _ONE

    @classmethod
    def of(cls, matrix: FloatArray, offset: complex) -> Self:
        """The correction that gives matrix · (E1, E2) − offset, where full scale is 1."""
        terms = np.rint(_ONE * np.array([offset.real, offset.imag, *np.ravel(matrix)]))
        if not np.all(abs(terms) < 2**31):
            raise InputError("a correction's offsets and gains must lie within ±8.")
        return cls(*map(int, terms))

    @property
    def matrix(self) -> FloatArray:
        return np.asarray(np.array([[self.m11, self.m12], [self.m21, self.m22]]) / _ONE)

    @property
    def offset(self) -> complex:
        return complex(self.offset_1, self.offset_2) / _ONE

    @property
    def turn_deg(self) -> float:
        """The part of the matrix that a change in ψ could have done."""
        return float(np.degrees(np.arctan2(self.m21 - self.m12, self.m11 + self.m22)))

    @property
    def is_mirror(self) -> bool:
        """Whether it would mirror or blind an axis, so that no loop could hold."""
        return self.m11 * self.m22 <= self.m12 * self.m21

    def undone(self, outputs: ComplexArray) -> ComplexArray:
        """The E1 + jE2 that it turns into these."""
        shifted = outputs + self.offset
        e1, e2 = np.linalg.solve(self.matrix, [shifted.real, shifted.imag])
        return np.asarray(e1 + 1j * e2)

    def apply(self, outputs: IntArray, frac_bits: int) -> tuple[IntArray, BoolArray]:
        """The one right answer for rows of e1 and e2, and whether each row was limited."""
        terms = np.array(astuple(self), np.int64)
        scaled = outputs @ terms[2:].reshape(2, 2).T - (terms[:2] << frac_bits)
        rounded = np.sign(scaled) * ((abs(scaled) + _ONE // 2) >> FRAC_BITS)
        limit = 2**frac_bits - 1
        return rounded.clip(-limit, limit), np.asarray((abs(rounded) > limit).any(axis=-1))
