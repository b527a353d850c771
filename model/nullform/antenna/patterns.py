"""Sampled horn patterns that can be evaluated in any direction that they cover."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy
from numpy.typing import ArrayLike

from nullform.antenna.grids import Grid, describe_direction, directions_deg, unit_vectors
from nullform.antenna.regrid import round_the_pole, tidy_grid
from nullform.arrays import BoolArray, ComplexArray, FloatArray, first_where
from nullform.errors import InputError

CROSS_POLAR_SHARE = 0.5
"""A cross-polar pattern has no beam of its own to be interpolated or fitted by. So this share of
it is added to the co-polar one, which is taken away again afterwards."""
FAR_BEAMWIDTHS = 4.0
"""False nulls are looked for this far from the crossover."""
_HOLE_MARGIN_CELLS = 2
BEAM = 0.25
"""Samples under this share of the peak's magnitude say little about the ramp."""


class Pattern(Protocol):
    """One horn's complex field, whether interpolated or fitted."""

    @property
    def peak_deg(self) -> complex:
        """The direction of the strongest sample."""

    @property
    def ramp(self) -> FloatArray:
        """The k of the phase e^{j k·r} that the beam carries."""

    def __call__(self, vectors: FloatArray, /) -> ComplexArray:
        """The field along these unit vectors; NaN where the samples do not reach."""

    def step_deg(self, direction_deg: complex, /) -> float:
        """How far apart the samples are in this direction."""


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
        self.grid = grid
        self.first, self.second, values = tidy_grid(grid, first, second, values)
        vectors = grid.vectors(self.first[:, None], self.second[None, :])
        missing = np.isnan(values) | np.isnan(vectors[..., 2])
        vectors, values = np.nan_to_num(vectors), np.where(missing, 0, values)

        forward = abs(values) * (vectors[..., 2] > 0)
        if not forward.any():
            raise InputError("the field is zero everywhere ahead of the antenna.")
        self.peak_deg = complex(directions_deg(vectors.reshape(-1, 3)[forward.argmax()]))
        self.ramp = _grid_ramp(vectors, values * (forward > BEAM * forward.max()), ramp_hint)
        self.smooth = np.where(missing, np.nan, values * np.exp(-1j * vectors @ self.ramp))

        self._unusable: BoolArray | None = None
        if missing.any():
            self._unusable = scipy.ndimage.maximum_filter(missing, 2 * _HOLE_MARGIN_CELLS + 1)

    @cached_property
    def _spline(self) -> Callable[[FloatArray], ComplexArray]:
        smooth, missing = self.smooth, np.isnan(self.smooth)
        if missing.any():
            nearest = scipy.ndimage.distance_transform_edt(
                missing, return_distances=False, return_indices=True
            )
            smooth = smooth[tuple(np.asarray(nearest))]
        # Quintic splines follow a beam best, but ring farther from the edge of a hole.
        degree = 3 if missing.any() or min(smooth.shape) < 6 else 5
        first, second = self.first, self.second
        if self.grid is Grid.THETA_PHI and not missing.any():
            first, second, smooth = round_the_pole(first, second, smooth)
        rows = scipy.interpolate.make_interp_spline(first, smooth, degree)
        both = scipy.interpolate.make_interp_spline(second, rows.c.T, degree)
        return scipy.interpolate.NdBSpline((rows.t, both.t), both.c.T, degree)

    def __call__(self, vectors: FloatArray) -> ComplexArray:
        first, second, covered = self._locate(vectors)
        field = np.full(np.shape(covered), np.nan, complex)
        smooth = self._spline(np.stack([first, second], axis=-1)[covered])
        field[covered] = smooth * np.exp(1j * (vectors[covered] @ self.ramp))
        return field

    def step_deg(self, direction_deg: complex) -> float:
        """The longer side of the grid's cell in this direction."""
        first, second, _ = self._locate(unit_vectors(np.array(direction_deg)))
        row, column = self._cell(first, second)
        corners = self.grid.vectors(
            self.first[row + np.array([0, -1, 0])], self.second[column + np.array([0, 0, -1])]
        )
        return float(np.degrees(np.linalg.norm(corners[1:] - corners[0], axis=-1).max()))

    def _locate(self, vectors: FloatArray) -> tuple[FloatArray, FloatArray, BoolArray]:
        first, second = self.grid.coordinates(vectors)
        if self.grid is not Grid.UV:
            first, second = _onto_axis(first, self.first), _onto_axis(second, self.second)
        covered = _within(first, self.first) & _within(second, self.second)
        if self.grid is Grid.THETA_PHI and self.first[0] < 0:
            first = np.where(covered, first, -first)
            second = np.where(covered, second, _onto_axis(second + 180, self.second))
            covered = _within(first, self.first) & _within(second, self.second)
        if self._unusable is not None:
            covered &= ~self._unusable[self._cell(first, second)]
        return np.nan_to_num(first), np.nan_to_num(second), covered

    def _cell(self, first: FloatArray, second: FloatArray) -> tuple[np.ndarray, np.ndarray]:
        return (
            np.searchsorted(self.first, first).clip(1, len(self.first) - 1),
            np.searchsorted(self.second, second).clip(1, len(self.second) - 1),
        )


