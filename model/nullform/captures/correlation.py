"""Correlating a recording with the modulator's sequence, to find where its frames start.

Frames are added in segments, and segments in groups that are just long enough to lift the
modulation out of the noise. A group's score for a start is the modulation's energy over the noise
density, which is also the log-likelihood ratio of that start against no modulation.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from nullform.arrays import ComplexArray, FloatArray, WordArray
from nullform.errors import InputError
from nullform.receiver.plan import ReceiverPlan

MIN_FRAMES = 3
MIN_SCORE = 30.0
"""Noise alone all but never scores this, at any start."""
_WANTED_SCORE = 80.0
_MIN_GROUP_FRAMES = 8
"""Over fewer frames, hum can pass for modulation."""
_MIN_DEPTH = 0.001
"""Modulation that is a smaller share of the level counts as boresight."""
_MAX_SEGMENTS, _NOISE_SEGMENTS = 128, 9
_QUANTISATION_NOISE = 1 / 12
_PARTS_OF_DWELL = 4
_ALTERNATE = np.array([1, -1, 1, -1])
_MAX_MISFIT = 0.4
"""Modulation may leave this much energy unexplained, as a share of what it explains."""
_EDGE_DEVIATIONS = 6.0
_AS_GOOD = 0.9


@dataclass(frozen=True)
class Folds:
    """Each row adds whole frames, and is scaled so that white noise keeps its variance."""

    plan: ReceiverPlan
    rows: np.ndarray
    noise: FloatArray
    """Each row has its noise variance, as the sequence sees it."""
    frames_in_row: int

    @classmethod
    def of(cls, plan: ReceiverPlan, signal: np.ndarray) -> Self:
        """Fold a signal at baseband, of MIN_FRAMES or more, into segments."""
        size = plan.frame_samples
        length = -(-(len(signal) // size) // _MAX_SEGMENTS)
        frames = signal[: len(signal) // (length * size) * length * size].reshape(-1, length, size)
        exact = np.result_type(signal, np.uint32)
        # A drift of the level would fold into a sawtooth, so it is taken out.
        drifts = np.gradient(frames.sum(axis=2, dtype=exact).ravel() / size).reshape(-1, length)
        sawtooth = np.outer(drifts.sum(axis=1), np.arange(size) / size)
        rows = (frames.sum(axis=1, dtype=exact) - sawtooth) / np.sqrt(length)
        return cls(plan, rows, _noise(plan, rows), length)

    def grouped(self) -> "Folds":
        """Add neighbouring rows until most show the modulation well, or one is left."""
        for count in 2 ** np.arange(len(self.rows).bit_length()):
            groups = self._added(int(count))
            is_long = groups.frames_in_row >= _MIN_GROUP_FRAMES
            if is_long and np.median(groups.scores().max(axis=1)) >= _WANTED_SCORE:
                return groups
        return self.whole()

    def whole(self) -> "Folds":
        return self._added(len(self.rows))

    def scores(self, with_blanked: bool = False) -> FloatArray:
        """Return shape (rows, starts), from the samples that the receiver keeps or from all."""
        return np.asarray(energies(self.plan, self.rows, with_blanked) / self.noise[:, None])

    def is_modulation(self, row: int, start: int) -> bool:
        """Whether the row holds a level for each state from this start, and little else."""
        plan = self.plan
        dwells = np.roll(self.rows[row], -start).reshape(plan.frame_dwells, -1)
        kept, states = dwells[:, plan.settings.blanked_samples :], np.array(plan.states)
        levels = without_alternation(np.array([kept[states == n].mean() for n in range(4)]))
        if levels.std() < _MIN_DEPTH * abs(levels.mean()):
            return False
        explained = plan.kept_per_frame * levels.var()
        parts = np.array_split(
            kept - levels[states, None], min(_PARTS_OF_DWELL, plan.kept_per_dwell), axis=1
        )
        misfit = sum((abs(part.sum(axis=1)) ** 2).sum() / part.shape[1] for part in parts)
        freedom = len(parts) * plan.frame_dwells - 3
        allowed_noise = self.noise[row] * (freedom + 3 * np.sqrt(2 * freedom))
        return bool(misfit <= _MAX_MISFIT * explained + allowed_noise)

    def _added(self, count: int) -> "Folds":
        """Add the rows in groups of this many. The last group takes any that are left over."""
        firsts = np.arange(0, len(self.rows) - count + 1, count)
        sizes = np.diff(firsts, append=len(self.rows))
        rows = np.add.reduceat(self.rows, firsts) / np.sqrt(sizes)[:, None]
        noise = np.add.reduceat(self.noise, firsts) / sizes
        return Folds(self.plan, rows, noise, count * self.frames_in_row)


def without_alternation(levels: np.ndarray) -> np.ndarray:
    """Neither modulator gives much that alternates with the four states."""
    return np.asarray(levels - _ALTERNATE * (_ALTERNATE @ levels) / 4)


def energies(plan: ReceiverPlan, rows: np.ndarray, with_blanked: bool = False) -> FloatArray:
    """Return the modulation's energy in each row of a frame's length, for each start."""
    spectra = scipy.fft.fft(rows)
    return np.asarray(
        sum(
            abs(scipy.fft.ifft(spectra * scipy.fft.fft(template).conj())) ** 2
            for template in _templates(plan, with_blanked)
        )
    )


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
    folds = Folds.of(plan, signal)
    edge = _edge_of_steps(signal, dwell) if plan.has_sharp_edges else None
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


def _templates(plan: ReceiverPlan, with_blanked: bool) -> ComplexArray:
    """Return each row of the modulation's basis through a frame, with a norm of 1."""
    settings = plan.settings
    is_used = np.arange(settings.samples_per_dwell) >= settings.blanked_samples * (not with_blanked)
    templates = np.kron(plan.modulation_basis[:, list(plan.states)], is_used)
    return np.asarray(templates / np.linalg.norm(templates, axis=1, keepdims=True))


def _noise(plan: ReceiverPlan, rows: np.ndarray) -> FloatArray:
    """A second difference of segments cancels the modulation, and leaves six times the noise."""
    changes = energies(plan, np.diff(rows, 2, axis=0)).mean(axis=1)
    variances = np.pad(changes, 1, "edge") / (6 * len(plan.modulation_basis))
    nearby = scipy.ndimage.uniform_filter1d(variances, _NOISE_SEGMENTS)
    return np.asarray(np.maximum(nearby, max(np.median(variances), _QUANTISATION_NOISE)))
