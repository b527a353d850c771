"""Sensor, front end, receiver, PI controller and rate-limited drive, stepped an output at a time.

Pairs of axes are complex, az + j·el. An offset is the beacon's, from the crossover.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from nullform.arrays import BoolArray, ComplexArray, FloatArray, WordArray
from nullform.receiver.front_end import FrontEnd
from nullform.receiver.plan import Flag
from nullform.sensor.response import Response
from nullform.sensor.solution import Solution


class Receiver(Protocol):
    def phase(self) -> int: ...
    def attenuation(self) -> int: ...
    def feed(self, words: WordArray, /) -> int: ...
    def read(self) -> tuple[int, int, int, int] | None: ...


@dataclass(frozen=True)
class Hardware:
    """The design as it is built, at one of its frequencies."""

    solution: Solution
    front_end: FrontEnd
    new_receiver: Callable[[], Receiver]
    frequency: int = 0
    drift: ComplexArray | complex = 1
    """What has become of each horn's weight."""

    @property
    def null_deg(self) -> complex:
        """The design's own null."""
        return complex(*self.solution.merits[self.frequency].boresight_shift_deg)

    @property
    def drift_deg(self) -> complex:
        """How far the drift moves the null."""
        sensor, weights = self.solution.sensors[self.frequency], self.solution.weights * self.drift
        return complex(Response.of(sensor, weights).shift_deg) - self.null_deg

    def signals(self, offset_deg: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        sensor = self.solution.wide_sensors[self.frequency]
        return sensor.signals(self.solution.weights * self.drift, offset_deg)

    def states_asked_for(self) -> list[int]:
        """The state of each dwell of a frame, as the receiver itself gives it."""
        plan, receiver, states = self.front_end.plan, self.new_receiver(), []
        for _ in plan.states:
            states.append(receiver.phase())
            receiver.feed(
                np.zeros(plan.settings.samples_per_dwell * plan.words.stride, plan.words.dtype)
            )
        return states


class Servo:
    """Any number of antennas, run side by side, each with a receiver of its own.

    Antennas whose outputs are not averaged may share their noise.
    """

    def __init__(self, hardware: Hardware, antennas: int, share_noise: bool = False) -> None:
        solution, front_end = hardware.solution, hardware.front_end
        self._hardware, self._front_end = hardware, front_end
        self._receivers = [hardware.new_receiver() for _ in range(antennas)]
        self._settings = solution.design.loop
        self._rng = np.random.default_rng([self._settings.seed, front_end.settings.seed])
        self._frames = np.zeros(() if share_noise else antennas, int)
        self._output_s = 1 / front_end.plan.update_rate_hz
        # One gain for both axes, from their mean slope, as an on-focus sensor would be given.
        slope_per_deg = float(abs(Response.of(solution.sensor, solution.weights).wanted))
        self._deg_per_lsb = 1 / (slope_per_deg * front_end.plan.output_one)
        self.drive_deg, self._rate, self._integral = np.zeros((3, antennas), complex)
        self._modulator = front_end.modulator_through(hardware.states_asked_for())
        # The attenuator is as late as the design allows. The first row is the setting in effect.
        delay_outputs = front_end.plan.agc.delay_outputs if front_end.plan.agc else 1
        self._asked_db = np.zeros((delay_outputs, antennas))

    def keep(self, chosen: BoolArray) -> None:
        self._receivers = [each for each, kept in zip(self._receivers, chosen, strict=True) if kept]
        self.drive_deg, self._rate = self.drive_deg[chosen], self._rate[chosen]
        self._integral = self._integral[chosen]
        self._asked_db = self._asked_db[:, chosen]
        self._frames = self._frames[chosen] if self._frames.ndim else self._frames

    @property
    def attenuation_db(self) -> FloatArray:
        """What each receiver asks of its attenuator."""
        agc = self._front_end.plan.agc
        return np.array(
            [each.attenuation() * agc.step_db if agc else 0 for each in self._receivers]
        )

    def advance(
        self, beacon_deg: ComplexArray, amplitude: float = 1.0
    ) -> tuple[ComplexArray, BoolArray]:
        """Run for one output. Returns the offset at its middle, and whether the beacon was seen."""
        offset_deg = beacon_deg - self.drive_deg - self._rate * self._output_s / 2
        self.drive_deg = self.drive_deg + self._rate * self._output_s
        outputs_lsb, seen = self.measure(offset_deg, amplitude)
        self._control(outputs_lsb.conj() * self._deg_per_lsb, seen)
        return offset_deg, seen

    def measure(
        self, offset_deg: ComplexArray, amplitude: float = 1.0
    ) -> tuple[ComplexArray, BoolArray]:
        """One output of each receiver, as e1 + j·e2, and whether it saw the beacon."""
        signals = self._hardware.signals(offset_deg)
        e1, e2, _, flags = self._receive(*(amplitude * np.nan_to_num(port) for port in signals)).T
        return e1 + 1j * e2, (flags & Flag.NO_BEACON.value) == 0

    def _receive(self, sum_port: ComplexArray, difference: ComplexArray) -> np.ndarray:
        front_end, plan = self._front_end, self._front_end.plan
        self._asked_db = np.vstack([self._asked_db[1:], self.attenuation_db])
        gain = front_end.gain * 10 ** (-self._asked_db[0, :, None, None] / 10)
        signals = sum_port[:, None, None], difference[..., None, None]
        voltage = plan.ideal.modulator.voltage(*signals, self._modulator)
        for _ in range(plan.settings.frames_per_output):
            counts = front_end.digitise(voltage, gain, self._frames, self._rng)
            frames = plan.words.encode(counts.ravel()).reshape(len(gain), -1)
            for receiver, frame in zip(self._receivers, frames, strict=True):
                receiver.feed(frame)
            outputs = [receiver.read() for receiver in self._receivers]
            self._frames += 1
        return np.array(outputs)

    def _control(self, error_deg: ComplexArray, seen: BoolArray) -> None:
        """With no beacon the drive stops. The integral stands still then, and at the rate limit."""
        settings = self._settings
        integral = self._integral + settings.integral_per_s2 * error_deg * self._output_s * seen
        wanted = ((settings.proportional_per_s * error_deg + integral) * seen).view(float)
        rate = wanted.clip(-settings.rate_limit_deg_s, settings.rate_limit_deg_s)
        kept = np.where(rate == wanted, integral.view(float), self._integral.view(float))
        self._rate, self._integral = rate.view(complex), kept.view(complex)
