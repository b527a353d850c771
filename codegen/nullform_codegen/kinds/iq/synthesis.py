"""The parts from which an I/Q receiver's test streams are made."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from nullform.arrays import ComplexArray, FloatArray, WordArray, in_blocks
from nullform.receiver.ideal import phasors
from nullform.receiver.iq.coherent import CoherentPlan
from nullform.receiver.iq.constants import CHECK_UPDATES
from nullform.receiver.iq.monitor import Schedule
from nullform.receiver.iq.plan import IqPlan

STRONG_DB = 25
"""A strong beacon is this far over the threshold."""
BEACON_SHARE = 0.45
"""The usual beacon lies this far across the search range."""
_NOISE_PERIOD = 2**17 + 29
"""Drawing noise is slower than checking it, so long streams repeat it, out of step with frames."""


def amplitude(level_db: ArrayLike) -> np.ndarray:
    return np.asarray(np.exp(np.asarray(level_db, np.float32) * (math.log(10) / 20)))


@dataclass(frozen=True)
class Synthesis:
    """Each stream lasts for `locks` times the least time to lock, in whole outputs.

    Signals are in single precision, since a fast radio's are long.
    """

    plan: IqPlan
    rng: np.random.Generator
    locks: float = 2.5

    def held(self, direction: complex) -> ComplexArray:
        """V / S, in one direction throughout."""
        voltages = self.plan.as_sampled(self.plan.ideal.modulator.steady_voltages(direction))
        frame = voltages[list(self.plan.states)].repeat(self.plan.settings.samples_per_dwell)
        return np.resize(frame.astype(np.complex64), self.size)

    def clear_carrier(self) -> ComplexArray:
        return self.carrier(self.coherent.within_range_hz(self.rng.uniform(0.3, 0.9)))

    def longer_by(self, updates: float) -> Self:
        """A stimulus that lasts for this many updates after the shortest acquisition."""
        coherent = self.coherent
        return replace(self, locks=1 + updates * coherent.update_frames / coherent.lock_frames)

    def gone_at(self) -> float:
        return self.rng.uniform(1.2, 1.4) / self.locks

    def anywhere_hz(self) -> float:
        bins = self.coherent.bins
        return self.rng.uniform(bins[0], bins[-1]) * self.coherent.bin_hz

    def carrier(self, start_hz: float, doppler_rate: float = 0) -> ComplexArray:
        """`doppler_rate` is a share of the design's fastest."""
        rate_hz_s = doppler_rate * self.coherent.carrier.max_rate_hz_s
        return self.tone(start_hz, rate_hz_s, self.rng.random())

    def tone(self, start_hz: float, rate_hz_s: float = 0, turns: float = 0) -> ComplexArray:
        def part(block: slice) -> ComplexArray:
            time_s = np.arange(block.start, block.stop) / self.rate_hz
            return phasors(turns + (start_hz + rate_hz_s * time_s / 2) * time_s)

        return in_blocks(self.size, np.complex64, part)

    def modulation(self, radius: float = 0.7, changes: int = 8) -> ComplexArray:
        """V / S, in a new direction from time to time."""
        plan = self.plan
        voltages = plan.ideal.modulator.steady_voltages(self.in_disc(changes, radius))
        frames = self.size // plan.frame_samples
        dwells = voltages[np.arange(frames) * changes // frames][:, list(plan.states)]
        sampled: np.ndarray = plan.as_sampled(dwells).astype(np.complex64)
        return sampled.ravel().repeat(plan.settings.samples_per_dwell)

    def in_noise(self, signal: ComplexArray, over_db: ArrayLike) -> ComplexArray:
        """The two together take a fifth of full scale."""
        at_threshold = math.sqrt(10 ** (self.coherent.carrier.threshold_dbhz / 10) / self.rate_hz)
        noise, gains = self.noise(), np.broadcast_to(amplitude(over_db), self.size)
        scale = 0.2 / math.hypot(1, at_threshold * gains.max())
        return in_blocks(
            self.size,
            np.complex64,
            lambda block: scale * (at_threshold * gains[block] * signal[block] + noise[block]),
        )

    def noise(self) -> ComplexArray:
        parts = self.rng.normal(0, math.sqrt(0.5), 2 * min(self.size, _NOISE_PERIOD))
        stream: np.ndarray = np.resize(parts.view(complex).astype(np.complex64), self.size)
        return stream

    def digitised(self, signal: ComplexArray) -> WordArray:
        top = self.coherent.full_scale
        parts = signal.view(signal.real.dtype)
        counts = in_blocks(
            len(parts), np.int16, lambda block: np.rint(top * parts[block]).clip(-top, top - 1)
        )
        return self.plan.words.checked(counts)

    def in_disc(self, count: int, radius: float) -> ComplexArray:
        return np.asarray(
            radius * np.sqrt(self.rng.random(count)) * phasors(self.rng.random(count))
        )

    @cached_property
    def progress(self) -> FloatArray:
        return np.arange(self.size, dtype=np.float32) / (self.size - 1)

    @property
    def search_checks(self) -> int:
        return Schedule(self.coherent).search_checks

    @cached_property
    def checks(self) -> FloatArray:
        """The time of each sample, in lock checks from the earliest lock."""
        coherent = self.coherent
        frames = (
            np.arange(self.size, dtype=np.float32) / coherent.frame_samples - coherent.lock_frames
        )
        return np.asarray(frames / (CHECK_UPDATES * coherent.update_frames))

    @property
    def size(self) -> int:
        outputs = self.locks * self.coherent.lock_frames / self.plan.settings.frames_per_output
        return (math.ceil(outputs) + 1) * self.plan.output_samples

    @property
    def lock_samples(self) -> int:
        return self.coherent.lock_frames * self.plan.frame_samples

    @property
    def rate_hz(self) -> float:
        return self.plan.settings.sample_rate_hz

    @property
    def coherent(self) -> CoherentPlan:
        return self.plan.coherent
