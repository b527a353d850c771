"""The widths and loop shapes of a detector receiver's C."""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, ClassVar

from nullform.receiver.detector.monitor import CREEP_BITS, FIRST_COPY_OUTPUTS
from nullform.receiver.detector.plan import DetectorPlan
from nullform_codegen.emit.c_syntax import hexadecimal
from nullform_codegen.emit.layout import Baseline, Layout, is_power_of_two
from nullform_codegen.emit.render import rename
from nullform_codegen.emit.tuning import TUNINGS, Tuning
from nullform_codegen.kinds.detector.case import MonitorOp
from nullform_codegen.kinds.detector.kernels import (
    FieldKernel,
    FrameKernel,
    Kernel,
    LevelEstimate,
    choose_field_kernel,
    choose_frame_kernel,
    choose_kernel,
    estimate_level,
)
from nullform_codegen.kinds.detector.known_answers import SelfTest
from nullform_codegen.kinds.detector.recipes import stimulus_context

MAX_BLOCK = 20
MAX_WRITTEN_STEPS = 5
MIN_PLAIN_DIGIT_BITS = 4
MAX_ESTIMATED_DIGIT_BITS = 8


@dataclass(frozen=True)
class Division:
    """Long division in `steps` digits. The last `spare_bits` of the quotient only round it."""

    steps: int
    digit_bits: int
    spare_bits: int


