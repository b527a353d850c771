"""The ways in which pattern files lay out directions.

A unit vector is (u, v, w) along the last axis, with w on the antenna's axis. The project's own
direction is z = az + j·el in degrees, with u = sin az · cos el and v = sin el.
"""

from enum import StrEnum

import numpy as np

from nullform.arrays import ComplexArray, FloatArray


class Grid(StrEnum):
    """What a grid's first and second coordinates mean. Angles are in degrees."""

    AZ_EL = "az-el"
    """u = sin az · cos el, v = sin el"""
    EL_OVER_AZ = "az-el with poles on the azimuth axis"
    """u = sin az, v = cos az · sin el"""
    THETA_PHI = "theta-phi"
    TRUE_VIEW = "true view"
    """θ cos φ and θ sin φ"""
    UV = "u-v"

    def vectors(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """The unit vectors at these coordinates; NaN where there is no such direction."""
        first, second = np.broadcast_arrays(first, second)
        a, b = np.radians(first), np.radians(second)
        match self:
            case Grid.AZ_EL:
                parts = np.sin(a) * np.cos(b), np.sin(b), np.cos(a) * np.cos(b)
            case Grid.EL_OVER_AZ:
                parts = np.sin(a), np.cos(a) * np.sin(b), np.cos(a) * np.cos(b)
            case Grid.THETA_PHI:
                parts = np.sin(a) * np.cos(b), np.sin(a) * np.sin(b), np.cos(a)
            case Grid.TRUE_VIEW:
                theta = np.hypot(a, b)
                parts = a * np.sinc(theta / np.pi), b * np.sinc(theta / np.pi), np.cos(theta)
            case Grid.UV:
                w_squared = 1 - first**2 - second**2
                parts = first, second, np.sqrt(np.where(w_squared < 0, np.nan, w_squared))
        return np.stack(parts, axis=-1)

    def coordinates(self, vectors: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The inverse of `vectors`, on the principal branch."""
        u, v, w = vectors[..., 0], vectors[..., 1], vectors[..., 2]
        match self:
            case Grid.AZ_EL:
                a, b = np.arctan2(u, w), np.arctan2(v, np.hypot(u, w))
            case Grid.EL_OVER_AZ:
                a, b = np.arctan2(u, np.hypot(v, w)), np.arctan2(v, w)
            case Grid.THETA_PHI:
                a, b = np.arctan2(np.hypot(u, v), w), np.arctan2(v, u)
            case Grid.TRUE_VIEW:
                theta, phi = np.arctan2(np.hypot(u, v), w), np.arctan2(v, u)
                a, b = theta * np.cos(phi), theta * np.sin(phi)
            case Grid.UV:
                return np.where(w < 0, np.nan, u), v
        return np.degrees(a), np.degrees(b)


def unit_vectors(direction_deg: ComplexArray) -> FloatArray:
    return Grid.AZ_EL.vectors(direction_deg.real, direction_deg.imag)


def directions_deg(vectors: FloatArray) -> ComplexArray:
    az_deg, el_deg = Grid.AZ_EL.coordinates(vectors)
    return np.asarray(az_deg + 1j * el_deg, complex)


def describe_direction(direction_deg: complex) -> str:
    az_deg, el_deg = (round(part, 4) + 0.0 for part in (direction_deg.real, direction_deg.imag))
    return f"az {az_deg:g}°, el {el_deg:g}°"
