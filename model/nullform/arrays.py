"""Type names and helpers for arrays, shared by the whole model."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

BoolArray: TypeAlias = NDArray[np.bool_]
ComplexArray: TypeAlias = NDArray[np.complex128]
FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
SampleArray: TypeAlias = NDArray[np.uint16]
WordArray: TypeAlias = NDArray[Any]
"""These are what trx_feed is given: words of 16 or 32 bits, or pairs of I and Q."""

PAIR = np.dtype([("i", np.int16), ("q", np.int16)])
"""A complex sample is stored as a pair of I and Q."""

_BLOCK_SIZE = 2**14

Progress: TypeAlias = Callable[[float], None]
"""It is called during long work with the fraction done."""
_RCOND = 1e-9


def no_progress(_fraction: float) -> None:
    """The Progress that shows nothing."""


def square_grid(half_width: float, points: int) -> ComplexArray:
    """x + jy over a square about zero, shape (points, points), x along the last axis."""
    axis = np.linspace(-half_width, half_width, points)
    return np.asarray(axis[None, :] + 1j * axis[:, None], complex)


def cos_and_sin(angles_rad: FloatArray) -> tuple[FloatArray, FloatArray]:
    """By the half angle's tangent, which numpy vectorises. Its cosine and sine are far slower."""
    tangent = np.tan(angles_rad / 2)
    scale = 2 / (1 + tangent * tangent)
    return scale - 1, scale * tangent


def first_where(mask: np.ndarray) -> tuple[int, ...] | None:
    """The index of the first true element, if there is one."""
    if not mask.any():
        return None
    return tuple(int(index) for index in np.unravel_index(mask.argmax(), mask.shape))


def in_blocks(size: int, dtype: DTypeLike, make: Callable[[slice], np.ndarray]) -> np.ndarray:
    """A long array, made a block at a time so that the work stays in the CPU's cache."""
    whole = np.empty(size, dtype)
    for start in range(0, size, _BLOCK_SIZE):
        block = slice(start, min(start + _BLOCK_SIZE, size))
        whole[block] = make(block)
    return whole


def solve_stacked(rows: ComplexArray, desired: ComplexArray) -> tuple[ComplexArray, np.ndarray]:
    """The smallest best solution and the rank, as `lstsq` gives, but for a stack of matrices."""
    left, sizes, right = np.linalg.svd(rows, full_matrices=False)
    kept = sizes > _RCOND * sizes[..., :1]
    along = (desired[..., None, :] @ left.conj())[..., 0, :] / np.where(kept, sizes, np.inf)
    return np.asarray(np.vecdot(right.mT, along[..., None, :])), kept.sum(axis=-1)


def to_signed(value: int) -> int:
    """The value as a 32-bit word holds it, in two's complement."""
    return (value + 2**31) % 2**32 - 2**31
