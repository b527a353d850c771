"""The slopes of E1 + jE2 against azimuth and elevation."""

from dataclasses import dataclass

import numpy as np

from nullform.arrays import ComplexArray, FloatArray


def to_offset(change: ComplexArray, d_az: ComplexArray, d_el: ComplexArray) -> ComplexArray:
    """The az + j·el that makes this change in a complex quantity with these two slopes."""
    area = (d_az.conj() * d_el).imag
    area = np.where(abs(area) < 1e-100, 1e-100, area)  # a blind axis: huge, yet a number
    return np.asarray(((change.conj() * d_el).imag + 1j * (d_az.conj() * change).imag) / area)


@dataclass(frozen=True)
class Slopes:
    """∂E/∂az and ∂E/∂el, per degree."""

    d_az: ComplexArray
    d_el: ComplexArray

    @property
    def wanted(self) -> ComplexArray:
        """E ≈ wanted · (az − j·el) + mirrored · (az + j·el). ψ undoes the phase of `wanted`."""
        return (self.d_az + 1j * self.d_el) / 2

    @property
    def mirrored(self) -> ComplexArray:
        return (self.d_az - 1j * self.d_el) / 2

    @property
    def stronger(self) -> FloatArray:
        """The slope in the direction where it is steepest."""
        return abs(self.wanted) + abs(self.mirrored)

    @property
    def weaker(self) -> FloatArray:
        """The slope in the direction where it is least. Negative if one axis is mirrored."""
        return abs(self.wanted) - abs(self.mirrored)

    @property
    def pull(self) -> FloatArray:
        """The slope that a loop's slower mode sees. At or below zero, the loop runs away."""
        spread = abs(self.mirrored) ** 2 - self.wanted.imag**2
        return np.asarray(self.wanted.real - np.sqrt(np.maximum(spread, 0)))

    def to_change(self, offset_deg: ComplexArray) -> ComplexArray:
        return self.d_az * offset_deg.real + self.d_el * offset_deg.imag

    def to_offset(self, change: ComplexArray) -> ComplexArray:
        return to_offset(change, self.d_az, self.d_el)
