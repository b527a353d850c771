"""A detector receiver's integer model: the one right answer for every stream."""

from dataclasses import replace

import numpy as np

from nullform.arrays import ComplexArray, IntArray, SampleArray, WordArray
from nullform.receiver.calibration import ROTATION_FRAC_BITS, Calibration
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.ideal import Demodulator, phasor
from nullform.receiver.outputs import Model, Outputs
from nullform.receiver.plan import Flag


class DetectorModel(Model):
    plan: DetectorPlan

    def _run_outputs(self, counts: WordArray) -> Outputs:
        sums = state_sums(self.plan, counts)
        outputs = outputs_of_sums(self.plan, sums, self.calibration)
        if self.plan.gain_control is None:
            return outputs
        steps, self.gain = self.plan.gain_control.run(sums, self.gain)
        return replace(outputs, attenuation=steps)

    def _drop_output(self, counts: WordArray) -> None:
        """Only its sums held anything of it."""


def state_sums(plan: DetectorPlan, samples: SampleArray) -> IntArray:
    """A_k, the sum of each output's kept samples in state k: shape (outputs, 4)."""
    outputs, states = len(samples) // plan.output_samples, list(plan.output_states)
    whole = samples[: outputs * plan.output_samples]
    by_dwell = whole.reshape(outputs, len(states), plan.settings.samples_per_dwell)
    sums = by_dwell[:, :, plan.settings.blanked_samples :].sum(axis=2, dtype=np.uint32)
    return np.asarray(sums @ np.eye(4, dtype=np.int64)[states])


def outputs_of_sums(
    plan: DetectorPlan, sums: IntArray, calibration: Calibration | None = None
) -> Outputs:
    """e = round(2^(f+1) (C + jZ) ((A0 − A2) + j (A3 − A1)) / (2^30 T)), with level and flags.

    int64 is exact here: each product is under 2^60, and each divisor under 2^54.
    """
    calibration = calibration or plan.calibration
    c, z = calibration.cos_psi, calibration.sin_psi
    a0, a1, a2, a3 = sums.T % 2**plan.sum_bits
    total = a0 + a1 + a2 + a3 - plan.kept_per_output * calibration.dark_level
    level = round_ratio(np.maximum(total, 0), plan.kept_per_output)
    beacon = level >= plan.settings.beacon_threshold
    if plan.fixed_divisor is None:
        beacon &= total > 0

    divisor = (plan.fixed_divisor or np.maximum(total, 1)) << (
        ROTATION_FRAC_BITS - plan.frac_bits - 1
    )
    e1 = np.where(beacon, round_ratio(c * (a0 - a2) - z * (a3 - a1), divisor), 0)
    e2 = np.where(beacon, round_ratio(z * (a0 - a2) + c * (a3 - a1), divisor), 0)

    limit = plan.output_one - 1
    flags = np.zeros_like(total)
    flags[~beacon] |= Flag.NO_BEACON.value
    flags[sums.max(axis=1) >= plan.clipped_sum] |= Flag.CLIPPED.value
    flags[(abs(e1) > limit) | (abs(e2) > limit)] |= Flag.LIMITED.value
    pairs = np.stack([e1, e2], axis=-1).clip(-limit, limit)
    if calibration.correction:
        pairs, is_limited = calibration.correction.apply(pairs, plan.frac_bits)
        flags[beacon & is_limited] |= Flag.LIMITED.value
    e1, e2 = np.where(beacon, pairs.T, 0)
    return Outputs(e1, e2, level, flags)


def round_ratio(numerator: IntArray, divisor: IntArray | int) -> IntArray:
    """The nearest integer to numerator / divisor, ties away from zero."""
    return np.asarray(np.sign(numerator) * ((2 * abs(numerator) + divisor) // (2 * divisor)))


def samples_with_sums(plan: DetectorPlan, sums: IntArray, blanked: int = 0) -> SampleArray:
    """The flattest stream whose outputs have these state sums, which have shape (outputs, 4)."""
    base, extra = np.divmod(sums, plan.kept_per_state)
    states = np.array(plan.output_states)
    visit = np.argsort(np.argsort(states, kind="stable")) % (len(states) // 4)
    rank = visit[:, None] * plan.kept_per_dwell + np.arange(plan.kept_per_dwell)
    dwells = np.full((len(sums), len(states), plan.settings.samples_per_dwell), blanked, np.uint16)
    kept = dwells[:, :, plan.settings.blanked_samples :]
    kept[:] = base[:, states, None]
    kept += rank < extra[:, states, None]
    return dwells.reshape(-1)


def exact_outputs_lsb(
    plan: DetectorPlan, sums: IntArray, psi_deg: float, dc_offset_sum: int
) -> ComplexArray:
    """e1 + j e2 with nothing rounded but float64, which is good to 10^-8 LSB."""
    demodulator = Demodulator(phasor(psi_deg), plan.fixed_divisor)
    return plan.output_one * demodulator.outputs(np.asarray(sums - dc_offset_sum / 4))
