"""Sampled horn patterns that can be evaluated in any direction that they cover."""

from dataclasses import dataclass, field

import numpy as np
import scipy
from numpy.typing import ArrayLike

from nullform.antenna.grids import Grid, describe_direction, directions_deg, unit_vectors
from nullform.antenna.regrid import tidy_grid
from nullform.arrays import BoolArray, ComplexArray, FloatArray
from nullform.errors import InputError

_HOLE_MARGIN_CELLS = 2


class HornPattern:
    """One horn's complex field: a spline through its samples, with the phase ramp held apart.

    `ramp_hint` settles the ambiguity of a ramp that the grid undersamples. Horns that share
    a hint resolve it alike, and then it cancels.
    """

    def __init__(
        self,
        grid: Grid,
        first: FloatArray,
        second: FloatArray,
        values: ComplexArray,
        ramp_hint: FloatArray | None = None,
    ) -> None:
        self._grid = grid
        self._first, self._second, values = tidy_grid(grid, first, second, values)
        vectors = grid.vectors(self._first[:, None], self._second[None, :])
        missing = np.isnan(values) | np.isnan(vectors[..., 2])
        vectors, values = np.nan_to_num(vectors), np.where(missing, 0, values)

        forward = abs(values) * (vectors[..., 2] > 0)
        if not forward.any():
            raise InputError("the field is zero everywhere ahead of the antenna.")
        self.peak_deg = complex(directions_deg(vectors.reshape(-1, 3)[forward.argmax()]))
        self.ramp = _phase_ramp(vectors, values * (forward > 0.25 * forward.max()), ramp_hint)
        smooth = values * np.exp(-1j * vectors @ self.ramp)

        self._unusable: BoolArray | None = None
        if missing.any():
            nearest = scipy.ndimage.distance_transform_edt(
                missing, return_distances=False, return_indices=True
            )
            smooth = smooth[tuple(np.asarray(nearest))]
            self._unusable = scipy.ndimage.maximum_filter(missing, 2 * _HOLE_MARGIN_CELLS + 1)
        # Quintic splines follow a beam best, but ring farther from the edge of a hole.
        degree = 3 if missing.any() or min(values.shape) < 6 else 5
        self._splines = [
            scipy.interpolate.RectBivariateSpline(
                self._first, self._second, part, kx=degree, ky=degree
            )
            for part in (smooth.real, smooth.imag)
        ]

    def __call__(self, vectors: FloatArray) -> ComplexArray:
        """The field along these unit vectors; NaN where the samples do not reach."""
        first, second, covered = self._locate(vectors)
        real, imag = (spline.ev(first, second) for spline in self._splines)
        return np.where(covered, (real + 1j * imag) * np.exp(1j * vectors @ self.ramp), np.nan)

    def step_deg(self, direction_deg: complex) -> float:
        """The longer side of the grid's cell in this direction."""
        first, second, _ = self._locate(unit_vectors(np.array(direction_deg)))
        row, column = self._cell(first, second)
        corners = self._grid.vectors(
            self._first[row + np.array([0, -1, 0])], self._second[column + np.array([0, 0, -1])]
        )
        return float(np.degrees(np.linalg.norm(corners[1:] - corners[0], axis=-1).max()))

    def _locate(self, vectors: FloatArray) -> tuple[FloatArray, FloatArray, BoolArray]:
        first, second = self._grid.coordinates(vectors)
        if self._grid is not Grid.UV:
            first, second = _onto_axis(first, self._first), _onto_axis(second, self._second)
        covered = _within(first, self._first) & _within(second, self._second)
        if self._grid is Grid.THETA_PHI and self._first[0] < 0:
            first = np.where(covered, first, -first)
            second = np.where(covered, second, _onto_axis(second + 180, self._second))
            covered = _within(first, self._first) & _within(second, self._second)
        if self._unusable is not None:
            covered &= ~self._unusable[self._cell(first, second)]
        return np.nan_to_num(first), np.nan_to_num(second), covered

    def _cell(self, first: FloatArray, second: FloatArray) -> tuple[np.ndarray, np.ndarray]:
        return (
            np.searchsorted(self._first, first).clip(1, len(self._first) - 1),
            np.searchsorted(self._second, second).clip(1, len(self._second) - 1),
        )


def _onto_axis(angle_deg: FloatArray, axis_deg: FloatArray) -> FloatArray:
    """The same angle, within half a turn of the axis's middle."""
    middle = (axis_deg[0] + axis_deg[-1]) / 2
    return np.asarray(angle_deg - 360 * np.round((angle_deg - middle) / 360))


def _within(values: FloatArray, axis: FloatArray) -> BoolArray:
    return np.asarray((values >= axis[0] - 1e-9) & (values <= axis[-1] + 1e-9))


def _phase_ramp(vectors: FloatArray, beam: ComplexArray, hint: FloatArray | None) -> FloatArray:
    """The k for which e^{j k·r} best explains the phase steps between neighbours in the beam."""
    turns = np.concatenate(
        [(beam[1:] * beam[:-1].conj()).ravel(), (beam[:, 1:] * beam[:, :-1].conj()).ravel()]
    )
    steps = np.concatenate([np.diff(vectors[..., :2], axis=n).reshape(-1, 2) for n in (0, 1)])
    turns, steps = turns[turns != 0], steps[turns != 0]
    ramp = np.zeros(2) if hint is None else hint[:2]
    if len(turns):
        # Short steps cannot wrap, so they lead; longer ones then refine what is left.
        length = np.linalg.norm(steps, axis=1)
        for longest in np.quantile(length, [0.1, 0.3, 0.6, 1, 1, 1, 1]):
            weight = abs(turns) * (length <= longest * 1.001)
            left = np.angle(turns * np.exp(-1j * steps @ ramp))
            ramp = ramp + np.linalg.lstsq(steps * weight[:, None], left * weight, rcond=1e-2)[0]
    return np.append(ramp, 0.0)


@dataclass(frozen=True)
class PatternSet:
    """Every horn's pattern at one frequency, in the user's order, on a common phase origin."""

    names: tuple[str, ...]
    horns: tuple[HornPattern, ...]
    frequency_hz: float | None = None
    origins_rad: FloatArray | None = None
    """Each horn's own phase origin times the wavenumber: shape (horns, 3)."""
    warnings: tuple[str, ...] = field(default=())

    def fields(self, direction_deg: ArrayLike) -> ComplexArray:
        """f_i at az + j·el, with the horns along a new last axis. Never extrapolates."""
        direction_deg = np.asarray(direction_deg, complex)
        fields = self.fields_or_nan(direction_deg)
        for *point, horn in np.argwhere(np.isnan(fields))[:1]:
            raise InputError(
                f"the grid does not cover the beam: horn {self.names[horn]} is needed at "
                f"{describe_direction(direction_deg[tuple(point)])}. Export a wider grid."
            )
        return fields

    def fields_or_nan(self, direction_deg: ArrayLike) -> ComplexArray:
        vectors = unit_vectors(np.asarray(direction_deg, complex))
        fields = np.stack([horn(vectors) for horn in self.horns], axis=-1)
        if self.origins_rad is not None:
            fields *= np.exp(1j * vectors @ self.origins_rad.T)
        return fields
