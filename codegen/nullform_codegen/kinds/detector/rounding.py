"""The rounding error of a detector receiver's compiled C."""

import numpy as np

from nullform.arrays import ComplexArray, IntArray
from nullform.receiver.detector.integer import exact_outputs_lsb, samples_with_sums
from nullform.receiver.detector.plan import DetectorPlan
from nullform_codegen.kinds.detector.streams import Source
from nullform_codegen.runners.host.library import CompiledReceiver

_BATCH_SAMPLES = 2**20
_SEARCH_CANDIDATES = 200_000
_CLIMBS = 12


def errors_of_streams(
    plan: DetectorPlan, receiver: CompiledReceiver, rng: np.random.Generator
) -> tuple[ComplexArray, ComplexArray]:
    outputs = int(np.clip(2**23 // plan.output_samples, 512, 20_000))
    source = Source(plan, plan.calibration, outputs, rng)
    typical = _errors_lsb(plan, receiver, source.unflagged_sums(outputs))
    return typical, _errors_lsb(plan, receiver, _worst_sums(plan, source, rng))


def _worst_sums(plan: DetectorPlan, source: Source, rng: np.random.Generator) -> IntArray:
    """Climb toward outputs that are on a tie just where the rounded ψ pulls them off it."""
    dc_offset_sum = plan.kept_per_output * plan.settings.dark_level
    rotation = complex(plan.calibration.cos_psi, plan.calibration.sin_psi) / 2**30
    sums = source.unflagged_sums(_SEARCH_CANDIDATES)
    for _ in range(_CLIMBS):
        exact = exact_outputs_lsb(plan, sums, plan.psi_deg, dc_offset_sum).view(float)
        turned = (rotation * exact_outputs_lsb(plan, sums, 0, dc_offset_sum)).view(float)
        predicted = abs(np.rint(turned) - exact) * (abs(turned) < plan.output_one - 1)
        best = sums[np.argsort(-predicted.reshape(-1, 2).max(axis=1), kind="stable")[:64]]
        moves = rng.integers(-40, 41, (256, *best.shape))
        moves[0] = 0
        sums = (best + moves).reshape(-1, 4).clip(0, plan.clipped_sum - 1)
    return best


def _errors_lsb(plan: DetectorPlan, receiver: CompiledReceiver, sums: IntArray) -> ComplexArray:
    dc_offset_sum, errors = plan.kept_per_output * plan.settings.dark_level, []
    for batch in np.array_split(sums, len(sums) * plan.output_samples // _BATCH_SAMPLES + 1):
        outputs = receiver.run(plan.words.encode(samples_with_sums(plan, batch)))
        exact = exact_outputs_lsb(plan, batch, plan.psi_deg, dc_offset_sum)
        errors.append((outputs.as_complex() - exact)[outputs.flags == 0])
    return np.concatenate(errors)
