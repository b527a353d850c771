"""An I/Q receiver under emulation: what each stage costs, and interrupts of its searches."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from nullform.arrays import WordArray
from nullform.receiver.iq.plan import IqPlan
from nullform_codegen.emit.code import Code
from nullform_codegen.kinds.iq.radio_faults import RadioFault
from nullform_codegen.kinds.iq.stages_of_lock import StagesOfLock
from nullform_codegen.runners.emulation.emulator import Emulator
from nullform_codegen.runners.emulation.interrupter import (
    InterruptedStream,
    WriteRecorder,
)
from nullform_codegen.runners.emulation.meter import CostRuns, Meter, Unit
from nullform_codegen.runners.harness import Crash, Op
from nullform_codegen.runners.resumed import resume

_MAX_RESULT_WRITES = 4
"""A word that is written more often is the search's scratch."""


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

    def background_per_s(self, unit: Unit) -> float | None:
        if not self._schedule:
            return None
        capturing = self._monitoring.counts[unit][self._feed]
        capture = sum(capturing) - len(capturing) * np.mean(self._locked.counts[unit][self._feed])
        return float(capture + self.frame(unit)[2]) / self._schedule.period_s


def interrupt_searches(plan: IqPlan, prefix: str, emulator: Emulator) -> dict[str, int]:
    """The moments tried in each search. Raises Crash if the interrupt can take half of a result.

    A search is too long to run for each moment, so its writes are recorded once. After each, the
    interrupt must do just what it does before the search, or just what it does after it.
    """
    tried = {}
    for situation, words, read_until, calls in _awaited_searches(plan):
        states = InterruptedStream(plan, emulator, words)
        state = states.before_last_sample(read_until)
        recorder = WriteRecorder(emulator, f"{prefix}_take")
        resume(recorder, state, [[Op.TAKE, 0, 0]] * calls, words[:0])
        counts, seen = Counter(offset for offset, _ in recorder.writes), [state.tobytes()]
        of_task = np.zeros(len(state), bool)
        for offset, data in recorder.writes:
            state[offset : offset + len(data)] = np.frombuffer(data, np.uint8)
            of_task[offset : offset + len(data)] = True
            if counts[offset] <= _MAX_RESULT_WRITES:
                seen.append(state.tobytes())
        afterwards = [
            np.frombuffer(states.after_last_sample(each), np.uint8)[~of_task].tobytes()
            for each in (*seen, state.tobytes())
        ]
        if set(afterwards) - {afterwards[0], afterwards[-1]}:
            raise Crash(f"{situation}, the interrupt can take a search's result before it is whole")
        if afterwards[0] != afterwards[-1]:  # or the interrupt was not yet waiting for it
            tried[situation] = len(seen)
    return tried


def _awaited_searches(plan: IqPlan) -> Iterator[tuple[str, WordArray, int, int]]:
    """Streams at whose last sample the interrupt would take a search's result.

    Each has the sample from which the task makes no call, and the calls that its search needs.
    """
    radio, coherent = RadioFault(plan, np.random.default_rng(0)), plan.coherent
    first = radio.clear_carrier()[: coherent.acquisition_updates * coherent.update_samples]
    yield "in an acquisition", radio.digitised(first / 2), 0, 1
    if plan.monitor:
        yield "in lock", *radio.until_a_rival_is_found(), plan.monitor.calls
