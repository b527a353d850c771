"""The sampled front end of an I/Q receiver: a carrier with Doppler and sidebands, into a radio."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from nullform.arrays import ComplexArray, FloatArray, IntArray
from nullform.receiver.front_end import MIN_NOISE_LSB
from nullform.receiver.ideal import phasors
from nullform.receiver.iq.consistency import STEADY_CYCLES
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.iq.tones import Tones
from nullform.receiver.radio.front_end import RadioFrontEnd, image_of
from nullform.receiver.radio.sidebands import Data, PhaseNoise, Sidebands

PHASE_NOISE, DATA, SPURS, IMBALANCE = "phase noise", "data on the carrier", "spurs", "I/Q imbalance"
_DOPPLER_RAD_S = 0.5


@dataclass(frozen=True)
class IqFrontEnd(RadioFrontEnd):
    plan: IqPlan

    @cached_property
    def sidebands(self) -> dict[str, Sidebands]:
        """What the design states of these two, under their names in the budget."""
        found: dict[str, Sidebands] = {}
        if self.settings.phase_noise:
            found[PHASE_NOISE] = PhaseNoise(self.settings.phase_noise)
        if self.beacon.data_baud:
            found[DATA] = Data(self.beacon, self.beacon.data_baud)
        return found

    @cached_property
    def tones(self) -> Tones:
        return Tones(self.plan, self.settings.spurs, image_of(self.settings))

    @cached_property
    def each_tone(self) -> dict[str, Tones]:
        """The same apart, if the design states them, under their names in the budget."""
        alone = {SPURS: replace(self.tones, image=0), IMBALANCE: replace(self.tones, stated=())}
        return {name: tones for name, tones in alone.items() if tones.image or tones.stated}

    def fitted(self) -> Self:
        variance = self.amplitude**2 * self.noise_power / 2 + self.settings.adc_noise_lsb**2
        return replace(self, plan=replace(self.plan, is_dithered=variance > MIN_NOISE_LSB**2))

    def carrier_hz(self, time_s: FloatArray) -> FloatArray:
        """The Doppler shift swings within the search range, from the fastest rate that fits.

        With a spur or an I/Q image, the carrier instead stays where they do the most harm.
        """
        middle_hz, deviation_hz = self._doppler_hz
        return np.asarray(middle_hz + deviation_hz * np.sin(_DOPPLER_RAD_S * time_s))

    def state_means(self, sum_port: ComplexArray, difference: ComplexArray) -> ComplexArray:
        """The mean of V in each state, along a new last axis."""
        moments = self.state_moments
        ports = sum_port[..., None] * moments.gain, difference[..., None]
        return self.plan.ideal.modulator.voltage(*ports, moments.phasor)

    def dwell_means(self, sum_port: ComplexArray, difference: ComplexArray) -> ComplexArray:
        """The mean of V in each dwell of a frame as it is sampled, along a new last axis."""
        kept = slice(self.plan.settings.blanked_samples, None)
        gain = (self._gain_as_read * self._steady_lines)[:, kept]
        ports = sum_port[..., None] * gain.mean(axis=-1), difference[..., None]
        means = (gain * self.modulator[..., kept]).mean(axis=-1)
        return self.plan.as_sampled(self.plan.ideal.modulator.voltage(*ports, means))

    @property
    def _gain_as_read(self) -> FloatArray:
        return np.sqrt(self.gain)

    def _signal(self, voltage: ComplexArray, places: IntArray) -> ComplexArray:
        for source in self.sidebands.values():
            voltage = voltage * source.waveform(self.plan.coherent, places, self.settings.seed)
        time_s = places / self.plan.settings.sample_rate_hz
        return self.plan.as_sampled(voltage) * phasors(self._turns(time_s))

    @cached_property
    def _steady_lines(self) -> FloatArray:
        """The gain through a frame that lines of the data give, if they repeat in each frame."""
        plan, gain = self.plan.coherent, np.ones(self.plan.frame_samples)
        time_s = np.arange(plan.frame_samples) / plan.settings.sample_rate_hz
        frame_rate_hz = plan.settings.sample_rate_hz / plan.frame_samples
        for source in self.sidebands.values():
            for offset_hz, power in zip(*source.lines, strict=True):
                if abs(math.remainder(offset_hz, frame_rate_hz)) * plan.update_s < STEADY_CYCLES:
                    gain += 2 * math.sqrt(power) * np.cos(2 * np.pi * offset_hz * time_s)
        return gain.reshape(plan.frame_dwells, -1)

    def _turns(self, time_s: FloatArray) -> FloatArray:
        middle_hz, deviation_hz = self._doppler_hz
        gained = deviation_hz * (1 - np.cos(_DOPPLER_RAD_S * time_s)) / _DOPPLER_RAD_S
        return np.asarray(middle_hz * time_s + gained)

    @cached_property
    def _doppler_hz(self) -> tuple[float, float]:
        if (worst_hz := self.tones.simulated_carrier_hz) is not None:
            return worst_hz, 0
        coherent = self.plan.coherent
        middle_hz, rate_hz_s = coherent.within_range_hz(0.618), coherent.carrier.max_rate_hz_s
        room_hz = abs(coherent.within_range_hz(0.9) - middle_hz)
        return middle_hz, min(room_hz, rate_hz_s / _DOPPLER_RAD_S)
