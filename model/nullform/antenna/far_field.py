"""One far field as a file holds it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from nullform.antenna.conventions import Convention
from nullform.antenna.grids import Grid
from nullform.arrays import ComplexArray, FloatArray
from nullform.errors import InputError

SPEED_OF_LIGHT_M_S = 299_792_458.0
MAX_MAGNITUDE = 1e30
LOST_TO_DIRECTIVITY = "directivity hides each horn's own loss"


@dataclass(frozen=True)
class FarField:
    """Complex components on a grid, or at scattered points."""

    convention: Convention
    first: FloatArray
    """A grid's first axis, or each point's first coordinate."""
    second: FloatArray
    values: ComplexArray
    """The shape is (first, second, components), with NaN for a gap, or else (points, ...)."""
    frequency_hz: float | None = None
    label: str | None = None
    origin_m: tuple[float, ...] = (0.0, 0.0, 0.0)
    """The point to which the file refers its phase."""
    level_db: float = 0.0
    """What must be added to undo the file's normalisation."""
    warnings: tuple[str, ...] = ()
    tidying: Mapping[str, int] = field(default_factory=dict)
    """How many points were dropped or merged, under what to say of them."""
    lost_level: str | None = None
    """Why its level cannot be compared with another horn's, if it cannot."""

    def __post_init__(self) -> None:
        numbers = np.concatenate([self.first, self.second, self.origin_m])
        if not np.all(abs(numbers) < 1e6) or not abs(self.level_db) < 600:
            raise InputError("the grid's limits, origin or level are not sensible numbers.")
        if self.frequency_hz is not None and not 0 < self.frequency_hz < 1e16:
            raise InputError(f"{self.frequency_hz:g} Hz is not a sensible frequency.")
        if np.any(abs(self.values) > MAX_MAGNITUDE):
            raise InputError(f"a field value is over {MAX_MAGNITUDE:g}. Check the units.")
        if np.isnan(self.values).any(axis=-1).all():
            raise InputError("the grid holds no values.")

    @property
    def grid(self) -> Grid:
        return self.convention.grid

    @property
    def is_gridded(self) -> bool:
        return self.values.ndim == 3

    @property
    def coordinates(self) -> tuple[FloatArray, FloatArray]:
        """The first and second coordinate of every point, shaped like one component."""
        if self.is_gridded:
            first, second = np.broadcast_arrays(self.first[:, None], self.second)
            return first, second
        return self.first, self.second

    def magnitude(self) -> FloatArray:
        """√(|c1|² + |c2|²) in the file's own units."""
        return np.asarray(np.linalg.norm(self.values, axis=-1))

    def component(self, polarisation: str) -> ComplexArray:
        return self.convention.component(polarisation, *self.coordinates, self.values)


def wavenumber_per_m(frequency_hz: float) -> float:
    return 2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_S
