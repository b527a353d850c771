"""Runs of the pointing loop: through a design's events, from many starts, and after a drift."""

import math
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import scipy

from nullform.arrays import (
    BoolArray,
    ComplexArray,
    FloatArray,
    IntArray,
    Progress,
    no_progress,
    square_grid,
)
from nullform.autotrack.constants import Cause, Mode
from nullform.autotrack.loop import MIN_GAIN_MARGIN_DB, MIN_PHASE_MARGIN_DEG, Margins
from nullform.autotrack.plan import AutotrackPlan
from nullform.captures.scan_table import CalibrationScan
from nullform.design.schema import LoopSection
from nullform.errors import InputError
from nullform.formatting import number
from nullform.receiver.calibration import Calibration
from nullform.receiver.plan import ReceiverPlan
from nullform.receiver.slopes import Slopes
from nullform.studies.orbit import Pass, Sky
from nullform.studies.pointing import OUTPUTS_A_POINT, SCAN_POINTS
from nullform.studies.servo import Hardware, Servo, Step
from nullform.studies.system import System

SETTLED_BEAMWIDTHS = 0.02
_NEAR_BEAMWIDTHS, _MAIN_LOBE_BEAMWIDTHS, _SCAN_BEAMWIDTHS = 0.1, 0.3, 0.15
_MAP_POINTS = 7
_PATIENCE = 3
"""An acquisition may take this many times the usual."""
MAX_SAMPLES, MAX_DWELLS, MIN_OUTPUTS = 10**8, 2 * 10**6, 10
_CAUSES = {
    Cause.NO_RESPONSE: "E1 and E2 do not follow the antenna",
    Cause.MIRRORED: "one axis is mirrored",
    Cause.BLIND_AXIS: "one axis is blind",
    Cause.CALIBRATION_LOST: "the calibration is lost",
}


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
    mode: IntArray
    fault: IntArray
    first_tracked: int
    """The design's events count from this output. It is past the end if there was none."""
    calibration: Calibration
    """The receiver's, at the end."""


class PullIn(TypedDict):
    """The grids are by elevation and then azimuth, with None past the search's radius."""

    radius_beamwidths: float
    start_beamwidths: list[float]
    pulls_in: list[list[bool | None]]
    time_s: list[list[float | None]]


class PassSummary(TypedDict):
    duration_s: float
    programmed_error_deg: float
    """The most by which the programmed track is off."""
    worst_error_deg: float
    """The most by which the antenna is off, once it tracks."""


