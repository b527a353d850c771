"""Sample streams that press on each part of the receiver, and the rounding errors in them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nullform.arrays import ComplexArray, IntArray, WordArray
from nullform.design.schema import FrontEndSection
from nullform.receiver.calibration import Calibration
from nullform.receiver.detector.front_end import DetectorFrontEnd
from nullform.receiver.detector.integer import exact_outputs_lsb, samples_with_sums
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.front_end import FrontEnd
from nullform.receiver.ideal import phasor
from nullform.receiver.outputs import Outputs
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

    front_end: ClassVar[type[FrontEnd]] = DetectorFrontEnd
    top_dbfs: ClassVar[float] = 0
    """The receiver flags a level over this as clipped."""

    def beacon(self) -> WordArray:
        """A noisy beacon in all directions, from faint to well up the ADC's range."""
        front_end = self._front_end(-4, 20)
        # Simulating is far slower than checking, so long streams repeat themselves.
        fresh = min(self.length, max(_BEACON_SAMPLES // self.plan.output_samples, 4))
        level = 10 ** self.rng.uniform(-0.7, 0, fresh)
        ratio = self.plan.ideal.modulator.in_phase(self._in_disc(fresh, 1.1))
        frames = np.arange(fresh).repeat(self.plan.settings.frames_per_output)
        samples = front_end.samples(level[frames], (level * ratio)[..., frames], self.rng)
        return np.resize(self.plan.words.decode(samples), self._size)

    def steady(self) -> WordArray:
        """A noisy beacon of one level, which goes slowly round the crossover."""
        front_end = self._front_end(-6, 30)
        turns = np.arange(self.length).repeat(self.plan.settings.frames_per_output) / 200
        ratio = self.plan.ideal.modulator.in_phase(0.2 * np.exp(2j * np.pi * turns))
        return self.plan.words.decode(front_end.samples(np.ones(len(turns)), ratio, self.rng))

    def random(self) -> WordArray:
        return self._random(2**self.plan.settings.adc_bits - 1)

    def random_16_bit(self) -> WordArray:
        return self._random(self._largest)

    def loud(self) -> WordArray:
        return np.full(self._size, self.plan.full_scale, np.uint16)

    def telling(self) -> WordArray:
        """It shows any slip in the calibration or the sums."""
        samples = self.random_16_bit()
        samples[: self.plan.settings.samples_per_dwell] //= 2
        return samples

    def spikes(self) -> WordArray:
        """Rare samples past the ADC's range, among others from empty to nearly full."""
        floor = self.rng.choice([0, self.plan.full_scale // 2, self.plan.full_scale], self.length)
        samples = floor.astype(np.uint16).repeat(self.plan.output_samples)
        where = self.rng.integers(0, self._size, 2 * self.length)
        heights = (1 << self.rng.integers(0, 17, len(where))) - self.rng.integers(0, 3, len(where))
        samples[where] = (samples[where] + heights).clip(0, self._largest)
        return self.as_samples(samples)

    def no_signal(self) -> IntArray:
        """Totals within a few counts of no beacon, of the threshold, and of a step in level."""
        kept = self.plan.level_divisor
        edges = [0, 0, kept // 2, self.plan.beacon_threshold * kept - kept // 2]
        totals = self.rng.choice(edges, self.length) + self.rng.integers(-2, 4, self.length)
        shares = self.rng.dirichlet(np.full(4, 0.5), self.length)
        sums = self.rng.multinomial(self.gross_for(totals).clip(0), shares)
        sums[::7] = 0
        return np.asarray(sums)

    def full_scale(self) -> IntArray:
        """Sums on either side of clipping, and the largest that there are."""
        top = self.plan.clipped_sum
        choices = [top - 1, top, top + 1, self.plan.largest_sum, top // 2]
        sums = self.rng.choice(choices, (self.length, 4), p=[0.4, 0.15, 0.05, 0.1, 0.3])
        sums[::8] = self.plan.largest_sum
        return np.asarray(sums)

    def one_state(self) -> IntArray:
        sums = np.zeros((self.length, 4), np.int64)
        levels = np.maximum(self._log_uniform(4 * self.plan.largest_sum, self.length), 1)
        sums[np.arange(self.length), np.arange(self.length) % 4] = levels
        return np.asarray(sums)

    def ties(self) -> IntArray:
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
        return np.asarray(sums)

    def limits(self) -> IntArray:
        """Either output within an LSB or two of either limit."""
        edge = 1 - self.rng.uniform(-1.5, 2.5, self.length) / self.plan.output_one
        outputs = edge + 1j * self.rng.uniform(-0.4, 0.4, self.length)
        outputs *= 1j ** (np.arange(self.length) % 4)
        totals = self.rng.integers(self.plan.largest_sum // 2, self.plan.largest_sum, self.length)
        return self.sums_giving(outputs, totals)

    def unflagged_sums(self, count: int) -> IntArray:
        """Sums within the ADC's range, for outputs all over the square in which none is limited."""
        outputs = self.rng.uniform(-1, 1, 2 * count).view(complex)
        if self.plan.fixed_divisor:
            outputs *= min(self.plan.clipped_sum / self.plan.fixed_divisor, 1)
        headroom = 4 * self.plan.clipped_sum - self._dc_offset_sum
        totals = self.rng.uniform(0.1, 1, count) * max(headroom, 0) / (1 + 2 * abs(outputs))
        return self.sums_giving(outputs, totals.astype(np.int64))

    def _sums_near_ties(self, candidates: int) -> IntArray:
        """Of many random sums for each output, choose the one that lies nearest to a tie."""
        count = self.length * candidates
        totals = self._log_uniform(3 * self.plan.largest_sum, self.length).repeat(candidates)
        sums = self.sums_giving(self._in_disc(count, 1), totals + self.rng.integers(0, 99, count))
        exact = exact_outputs_lsb(self.plan, sums, self.calibration.psi_deg, self.calibration)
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
        spare = (self.gross_for(totals) - abs(in_phase) - abs(lagging)) // 2
        # This leaves no alternating sum, where it can, so that the monitor passes the output.
        even = ((spare + (abs(lagging) - abs(in_phase)) // 2) // 2).clip(0, spare.clip(0))
        odd = spare - even
        numerators = np.stack([in_phase, -lagging, -in_phase, lagging], axis=-1).clip(0)
        return np.asarray(numerators + np.stack([even, odd, even, odd], axis=-1)).clip(
            0, self.plan.largest_sum
        )

    def gross_for(self, totals: IntArray, steps: int = 0) -> IntArray:
        """The total of four sums that gives this T, behind so many of the attenuator's steps."""
        return totals + self._dc_offset_sum

    def as_samples(self, counts: WordArray) -> WordArray:
        return counts

    def within_range(self, samples: WordArray) -> WordArray:
        return samples.clip(0, self.plan.full_scale)

    def outputs_of(self, receiver: CompiledReceiver, sums: IntArray) -> Outputs:
        return receiver.run(self.plan.words.encode(samples_with_sums(self.plan, sums)))

    def stream_of(self, sums: IntArray) -> WordArray:
        blanked = int(self.rng.choice([1, self.plan.full_scale, self._largest]))
        return samples_with_sums(self.plan, sums.clip(0, self.plan.largest_sum), blanked)

    def _front_end(self, level_db: float, snr_db: float) -> FrontEnd:
        settings = FrontEndSection(level_dbfs=self.top_dbfs + level_db, snr_db=snr_db)
        return self.front_end(self.plan, settings)

    def _random(self, largest: int) -> WordArray:
        return self.as_samples(self.rng.integers(0, largest, self._size, np.uint16, endpoint=True))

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
        return self.plan.dc_offset_sum(self.calibration)


def _as_stream(sums_of: Callable[[Source], IntArray]) -> Callable[[Source], WordArray]:
    return lambda source: source.stream_of(sums_of(source))


EDGES: dict[str, Callable[[Source], IntArray]] = {
    "no signal": Source.no_signal,
    "full scale": Source.full_scale,
    "one state": Source.one_state,
    "rounding ties": Source.ties,
    "limiting": Source.limits,
}
"""These streams are made for their sums."""
STREAMS: dict[str, Callable[[Source], WordArray]] = {
    "beacon": Source.beacon,
    "random": Source.random,
    "random 16-bit": Source.random_16_bit,
    "spikes": Source.spikes,
} | {name: _as_stream(sums_of) for name, sums_of in EDGES.items()}


def rounding_errors_lsb(
    source: Source, receiver: CompiledReceiver
) -> tuple[ComplexArray, ComplexArray]:
    receiver.calibrate(source.calibration.record())
    outputs = int(np.clip(2**23 // source.plan.output_samples, 512, 20_000))
    typical = _errors_lsb(source, receiver, source.unflagged_sums(outputs))
    return typical, _errors_lsb(source, receiver, _worst_sums(source))


def _worst_sums(source: Source) -> IntArray:
    """Climb toward outputs that are on a tie just where the rounded ψ pulls them off it."""
    plan, calibration = source.plan, source.calibration
    rotation = complex(calibration.cos_psi, calibration.sin_psi) / 2**30
    sums = source.unflagged_sums(_SEARCH_CANDIDATES)
    for _ in range(_CLIMBS):
        exact = exact_outputs_lsb(plan, sums, plan.psi_deg, calibration).view(float)
        turned = (rotation * exact_outputs_lsb(plan, sums, 0, calibration)).view(float)
        predicted = abs(np.rint(turned) - exact) * (abs(turned) < plan.output_one - 1)
        best = sums[np.argsort(-predicted.reshape(-1, 2).max(axis=1), kind="stable")[:64]]
        moves = source.rng.integers(-40, 41, (256, *best.shape))
        moves[0] = 0
        sums = (best + moves).reshape(-1, 4).clip(0, plan.clipped_sum - 1)
    return best


def _errors_lsb(source: Source, receiver: CompiledReceiver, sums: IntArray) -> ComplexArray:
    plan, errors = source.plan, []
    pieces = min(len(sums) * plan.output_samples // _BATCH_SAMPLES + 1, len(sums))
    for batch in np.array_split(sums, pieces):
        outputs = source.outputs_of(receiver, batch)
        exact = exact_outputs_lsb(plan, batch, plan.psi_deg, source.calibration)
        errors.append((outputs.as_complex() - exact)[outputs.flags == 0])
    return np.concatenate(errors)
