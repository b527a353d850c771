"""A pass in a circular orbit over an Earth that stands still, and a programmed track in error."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nullform.arrays import ComplexArray, FloatArray
from nullform.design.schema import OrbitSection

EARTH_RADIUS_KM, EARTH_GM_KM3_S2 = 6371.0, 398_600.4
_UP = np.array([1.0, 0, 0])


class Sky(NamedTuple):
    """The signal's power and the noise's are against those at the horizon."""

    offset_deg: ComplexArray
    """The satellite's, from the programmed track: across the elevation, and along it."""
    signal: FloatArray
    noise: FloatArray


@dataclass(frozen=True)
class Pass:
    settings: OrbitSection

    @property
    def duration_s(self) -> float:
        edge, nearest = map(
            self._arc_rad, (self.settings.horizon_deg, self.settings.peak_elevation_deg)
        )
        return 2 * math.acos(math.cos(edge) / math.cos(nearest)) / self._rate_rad_s

    def sky(self, time_s: FloatArray) -> Sky:
        """Times are from its rising."""
        settings = self.settings
        true = self._seen_km(np.append(0, time_s), 0)
        range_km = np.linalg.norm(true, axis=1)
        aim = self._seen_km(time_s - settings.time_error_s, settings.cross_track_error_km)
        across = np.cross(aim, _UP)
        axes = across, np.cross(across, aim)
        x, y = ((true[1:] * it).sum(axis=1) / np.linalg.norm(it, axis=1) for it in axes)
        air = range_km / true[:, 0] - 1  # the air mass, over the zenith's
        noise_db = settings.horizon_noise_db * (air[1:] / air[0] - 1)
        offset_deg = np.degrees(1) * (x + 1j * y) / range_km[1:]
        return Sky(offset_deg, (range_km[0] / range_km[1:]) ** 2, 10 ** (noise_db / 10))

    def _seen_km(self, time_s: FloatArray, cross_track_km: float) -> FloatArray:
        """The satellite from the station. The first part is upward."""
        along = self._rate_rad_s * (time_s - self.duration_s / 2)
        tilt = self._arc_rad(self.settings.peak_elevation_deg) + cross_track_km / self._radius_km
        parts = math.cos(tilt) * np.cos(along), math.sin(tilt) * np.cos(along), np.sin(along)
        return np.asarray(self._radius_km * np.transpose(parts) - EARTH_RADIUS_KM * _UP)

    def _arc_rad(self, elevation_deg: float) -> float:
        """At the Earth's centre, between the station and a satellite at this elevation."""
        elevation = math.radians(elevation_deg)
        return math.acos(EARTH_RADIUS_KM / self._radius_km * math.cos(elevation)) - elevation

    @property
    def _radius_km(self) -> float:
        return EARTH_RADIUS_KM + self.settings.altitude_km

    @property
    def _rate_rad_s(self) -> float:
        return math.sqrt(EARTH_GM_KM3_S2 / self._radius_km**3)
