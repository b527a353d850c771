"""What the values round θ = 0 show about a file's components: a field has one value there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nullform.antenna.conventions import Axes, Parts
from nullform.antenna.far_field import FarField
from nullform.antenna.grids import Grid
from nullform.arrays import BoolArray, ComplexArray
from nullform.errors import InputError

_POLE_DEG = 1e-3
_STEADY = 0.5
"""A measure of steadiness is 1 for a constant. Under this, it shows nothing."""
_CLEARLY_STEADY = 0.9
_RINGS = 4


def settle_axes(fields: Sequence[FarField]) -> list[FarField]:
    """The fields, with UNSTATED axes replaced by those in which they are steadier.

    All horns get the same. Where the values cannot tell, the pole is far away and one hand
    dominates, so a wrong choice is a phase that the horns share, and cancels.
    """
    unstated = [field for field in fields if field.convention.axes is Axes.UNSTATED]
    axes = _steadier_axes(unstated) if unstated else Axes.LUDWIG_3
    return [_with(axes, f) if f.convention.axes is Axes.UNSTATED else f for f in fields]


def with_pole_mended(field: FarField, component: ComplexArray) -> ComplexArray:
    """Some solvers write θ = 0 in the basis of another φ. The rings round it show its value.

    That leaves the field's magnitude there the same at every φ, which noise does not.
    """
    if field.grid is not Grid.THETA_PHI or field.convention.parts is Parts.ONE:
        return component
    at_pole = (_from_pole_deg(field) < _POLE_DEG) & ~np.isnan(component)
    pole, peak = component[at_pole], np.nanmax(abs(component))
    if pole.size < 3:
        return component
    if pole.std() < 10 * field.magnitude()[at_pole].std() + 1e-4 * peak:
        return component
    rings = _rings(field, component)
    if len(rings) < _RINGS:
        return component
    rough, expected = (_towards_pole(rings[:count]) for count in (_RINGS - 1, _RINGS))
    error = abs(rough - expected) + 1e-5 * peak
    innermost = rings[0][1]
    is_steady = abs(innermost.mean()) ** 2 > _STEADY * np.mean(abs(innermost) ** 2)
    if error > 0.05 * peak or not is_steady:
        return component
    nearest = pole[abs(pole - expected).argmin()]
    return np.where(at_pole, nearest if abs(nearest - expected) < error else expected, component)


def _rings(field: FarField, component: ComplexArray) -> list[tuple[float, ComplexArray]]:
    """The nearest rings that go right round the pole: each one's θ, and its distinct values."""
    from_pole_deg = _from_pole_deg(field).round(3)
    vectors, rings = field.grid.vectors(*field.coordinates), []
    for theta_deg in np.unique(from_pole_deg[from_pole_deg > _POLE_DEG])[:_RINGS]:
        ring = (from_pole_deg == theta_deg) & ~np.isnan(component)
        headings = np.angle(vectors[ring] @ [1, 1j, 0], deg=True)
        distinct_deg, firsts = np.unique(headings.round(1) % 360, return_index=True)
        if len(firsts) > 2 and abs(np.exp(1j * np.radians(distinct_deg)).mean()) < 0.01:
            rings.append((float(theta_deg), component[ring][firsts]))
    return rings


def _towards_pole(rings: Sequence[tuple[float, ComplexArray]]) -> complex:
    """A ring's mean is a polynomial in θ²."""
    squares = [(theta_deg / rings[-1][0]) ** 2 for theta_deg, _ in rings]
    means = [values.mean() for _, values in rings]
    return complex(np.linalg.solve(np.vander(squares, increasing=True), means)[0])


def check_one_value_at_pole(field: FarField, component: ComplexArray) -> None:
    """Refuse a component that turns with φ at θ = 0, if the beam is there."""
    if field.grid is not Grid.THETA_PHI:
        return
    pole = component[(_from_pole_deg(field) < _POLE_DEG) & ~np.isnan(component)]
    if pole.size < 3:
        return
    usual = np.median(pole.real) + 1j * np.median(pole.imag)
    if np.median(abs(pole - usual)) > 0.2 * np.nanmax(abs(component)):
        raise InputError(
            "the field changes with φ at θ = 0, which is one direction. Give both the theta and "
            "phi components, or a Ludwig-3 or circular one under its own name."
        )


def _steadier_axes(fields: Sequence[FarField]) -> Axes:
    """The first ring has the first say, since the pole itself may be in the wrong basis."""
    for measure, needed in (
        (_steadiness_on_first_ring, _CLEARLY_STEADY),
        (_steadiness_round_pole, _STEADY),
        (_steadiness_of_tilt, _STEADY),
    ):
        steadiness = {
            axes: np.mean([measure(_with(axes, field)) for field in fields])
            for axes in (Axes.LUDWIG_3, Axes.GRID)
        }
        best = max(steadiness, key=steadiness.__getitem__)
        if steadiness[best] > needed:
            return best
    return Axes.LUDWIG_3


def _with(axes: Axes, field: FarField) -> FarField:
    return replace(field, convention=replace(field.convention, axes=axes))


def _steadiness_on_first_ring(field: FarField) -> float:
    return _steadiness_round_pole(field, past_deg=_POLE_DEG)


def _steadiness_round_pole(field: FarField, past_deg: float = -1) -> float:
    ring = _innermost_ring(field, past_deg)
    if not ring.any():
        return 0.0
    hands = np.nan_to_num([field.component(hand)[ring] for hand in ("rhc", "lhc")])
    power = np.mean(abs(hands) ** 2)
    return float(np.mean(abs(hands.mean(axis=1)) ** 2) / power) if power else 0.0


def _steadiness_of_tilt(field: FarField) -> float:
    """A linear polarisation keeps its tilt over the beam, but only in the right axes."""
    if field.convention.parts is not Parts.CIRCULAR:
        return 0.0
    right, left = (np.nan_to_num(field.component(hand)) for hand in ("rhc", "lhc"))
    power = np.sum(abs(right) ** 2 + abs(left) ** 2) / 2
    return float(abs(np.vdot(left, right)) / power) if power else 0.0


def _innermost_ring(field: FarField, past_deg: float) -> BoolArray:
    """The points nearest the pole, if they are on it or go round it; else none."""
    from_pole_deg = _from_pole_deg(field)
    from_pole_deg = np.where(from_pole_deg > past_deg, from_pole_deg, 360)
    ring = from_pole_deg <= 1.2 * from_pole_deg.min() + _POLE_DEG
    theta_deg, phi_deg = (each[ring] for each in field.coordinates)
    u, v, _ = Grid.THETA_PHI.vectors(theta_deg, phi_deg).T
    goes_round = abs(np.sum(u + 1j * v)) < 0.3 * np.hypot(u, v).sum()
    return np.asarray(ring & (goes_round or from_pole_deg.min() < _POLE_DEG))


def _from_pole_deg(field: FarField) -> np.ndarray:
    return np.asarray(abs((field.coordinates[0] + 180) % 360 - 180))
