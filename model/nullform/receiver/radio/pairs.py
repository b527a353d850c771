"""Complex samples, as pairs of 16-bit words."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nullform.arrays import PAIR, WordArray
from nullform.design.schema import AdcSection
from nullform.errors import InputError
from nullform.receiver.words import Words


@dataclass(frozen=True)
class Pairs(Words):
    """Each sample is a signed I and Q, which need no decoding."""

    settings: AdcSection = AdcSection(word_bits=32)  # noqa: RUF009 (it is frozen)
    field_bits: int = 16
    is_complex = True

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        return PAIR

    @property
    def other_bits(self) -> int:
        return 0

    @property
    def values(self) -> range:
        return range(-(2**15), 2**15)

    def checked(self, values: ArrayLike) -> WordArray:
        """The pairs in complex numbers, in rows of I and Q, or in I and Q in turn."""
        parts = np.ascontiguousarray(values)
        if parts.dtype == PAIR:
            return parts.reshape(-1)
        if parts.dtype.kind == "c":
            parts = parts.view(parts.real.dtype)
            if not np.array_equal(parts, np.rint(parts)):
                raise InputError("I and Q must be whole numbers of counts.")
        elif parts.size and parts.dtype.kind not in "iu":
            raise InputError(f"samples must be integers or complex, not {parts.dtype}.")
        elif parts.size % 2 or (parts.ndim > 1 and parts.shape[-1] != 2):
            raise InputError(f"samples of shape {parts.shape} are not pairs of I and Q.")
        if parts.size and not self.values[0] <= parts.min() <= parts.max() <= self.values[-1]:
            raise InputError("I and Q must lie from -32,768 to 32,767.")
        return parts.astype(np.int16, copy=False).reshape(-1).view(PAIR)

    def counts(self, words: WordArray) -> WordArray:
        return words

    def parts(self, counts: WordArray) -> dict[str, WordArray]:
        return {"i": counts["i"], "q": counts["q"]}

    def encode(self, counts: WordArray, rng: np.random.Generator | None = None) -> WordArray:
        return counts


def as_rows(pairs: WordArray) -> NDArray[np.int16]:
    """The pairs as an array of shape (samples, 2)."""
    return np.ascontiguousarray(pairs).view(np.int16).reshape(-1, 2)
