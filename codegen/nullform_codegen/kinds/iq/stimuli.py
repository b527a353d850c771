"""What an I/Q receiver may receive, in streams that take it through each of its stages."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from nullform.arrays import ComplexArray, FloatArray, WordArray, in_blocks
from nullform.receiver.ideal import phasors
from nullform.receiver.iq.constants import AVERAGED_CHECKS, CHECK_UPDATES, TURN, CoherentPlan
from nullform.receiver.iq.monitor import Schedule
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.radio.pairs import as_rows

_JERK, _LONGEST_SWEEP = 1.3e-4, 400
"""The PLL can follow this jerk, in turns per update cubed. The sweep is in updates."""
STRONG_DB = 25
"""A strong beacon is this far over the threshold."""
BEACON_SHARE = 0.45
"""The usual beacon lies this far across the search range."""
_NOISE_PERIOD = 2**17 + 29
"""Drawing noise is slower than checking it, so long streams repeat it, out of step with frames."""


def amplitude(level_db: ArrayLike) -> np.ndarray:
    return np.asarray(np.exp(np.asarray(level_db, np.float32) * (math.log(10) / 20)))


def afresh(plan: IqPlan, stream: WordArray, rng: np.random.Generator) -> WordArray:
    """The same with new noise in the lowest bit of each dwell's end, so that it is not stale."""
    rows, size = as_rows(stream).copy(), plan.settings.samples_per_dwell
    rows[size - 1 :: size] ^= rng.integers(0, 2, (len(rows) // size, 2), np.int16)
    return plan.words.checked(rows)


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

    def bin_at(self, share: float) -> int:
        """The FFT's bin that lies this far across the search range."""
        return round(self.coherent.within_range_hz(share) / self.coherent.bin_hz)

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


class Stimulus(Synthesis):
    def beacon(self) -> WordArray:
        """A strong beacon moves in all directions, with Doppler and a DC offset."""
        signal = self.carrier(self.anywhere_hz(), self.rng.uniform(-1, 1)) * self.modulation()
        return self.digitised(self.in_noise(signal, STRONG_DB) + complex(*self.in_disc(1, 0.1)))

    def faint(self) -> WordArray:
        """The beacon fades from the threshold until it is lost."""
        over_db = np.interp(self.progress, [0, 0.5, 1], [0, -3, -8])
        signal = self.carrier(self.anywhere_hz(), self.rng.uniform(-1, 1)) * self.modulation(0.3)
        return self.digitised(self.in_noise(signal, over_db))

    def loss(self) -> WordArray:
        """It fades at a stroke, goes, and comes back elsewhere."""
        first, second = (self.carrier(self.anywhere_hz()) for _ in range(2))
        gone = self.gone_at()
        stages = [self.progress < 0.8 * gone + 0.2 / self.locks, self.progress < gone]
        signal = np.select([*stages, self.progress < gone + 0.1], [first, first / 3, 0], second)
        return self.digitised(self.in_noise(signal * self.modulation(), STRONG_DB))

    def data_lines(self) -> WordArray:
        """A mirrored pair, each stronger than the carrier, among other lines."""
        data = 1 + 2.6j * self.tone(self.rng.uniform(0.01, 0.04) * self.rate_hz).imag
        signal = self.carrier(self.anywhere_hz()) * data * self.modulation(0.3)
        signal += 0.4 * self.carrier(self.rng.uniform(-0.5, 0.5) * self.rate_hz)
        return self.digitised(self.in_noise(signal / 2, STRONG_DB))

    def at_zero(self) -> WordArray:
        """A beacon that is taken for the DC offset, and leaves its sidebands behind."""
        signal = self.carrier(0) * self.modulation(1, 1)
        return self.digitised(self.in_noise(signal, STRONG_DB))

    def toward_zero(self) -> WordArray:
        """A beacon that Doppler takes onto 0 Hz just as it would lock."""
        coherent = self.coherent
        lock_s = self.lock_samples / self.rate_hz
        signal = self.carrier(1.2 * coherent.carrier.max_rate_hz_s * lock_s, -1.2)
        return self.digitised(self.in_noise(signal, STRONG_DB))

    def on_a_line(self) -> WordArray:
        """A beacon that lies where a sideband of the DC offset would."""
        spacings = self.rng.choice([1, -1]) * self.rng.choice([1, self.coherent.frame_dwells + 1])
        signal = self.carrier(spacings * self.rate_hz / self.plan.frame_samples)
        return self.digitised(self.in_noise(signal, STRONG_DB))

    def sweep(self) -> WordArray:
        """A Doppler rate that grows gently, until the PLL gives it up or cannot follow."""
        coherent = self.coherent
        too_fast = coherent.max_nco_change / TURN * coherent.update_samples / CHECK_UPDATES
        longer = self.longer_by(min(too_fast / _JERK, _LONGEST_SWEEP) + 2 * CHECK_UPDATES)

        def bend(block: slice) -> ComplexArray:
            late = np.arange(block.start, block.stop) - self.lock_samples
            return phasors(_JERK / 6 * (late.clip(0) / coherent.update_samples) ** 3)

        carrier = longer.carrier(self.anywhere_hz()) * in_blocks(longer.size, np.complex64, bend)
        return self.digitised(longer.in_noise(carrier * longer.modulation(0.3), STRONG_DB))

    def steps(self) -> WordArray:
        """A level that holds for long enough to fill the average of C/N0, and then jumps about."""
        longer = self.longer_by((AVERAGED_CHECKS + 8) * CHECK_UPDATES)
        to_go = (1 - longer.progress) * longer.size / self.coherent.update_samples
        levels_db = np.array([12, 12, 12, 20, 20, 20, 6, 20], np.float32)
        checks = np.minimum(to_go // CHECK_UPDATES, len(levels_db) - 1).astype(np.uint8)
        return self.digitised(longer.in_noise(longer.clear_carrier(), levels_db[checks]))

    def levels(self) -> WordArray:
        """A level that rises into clipping, and falls to under a count."""
        gain_db = np.interp(self.progress, [0, 0.4, 0.6, 1], [0, 0, 25, -50])
        signal = self.carrier(self.anywhere_hz()) * self.modulation()
        return self.digitised(self.in_noise(signal, STRONG_DB) * amplitude(gain_db))

    def past_range(self) -> WordArray:
        """A carrier that grows to the largest samples that there are, and then any samples."""
        carrier = self.carrier(self.anywhere_hz()) * self.modulation(0.3)
        size = np.where(self.progress < 1.2 / self.locks, self.coherent.full_scale / 4, 2.0**16)
        grown = (size * carrier).astype(np.complex64)
        parts = np.rint(grown.view(np.float32)).clip(-(2**15), 2**15 - 1).astype(np.int16)
        last = parts[2 * int(self.gone_at() * self.size) :]
        last[:] = self.rng.integers(-(2**15), 2**15, len(last))
        return self.plan.words.checked(parts)

    def nothing(self) -> WordArray:
        """Silence, then one steady value, then noise."""
        stages = [self.progress < 0.25, self.progress < 0.5]
        return self.digitised(np.select(stages, [0, -1 - 1j], 0.2 * self.noise()))

    def clipping(self) -> WordArray:
        """Just enough probes are at the rail in every other output, and one fewer in the rest."""
        longer, coherent = self.longer_by(3 * CHECK_UPDATES), self.coherent
        stream = self.digitised(longer.in_noise(longer.clear_carrier(), STRONG_DB))
        size = self.plan.settings.samples_per_dwell
        probes = as_rows(stream)[size - 1 :: size].reshape(-1, coherent.output_dwells, 2)
        probes[::2, -1, 0] = coherent.full_scale - 1
        probes[:, : coherent.clipped_probes - 1, 1] = -coherent.full_scale
        return stream

    def periodic(self) -> WordArray:
        """A strong beacon that makes whole turns, so that it can be repeated with no break."""
        duration_s = self.size / self.rate_hz
        turns = round(self.coherent.within_range_hz(0.618) * duration_s)
        return self.digitised(self.in_noise(self.carrier(turns / duration_s), STRONG_DB))

    def steady(self, direction: complex) -> WordArray:
        """A noiseless beacon holds this difference signal over the sum, after the coupler."""
        carrier = self.carrier(self.coherent.within_range_hz(0.618))
        return self.digitised(0.5 * self.held(direction) * carrier)


STIMULI: dict[str, Callable[[Stimulus], WordArray]] = {
    "beacon": Stimulus.beacon,
    "faint beacon": Stimulus.faint,
    "lost beacon": Stimulus.loss,
    "data lines": Stimulus.data_lines,
    "0 Hz": Stimulus.at_zero,
    "Doppler onto 0 Hz": Stimulus.toward_zero,
    "multiple of the frame rate": Stimulus.on_a_line,
    "steps in level": Stimulus.steps,
    "runaway Doppler rate": Stimulus.sweep,
    "changing level": Stimulus.levels,
    "past the ADC's range": Stimulus.past_range,
    "no beacon": Stimulus.nothing,
}
