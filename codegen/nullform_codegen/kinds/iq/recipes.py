"""An I/Q receiver's streams as recipes: a carrier, a spur and noise, fitted a segment at a time.

The fit is only near, so the model is given what the recipes make.
"""

from typing import Any

import numpy as np
import scipy

from nullform.arrays import ComplexArray, FloatArray, IntArray, WordArray
from nullform.receiver.ideal import phasors
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.radio.pairs import as_rows
from nullform.receiver.timing import phase_sequence
from nullform_codegen.cases.recipes import Recipes, hashed
from nullform_codegen.kinds.iq.case import IqCase

_COSINES = np.rint(2**14 * np.cos(2 * np.pi * np.arange(256) / 256)).astype(np.int32)
_TERMS = 16
_SEGMENT_UPDATES = 2
_RUNS_AN_OUTPUT = 16
_NOISE_UNIT = 104.5 / 256
"""The RMS of the board's noise, at a level of 1."""
_MAX_AMPLITUDE = 2**16 - 1
_CLEAR_OF_NOISE = 30
"""A spur is kept if it has this many times the noise in its bin."""


class RecipeCase(IqCase):
    def _as_fed(self, samples: WordArray) -> tuple[WordArray, Recipes]:
        recipes = recipes_of(self.plan, samples)
        return made_from(self.plan, recipes), recipes


def stimulus_context() -> dict[str, Any]:
    return {"recipe_terms": _TERMS, "cosines": _COSINES.tolist()}


def recipes_of(plan: IqPlan, samples: WordArray) -> Recipes:
    rows, words = as_rows(samples), np.ascontiguousarray(samples).view(np.uint32)
    ends = np.append(np.flatnonzero(np.diff(words)) + 1, len(words))
    if len(ends) <= _RUNS_AN_OUTPUT * (len(words) // plan.output_samples):
        # A few steady values are the edge of some threshold, and must be exact.
        terms = np.zeros((len(ends), _TERMS), np.int64)
        terms[:, :8] = np.tile(_unsigned(rows[ends - 1]), 4)
        terms[:, 14:] = _unsigned(np.array([-(2**15), 2**15 - 1]))
        return Recipes(ends, terms)
    size = _SEGMENT_UPDATES * plan.coherent.update_samples
    whole = len(rows) // size * size
    parts = [rows[:whole].reshape(-1, size, 2), rows[None, whole:]]
    terms = np.vstack([_fitted(plan, part) for part in parts if part.size])
    # Each seed goes on from the last. The first is the stream's own, or a like one would be stale.
    terms[:, 13] = (size * np.arange(len(terms)) + int(words.sum(dtype=np.uint32))) % 2**21
    return Recipes(np.minimum(size * np.arange(1, len(terms) + 1), len(rows)), terms)


def made_from(plan: IqPlan, recipes: Recipes) -> WordArray:
    """The samples, as the board's harness_make gives them."""
    lengths, terms = np.diff(recipes.ends, prepend=0), recipes.terms
    segment = np.arange(len(lengths)).repeat(lengths)
    position = np.arange(len(segment)) - (recipes.ends - lengths)[segment]
    signed = np.where(terms % 2, -(terms // 2) - 1, terms // 2).astype(np.int32)

    def tone(column: IntArray | int, step: int) -> np.ndarray:
        index = (terms[segment, step] * position >> 24).astype(np.uint8)
        cosine, sine = _COSINES[index], _COSINES[index + np.uint8(192)]
        i, q = signed[segment, column], signed[segment, column + 1]
        return _towards_zero(np.array([i * cosine - q * sine, i * sine + q * cosine]), 14)

    random = hashed(terms[segment, 13] + position).astype("<u4").view(np.uint8).reshape(-1, 2, 2)
    triangular = random[..., 0].T.astype(np.int32) + random[..., 1].T - 255
    parts = _towards_zero(triangular * terms[segment, 12].astype(np.int32), 8)
    parts += tone(2 * phase_sequence(plan, position).astype(np.int64), 10) + tone(8, 11)
    return plan.words.checked(
        parts.clip(signed[segment, 14], signed[segment, 15]).T.astype(np.int16)
    )


def _fitted(plan: IqPlan, segments: np.ndarray) -> IntArray:
    """The terms for each segment of shape (samples, 2), but for its seed."""
    signal, size = segments.astype(np.float32).view(np.complex64)[..., 0], segments.shape[1]
    states = phase_sequence(plan, np.arange(size))
    carrier_turns, carrier = _strongest_tone(signal)
    by_state = (signal * carrier.conj()) @ (4 / size * np.eye(4, dtype=np.complex64)[states])
    rest = signal - by_state[:, states] * carrier
    spur_turns, spur = _strongest_tone(rest)
    spur_amplitude, power = (rest * spur.conj()).mean(axis=1), np.mean(abs(rest) ** 2, axis=1)
    has_spur = size * abs(spur_amplitude) ** 2 > _CLEAR_OF_NOISE * power
    spur_amplitude, spur_turns = spur_amplitude * has_spur, spur_turns * has_spur
    noise = np.sqrt((power - abs(spur_amplitude) ** 2).clip(0) / 2) / _NOISE_UNIT
    amplitudes = np.column_stack([by_state, spur_amplitude]).astype(complex).view(float)
    return np.column_stack(
        [
            _unsigned(np.rint(amplitudes).clip(-_MAX_AMPLITUDE, _MAX_AMPLITUDE)),
            np.rint(2**32 * np.transpose([carrier_turns, spur_turns])) % 2**32,
            np.rint(noise),
            np.zeros(len(segments)),
            _unsigned(segments.min(axis=(1, 2))),
            _unsigned(segments.max(axis=(1, 2))),
        ]
    ).astype(np.int64)


def _strongest_tone(signal: np.ndarray) -> tuple[FloatArray, ComplexArray]:
    """Each segment's strongest frequency in turns a sample, and that tone."""
    bins = scipy.fft.next_fast_len(2 * signal.shape[1])
    levels = abs(scipy.fft.fft(signal, bins))
    peaks = levels.argmax(axis=1)
    below, at, above = (levels[np.arange(len(peaks)), (peaks + n) % bins] for n in (-1, 0, 1))
    turns = (peaks + (above - below) / np.maximum(4 * at - 2 * (above + below), 1e-9)) / bins
    return turns, phasors(np.outer(turns, np.arange(signal.shape[1]))).astype(np.complex64)


def _unsigned(values: np.ndarray) -> IntArray:
    whole = values.astype(np.int64)
    return np.where(whole < 0, -2 * whole - 1, 2 * whole)


def _towards_zero(values: np.ndarray, bits: int) -> np.ndarray:
    """Divide as C does."""
    return np.asarray(np.sign(values) * np.right_shift(abs(values), bits))
