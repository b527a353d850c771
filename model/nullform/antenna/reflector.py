"""An offset paraboloid by scalar physical optics. The vertex is the origin and z the axis."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy

from nullform.antenna.far_field import wavenumber_per_m
from nullform.antenna.grids import Grid, unit_vectors
from nullform.antenna.patterns import FAR_BEAMWIDTHS, HornPattern, PatternSet
from nullform.arrays import ComplexArray, FloatArray, cos_and_sin
from nullform.design.sensor_schema import ReflectorSection
from nullform.errors import InputError

RADIAL_POINTS, ANGULAR_POINTS = 40, 80
MAX_SCAN_DEG = 20.0
MAX_SCAN_BEAMWIDTHS = 30.0
_WIDE_POINTS, _WIDE_BEAMWIDTHS = 55, 1.2 * FAR_BEAMWIDTHS
"""A scanned beam is wider than the one on the focus, by which this is measured."""
_CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2


@dataclass(frozen=True)
class Reflector:
    """The dish and its four horns, which are placed for the mean of the frequencies."""

    settings: ReflectorSection

    def __post_init__(self) -> None:
        settings = self.settings
        wavelengths = settings.diameter_m * wavenumber_per_m(self.centre_hz) / (2 * np.pi)
        if not 10 <= wavelengths <= 1e5:
            raise InputError(
                f"[reflector] is {wavelengths:.3g} wavelengths across, outside the model's 10 to "
                "100,000. Check diameter_m and frequency_ghz."
            )
        rim_m = settings.offset_m + settings.diameter_m / 2
        if rim_m > 3 * settings.focal_length_m or settings.focal_length_m > 100 * rim_m:
            raise InputError("[reflector] focal_length_m must be ⅓ to 100 times the rim's height.")
        if self._feed_cosines(self._rim_m, self._focus_m).min() < 0.05:
            raise InputError("[reflector] is too deep for a horn to light. Raise focal_length_m.")
        if max(settings.frequency_ghz) > 2 * min(settings.frequency_ghz):
            raise InputError("[reflector] frequency_ghz must span no more than an octave.")
        scan = abs(complex(*settings.scan_beamwidths))
        if scan > MAX_SCAN_BEAMWIDTHS or scan * self.on_focus_beamwidth_deg > MAX_SCAN_DEG:
            raise InputError(
                f"[reflector] scan_beamwidths is past the model's limit of "
                f"{MAX_SCAN_BEAMWIDTHS:g} beamwidths or {MAX_SCAN_DEG:g}°."
            )

    @property
    def centre_hz(self) -> float:
        return 1e9 * float(np.mean(self.settings.frequency_ghz))

    @cached_property
    def on_focus_beamwidth_deg(self) -> float:
        """The mean half-power width, in azimuth and elevation, of a horn at the focus."""

        def level(direction_deg: complex) -> float:
            directions = np.array([direction_deg])
            return float(abs(self.radiate(self._focus_m[None], directions, self.centre_hz)[0, 0]))

        half_power = level(0) / np.sqrt(2)
        null_deg = np.degrees(7.6 / wavenumber_per_m(self.centre_hz) / self.settings.diameter_m)

        def half_width_deg(heading: complex) -> float:
            return scipy.optimize.brentq(lambda d: level(d * heading) - half_power, 0, null_deg)

        return half_width_deg(1) + half_width_deg(1j)

    def patterns(self, frequency_hz: float, points: int = 49) -> PatternSet:
        """The four horns, numbered by quadrant, sampled well past their main beams."""
        near = self._sampled(frequency_hz, points, 1.75 + self.settings.horn_spacing_beamwidths / 2)
        wider = partial(self._sampled, frequency_hz, _WIDE_POINTS, _WIDE_BEAMWIDTHS)
        return replace(near, wider=wider)

    def _sampled(self, frequency_hz: float, points: int, radius_beamwidths: float) -> PatternSet:
        settings, beamwidth_deg = self.settings, self.on_focus_beamwidth_deg
        scan_deg = complex(*settings.scan_beamwidths) * beamwidth_deg
        beams_deg = scan_deg + _CORNERS * settings.horn_spacing_beamwidths * beamwidth_deg
        radius_deg = radius_beamwidths * beamwidth_deg
        az_deg, el_deg = (
            np.linspace(centre - radius_deg, centre + radius_deg, points)
            for centre in (scan_deg.real, scan_deg.imag)
        )
        directions = (az_deg[:, None] + 1j * el_deg).ravel()
        fields = self.radiate(self._horn_positions_m(beams_deg), directions, frequency_hz)
        ramp = wavenumber_per_m(frequency_hz) * self._centre_m
        horns = [
            HornPattern(Grid.AZ_EL, az_deg, el_deg, field.reshape(points, points), ramp)
            for field in fields.T
        ]
        return PatternSet(("1", "2", "3", "4"), tuple(horns), frequency_hz)

    def radiate(
        self, horns_m: FloatArray, directions_deg: ComplexArray, frequency_hz: float
    ) -> ComplexArray:
        """The far field of horns at these positions: shape (directions, horns)."""
        wavenumber = wavenumber_per_m(frequency_hz)
        points_m, areas_m2 = self._quadrature
        currents = np.empty((len(points_m), len(horns_m)), complex)
        for index, horn_m in enumerate(horns_m):
            path_m = np.linalg.norm(points_m - horn_m, axis=1)
            taper = self._feed_cosines(points_m, horn_m).clip(0) ** self._feed_exponent
            currents[:, index] = areas_m2 * taper * np.exp(-1j * wavenumber * path_m) / path_m
        blocks = np.array_split(unit_vectors(directions_deg), len(directions_deg) // 16 + 1)
        parts = currents.view(float)  # real products are quicker than a complex exponential's
        waves = (cos_and_sin(wavenumber * block @ points_m.T) for block in blocks)
        return np.vstack(
            [(c @ parts).view(complex) + 1j * (s @ parts).view(complex) for c, s in waves]
        )

    def _horn_positions_m(self, beams_deg: ComplexArray) -> FloatArray:
        """Where each beam, reflected at the dish's centre, meets the plane of the horns."""
        normal = np.array([0, -self.settings.offset_m / (2 * self.settings.focal_length_m), 1])
        beams = unit_vectors(beams_deg)
        rays = 2 * np.outer(beams @ normal, normal) / (normal @ normal) - beams
        to_focus = self._focus_m - self._centre_m
        return np.asarray(
            self._centre_m + rays * (to_focus @ to_focus / (rays @ to_focus))[:, None]
        )

    def _feed_cosines(self, points_m: FloatArray, horn_m: FloatArray) -> FloatArray:
        """The cosine of each point's angle from the axis of a horn aimed at the dish's centre."""
        rays, axis = points_m - horn_m, self._centre_m - horn_m
        return np.asarray(rays @ axis / np.linalg.norm(rays, axis=1) / np.linalg.norm(axis))

    @cached_property
    def _feed_exponent(self) -> float:
        """The q of a cos^q horn whose mean level round the rim is the edge taper."""
        rim_db = 20 * np.log10(self._feed_cosines(self._rim_m, self._focus_m)).mean()
        return float(-self.settings.edge_taper_db / rim_db)

    @cached_property
    def _quadrature(self) -> tuple[FloatArray, FloatArray]:
        """Points on the dish and their projected areas: Gauss-Legendre in radius."""
        nodes, weights = np.polynomial.legendre.leggauss(RADIAL_POINTS)
        radii = (nodes + 1) / 2
        areas_m2 = np.pi * self.settings.diameter_m**2 / 4 * weights * radii / ANGULAR_POINTS
        return self._surface_m((radii[:, None] * _RING).ravel()), areas_m2.repeat(ANGULAR_POINTS)

    def _surface_m(self, aperture: ComplexArray) -> FloatArray:
        """The dish under points x + jy of the unit aperture."""
        x = aperture.real * self.settings.diameter_m / 2
        y = aperture.imag * self.settings.diameter_m / 2 + self.settings.offset_m
        return np.stack([x, y, (x**2 + y**2) / (4 * self.settings.focal_length_m)], axis=-1)

    @property
    def _rim_m(self) -> FloatArray:
        return self._surface_m(_RING)

    @property
    def _centre_m(self) -> FloatArray:
        return self._surface_m(np.array(0j))

    @property
    def _focus_m(self) -> FloatArray:
        return np.array([0, 0, self.settings.focal_length_m])


_RING: ComplexArray = np.exp(2j * np.pi * np.arange(ANGULAR_POINTS) / ANGULAR_POINTS)
