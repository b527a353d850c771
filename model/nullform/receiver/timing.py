"""Frame timing, for every kind of receiver.

A dwell is the time spent in one modulator state. A frame is one pass through the sequence of
states, and an output integrates whole frames. The first samples of each dwell are blanked while
the modulator settles, and the rest are kept.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nullform.arrays import IntArray
from nullform.design.schema import ReceiverSection
from nullform.design.values import states_of


@dataclass(frozen=True)
class FrameTiming:
    settings: ReceiverSection

    @cached_property
    def states(self) -> tuple[int, ...]:
        """Return the modulator's state in each dwell of a frame."""
        return states_of(self.settings.sequence)

    @property
    def output_states(self) -> tuple[int, ...]:
        return self.states * self.settings.frames_per_output

    @property
    def frame_dwells(self) -> int:
        return len(self.states)

    @property
    def output_dwells(self) -> int:
        return self.frame_dwells * self.settings.frames_per_output

    @property
    def frame_samples(self) -> int:
        return self.frame_dwells * self.settings.samples_per_dwell

    @property
    def output_samples(self) -> int:
        return self.output_dwells * self.settings.samples_per_dwell

    @property
    def kept_per_dwell(self) -> int:
        return self.settings.samples_per_dwell - self.settings.blanked_samples

    @property
    def kept_per_frame(self) -> int:
        return self.kept_per_dwell * self.frame_dwells

    @property
    def kept_per_output(self) -> int:
        return self.kept_per_dwell * self.output_dwells

    @property
    def kept_per_state(self) -> int:
        return self.kept_per_output // 4

    @property
    def update_rate_hz(self) -> float:
        return self.settings.sample_rate_hz / self.output_samples


def phase_sequence(timing: FrameTiming, positions: IntArray) -> IntArray:
    """Return the modulator's state for the samples at these positions in the stream."""
    dwells = positions // timing.settings.samples_per_dwell
    return np.asarray(np.array(timing.states)[dwells % timing.frame_dwells], np.int64)
