"""Directed test cases for edges too fine for any random stream to find."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nullform.arrays import IntArray
from nullform.receiver.calibration import ROTATION_FRAC_BITS, Calibration
from nullform.receiver.detector.integer import outputs_of_sums
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.plan import Flag
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.splits import from_each_dwell
from nullform_codegen.kinds.detector.case import DetectorCase
from nullform_codegen.kinds.detector.streams import Source

_CANDIDATES = 200_000
_END_SAMPLES = 192
"""Further than this from a dwell's ends, tuned code only repeats its loop."""


def last_bits(plan: DetectorPlan, rng: np.random.Generator) -> Case:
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


def flag_thresholds(plan: DetectorPlan, rng: np.random.Generator) -> Iterator[Case]:
    """Each flag's threshold from both sides, with no other flag to take tuned code off its way."""
    for calibration in (plan.calibration, Calibration.from_psi(0, 2)):
        case = DetectorCase(plan, "the thresholds of the flags", rng)
        case.calibrate(calibration.record())
        source = Source(plan, calibration, 0, rng)
        sums = np.vstack([_clipping(plan), _no_beacon(source), _limiting(source), _zeros(source)])
        case.stream_sums(sums[: case.affordable(len(sums))].clip(0, plan.largest_sum))
        yield case


def spike_at_each_place(plan: DetectorPlan, rng: np.random.Generator) -> Case:
    """Each dwell has one sample of the largest word, which carries if it is added in a pair."""
    case, size = DetectorCase(plan, "a spike at each place", rng), plan.settings.samples_per_dwell
    places = np.union1d(np.arange(size)[:_END_SAMPLES], np.arange(size)[-_END_SAMPLES:])
    outputs = case.affordable(math.ceil(len(places) / plan.output_dwells), outputs_each=2)
    dwells = np.ones((outputs * plan.output_dwells, size), np.uint16)
    dwells[np.arange(len(dwells)), np.resize(places, len(dwells))] = plan.words.largest_count
    for unaligned in (False, True):
        case.stream(dwells.ravel(), unaligned=unaligned)
    return case


def frame_from_each_dwell(plan: DetectorPlan, rng: np.random.Generator) -> Case:
    """A frame's count is offered at the start of a dwell. Only at the first is a frame taken."""
    case = DetectorCase(plan, "a frame offered at each dwell", rng)
    outputs = case.affordable(math.ceil(plan.frame_dwells / plan.settings.frames_per_output))
    stream = rng.integers(plan.full_scale, size=outputs * plan.output_samples, dtype=np.uint16)
    case.stream(stream, from_each_dwell(plan, len(stream)))
    return case


def _clipping(plan: DetectorPlan) -> IntArray:
    others = 7 * plan.clipped_sum // 8
    return np.vstack(
        [others + (plan.clipped_sum + side - others) * np.eye(4, dtype=int) for side in (-1, 0)]
    )


def _no_beacon(source: Source) -> IntArray:
    kept = source.plan.kept_per_output
    edges = [1, kept - kept // 2, source.plan.settings.beacon_threshold * kept - kept // 2]
    totals = np.add.outer(edges, [-2, -1, 0]).reshape(-1, 1) + kept * source.calibration.dark_level
    return np.asarray((totals + np.arange(4)) // 4)


def _limiting(source: Source) -> IntArray:
    """The last sums that are not limited, the first that are, and some well past, on each side."""
    plan, rows = source.plan, []
    sizes = 1 + np.append(np.linspace(-4, 4, 257) / plan.output_one, [0.05, 0.3])
    totals = np.full(len(sizes), 3 * plan.clipped_sum // 2)
    for direction in (1, 1j, -1, -1j):
        sums = source.sums_giving(direction * sizes + 0j, totals)
        is_limited = outputs_of_sums(plan, sums, source.calibration).flags & Flag.LIMITED.value
        first = max(int(is_limited.argmax()), 1)
        rows.append(sums[[first - 1, first, -2, -1]])
    return np.vstack(rows)


def _zeros(source: Source) -> IntArray:
    """One output rounds to 0 from each side, while the other is large, of each sign."""
    small = np.linspace(-0.6, 0.6, 5) / source.plan.output_one
    outputs = np.outer(small + 0.3j, [1, 1j, -1, -1j]).ravel()
    return source.sums_giving(outputs, np.full(len(outputs), 3 * source.plan.clipped_sum // 2))


def _beside_ties(plan: DetectorPlan, divisor: int) -> IntArray:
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
