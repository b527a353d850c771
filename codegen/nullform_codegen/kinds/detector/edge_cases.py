"""Directed test cases for edges too fine for any random stream to find."""

from dataclasses import replace

import numpy as np

from nullform.arrays import IntArray
from nullform.receiver.calibration import ROTATION_FRAC_BITS, Calibration
from nullform.receiver.detector.integer import outputs_of_sums
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.cases.case import Case
from nullform_codegen.kinds.detector.case import DetectorCase
from nullform_codegen.kinds.detector.streams import Source

_CANDIDATES = 200_000


def last_bits(plan: ReceiverPlan, rng: np.random.Generator) -> Case:
    """Frames that show the last bit of cos ψ and sin ψ, and of the 64-bit products."""
    case, built_in = DetectorCase(plan, "the last bits of the rotation", rng), plan.calibration
    sums = Source(plan, built_in, 0, rng).unflagged_sums(_CANDIDATES)
    nudged = [
        replace(built_in, cos_psi=built_in.cos_psi + 1, sin_psi=built_in.sin_psi + sign)
        for sign in (1, -1)
    ]
    one, two = (outputs_of_sums(plan, sums, each).as_complex() for each in nudged)
    usual = outputs_of_sums(plan, sums).as_complex()
    case.stream_sums(sums[np.argsort((one == usual) & (two == usual), kind="stable")[:16]])

    # With sin ψ = 2^-30, each count of A3 − A1 moves a product one unit off an exact tie.
    case.calibrate(Calibration(2**ROTATION_FRAC_BITS, 1, 0).record())
    quarter = plan.output_one
    if plan.fixed_divisor:
        case.stream_sums(_beside_ties(plan, plan.fixed_divisor))
    elif quarter + 3 <= plan.largest_sum:
        near = [(1, 0, 0, -1), (0, 0, 1, -1), (1, -1, 0, 0), (0, -1, 1, 0)]
        case.stream_sums(quarter + np.array(near))
    return case


def _beside_ties(plan: ReceiverPlan, divisor: int) -> IntArray:
    """Sums for which 2^30 (A0 − A2) + (A1 − A3) is a unit to either side of a tie, on each sign."""
    one = 2**ROTATION_FRAC_BITS
    ties = np.arange(1, 2 * min(plan.output_one, _CANDIDATES), 2) * (
        divisor * one // (4 * plan.output_one)
    )
    wholes, rests = (ties + one // 2) // one, (ties + one // 2) % one - one // 2
    best = np.maximum(wholes, abs(rests)).argmin()
    numerators = [[wholes[best], rests[best] + side, 0, 0] for side in (-1, 1)]
    rows = np.array([*numerators, *np.negative(numerators)]) + plan.largest_sum // 2
    return np.asarray(rows.clip(0, plan.largest_sum))
