"""Tests of whether a recording's dwells are those that a beacon could have given."""

import numpy as np

from nullform.arrays import WordArray
from nullform.captures.correlation import Folds

MIN_FRAMES = 8
_MAX_MISFIT = 0.1
"""A modulator's own errors may leave this share unexplained, beside the noise."""
_MAX_BLOCKS_TRIED = 1000


def fits_modulation(folds: Folds, start: int) -> bool:
    """Whether the modulation, from this start, explains how the dwells' levels differ."""
    plan = folds.plan
    dwells = np.roll(folds.rows[0], -start).reshape(plan.frame_dwells, -1)
    levels = dwells[:, plan.settings.blanked_samples :].mean(axis=1)
    total, explained = plan.kept_per_frame * levels.var() / folds.noise[0], folds.scores()[0, start]
    explained *= 1 if np.iscomplexobj(levels) else 2  # half of a real signal's is in its image
    return bool(total - explained <= _MAX_MISFIT * explained + 3 * plan.frame_dwells)


def stale_period(words: WordArray) -> int | None:
    """Return the length of a block that is repeated exactly, as noise never is."""
    candidates = 1 + np.flatnonzero(words[1 : len(words) // 2 + 1] == words[0])
    repeats = (n for n in candidates[:_MAX_BLOCKS_TRIED] if np.array_equal(words[n:], words[:-n]))
    return next(map(int, repeats), None)
