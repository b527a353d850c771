"""An I/Q receiver under emulation: what each stage costs, and interrupts of its searches."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nullform.arrays import WordArray
from nullform.receiver.iq.consistency import BLOCK_UPDATES
from nullform.receiver.iq.constants import CHECK_UPDATES
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.iq.search import MAX_PEAKS
from nullform.receiver.radio.pairs import as_rows
from nullform_codegen.emit.code import Code
from nullform_codegen.kinds.iq.case import IqCase
from nullform_codegen.kinds.iq.radio_faults import RadioFault
from nullform_codegen.kinds.iq.stimuli import Stimulus
from nullform_codegen.runners.emulation.emulator import Emulator
from nullform_codegen.runners.emulation.interrupter import InterruptedStream, WriteRecorder
from nullform_codegen.runners.emulation.meter import CostRuns, Meter, Unit
from nullform_codegen.runners.harness import Crash, Op, Runner, resume, state_after

_DIRECTION = 0.2 - 0.15j
_MAX_RESULT_WRITES = 4
"""A word that is written more often is the search's scratch."""


@dataclass(frozen=True)
class StagesOfLock:
    """`emulator` takes a beacon up to each stage, and another runner carries on from there."""

    plan: IqPlan
    emulator: Emulator

    def capture(self, runner: Runner) -> None:
        """The first frame."""
        self._run(runner, 0, self._frames(range(1)), self._samples)

    def search(self, runner: Runner) -> None:
        """The trx_read that finds a capture waiting. Noise gives it more to do than a beacon."""
        coherent, size = self.plan.coherent, self.plan.frame_samples
        frames = range(coherent.capture_updates * coherent.update_frames)
        noise = np.random.default_rng(0).integers(-100, 102, (len(frames) * size, 2))
        samples = self.plan.words.checked(noise)
        calls = [[int(Op.INIT), 0, 0], *([Op.FEED, frame * size, size] for frame in frames)]
        resume(runner, state_after(self.emulator, calls, samples), [[Op.READ, 0, 0]], samples)

    def track(self, runner: Runner, frames: int, feed: Op = Op.FEED) -> None:
        """Frames in lock, up to an output's end, where it is read."""
        last = len(self._samples) // self.plan.frame_samples
        self._run(
            runner, last - frames, self._frames(range(last - frames, last), feed), self._samples
        )

    def monitor(self, runner: Runner, feed: Op = Op.FEED) -> None:
        """The frames of a capture in lock, which a fall in level starts."""
        plan, coherent = self.plan, self.plan.coherent
        checks = range(
            coherent.lock_frames + self.check_frames,
            len(self._samples) // plan.frame_samples - self.capture_frames + 1,
            self.check_frames,
        )
        first = max(checks, key=self._busiest_frame)
        rows = as_rows(self._samples).copy()
        rows[(first - self.check_frames) * plan.frame_samples :] //= 3
        frames = range(first, first + self.capture_frames)
        self._run(runner, first, self._frames(frames, feed), plan.words.checked(rows))

    def weighing(self, runner: Runner) -> None:
        """The calls of a search in lock that has every other peak to weigh."""
        assert self.plan.monitor
        radio = RadioFault(self.plan, np.random.default_rng(0))
        words, captured = radio.until_a_rival_is_found(MAX_PEAKS - 1)
        state = InterruptedStream(self.plan, self.emulator, words).before_last_sample(captured)
        resume(runner, state, [[Op.READ, 0, 0]] * self.plan.monitor.most_calls, words[:0])

    def _busiest_frame(self, first: int) -> int:
        """Rank a capture by whether an output ends within it, and at the end of a block."""
        block_frames = BLOCK_UPDATES * self.plan.coherent.update_frames
        frames = range(1, self.capture_frames + 1)
        ends = [n for n in frames if (first + n) % self.plan.settings.frames_per_output == 0]
        return any(ends) + any(n % block_frames == 0 for n in ends)

    @property
    def capture_frames(self) -> int:
        return math.ceil(self.plan.coherent.capture_samples / self.plan.frame_samples)

    @property
    def check_frames(self) -> int:
        return CHECK_UPDATES * self.plan.coherent.update_frames

    def _frames(self, frames: range, feed: Op = Op.FEED) -> list[list[int]]:
        plan, calls = self.plan, []
        for frame in frames:
            start, size = frame * plan.frame_samples, plan.frame_samples
            if feed is Op.STEP and len(frames) > 1:  # the last step of a frame is its longest
                calls += [[Op.FEED, start, size - 1], [Op.STEP, start + size - 1, 1]]
            else:
                calls.append([int(feed), start, size])
            if (frame + 1) % plan.settings.frames_per_output == 0:
                calls += [[Op.READ, 0, 0], [Op.STATUS, 0, 0]]
        return calls

    def _run(
        self, runner: Runner, first_frame: int, calls: list[list[int]], samples: WordArray
    ) -> None:
        size, earlier = self.plan.frame_samples, [[int(Op.INIT), 0, 0]]
        for frame in range(first_frame):
            earlier += [[Op.FEED, frame * size, size], [Op.READ, 0, 0]]
        resume(runner, state_after(self.emulator, earlier, samples), calls, samples)

    @cached_property
    def _samples(self) -> WordArray:
        """It is on boresight until the last two checks, so that no search starts by itself."""
        silent, words = (
            Stimulus(self.plan, np.random.default_rng(0), 3).steady(w) for w in (0, _DIRECTION)
        )
        end = len(words) - 2 * self.check_frames * self.plan.frame_samples
        return np.concatenate([silent[:end], words[end:]])


