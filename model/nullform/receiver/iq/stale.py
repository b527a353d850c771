"""The check for a stale buffer, whose samples come round again exactly.

A signature follows the last sample of each dwell. A block that repeats within the life of a copy
of the signature comes back to that copy, which is Brent's method.
"""

import math

from nullform.arrays import IntArray
from nullform.receiver.iq.constants import TURN, CoherentPlan

_LIFE_DWELLS = (2**10, 2**13, 2**17)
_FIRST_COPY_DWELLS = 64
"""The signature covers 32 dwells, so by then it has forgotten its initial value."""


def life_frames(plan: CoherentPlan) -> list[int]:
    """Each is a power of two, so that the count of frames may wrap."""
    shortest = max(math.ceil(math.log2(_LIFE_DWELLS[0] / plan.frame_dwells)), 2)
    return [2**shortest * dwells // _LIFE_DWELLS[0] for dwells in _LIFE_DWELLS]


def first_copy_frames(plan: CoherentPlan) -> int:
    return math.ceil(_FIRST_COPY_DWELLS / plan.frame_dwells)


class Repeats:
    def __init__(self, plan: CoherentPlan) -> None:
        self._lives, self._first = life_frames(plan), first_copy_frames(plan)
        self._margin = plan.settings.frames_per_output + 2
        self.longest_hold = self._lives[-1] + self._margin
        self.signature, self.frames, self.hold_frames = (0, 0), 0, 0
        self.copies, self.seen_at = [(0, 0)] * len(self._lives), [0] * len(self._lives)

    def follow(self, probes: IntArray) -> None:
        """Take one frame's."""
        low, high = self.signature
        for i, q in probes.tolist():
            low = (2 * low + i + (q << 16)) % TURN
            high = (2 * high + low) % TURN
            if (low, high) in self.copies:
                self._note_repeat((low, high))
        self.signature, self.frames = (low, high), self.frames + 1
        self.hold_frames = max(self.hold_frames - 1, 0)
        for n, life in enumerate(self._lives):
            if self.frames % life == self._first:
                self.copies[n], self.seen_at[n] = self.signature, self.frames

    def _note_repeat(self, signature: tuple[int, int]) -> None:
        """The flag is held until the block has had time to come round again."""
        for n, copy in enumerate(self.copies):
            if copy == signature:
                self.hold_frames = self.frames - self.seen_at[n] + self._margin
                self.seen_at[n] = self.frames
