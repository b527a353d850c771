"""The outputs of a replay that are flagged INCONSISTENT, with the likely cause and its cure."""

from dataclasses import dataclass

import numpy as np

from nullform.arrays import IntArray, WordArray
from nullform.captures.diagnosis import MIN_FRAMES
from nullform.receiver.plan import Flag, ReceiverPlan
from nullform_codegen.kinds import kind_of
from nullform_codegen.kinds.parts import Diagnosis

_MAX_DIAGNOSED = 5
_DIAGNOSED_FRAMES = 128
"""The flag outlasts its cause, so only the start of a run is looked at."""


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
