"""From the four states' readings to E1 + jE2, as the generated C does it but with no rounding."""

from dataclasses import dataclass

import numpy as np

from nullform.arrays import ComplexArray, FloatArray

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
