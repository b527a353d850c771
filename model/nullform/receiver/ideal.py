"""The receiver in closed form: a modulator and a detector with no flaw and no noise."""

from dataclasses import dataclass

import numpy as np

from nullform.arrays import ComplexArray, FloatArray
from nullform.receiver.detector import SquareLaw
from nullform.receiver.modulator import Quadriphase


@dataclass(frozen=True)
class IdealReceiver:
    """A ratio is w = e^{jψ} D / S. Readings have the states along their last axis."""

    modulator: Quadriphase
    detector: SquareLaw

    def outputs(self, ratio: ComplexArray) -> ComplexArray:
        """E1 + jE2."""
        return self.detector.outputs(self.modulator.coupling * ratio)

    def output_change(self, ratio: ComplexArray, change: ComplexArray) -> ComplexArray:
        """The derivative of `outputs`, along a change in the ratio."""
        coupling = self.modulator.coupling
        return self.detector.output_change(coupling * ratio, coupling * change)

    def readings(self, sum_port: ComplexArray, difference: ComplexArray) -> FloatArray:
        ports = sum_port[..., None], difference[..., None]
        return self.detector.reading(self.modulator.voltage(*ports, self.modulator.state_phasors))

    def demodulate(self, readings: FloatArray, psi_deg: float) -> ComplexArray:
        """E1 + jE2, as the generated C forms it."""
        swing = phasor(psi_deg) * self.modulator.swing(readings)
        return self.detector.normalised(swing, readings.sum(axis=-1))

    def pulls(self, readings: FloatArray, psi_deg: float) -> ComplexArray:
        """How `demodulate` changes with each state's reading, times the readings' total."""
        alone = self.demodulate(np.eye(readings.shape[-1]), psi_deg)
        return alone - self.demodulate(readings, psi_deg)[..., None]


UENO = IdealReceiver(Quadriphase(), SquareLaw())
"""The paper's receiver: four phases, a 6 dB coupler and a square-law detector."""


def error_outputs(ratio: ComplexArray) -> ComplexArray:
    """E1 + jE2 for the difference-to-sum ratio w = e^{jψ} (X − jY) / S (eq. 2, with E0 = 4)."""
    return UENO.outputs(ratio)


def phasor(angle_deg: float) -> complex:
    return complex(np.exp(1j * np.radians(angle_deg)))


def wrap_deg(angle_deg: float) -> float:
    """The same angle, from −180° up to 180°."""
    return (angle_deg + 180) % 360 - 180
