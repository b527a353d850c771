"""Recorded samples through the compiled C and the model together, and what they warn of."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from nullform.arrays import IntArray, WordArray, first_where
from nullform.captures.board_log import DIAGNOSED_OUTPUTS, BoardLog
from nullform.captures.capture import CaptureOptions, Gap
from nullform.captures.diagnosis import MIN_FRAMES
from nullform.captures.formats import open_capture
from nullform.captures.gaps import find_gaps, in_batches
from nullform.captures.slips import Slip, find_slips
from nullform.errors import InputError, blame
from nullform.receiver.calibration import Calibration
from nullform.receiver.kinds import new_model
from nullform.receiver.plan import Flag, ReceiverPlan
from nullform_codegen.bench.survey import SampleChannel, output_name, survey
from nullform_codegen.bench.vectors import output_columns, output_rows
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.analysis.counterexample import (
    holds_counterexample,
    run_counterexample,
)
from nullform_codegen.kinds import kind_of
from nullform_codegen.kinds.parts import Diagnosis
from nullform_codegen.runners.host.library import CompiledReceiver
from nullform_codegen.stages import Stages

_MAX_BATCH_SAMPLES, _MAX_BATCH_OUTPUTS = 2**21, 2**15
_MAX_DIAGNOSED = 5
_DIAGNOSED_FRAMES = 128
"""The flag outlasts its cause, so only the start of a run is looked at."""
_MAX_LISTED = 5
_MIN_DRIFT_SLIPS = 3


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

    @property
    def passed(self) -> bool:
        return not (self.mismatch or self.log_difference)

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
    recording = open_capture(capture, options.dtype, plan.words)
    log = BoardLog.read(against) if against else None
    stages("Checking the capture")
    source = SampleChannel.of(plan, recording, options)
    gaps = find_gaps(source.capture if source.capture.is_dump else recording)
    found = survey(source, gaps.found, start)
    total = found.stretches[-1].end - found.start
    if log and log.indices[0] >= total // plan.output_samples:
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

    def replayed(batches: Iterator[WordArray]) -> Iterator[WordArray]:
        for words in batches:
            counts = plan.words.counts(words)
            run.feed(words, counts)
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
    result.warnings += of_gaps(result.gaps, gaps.source, plan.frame_samples)
    result.warnings += of_slips(result.slips, result.start, plan)
    return result


def _late_log(path: Path | None, log: BoardLog) -> InputError:
    return InputError(f"{path}: it starts at frame {log.indices[0]}, after the capture's end.")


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
        self._inconsistencies = Inconsistencies(code.plan)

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
        self._inconsistencies.note(done, expected.flags, finished)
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
        result.warnings += self._inconsistencies.warnings
        result.leftover_samples = self._model.unfinished_samples
        if result.leftover_samples:
            result.notes.append(
                f"The last {result.leftover_samples:,} samples are a partial "
                f"{output_name(self._plan)}, and are left out."
            )
        if log and not result.frames == result.log_frames_compared == len(log.indices):
            result.notes.append(
                f"The log has {len(log.indices):,} frames and the capture {result.frames:,}; "
                f"{result.log_frames_compared:,} were compared."
            )


@dataclass
class _FlaggedRun:
    first_output: int
    diagnosis: Diagnosis


class Inconsistencies:
    def __init__(self, plan: ReceiverPlan) -> None:
        self._plan, self._runs = plan, list[_FlaggedRun]()
        self._diagnose = kind_of(plan).bench.diagnose
        self._count, self._is_in_run = 0, False

    def note(self, first_output: int, flags: IntArray, counts: WordArray) -> None:
        """Take the flags of consecutive outputs, and samples that end where the last one does."""
        plan, is_flagged = self._plan, (flags & Flag.INCONSISTENT.value) != 0
        self._count += int(is_flagged.sum())
        starts = np.flatnonzero(is_flagged & ~np.append(self._is_in_run, is_flagged[:-1]))
        self._is_in_run = bool(is_flagged[-1])
        counts, diagnose = counts[len(counts) % plan.frame_samples :], self._diagnose
        for start in starts[: _MAX_DIAGNOSED - len(self._runs)].tolist():
            first = max(len(counts) - (len(flags) - start) * plan.output_samples, 0)
            frames = max(_DIAGNOSED_FRAMES, plan.settings.frames_per_output)
            window = counts[first : first + frames * plan.frame_samples]
            if diagnose and len(window) >= MIN_FRAMES * plan.frame_samples:
                self._runs.append(_FlaggedRun(first_output + start, diagnose(window)))
            else:
                self._is_in_run = False  # the next batch has enough of it

    @property
    def warnings(self) -> list[str]:
        if not self._count:
            return []
        outputs = "1 output is" if self._count == 1 else f"{self._count:,} outputs are"
        firsts = {run.diagnosis.cause: run for run in reversed(self._runs)}
        causes = [
            f"From frame {run.first_output:,}: {run.diagnosis.advice}"
            for run in sorted(firsts.values(), key=lambda run: run.first_output)
        ]
        return [" ".join([f"{outputs} flagged INCONSISTENT.", *causes])]


def of_gaps(gaps: Sequence[Gap], source: str, frame_samples: int) -> list[str]:
    warnings = [_of_gap(gap, source, frame_samples) for gap in gaps[:_MAX_LISTED]]
    if len(gaps) > _MAX_LISTED:
        warnings.append(f"There are {len(gaps):,} gaps in all. --json lists them.")
    return warnings


def of_slips(slips: Sequence[Slip], start: int, plan: ReceiverPlan) -> list[str]:
    warnings = [_of_slip(slip, start, plan) for slip in slips[:_MAX_LISTED]]
    if len(slips) >= _MIN_DRIFT_SLIPS:
        warnings.append(
            f"The modulation moves {len(slips):,} times in all. Check that no samples are lost, "
            "and that the modulator runs from the sample clock."
        )
    return warnings


def _of_slip(slip: Slip, start: int, plan: ReceiverPlan) -> str:
    if slip.sample >= start + plan.frame_samples:
        text = (
            f"Near sample {slip.sample:,} the modulation moves to fit --start {slip.start}. "
            "No gap is marked there, so the outputs after it may be wrong."
        )
    else:
        text = (
            f"The modulation fits a start at sample {slip.start:,} better than the one in use, "
            f"{start:,}, so E1 and E2 are wrong. Use --start {slip.start}."
        )
        from_half = abs((slip.start - start) % plan.frame_samples - plan.frame_samples // 2)
        if plan.words.is_complex and from_half < plan.settings.samples_per_dwell / 2:
            text += " But first check for an inverted spectrum, which looks the same."
    if slip.rivals:
        rivals = ", ".join(map(str, slip.rivals[:_MAX_LISTED]))
        text += f" --start {rivals} would fit as well, and turn or mirror E1 and E2."
    return text


def _of_gap(gap: Gap, source: str, frame_samples: int) -> str:
    where, lost = f"At sample {gap.sample:,}, {source} shows", gap.lost_samples
    if lost is None:
        return f"{where} a gap of unknown length. The outputs after it may be wrong."
    samples = "1 sample was" if abs(lost) == 1 else f"{abs(lost):,} samples were"
    what = f"{where} that {samples} {'lost' if lost > 0 else 'repeated'}."
    if lost % frame_samples == 0:
        return f"{what} Those are whole frames, so the receiver is still in step."
    return f"{what} The receiver was resynchronised, which drops the output under way."
