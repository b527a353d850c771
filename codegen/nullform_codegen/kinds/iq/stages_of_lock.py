"""An I/Q receiver at each of its stages, as short runs for a runner that watches every step."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nullform.arrays import WordArray
from nullform.receiver.iq.consistency import BLOCK_UPDATES
from nullform.receiver.iq.constants import CHECK_UPDATES
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.radio.pairs import as_rows
from nullform_codegen.kinds.iq.stimuli import Stimulus
from nullform_codegen.runners.harness import Op, Runner
from nullform_codegen.runners.resumed import resume, state_after


@dataclass(frozen=True)
class StagesOfLock:
    """`emulator` takes a beacon up to each stage, and another runner carries on from there."""

    plan: IqPlan
    emulator: Runner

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

    def monitor(self, runner: Runner) -> None:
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
        self._run(runner, first, self._frames(frames), plan.words.checked(rows))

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
            calls.append([int(feed), frame * plan.frame_samples, plan.frame_samples])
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
        return Stimulus(self.plan, np.random.default_rng(0), 3).steady(0.2 - 0.15j)
