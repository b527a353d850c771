"""Signs that a recording is not what the design's modulator and detector give."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy

from nullform.arrays import WordArray
from nullform.captures.correlation import MIN_FRAMES, MIN_SCORE, Folds, without_alternation
from nullform.design.values import SEQUENCES
from nullform.receiver.plan import ReceiverPlan

_FRAMES_EXAMINED = 256
_PARTS_OF_DWELL = 8
"""The first part is left out, as the receiver blanks it."""
_MIN_DWELL_SAMPLES = 4
"""With fewer, the samples of any tone are a staircase."""
_MAX_RATIO, _SAME_RATIO = 20, 0.02
"""Frames this far from the design's are tried. Nearer ones show as slips."""
_MIN_PERIODS, _MIN_GAIN = 5, 1.03
_MIN_POWER = 0.25
"""In counts². An ADC's steps on a slow ramp make a pattern with less."""
_LINES, _HARMONICS, _PADDING = 3, 3, 4
_MAX_MISFIT, _MIN_OVER_NOISE = 0.07, 20
"""Four steps leave 0.17 of a sine wave unexplained, so hum does not pass for modulation."""


class Modulation(NamedTuple):
    states: tuple[int, ...]
    dwell_samples: float

    @property
    def frame_samples(self) -> float:
        return len(self.states) * self.dwell_samples


class _Staircase(NamedTuple):
    """The power of the four levels that fit best, and what they leave beside the noise."""

    power: float
    misfit: float
    noise: float

    @property
    def is_clear(self) -> bool:
        return self.misfit < _MAX_MISFIT * self.power and self.power > _MIN_OVER_NOISE * self.noise


def other_modulation(plan: ReceiverPlan, counts: WordArray) -> Modulation | None:
    """The known sequence and the dwell that fit best, if they explain more than the design's."""
    if len(counts) < _MIN_PERIODS * plan.frame_samples:
        return None
    signal = plan.baseband(counts[: _FRAMES_EXAMINED * plan.frame_samples])
    signal = signal - signal.mean()
    total = np.append(0, np.cumsum(signal))
    own = Modulation(plan.states, plan.settings.samples_per_dwell)
    least_power = _least_power(total, own)
    fits = {each: _staircase(total, each) for each in _candidates(signal, own, least_power)}
    clear = [each for each, fit in fits.items() if fit.is_clear and fit.power > least_power]
    # A slip blurs the design's own staircase, but only in one half.
    for half in np.array_split(total, 2):
        clear = [
            each
            for each in clear
            if len(half) <= _MIN_PERIODS * max(each.frame_samples, own.frame_samples)
            or _staircase(half, each).power > _least_power(half, own)
        ]
    return max(clear, key=lambda each: fits[each].power - fits[each].misfit, default=None)


def _least_power(total: np.ndarray, own: Modulation) -> float:
    """Another modulation must explain this much, to be preferred to the design's."""
    power, _, noise = _staircase(total, own)
    return float(max(_MIN_GAIN * power + 2 * (power * noise) ** 0.5, _MIN_POWER))


def _candidates(signal: np.ndarray, own: Modulation, least_power: float) -> Iterator[Modulation]:
    """Each strong line of the spectrum is tried as each strong harmonic of each sequence."""
    lines = _strong_lines(signal, own.frame_samples, least_power)
    for cycles_per_sample, states in product(lines, {own.states, *SEQUENCES.values()}):
        for harmonic in _strong_harmonics(states):
            period = harmonic / cycles_per_sample
            dwell = period / len(states)
            is_own = states == own.states and abs(dwell / own.dwell_samples - 1) < _SAME_RATIO
            if not is_own and dwell >= _MIN_DWELL_SAMPLES and len(signal) > _MIN_PERIODS * period:
                yield Modulation(states, dwell)


