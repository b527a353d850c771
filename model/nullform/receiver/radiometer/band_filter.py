"""The radiometer's filter: a boxcar at +fs/4, and its twin at −fs/4 for the mirror band.

It starts afresh in each dwell, so that no window spans two states. A window is four hops long.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from nullform.arrays import FloatArray, IntArray

MAX_HOP_SAMPLES = 64


@dataclass(frozen=True)
class BandFilter:
    hop_samples: int
    """It is 1 or even, so that a window holds whole cycles of fs/4, and rejects DC."""
    hops: int
    """A dwell's last so many hops are used."""
    is_real: bool

    @classmethod
    def matched(cls, samples_per_symbol: float, kept: int, is_real: bool) -> Self:
        """Its window is about a symbol long, if the dwell has room for that."""
        pairs = min(round(samples_per_symbol / 8 + 1e-9), kept // 8, MAX_HOP_SAMPLES // 2)
        hop = 2 * pairs if samples_per_symbol >= 5.5 else 1
        return cls(hop, kept // 2 * 2 // hop if is_real else kept // hop, is_real)

    @property
    def taps(self) -> int:
        return 4 * self.hop_samples

    @property
    def windows(self) -> int:
        return self.hops - 3

    @property
    def samples(self) -> int:
        return self.hops * self.hop_samples

    @property
    def tone_gain(self) -> int:
        """A window's amplitude for a tone of one count at fs/4. The shortest filter halves."""
        return (2 if self.hop_samples == 1 else self.taps) // (2 if self.is_real else 1)

    def powers(self, parts: IntArray) -> tuple[IntArray, IntArray]:
        """Each window's power in the band and in the mirror.

        The first axis has I and Q, or else the real samples alone. The last runs along a dwell.
        """
        used = parts[..., -self.samples :].astype(np.int32)
        if self.hop_samples == 1:
            halves = (used[..., 2:] - used[..., :-2]) >> 1
            even, odd = halves[..., :-1], halves[..., 1:]
        else:
            pairs = used.reshape(*used.shape[:-1], self.samples // 2, 2).swapaxes(-1, -2)
            signed = pairs * (1 - np.arange(self.samples // 2, dtype=np.int32) % 2 * 2)
            hops = signed.reshape(*signed.shape[:-1], self.hops, self.hop_samples // 2).sum(axis=-1)
            windows = np.sum([hops[..., n : n + self.windows] for n in range(4)], axis=0)
            even, odd = np.moveaxis(windows, -2, 0)
        even, odd = even.astype(np.int64), odd.astype(np.int64)
        both = (even * even + odd * odd).sum(axis=0)
        cross = 0 if self.is_real else 2 * (even[0] * odd[1] - even[1] * odd[0])
        return both + cross, both - cross

    def response(self, cycles_per_sample: FloatArray) -> FloatArray:
        """It is 1 at +fs/4. A real filter is given as one of the positive frequencies alone."""

        def boxcar(offset: FloatArray) -> FloatArray:
            return np.asarray(scipy.special.diric(2 * np.pi * offset, self.taps))

        band = boxcar(cycles_per_sample - 0.25)
        if self.is_real:
            band = np.copysign(np.hypot(band, boxcar(cycles_per_sample + 0.25)), band)
        return band
