"""The test cases of trx_position and trx_resync. A slip is a loss or a repeat of samples."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nullform.arrays import WordArray
from nullform.receiver.calibration import Calibration
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.splits import at_random, whole_frames
from nullform_codegen.cases.stream_case import StreamCase

MAIN_SLIPS = 3
"""The first few are the commonest."""


def in_step(case: StreamCase, samples: WordArray, rng: np.random.Generator) -> Case:
    """A receiver that is told its own position must carry on as if it had not been."""
    case.stream(samples, replace(at_random(case.plan, len(samples), rng), resynced=True))
    return case


def slips(
    case: StreamCase,
    draw: Callable[[], WordArray],
    rng: np.random.Generator,
    most: int | None = None,
) -> Case:
    """After each slip come whole outputs, which show the calibration, the gain and the count."""
    plan, samples = case.plan, draw()
    frame, dwell = plan.frame_samples, plan.settings.samples_per_dwell
    # Each has the samples fed before the slip, and the positions that trx_resync is given.
    moves = [
        (plan.output_samples - 1, [0]),
        (frame // 2, [frame // 2 + 1]),
        (0, [frame - 1]),
        (dwell, [2 * dwell]),
        (dwell + 1, [dwell]),
        (1, [frame]),
        (2, [3, 2]),
        *(((2**32 - bit + 1) % frame, [2**32 - bit]) for bit in (1, 2**31)),
        *((0, [1 << bit]) for bit in range(32) if (1 << bit) % frame),
    ]
    case.calibrate(Calibration.from_psi(31.7, 3).record())
    case.stream(samples)
    outputs = len(samples) // plan.output_samples + 1
    for count, positions in moves[: case.affordable(most or len(moves), outputs)]:
        case.slip(draw(), count, positions)
        case.stream(draw(), replace(whole_frames(plan, len(samples), rng), through_sums=True))
    case.read_calibration()
    return case