def _strong_lines(signal: np.ndarray, frame_samples: float, least_power: float) -> Iterator[float]:
    """Their frequencies, the strongest first. A sequence has a tenth of its power in one line."""
    size = scipy.fft.next_fast_len(_PADDING * len(signal))
    powers = abs(scipy.fft.fft(signal * np.hanning(len(signal)), size)) ** 2
    powers = (powers + np.roll(powers[::-1], 1))[: size // 2] / (len(signal) / 2) ** 2
    floor = max(MIN_SCORE * float(np.median(powers)), least_power / 10)
    peaks = 1 + np.flatnonzero(powers[1:-1] > np.maximum(powers[:-2], powers[2:]).clip(floor))
    peaks = peaks[peaks > size / frame_samples / _MAX_RATIO]
    for peak in peaks[np.argsort(-powers[peaks])[:_LINES]]:
        left, middle, right = np.log(powers[peak - 1 : peak + 2] + 1e-300)
        yield float(peak + (left - right) / (2 * (left - 2 * middle + right))) / size


def _strong_harmonics(states: Sequence[int]) -> list[int]:
    powers = abs(np.fft.fft(1j ** np.repeat(states, _PARTS_OF_DWELL))) ** 2
    powers = (powers + np.roll(powers[::-1], 1))[: len(powers) // 2]
    return [
        int(each) for each in np.argsort(-powers)[:_HARMONICS] if powers[each] > powers.max() / 5
    ]


def _staircase(total: np.ndarray, modulation: Modulation) -> _Staircase:
    """`total` is the signal's running sum, from which any part of a dwell is taken."""
    states, step = np.array(modulation.states), modulation.dwell_samples / _PARTS_OF_DWELL
    parts = len(states) * _PARTS_OF_DWELL
    edges = step * np.arange(int((len(total) - 1) / step) // parts * parts + 1)
    means = np.diff(np.interp(edges, np.arange(len(total)), total)) / step
    # A fade would fold into a sawtooth, so the level is followed and taken out.
    frames = (means - scipy.ndimage.uniform_filter1d(means, parts)).reshape(-1, parts)[1:-1]
    noise = frames.var(axis=0, ddof=1).mean() / len(frames)
    kept = scipy.linalg.circulant(frames.mean(axis=0)).T.reshape(parts, len(states), -1)[..., 1:]
    levels = np.stack([kept[:, states == state].mean(axis=(1, 2)) for state in range(4)], axis=1)
    misfits = (abs(kept - levels[:, states, None]) ** 2).mean(axis=(1, 2))
    return _Staircase(
        float(without_alternation(levels[misfits.argmin()]).var()), misfits.min() - noise, noise
    )


def is_real_if(plan: ReceiverPlan, counts: WordArray) -> bool:
    """Whether the modulation is on the envelope of a tone, as ahead of a detector."""
    dwell, counts = plan.settings.samples_per_dwell, counts[: _FRAMES_EXAMINED * plan.frame_samples]
    if plan.takes_if or len(counts) < MIN_FRAMES * plan.frame_samples:
        return False
    swing = counts - counts.mean()
    if scipy.ndimage.uniform_filter1d(swing, dwell).var() >= 0.1 * swing.var():
        return False
    return _is_modulated(plan, swing**2) and not _is_modulated(plan, counts)


def _is_modulated(plan: ReceiverPlan, signal: np.ndarray) -> bool:
    folds = Folds.of(plan, signal).whole()
    scores = folds.scores()[0]
    return bool(scores.max() >= MIN_SCORE) and folds.is_modulation(0, int(scores.argmax()))


def is_byte_swapped(plan: ReceiverPlan, words: WordArray) -> bool:
    """Whether the samples are far smoother in the other byte order."""
    # Words that are scaled up from 8 bits have a byte that never changes.
    if len(words) < 64 or not np.ptp(words.copy().view(np.uint8).reshape(len(words), -1)[:, 0]):
        return False

    def roughness(each: WordArray) -> float:
        parts = plan.words.parts(plan.words.counts(each)).values()
        return float(np.mean([abs(np.diff(part.astype(float))).mean() for part in parts]))

    return 0 < 4 * roughness(words.byteswap()) < roughness(words)