class LockRuns(CostRuns):
    """The mean frame is in lock. The worst may be one of a capture, and leaves out the search."""

    optional_functions = ("read_calibration",)

    def __init__(self, plan: IqPlan, code: Code, emulator: Emulator) -> None:
        self._plan, stages = plan, StagesOfLock(plan, emulator)
        self._feed, self._read = f"{code.prefix}_feed", f"{code.prefix}_read"
        self._schedule = plan.monitor
        acquiring, searching, locked, monitoring, self.stepped, ends, self._foreign = (
            Meter(emulator, code.functions) for _ in range(7)
        )
        self._weighing = Meter(emulator, code.functions)
        self.meters = [acquiring, searching, locked, self.stepped, ends]
        stages.capture(acquiring)
        stages.search(searching)
        stages.track(locked, stages.check_frames)
        if self._schedule:
            stages.monitor(monitoring)
            self.meters += [monitoring, self._weighing]
            stages.monitor(ends, Op.STEP)
            stages.weighing(self._weighing)
        stages.track(ends, stages.check_frames, Op.STEP)
        stages.track(self.stepped, 1, Op.STEP)
        _demodulate_any(plan, self._foreign)
        self._demodulate = f"{code.prefix}_demodulate"
        self._acquiring, self._searching = acquiring, searching
        self._locked, self._monitoring = locked, monitoring

    def frame(self, unit: Unit) -> tuple[float, int, int]:
        feeds, reads = (self._locked.counts[unit][name] for name in (self._feed, self._read))
        mean = np.mean(feeds) + np.mean(reads) / self._plan.settings.frames_per_output
        usual, *others = self._foreign.counts[unit][self._demodulate]
        longest_read = max(reads) + max(usual, *others) - usual
        in_lock = max(feeds + self._monitoring.counts[unit][self._feed]) + longest_read
        worst = max(in_lock, *self._acquiring.counts[unit][self._feed])
        return float(mean), worst, self._searching.counts[unit][self._read][0]

    def background_per_s(self, unit: Unit) -> float | None:
        if not self._schedule:
            return None
        capturing = self._monitoring.counts[unit][self._feed]
        capture = sum(capturing) - len(capturing) * np.mean(self._locked.counts[unit][self._feed])
        search = max(sum(self._weighing.counts[unit][self._read]), self.frame(unit)[2])
        return float(capture + search) / self._schedule.period_s


def _demodulate_any(plan: IqPlan, meter: Meter) -> None:
    """Sums like the lock's own come first. Then come any, with a calibration to restore."""
    rng = np.random.default_rng(0)
    case, usual = (
        IqCase(plan, "cost", rng),
        plan.ideal.modulator.steady_voltages(_DIRECTION) * 2**20,
    )
    case.demodulate(np.append(usual.real, usual.imag)[None].astype(int), np.zeros(1, int))
    for sums in rng.integers(-(2**26), 2**27, (32, 1, 8)):
        case.damage_calibration(0)
        case.demodulate(sums, np.zeros(1, int))
    case.run_on(meter)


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
        yield "in lock", *radio.until_a_rival_is_found(), plan.monitor.most_calls
