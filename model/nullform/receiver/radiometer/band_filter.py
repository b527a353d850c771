"""The radiometer's filter: a boxcar at +fs/4, and its twin at −fs/4 for the mirror band.

It starts afresh in each dwell, so that no window spans two states. A window is four hops long.
"""

import math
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
    def matched(cls, per_symbol: float, kept: int, is_real: bool, is_unfiltered: bool) -> Self:
        """Its window is about a symbol long, if the dwell has room for that."""
        longest = 2 * min(kept // 8, MAX_HOP_SAMPLES // 2)
        hop = min(2 * round(per_symbol / 8 + 1e-9), longest) if per_symbol >= 5.5 else 1
        if is_unfiltered and _aliases(per_symbol, hop):
            others = (it for it in (1, *range(2, longest + 1, 2)) if not _aliases(per_symbol, it))
            hop = min(others, key=lambda it: abs(math.log(4 * it / per_symbol)))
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


def _aliases(samples_per_symbol: float, hop: int) -> bool:
    """Whether the hops fold a harmonic of the power's ripple to the modulation's frequencies.

    A harmonic that folds to 0 Hz is the same in every state, and so does no harm.
    """
    hops = samples_per_symbol / hop
    beats = (abs(math.remainder(harmonic, hops)) for harmonic in range(1, 8))  # in symbol rates
    return hop > 1 and any(0.0004 < beat < 0.05 for beat in beats)
