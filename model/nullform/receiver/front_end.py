"""The sampled front end that every kind of receiver has: the modulator, gain and noise."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from nullform.arrays import ComplexArray, FloatArray, WordArray
from nullform.design.schema import BeaconSection, FrontEndSection
from nullform.errors import InputError
from nullform.receiver.calibration import Calibration
from nullform.receiver.ideal import phasor
from nullform.receiver.modulator import Moments
from nullform.receiver.plan import ReceiverPlan

MIN_NOISE_LSB = 0.5
"""With less noise than this, a healthy signal can repeat itself as a stale buffer does."""


@dataclass(frozen=True)
class FrontEnd(ABC):
    """The hardware ahead of the generated code. Signals are scaled to |S| = 1 on boresight."""

    plan: ReceiverPlan
    settings: FrontEndSection
    beacon: BeaconSection = BeaconSection()  # noqa: RUF009 (it is frozen)

    @property
    def level(self) -> float:
        """The beacon's power on boresight, over the power that takes the ADC to full scale."""
        return float(10 ** (self.settings.level_dbfs / 10))

    @property
    @abstractmethod
    def counts_per_power(self) -> float:
        """Return the slope of the counts against |V|², on boresight."""

    @property
    def noise_power(self) -> float:
        return float(10 ** (-self.settings.snr_db / 10))

    @property
    def dc_offset(self) -> float:
        """The true DC offset in counts, which the receiver knows only as its dark_level."""
        return self.plan.settings.dark_level + self.settings.dark_error_lsb

    @property
    def calibration(self) -> Calibration:
        """The receiver holds this before it tracks: the built-in one, with any floor measured."""
        return self.plan.calibration

    @cached_property
    def state_phasors(self) -> ComplexArray:
        """What each settled state really multiplies the difference signal by."""
        gain = 10 ** (np.array(self.settings.amplitude_error_db) / 20)
        turn = np.exp(1j * np.radians(self.settings.phase_error_deg))
        wanted = self.plan.ideal.modulator.state_phasors
        return np.asarray(wanted * gain * turn * phasor(self.settings.psi_error_deg))

    def settle(self, start: ComplexArray, target: ComplexArray) -> ComplexArray:
        """The modulator through one dwell, along a new last axis: a first-order lag.

        A sample is taken one sample period after its state is commanded.
        """
        return np.asarray(target[..., None] + (start - target)[..., None] * self._unsettled)

    @cached_property
    def _unsettled(self) -> FloatArray:
        lag_samples = self.settings.settling_time_s * self.plan.settings.sample_rate_hz
        elapsed = np.arange(1, self.plan.settings.samples_per_dwell + 1)
        return np.exp(-elapsed / lag_samples) if lag_samples else np.zeros(len(elapsed))

    @cached_property
    def modulator(self) -> ComplexArray:
        """The modulator through a frame of an endless stream: shape (dwells, samples_per_dwell)."""
        return self.modulator_through(self.plan.states)

    def modulator_through(self, states: Sequence[int]) -> ComplexArray:
        targets = self.state_phasors[..., list(states)]
        left = self._unsettled[-1]
        # Each dwell starts where the last one ended: a circular one-pole filter of the targets.
        memory = left ** np.arange(len(states))
        ends = np.fft.ifft(np.fft.fft(targets) * np.fft.fft(memory / memory.sum()))
        return self.settle(np.roll(ends, 1, axis=-1), targets)

    @cached_property
    def gain(self) -> FloatArray:
        """Power gain through a frame, shaped like `modulator`.

        Every frame ramps about a gain of 1: the output sees only the ramp, and a long run
        then stays at the stated level.
        """
        index = np.arange(self.plan.frame_samples).reshape(len(self.plan.states), -1)
        time_s = (index - index.mean()) / self.plan.settings.sample_rate_hz
        return np.asarray(1 + self.settings.gain_drift_per_s * time_s).clip(0)

    @cached_property
    def state_moments(self) -> Moments:
        return self._moments(0, self.plan.kept_per_dwell)

    @property
    def _gain_as_read(self) -> FloatArray:
        return self.gain

    def _moments(self, start: int, stop: int) -> Moments:
        """The moments over this stretch of each dwell's kept samples."""
        membership = np.eye(4)[list(self.plan.states)] * 4 / len(self.plan.states)

        def mean(factor: np.ndarray | int) -> np.ndarray:
            kept = (self._gain_as_read * factor)[..., self.plan.settings.blanked_samples :]
            return np.asarray(kept[..., start:stop].mean(axis=-1) @ membership)

        squares = self.plan.ideal.modulator.squares(self.modulator)
        return Moments(mean(1), mean(self.modulator), mean(squares))

    @abstractmethod
    def digitise(
        self, voltage: ComplexArray, gain: FloatArray, frames: ArrayLike, rng: np.random.Generator
    ) -> WordArray:
        """ADC counts for the complex envelope, in fresh noise. Its first axis runs over frames.

        `frames` numbers them. Given one number for all, they share their noise too, which is quick.
        """

    def fitted(self) -> Self:
        """The same, with a plan whose own checks allow for this front end's flaws."""
        return self

    def attenuated(self, attenuation_db: float) -> Self:
        level = {"level_dbfs": self.settings.level_dbfs - attenuation_db}
        return replace(self, settings=self.settings.model_copy(update=level))

    def samples(
        self,
        sum_port: ArrayLike,
        difference: ArrayLike,
        rng: np.random.Generator | None = None,
        first_frame: int = 0,
    ) -> WordArray:
        """A stream of ADC words, with one frame for each S and its difference signal.

        That is X − jY, or for a biphase modulator the pair X and Y along a first axis. To carry on
        from an earlier stream, give the frames so far as `first_frame`.
        """
        pair = self.state_phasors.shape[:-1]
        if np.shape(difference)[: len(pair)] != pair:
            raise InputError("a biphase modulator takes the pair X and Y, along a first axis.")
        s, d = np.reshape(sum_port, (-1, 1, 1)), np.reshape(difference, (*pair, -1, 1, 1))
        rng = rng or np.random.default_rng(self.settings.seed)
        voltage = self.plan.ideal.modulator.voltage(s, d, self.modulator)
        frames = first_frame + np.arange(len(voltage))
        return self.plan.words.encode(self.digitise(voltage, self.gain, frames, rng).reshape(-1))
