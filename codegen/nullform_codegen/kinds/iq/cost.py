"""The runs that measure an I/Q receiver: capturing, searching, and in lock."""

from collections.abc import Mapping

import numpy as np

from nullform_codegen.emit.code import Code
from nullform_codegen.kinds.iq.stages_of_lock import StagesOfLock
from nullform_codegen.runners.emulator import Emulator
from nullform_codegen.runners.harness import Op
from nullform_codegen.runners.meter import CostRuns, Meter, Unit


class LockRuns(CostRuns):
    """The mean frame is in lock. The worst may be one of a capture, and leaves out the search."""

    optional_functions = ("read_calibration",)

    def __init__(self, code: Code, emulator: Emulator, stages: StagesOfLock) -> None:
        self._code, self.meters = code, [Meter(emulator, code.functions) for _ in range(4)]
        capturing, searching, locked, stepped = self.meters
        stages.capture(capturing)
        stages.search(searching)
        stages.track(locked, stages.check_frames)
        stages.track(stepped, 1, Op.STEP)

    def frame(self, unit: Unit) -> tuple[float, int, int]:
        capturing, searching, locked, _ = (meter.counts[unit] for meter in self.meters)
        feed, read = f"{self._code.prefix}_feed", f"{self._code.prefix}_read"
        worst = max(max(locked[feed]) + max(locked[read]), *capturing[feed])
        return locked_frame_cost(locked, self._code), worst, searching[read][0]


def locked_frame_cost(counts: Mapping[str, list[int]], code: Code) -> float:
    feed, read = (np.mean(counts[f"{code.prefix}_{name}"]) for name in ("feed", "read"))
    return float(feed + read / code.plan.settings.frames_per_output)
