"""The receiver in closed form (Ueno, eq. 1 and 2)."""

import numpy as np

from nullform.arrays import ComplexArray, FloatArray

STATE_PHASORS: ComplexArray = np.array([1, 1j, -1, -1j])


def phasor(angle_deg: float) -> complex:
    return complex(np.exp(1j * np.radians(angle_deg)))


def wrap_deg(angle_deg: float) -> float:
    """The same angle, from −180° up to 180°."""
    return (angle_deg + 180) % 360 - 180


def error_outputs(ratio: ComplexArray) -> ComplexArray:
    """E1 + jE2 for the difference-to-sum ratio w = e^{jψ} (X − jY) / S (eq. 2, with E0 = 4)."""
    return np.asarray(4 * ratio / (4 + np.abs(ratio) ** 2), complex)


def state_powers(sum_port: ComplexArray, difference: ComplexArray) -> FloatArray:
    """P_k = |S + ½ j^k (X − jY)|² at the detector, with k along a new last axis."""
    return np.abs(sum_port[..., None] + 0.5 * STATE_PHASORS * difference[..., None]) ** 2


def demodulate(powers: FloatArray, psi_deg: float) -> ComplexArray:
    """E1 + jE2 from the four state powers along the last axis; zero where there is no power."""
    total = powers.sum(axis=-1)
    swing = powers @ STATE_PHASORS.conj()
    return np.asarray(2 * phasor(psi_deg) * swing / np.where(total > 0, total, np.inf), complex)
