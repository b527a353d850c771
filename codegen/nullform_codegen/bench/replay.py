"""Recorded samples through the compiled C and the model together."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from nullform.arrays import WordArray, first_where
from nullform.captures.alignment import find_start
from nullform.captures.board_log import DIAGNOSED_FRAMES, BoardLog
from nullform.captures.capture import Capture, CaptureOptions
from nullform.captures.channels import describe_channel
from nullform.captures.formats import open_capture
from nullform.errors import InputError, blame
from nullform.receiver.calibration import Calibration
from nullform.receiver.kinds import new_model
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.bench.vectors import output_columns, output_rows
from nullform_codegen.emit.code import Code
from nullform_codegen.kinds import kind_of
from nullform_codegen.runners.host import CompiledReceiver
from nullform_codegen.stages import Stages

_ALIGNMENT_SAMPLES = 2**21
_MAX_BATCH_FRAMES = 2**15


@dataclass
class Replay:
    """What a replay found. The outputs themselves go to `on_frames` as they are made."""

    start: int
    frames: int
    leftover_samples: int
    notes: list[str]
    mismatch: str | None = None
    """The first difference between the C and the model, in words."""
    log_frames_compared: int | None = None
    log_difference: str | None = None
    log_cause: str | None = None
    channel: str | None = None

    @property
    def passed(self) -> bool:
        return not (self.mismatch or self.log_difference)

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "passed": self.passed}


def replay_capture(
    code: Code,
    capture: Path,
    on_frames: Callable[[np.ndarray], object],
    *,
    options: CaptureOptions,
    start: int | Literal["auto"],
    calibration: Calibration | None,
    against: Path | None,
    stages: Stages,
) -> Replay:
    plan, kind = code.plan, kind_of(code.plan)
    recording = open_capture(capture, options.dtype, kind.raw_dtype)
    log = BoardLog.read(against) if against else None
    stages("Checking the capture")
    recording, channel, options = kind.choose_samples(recording, options)
    result = _survey(plan, recording, channel, options, start)
    if log and log.frames[0] >= result.frames:
        raise InputError(f"{against}: it starts at frame {log.frames[0]}, after the capture's end.")
    with blame(capture):
        record = recording.calibration_record
        calibration = calibration or (
            Calibration.from_record(record) if record else plan.calibration
        )
    receiver = CompiledReceiver(code)
    receiver.calibrate(calibration.record())

    done, reference, progress = 0, new_model(plan, calibration), stages("Replaying")
    for words in _whole_outputs(plan, _words(plan, recording, channel, options), result.start):
        expected = reference.run(plan.words.counts(words))
        outputs = output_rows(receiver.run(plan.words.spread(words)), done)
        model, wanted = expected.table(), output_rows(expected, done)
        on_frames(outputs)
        if not result.mismatch and (place := first_where(outputs != wanted)):
            row, column = place
            result.mismatch = (
                f"frame {done + row}: {output_columns(plan)[column]} is {outputs[row, column]} in "
                f"the C, and {wanted[row, column]} in the model."
            )
        if log:
            compared, difference = log.compare(done, model)
            result.log_frames_compared = (result.log_frames_compared or 0) + compared
            if difference and not result.log_difference:
                result.log_difference = difference
                result.log_cause = log.explain(done, model[:DIAGNOSED_FRAMES], calibration.psi_deg)
        done += len(outputs)
        progress(done / result.frames)
    if log and not result.frames == result.log_frames_compared == len(log.frames):
        result.notes.append(
            f"The log has {len(log.frames):,} frames and the capture {result.frames:,}; "
            f"{result.log_frames_compared:,} were compared."
        )
    return result


def _survey(
    plan: ReceiverPlan,
    capture: Capture,
    channel: int,
    options: CaptureOptions,
    start: int | Literal["auto"],
) -> Replay:
    count, largest, head, notes = 0, 0, [], list(capture.notes)
    for samples in map(plan.words.counts, _words(plan, capture, channel, options)):
        if count < _ALIGNMENT_SAMPLES:
            head.append(samples)
        count, largest = count + len(samples), max(largest, _largest(plan, samples))
    span = "output" if plan.settings.frames_per_output > 1 else "frame"
    with blame(capture.path):
        if start == "auto":
            alignment = find_start(plan, np.concatenate(head)[:_ALIGNMENT_SAMPLES])
            start = alignment.start
            notes.append(alignment.note)
            if plan.settings.frames_per_output > 1:
                notes.append("Nothing shows which frame starts an output, so the first one does.")
        frames, leftover = divmod(count - start, plan.output_samples)
        if start < 0 or frames < 1:
            raise InputError(
                f"it has {count:,} samples, so no whole {span} of {plan.output_samples:,} starts "
                f"at sample {start:,}."
            )
    rate_hz = plan.settings.sample_rate_hz
    if len(capture.channels) > 1:
        notes.append(f"The samples were read from {describe_channel(capture, channel)}.")
    elif plan.words.stride > 1:
        notes.append(f"The samples are the first word in every {plan.words.stride}, as in [adc].")
    if leftover:
        notes.append(f"The last {leftover:,} samples are a partial {span}, and are left out.")
    max_count, cure = kind_of(plan).adc_range
    if largest > max_count:
        bits = plan.settings.adc_bits
        notes.append(f"Samples reach {largest:,}, past the {bits}-bit ADC's range. {cure}")
    if capture.sample_rate_hz and abs(capture.sample_rate_hz - rate_hz) > 1e-4 * rate_hz:
        notes.append(
            f"It was recorded at {capture.sample_rate_hz:g} Hz; the design has {rate_hz:g} Hz."
        )
    return Replay(start, frames, leftover, notes, channel=capture.channels[channel])


def _largest(plan: ReceiverPlan, counts: WordArray) -> int:
    parts = plan.words.parts(counts).values()
    return max(max(int(part.max(initial=0)), -int(part.min(initial=0))) for part in parts)


def _words(
    plan: ReceiverPlan, capture: Capture, channel: int, options: CaptureOptions
) -> Iterator[WordArray]:
    """One for each sample. A capture with a single channel is the buffer itself, stride and all."""
    stride, position = plan.words.stride if len(capture.channels) == 1 else 1, 0
    for piece in capture.words(channel, options, plan.words):
        yield piece[-position % stride :: stride]
        position += len(piece)


def _whole_outputs(
    plan: ReceiverPlan, pieces: Iterator[WordArray], start: int
) -> Iterator[WordArray]:
    carried: WordArray = np.empty(0, plan.words.dtype)
    for piece in pieces:
        carried, start = np.concatenate([carried, piece[start:]]), max(start - len(piece), 0)
        whole = len(carried) // plan.output_samples * plan.output_samples
        cuts = [*range(0, whole, _MAX_BATCH_FRAMES * plan.output_samples), whole]
        yield from (carried[begin:end] for begin, end in itertools.pairwise(cuts))
        carried = carried[whole:]
