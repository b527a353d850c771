"""The receiver in closed form: a modulator and a detector with no impairment and no noise."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nullform.arrays import ComplexArray, FloatArray
from nullform.design.schema import UENO_COUPLING_DB, USUAL_COUNTS_PER_DB, ReceiverSection
from nullform.receiver.detector_laws import Detector, Envelope, Logarithmic, SquareLaw
from nullform.receiver.modulator import Biphase, Modulator, Quadriphase

_NUMERATOR = np.array([1, -1j, -1, 1j])
"""The readings times this are (A0 − A2) + j (A3 − A1)."""


@dataclass(frozen=True)
class Demodulator:
    """E = 2 e^{jψ} ((A0 − A2) + j (A3 − A1)) / T. The states lie along the last axis."""

    turn: complex
    fixed_divisor: float | None = None
    """T for a log detector. For any other, T is the total of the readings."""

    def outputs(self, readings: FloatArray) -> ComplexArray:
        """E1 + jE2, or zero where there is no power."""
        return np.asarray(2 * self.turn * (readings @ _NUMERATOR) / self._divisor(readings))

    def gradients(self, readings: FloatArray) -> ComplexArray:
        """∂E/∂A_k, with k along the last axis."""
        gradients = 2 * self.turn * _NUMERATOR
        if self.fixed_divisor is None:
            gradients = gradients - self.outputs(readings)[..., None]
        return np.asarray(gradients / self._divisor(readings)[..., None])

    def _divisor(self, readings: FloatArray) -> FloatArray:
        if self.fixed_divisor is not None:
            return np.full(readings.shape[:-1], self.fixed_divisor, float)
        total = readings @ np.ones(4)
        return np.where(total > 0, total, np.inf)


@dataclass(frozen=True)
class IdealReceiver:
    """A ratio is the modulator's difference signal over S."""

    modulator: Modulator
    detector: Detector

    @classmethod
    def of(cls, settings: ReceiverSection) -> Self:
        is_half = settings.coupling_db == UENO_COUPLING_DB
        coupling = 0.5 if is_half else 10 ** (-settings.coupling_db / 20)
        modulators = {"quadriphase": Quadriphase(coupling), "biphase": Biphase(coupling)}
        log = Logarithmic(settings.counts_per_db or USUAL_COUNTS_PER_DB)
        laws = {"envelope": Envelope(), "log": log}
        # Any other receiver gives the square law's outputs.
        return cls(modulators[settings.modulator], laws.get(settings.detector, SquareLaw()))

    def outputs(self, ratio: ComplexArray, psi_deg: float) -> ComplexArray:
        """E1 + jE2."""
        readings = self.detector.reading(power_of(self._voltages(ratio)))
        return Demodulator(phasor(psi_deg), self.detector.divisor).outputs(readings)

    def output_changes(self, ratio: ComplexArray, *changes: ComplexArray) -> list[ComplexArray]:
        """The derivative of `outputs` at ψ = 0, along each of these changes in the ratio."""
        voltages = self._voltages(ratio)
        powers = power_of(voltages)
        gradients = Demodulator(1, self.detector.divisor).gradients(self.detector.reading(powers))
        gradients = gradients * self.detector.rise(powers)
        rises = [2 * (voltages.conj() * self._voltages(each, 0)).real for each in changes]
        return [np.einsum("...k,...k", gradients, rise) for rise in rises]

    def _voltages(self, ratio: ComplexArray, sum_port: float = 1) -> ComplexArray:
        """V in each state, along a new last axis."""
        phasors = self.modulator.state_phasors
        return self.modulator.voltage(sum_port, np.asarray(ratio)[..., None], phasors)


def error_outputs(ratio: ComplexArray) -> ComplexArray:
    """E1 + jE2 of the paper's receiver, for w = e^{jψ} (X − jY) / S (Ueno, eq. 2, with E0 = 4)."""
    return np.asarray(4 * ratio / (4 + np.abs(ratio) ** 2), complex)


def power_of(voltage: ComplexArray) -> FloatArray:
    return np.asarray(voltage.real**2 + voltage.imag**2)


def phasor(angle_deg: float) -> complex:
    return complex(np.exp(1j * np.radians(angle_deg)))


def phasors(turns: FloatArray) -> ComplexArray:
    """e^{2πj·turns} for long streams. Single precision is faster, and finer than any ADC."""
    angles_rad = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    result = np.empty(angles_rad.shape, complex)
    result.real, result.imag = np.cos(angles_rad), np.sin(angles_rad)
    return result


def wrap_deg(angle_deg: float) -> float:
    """The same angle, from −180° up to 180°."""
    return (angle_deg + 180) % 360 - 180
