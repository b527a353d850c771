"""What a replay finds wrong with a capture or a log, in words."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nullform.arrays import IntArray, WordArray
from nullform.captures.board_log import BoardLog
from nullform.captures.capture import Gap
from nullform.captures.diagnosis import MIN_FRAMES
from nullform.captures.other_signals import is_real_if, other_modulation
from nullform.captures.slips import Slip
from nullform.design.values import SEQUENCES
from nullform.formatting import number
from nullform.receiver.calibration import Calibration
from nullform.receiver.plan import Flag, ReceiverPlan
from nullform_codegen.bench.survey import REAL_IF
from nullform_codegen.kinds import kind_of
from nullform_codegen.kinds.diagnosis import Diagnosis

_MAX_DIAGNOSED = 5
_DIAGNOSED_FRAMES = 128
"""The flag outlasts its cause, so only the start of a run is looked at."""
_MAX_LISTED = 5
_MIN_DRIFT_SLIPS = 3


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
            if len(window) >= MIN_FRAMES * plan.frame_samples:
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
        if plan.sees_phase and from_half < plan.settings.samples_per_dwell / 2:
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


def of_strange_signal(plan: ReceiverPlan, counts: WordArray) -> list[str]:
    if is_real_if(plan, counts):
        return [f"The outputs are wrong: {REAL_IF}"]
    if not (found := other_modulation(plan, counts)):
        return []
    name = next((name for name, states in SEQUENCES.items() if states == found.states), None)
    sequence = "" if found.states == plan.states else f' of the sequence "{name}"'
    return [
        f"The modulation has another period, with dwells of {number(found.dwell_samples)} samples"
        f"{sequence} where the design has {plan.settings.samples_per_dwell}, so E1 and E2 are "
        "wrong. Check the sample rate and the design. If raw binary holds several channels, "
        "state --channels and --channel."
    ]


def of_floor(plan: ReceiverPlan, calibration: Calibration) -> list[str]:
    text = (
        "No noise floor is stored, so every output is flagged NO_FLOOR. Measure one with "
        "calibrate --off-source, and give its record as --calibration."
    )
    return [text] if plan.floor_window_db and not calibration.dark_level else []


def of_early_end(path: Path | None, log: BoardLog, frames: int) -> list[str]:
    """A log may leave out outputs between its records, and may lack the very last."""
    if frames - 1 - log.last_index <= log.longest_step:
        return []
    return [
        f"{path} ends at frame {log.last_index:,} of {frames:,}, on line {log.last_line:,}: the "
        "board stopped, or its log did. If you stopped the log, cut the capture to match."
    ]
