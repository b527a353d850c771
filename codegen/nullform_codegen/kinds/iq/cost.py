"""The runs that measure an I/Q receiver: capturing, searching, and in lock."""

import numpy as np

from nullform_codegen.emit.code import Code
from nullform_codegen.kinds.iq.stages_of_lock import StagesOfLock
from nullform_codegen.runners.emulation.emulator import Emulator
from nullform_codegen.runners.emulation.meter import CostRuns, Meter, Unit
from nullform_codegen.runners.harness import Op


class LockRuns(CostRuns):
    """The mean frame is in lock. The worst may be one of a capture, and leaves out the search."""

    optional_functions = ("read_calibration",)

    def __init__(self, code: Code, emulator: Emulator, stages: StagesOfLock) -> None:
        self._plan = stages.plan
        self._feed, self._read = f"{code.prefix}_feed", f"{code.prefix}_read"
        self._schedule = stages.plan.monitor
        acquiring, searching, locked, monitoring, stepped = (
            Meter(emulator, code.functions) for _ in range(5)
        )
        self.meters = [acquiring, searching, locked, stepped]
        stages.capture(acquiring)
        stages.search(searching)
        stages.track(locked, stages.check_frames)
        if self._schedule:
            stages.monitor(monitoring)
            self.meters.append(monitoring)
        stages.track(stepped, 1, Op.STEP)
        self._acquiring, self._searching = acquiring, searching
        self._locked, self._monitoring = locked, monitoring

    def frame(self, unit: Unit) -> tuple[float, int, int]:
        feeds, reads = (self._locked.counts[unit][name] for name in (self._feed, self._read))
        mean = np.mean(feeds) + np.mean(reads) / self._plan.settings.frames_per_output
        in_lock = max(feeds + self._monitoring.counts[unit][self._feed]) + max(reads)
        worst = max(in_lock, *self._acquiring.counts[unit][self._feed])
        return float(mean), worst, self._searching.counts[unit][self._read][0]

    def monitor_per_s(self, unit: Unit) -> float | None:
        if not self._schedule:
            return None
        capturing = self._monitoring.counts[unit][self._feed]
        capture = sum(capturing) - len(capturing) * np.mean(self._locked.counts[unit][self._feed])
        return float(capture + self.frame(unit)[2]) / self._schedule.period_s
