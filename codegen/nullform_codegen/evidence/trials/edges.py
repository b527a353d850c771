"""Directed trials for edges too fine for any random stream to find."""

from dataclasses import replace

import numpy as np

from nullform.arrays import IntArray
from nullform.receiver.calibration import ROTATION_FRAC_BITS, Calibration
from nullform.receiver.detector.integer import outputs_of_sums, samples_with_sums
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.evidence.trials.splits import whole_frames
from nullform_codegen.evidence.trials.streams import Source
from nullform_codegen.evidence.trials.trial import Trial

_CANDIDATES = 200_000
_RAYS, _POINTS_ON_EDGE = 256, 8192


def last_bits(plan: ReceiverPlan, rng: np.random.Generator) -> Trial:
    """Frames that show the last bit of cos ψ and sin ψ, and of the 64-bit products."""
    trial, built_in = Trial(plan, "the last bits of the rotation", rng), plan.calibration
    sums = Source(plan, built_in, 0, rng).unflagged_sums(_CANDIDATES)
    nudged = [
        replace(built_in, cos_psi=built_in.cos_psi + 1, sin_psi=built_in.sin_psi + sign)
        for sign in (1, -1)
    ]
    one, two = (outputs_of_sums(plan, sums, each).as_complex() for each in nudged)
    usual = outputs_of_sums(plan, sums).as_complex()
    _add(trial, sums[np.argsort((one == usual) & (two == usual), kind="stable")[:16]], rng)

    # With sin ψ = 2^-30, each count of A3 − A1 moves a product one unit off an exact tie.
    trial.calibrate(Calibration(2**ROTATION_FRAC_BITS, 1, 0).record())
    quarter = plan.output_one
    if plan.fixed_divisor:
        _add(trial, _beside_ties(plan, plan.fixed_divisor), rng)
    elif quarter + 3 <= plan.largest_sum:
        near = [(1, 0, 0, -1), (0, 0, 1, -1), (1, -1, 0, 0), (0, -1, 1, 0)]
        _add(trial, quarter + np.array(near), rng)
    return trial


def _beside_ties(plan: ReceiverPlan, divisor: int) -> IntArray:
    """Sums for which 2^30 (A0 − A2) + (A1 − A3) is a unit to either side of a tie, on each sign."""
    one = 2**ROTATION_FRAC_BITS
    ties = np.arange(1, 2 * min(plan.output_one, _CANDIDATES), 2) * (
        divisor * one // (4 * plan.output_one)
    )
    wholes, rests = (ties + one // 2) // one, (ties + one // 2) % one - one // 2
    best = np.maximum(wholes, abs(rests)).argmin()
    swings = [[wholes[best], rests[best] + side, 0, 0] for side in (-1, 1)]
    rows = np.array([*swings, *np.negative(swings)]) + plan.largest_sum // 2
    return np.asarray(rows.clip(0, plan.largest_sum))


def angle_edge(plan: ReceiverPlan, rng: np.random.Generator) -> Trial:
    """trx_angles all along the edge of its region, and on values that no frame gives."""
    fit, trial = plan.angle_map, Trial(plan, "the edge of the angles' region", rng)
    assert fit is not None
    turns = np.linspace(0, 1, _RAYS + 1)
    inside, outside = np.zeros_like(turns), np.full_like(turns, plan.output_one)
    for _ in range(plan.frac_bits + 1):
        middle = (inside + outside) / 2
        e1, e2 = _on_rays(middle, turns)
        valid = fit.angles_udeg(e1, e2, plan.frac_bits)[0]
        inside, outside = np.where(valid, middle, inside), np.where(valid, outside, middle)
    fine = rng.random(_POINTS_ON_EDGE)
    trial.angles(*_on_rays(np.interp(fine, turns, inside), fine))
    extremes = np.array([0, -(2**31), 2**31 - 1, plan.output_one, -plan.output_one])
    trial.angles(extremes.repeat(len(extremes)), np.tile(extremes, len(extremes)))
    return trial


def _on_rays(lengths: np.ndarray, turns: np.ndarray) -> np.ndarray:
    angles = 2 * np.pi * turns
    return np.asarray(np.rint(lengths * [np.cos(angles), np.sin(angles)]), np.int64)


def _add(trial: Trial, sums: np.ndarray, rng: np.random.Generator) -> None:
    samples = samples_with_sums(trial.plan, sums)
    trial.stream(samples, whole_frames(trial.plan, len(samples), rng))
