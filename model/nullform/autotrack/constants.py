"""Everything that fixes the bits of the autotrack's commands.

A position is in microdegrees times 2^position_bits. A rate is a position's change in an output,
times 2^rate_bits. E is in Q30, a level is in dB times 2^16, and a time is in outputs.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

ONE = 2**30
"""It is E's full scale, and the limit of every sum."""
DB, POINTS, MAX_PROBES = 2**16, 16, 5
FADE_DB, FLAT_DB = 6, 6
"""A beacon has faded if it falls by the first. Round the main lobe it varies under the second."""


class Mode(IntEnum):
    SEARCH = 0
    CONFIRM = 1
    TRACK = 2
    COAST = 3
    FAULT = 4


class Cause(IntEnum):
    NONE = 0
    NO_RESPONSE = 1
    MIRRORED = 2
    BLIND_AXIS = 3
    CALIBRATION_LOST = 4


class Gain(NamedTuple):
    """It stands for factor / 2^bits. If it is over 1/2, it takes no value larger than `top`."""

    factor: int
    bits: int
    top: int

    @classmethod
    def of(cls, value: float) -> Self:
        if value < 0.5:
            return cls(min(round(value * 2**32), 2**31 - 1), 32, 0)
        bits = max(24 - math.frexp(value)[1], 0)
        factor = min(round(value * 2**bits), ONE - 1)
        return cls(factor, bits, min((ONE - 1 << bits) // factor, ONE))


@dataclass(frozen=True)
class Constants:
    position_bits: int
    rate_bits: int
    travel: int
    max_step: int
    max_memory: int
    """The highest rate that it remembers."""

    error_gain: int
    """From e1 and e2 to E."""
    level_gain: Gain
    """From counts to a level, or if `takes_log`, from their logarithm to base 2 in Q16."""
    takes_log: bool
    attenuator_step: int
    lag_outputs: int
    max_missed: int
    """So many outputs may be unfit before a beacon is lost, or fit before it is back."""

    spiral_outputs: int
    spiral_radius: int
    spiral_phase_step: int
    slow_pace: int
    """A search takes this many times as long once one has found nothing, or a spur."""
    floor_window: int
    """Levels within this of each other belong to one noise floor. It is 0 if none is measured."""

    point_outputs: int
    probe_radius: int
    probe_gain: Gain
    """From E to a share of the response that a probe expects, in Q10."""
    probe_phasors: tuple[tuple[int, int], ...]
    """Each point's direction in Q10, turned as the design's own response is."""
    uphill_gain: Gain
    max_uphill: int

    proportional: Gain
    integral: Gain
    pull_in_outputs: int
    settle_outputs: int
    trusted_error: int
    learning: Gain
    leash: int
    level_decay: int

    dither_turn_outputs: int
    window_outputs: int
    dither_sizes: tuple[int, int, int]
    """The least, the first and the most, each as the response that it should give."""
    dither_gain: Gain
    """From a size to a radius."""
    mean_gain: Gain
    roughness_gain: Gain

    blink_outputs: int
    """After a loss that is shorter, it tracks on with no probe."""
    coast_outputs: int
    retry_outputs: int