class LoopSummary(TypedDict):
    """Pairs are azimuth, then elevation."""

    passed: bool
    modes: list[tuple[float, str]]
    """Each change, with its time."""
    acquisition_s: float | None
    psi_deg: float
    gain_margin_db: float
    phase_margin_deg: float
    settling_time_s: list[float | None]
    settled_band_deg: float
    residual_deg: list[float]
    expected_residual_deg: float
    dither_deg: float
    tracking_error_deg: float
    """The total pointing error, with the expected residual in place of one output's noise."""
    frames: int
    frames_without_beacon: int
    pull_in: PullIn | None
    orbit: PassSummary | None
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
    def autotrack(self) -> AutotrackPlan:
        return self.hardware.autotrack

    @property
    def settings(self) -> LoopSection:
        return self.autotrack.drive

    @property
    def can_map(self) -> bool:
        return self._acquisition_outputs <= self._max_outputs

    def run(self, progress: Progress = no_progress) -> Run:
        """Run from the stated start, and once in track, through the jitter, fade and loss."""
        settings, time_s, rate_hz = self.settings, self._times_s(), self._plan.update_rate_hz
        if self.autotrack.is_stated and not self.can_map:
            raise InputError(
                f"{self.hardware.solution.design.name}: a search may take over "
                f"{self._max_outputs:,} outputs, which is too long to simulate. Lower "
                "search_beamwidths, raise rate_limit_deg_s, or remove [autotrack]."
            )
        start_deg = complex(*settings.start_beamwidths) * self._beamwidth_deg
        amplitude = np.where(_during(settings.fade_s, time_s), 10 ** (-settings.fade_db / 20), 1)
        amplitude = amplitude * ~_during(settings.loss_s, time_s)
        servo = Servo(self.hardware, 1, Mode.SEARCH if self.autotrack.is_stated else Mode.TRACK)
        steps: list[Step] = []
        sky = self._sky(time_s)

        def advance(jitter_deg: complex, amplitude: float) -> int:
            place_deg = start_deg + complex(*settings.drift_deg_s) * (len(steps) + 0.5) / rate_hz
            offset_deg, signal, noise = (it[len(steps)] for it in sky) if sky else (0, 1, 1)
            beacon_deg = np.array([place_deg + offset_deg + jitter_deg])
            steps.append(servo.advance(beacon_deg, amplitude * signal**0.5, noise))
            return int(steps[-1].mode[0])

        mode: int = Mode.SEARCH if self.autotrack.is_stated else Mode.TRACK
        last = len(time_s) if sky else math.inf
        while mode < Mode.TRACK and len(steps) < min(self._acquisition_outputs, last):
            mode = advance(0, 1)
        first_tracked = len(steps)
        for index, events in enumerate(zip(self._jitter_deg(time_s), amplitude, strict=True)):
            if mode == Mode.TRACK and len(steps) < last:
                advance(*events)
            progress((index + 1) / len(time_s))
        offset_deg, *rest = map(np.concatenate, zip(*steps, strict=True))
        drive_deg, seen, attenuation_db, modes, faults = rest
        return Run(
            (np.arange(len(steps)) + 0.5) / rate_hz,
            offset_deg - self._null_deg,
            drive_deg,
            seen,
            attenuation_db,
            modes,
            faults,
            first_tracked,
            servo.bank.calibration(),
        )

    def held_deg(self) -> complex:
        """Where the loop holds a steady beacon, on average, from the design's own null."""
        servo, beacon_deg = Servo(self.hardware, 1, Mode.TRACK), np.array([self.hardware.null_deg])
        offsets_deg = [servo.advance(beacon_deg).offset_deg for _ in self._times_s()]
        return complex(np.mean(offsets_deg[len(offsets_deg) // 2 :]) - beacon_deg[0])

    def scan(self) -> CalibrationScan:
        """Offsets round the null, and the mean output at each, with a full scale of 1."""
        plan, radius_deg = self._plan, _SCAN_BEAMWIDTHS * self._beamwidth_deg
        offsets_deg = square_grid(radius_deg, math.isqrt(SCAN_POINTS)).ravel()
        servo = Servo(self.hardware, len(offsets_deg), None)
        agc_outputs = plan.agc.most_steps * (plan.agc.delay_outputs + 1) if plan.agc else 0
        for _ in range(plan.acquisition_outputs + agc_outputs):
            servo.measure(offsets_deg)
        means = np.mean([servo.measure(offsets_deg) for _ in range(OUTPUTS_A_POINT)], axis=0)
        outputs, rows = (means[:, 0] + 1j * means[:, 1]) / plan.output_one, np.arange(len(means))
        return CalibrationScan(offsets_deg, outputs, np.zeros(len(rows)), rows)

    def acquisition_s(self, progress: Progress = no_progress) -> FloatArray:
        """The time to acquire from each of the map's starts: inf if never, and −inf if falsely."""
        starts = self._map_starts()
        running = np.flatnonzero(abs(starts) <= starts.real.max() + 1e-9)
        found_s, starts_deg = np.full(starts.shape, np.nan), starts.ravel() * self._beamwidth_deg
        found_s.flat[running], count = np.inf, len(running)
        servo = Servo(self.hardware, count, Mode.SEARCH, share_noise=True)
        for index in range(self._acquisition_outputs):
            step = servo.advance(starts_deg[running])
            if (going := step.mode < Mode.TRACK).all():
                progress(min(_PATIENCE * index / self._acquisition_outputs, 1))
                continue
            errors = abs(step.offset_deg - self._null_deg) / self._beamwidth_deg
            times_s = np.where(
                errors < _MAIN_LOBE_BEAMWIDTHS, index / self._plan.update_rate_hz, -np.inf
            )
            found_s.flat[running[step.mode == Mode.TRACK]] = times_s[step.mode == Mode.TRACK]
            servo.keep(going)
            if not len(running := running[going]):
                break
        return found_s

    def summarise(self, run: Run, map_s: FloatArray | None, system: System) -> LoopSummary:
        """Settling is judged before any loss, and the residual over the last half of the run.

        A short run that starts on the beacon need not show that the receiver has a fault.
        """
        autotrack, since = self.autotrack, slice(min(run.first_tracked, len(run.time_s) - 1), None)
        time_s = run.time_s[: len(run.time_s[since])]
        error_deg, seen, mode = run.error_deg[since], run.beacon_seen[since], run.mode[since]
        band_deg = max(SETTLED_BEAMWIDTHS * self._beamwidth_deg, 2.5 * autotrack.own_error_deg)
        band_deg = max(band_deg, _NEAR_BEAMWIDTHS * self._beamwidth_deg * bool(self._pass))
        band_deg = min(band_deg, _MAIN_LOBE_BEAMWIDTHS * self._beamwidth_deg)
        lost = _during(self.settings.loss_s, time_s)
        before = int(lost.argmax()) if lost.any() and not lost[0] else len(lost)
        axes_deg = error_deg.real, error_deg.imag
        settling_s = [_settling_s(time_s[:before], axis[:before], band_deg) for axis in axes_deg]
        late = (time_s >= time_s[-1] / 2) & (
            (~lost & (mode == Mode.TRACK)) | (time_s == time_s[-1])
        )
        slopes, per_deg = (
            system.budgets[self.hardware.frequency].tracking.slopes,
            autotrack.slope_per_deg,
        )
        margins = autotrack.loop.margins(Slopes(slopes.d_az / per_deg, slopes.d_el / per_deg))

        warnings, fault = [], system.fault or self._why_not_acquired(run, map_s)
        if (seen & lost).any() and not self._plan.rejects_noise:
            fault = fault or "the receiver took noise for a beacon during the loss"
            warnings.append(
                "Raise beacon_threshold in [receiver] over the noise, or the drive wanders."
            )
        if 2 * np.count_nonzero(seen & ~lost) <= np.count_nonzero(~lost):
            fault = (
                fault or "the receiver saw the beacon in no more than half the outputs that had one"
            )
        fault = fault or self._false_null(error_deg[-1]) or _why_too_lively(margins)
        if mode[-1] != Mode.TRACK and not lost[-1]:
            fault = fault or f"the run ends in {Mode(mode[-1]).name}"
        sky, orbit = self._sky(run.time_s), None
        if sky:
            worst_deg = (float(abs(each).max()) for each in (sky.offset_deg, error_deg))
            orbit = PassSummary(
                duration_s=len(run.time_s) / self._plan.update_rate_hz,
                programmed_error_deg=next(worst_deg),
                worst_error_deg=next(worst_deg),
            )
            if (away := run.time_s[since][mode != Mode.TRACK]).size and not lost.any():
                fault = fault or f"it leaves TRACK {number(away[0])} s into the pass"
        is_near = abs(error_deg[-1]) < max(_NEAR_BEAMWIDTHS * self._beamwidth_deg, band_deg)
        pointing = system.pointing(
            False, bool(self.hardware.solution.design.requirements.after_calibration)
        )
        steady = max(pointing.total_deg**2 - pointing.front_end_noise_deg**2, 0)
        changes = np.flatnonzero(np.diff(run.mode, prepend=-1))
        has_acquired = self.autotrack.is_stated and run.first_tracked < len(run.time_s)
        return {
            "passed": None not in settling_s and bool(is_near) and not fault,
            "modes": [
                (n / self._plan.update_rate_hz, Mode(run.mode[n]).name) for n in changes.tolist()
            ],
            "acquisition_s": (run.first_tracked - 1) / self._plan.update_rate_hz
            if has_acquired
            else None,
            "psi_deg": run.calibration.psi_deg,
            "gain_margin_db": margins.gain_db,
            "phase_margin_deg": margins.phase_deg,
            "settling_time_s": settling_s,
            "settled_band_deg": band_deg,
            "residual_deg": [float(np.sqrt(np.mean(axis[late] ** 2))) for axis in axes_deg],
            "expected_residual_deg": autotrack.residual_deg,
            "dither_deg": autotrack.dither_deg,
            "tracking_error_deg": math.sqrt(steady + autotrack.residual_deg**2),
            "frames": len(run.time_s),
            "frames_without_beacon": int(np.count_nonzero(~run.beacon_seen)),
            "pull_in": None if map_s is None else _describe_map(self._map_starts(), map_s),
            "orbit": orbit,
            "fault": fault,
            "frequency_hz": self.hardware.solution.sensors[
                self.hardware.frequency
            ].patterns.frequency_hz,
            "warnings": warnings,
        }

    def _why_not_acquired(self, run: Run, map_s: FloatArray | None) -> str | None:
        if run.fault[-1]:
            return f"its probes find that {_CAUSES[Cause(run.fault[-1])]}"
        if run.first_tracked == len(run.time_s):
            return f"it has not acquired the beacon after {number(run.time_s[-1])} s"
        if map_s is not None and (false := np.count_nonzero(np.isneginf(map_s))):
            return f"from {false} of the starts it tracks off the main lobe"
        if map_s is not None and self.autotrack.is_stated and (never := np.isposinf(map_s).sum()):
            return f"from {never} of the starts it does not acquire the beacon"
        return None

    def _false_null(self, error_deg: complex) -> str | None:
        near_deg = _NEAR_BEAMWIDTHS * self._beamwidth_deg
        if abs(error_deg) <= near_deg:
            return None
        nulls = self.hardware.solution.false_responses.by_frequency[self.hardware.frequency].nulls
        nulls_deg = np.array([null.offset_beamwidths for null in nulls]) * self._beamwidth_deg
        if not np.any(abs(error_deg + self._null_deg - nulls_deg) < near_deg):
            return None
        beamwidths = number(abs(error_deg) / self._beamwidth_deg)
        return f"it holds a false null, {beamwidths} beamwidths from the beacon"

    @property
    def _pass(self) -> Pass | None:
        orbit = self.hardware.solution.design.orbit
        return Pass(orbit) if orbit else None

    def _sky(self, time_s: FloatArray) -> Sky | None:
        return self._pass.sky(time_s) if self._pass else None

    def _map_starts(self) -> ComplexArray:
        return square_grid(self.autotrack.settings.search_beamwidths, _MAP_POINTS).round(9)

    @property
    def _plan(self) -> ReceiverPlan:
        return self.hardware.front_end.plan

    @property
    def _null_deg(self) -> complex:
        return self.hardware.null_deg + self.rest_deg

    @property
    def _beamwidth_deg(self) -> float:
        return self.autotrack.beamwidth_deg

    @property
    def _max_outputs(self) -> int:
        return min(MAX_SAMPLES // self._plan.output_samples, MAX_DWELLS // self._plan.output_dwells)

    @property
    def _acquisition_outputs(self) -> int:
        return math.ceil(_PATIENCE * self.autotrack.acquisition_s * self._plan.update_rate_hz)

    def _times_s(self) -> FloatArray:
        outputs = round((self._pass or self.settings).duration_s * self._plan.update_rate_hz)
        if not MIN_OUTPUTS <= outputs <= self._max_outputs:
            raise InputError(
                f"{self.hardware.solution.design.name}: "
                f"{'the pass in [orbit]' if self._pass else '[loop] duration_s'} gives {outputs:,} "
                f"outputs. It must give {MIN_OUTPUTS} to {self._max_outputs:,}."
            )
        return (np.arange(outputs) + 0.5) / self._plan.update_rate_hz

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


def _why_too_lively(margins: Margins) -> str | None:
    if margins.are_enough:
        return None
    return (
        f"its margins of {margins.gain_db:.1f} dB and {margins.phase_deg:.0f}° are under the "
        f"{MIN_GAIN_MARGIN_DB:g} dB and {MIN_PHASE_MARGIN_DEG:g}° that a loop needs"
    )


def _describe_map(starts: ComplexArray, map_s: FloatArray) -> PullIn:
    is_tried, pulls_in = ~np.isnan(map_s), np.isfinite(map_s)
    nearest_failure = abs(starts[is_tried & ~pulls_in]).min(initial=np.inf)
    inside = abs(starts)[is_tried & (abs(starts) < nearest_failure - 1e-9)]
    return {
        "radius_beamwidths": float(inside.max(initial=0)),
        "start_beamwidths": starts[0].real.tolist(),
        "pulls_in": np.where(is_tried, pulls_in.astype(object), np.array(None)).tolist(),
        "time_s": np.where(pulls_in, map_s, np.array(None)).tolist(),
    }
