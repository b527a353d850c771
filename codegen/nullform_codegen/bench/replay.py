"""Recorded samples through the compiled C and the model together, and what they warn of."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from nullform.arrays import WordArray, first_where
from nullform.captures.board_log import DIAGNOSED_OUTPUTS, BoardLog
from nullform.captures.capture import CaptureOptions, Gap
from nullform.captures.formats import open_capture
from nullform.captures.gaps import find_gaps, in_batches
from nullform.captures.slips import Slip, find_slips
from nullform.errors import InputError, blame
from nullform.receiver.calibration import Calibration
from nullform.receiver.kinds import new_model
from nullform_codegen.bench.replay_findings import (
    Inconsistencies,
    of_early_end,
    of_floor,
    of_gaps,
    of_slips,
    of_strange_signal,
)
from nullform_codegen.bench.survey import SampleChannel, output_name, survey
from nullform_codegen.bench.vectors import output_columns, output_rows
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.analysis.counterexample import (
    holds_counterexample,
    run_counterexample,
)
from nullform_codegen.output import is_as_written
from nullform_codegen.runners.host.library import CompiledReceiver
from nullform_codegen.stages import Stages

_MAX_BATCH_SAMPLES, _MAX_BATCH_OUTPUTS = 2**21, 2**15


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
    gaps: list[Gap] = field(default_factory=list)
    """The capture marks these. The receiver was resynchronised at each of known length."""
    slips: list[Slip] = field(default_factory=list)
    """The modulation shows these, and nothing was done about them."""
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    """These warnings say that the outputs are not what the signal calls for."""

    @property
    def passed(self) -> bool:
        return not (self.mismatch or self.log_difference or self.failures)

    def to_json(self) -> dict[str, Any]:
        return {**asdict(self), "passed": self.passed}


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
    if holds_counterexample(capture):
        note = "This is a counterexample from a proof. It is one call, so it gives no frames."
        return Replay(0, 0, 0, [note], run_counterexample(code, capture))
    plan = code.plan
    recording = open_capture(capture, options.dtype, plan.words, options.channels)
    if is_as_written(capture):  # it is test vectors
        recording = replace(recording, is_test_case=True)
    log = BoardLog(against) if against else None
    stages("Checking the capture")
    source = SampleChannel.of(plan, recording, options)
    gaps = find_gaps(source.capture if source.capture.is_dump else recording)
    found = survey(source, gaps.found, start)
    total = found.stretches[-1].end - found.start
    if log and log.first_index >= total // plan.output_samples:
        raise _late_log(against, log)
    with blame(capture):
        record = recording.calibration_record
        calibration = calibration or (
            Calibration.from_record(record) if record else plan.calibration
        )

    channel = source.capture.channels[source.channel]
    notes = [*found.notes, *gaps.notes, *(log.notes if log else ())]
    result = Replay(found.start, 0, 0, notes, channel=channel, gaps=found.gaps)
    run, progress = _SideBySide(code, calibration, log, on_frames, result), stages("Replaying")
    strange: list[str] = []

    def replayed(batches: Iterator[WordArray]) -> Iterator[WordArray]:
        for words in batches:
            counts = plan.words.counts(words)
            run.feed(words, counts)
            strange[:] = strange or of_strange_signal(plan, counts)
            progress(result.frames * plan.output_samples / total)
            yield counts

    stream_start = found.start + found.stretches[0].lost_before
    batch_samples = min(_MAX_BATCH_SAMPLES, _MAX_BATCH_OUTPUTS * plan.output_samples)
    slipped = 0  # a slip that nothing marks still holds after a gap
    for stretch, batches in in_batches(source.words(), found.stretches, batch_samples):
        first_start = stretch.start(stream_start, plan.frame_samples)
        run.resync(stretch.first - first_start)
        for slip in find_slips(plan, replayed(batches), stretch.first, first_start + slipped):
            result.slips.append(slip)
            slipped = slip.start - first_start
    if not result.frames:
        raise InputError(f"{capture}: no whole {output_name(plan)} lies between its gaps.")
    if log and not result.log_frames_compared:
        raise _late_log(against, log)
    run.finish()
    if strange:  # slips then mean nothing
        result.slips.clear()
    uncounted = [gap for gap in result.gaps if gap.lost_samples is None]
    of_signal = [*found.failures, *strange, *of_floor(plan, calibration)]
    of_signal += of_gaps(uncounted, gaps.source, plan.frame_samples)
    of_signal += of_slips(result.slips, result.start, plan)
    of_signal += run.inconsistencies.warnings
    result.failures = [] if recording.is_test_case else [*of_signal]
    of_log = of_early_end(against, log, result.frames) if log else []
    result.failures += of_log
    counted = [gap for gap in result.gaps if gap.lost_samples is not None]
    result.warnings = [*of_gaps(counted, gaps.source, plan.frame_samples), *of_signal, *of_log]
    return result


def _late_log(path: Path | None, log: BoardLog) -> InputError:
    return InputError(f"{path}: it starts at frame {log.first_index}, after the capture's end.")


class _SideBySide:
    """The C and the model side by side. What they show goes into the result."""

    def __init__(
        self,
        code: Code,
        calibration: Calibration,
        log: BoardLog | None,
        on_frames: Callable[[np.ndarray], object],
        result: Replay,
    ) -> None:
        self._plan, self._log, self._on_frames, self._result = code.plan, log, on_frames, result
        self._receiver, self._model = CompiledReceiver(code), new_model(code.plan, calibration)
        self._receiver.calibrate(calibration.record())
        self.inconsistencies = Inconsistencies(code.plan)

    def resync(self, position: int) -> None:
        self._receiver.resync(position)
        self._model.resync(position)

    def feed(self, words: WordArray, counts: WordArray) -> None:
        plan, result, done = self._plan, self._result, self._result.frames
        expected = self._model.run(counts)
        outputs = output_rows(self._receiver.run(plan.words.spread(words)), done)
        if not len(outputs):
            return
        self._on_frames(outputs)
        finished = counts[: len(counts) - self._model.unfinished_samples]
        self.inconsistencies.note(done, expected.flags, finished)
        wanted = output_rows(expected, done)
        if not result.mismatch and (place := first_where(outputs != wanted)):
            row, column = place
            result.mismatch = (
                f"frame {done + row}: {output_columns(plan)[column]} is {outputs[row, column]} in "
                f"the C, and {wanted[row, column]} in the model."
            )
        if log := self._log:
            model, psi_deg = expected.table(), self._model.calibration.psi_deg
            compared, difference = log.compare(done, model)
            result.log_frames_compared = (result.log_frames_compared or 0) + compared
            if difference and not result.log_difference:
                result.log_difference = difference
                result.log_cause = log.explain(done, model[:DIAGNOSED_OUTPUTS], psi_deg)
        result.frames += len(outputs)

    def finish(self) -> None:
        result, log = self._result, self._log
        result.leftover_samples = self._model.unfinished_samples
        if result.leftover_samples:
            result.notes.append(
                f"The last {result.leftover_samples:,} samples are a partial "
                f"{output_name(self._plan)}, and are left out."
            )
        if log and not result.frames == result.log_frames_compared == log.count:
            result.notes.append(
                f"The log has {log.count:,} frames and the capture {result.frames:,}; "
                f"{result.log_frames_compared:,} were compared."
            )
