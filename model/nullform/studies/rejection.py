"""The beacon_threshold that a design works out, against false responses and against noise."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nullform.design.loading import Design
from nullform.receiver.budget import Budget
from nullform.sensor.false_nulls import OffAxis
from nullform.sensor.solution import Solution

MARGIN_DB = 1.0
"""The false responses are rejected with a beacon that is this much over the design's."""
MIN_FADE_DB = 3.0
"""A threshold that is worked out keeps the beam through at least this."""
_NOISE_DEVIATIONS = 4
_FADES_DB = np.arange(0, 80, 0.1)
_STRONGEST_POINTS = 16
_MAX_THRESHOLD = 2**32 - 1


def worked_out_threshold(design: Design, solution: Solution | None, budgets: list[Budget]) -> int:
    """It lies over the noise and any false response, unless it would then lose the beam."""
    budget, plan = budgets[0], budgets[0].front_end.plan
    wanted = _rejecting(solution, budgets) if solution else 0
    if not plan.rejects_noise:
        midway = replace(budget, beacon=min(math.sqrt(budget.front_end.noise_power), 0.5))
        wanted = max(wanted, round(float(np.mean(_extremes(midway), axis=0)[0])))
    fade = 10 ** (-needed_fade_db(design) / 10)
    weakest = min(_extremes(replace(each, beacon=fade))[0].min() for each in budgets)
    return int(np.clip(min(wanted, weakest), 0, _MAX_THRESHOLD))


@dataclass(frozen=True)
class Rejection:
    is_rejected: bool
    """Whether the receiver's threshold rejects every false response."""
    threshold: int | None = None
    """The least that rejects them; None if none is needed, or none fits."""
    fade_db: float | None = None
    """How far the beacon may then fade and still be seen over the 3 dB square."""
    needed_fade_db: float = 0.0
    """The design's own level range."""

    @classmethod
    def of(cls, solution: Solution, budgets: list[Budget]) -> Self:
        if not (threshold := _rejecting(solution, budgets)):
            return cls(is_rejected=True)
        needed_db = needed_fade_db(solution.design)
        faded = [replace(each, beacon=10 ** (-_FADES_DB[:, None] / 10)) for each in budgets]
        is_seen = np.all([_extremes(each)[0].min(axis=-1) >= threshold for each in faded], axis=0)
        fade_db = float(_FADES_DB[is_seen].max()) if is_seen.any() else None
        fits = fade_db is not None and fade_db >= needed_db
        is_rejected = budgets[0].front_end.plan.beacon_threshold >= threshold
        return cls(is_rejected, threshold if fits else None, fade_db, needed_db)


def needed_fade_db(design: Design) -> float:
    return max(design.requirements.level_range_db or 0, design.loop.fade_db, MIN_FADE_DB)


def _rejecting(solution: Solution, budgets: list[Budget]) -> int:
    pairs = zip(budgets, solution.false_responses.by_frequency, strict=True)
    false = [
        _at_false_responses(solution, budget, off_axis)
        for budget, off_axis in pairs
        if len(off_axis.false_offsets_beamwidths)
    ]
    return math.ceil(max((_extremes(each)[1].max() for each in false), default=0))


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
    """The least and the most that noise makes of the level, ahead of any attenuator."""
    plan, noise_counts = budget.front_end.plan, _NOISE_DEVIATIONS * budget.level_noise_counts
    level, gain_db = budget.level_counts, -budget.attenuation_db
    least, most = (plan.attenuated(level + sign * noise_counts, gain_db) for sign in (-1, 1))
    return least, most
