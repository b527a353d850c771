"""The test case of trx_angles, along the edge of its region."""

import numpy as np

from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.cases.case import Case

_RAYS, _POINTS_ON_EDGE = 256, 8192


def angle_edge(plan: ReceiverPlan, rng: np.random.Generator) -> Case:
    """trx_angles all along the edge of its region, and on values that no frame gives."""
    fit, case = plan.angle_map, Case(plan, "the edge of the angles' region", rng)
    assert fit is not None
    turns = np.linspace(0, 1, _RAYS + 1)
    inside, outside = np.zeros_like(turns), np.full_like(turns, plan.output_one)
    for _ in range(plan.frac_bits + 1):
        middle = (inside + outside) / 2
        e1, e2 = _on_rays(middle, turns)
        valid = fit.angles_udeg(e1, e2, plan.frac_bits)[0]
        inside, outside = np.where(valid, middle, inside), np.where(valid, outside, middle)
    fine = rng.random(_POINTS_ON_EDGE)
    case.angles(*_on_rays(np.interp(fine, turns, inside), fine))
    extremes = np.array([0, -(2**31), 2**31 - 1, plan.output_one, -plan.output_one])
    case.angles(extremes.repeat(len(extremes)), np.tile(extremes, len(extremes)))
    return case


def across_region(plan: ReceiverPlan) -> Case:
    """trx_angles in every direction and at every scale, so that it takes its longest path."""
    case, turns = Case(plan, "the angles' region", np.random.default_rng(0)), np.arange(16) / 16
    for bits in range(plan.frac_bits, max(plan.frac_bits - 8, 0), -1):
        case.angles(*_on_rays(np.full(len(turns), 0.7 * 2**bits), turns + bits / 100))
    return case


def _on_rays(lengths: np.ndarray, turns: np.ndarray) -> np.ndarray:
    angles = 2 * np.pi * turns
    return np.asarray(np.rint(lengths * [np.cos(angles), np.sin(angles)]), np.int64)
