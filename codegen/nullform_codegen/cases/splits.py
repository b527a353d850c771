"""The ways in which a stream is shared between trx_step and trx_feed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nullform.arrays import BoolArray, IntArray
from nullform.receiver.plan import ReceiverPlan

LONG_COUNT_BITS = (8, 15, 16, 17, 20, 24, 26)
_GUARDED_PLACES = 32


@dataclass(frozen=True)
class Split:
    """A stream in pieces, none of which runs past a frame's end."""

    ends: IntArray
    stepped: BoolArray
    """Whether each piece goes through trx_step, or else through one trx_feed."""
    read: BoolArray
    offered: IntArray | None = None
    """The count that trx_feed is given, if not the usual."""
    guarded: bool = False
    """Whether each piece is fed from a buffer with nothing readable after it."""
    shared: bool = False
    """Whether a second receiver is used after each piece."""
    through_sums: bool = False
    """Whether two reads in three are made by trx_take and trx_demodulate."""
    resynced: bool = False
    """Whether trx_resync is told the receiver's own position after each piece."""


def _ends(plan: ReceiverPlan, size: int, cuts: IntArray | None = None) -> IntArray:
    frame_ends = np.arange(plan.frame_samples, size + 1, plan.frame_samples)
    return frame_ends if cuts is None else np.union1d(frame_ends, cuts[(cuts > 0) & (cuts < size)])


def _uniform(ends: IntArray, stepped: bool) -> Split:
    return Split(ends, np.full(len(ends), stepped), np.ones(len(ends), bool))


def whole_frames(plan: ReceiverPlan, size: int, _: np.random.Generator) -> Split:
    return _uniform(_ends(plan, size), stepped=False)


def single_steps(plan: ReceiverPlan, size: int, _: np.random.Generator) -> Split:
    return _uniform(_ends(plan, size), stepped=True)


def with_last_steps(plan: ReceiverPlan, size: int) -> Split:
    """Each frame's last sample goes through trx_step."""
    ends = _ends(plan, size, _ends(plan, size) - 1)
    return Split(ends, ends % plan.frame_samples == 0, ends % plan.output_samples == 0)


def blocks_of(block: int, plan: ReceiverPlan, size: int) -> Split:
    return _uniform(_ends(plan, size, np.arange(0, size, block)), stepped=False)


def dma_blocks(plan: ReceiverPlan, size: int, rng: np.random.Generator) -> Split:
    dwell = plan.settings.samples_per_dwell
    sizes = [plan.frame_samples // 2, dwell, dwell + 1, max(dwell - 1, 1), 2 * dwell + 3]
    return blocks_of(int(rng.choice(sizes)), plan, size)


def moving_cut(plan: ReceiverPlan, size: int, rng: np.random.Generator) -> Split:
    """One cut in each frame, a sample later each time, with either function on either side."""
    frames = np.arange(size // plan.frame_samples)
    places = (frames + rng.integers(plan.frame_samples)) % plan.frame_samples
    ends = _ends(plan, size, frames * plan.frame_samples + places)
    return Split(ends, rng.random(len(ends)) < 0.4, np.ones(len(ends), bool))


def at_random(plan: ReceiverPlan, size: int, rng: np.random.Generator) -> Split:
    """Pieces of every length down to none, read so seldom that some outputs are overrun."""
    lengths = (2.0 * plan.frame_samples) ** rng.random(12 * size // plan.frame_samples)
    ends = _ends(plan, size, np.cumsum(lengths.astype(np.int64)))
    ends = ends.repeat(1 + (rng.random(len(ends)) < 0.1))
    read = np.append(rng.random(len(ends) - 1) < 0.5 / plan.settings.frames_per_output, True)
    return Split(ends, rng.random(len(ends)) < 0.3, read)


def from_long_buffers(plan: ReceiverPlan, size: int, _: np.random.Generator) -> Split:
    """Each frame's first sample and then its rest, with a count that a narrow type would cut."""
    ends = _ends(plan, size, np.arange(1, size, plan.frame_samples))
    frames = (ends - 1) // plan.frame_samples
    long = (1 << np.array(LONG_COUNT_BITS))[frames % len(LONG_COUNT_BITS)]
    long = long * (plan.frame_samples // long + 1) + frames % 2
    offered = np.where(ends % plan.frame_samples == 0, long, 1)
    return replace(_uniform(ends, stepped=False), offered=offered)


def from_each_dwell(plan: ReceiverPlan, size: int) -> Split:
    """Each frame is cut a dwell later than the last, and then a whole frame's count is offered."""
    frames, dwell = np.arange(size // plan.frame_samples), plan.settings.samples_per_dwell
    ends = _ends(plan, size, frames * plan.frame_samples + (frames + 1) % plan.frame_dwells * dwell)
    places = ends % plan.frame_samples
    offered = np.where(places == 0, plan.frame_samples, places)
    return replace(_uniform(ends, stepped=False), offered=offered)


def guarded_pieces(plan: ReceiverPlan, size: int, rng: np.random.Generator) -> Split:
    """Pieces that end at every place in a dwell, or in a long one near its edges."""
    dwell = plan.settings.samples_per_dwell
    places = np.unique(np.arange(-_GUARDED_PLACES, _GUARDED_PLACES) % dwell)
    dwells = np.arange(size // dwell)
    cuts = (dwells * dwell + np.resize(places, len(dwells)))[rng.random(len(dwells)) < 0.7]
    return replace(_uniform(_ends(plan, size, cuts), stepped=False), guarded=True)


def beside_another(plan: ReceiverPlan, size: int, rng: np.random.Generator) -> Split:
    return replace(moving_cut(plan, size, rng), shared=True)


SPLITS: dict[str, Callable[[ReceiverPlan, int, np.random.Generator], Split]] = {
    "whole frames": whole_frames,
    "single steps": single_steps,
    "DMA blocks": dma_blocks,
    "a moving cut": moving_cut,
    "random pieces": at_random,
}
