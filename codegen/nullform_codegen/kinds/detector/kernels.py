"""How tuned code sums 16-bit words that need decoding: two at a time, as one 32-bit pair.

A field is the bits of a word that hold its sample. Masking leaves no sample past the ADC's range,
so unlike the plain kernels these need no check and no slow way.
"""

import math
from dataclasses import dataclass

from nullform.receiver.detector.plan import DetectorPlan
from nullform.receiver.words import Words
from nullform_codegen.emit.tuning import Tuning

MIN_WORDS = 4
MIN_PAIRED_GROUP = 8
"""With fewer words between checks, adding two samples at once no longer pays."""
_MAX_WRITTEN_PAIRS, _MAX_WRITTEN_DWELLS = 32, 8


@dataclass(frozen=True)
class FieldKernel:
    """A dwell's pairs, as `passes` of a loop over `group` pairs and then the `runs`."""

    form: Words
    borrows: bool
    """Whether an unaligned dwell is read from its last blanked sample."""
    pairs: int
    group: int
    passes: int
    runs: tuple[int, ...]

    @property
    def fills_word(self) -> bool:
        """Whether a sample has all 16 bits, so that no two can be added within a half."""
        return self.form.field_bits == 16

    @property
    def mask(self) -> int:
        """The mask of both fields, once they are shifted down."""
        return _twice(self.form.largest_count)

    @property
    def flip(self) -> int:
        return _twice(self.form.flip)

    @property
    def spare_bits(self) -> int:
        return 16 - self.form.field_bits


def choose_field_kernel(plan: DetectorPlan, tuning: Tuning) -> FieldKernel | None:
    form, (pairs, borrows) = plan.words, words_of_dwell(plan)
    if form.is_plain or form.bits != 16 or form.stride > 1 or pairs < MIN_WORDS:
        return None
    group = tuning.max_group
    if form.field_bits < 16 and not tuning.has_dual_multiply:
        group = min(group, 0xFFFF // form.largest_count)
    whole, last = divmod(pairs - 1, group)
    if whole * group > _MAX_WRITTEN_PAIRS:
        return FieldKernel(form, borrows, pairs, group, whole, (last + 1,))
    return FieldKernel(form, borrows, pairs, group, 0, (*[group] * whole, last + 1))


def _twice(half: int) -> int:
    return (half << 16) | half


@dataclass(frozen=True)
class Kernel:
    """A dwell's words, as `groups` runs of `group` words and one of `rest`."""

    paired: bool
    borrows: bool
    words: int
    group: int
    groups: int
    rest: int

    @property
    def looped(self) -> bool:
        runs = self.groups + 1 if self.rest else self.groups
        return runs > 2

    @property
    def unrolled(self) -> list[int]:
        """The runs that are written out, after any loop."""
        runs = [] if self.looped else [self.group] * self.groups
        return [*runs, self.rest] if self.rest else runs


def words_of_dwell(plan: DetectorPlan) -> tuple[int, bool]:
    """How many aligned 32-bit words are read, and whether one may start on a blanked sample."""
    borrows = plan.kept_per_dwell % 2 == 0 and plan.settings.blanked_samples > 0
    return (plan.kept_per_dwell if borrows else plan.kept_per_dwell - 1) // 2, borrows


def choose_kernel(plan: DetectorPlan, tuning: Tuning) -> Kernel | None:
    """The fastest way to sum a dwell of plain counts, or None if the portable one is."""
    if not plan.words.is_plain or plan.words.stride > 1:
        return None
    words, borrows = words_of_dwell(plan)
    safe_words = 0xFFFE // plan.full_scale
    paired = tuning.can_pair and safe_words >= MIN_PAIRED_GROUP
    if words < MIN_WORDS or not tuning.registers:
        return None
    max_group = min(words, tuning.max_group, safe_words if paired else words)
    # The fewest runs, and equal ones if that will do. A run needs two words to start its sum.
    group = min(
        (size for size in range(2, max_group + 1) if words % size != 1),
        key=lambda size: (math.ceil(words / size), words % size != 0, -size),
        default=None,
    )
    return Kernel(paired, borrows, words, group, *divmod(words, group)) if group else None


@dataclass(frozen=True)
class FrameKernel:
    """Each dwell of an aligned frame, as one or two `runs` of words from sample `first` on."""

    paired: bool
    first: int
    runs: tuple[int, ...]


def choose_frame_kernel(plan: DetectorPlan, kernel: Kernel) -> FrameKernel | None:
    """It is written out for each dwell, so it suits only short frames."""
    size, blanked = plan.settings.samples_per_dwell, plan.settings.blanked_samples
    words = (size - blanked) // 2
    if size % 2 or words > _MAX_WRITTEN_PAIRS or plan.frame_dwells > _MAX_WRITTEN_DWELLS:
        return None
    first, safe_words = size - 2 * words, 0xFFFE // plan.full_scale
    if not kernel.paired or words > 2 * safe_words:
        return FrameKernel(False, first, (words,))
    runs = (words,) if words <= safe_words else (words - words // 2, words // 2)
    return FrameKernel(True, first, runs)


@dataclass(frozen=True)
class LevelEstimate:
    """T / n ≈ ((T >> dropped_bits) · factor) >> shift, from 16-bit factors."""

    dropped_bits: int
    factor: int
    shift: int
    shortfall: int


def estimate_level(kept: int, total_bits: int) -> LevelEstimate:
    dropped_bits = total_bits - 16
    shift = kept.bit_length() + 15 - dropped_bits
    factor = (1 << (dropped_bits + shift)) // kept
    # One each for the dropped bits and the rounded factor, in counts; then the floor and the half.
    shortfall = int(2**dropped_bits / kept + 2 ** (16 - shift) + 1.5)
    return LevelEstimate(dropped_bits, factor, shift, shortfall)
