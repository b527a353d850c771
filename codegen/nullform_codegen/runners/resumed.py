"""Saving a receiver's state, so that a slow runner need watch only what comes after."""

import numpy as np

from nullform.arrays import IntArray, WordArray
from nullform_codegen.runners.harness import (
    STATE_FILL_BYTES,
    Op,
    Runner,
    Transcript,
    ask,
    run_calls,
)


def state_after(runner: Runner, calls: list[list[int]], samples: WordArray) -> np.ndarray:
    """The receiver's bytes."""
    size = ask(runner, Op.STATE_BYTES)
    roomy = np.append(samples, np.zeros(size + STATE_FILL_BYTES, samples.dtype))
    return run_calls(runner, np.array([*calls, [Op.SAVE_STATE, 0, 0]]), roomy).phases[:size]


def resume(
    runner: Runner, state: np.ndarray, calls: IntArray | list[list[int]], samples: WordArray
) -> Transcript:
    """Make calls on a receiver with these bytes. There is room to copy all of the samples."""
    given = np.append(samples, state.astype(samples.dtype))
    all_calls = np.array([[Op.LOAD_STATE, len(samples), 0], *calls])
    return run_calls(runner, all_calls, given, len(samples) + 1)
