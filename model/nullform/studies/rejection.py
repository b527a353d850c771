"""The beacon_threshold that rejects a sensor's false responses, if the level range allows one."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nullform.receiver.budget import Budget
from nullform.sensor.false_nulls import OffAxis
from nullform.sensor.solution import Solution

MARGIN_DB = 1.0
"""The false responses are rejected with a beacon that is this much over the design's."""
_NOISE_DEVIATIONS = 4
_FADES_DB = np.arange(0, 80, 0.1)
_STRONGEST_POINTS = 16


@dataclass(frozen=True)
class Rejection:
    is_rejected: bool
    """Whether the design's own threshold already rejects every false response."""
    threshold: int | None = None
    """The least that rejects them; None if none is needed, or none fits."""
    fade_db: float | None = None
    """How far the beacon may then fade and still be seen over the 3 dB square."""
    needed_fade_db: float = 0.0
    """The design's own level range."""

    @classmethod
    def of(cls, solution: Solution, budgets: list[Budget]) -> Self:
        pairs = zip(budgets, solution.false_responses.by_frequency, strict=True)
        false = [
            _at_false_responses(solution, budget, off_axis)
            for budget, off_axis in pairs
            if len(off_axis.false_offsets_beamwidths)
        ]
        design = solution.design
        needed_db = max(design.requirements.level_range_db or 0, design.loop.fade_db)
        if design.agc and false:  # it raises a false response to the beam's own level
            return cls(is_rejected=False)
        threshold = math.ceil(max((_extremes(each)[1].max() for each in false), default=0))
        if design.receiver.beacon_threshold >= threshold:
            return cls(is_rejected=True)
        faded = [replace(each, beacon=10 ** (-_FADES_DB[:, None] / 10)) for each in budgets]
        is_seen = np.all([_extremes(each)[0].min(axis=-1) >= threshold for each in faded], axis=0)
        fade_db = float(_FADES_DB[is_seen].max()) if is_seen.any() else None
        fits = fade_db is not None and fade_db >= needed_db
        return cls(False, threshold if fits else None, fade_db, needed_db)


def _at_false_responses(solution: Solution, budget: Budget, off_axis: OffAxis) -> Budget:
    """The budget at those that any kind of receiver reads as the strongest."""
    offsets_deg = off_axis.false_offsets_beamwidths * off_axis.sensor.beamwidth_deg
    sum_port, difference = off_axis.sensor.signals(solution.weights, offsets_deg)
    modulator = off_axis.sensor.receiver.modulator
    states = modulator.voltage(sum_port[:, None], difference[..., None], modulator.state_phasors)
    # These rank them as I/Q, a square law, an envelope detector and a log detector do.
    readings = abs(sum_port), (abs(states) ** 2).sum(-1), abs(states).sum(-1), abs(states).prod(-1)
    chosen = np.unique([np.argsort(each)[-_STRONGEST_POINTS:] for each in readings])
    points = budget.points.with_signals(sum_port[chosen], difference[..., chosen])
    return replace(budget, points=points, beacon=10 ** (MARGIN_DB / 10))


def _extremes(budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that noise makes of the level."""
    noise_counts = _NOISE_DEVIATIONS * budget.level_noise_counts
    return budget.level_counts - noise_counts, budget.level_counts + noise_counts
