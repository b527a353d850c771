"""Range analysis: every width and loop shape of one design's C, decided before any rendering."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

from nullform.design.schema import CodegenSection
from nullform.receiver.angle_map import INPUT_FRAC_BITS
from nullform.receiver.plan import ReceiverPlan
from nullform.version import VERSION
from nullform_codegen.emit.c_syntax import hexadecimal
from nullform_codegen.emit.tuning import TUNINGS, Tuning
from nullform_codegen.kinds.detector.kernels import (
    FieldKernel,
    Kernel,
    LevelEstimate,
    choose_field_kernel,
    choose_kernel,
    estimate_level,
)

MAX_BLOCK = 20
MAX_WRITTEN_STEPS = 5
MIN_PLAIN_DIGIT_BITS = 4
MAX_ESTIMATED_DIGIT_BITS = 8
_STDIO_NAMES = re.compile(r"fpos(64)?|off64|wint|stdarg|cookie_\w+")


@dataclass(frozen=True)
class Division:
    """Long division in `steps` digits. The last `spare_bits` of the quotient only round it."""

    steps: int
    digit_bits: int
    spare_bits: int


@dataclass(frozen=True)
class Angles:
    terms: int
    stretch: str
    input_scale: int
    reach: int
    reach_squared: int
    sum_bits: int
    is_unrolled: bool
    digits: list[int]
    """With no long multiply, a partial sum's low bits are taken in pieces of these widths."""

    @property
    def has_headroom(self) -> bool:
        """For two more bits, the sign, and what rounding adds."""
        return self.sum_bits <= 28


def unsigned_type(largest: int) -> str:
    return next(f"uint{bits}_t" for bits in (8, 16, 32) if largest < 2**bits)


def is_power_of_two(value: int) -> bool:
    return value.bit_count() == 1


