"""The two-axis pointing loop: sensor, front end, receiver, PI controller and rate-limited drive.

Pairs of axes are complex, az + j·el. An offset is the beacon's, from the crossover.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypedDict

import numpy as np
import scipy

from nullform.arrays import (
    BoolArray,
    ComplexArray,
    FloatArray,
    Progress,
    WordArray,
    no_progress,
    square_grid,
)
from nullform.design.schema import LoopSection
from nullform.errors import InputError
from nullform.receiver.front_end import FrontEnd
from nullform.receiver.plan import Flag
from nullform.sensor.response import Response
from nullform.sensor.solution import Solution

SETTLED_BEAMWIDTHS = 0.02
PULL_IN_RANGE_BEAMWIDTHS, PULL_IN_POINTS = 1.2, 13
MAX_SAMPLES, MAX_DWELLS, MIN_FRAMES = 10**8, 2 * 10**6, 10


class Receiver(Protocol):
    def phase(self) -> int: ...
    def attenuation(self) -> int: ...
    def feed(self, words: WordArray, /) -> int: ...
    def read(self) -> tuple[int, int, int, int] | None: ...


@dataclass(frozen=True)
class Run:
    """One element for each output."""

    time_s: FloatArray
    error_deg: ComplexArray
    """The offset less the sensor's own boresight shift, which no loop can see."""
    drive_deg: ComplexArray
    beacon_seen: BoolArray
    attenuation_db: FloatArray
    """The attenuation that the AGC left for the next output."""


class PullIn(TypedDict):
    radius_beamwidths: float
    start_beamwidths: list[float]
    pulls_in: list[list[bool]]


class LoopSummary(TypedDict):
    """Pairs are azimuth, then elevation."""

    passed: bool
    settling_time_s: list[float | None]
    settled_band_deg: float
    residual_deg: list[float]
    frames: int
    frames_without_beacon: int
    pull_in: PullIn | None
    fault: str | None
    """Why it has not passed, even if the error stayed small."""
    warnings: list[str]


class Loop:
    """Any number of antennas, run side by side, each with a receiver of its own."""

    def __init__(self, simulation: "Simulation", antennas: int) -> None:
        solution, front_end = simulation.solution, simulation.front_end
        self._solution, self._front_end = solution, front_end
        self._receivers = [simulation.new_receiver() for _ in range(antennas)]
        self._settings = solution.design.loop
        self._rng = np.random.default_rng([self._settings.seed, front_end.settings.seed])
        self._frames = 0
        self._output_s = 1 / front_end.plan.update_rate_hz
        # One gain for both axes, from their mean slope, as an on-focus sensor would be given.
        slope_per_deg = float(abs(Response.of(solution.sensor, solution.weights).wanted))
        self._deg_per_lsb = 1 / (slope_per_deg * front_end.plan.output_one)
        self.drive_deg, self._rate, self._integral = np.zeros((3, antennas), complex)
        self._modulator = front_end.modulator_through(simulation.states_asked_for())
        # The attenuator is as late as the design allows. The first row is the setting in effect.
        delay_outputs = front_end.plan.agc.delay_outputs if front_end.plan.agc else 1
        self._asked_db = np.zeros((delay_outputs, antennas))

    def keep(self, chosen: BoolArray) -> None:
        self._receivers = [each for each, kept in zip(self._receivers, chosen, strict=True) if kept]
        self.drive_deg, self._rate = self.drive_deg[chosen], self._rate[chosen]
        self._integral = self._integral[chosen]
        self._asked_db = self._asked_db[:, chosen]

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
        signals = self._solution.sensor.signals(self._solution.weights, offset_deg)
        e1, e2, _, flags = self._receive(*(amplitude * np.nan_to_num(port) for port in signals)).T
        seen = (flags & Flag.NO_BEACON.value) == 0
        self._control((e1 - 1j * e2) * self._deg_per_lsb, seen)
        return offset_deg, seen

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
            outputs = [receiver.read() for receiver in self._receivers]  # this may also search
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


