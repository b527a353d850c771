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
from nullform.captures.pairs import as_pairs, usual_scaling
from nullform.errors import InputError, blame
from nullform.receiver.plan import ReceiverPlan

_ALIGNMENT_SAMPLES = 2**21
_MAX_PAST_RANGE = 0.01
"""A glitch leaves under this share of the samples past the range, and a wrong type far more."""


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


def survey(source: SampleChannel, all_gaps: list[Gap], start: int | Literal["auto"]) -> Survey:
    plan, count, largest, past_range, head = source.plan, 0, 0, 0, []
    for samples in map(plan.words.counts, source.words()):
        if count < _ALIGNMENT_SAMPLES:
            head.append(samples)
        count, largest = count + len(samples), max(largest, _largest(plan, samples))
        past_range += _past_range(plan, samples) if largest > plan.full_scale else 0
    gaps = [gap for gap in map(source.in_samples, all_gaps) if 0 < gap.sample < count]
    stretches, notes = between_gaps(gaps, count), list(source.capture.notes)
    with blame(source.capture.path):
        if source.capture.is_type_assumed and past_range > _MAX_PAST_RANGE * count:
            raise InputError(
                f"as {source.capture.value_type}, its samples reach {largest:,}, which the "
                f"design's {plan.settings.adc_bits}-bit ADC cannot give. {STATE_DTYPE}"
            )
        if start == "auto":
            alignment = _align(plan, np.concatenate(head)[:_ALIGNMENT_SAMPLES], stretches)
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
        notes + _notes(source, largest),
    )


def output_name(plan: ReceiverPlan) -> str:
    return "output" if plan.settings.frames_per_output > 1 else "frame"


def _align(plan: ReceiverPlan, head: WordArray, stretches: list[Stretch]) -> Alignment:
    """Find the start in the longest stretch, and carry it back over any gaps before that."""
    longest = max(stretches, key=lambda each: min(each.end, len(head)) - each.first)
    found = find_start(plan, head[longest.first : longest.end])

    def first_start(start: int) -> int:
        in_stream = start + longest.first + longest.lost_before
        starts = ((each, each.start(in_stream, plan.frame_samples)) for each in stretches)
        return next(sample for each, sample in starts if sample < each.end)

    return Alignment(first_start(found.start), tuple(map(first_start, found.rivals)))


def _notes(source: SampleChannel, largest: int) -> list[str]:
    plan, capture, notes = source.plan, source.capture, []
    if len(capture.channels) > 1:
        notes.append(f"The samples were read from {describe_channel(capture, source.channel)}.")
    elif plan.words.stride > 1:
        notes.append(f"The samples are the first word in every {plan.words.stride}, as in [adc].")
    if largest > plan.full_scale:
        bits, cure = plan.settings.adc_bits, "Check adc_bits, or state --scale."
        if not plan.words.is_complex:
            cure = "They may be in the other byte order, or left-justified or signed: see [adc]."
        notes.append(f"Samples reach {largest:,}, past the {bits}-bit ADC's range. {cure}")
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
