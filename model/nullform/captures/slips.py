"""Finding where a recording's modulation leaves the start in use, though nothing marks a gap.

A cumulative sum (CUSUM) gathers the evidence for each other start, group by group.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from nullform.arrays import FloatArray, WordArray
from nullform.captures.correlation import MIN_FRAMES, MIN_SCORE, Folds, energies
from nullform.receiver.plan import ReceiverPlan

_HARMLESS_GAIN = 0.97
"""A start that keeps this much of E is as good as the best."""
_MIN_EVIDENCE = 20.0
"""Noise gathers this much log-likelihood for a wrong start about once in e^20 tries."""


@dataclass(frozen=True)
class Slip:
    sample: int
    """The modulation fits the new start from about here on."""
    start: int
    """Frames then start at this sample of the capture, and at each frame's length from it."""
    rivals: tuple[int, ...] = ()
    """The sequence fits these starts just as well."""


def find_slips(
    plan: ReceiverPlan, batches: Iterable[WordArray], first_sample: int, start: int
) -> Iterator[Slip]:
    """Look through consecutive batches of samples, the first of which starts at `first_sample`."""
    size = plan.frame_samples
    for counts in batches:
        if len(counts) >= MIN_FRAMES * size:
            offset = (start - first_sample) % size
            for frame, offsets in _changes(plan, plan.baseband(counts), offset):
                start, *rivals = ((first_sample + each) % size for each in offsets)
                yield Slip(first_sample + frame * size, start, tuple(rivals))
        first_sample += len(counts)


def _changes(plan: ReceiverPlan, signal: np.ndarray, start: int) -> Iterator[tuple[int, list[int]]]:
    """Yield each change's frame and new starts. The frame is 0 if the old start never fitted."""
    groups = Folds.of(plan, signal).grouped()
    scores = groups.scores()
    firsts = _first_groups(groups, scores, start)
    if not firsts:
        return
    exact_scores, has_moved = groups.scores(with_blanked=True), False
    for first, end in zip(firsts, [*firsts[1:], len(scores)], strict=True):
        # The group in which a slip falls is a mixture, which may fit neither start.
        if end == first + 1 < len(scores):
            continue
        rows = slice(first + 1 if end > first + 1 else first, end)
        if _fits(scores[rows].sum(axis=0), start):
            continue
        new, *rivals = _best_starts(exact_scores[rows].sum(axis=0), start)
        frame, evidence = _frame_of_change(groups, signal, first, start, new)
        has_held = any(row[start] >= MIN_SCORE and _fits(row, start) for row in scores[:first])
        yield frame if has_moved or has_held or evidence >= _MIN_EVIDENCE else 0, [new, *rivals]
        start, has_moved = new, True


def _fits(scores: FloatArray, start: int) -> bool:
    return bool(scores[start] >= _HARMLESS_GAIN**2 * scores.max())


def _first_groups(groups: Folds, scores: FloatArray, start: int) -> list[int]:
    """Return each group at which the evidence for another start began to gather."""
    firsts, evidence = [], np.zeros(scores.shape[1])
    since = np.zeros(scores.shape[1], int)
    for row, score in enumerate(scores):
        surplus, best = score - score[start] / _HARMLESS_GAIN**2, int(score.argmax())
        if score[best] < MIN_SCORE or (surplus[best] > 0 and not groups.is_modulation(row, best)):
            continue
        since[evidence == 0] = row
        evidence = np.maximum(evidence + surplus, 0)
        if evidence.max() >= _MIN_EVIDENCE:
            start = int(evidence.argmax())
            firsts.append(int(since[start]))
            evidence[:] = 0
    return firsts


def _best_starts(scores: FloatArray, start: int) -> list[int]:
    """Some sequences fit several starts equally. The nearest is the likeliest, so it is first."""
    best = np.flatnonzero(scores >= (1 - 1e-6) * scores.max())
    distances = (best - start) % len(scores)
    return [int(each) for each in best[np.minimum(distances, len(scores) - distances).argsort()]]


def _frame_of_change(
    groups: Folds, signal: np.ndarray, row: int, old: int, new: int
) -> tuple[int, float]:
    """Return the frame near this group that best divides two starts, and the evidence."""
    plan, length = groups.plan, groups.frames_in_row
    first, size = max(row - 2, 0) * length, plan.frame_samples
    frames = signal[: len(signal) // size * size].reshape(-1, size)[first : (row + 2) * length]
    # The frames to each side of a trial division are added, so that a weak beacon shows.
    before = np.cumsum(np.vstack([np.zeros(size), frames]), axis=0)
    counts = np.arange(len(before)).clip(1)
    old_fit = energies(plan, before)[:, old] / counts
    new_fit = energies(plan, before[-1] - before)[:, new] / counts[::-1]
    fit = (old_fit + new_fit) / groups.noise[row]
    return first + int(fit.argmax()), float(fit.max() - fit[0])
