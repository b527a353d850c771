"""Finding where frames start in a recording that does not say."""

from dataclasses import dataclass

import numpy as np

from nullform.arrays import FloatArray, WordArray
from nullform.captures.correlation import MIN_FRAMES, MIN_SCORE, Folds
from nullform.errors import InputError
from nullform.receiver.plan import ReceiverPlan

_EDGE_DEVIATIONS = 6.0
_AS_GOOD = 0.9


@dataclass(frozen=True)
class Alignment:
    start: int
    rivals: tuple[int, ...]

    @property
    def note(self) -> str:
        found = f"Dwell edges put the first frame at sample {self.start}."
        if not self.rivals:
            return f"{found} They cannot tell a delay in the detector from a later start."
        return (
            f"{found} They cannot tell which state is which: --start "
            f"{', '.join(map(str, self.rivals[:7]))} would fit as well, "
            "and turn or mirror E1 and E2."
        )


def find_start(plan: ReceiverPlan, counts: WordArray) -> Alignment:
    """Find the start from the modulation, which shows only off boresight.

    Steps between dwells give the edges best, since a slow detector does not delay them. A weak
    beacon shows no steps, and then the correlation with the sequence gives the edges too.
    """
    dwell = plan.settings.samples_per_dwell
    if len(counts) < MIN_FRAMES * plan.frame_samples:
        raise InputError(f"finding the dwell edges needs {MIN_FRAMES} frames. State --start.")
    signal = plan.baseband(counts)
    folds, edge = Folds.of(plan, signal), _edge_of_steps(signal, dwell)
    if edge is None:
        scores = _clear_scores(folds.grouped())
        edge = int(scores.argmax()) % dwell
    else:
        scores = folds.scores().sum(axis=0)
    scores = scores[edge::dwell]
    starts = [edge + int(n) * dwell for n in np.flatnonzero(scores >= _AS_GOOD * scores.max())]
    return Alignment(starts[0], tuple(starts[1:]))


def _clear_scores(groups: Folds) -> FloatArray:
    """Return each start's score, over the groups that show the modulation."""
    clear = [
        scores
        for row, scores in enumerate(groups.scores(with_blanked=True))
        if scores.max() >= MIN_SCORE and groups.is_modulation(row, int(scores.argmax()))
    ]
    if not clear:
        raise InputError(
            "no dwell edges show. The beacon may be on boresight or weak, or samples_per_dwell "
            "may not be this recording's. State --start."
        )
    return np.asarray(sum(clear))


def _edge_of_steps(signal: np.ndarray, dwell: int) -> int | None:
    if dwell == 1:
        return 0
    steps = abs(np.diff(signal.astype(np.result_type(signal, float)))) ** 2
    folded = steps[: len(steps) // dwell * dwell].reshape(-1, dwell)
    energy = folded.mean(axis=0)
    noise = np.quantile(energy, 0.25)
    if energy.max() <= noise * (1 + _EDGE_DEVIATIONS * np.sqrt(2 / len(folded))) * 1.2:
        return None
    return int(energy.argmax() + 1) % dwell