def _onto_axis(angle_deg: FloatArray, axis_deg: FloatArray) -> FloatArray:
    """The same angle, within half a turn of the axis's middle."""
    middle = (axis_deg[0] + axis_deg[-1]) / 2
    return np.asarray(angle_deg - 360 * np.round((angle_deg - middle) / 360))


def _within(values: FloatArray, axis: FloatArray) -> BoolArray:
    return np.asarray((values >= axis[0] - 1e-9) & (values <= axis[-1] + 1e-9))


def _grid_ramp(vectors: FloatArray, beam: ComplexArray, hint: FloatArray | None) -> FloatArray:
    turns = np.concatenate(
        [(beam[1:] * beam[:-1].conj()).ravel(), (beam[:, 1:] * beam[:, :-1].conj()).ravel()]
    )
    steps = np.concatenate([np.diff(vectors[..., :2], axis=n).reshape(-1, 2) for n in (0, 1)])
    return np.append(phase_ramp(steps, turns, np.zeros(2) if hint is None else hint[:2]), 0.0)


@dataclass(frozen=True)
class PatternSet:
    """Every horn's pattern at one frequency, in the user's order, on a common phase origin."""

    names: tuple[str, ...]
    horns: tuple[Pattern, ...]
    frequency_hz: float | None = None
    origins_rad: FloatArray | None = None
    """Each horn's own phase origin times the wavenumber: shape (horns, 3)."""
    warnings: tuple[str, ...] = field(default=())
    stray_db: float | None = None
    """The range's own error, RMS against the peak, unless the patterns are exact."""
    with_cross_polar: Callable[[], "PatternSet"] | None = field(default=None, compare=False)
    """Makes these patterns plus CROSS_POLAR_SHARE of the cross-polar ones, if there are any."""
    wider: Callable[[], "PatternSet"] | None = field(default=None, compare=False)
    """Makes the same patterns out to FAR_BEAMWIDTHS, if they can be had."""

    @property
    def is_exact(self) -> bool:
        return self.stray_db is None

    @cached_property
    def peak(self) -> float:
        """The magnitude of the strongest horn's strongest sample."""
        return max(float(abs(horn(unit_vectors(np.array(horn.peak_deg))))) for horn in self.horns)

    def fields(self, direction_deg: ArrayLike) -> ComplexArray:
        """f_i at az + j·el, with the horns along a new last axis. Never extrapolates."""
        direction_deg = np.asarray(direction_deg, complex)
        fields = self.fields_or_nan(direction_deg)
        if place := first_where(np.isnan(fields)):
            point, horn = place[: direction_deg.ndim], place[-1]
            raise InputError(
                f"the grid does not cover the beam: horn {self.names[horn]} is needed at "
                f"{describe_direction(direction_deg[point])}, past its edge or in a hole. "
                "Export a wider grid."
            )
        return fields

    def fields_or_nan(self, direction_deg: ArrayLike) -> ComplexArray:
        vectors = unit_vectors(np.asarray(direction_deg, complex))
        fields = np.stack([horn(vectors) for horn in self.horns], axis=-1)
        return fields if self.origins_rad is None else fields * self.origin_phasors(vectors)

    def origin_phasors(self, vectors: FloatArray) -> ComplexArray:
        """What moves each horn's phase to the common origin, with the horns along a last axis."""
        origins_rad = np.zeros((1, 3)) if self.origins_rad is None else self.origins_rad
        return np.asarray(np.exp(1j * vectors @ origins_rad.T))


def phase_ramp(steps: FloatArray, turns: ComplexArray, hint: FloatArray) -> FloatArray:
    """The k that best explains the phase of each turn, a value times its neighbour's conjugate.

    Steps are the differences of their unit vectors. Of ramps that fit alike, it is near the hint.
    """
    turns, steps = turns[turns != 0], steps[turns != 0]
    if not len(turns):
        return hint
    # Short steps cannot wrap, so they lead; longer ones then refine what is left.
    ramp = _refined(steps, turns, hint, [0.1, 0.3, 0.6, 1, 1, 1, 1])
    if abs(steps @ (ramp - hint)).max() < np.pi:
        return ramp
    # But short steps that all run one way can send it a whole turn a step astray in the other.
    nearer = _refined(steps, turns, hint, [1, 1, 1, 1])
    fit, nearer_fit = (np.sum(turns * np.exp(-1j * steps @ k)).real for k in (ramp, nearer))
    is_other = abs(steps @ (ramp - nearer)).max() > np.pi
    return nearer if is_other and nearer_fit > 0.99 * fit else ramp


def _refined(
    steps: FloatArray, turns: ComplexArray, ramp: FloatArray, shares: list[float]
) -> FloatArray:
    """Each pass uses that share of the steps, shortest first."""
    length = np.linalg.norm(steps, axis=1)
    for longest in np.quantile(length, shares):
        weight = abs(turns) * (length <= longest * 1.001)
        left = np.angle(turns * np.exp(-1j * steps @ ramp))
        ramp = ramp + np.linalg.lstsq(steps * weight[:, None], left * weight, rcond=1e-2)[0]
    return ramp
