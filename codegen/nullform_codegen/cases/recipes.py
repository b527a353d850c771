"""Streams as recipes, from which a board makes samples that would take too long to send."""

from typing import NamedTuple

import numpy as np

from nullform.arrays import IntArray, WordArray
from nullform_codegen.runners.board.protocol import HASH_FACTORS


class Recipes(NamedTuple):
    """A stream in segments. Each has a row of unsigned terms, whose meaning is its kind's."""

    ends: IntArray
    terms: IntArray


class Fed(NamedTuple):
    """Samples that a test case feeds: these counts from `first` on, stored from `stored` on."""

    stored: int
    counts: WordArray
    first: int
    recipes: Recipes | None


def hashed(numbers: IntArray) -> np.ndarray:
    """As the board's harness_hash."""
    bits = numbers.astype(np.uint32) * np.uint32(HASH_FACTORS[0])
    bits = (bits ^ (bits >> 15)) * np.uint32(HASH_FACTORS[1])
    return np.asarray(bits ^ (bits >> 13))
