"""The modulator and its coupler: how the difference signal is added to the sum.

A quadriphase modulator takes one difference signal, and multiplies it by one phasor. A biphase
one takes two, with a phasor for each, and its arrays have that pair along a first axis.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from nullform.arrays import ComplexArray, FloatArray


class Moments(NamedTuple):
    """Means over each state's kept samples, for a power gain g and a modulator's phasor m."""

    gain: FloatArray
    phasor: ComplexArray
    power: ComplexArray
    """The other two are the means of g and g·m. This is that of g times `squares` of m."""


@dataclass(frozen=True)
class Modulator(ABC):
    coupling: float = 0.5
    """κ, the share of the difference signal's voltage that the coupler adds to the sum."""
    has_axis_phases: ClassVar[bool]
    """Whether the hardware must bring X and Y into phase with S, each on its own."""

    @property
    @abstractmethod
    def state_phasors(self) -> ComplexArray:
        """The phasor m of each state, along the last axis."""

    @abstractmethod
    def difference(self, x: ComplexArray, y: ComplexArray) -> ComplexArray:
        """What the modulator is fed from the ports X and Y."""

    @abstractmethod
    def seen(self, ratio: ComplexArray) -> ComplexArray:
        """The w of E ≈ 2κw, for a small ratio of the difference to the sum."""

    @abstractmethod
    def mix(self, phasor: ComplexArray, difference: ComplexArray) -> ComplexArray:
        """What leaves the modulator."""

    @abstractmethod
    def squares(self, factor: ComplexArray) -> ComplexArray:
        """The terms for which |mix(m, d)|² is the real part of mix(squares(m), squares(d))."""

    def in_phase(self, seen: ComplexArray) -> ComplexArray:
        """The ratio that is seen as this w, when X and Y are in phase with S."""
        return self.difference(seen.real.astype(complex), -seen.imag.astype(complex))

    def voltage(
        self, sum_port: ComplexArray | float, difference: ComplexArray, phasor: ComplexArray
    ) -> ComplexArray:
        """V = S + κ m D at the detector, while the modulator multiplies by m."""
        return sum_port + self.mix(self.coupling * phasor, difference)

    def steady_voltages(self, coupled: ComplexArray | complex) -> ComplexArray:
        """Return V / S in each state, along a new last axis, for these values of κD / S."""
        difference = self.in_phase(np.asarray(coupled) / self.coupling)
        return self.voltage(1, np.asarray(difference)[..., None], self.state_phasors)

    def mean_power(
        self, sum_port: ComplexArray, difference: ComplexArray, moments: Moments
    ) -> FloatArray:
        """The mean of g·|V|² in each state."""
        coupled = self.coupling * difference
        beat = 2 * (sum_port.conj() * self.mix(moments.phasor, coupled)).real
        alone = self.mix(moments.power, self.squares(coupled)).real
        return np.asarray(abs(sum_port) ** 2 * moments.gain + beat + alone)


@dataclass(frozen=True)
class Quadriphase(Modulator):
    """It shifts the phase of D = X − jY (Ueno, eq. 1) by k · 90° in state k."""

    has_axis_phases = False

    @property
    def state_phasors(self) -> ComplexArray:
        return np.array([1, 1j, -1, -1j])

    def difference(self, x: ComplexArray, y: ComplexArray) -> ComplexArray:
        return x - 1j * y

    def seen(self, ratio: ComplexArray) -> ComplexArray:
        return ratio

    def mix(self, phasor: ComplexArray, difference: ComplexArray) -> ComplexArray:
        return phasor * difference

    def squares(self, factor: ComplexArray) -> ComplexArray:
        return factor * factor.conj()


@dataclass(frozen=True)
class Biphase(Modulator):
    """An axis switch and a 0/180° shifter, which pass X, Y, −X and −Y in turn."""

    has_axis_phases = True

    @property
    def state_phasors(self) -> ComplexArray:
        return np.array([[1, 0, -1, 0], [0, 1, 0, -1]], complex)

    def difference(self, x: ComplexArray, y: ComplexArray) -> ComplexArray:
        return np.array([x, y])

    def seen(self, ratio: ComplexArray) -> ComplexArray:
        return np.asarray(ratio[0].real - 1j * ratio[1].real)

    def mix(self, phasor: ComplexArray, difference: ComplexArray) -> ComplexArray:
        return np.asarray(sum(m * d for m, d in zip(phasor, difference, strict=True)))

    def squares(self, factor: ComplexArray) -> ComplexArray:
        x, y = factor
        return np.array([x * x.conj(), y * y.conj(), math.sqrt(2) * x * y.conj()])
