"""Roughly where the sensor is, found from raw samples before anything is fitted to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from nullform.antenna.measured.scan import Scan
from nullform.arrays import BoolArray, ComplexArray
from nullform.design.sensor_schema import SensorSection

RADIUS_BEAMWIDTHS = 1.5
_MAIN_BEAM = 0.4
"""The share of the peak's magnitude above which a sample is in the main beam."""


@dataclass(frozen=True)
class Region:
    centre_deg: complex
    beamwidth_deg: float
    radius_deg: float
    """Half the side of the square that is fitted."""

    @classmethod
    def round_beams(cls, scans: Sequence[Scan], stated: SensorSection) -> Self:
        """The square that holds all that [sensor] asks for, and the beams if it needs them."""
        peaks_deg, widths_deg = np.array([_rough_beam(scan) for scan in scans]).T
        width_deg = float(widths_deg.real.mean())
        centre_deg = complex(*stated.crossover_deg) if stated.crossover_deg else peaks_deg.mean()
        beamwidth_deg = stated.beamwidth_deg or width_deg
        offsets = [abs(part) for point in stated.constraints for part in point.offset_beamwidths]
        radius_deg = beamwidth_deg * max(RADIUS_BEAMWIDTHS, max(offsets, default=0) + 0.3)
        if not (stated.crossover_deg and stated.beamwidth_deg):
            radius_deg = max(
                radius_deg, _square_norm(peaks_deg - centre_deg).max() + 0.9 * width_deg
            )
        return cls(complex(centre_deg), beamwidth_deg, float(radius_deg))

    def holds(self, direction_deg: ComplexArray) -> BoolArray:
        return np.asarray(_square_norm(direction_deg - self.centre_deg) <= self.radius_deg)

    def beamwidths_out(self, direction_deg: ComplexArray) -> np.ndarray:
        return np.asarray(abs(direction_deg - self.centre_deg) / self.beamwidth_deg)


def _square_norm(offsets: ComplexArray) -> np.ndarray:
    return np.asarray(np.maximum(abs(offsets.real), abs(offsets.imag)))


def _rough_beam(scan: Scan) -> tuple[complex, float]:
    """The peak and half-power width of a Gaussian beam through the strongest samples."""
    level = abs(scan.values)
    strong = level > _MAIN_BEAM * np.sort(level)[-3:][0]  # a glitch or two may be stronger still
    directions, level = scan.direction_deg[strong], level[strong]
    middle = complex(np.median(directions.real), np.median(directions.imag))
    offsets = directions - middle
    near = abs(offsets) <= 4 * np.median(abs(offsets))
    offsets, level = offsets[near], level[near]
    span_deg = max(2 * float(_square_norm(offsets).max()), 1e-4)

    x, y = offsets.real / span_deg, offsets.imag / span_deg
    terms = np.stack([np.ones_like(x), x, y, -(x**2) - y**2], axis=1)
    _, rise_x, rise_y, fall = np.linalg.lstsq(terms * level[:, None], np.log(level) * level)[0]
    if fall <= abs(complex(rise_x, rise_y)):  # no peak among these points
        return middle + offsets[level.argmax()], span_deg
    peak_deg = middle + span_deg * complex(rise_x, rise_y) / (2 * fall)
    return peak_deg, span_deg * float(np.sqrt(2 * np.log(2) / fall))
