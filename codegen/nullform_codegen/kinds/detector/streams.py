"""Sample streams that press on each part of the receiver, and the rounding errors in them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nullform.arrays import ComplexArray, IntArray, SampleArray
from nullform.design.schema import FrontEndSection
from nullform.receiver.calibration import Calibration
from nullform.receiver.detector.front_end import DetectorFrontEnd
from nullform.receiver.detector.integer import exact_outputs_lsb, samples_with_sums
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.ideal import phasor
from nullform_codegen.runners.host.library import CompiledReceiver

_TIE_CANDIDATES = 24
_BEACON_SAMPLES = 2**17
_BATCH_SAMPLES = 2**20
_SEARCH_CANDIDATES = 200_000
_CLIMBS = 12


@dataclass(frozen=True)
class Source:
    """Draws `length` outputs of each kind of stream, for a receiver under one calibration."""

    plan: DetectorPlan
    calibration: Calibration
    length: int
    rng: np.random.Generator

    def beacon(self) -> SampleArray:
        """A noisy beacon in all directions, from faint to well up the ADC's range."""
        front_end = DetectorFrontEnd(self.plan, FrontEndSection(level_dbfs=-4, snr_db=20))
        # Simulating is far slower than checking, so long streams repeat themselves.
        fresh = min(self.length, max(_BEACON_SAMPLES // self.plan.output_samples, 4))
        level = 10 ** self.rng.uniform(-0.7, 0, fresh)
        ratio = self.plan.ideal.modulator.in_phase(self._in_disc(fresh, 1.1))
        frames = np.arange(fresh).repeat(self.plan.settings.frames_per_output)
        samples = front_end.samples(level[frames], (level * ratio)[..., frames], self.rng)
        return np.resize(self.plan.words.decode(samples), self._size)

    def steady(self) -> SampleArray:
        """A noisy beacon of one level, which goes slowly round the crossover."""
        front_end = DetectorFrontEnd(self.plan, FrontEndSection())
        turns = np.arange(self.length).repeat(self.plan.settings.frames_per_output) / 200
        ratio = self.plan.ideal.modulator.in_phase(0.2 * np.exp(2j * np.pi * turns))
        return self.plan.words.decode(front_end.samples(np.ones(len(turns)), ratio, self.rng))

    def random(self) -> SampleArray:
        return self.rng.integers(0, self.plan.full_scale, self._size, np.uint16, endpoint=True)

    def random_16_bit(self) -> SampleArray:
        return self.rng.integers(0, self._largest, self._size, np.uint16, endpoint=True)

    def spikes(self) -> SampleArray:
        """Rare samples past the ADC's range, among others from empty to nearly full."""
        floor = self.rng.choice([0, self.plan.full_scale // 2, self.plan.full_scale], self.length)
        samples = floor.astype(np.uint16).repeat(self.plan.output_samples)
        where = self.rng.integers(0, self._size, 2 * self.length)
        heights = (1 << self.rng.integers(0, 17, len(where))) - self.rng.integers(0, 3, len(where))
        samples[where] = (samples[where] + heights).clip(0, self._largest)
        return samples

    def no_signal(self) -> SampleArray:
        """Totals within a few counts of no beacon, of the threshold, and of a step in level."""
        kept = self.plan.kept_per_output
        edges = [0, 0, kept // 2, self.plan.beacon_threshold * kept - kept // 2]
        totals = self.rng.choice(edges, self.length) + self.rng.integers(-2, 4, self.length)
        shares = self.rng.dirichlet(np.full(4, 0.5), self.length)
        sums = self.rng.multinomial((totals + self._dc_offset_sum).clip(0), shares)
        sums[::7] = 0
        return self._stream(sums)

    def full_scale(self) -> SampleArray:
        """Sums on either side of clipping, and the largest that there are."""
        top = self.plan.clipped_sum
        choices = [top - 1, top, top + 1, self.plan.largest_sum, top // 2]
        sums = self.rng.choice(choices, (self.length, 4), p=[0.4, 0.15, 0.05, 0.1, 0.3])
        sums[::8] = self.plan.largest_sum
        return self._stream(sums)

    def one_state(self) -> SampleArray:
        sums = np.zeros((self.length, 4), np.int64)
        levels = np.maximum(self._log_uniform(4 * self.plan.largest_sum, self.length), 1)
        sums[np.arange(self.length), np.arange(self.length) % 4] = levels
        return self._stream(sums)

    def ties(self) -> SampleArray:
        """Outputs on a rounding tie where the sums allow one, and next to one elsewhere."""
        sums = self._sums_near_ties(_TIE_CANDIDATES)
        period = 4 * self.plan.output_one
        max_multiple = (2 * self.plan.largest_sum - self._dc_offset_sum) // period
        is_on_axis = self.calibration.cos_psi * self.calibration.sin_psi == 0
        if max_multiple > 0 and is_on_axis and not self.plan.fixed_divisor:
            # With T = m · 2^(f+2), any odd multiple of m lands exactly on a half.
            multiples = self.rng.integers(1, max_multiple, len(sums[::2]), endpoint=True)
            radius = self.plan.output_one // 2
            odd = 2 * self.rng.integers(-radius, radius, (2, len(multiples))) + 1
            sums[::2] = self._sums(multiples * period, *(multiples * odd))
        return self._stream(sums)

    def limits(self) -> SampleArray:
        """Either output within an LSB or two of either limit."""
        edge = 1 - self.rng.uniform(-1.5, 2.5, self.length) / self.plan.output_one
        outputs = edge + 1j * self.rng.uniform(-0.4, 0.4, self.length)
        outputs *= 1j ** (np.arange(self.length) % 4)
        totals = self.rng.integers(self.plan.largest_sum // 2, self.plan.largest_sum, self.length)
        return self._stream(self.sums_giving(outputs, totals))

    def unflagged_sums(self, count: int) -> IntArray:
        """Sums within the ADC's range, for outputs all over the square in which none is limited."""
        outputs = self.rng.uniform(-1, 1, 2 * count).view(complex)
        if self.plan.fixed_divisor:
            outputs *= min(self.plan.clipped_sum / self.plan.fixed_divisor, 1)
        headroom = self.plan.kept_per_output * self.plan.full_scale - self._dc_offset_sum
        totals = self.rng.uniform(0.1, 1, count) * max(headroom, 0) / (1 + 2 * abs(outputs))
        return self.sums_giving(outputs, totals.astype(np.int64))

    def _sums_near_ties(self, candidates: int) -> IntArray:
        """Of many random sums for each output, choose the one that lies nearest to a tie."""
        count = self.length * candidates
        totals = self._log_uniform(3 * self.plan.largest_sum, self.length).repeat(candidates)
        sums = self.sums_giving(self._in_disc(count, 1), totals + self.rng.integers(0, 99, count))
        exact = exact_outputs_lsb(self.plan, sums, self.calibration.psi_deg, self._dc_offset_sum)
        distance = np.minimum(abs(exact.real % 1 - 0.5), abs(exact.imag % 1 - 0.5))
        nearest = distance.reshape(self.length, candidates).argmin(axis=1)
        return np.asarray(sums[np.arange(self.length) * candidates + nearest])

    def sums_giving(self, outputs: ComplexArray, totals: IntArray) -> IntArray:
        numerator = (
            outputs * phasor(-self.calibration.psi_deg) * (self.plan.fixed_divisor or totals) / 2
        )
        return self._sums(totals, *np.rint([numerator.real, numerator.imag]).astype(np.int64))

    def _sums(self, totals: IntArray, in_phase: IntArray, lagging: IntArray) -> IntArray:
        """Sums with this T, A0 − A2 and A3 − A1, as nearly as their range allows."""
        spare = (totals + self._dc_offset_sum - abs(in_phase) - abs(lagging)) // 2
        # This leaves no alternating sum, where it can, so that the monitor passes the output.
        even = ((spare + (abs(lagging) - abs(in_phase)) // 2) // 2).clip(0, spare.clip(0))
        odd = spare - even
        numerators = np.stack([in_phase, -lagging, -in_phase, lagging], axis=-1).clip(0)
        return np.asarray(numerators + np.stack([even, odd, even, odd], axis=-1)).clip(
            0, self.plan.largest_sum
        )

    def _stream(self, sums: IntArray) -> SampleArray:
        blanked = int(self.rng.choice([1, self.plan.full_scale, self._largest]))
        return samples_with_sums(self.plan, sums.clip(0, self.plan.largest_sum), blanked)

    def _in_disc(self, count: int, radius: float) -> ComplexArray:
        turns = self.rng.random(count)
        return np.asarray(radius * np.sqrt(self.rng.random(count)) * np.exp(2j * np.pi * turns))

    def _log_uniform(self, largest: int, count: int) -> IntArray:
        return (float(largest) ** self.rng.random(count) ** 0.5).astype(np.int64)

    @property
    def _largest(self) -> int:
        return self.plan.words.largest_count

    @property
    def _size(self) -> int:
        return self.length * self.plan.output_samples

    @property
    def _dc_offset_sum(self) -> int:
        return self.plan.kept_per_output * self.calibration.dark_level


STREAMS: dict[str, Callable[[Source], SampleArray]] = {
    "beacon": Source.beacon,
    "random": Source.random,
    "random 16-bit": Source.random_16_bit,
    "spikes": Source.spikes,
    "no signal": Source.no_signal,
    "full scale": Source.full_scale,
    "one state": Source.one_state,
    "rounding ties": Source.ties,
    "limiting": Source.limits,
}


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
