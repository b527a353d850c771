"""The integer model of measuring the DC offsets of I and Q."""

import numpy as np

from nullform.arrays import IntArray


class DcTotal:
    """The total of I and of Q over a stream's first samples, as trx_total_t."""

    def __init__(self, samples: int) -> None:
        self._samples = self._wanted = samples
        self._total = np.zeros(2, np.int64)

    def add(self, rows: IntArray) -> None:
        if taken := min(self._wanted, len(rows)):
            self._total += rows[:taken].sum(axis=0)
            self._wanted -= taken

    @property
    def offsets(self) -> IntArray:
        """The means in Q8, once every sample has come."""
        return 256 * self._total // self._samples
