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


def settle_axes(fields: Sequence[FarField]) -> list[FarField]:
    """The fields, with UNSTATED axes replaced by those in which they are steadier.

    All horns get the same. Where the values cannot tell, the pole is far away and one hand
    dominates, so a wrong choice is a phase that the horns share, and cancels.
    """
    unstated = [field for field in fields if field.convention.axes is Axes.UNSTATED]
    axes = _steadier_axes(unstated) if unstated else Axes.LUDWIG_3
    return [_with(axes, f) if f.convention.axes is Axes.UNSTATED else f for f in fields]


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
    for measure in (_steadiness_round_pole, _steadiness_of_tilt):
        steadiness = {
            axes: np.mean([measure(_with(axes, field)) for field in fields])
            for axes in (Axes.LUDWIG_3, Axes.GRID)
        }
        best = max(steadiness, key=steadiness.__getitem__)
        if steadiness[best] > _STEADY:
            return best
    return Axes.LUDWIG_3


def _with(axes: Axes, field: FarField) -> FarField:
    return replace(field, convention=replace(field.convention, axes=axes))


def _steadiness_round_pole(field: FarField) -> float:
    ring = _innermost_ring(field)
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


def _innermost_ring(field: FarField) -> BoolArray:
    """The points nearest the pole, if they are on it or go round it; else none."""
    from_pole_deg = _from_pole_deg(field)
    ring = from_pole_deg <= 1.2 * from_pole_deg.min() + _POLE_DEG
    theta_deg, phi_deg = (each[ring] for each in field.coordinates)
    u, v, _ = Grid.THETA_PHI.vectors(theta_deg, phi_deg).T
    goes_round = abs(np.sum(u + 1j * v)) < 0.3 * np.hypot(u, v).sum()
    return np.asarray(ring & (goes_round or from_pole_deg.min() < _POLE_DEG))


def _from_pole_deg(field: FarField) -> np.ndarray:
    return np.asarray(abs((field.coordinates[0] + 180) % 360 - 180))