@dataclass(frozen=True)
class Simulation:
    solution: Solution
    front_end: FrontEnd
    new_receiver: Callable[[], Receiver]

    @property
    def settings(self) -> LoopSection:
        return self.solution.design.loop

    def states_asked_for(self) -> list[int]:
        """The state of each dwell of a frame, as the receiver itself gives it."""
        plan, receiver, states = self.front_end.plan, self.new_receiver(), []
        for _ in plan.states:
            states.append(receiver.phase())
            receiver.feed(
                np.zeros(plan.settings.samples_per_dwell * plan.words.stride, plan.words.dtype)
            )
        return states

    def run(self, progress: Progress = no_progress) -> Run:
        """Run from the stated start, through the stated drift, jitter, fade and loss."""
        settings, time_s = self.settings, self._times_s()
        start_deg = complex(*settings.start_beamwidths) * self.solution.sensor.beamwidth_deg
        beacon_deg = start_deg + complex(*settings.drift_deg_s) * time_s + self._jitter_deg(time_s)
        amplitude = np.where(_during(settings.fade_s, time_s), 10 ** (-settings.fade_db / 20), 1)
        amplitude = amplitude * ~_during(settings.loss_s, time_s)

        loop, rows = Loop(self, 1), []
        for index in range(len(time_s)):
            offset_deg, seen = loop.advance(beacon_deg[index : index + 1], amplitude[index])
            error_deg = offset_deg[0] - self._null_deg
            rows.append((error_deg, loop.drive_deg[0], seen[0], loop.attenuation_db[0]))
            progress((index + 1) / len(time_s))
        return Run(time_s, *(np.array(column) for column in zip(*rows, strict=True)))

    def pull_in(self, progress: Progress = no_progress) -> BoolArray:
        """Whether the loop settles from each start of a square grid, indexed by el then az."""
        sensor, frames = self.solution.sensor, len(self._times_s())
        starts_deg = square_grid(PULL_IN_RANGE_BEAMWIDTHS * sensor.beamwidth_deg, PULL_IN_POINTS)
        loop = Loop(self, starts_deg.size)
        running, settled = np.arange(starts_deg.size), np.zeros(starts_deg.size, bool)
        # A start on an unstable null must not count, so each has to stay for a while.
        hold_frames = min(
            frames // 4, 10 * self.front_end.plan.update_rate_hz / self.settings.proportional_per_s
        )
        held = np.zeros(starts_deg.size)
        for index in range(frames):
            error_deg = loop.advance(starts_deg.ravel()[running])[0] - self._null_deg
            near = abs(error_deg) < 5 * SETTLED_BEAMWIDTHS * sensor.beamwidth_deg
            held[running] = (held[running] + 1) * near
            settled |= held >= max(hold_frames, 1)
            going = ~settled[running] & (
                abs(error_deg) < 2 * PULL_IN_RANGE_BEAMWIDTHS * sensor.beamwidth_deg
            )
            loop.keep(going)
            running = running[going]
            progress(max((index + 1) / frames, 1 - len(running) / starts_deg.size))
            if not len(running):
                break
        return settled.reshape(starts_deg.shape)

    def summarise(self, run: Run, pulls_in: BoolArray | None, fault: str | None) -> LoopSummary:
        """Settling is judged before any loss, and the residual over the last half of the run.

        A short run that starts on the beacon need not show that the receiver has a fault.
        """
        band_deg = SETTLED_BEAMWIDTHS * self.solution.sensor.beamwidth_deg
        lost = _during(self.settings.loss_s, run.time_s)
        before = int(lost.argmax()) if lost.any() and not lost[0] else len(lost)
        axes_deg = run.error_deg.real, run.error_deg.imag
        settling_s = [
            _settling_s(run.time_s[:before], axis[:before], band_deg) for axis in axes_deg
        ]
        late = (run.time_s >= run.time_s[-1] / 2) & (~lost | lost[-1])
        warnings = []
        if (run.beacon_seen & lost).any() and not self.front_end.plan.has_lock_detector:
            warnings.append(
                "The receiver took noise for a beacon during the loss, so the drive wandered. "
                "Set beacon_threshold in [receiver] above the noise."
            )
        if not fault and 2 * np.count_nonzero(run.beacon_seen & ~lost) <= np.count_nonzero(~lost):
            fault = "the receiver saw the beacon in no more than half the frames that had one"
        holds = None not in settling_s and bool(abs(run.error_deg[-1]) < 5 * band_deg)
        return {
            "passed": holds and not fault,
            "settling_time_s": settling_s,
            "settled_band_deg": band_deg,
            "residual_deg": [float(np.sqrt(np.mean(axis[late] ** 2))) for axis in axes_deg],
            "frames": len(run.time_s),
            "frames_without_beacon": int(np.count_nonzero(~run.beacon_seen)),
            "pull_in": None if pulls_in is None else _describe_pull_in(pulls_in),
            "fault": fault,
            "warnings": warnings,
        }

    @property
    def _null_deg(self) -> complex:
        return complex(*self.solution.merit.boresight_shift_deg)

    def _times_s(self) -> FloatArray:
        plan = self.front_end.plan
        frames = round(self.settings.duration_s * plan.update_rate_hz)
        max_outputs = min(MAX_SAMPLES // plan.output_samples, MAX_DWELLS // plan.output_dwells)
        if not MIN_FRAMES <= frames <= max_outputs:
            raise InputError(
                f"{self.solution.design.name}: [loop] duration_s gives {frames:,} outputs. "
                f"It must give {MIN_FRAMES} to {max_outputs:,}."
            )
        return (np.arange(frames) + 0.5) / plan.update_rate_hz

    def _jitter_deg(self, time_s: FloatArray) -> ComplexArray:
        """A first-order Markov process on each axis."""
        memory = np.exp(-(time_s[1] - time_s[0]) / self.settings.jitter_time_s)
        kicks = (
            np.random.default_rng([self.settings.seed, 1])
            .normal(size=2 * len(time_s))
            .view(complex)
        )
        kicks[1:] *= np.sqrt(1 - memory**2)
        return np.asarray(self.settings.jitter_deg * scipy.signal.lfilter([1], [1, -memory], kicks))


def _during(interval_s: tuple[float, float] | None, time_s: FloatArray) -> BoolArray:
    start_s, end_s = interval_s or (0, 0)
    return (time_s >= start_s) & (time_s < end_s)


def _settling_s(time_s: FloatArray, error_deg: FloatArray, band_deg: float) -> float | None:
    """When the error enters the band for good; None unless the last tenth of the run is in it."""
    outside = np.flatnonzero(abs(error_deg) > band_deg)
    if not len(outside):
        return 0.0
    return float(time_s[outside[-1] + 1]) if outside[-1] + 1 < 0.9 * len(time_s) else None


def _describe_pull_in(pulls_in: BoolArray) -> PullIn:
    starts = square_grid(PULL_IN_RANGE_BEAMWIDTHS, PULL_IN_POINTS)
    nearest_failure = abs(starts[~pulls_in]).min(initial=np.inf)
    inside = abs(starts)[abs(starts) < nearest_failure - 1e-9]
    return {
        "radius_beamwidths": min(float(inside.max(initial=0)), PULL_IN_RANGE_BEAMWIDTHS),
        "start_beamwidths": starts[0].real.tolist(),
        "pulls_in": pulls_in.tolist(),
    }
