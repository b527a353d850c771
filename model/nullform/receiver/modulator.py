"""The modulator and its coupler: how the difference signal is added to the sum."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nullform.arrays import ComplexArray, FloatArray


class Moments(NamedTuple):
    """Means over each state's kept samples, for a power gain g and a modulator's phasor m."""

    gain: FloatArray
    """Of g."""
    phasor: ComplexArray
    """Of g·m."""
    power: FloatArray
    """Of g·|m|²."""


@dataclass(frozen=True)
class Quadriphase:
    """Turns the difference signal through k · 90° in state k."""

    coupling: float = 0.5
    """κ, the share of the difference signal's voltage that the coupler adds to the sum."""

    @property
    def state_phasors(self) -> ComplexArray:
        return np.array([1, 1j, -1, -1j])

    def difference(self, x: ComplexArray, y: ComplexArray) -> ComplexArray:
        """D = X − jY (Ueno, eq. 1)."""
        return x - 1j * y

    def voltage(
        self, sum_port: ComplexArray, difference: ComplexArray, phasor: ComplexArray
    ) -> ComplexArray:
        """V = S + κ m D at the detector, while the modulator multiplies by m."""
        return sum_port + self.coupling * phasor * difference

    def mean_power(
        self, sum_port: ComplexArray, difference: ComplexArray, moments: Moments
    ) -> FloatArray:
        """The mean of g·|V|² in each state."""
        coupled = self.coupling * difference
        beat = 2 * (sum_port.conj() * coupled * moments.phasor).real
        return np.asarray(
            abs(sum_port) ** 2 * moments.gain + beat + abs(coupled) ** 2 * moments.power
        )

    def swing(self, readings: FloatArray) -> ComplexArray:
        """(P0 − P2) + j (P3 − P1), from the states' readings along the last axis."""
        return np.asarray(readings @ self.state_phasors.conj())
