"""Runs of the pointing loop: through a design's events, from many starts, and after a drift."""

import math
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import scipy

from nullform.arrays import BoolArray, ComplexArray, FloatArray, Progress, no_progress, square_grid
from nullform.captures.scan_table import CalibrationScan
from nullform.design.schema import LoopSection
from nullform.errors import InputError
from nullform.formatting import number
from nullform.receiver.front_end import FrontEnd
from nullform.sensor.solution import Solution
from nullform.studies.pointing import OUTPUTS_A_POINT, SCAN_POINTS
from nullform.studies.servo import Hardware, Servo

SETTLED_BEAMWIDTHS = 0.02
_NEAR_BEAMWIDTHS = 0.1
_SCAN_BEAMWIDTHS = 0.15
_INNER_STARTS, _OUTER_STEP = np.linspace(-1.2, 1.2, 13), 0.4
"""The pull-in map's starts along each axis, in beamwidths. It goes on to any false response."""
MAX_SAMPLES, MAX_DWELLS, MIN_OUTPUTS = 10**8, 2 * 10**6, 10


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
    frequency_hz: float | None
    warnings: list[str]


@dataclass(frozen=True)
class Simulation:
    hardware: Hardware
    rest_deg: complex = 0
    """Where a drift that is not corrected has put the null, from the design's own."""

    @property
    def solution(self) -> Solution:
        return self.hardware.solution

    @property
    def front_end(self) -> FrontEnd:
        return self.hardware.front_end

    @property
    def settings(self) -> LoopSection:
        return self.solution.design.loop

    def run(self, progress: Progress = no_progress) -> Run:
        """Run from the stated start, through the stated drift, jitter, fade and loss."""
        settings, time_s = self.settings, self._times_s()
        start_deg = complex(*settings.start_beamwidths) * self._beamwidth_deg
        beacon_deg = start_deg + complex(*settings.drift_deg_s) * time_s + self._jitter_deg(time_s)
        amplitude = np.where(_during(settings.fade_s, time_s), 10 ** (-settings.fade_db / 20), 1)
        amplitude = amplitude * ~_during(settings.loss_s, time_s)

        loop, rows = Servo(self.hardware, 1), []
        for index in range(len(time_s)):
            offset_deg, seen = loop.advance(beacon_deg[index : index + 1], amplitude[index])
            error_deg = offset_deg[0] - self._null_deg
            rows.append((error_deg, loop.drive_deg[0], seen[0], loop.attenuation_db[0]))
            progress((index + 1) / len(time_s))
        return Run(time_s, *(np.array(column) for column in zip(*rows, strict=True)))

    def held_deg(self) -> complex:
        """Where the loop holds a steady beacon, on average, from the design's own null."""
        servo, beacon_deg = Servo(self.hardware, 1), np.array([self.hardware.null_deg])
        offsets_deg = [servo.advance(beacon_deg)[0] for _ in self._times_s()]
        return complex(np.mean(offsets_deg[len(offsets_deg) // 2 :]) - beacon_deg[0])

    def scan(self) -> CalibrationScan:
        """Offsets round the null, and the mean output at each, with a full scale of 1."""
        plan, radius_deg = self.front_end.plan, _SCAN_BEAMWIDTHS * self._beamwidth_deg
        offsets_deg = square_grid(radius_deg, math.isqrt(SCAN_POINTS)).ravel()
        servo = Servo(self.hardware, len(offsets_deg))
        agc_outputs = plan.agc.most_steps * (plan.agc.delay_outputs + 1) if plan.agc else 0
        for _ in range(plan.acquisition_outputs + agc_outputs):
            servo.measure(offsets_deg)
        outputs_lsb = [servo.measure(offsets_deg)[0] for _ in range(OUTPUTS_A_POINT)]
        outputs, rows = np.mean(outputs_lsb, axis=0) / plan.output_one, np.arange(len(offsets_deg))
        return CalibrationScan(offsets_deg, outputs, np.zeros(len(rows)), rows)

    def pull_in(self, progress: Progress = no_progress) -> BoolArray:
        """Whether the loop settles from each start of a square grid, indexed by el then az."""
        starts, outputs = _pull_in_starts(self.solution), len(self._times_s())
        starts_deg = starts.ravel() * self._beamwidth_deg
        servo = Servo(self.hardware, starts.size, share_noise=True)
        nulls_deg = np.append(self._null_deg, self._false_nulls_deg)
        running, settled = np.arange(starts.size), np.zeros(starts.size, bool)
        # A start on an unstable null must not count, so each has to stay for a while.
        hold_outputs = min(
            outputs // 4, 10 * self.front_end.plan.update_rate_hz / self.settings.proportional_per_s
        )
        held = np.zeros(starts.size)
        for index in range(outputs):
            offsets_deg = servo.advance(starts_deg[running])[0]
            near = abs(offsets_deg[:, None] - nulls_deg) < _NEAR_BEAMWIDTHS * self._beamwidth_deg
            held[running] = (held[running] + 1) * near.any(axis=1)
            stays = held[running] >= max(hold_outputs, 1)
            settled[running] = stays & near[:, 0]
            going = ~stays & np.isfinite(self.hardware.signals(offsets_deg)[0])
            servo.keep(going)
            running = running[going]
            progress(max((index + 1) / outputs, 1 - len(running) / starts.size))
            if not len(running):
                break
        return settled.reshape(starts.shape)

    def summarise(self, run: Run, pulls_in: BoolArray | None, fault: str | None) -> LoopSummary:
        """Settling is judged before any loss, and the residual over the last half of the run.

        A short run that starts on the beacon need not show that the receiver has a fault.
        """
        band_deg = SETTLED_BEAMWIDTHS * self._beamwidth_deg
        lost = _during(self.settings.loss_s, run.time_s)
        before = int(lost.argmax()) if lost.any() and not lost[0] else len(lost)
        axes_deg = run.error_deg.real, run.error_deg.imag
        settling_s = [
            _settling_s(run.time_s[:before], axis[:before], band_deg) for axis in axes_deg
        ]
        late = (run.time_s >= run.time_s[-1] / 2) & (~lost | lost[-1])
        warnings = []
        if (run.beacon_seen & lost).any() and not self.front_end.plan.rejects_noise:
            fault = fault or "the receiver took noise for a beacon during the loss"
            warnings.append(
                "Raise beacon_threshold in [receiver] over the noise, or the drive wanders."
            )
        if not fault and 2 * np.count_nonzero(run.beacon_seen & ~lost) <= np.count_nonzero(~lost):
            fault = "the receiver saw the beacon in no more than half the outputs that had one"
        end_beamwidths = abs(run.error_deg[-1]) / self._beamwidth_deg
        if not fault and end_beamwidths > _NEAR_BEAMWIDTHS:
            from_nulls_deg = abs(run.error_deg[-1] + self._null_deg - self._false_nulls_deg)
            if np.any(from_nulls_deg < _NEAR_BEAMWIDTHS * self._beamwidth_deg):
                fault = (
                    f"it holds a false null, {number(end_beamwidths)} beamwidths from the beacon"
                )
        holds = None not in settling_s and bool(end_beamwidths < _NEAR_BEAMWIDTHS)
        return {
            "passed": holds and not fault,
            "settling_time_s": settling_s,
            "settled_band_deg": band_deg,
            "residual_deg": [float(np.sqrt(np.mean(axis[late] ** 2))) for axis in axes_deg],
            "frames": len(run.time_s),
            "frames_without_beacon": int(np.count_nonzero(~run.beacon_seen)),
            "pull_in": None if pulls_in is None else _describe_pull_in(self.solution, pulls_in),
            "fault": fault,
            "frequency_hz": self.solution.sensors[self.hardware.frequency].patterns.frequency_hz,
            "warnings": warnings,
        }

    @property
    def _null_deg(self) -> complex:
        return self.hardware.null_deg + self.rest_deg

    @property
    def _false_nulls_deg(self) -> ComplexArray:
        nulls = self.solution.false_responses.by_frequency[self.hardware.frequency].nulls
        return np.array([null.offset_beamwidths * self._beamwidth_deg for null in nulls], complex)

    @property
    def _beamwidth_deg(self) -> float:
        return self.solution.sensor.beamwidth_deg

    def _times_s(self) -> FloatArray:
        plan = self.front_end.plan
        outputs = round(self.settings.duration_s * plan.update_rate_hz)
        max_outputs = min(MAX_SAMPLES // plan.output_samples, MAX_DWELLS // plan.output_dwells)
        if not MIN_OUTPUTS <= outputs <= max_outputs:
            raise InputError(
                f"{self.solution.design.name}: [loop] duration_s gives {outputs:,} outputs. "
                f"It must give {MIN_OUTPUTS} to {max_outputs:,}."
            )
        return (np.arange(outputs) + 0.5) / plan.update_rate_hz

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


def _pull_in_starts(solution: Solution) -> ComplexArray:
    """A square grid in beamwidths, which takes in the false nulls and the first false response."""
    found = solution.false_responses
    offsets = [null.offset_beamwidths for null in found.nulls] + [found.nearest_beamwidths or 0]
    reach = abs(np.array(offsets, complex).view(float)).max() + _OUTER_STEP
    outer = np.arange(_INNER_STARTS[-1], reach, _OUTER_STEP)[1:]
    axis = np.concatenate([-outer[::-1], _INNER_STARTS, outer]).round(9)
    return np.asarray(axis + 1j * axis[:, None])


def _describe_pull_in(solution: Solution, pulls_in: BoolArray) -> PullIn:
    starts = _pull_in_starts(solution)
    nearest_failure = abs(starts[~pulls_in]).min(initial=np.inf)
    inside = abs(starts)[abs(starts) < nearest_failure - 1e-9]
    return {
        "radius_beamwidths": min(float(inside.max(initial=0)), float(starts.real.max())),
        "start_beamwidths": starts[0].real.tolist(),
        "pulls_in": pulls_in.tolist(),
    }
