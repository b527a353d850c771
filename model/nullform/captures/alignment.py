"""Finding where frames start in a recording that does not say."""

from dataclasses import dataclass

import numpy as np

from nullform.arrays import WordArray
from nullform.errors import InputError
from nullform.receiver.plan import ReceiverPlan

MIN_FRAMES = 3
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


def find_start(plan: ReceiverPlan, samples: WordArray) -> Alignment:
    """Find the start from the steps between dwells, which show only off boresight."""
    dwell, dwells = plan.settings.samples_per_dwell, len(plan.states)
    frames = len(samples) // plan.frame_samples - 1
    if frames < MIN_FRAMES - 1:
        raise InputError(f"finding the dwell edges needs {MIN_FRAMES} frames. State --start.")
    values = plan.words.levels(samples)
    edge = _dwell_edge(values, dwell)
    whole = values[edge:][: (len(values) - edge) // dwell * dwell].reshape(-1, dwell)
    means = whole[:, plan.settings.blanked_samples :].mean(axis=1)
    # The right start is the one whose states explain the most of each frame's variation.
    phasors = 1j ** np.array(plan.states)
    numerators = np.correlate(means - means.mean(), phasors)[: frames * dwells]
    scores = (abs(numerators.reshape(frames, dwells)) ** 2).sum(axis=0)
    starts = [edge + int(n) * dwell for n in np.flatnonzero(scores >= _AS_GOOD * scores.max())]
    return Alignment(starts[0], tuple(starts[1:]))


def _dwell_edge(values: np.ndarray, dwell: int) -> int:
    if dwell == 1:
        return 0
    steps = np.diff(values) ** 2
    folded = steps[: len(steps) // dwell * dwell].reshape(-1, dwell)
    energy = folded.mean(axis=0)
    noise = np.quantile(energy, 0.25)
    if energy.max() <= noise * (1 + _EDGE_DEVIATIONS * np.sqrt(2 / len(folded))) * 1.2:
        raise InputError(
            "no dwell edges show. The beacon may be on boresight or weak, or samples_per_dwell "
            "may not be this recording's. State --start."
        )
    return int(energy.argmax() + 1) % dwell
