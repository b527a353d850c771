"""How the ADC's counts lie in the words of a buffer."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from nullform.arrays import SampleArray, WordArray
from nullform.design.schema import AdcSection
from nullform.errors import InputError

_RANDOM_PERIOD = 2**16 + 1


@dataclass(frozen=True)
class Words:
    """counts = ((word >> shift_bits) & largest_count) ^ flip, for one word in every `stride`."""

    settings: AdcSection
    field_bits: int
    is_complex: ClassVar[bool] = False

    @property
    def bits(self) -> int:
        return self.settings.word_bits

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.uint16 if self.bits == 16 else np.uint32)

    @property
    def stride(self) -> int:
        return self.settings.stride

    @property
    def shift_bits(self) -> int:
        return self.settings.shift_bits

    @property
    def largest_count(self) -> int:
        return (1 << self.field_bits) - 1

    @property
    def flip(self) -> int:
        """Turning the sign bit adds half the range. Turning every bit counts from the top."""
        flips = {
            "unsigned": 0,
            "signed": 1 << (self.field_bits - 1),
            "inverted": self.largest_count,
        }
        return flips[self.settings.coding]

    @property
    def other_bits(self) -> int:
        """The bits of a word that are ignored."""
        return (1 << self.bits) - 1 - (self.largest_count << self.shift_bits)

    @cached_property
    def is_plain(self) -> bool:
        """Whether a word is its count."""
        return not (self.other_bits or self.flip)

    @property
    def values(self) -> range:
        """What may be given as a word. A signed one may be given with its sign."""
        return range(
            -(2 ** (self.bits - 1)) if self.settings.coding == "signed" else 0, 2**self.bits
        )

    def checked(self, values: ArrayLike) -> WordArray:
        """Contiguous words. Nothing is wrapped or rounded to make it fit."""
        words = np.asarray(values)
        if words.dtype != self.dtype and words.size:
            legal = self.values
            if words.dtype.kind not in "iu":
                raise InputError(f"samples must be integers, not {words.dtype}.")
            if int(words.min()) not in legal or int(words.max()) not in legal:
                raise InputError(f"samples must lie from {legal[0]:,} to {legal[-1]:,}.")
        return words.astype(self.dtype, copy=False).ravel()

    def counts(self, words: WordArray) -> SampleArray:
        if self.is_plain:
            return words.astype(np.uint16, copy=False)
        return np.asarray(((words >> self.shift_bits) & self.largest_count) ^ self.flip, np.uint16)

    def parts(self, counts: WordArray) -> dict[str, WordArray]:
        """Return each real part of the samples, under the name of its column."""
        return {"sample": counts}

    def decode(self, buffer: ArrayLike) -> SampleArray:
        return self.counts(self.checked(buffer)[:: self.stride])

    def encode(self, counts: SampleArray, rng: np.random.Generator | None = None) -> WordArray:
        """A buffer of these counts. What the receiver must ignore is random, or else zero."""
        words: np.ndarray = counts.astype(self.dtype, copy=False)
        if not self.is_plain:
            words = (words ^ self.flip) << self.shift_bits
        if rng and self.other_bits:
            words = words | (self._random(len(words), rng) & self.other_bits)
        return self.spread(words, rng)

    def spread(self, words: WordArray, rng: np.random.Generator | None = None) -> WordArray:
        """A buffer with each of these words at the start of a stride."""
        if self.stride == 1:
            return words
        size = len(words) * self.stride
        buffer = self._random(size, rng) if rng else np.zeros(size, self.dtype)
        buffer[:: self.stride] = words
        return buffer

    def _random(self, size: int, rng: np.random.Generator) -> WordArray:
        """Drawing is slow, so a long run repeats itself."""
        drawn = rng.integers(0, 2**self.bits, min(size, _RANDOM_PERIOD))
        return np.resize(drawn.astype(self.dtype), size)