class DetectorLayout(Layout):
    plan: DetectorPlan
    own_ops: ClassVar[tuple[IntEnum, ...]] = tuple(MonitorOp)
    folder, sum_type = "detector", "uint32_t"

    @property
    def has_mirror(self) -> bool:
        """Whether a fifth sum goes with the four."""
        return False

    @property
    def sum_members(self) -> tuple[str, ...]:
        return (*(f"sum[{state}]" for state in range(4)), *["mirror"] * self.has_mirror)

    @property
    def baseline(self) -> Baseline | None:
        counts, total = (
            self.plan.settings.dark_level,
            self.plan.dc_offset_sum(self.plan.calibration),
        )
        return Baseline(
            "DC offset",
            "dc_offset_sum",
            "BUILT_IN_DC_OFFSET_SUM",
            f"{total}u /* = {counts} * KEPT_PER_OUTPUT; the design's dark_level */",
            "(head & 0xFFFFu) * KEPT_PER_OUTPUT",
            "(dc_offset_sum / KEPT_PER_OUTPUT)",
        )

    @property
    def selftest(self) -> SelfTest:
        return SelfTest(self.plan)

    @property
    def context(self) -> dict[str, Any]:
        test = self.selftest
        return {
            "test": test,
            "answers": test.answers,
            "known_correction": test.correction,
            "first_copy_outputs": FIRST_COPY_OUTPUTS,
            "creep_bits": CREEP_BITS,
        }

    @property
    def harness_context(self) -> dict[str, Any]:
        return stimulus_context(self.plan)

    @property
    def counts_in_word(self) -> str:
        """The expression that takes a sample's counts from `word`."""
        words, text = self.plan.words, "(uint32_t)word" if self.plan.words.bits == 16 else "word"
        steps = []
        if words.shift_bits:
            steps.append(f">> {words.shift_bits}")
        if words.shift_bits + words.field_bits < words.bits:
            steps.append(f"& {hexadecimal(words.largest_count)}")
        if words.flip:
            steps.append(f"^ {hexadecimal(words.flip)}")
        return in_turn(text, steps)

    @property
    def word_of_counts(self) -> str:
        """The inverse of `counts_in_word`, with every other bit set."""
        words, steps = self.plan.words, []
        if words.flip:
            steps.append(f"^ {hexadecimal(words.flip)}")
        if words.shift_bits:
            steps.append(f"<< {words.shift_bits}")
        if words.other_bits:
            steps.append(f"| {hexadecimal(words.other_bits)}")
        return in_turn("counts", steps)

    def counts(self, word: str) -> str:
        return word if self.plan.words.is_plain else f"counts_in({word})"

    @property
    def past_adc_range(self) -> int:
        """The bits that the ADC cannot set, in a word of two samples."""
        unused = 0xFFFF - self.plan.full_scale
        return (unused << 16) | unused

    @property
    def block(self) -> int:
        """Samples to a pass of the portable loop: the size that makes the shortest code."""
        kept = self.plan.kept_per_dwell
        return min(range(12, MAX_BLOCK + 1), key=lambda size: (kept % size + kept // size, -size))

    @property
    def blocks(self) -> int:
        """Passes of that loop, or 0 for a dwell short enough to write out."""
        passes = self.plan.kept_per_dwell // self.block
        return passes if passes > 1 else 0

    @property
    def refusals(self) -> list[tuple[str, str]]:
        """Each condition in which an output is 0, with its flags."""
        plan, faint = self.plan, self._absences
        if plan.beacon_threshold:
            faint.append(f"level < {self.threshold}")
        terms = (each if each.endswith(")") or not faint[1:] else f"({each})" for each in faint)
        joined = " || ".join(terms)
        joined = f"RARELY({joined})" if self.soft_multiply and faint[1:] else joined
        found = [(joined, "TRX_FLAG_NO_BEACON")] if faint else []
        if plan.monitor:
            odd = "TRX_FLAG_INCONSISTENT"
            found.append((f"(given & {odd}) != 0u", f"TRX_FLAG_NO_BEACON | {odd}"))
        return [
            (rename(when, self.settings.prefix), rename(flags, self.settings.prefix))
            for when, flags in found
        ]

    @property
    def _absences(self) -> list[str]:
        return [] if self.plan.fixed_divisor else ["total == 0u"]

    @property
    def has_banks(self) -> bool:
        return self.plan.slot_count > 4

    @property
    def monitored_sums(self) -> str:
        return "rx->finished, rx->second" if self.has_banks else "rx->finished"

    @property
    def slot_table(self) -> str:
        return "sum_of_dwell" if self.has_banks else "state_of_dwell"

    @property
    def guards_frame(self) -> bool:
        """An output of too few or too many frames would pass the monitor's tests."""
        return bool(self.frame_type and self.plan.monitor)

    @property
    def rounding_may_wrap(self) -> bool:
        return 4 * ((1 << self.plan.sum_bits) - 1) + self.plan.kept_per_output // 2 >= 2**32

    @property
    def rounded_level(self) -> str:
        if self.rounding_may_wrap:
            return "((total / 2u) + (KEPT_PER_OUTPUT / 4u)) / (KEPT_PER_OUTPUT / 2u)"
        return "(total + (KEPT_PER_OUTPUT / 2u)) / KEPT_PER_OUTPUT"

    @property
    def total_bits(self) -> int:
        return self.plan.sum_bits + 2

    @cached_property
    def division(self) -> Division:
        divisor_bits = max(self.total_bits, (self.plan.fixed_divisor or 0).bit_length())
        room = max(32 - divisor_bits, 1)
        if self.soft_multiply:
            room = min(room, MAX_ESTIMATED_DIGIT_BITS)
        needed = self.plan.frac_bits + 1
        steps = math.ceil(needed / room)
        digit_bits = math.ceil(needed / steps)
        return Division(steps, digit_bits, steps * digit_bits - self.plan.frac_bits)

    @property
    def kernel(self) -> Kernel | None:
        return choose_kernel(self.plan, TUNINGS[self.settings.cpu]) if self.settings.cpu else None

    @property
    def frame_kernel(self) -> FrameKernel | None:
        return choose_frame_kernel(self.plan, self.kernel) if self.kernel else None

    @property
    def field_kernel(self) -> FieldKernel | None:
        cpu = self.settings.cpu
        return choose_field_kernel(self.plan, TUNINGS[cpu]) if cpu else None

    @property
    def tuning(self) -> Tuning | None:
        cpu = self.settings.cpu
        tuned = self.kernel or self.field_kernel or self.soft_multiply or self.plain_digit_limit
        return TUNINGS[cpu] if cpu and tuned else None

    @property
    def plain_digit_limit(self) -> int | None:
        """The first digit at which trx_read leaves its assembly for plain frames, if it has any.

        With a lower one, no output can round up to its limit. It is one that Thumb-2 can compare.
        """
        bits, cpu = self.division.digit_bits, self.settings.cpu
        if not (cpu and TUNINGS[cpu].has_plain_read) or self.division.steps > MAX_WRITTEN_STEPS:
            return None
        if self.plan.monitor and self.plan.monitor.look_outputs == 1:  # no output is a usual one
            return None
        if self.plan.has_correction:  # the assembly knows only ψ
            return None
        return (1 << bits) - (2 << max(bits - 8, 0)) if bits >= MIN_PLAIN_DIGIT_BITS else None

    @property
    def has_usual_read(self) -> bool:
        """Whether the tuned trx_read has a way of its own for an output that is on time."""
        skips_looks = self.plan.monitor and self.plan.monitor.look_outputs > 1
        return bool(self.plain_digit_limit or (self.tuning and skips_looks))

    @property
    def plain_sum_limit(self) -> int:
        """The clipped sum, cut to the eight leading bits that Thumb-2 can compare."""
        dropped = self.plan.clipped_sum.bit_length() - 8
        return (self.plan.clipped_sum >> dropped) << dropped

    @property
    def has_own_product(self) -> bool:
        return self.soft_multiply

    @property
    def soft_divide(self) -> bool:
        return self.soft_multiply and self.division.digit_bits > 1

    @property
    def level_estimate(self) -> LevelEstimate | None:
        if not self.soft_multiply or is_power_of_two(self.plan.level_divisor):
            return None
        return estimate_level(self.plan.kept_per_output, self.plan.sum_bits + 2)


def in_turn(value: str, steps: list[str]) -> str:
    """`(value step) step`, and so on."""
    for step in steps[:-1]:
        value = f"({value} {step})"
    return f"{value} {steps[-1]}"
