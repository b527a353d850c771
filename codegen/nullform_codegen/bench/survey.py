"""The first pass through a capture: where its frames start, and what is worth saying of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from nullform.arrays import WordArray
from nullform.captures.capture import STATE_DTYPE, Capture, CaptureOptions, Gap
from nullform.captures.channels import as_one_stream, choose_channel, describe_channel
from nullform.captures.correlation import Alignment, find_start
from nullform.captures.gaps import Stretch, between_gaps
from nullform.captures.other_signals import is_byte_swapped, is_real_if
from nullform.captures.pairs import as_pairs, usual_scaling
from nullform.errors import InputError, blame
from nullform.receiver.plan import ReceiverPlan

_ALIGNMENT_SAMPLES, _SWAPPED_SAMPLES = 2**21, 2**16
_MAX_PAST_RANGE = 0.01
"""A glitch leaves under this share of the samples past the range, and a wrong type far more."""
_MAX_RATE_ERROR = 0.05
"""A divider may miss the design's rate by this share. The modulation shows if that matters."""
REAL_IF = (
    "the modulation is on the envelope of a tone, as in a real IF, which no detector gives. "
    'Record the detector\'s output, or else set detector = "radiometer" and samples = "real".'
)


@dataclass(frozen=True)
class SampleChannel:
    """The channel of a capture that holds a receiver's samples."""

    plan: ReceiverPlan
    capture: Capture
    channel: int
    options: CaptureOptions

    @classmethod
    def of(cls, plan: ReceiverPlan, capture: Capture, options: CaptureOptions) -> Self:
        as_samples = as_pairs if plan.words.is_complex else as_one_stream
        capture, wanted = as_samples(capture, options.channel)
        channel = choose_channel(capture, wanted)
        if plan.words.is_complex:
            options, notes = usual_scaling(capture, channel, options, plan.full_scale)
            capture = replace(capture, notes=(*capture.notes, *notes))
        return cls(plan, capture, channel, options)

    @property
    def stride(self) -> int:
        """A capture with a single channel is the DMA buffer itself, stride and all."""
        return self.plan.words.stride if len(self.capture.channels) == 1 else 1

    def words(self) -> Iterator[WordArray]:
        """Yield one word for each sample, in pieces."""
        position = 0
        for piece in self.capture.words(self.channel, self.options, self.plan.words):
            yield piece[-position % self.stride :: self.stride]
            position += len(piece)

    def in_samples(self, gap: Gap) -> Gap:
        """Convert a gap that is counted in the capture's words."""
        lost = gap.lost_samples
        is_whole = lost is not None and lost % self.stride == 0
        return Gap(
            -(-gap.sample // self.stride), lost // self.stride if lost and is_whole else None
        )


@dataclass(frozen=True)
class Survey:
    start: int
    gaps: list[Gap]
    stretches: list[Stretch]
    """The first begins at the start."""
    notes: list[str]
    failures: list[str]


def survey(source: SampleChannel, all_gaps: list[Gap], start: int | Literal["auto"]) -> Survey:
    plan, count, largest, past_range, pieces = source.plan, 0, 0, 0, []
    with blame(source.capture.path):
        _check_rate(source)
    for words in source.words():
        if count < _ALIGNMENT_SAMPLES:
            pieces.append(words)
        samples = plan.words.counts(words)
        count, largest = count + len(samples), max(largest, _largest(plan, samples))
        past_range += _past_range(plan, samples) if largest > plan.full_scale else 0
    gaps = [gap for gap in map(source.in_samples, all_gaps) if 0 < gap.sample < count]
    stretches, notes = between_gaps(gaps, count), list(source.capture.notes)
    head = np.concatenate(pieces)[:_ALIGNMENT_SAMPLES]
    with blame(source.capture.path):
        if source.capture.is_type_assumed and past_range > _MAX_PAST_RANGE * count:
            raise InputError(
                f"as {source.capture.value_type}, its samples reach {largest:,}, which the "
                f"design's {plan.settings.adc_bits}-bit ADC cannot give. {STATE_DTYPE}"
            )
        if not source.capture.is_test_case:
            _check_signal(source, head)
        if start == "auto":
            alignment = _align(plan, plan.words.counts(head), stretches)
            start = alignment.start
            notes.append(alignment.note)
            if plan.settings.frames_per_output > 1:
                notes.append("Nothing shows which frame starts an output, so the first one does.")
        if not 0 <= start <= count - plan.output_samples:
            raise InputError(
                f"it has {count:,} samples, so no whole {output_name(plan)} of "
                f"{plan.output_samples:,} starts at sample {start:,}."
            )
    first, *others = (each for each in stretches if each.end > start)
    return Survey(
        start,
        [gap for gap in gaps if gap.sample > start],
        [first._replace(first=start), *others],
        notes + _notes(source),
        [_past_range_failure(plan, past_range, largest)] if past_range else [],
    )


def output_name(plan: ReceiverPlan) -> str:
    return "output" if plan.settings.frames_per_output > 1 else "frame"


def _check_rate(source: SampleChannel) -> None:
    """The words of a DMA buffer come a stride times as fast as its samples."""
    rate_hz, wanted_hz = source.capture.sample_rate_hz, source.plan.settings.sample_rate_hz
    if rate_hz and all(
        abs(rate_hz / n / wanted_hz - 1) > _MAX_RATE_ERROR for n in (1, source.stride)
    ):
        raise InputError(
            f"it was recorded at {rate_hz:g} Hz, and the design has {wanted_hz:g} Hz. Resample it, "
            "or change sample_rate_hz and samples_per_dwell in [receiver]."
        )


def _check_signal(source: SampleChannel, words: WordArray) -> None:
    plan = source.plan
    if source.capture.format == "raw binary" and is_byte_swapped(plan, words[:_SWAPPED_SAMPLES]):
        raise InputError(
            "its words look like noise, and like a signal in the other byte order. State that, "
            "as in --dtype '>u2' or cs16_be."
        )
    if is_real_if(plan, plan.words.counts(words)):
        raise InputError(REAL_IF)


def _past_range_failure(plan: ReceiverPlan, count: int, largest: int) -> str:
    cure = "Check adc_bits, or state --scale."
    if not plan.words.is_complex:
        cure = "They may be in the other byte order, or left-justified or signed: see [adc]."
    return (
        f"Samples reach {largest:,}, past the {plan.settings.adc_bits}-bit ADC's range "
        f"({count:,} in all). {cure}"
    )


def _align(plan: ReceiverPlan, head: WordArray, stretches: list[Stretch]) -> Alignment:
    """Find the start in the longest stretch, and carry it back over any gaps before that."""
    longest = max(stretches, key=lambda each: min(each.end, len(head)) - each.first)
    found = find_start(plan, head[longest.first : longest.end])

    def first_start(start: int) -> int:
        in_stream = start + longest.first + longest.lost_before
        starts = ((each, each.start(in_stream, plan.frame_samples)) for each in stretches)
        return next(sample for each, sample in starts if sample < each.end)

    return Alignment(first_start(found.start), tuple(map(first_start, found.rivals)))


def _notes(source: SampleChannel) -> list[str]:
    plan, capture, notes = source.plan, source.capture, []
    if len(capture.channels) > 1:
        notes.append(f"The samples were read from {describe_channel(capture, source.channel)}.")
    elif plan.words.stride > 1:
        notes.append(f"The samples are the first word in every {plan.words.stride}, as in [adc].")
    rate_hz = plan.settings.sample_rate_hz
    if capture.sample_rate_hz and abs(capture.sample_rate_hz - rate_hz) > 1e-4 * rate_hz:
        notes.append(
            f"It was recorded at {capture.sample_rate_hz:g} Hz; the design has {rate_hz:g} Hz."
        )
    return notes


def _largest(plan: ReceiverPlan, counts: WordArray) -> int:
    parts = plan.words.parts(counts).values()
    return max(max(int(part.max(initial=0)), -int(part.min(initial=0))) for part in parts)


def _past_range(plan: ReceiverPlan, counts: WordArray) -> int:
    parts = plan.words.parts(counts).values()
    return sum(int((abs(part.astype(int)) > plan.full_scale).sum()) for part in parts)
