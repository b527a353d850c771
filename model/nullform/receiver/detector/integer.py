"""A detector receiver's integer model: the one right answer for every stream."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from nullform.arrays import ComplexArray, IntArray, SampleArray, WordArray
from nullform.receiver.calibration import ROTATION_FRAC_BITS, Calibration
from nullform.receiver.detector.monitor import OutputSums, Watch
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.gain_control import Setting
from nullform.receiver.ideal import Demodulator, phasor
from nullform.receiver.outputs import Model, Outputs
from nullform.receiver.plan import Flag


class DetectorModel(Model):
    plan: DetectorPlan

    def __init__(self, plan: DetectorPlan, calibration: Calibration | None = None) -> None:
        super().__init__(plan, calibration)
        self._monitor = IntegrityMonitor(plan)

    def _run_outputs(self, counts: WordArray) -> Outputs:
        plan, slots = self.plan, self.plan.slot_sums(counts)
        sums, steps, settings = of_states(slots), None, [self.gain]
        if control := plan.gain_control:
            for move in control.moves(plan.adc_sums(sums)).tolist():
                settings.append(control.after(settings[-1], move))
            steps = np.array([each.steps for each in settings[1:]], np.int64)
            self.gain = settings.pop()
        given, gains = self._monitor.flags_of(slots), gain_words(settings)
        outputs = outputs_of_sums(plan, sums, self.calibration, given, gains)
        return replace(outputs, attenuation=steps)

    def _drop_output(self, counts: WordArray) -> None:
        """Only its sums held anything of it."""


class IntegrityMonitor:
    """The integrity monitor's members, as they go on from output to output."""

    def __init__(self, plan: DetectorPlan) -> None:
        self._limits = plan.monitor
        self.members = dict.fromkeys(plan.monitor.members if plan.monitor else (), 0)

    def flags_of(self, slots: IntArray) -> IntArray:
        """Each row has the sums of an output that is read."""
        if not self._limits:
            return np.zeros(len(slots), np.int64)
        return np.array([self.take(each) for each in as_sums(slots)], np.int64)

    def watch(self, sums: OutputSums) -> Watch:
        assert self._limits
        return Watch(self._limits, self.members, sums)

    def take(self, sums: OutputSums) -> int:
        watch = self.watch(sums)
        self.members = watch.after()
        return watch.flags


def as_sums(slots: IntArray) -> list[OutputSums]:
    second = slots[:, 4 : slots.shape[1] // 4 * 4]
    return list(map(OutputSums, of_states(slots)[:, :4].tolist(), second.tolist()))


def gain_words(settings: Iterable[Setting]) -> IntArray:
    """As trx_t holds the AGC's setting during an output."""
    return np.array([256 * each.settling_outputs + each.steps for each in settings], np.int64)


def thresholds_at(plan: DetectorPlan, gains: IntArray | int) -> IntArray:
    steps, places = np.unique(gains % 256, return_inverse=True)
    each = np.array([plan.threshold_at(n) for n in steps.tolist()], np.int64)
    return each[places].reshape(np.shape(gains))


def of_states(slots: IntArray) -> IntArray:
    """A_k, from each state's sum in each of the monitor's banks. Any further sum stays last."""
    return np.hstack([slots[:, :4] + slots[:, 4:8], slots[:, 8:]]) if slots.shape[1] >= 8 else slots


def outputs_of_sums(
    plan: DetectorPlan,
    sums: IntArray,
    calibration: Calibration | None = None,
    given_flags: IntArray | int = 0,
    gains: IntArray | int = 0,
    thresholds: IntArray | int | None = None,
) -> Outputs:
    """e = round(2^(f+1) (C + jZ) ((A0 − A2) + j (A3 − A1)) / (2^30 T)), with level and flags.

    The thresholds follow from the gains unless they are given. int64 is exact here: each product is
    under 2^60, and each divisor under 2^54.
    """
    calibration = calibration or plan.calibration
    c, z = calibration.cos_psi, calibration.sin_psi
    a0, a1, a2, a3 = sums.T[:4] % 2**plan.sum_bits
    total, own = plan.totals(sums, calibration, gains)
    level = round_ratio(np.maximum(total, 0), plan.level_divisor)
    thresholds = thresholds_at(plan, gains) if thresholds is None else thresholds
    beacon = (level >= thresholds) & (own == 0)
    if plan.fixed_divisor is None:
        beacon &= total > 0
    given = given_flags * bool(plan.monitor) + np.zeros_like(total)
    is_told = beacon | (own >= Flag.NO_FLOOR.value)
    flags = own | given & Flag.CLIPPED.value | (given & Flag.INCONSISTENT.value) * is_told
    beacon &= flags < Flag.INCONSISTENT

    divisor = (plan.fixed_divisor or np.maximum(total, 1)) << (
        ROTATION_FRAC_BITS - plan.frac_bits - 1
    )
    e1 = np.where(beacon, round_ratio(c * (a0 - a2) - z * (a3 - a1), divisor), 0)
    e2 = np.where(beacon, round_ratio(z * (a0 - a2) + c * (a3 - a1), divisor), 0)

    limit = plan.output_one - 1
    flags[~beacon] |= Flag.NO_BEACON.value
    flags[plan.adc_sums(sums).max(axis=1) >= plan.clipped_sum] |= Flag.CLIPPED.value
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
    """The flattest stream whose outputs have these rows of sums, by state or by slot."""
    count, frames = sums.shape[1], plan.settings.frames_per_output
    base, extra = np.divmod(sums, plan.kept_per_output // count)
    states = np.array((plan.slots if count > 4 else plan.states) * frames)
    visit = np.argsort(np.argsort(states, kind="stable")) % (len(states) // count)
    rank = visit[:, None] * plan.kept_per_dwell + np.arange(plan.kept_per_dwell)
    dwells = np.full((len(sums), len(states), plan.settings.samples_per_dwell), blanked, np.uint16)
    kept = dwells[:, :, plan.settings.blanked_samples :]
    kept[:] = base[:, states, None]
    kept += rank < extra[:, states, None]
    return dwells.reshape(-1)


def exact_outputs_lsb(
    plan: DetectorPlan, sums: IntArray, psi_deg: float, calibration: Calibration
) -> ComplexArray:
    """e1 + j e2 with nothing rounded but float64, which is good to 10^-8 LSB."""
    totals = plan.fixed_divisor or plan.totals(sums, calibration, 0)[0]
    scale = plan.output_one / np.where(totals > 0, totals, np.inf)
    return np.asarray(scale * Demodulator(phasor(psi_deg), 1).outputs(sums.astype(float)))
