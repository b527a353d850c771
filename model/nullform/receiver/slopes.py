"""The slopes of E1 + jE2 against azimuth and elevation, and whether a receiver tracks by them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nullform.arrays import BoolArray, ComplexArray, FloatArray
from nullform.formatting import percent

MIN_PULL = 0.15
"""A loop that pulls toward the null with less of its gain than this is not tracking."""
_WEAK_PULL = 0.5
_TURNED_DEG = 30
_REVERSED_DEG = 135
_LESS_GAIN = "Lower level_dbfs in [front_end], or add [agc]."
_MODULATOR = "Check the modulator's settling_time_s, phase_error_deg and amplitude_error_db."
_OTHER_PSI = "Correct or remove psi_deg in [receiver], or lower psi_error_deg in [front_end]."


class TrackingFault(NamedTuple):
    why: str
    cure: str


def to_offset(change: ComplexArray, d_az: ComplexArray, d_el: ComplexArray) -> ComplexArray:
    """The az + j·el that makes this change in a complex quantity with these two slopes."""
    area = (d_az.conj() * d_el).imag
    area = np.where(abs(area) < 1e-100, 1e-100, area)  # a blind axis: huge, yet a number
    return np.asarray(((change.conj() * d_el).imag + 1j * (d_az.conj() * change).imag) / area)


@dataclass(frozen=True)
class Slopes:
    """∂E/∂az and ∂E/∂el, per degree."""

    d_az: ComplexArray
    d_el: ComplexArray

    @property
    def wanted(self) -> ComplexArray:
        """E ≈ wanted · (az − j·el) + mirrored · (az + j·el). ψ undoes the phase of `wanted`."""
        return (self.d_az + 1j * self.d_el) / 2

    @property
    def mirrored(self) -> ComplexArray:
        return (self.d_az - 1j * self.d_el) / 2

    @property
    def stronger(self) -> FloatArray:
        """The slope in the direction where it is steepest."""
        return abs(self.wanted) + abs(self.mirrored)

    @property
    def weaker(self) -> FloatArray:
        """The slope in the direction where it is least. Negative if one axis is mirrored."""
        return abs(self.wanted) - abs(self.mirrored)

    @property
    def pull(self) -> FloatArray:
        """The slope that a loop's slower mode sees. At or below zero, the loop runs away."""
        spread = abs(self.mirrored) ** 2 - self.wanted.imag**2
        return np.asarray(self.wanted.real - np.sqrt(np.maximum(spread, 0)))

    def to_change(self, offset_deg: ComplexArray) -> ComplexArray:
        return self.d_az * offset_deg.real + self.d_el * offset_deg.imag

    def to_offset(self, change: ComplexArray) -> ComplexArray:
        return to_offset(change, self.d_az, self.d_el)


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
    def fault(self) -> TrackingFault | None:
        """Why it cannot track, for a single level."""
        if not self.is_lost:
            return None
        slopes, expected = self.slopes, self.ideal_slope * self.dilution
        if not self.is_detected:
            why = "the beacon is under the threshold, or too faint for the ADC"
            return TrackingFault(why, "Raise level_dbfs, or lower beacon_threshold or dark_level.")
        if slopes.stronger < 2 * MIN_PULL * expected:
            if self.is_clipped:
                return TrackingFault("ADC clipping hides the modulation", _LESS_GAIN)
            return TrackingFault("the modulator barely moves between its states", _MODULATOR)
        if slopes.weaker < -MIN_PULL * abs(slopes.wanted):
            cure = "Check the horns' order in quadrants or [network], and phase_error_deg."
            return TrackingFault("one axis is mirrored", cure)
        if slopes.weaker < MIN_PULL * expected:
            if self.is_clipped:
                return TrackingFault("ADC clipping blinds one axis", _LESS_GAIN)
            return TrackingFault("one axis is blind", f"Check method in [sensor]. {_MODULATOR}")
        if abs(self._turn_deg) > _REVERSED_DEG:
            return TrackingFault("both outputs are reversed", _OTHER_PSI)
        if slopes.pull < MIN_PULL * expected:
            return TrackingFault(f"the outputs are turned by {self._turn_deg:.0f}°", _OTHER_PSI)
        why = "the outputs have no null within the 3 dB square"
        return TrackingFault(
            why, "Check the weights' steps, gain_drift_per_s and amplitude_error_db."
        )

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
