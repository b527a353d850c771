"""How far the null moves when the beacon has a cross-polar field."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from nullform.antenna.patterns import CROSS_POLAR_SHARE, PatternSet
from nullform.arrays import ComplexArray
from nullform.sensor.response import Response
from nullform.sensor.sensor import Sensor

_PHASES = np.exp(2j * np.pi * np.arange(72) / 72)


@dataclass(frozen=True, kw_only=True)
class _Depolarised(PatternSet):
    """What each horn receives, for each ratio of cross-polar to co-polar field in the beacon."""

    co_polar: PatternSet
    mixed: PatternSet
    ratios: ComplexArray

    def fields_or_nan(self, direction_deg: ArrayLike) -> ComplexArray:
        co_polar = self.co_polar.fields_or_nan(direction_deg)[..., None, :]
        mixed = self.mixed.fields_or_nan(direction_deg)[..., None, :]
        return co_polar + self.ratios[:, None] * (mixed - co_polar) / CROSS_POLAR_SHARE


def worst_shift_deg(sensor: Sensor, weights: ComplexArray, cross_polar_db: float) -> float:
    """The most that the null moves, in any phase of a cross-polar field at this level."""
    own = sensor.patterns
    assert own.with_cross_polar
    ratios = np.asarray(10 ** (cross_polar_db / 20) * _PHASES, complex)
    patterns = _Depolarised(
        own.names, own.horns, co_polar=own, mixed=own.with_cross_polar(), ratios=ratios
    )
    moved, pure = (
        Response.of(each, weights) for each in (replace(sensor, patterns=patterns), sensor)
    )
    return float(abs(moved.shift_deg - pure.shift_deg).max())