@dataclass(frozen=True)
class Layout:
    plan: ReceiverPlan
    settings: CodegenSection
    version: str = VERSION

    @property
    def options(self) -> list[tuple[str, str]]:
        """Every choice that shapes the code, for its banner."""
        values = dict(self.plan.settings) | {"psi_deg": self.plan.psi_deg}
        for table in (self.plan.adc, self.plan.agc, self.plan.carrier, self.settings):
            values |= dict(table or {})
        del values["clock_hz"]  # it shapes only the report
        values["cpu"] = values["cpu"] or "portable"
        return [(key, _spell(value)) for key, value in values.items() if value is not None]

    @property
    def clashes_with_stdio(self) -> bool:
        return bool(_STDIO_NAMES.fullmatch(self.settings.prefix))

    @property
    def dwells(self) -> int:
        return len(self.plan.states)

    @property
    def dwell_type(self) -> str:
        return unsigned_type(self.dwells - 1)

    @property
    def frame_type(self) -> str | None:
        """None if every frame ends an output, and so need not be counted."""
        frames = self.plan.settings.frames_per_output
        return unsigned_type(frames - 1) if frames > 1 else None

    @property
    def offset_type(self) -> str:
        return unsigned_type(self.plan.settings.samples_per_dwell - 1)

    @property
    def pin_type(self) -> str:
        return unsigned_type(max(self.plan.settings.pin_codes))

    @property
    def pin_sequence(self) -> list[int]:
        return [self.plan.settings.pin_codes[state] for state in self.plan.states]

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
        return _in_turn(text, steps)

    @property
    def word_of_counts(self) -> str:
        """Its inverse, with every other bit set."""
        words, steps = self.plan.words, []
        if words.flip:
            steps.append(f"^ {hexadecimal(words.flip)}")
        if words.shift_bits:
            steps.append(f"<< {words.shift_bits}")
        if words.other_bits:
            steps.append(f"| {hexadecimal(words.other_bits)}")
        return _in_turn("counts", steps)

    def strided(self, samples: str) -> str:
        """The words that this many samples span."""
        stride = f"{self.settings.prefix.upper()}_SAMPLE_STRIDE"
        return f"{samples} * {stride}" if self.plan.words.stride > 1 else samples

    def counts(self, word: str) -> str:
        return word if self.plan.words.is_plain else f"counts_in({word})"

    @property
    def past_adc_range(self) -> int:
        """In a word of two samples, the bits that the ADC cannot set."""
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
    def pairs_per_pass(self) -> int:
        """Of an I/Q receiver's loop in assembly, which has no code for a remainder."""
        return next(size for size in (3, 2, 1) if self.plan.kept_per_dwell // 2 % size == 0)

    @property
    def window_db(self) -> str:
        return "{:g} to {:g}".format(*self.plan.window_db)

    @property
    def no_beacon(self) -> str | None:
        """The condition for NO_BEACON, if there is any."""
        has_threshold = self.plan.settings.beacon_threshold > 0
        if self.plan.fixed_divisor:
            return "level < BEACON_THRESHOLD" if has_threshold else None
        return "(total == 0u) || (level < BEACON_THRESHOLD)" if has_threshold else "total == 0u"

    @cached_property
    def division(self) -> Division:
        divisor_bits = max(self.plan.sum_bits + 2, (self.plan.fixed_divisor or 0).bit_length())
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
    def field_kernel(self) -> FieldKernel | None:
        cpu = self.settings.cpu
        return choose_field_kernel(self.plan, TUNINGS[cpu]) if cpu else None

    @property
    def tuning(self) -> Tuning | None:
        """The CPU's tuning, unless it has nothing to offer this design."""
        cpu = self.settings.cpu
        if self.plan.carrier:
            return TUNINGS[cpu] if cpu and TUNINGS[cpu].mixing_template else None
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
        return (1 << bits) - (2 << max(bits - 8, 0)) if bits >= MIN_PLAIN_DIGIT_BITS else None

    @property
    def plain_sum_limit(self) -> int:
        """The clipped sum, cut to the eight leading bits that Thumb-2 can compare."""
        dropped = self.plan.clipped_sum.bit_length() - 8
        return (self.plan.clipped_sum >> dropped) << dropped

    @property
    def soft_multiply(self) -> bool:
        return self.settings.cpu is not None and not TUNINGS[self.settings.cpu].has_long_multiply

    @property
    def soft_divide(self) -> bool:
        return self.soft_multiply and self.division.digit_bits > 1

    @property
    def level_estimate(self) -> LevelEstimate | None:
        if not self.soft_multiply or is_power_of_two(self.plan.kept_per_output):
            return None
        return estimate_level(self.plan.kept_per_output, self.plan.sum_bits + 2)

    @property
    def angles(self) -> Angles | None:
        fit = self.plan.angle_map
        if fit is None:
            return None
        widening = INPUT_FRAC_BITS - self.plan.frac_bits
        sizes = [sum(abs(value) for row in rows for value in row) for rows in (fit.az, fit.el)]
        fraction_bits, digits = self.plan.frac_bits - fit.reach_shift, []
        if self.soft_multiply:
            widest = 30 - fraction_bits
            digits = [min(widest, left) for left in range(fraction_bits, 0, -widest)]
        return Angles(
            terms=sum(map(len, fit.az)),
            stretch=f"{1 << fit.reach_shift} " if fit.reach_shift else "",
            input_scale=1 << (widening + fit.reach_shift),
            reach=fit.max_error_output >> widening,
            reach_squared=(fit.max_error_output**2) >> (2 * widening),
            sum_bits=max(sizes).bit_length(),
            is_unrolled=self.tuning is not None,
            digits=digits,
        )


def _in_turn(value: str, steps: list[str]) -> str:
    """`(value step) step`, and so on."""
    for step in steps[:-1]:
        value = f"({value} {step})"
    return f"{value} {steps[-1]}"


def _spell(value: object) -> str:
    if isinstance(value, tuple):
        return " ".join(map(str, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)
