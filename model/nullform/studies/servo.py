"""Sensor, front end, receiver, autotrack and drive, stepped an output at a time.

Pairs of axes are complex, az + j·el. An offset is the beacon's, from the crossover.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from nullform.arrays import BoolArray, ComplexArray, FloatArray, IntArray, WordArray
from nullform.autotrack.constants import Mode
from nullform.autotrack.plan import AutotrackPlan
from nullform.receiver.calibration import Calibration
from nullform.receiver.front_end import FrontEnd
from nullform.receiver.plan import Flag
from nullform.sensor.response import Response
from nullform.sensor.solution import Solution


class Bank(Protocol):
    """Receivers, each with an autotrack of its own."""

    def feed(self, frames: WordArray, /) -> IntArray:
        """Give each a frame. A row has its last e1, e2, flags and attenuation, and its command."""

    def keep(self, chosen: BoolArray, /) -> None: ...

    def calibration(self) -> Calibration:
        """The first receiver's."""


@dataclass(frozen=True)
class Hardware:
    """The design as it is built, at one of its frequencies."""

    autotrack: AutotrackPlan
    new_bank: Callable[[int, Mode | None], Bank]
    """It makes so many, which start in this mode. With None, the autotracks are never called."""
    states: list[int]
    """The state of each dwell of a frame, as the receiver itself gives it."""
    frequency: int = 0
    drift: ComplexArray | complex = 1
    """What has become of each horn's weight."""

    @property
    def solution(self) -> Solution:
        return self.autotrack.solution

    @property
    def front_end(self) -> FrontEnd:
        return self.autotrack.budget.front_end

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


class Step(NamedTuple):
    """One output, with an element for each antenna."""

    offset_deg: ComplexArray
    """At the output's middle, as is the next."""
    drive_deg: ComplexArray
    beacon_seen: BoolArray
    attenuation_db: FloatArray
    """The attenuation that the AGC left for the next output."""
    mode: IntArray
    fault: IntArray


class Servo:
    """Any number of antennas, run side by side. Those that are not averaged may share noise.

    The motor goes steadily from each command to the next, after its delay and in its steps. The
    antenna follows the motor through the backlash.
    """

    def __init__(
        self, hardware: Hardware, antennas: int, start: Mode | None, share_noise: bool = False
    ) -> None:
        front_end, self._settings = hardware.front_end, hardware.autotrack.drive
        self._hardware, self.bank = hardware, hardware.new_bank(antennas, start)
        self._rng = np.random.default_rng([self._settings.seed, front_end.settings.seed])
        self._frames = np.zeros(() if share_noise else antennas, int)
        self._modulator = front_end.modulator_through(hardware.states)
        agc = front_end.plan.agc
        self._step_db = agc.step_db if agc else 0
        # The attenuator is as late as the design allows. The first row is the setting in effect.
        self._asked_db = np.zeros((agc.delay_outputs if agc else 1, antennas))
        whole, self._part = divmod(hardware.autotrack.loop.lag - 1, 1)
        self._commands_deg = np.zeros((int(whole) + 2, antennas), complex)
        self._drive_deg = np.zeros(antennas, complex)

    def keep(self, chosen: BoolArray) -> None:
        self.bank.keep(chosen)
        self._asked_db, self._drive_deg = self._asked_db[:, chosen], self._drive_deg[chosen]
        self._commands_deg = self._commands_deg[:, chosen]
        self._frames = self._frames[chosen] if self._frames.ndim else self._frames

    def advance(self, beacon_deg: ComplexArray, amplitude: float = 1.0, noise: float = 1.0) -> Step:
        """The beacon's amplitude and the noise's power are against the design's own."""
        earlier, later = self._commands_deg[:2]
        motor_deg = (later + self._part * (earlier - later)).view(float)
        if step_deg := self._settings.step_deg:
            motor_deg = step_deg * np.rint(motor_deg / step_deg)
        play_deg, drive_deg = self._settings.backlash_deg / 2, self._drive_deg.view(float)
        self._drive_deg = drive_deg.clip(motor_deg - play_deg, motor_deg + play_deg).view(complex)

        offset_deg = beacon_deg - self._drive_deg
        rows = self.measure(offset_deg, amplitude / noise**0.5, noise)
        _, _, flags, steps, az_udeg, el_udeg, mode, fault = rows.T
        self._commands_deg = np.vstack([self._commands_deg[1:], (az_udeg + 1j * el_udeg) / 1e6])
        is_seen = (flags & Flag.NO_BEACON.value) == 0
        return Step(offset_deg, self._drive_deg, is_seen, steps * self._step_db, mode, fault)

    def measure(
        self, offset_deg: ComplexArray, amplitude: float = 1.0, gain: Any = 1.0
    ) -> IntArray:
        """The bank's rows, after one output at these offsets."""
        front_end, plan = self._hardware.front_end, self._hardware.front_end.plan
        gain = gain * front_end.gain * 10 ** (-self._asked_db[0, :, None, None] / 10)
        ports = (
            np.where(np.isnan(it), 0, amplitude * it) for it in self._hardware.signals(offset_deg)
        )
        sum_port, difference = (port[..., None, None] for port in ports)
        voltage = plan.ideal.modulator.voltage(sum_port, difference, self._modulator)
        for _ in range(plan.settings.frames_per_output):
            counts = front_end.digitise(voltage, gain, self._frames, self._rng)
            rows = self.bank.feed(plan.words.encode(counts.ravel()))
            self._frames += 1
        self._asked_db = np.vstack([self._asked_db[1:], rows[:, 3] * self._step_db])
        return rows
