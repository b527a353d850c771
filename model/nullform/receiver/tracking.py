"""Whether a receiver can track at all, from the slopes that its outputs really have."""

from dataclasses import dataclass

import numpy as np

from nullform.arrays import BoolArray, FloatArray
from nullform.formatting import percent
from nullform.receiver.slopes import Slopes

MIN_PULL = 0.15
"""A loop that pulls toward the null with less of its gain than this is not tracking."""
_WEAK_PULL = 0.5
_TURNED_DEG = 30
_REVERSED_DEG = 135


@dataclass(frozen=True)
class Tracking:
    """The receiver's behaviour on boresight, for one level of the beacon or for many."""

    slopes: Slopes
    ideal_slope: FloatArray
    """The mean of the two axes, with a perfect front end."""
    dilution: FloatArray
    """The beacon's share of the detected power. A weak beacon slows a loop, yet is tracked."""
    is_detected: BoolArray
    is_clipped: BoolArray
    has_null: BoolArray

    @property
    def is_lost(self) -> BoolArray:
        pulls = self.slopes.pull >= MIN_PULL * self.ideal_slope * self.dilution
        return np.asarray(~(self.is_detected & pulls & self.has_null))

    @property
    def fault(self) -> str | None:
        """Why it cannot track, for a single level."""
        if not self.is_lost:
            return None
        slopes, expected = self.slopes, self.ideal_slope * self.dilution
        if not self.is_detected:
            return "the beacon is under the threshold, or too faint for the ADC"
        if slopes.stronger < 2 * MIN_PULL * expected:
            if self.is_clipped:
                return "ADC clipping hides the modulation"
            return "the modulator barely moves between its states"
        if slopes.weaker < -MIN_PULL * abs(slopes.wanted):
            return "one axis is mirrored"
        if slopes.weaker < MIN_PULL * expected:
            return "ADC clipping blinds one axis" if self.is_clipped else "one axis is blind"
        if abs(self._turn_deg) > _REVERSED_DEG:
            return "both outputs are reversed"
        if slopes.pull < MIN_PULL * expected:
            return f"the outputs are turned by {self._turn_deg:.0f}°"
        return "the outputs have no null within the 3 dB square"

    @property
    def weakness(self) -> str | None:
        """What the front end does that will slow a loop, for a single level that is tracked."""
        share = float(abs(self.slopes.wanted) / self.ideal_slope)
        if abs(self._turn_deg) > _TURNED_DEG:
            return f"The outputs are turned by {self._turn_deg:.0f}°, so a loop will spiral in."
        if share < _WEAK_PULL:
            return (
                f"The outputs have {percent(share)} of their ideal slope, so a loop will be slow."
            )
        return None

    @property
    def _turn_deg(self) -> float:
        return float(np.angle(self.slopes.wanted, deg=True))
