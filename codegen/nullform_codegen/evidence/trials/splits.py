"""The ways in which a stream is shared between trx_step and trx_feed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nullform.arrays import BoolArray, IntArray
from nullform.receiver.plan import ReceiverPlan


@dataclass(frozen=True)
class Split:
    """A stream in pieces, none of which runs past a frame's end."""

    ends: IntArray
    stepped: BoolArray
    """Whether each piece goes through trx_step, or else through one trx_feed."""
    read: BoolArray
    """Whether trx_read is called after it."""


def _ends(plan: ReceiverPlan, size: int, cuts: IntArray | None = None) -> IntArray:
    frame_ends = np.arange(plan.frame_samples, size + 1, plan.frame_samples)
    return frame_ends if cuts is None else np.union1d(frame_ends, cuts[(cuts > 0) & (cuts < size)])


def _uniform(ends: IntArray, stepped: bool) -> Split:
    return Split(ends, np.full(len(ends), stepped), np.ones(len(ends), bool))


def whole_frames(plan: ReceiverPlan, size: int, _: np.random.Generator) -> Split:
    return _uniform(_ends(plan, size), stepped=False)


def single_steps(plan: ReceiverPlan, size: int, _: np.random.Generator) -> Split:
    return _uniform(_ends(plan, size), stepped=True)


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
    """Pieces of every length down to none, read so seldom that some frames are overrun."""
    lengths = (2.0 * plan.frame_samples) ** rng.random(12 * size // plan.frame_samples)
    ends = _ends(plan, size, np.cumsum(lengths.astype(np.int64)))
    ends = ends.repeat(1 + (rng.random(len(ends)) < 0.1))
    read = np.append(rng.random(len(ends) - 1) < 0.5, True)
    return Split(ends, rng.random(len(ends)) < 0.3, read)


SPLITS: dict[str, Callable[[ReceiverPlan, int, np.random.Generator], Split]] = {
    "whole frames": whole_frames,
    "single steps": single_steps,
    "DMA blocks": dma_blocks,
    "a moving cut": moving_cut,
    "random pieces": at_random,
}
