"""A radiometer's test signals: its streams, their recipes for a board, and its self-test."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nullform.arrays import PAIR, IntArray, WordArray
from nullform.receiver.calibration import Calibration, floor_centidb
from nullform.receiver.detector.integer import of_states
from nullform.receiver.outputs import Outputs
from nullform.receiver.radio.pairs import as_rows
from nullform.receiver.radiometer.front_end import RadiometerFrontEnd
from nullform.receiver.radiometer.plan import FULL_SCALE_SUM, RadiometerPlan
from nullform_codegen.cases.recipes import Recipes, hashed
from nullform_codegen.kinds.detector.known_answers import SelfTest, Vectors
from nullform_codegen.kinds.detector.streams import Source
from nullform_codegen.runners.host.library import CompiledReceiver

_SEEDS = 127
"""A seed under 128 takes one byte to send."""


def with_a_floor(plan: RadiometerPlan) -> Calibration:
    """The built-in calibration, with a floor that lies under the test signals if it needs one."""
    return plan.in_use(replace(plan.calibration, dark_level=floor_centidb(plan.clipped_sum / 64)))


def _tones(
    plan: RadiometerPlan, amplitudes: IntArray, size: int, i: IntArray | int, q: IntArray | int
) -> WordArray:
    """Runs of a tone at fs/4, of this size. Each row of amplitudes is an output's, by state."""
    by_sample = amplitudes[:, list(plan.output_states)].repeat(plan.settings.samples_per_dwell, 1)
    places = np.arange(plan.output_samples) % size
    i, q = (
        by_sample * np.array([1, 0, -1, 0])[(places - n) % 4] + it for n, it in enumerate((i, q))
    )
    if plan.words.is_complex:
        return np.stack([i, q], axis=-1).astype(np.int16).view(PAIR).ravel()
    return np.asarray((i + _top(plan)) & plan.words.largest_count, np.uint16).ravel()


def _top(plan: RadiometerPlan) -> int:
    return 1 << (plan.settings.adc_bits - 1)


def _amplitudes(plan: RadiometerPlan, sums: IntArray) -> IntArray:
    return np.asarray(np.rint(_top(plan) * np.sqrt(sums[:, :4] / FULL_SCALE_SUM)), np.int64)


def recipes_of(plan: RadiometerPlan, counts: WordArray) -> Recipes:
    """Each output has each state's amplitude, the spread of its noise, and a seed."""
    sums = of_states(plan.slot_sums(counts))
    amplitudes, peaks = _amplitudes(plan, sums), sums.max(axis=1)
    spreads = np.where(peaks > FULL_SCALE_SUM, 0xFFFF, amplitudes.min(axis=1) // 2)
    terms = np.column_stack([amplitudes, spreads, sums.sum(axis=1) % _SEEDS])
    return Recipes((np.arange(len(sums)) + 1) * plan.output_samples, terms)


def samples_of(plan: RadiometerPlan, recipes: Recipes) -> WordArray:
    """As the board's harness_make."""
    spreads, seeds = recipes.terms[:, 4:5], recipes.terms[:, 5:]
    random = hashed(seeds + np.arange(plan.output_samples)).astype(np.int64)
    i, q = ((half * spreads >> 16) - spreads // 2 for half in (random & 0xFFFF, random >> 16))
    return _tones(plan, recipes.terms, plan.output_samples, i, q)


@dataclass(frozen=True)
class RadiometerSource(Source):
    """A stream that is made for its sums has them only roughly."""

    plan: RadiometerPlan
    front_end, top_dbfs = RadiometerFrontEnd, -6

    def loud(self) -> WordArray:
        return self.stream_of(np.full((self.length, 4), 2 * self.plan.clipped_sum))

    def telling(self) -> WordArray:
        return self.stream_of(self.unflagged_sums(self.length))

    def gross_for(self, totals: IntArray, steps: int = 0) -> IntArray:
        whole, rest = np.divmod(totals, 256 + self.plan.leak_256ths)
        net = np.where(totals < 0, totals, 256 * whole + np.minimum(rest, 256))
        return np.asarray(net + self.plan.floor_sum(self.calibration, steps))

    def as_samples(self, counts: WordArray) -> WordArray:
        if not self.plan.words.is_complex:
            return counts
        parts = np.stack([counts, counts[::-1]], axis=-1) - np.uint16(_top(self.plan))
        return np.asarray(parts).view(PAIR).ravel()

    def within_range(self, samples: WordArray) -> WordArray:
        if not self.plan.words.is_complex:
            return super().within_range(samples)
        return as_rows(samples).clip(-_top(self.plan), _top(self.plan) - 1).view(PAIR).ravel()

    def outputs_of(self, receiver: CompiledReceiver, sums: IntArray) -> Outputs:
        rows = [(*row, *[0] * self.plan.has_mirror) for row in sums.tolist()]
        return Outputs(*np.transpose([receiver.demodulate((row, 0, 0)) for row in rows]))

    def stream_of(self, sums: IntArray) -> WordArray:
        i, q = self.rng.integers(-1, 2, (2, self.plan.output_samples))
        amplitudes = _amplitudes(self.plan, sums.clip(0))
        return _tones(self.plan, amplitudes, self.plan.output_samples, i, q)


@dataclass(frozen=True)
class RadiometerSelfTest(SelfTest):
    plan: RadiometerPlan

    @property
    def calibration(self) -> Calibration:
        return with_a_floor(self.plan)

    @property
    def example_words(self) -> list[int]:
        return self._bases(275, 260, 225, 240)  # an AGC leaves these alone

    def _extremes(self) -> Vectors:
        top = _top(self.plan) - 1
        largest = 0x7FE0 if self.plan.words.is_complex else top
        return {
            "state 0 alone, at full scale": ([top, 0, 0, 0], 0),
            "the largest samples": ([largest - n for n in (7, 7, 60, 33)], 7),
        }

    def _bases(self, *thousandths: int) -> list[int]:
        """Amplitudes, for these shares of the power at which a state is clipped."""
        top = _top(self.plan) * math.sqrt(self.plan.clipped_sum / FULL_SCALE_SUM)
        return [round(top * math.sqrt(part / 1000)) for part in thousandths]

    def _samples(self, base: list[int], ripple: int) -> WordArray:
        size = self.plan.settings.samples_per_dwell
        extra = self.ripple_step * (np.arange(self.plan.output_samples) % size) & ripple
        return _tones(self.plan, np.array([base]), size, extra, 0)
