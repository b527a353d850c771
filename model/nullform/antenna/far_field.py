"""One far field as a file holds it, and its polarisation components."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from nullform.antenna.grids import Grid
from nullform.arrays import ComplexArray, FloatArray
from nullform.errors import InputError

SPEED_OF_LIGHT_M_S = 299_792_458.0
MAX_MAGNITUDE = 1e30

POLARISATIONS: dict[str, tuple[complex, complex]] = {
    "x": (1, 0),
    "y": (0, 1),
    "rhc": (0.5**0.5, 0.5**0.5 * 1j),
    "lhc": (0.5**0.5, 0.5**0.5 * -1j),
}
"""What each polarisation takes from the Ludwig-3 x and y components."""


class Basis(StrEnum):
    SCALAR = "one component"
    THETA_PHI = "theta and phi"
    LUDWIG_2 = "azimuth and elevation (Ludwig-2)"
    LUDWIG_3 = "x and y (Ludwig-3)"
    CIRCULAR = "right and left circular"


@dataclass(frozen=True)
class FarField:
    """Complex components on a grid. NaN marks a point that the file leaves out."""

    grid: Grid
    first: FloatArray
    second: FloatArray
    basis: Basis
    values: ComplexArray
    """Shape (len(first), len(second), components)."""
    frequency_hz: float | None = None
    label: str | None = None
    origin_m: tuple[float, ...] = (0.0, 0.0, 0.0)
    """The point to which the file refers its phase."""
    level_db: float = 0.0
    """What must be added to undo the file's normalisation."""
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        numbers = np.concatenate([self.first, self.second, self.origin_m])
        if not np.all(abs(numbers) < 1e6) or not abs(self.level_db) < 600:
            raise InputError("the grid's limits, origin or level are not sensible numbers.")
        if self.frequency_hz is not None and not 0 < self.frequency_hz < 1e16:
            raise InputError(f"{self.frequency_hz:g} Hz is not a sensible frequency.")
        if np.any(abs(self.values) > MAX_MAGNITUDE):
            raise InputError(f"a field value is over {MAX_MAGNITUDE:g}. Check the units.")
        if np.isnan(self.values).all():
            raise InputError("the grid holds no values.")

    def vectors(self) -> FloatArray:
        return self.grid.vectors(self.first[:, None], self.second[None, :])

    def magnitude(self) -> FloatArray:
        """√(|c1|² + |c2|²) in the file's own units."""
        return np.asarray(np.linalg.norm(self.values, axis=-1))

    def component(self, polarisation: str) -> ComplexArray:
        """One of POLARISATIONS. Unlike θ and φ components, these are smooth through boresight."""
        if self.basis is Basis.SCALAR:
            return self.values[..., 0]
        (x, y), (x_share, y_share) = self._ludwig_3(), POLARISATIONS[polarisation]
        return np.asarray(x_share * x + y_share * y, complex)

    def _ludwig_3(self) -> tuple[ComplexArray, ComplexArray]:
        one, two = self.values[..., 0], self.values[..., 1]
        if self.basis is Basis.LUDWIG_3:
            return one, two
        if self.basis is Basis.CIRCULAR:
            return (one + two) / np.sqrt(2), (one - two) / np.sqrt(2) / 1j
        angle = self._basis_angle_rad()
        return one * np.cos(angle) - two * np.sin(angle), one * np.sin(angle) + two * np.cos(angle)

    def _basis_angle_rad(self) -> FloatArray:
        """The angle from the Ludwig-3 x direction to that of the first component."""
        if self.grid is Grid.THETA_PHI:
            return np.radians(self.second)[None, :]
        if self.basis is Basis.THETA_PHI:
            u, v, _ = np.moveaxis(self.vectors().round(9) + 0.0, -1, 0)  # φ = 0 at the pole
            return np.asarray(np.arctan2(v, u))
        az, el = np.radians(self.first)[:, None], np.radians(self.second)[None, :]
        sign = 1 if self.grid is Grid.AZ_EL else -1
        return np.asarray(np.arctan2(sign * np.sin(az) * np.sin(el), np.cos(az) + np.cos(el)))


def wavenumber_per_m(frequency_hz: float) -> float:
    return 2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_S
