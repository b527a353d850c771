"""The directions at which the error budget is taken, with the sensor's signals there."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nullform.arrays import ComplexArray, FloatArray, square_grid
from nullform.receiver.ideal import phasor
from nullform.receiver.modulator import Modulator
from nullform.receiver.slopes import Slopes

SQUARE_POINTS = 7
CROSSOVER = 1 + SQUARE_POINTS**2 // 2
PLAIN_SQUARE_RATIO = 0.8
"""Without patterns, |X/S| and |Y/S| up to this stand in for the 3 dB square."""

SLOPE_STEP = 1e-3
"""Slopes are taken over this share of the square's half width."""
AROUND = np.array([[0], [1], [-1], [1j], [-1j]])


@dataclass(frozen=True)
class Points:
    """Boresight first, then a grid over the 3 dB square. Offsets are in degrees, with a sensor."""

    offsets: ComplexArray
    half_width: float
    in_degrees: bool
    sum_ports: ComplexArray
    """S at the points, and then a step right, left, up and down: shape (5, points)."""
    differences: ComplexArray
    slope_uncertainty: FloatArray | float = 0.0
    """One standard deviation of the weaker slope at each point, as a share of it."""

    @classmethod
    def plain(cls, modulator: Modulator, psi_deg: float) -> Self:
        """The points for a design with no sensor, as if this ψ aligned its axes."""
        difference = np.append(0, square_grid(PLAIN_SQUARE_RATIO, SQUARE_POINTS))
        offsets = (phasor(psi_deg) * difference).conj()
        around = difference + SLOPE_STEP * PLAIN_SQUARE_RATIO * AROUND.conj() * phasor(-psi_deg)
        return cls(
            offsets, PLAIN_SQUARE_RATIO, False, np.ones_like(around), modulator.in_phase(around)
        )

    @property
    def sum_port(self) -> ComplexArray:
        return np.asarray(self.sum_ports[0])

    @property
    def difference(self) -> ComplexArray:
        return np.asarray(self.differences[..., 0, :])

    @property
    def around(self) -> list["Points"]:
        """The same points a step right, left, up and down."""
        sides = range(1, len(AROUND))
        return [self.with_signals(self.sum_ports[n], self.differences[..., n, :]) for n in sides]

    def with_signals(self, sum_port: ComplexArray, difference: ComplexArray) -> Self:
        """Other signals in their place, which have no slopes."""
        return replace(self, sum_ports=sum_port[None], differences=difference[..., None, :])

    def slopes(self, values: list[np.ndarray]) -> Slopes:
        """The slopes of anything that has these values at `around`."""
        right, left, up, down = values
        span = 2 * SLOPE_STEP * self.half_width
        return Slopes((right - left) / span, (up - down) / span)
