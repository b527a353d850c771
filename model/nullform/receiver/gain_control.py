"""Automatic gain control (AGC): an attenuator's steps, from the peak level of each output.

The peak is kept within a window of levels, which are in dB from the ADC's top code. No move can
cross the window, so the control does not hunt.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nullform.arrays import FloatArray, IntArray
from nullform.design.schema import AgcSection

HIGH_DB = -4.0
HYSTERESIS_DB = 4.0
_LOW_MOVE_DB = 2.0
_MAX_LOW_SUMS = 16
_MIN_SHARE = 1 / 256
"""Within this share of the ADC's range from the DC offset, an error in that would mislead."""


class Setting(NamedTuple):
    steps: int = 0
    settling_outputs: int = 0
    """This many more outputs are ignored, since the attenuator may move during any of them."""


@dataclass(frozen=True)
class GainControl:
    settings: AgcSection
    clipped_sum: int
    high_sum: int
    low_sums: tuple[int, ...]
    """These fall from the window's bottom. Each that the peak is under takes off `low_steps`."""

    @classmethod
    def of(
        cls, settings: AgcSection, counts_at: Callable[[float], float], dc_offset: int, kept: int
    ) -> Self:
        """`counts_at` gives what a sample reads at a level. A sum has `kept` samples."""
        top, rung_db = round(counts_at(0)), _low_steps(settings) * settings.step_db
        rungs = min(math.ceil(settings.most_steps / _low_steps(settings)), _MAX_LOW_SUMS)
        lows = [counts_at(low_db(settings) - rung * rung_db) for rung in range(rungs)]
        min_counts = dc_offset + _MIN_SHARE * top
        low_sums = tuple(round(kept * counts) for counts in lows if counts >= min_counts)
        return cls(settings, kept * top, round(kept * counts_at(HIGH_DB)), low_sums)

    @property
    def clipped_steps(self) -> int:
        """The most that cannot take a peak at the top code under the window."""
        return int(-low_db(self.settings) / self.settings.step_db + 1e-9)

    @property
    def high_steps(self) -> int:
        return math.ceil(-HIGH_DB / self.settings.step_db - 1e-9)

    @property
    def low_steps(self) -> int:
        return _low_steps(self.settings)

    def moves(self, sums: IntArray) -> IntArray:
        """The steps to add after each output, were there no limits and no settling."""
        peaks = sums.max(axis=1)
        down = self.low_steps * (peaks[:, None] < np.array(self.low_sums)).sum(axis=1)
        ups = [self.clipped_steps, self.high_steps]
        return np.select([peaks >= self.clipped_sum, peaks > self.high_sum], ups, -down)

    def after(self, setting: Setting, move: int) -> Setting:
        if setting.settling_outputs:
            return Setting(setting.steps, setting.settling_outputs - 1)
        steps = min(max(setting.steps + move, 0), self.settings.most_steps)
        return Setting(steps, 0 if steps == setting.steps else self.settings.delay_outputs)

    def resting_steps(self, peak_db: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The fewest and the most at which it may rest, for this peak with no attenuation."""
        settings = self.settings
        min_steps = np.ceil((peak_db - HIGH_DB) / settings.step_db)
        max_steps = np.floor((peak_db - low_db(settings)) / settings.step_db)
        return min_steps.clip(0, settings.most_steps), max_steps.clip(0, settings.most_steps)


def low_db(settings: AgcSection) -> float:
    """The bottom of the AGC's window."""
    return HIGH_DB - HYSTERESIS_DB - settings.step_db


def _low_steps(settings: AgcSection) -> int:
    return math.ceil(_LOW_MOVE_DB / settings.step_db - 1e-9)
