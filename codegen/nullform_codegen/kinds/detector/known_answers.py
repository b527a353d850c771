"""The self-test's vectors, with the integer model's answers."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from nullform.arrays import WordArray
from nullform.receiver.calibration import Calibration
from nullform.receiver.detector.integer import DetectorModel, gain_words, of_states, outputs_of_sums
from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.gain_control import Setting
from nullform_codegen.cases.agc import KnownGain
from nullform_codegen.cases.calibration import KnownCorrection, with_sample_correction
from nullform_codegen.emit.c_syntax import initialiser

WAYS = 3
"""Each vector goes in by trx_feed at both alignments, and by trx_step."""


@dataclass(frozen=True)
class KnownAnswer:
    name: str
    base: list[int]
    ripple: int
    ways: list["KnownWay"]


class KnownWay(NamedTuple):
    output: list[int]
    angles: list[int] | None
    gain: KnownGain | None


Vectors = dict[str, tuple[list[int], int]]
"""Each has a base for each state, and a ripple."""


@dataclass(frozen=True)
class SelfTest:
    plan: DetectorPlan
    ripple_step: ClassVar[int] = 37

    @property
    def calibration(self) -> Calibration:
        return self.plan.calibration

    @cached_property
    def answers(self) -> list[KnownAnswer]:
        plan, answers, model = self.plan, [], DetectorModel(self.plan, self.calibration)
        for name, (base, ripple) in self._vectors().items():
            ways = []
            for _ in range(WAYS):
                during, outputs = model.gain, model.run(self._samples(base, ripple))
                angles = outputs.angles(plan)[0].tolist() if plan.angle_map else None
                gain = KnownGain.of(during, model.gain) if plan.agc else None
                ways.append(KnownWay(outputs.table()[0].tolist(), angles, gain))
            answers.append(KnownAnswer(name, base, ripple, ways))
        return answers

    @property
    def correction(self) -> KnownCorrection:
        plan, last = self.plan, self.answers[-1].ways[-1].gain
        calibration = with_sample_correction(self.calibration)
        sums = of_states(plan.slot_sums(self._samples(self._bases(640, 560, 360, 440), 0)))
        gains = gain_words([Setting(*last[1:]) if last else Setting()])
        e1, e2, _, _ = outputs_of_sums(plan, sums, calibration, 0, gains).table()[0].tolist()
        members = [initialiser(sums[0, :4]), *(f"{each}u" for each in (*sums[0, 4:], 1, 0))]
        return KnownCorrection(calibration.record(), f"{{{', '.join(members)}}}", e1, e2)

    @property
    def example_words(self) -> list[int]:
        """One for each state, for the example program's beacon."""
        buffer = self.plan.words.encode(np.array(self._bases(550, 520, 450, 480), np.uint16))
        return [int(word) for word in buffer[:: self.plan.words.stride]]

    def _vectors(self) -> Vectors:
        vectors = {
            "a beacon near the crossover": (self._bases(510, 493, 490, 507), 15),
            "one side of it": (self._bases(640, 560, 360, 440), 7),
            "the other side": (self._bases(301, 377, 699, 623), 3),
            "a state that is out of step": (self._bases(301, 677, 699, 623), 3),
            "darkness": ([0, 0, 0, 0], 0),
        } | self._extremes()
        if 2 * self.plan.settings.dark_level > self.plan.full_scale:  # all may lie under it
            return {"every state at full scale": ([self.plan.full_scale] * 4, 0)} | vectors
        return vectors

    def _extremes(self) -> Vectors:
        plan, spare_bits = self.plan, 16 - self.plan.words.field_bits
        largest = [counts >> spare_bits for counts in (0xFF00, 0xFF00, 0xC123, 0xEDCB)]
        return {
            "state 0 alone, at full scale": ([plan.full_scale, 0, 0, 0], 0),
            "state 1 alone, at the largest sample": ([0, plan.words.largest_count, 0, 0], 0),
            "the largest sums": (largest, 0xFF >> spare_bits),
        }

    def _bases(self, *thousandths: int) -> list[int]:
        """Levels part of the way across the range in which no output is limited."""
        plan = self.plan
        lowest = min(plan.settings.dark_level, plan.full_scale - 16)
        span = plan.full_scale - 16 - lowest
        if plan.fixed_divisor:
            unlimited = min(plan.fixed_divisor // (2 * plan.kept_per_state), span)
            lowest, span = lowest + (span - unlimited) // 2, unlimited
        return [lowest + span * part // 1000 for part in thousandths]

    def _samples(self, base: list[int], ripple: int) -> WordArray:
        dwell = self.ripple_step * np.arange(self.plan.settings.samples_per_dwell) & ripple
        counts = np.array(base)[list(self.plan.output_states), None] + dwell
        return np.asarray(counts, np.uint16).ravel()
