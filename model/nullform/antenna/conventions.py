"""What a file's numbers mean, and the one step that makes Ludwig-3 components of them.

Ludwig-3 x and y are the antenna's x and y axes, carried along a great circle to each direction.
Unlike θ̂ and φ̂ they do not turn round boresight, so they can be interpolated there.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Self

import numpy as np

from nullform.antenna.grids import Grid
from nullform.arrays import ComplexArray, FloatArray

POLARISATIONS: dict[str, tuple[complex, complex]] = {
    "x": (1, 0),
    "y": (0, 1),
    "rhc": (0.5**0.5, 0.5**0.5 * 1j),
    "lhc": (0.5**0.5, 0.5**0.5 * -1j),
}
"""What each polarisation takes from the Ludwig-3 x and y components."""
CROSS_POLAR = {"x": "y", "y": "x", "rhc": "lhc", "lhc": "rhc"}

_POLE_DEG = 1e-5
"""A θ this near the pole is taken to be on it, since headers round their limits."""


class Axes(Enum):
    """The two unit vectors along which a field is resolved."""

    LUDWIG_3 = auto()
    GRID = auto()
    """The axes lie where the grid's own angles increase. They pass smoothly through θ = 0."""
    DIRECTION = auto()
    """The axes are the direction's own θ̂ and φ̂, which turn over where θ < 0 or θ > 180°."""
    NSI = auto()
    """The axes are those of DIRECTION, but have turned over at θ = 0 already."""
    UNSTATED = auto()
    """The file does not say whether they are GRID or LUDWIG_3. See `pole.settle_axes`."""


class Parts(Enum):
    """The components that a file holds, for a field e1, e2 along its axes."""

    ONE = auto()
    """There is one component, which is taken as it is."""
    LINEAR = auto()
    """The components are e1 and e2."""
    CIRCULAR = auto()
    """The components are right and left: (e1 + j e2) / √2 and (e1 − j e2) / √2."""
    RIGHT = auto()
    LEFT = auto()
    CARTESIAN = auto()
    """The components lie along the antenna's own x, y and z, in every direction."""


@dataclass(frozen=True)
class Convention:
    grid: Grid
    parts: Parts
    axes: Axes = Axes.LUDWIG_3

    @classmethod
    def named(cls, grid: Grid, components: tuple[str, ...]) -> Self:
        """The convention of a table or arrays, whose components are known only by their names."""
        is_polar = grid is Grid.THETA_PHI
        circular = Axes.UNSTATED if is_polar else Axes.LUDWIG_3
        meanings = {
            ("theta", "phi"): (Parts.LINEAR, Axes.GRID if is_polar else Axes.DIRECTION),
            ("x", "y"): (Parts.LINEAR, Axes.LUDWIG_3),
            ("x", "y", "z"): (Parts.CARTESIAN, Axes.LUDWIG_3),
            ("cartesian_x", "cartesian_y", "cartesian_z"): (Parts.CARTESIAN, Axes.LUDWIG_3),
            ("rhc", "lhc"): (Parts.CIRCULAR, circular),
            ("rhc",): (Parts.RIGHT, circular),
            ("lhc",): (Parts.LEFT, circular),
        }
        return cls(grid, *meanings.get(components, (Parts.ONE, Axes.LUDWIG_3)))

    @property
    def is_pair(self) -> bool:
        """Whether any polarisation can be formed."""
        return self.parts in (Parts.LINEAR, Parts.CIRCULAR, Parts.CARTESIAN)

    @property
    def components(self) -> str:
        """The components in words."""
        if not self.is_pair:
            return "only one"
        if self.parts is Parts.CIRCULAR:
            return "right and left circular"
        if self.parts is Parts.CARTESIAN:
            return "x, y and z (Cartesian)"
        if self.axes is Axes.LUDWIG_3:
            return "x and y (Ludwig-3)"
        if self.axes is Axes.GRID and self.grid is not Grid.THETA_PHI:
            return "azimuth and elevation (Ludwig-2)"
        return "theta and phi"

    def component(
        self, polarisation: str, first: FloatArray, second: FloatArray, values: ComplexArray
    ) -> ComplexArray:
        """One of POLARISATIONS at these coordinates, or else the only one that there is."""
        turn_rad = self._turn_rad(first, second)
        match self.parts:
            case Parts.ONE:
                return values[..., 0]
            case Parts.RIGHT:
                return np.asarray(values[..., 0] * np.exp(1j * turn_rad))
            case Parts.LEFT:
                return np.asarray(values[..., 0] * np.exp(-1j * turn_rad))
            case Parts.LINEAR:
                one, two = values[..., 0], values[..., 1]
            case Parts.CIRCULAR:
                right, left = values[..., 0], values[..., 1]
                one, two = (right + left) / np.sqrt(2), (right - left) / np.sqrt(2) / 1j
            case Parts.CARTESIAN:
                one, two = _ludwig_3(self.grid.vectors(first, second), values)
        x = one * np.cos(turn_rad) - two * np.sin(turn_rad)
        y = one * np.sin(turn_rad) + two * np.cos(turn_rad)
        x_share, y_share = POLARISATIONS[polarisation]
        return np.asarray(x_share * x + y_share * y, complex)

    def _turn_rad(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """The angle from the Ludwig-3 x direction to the first of the axes."""
        if self.axes in (Axes.LUDWIG_3, Axes.UNSTATED):
            return np.zeros(())
        if self.grid is Grid.THETA_PHI:
            return np.asarray(np.radians(second) + np.pi * self._is_turned_over(first))
        if self.axes is Axes.GRID:
            az, el = np.radians(first), np.radians(second)
            sign = 1 if self.grid is Grid.AZ_EL else -1
            return np.asarray(np.arctan2(sign * np.sin(az) * np.sin(el), np.cos(az) + np.cos(el)))
        vectors = self.grid.vectors(first, second).round(9) + 0.0  # so that φ = 0 at the pole
        return np.asarray(np.arctan2(vectors[..., 1], vectors[..., 0]))

    def _is_turned_over(self, theta_deg: FloatArray) -> np.ndarray:
        if self.axes is Axes.GRID:
            return np.zeros((), bool)
        theta_deg = 180 - (180 - theta_deg) % 360
        return theta_deg < (_POLE_DEG if self.axes is Axes.NSI else -_POLE_DEG)


def _ludwig_3(vectors: FloatArray, cartesian: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """The x and y components, in the direction of each unit vector."""
    (u, v, w), (e_x, e_y, e_z) = np.moveaxis(vectors, -1, 0), np.moveaxis(cartesian, -1, 0)
    tilt = e_z + (u * e_x + v * e_y) / np.maximum(1 + w, 1e-12)
    return e_x - u * tilt, e_y - v * tilt
