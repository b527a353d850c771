"""Least squares for a stack of small systems at once."""

import numpy as np

from nullform.arrays import ComplexArray

_RCOND = 1e-9


def solve_stacked(rows: ComplexArray, desired: ComplexArray) -> tuple[ComplexArray, np.ndarray]:
    """The smallest best solution and the rank, as `lstsq` gives, but for a stack of matrices."""
    left, sizes, right = np.linalg.svd(rows, full_matrices=False)
    kept = sizes > _RCOND * sizes[..., :1]
    along = (desired[..., None, :] @ left.conj())[..., 0, :] / np.where(kept, sizes, np.inf)
    return np.asarray(np.vecdot(right.mT, along[..., None, :])), kept.sum(axis=-1)
