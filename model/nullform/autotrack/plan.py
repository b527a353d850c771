"""The autotrack's gains, speeds and sizes, worked out from the design."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nullform.arrays import ComplexArray, IntArray, square_grid
from nullform.autotrack.constants import DB, FADE_DB, ONE, POINTS, Constants, Gain
from nullform.autotrack.loop import LinearLoop
from nullform.design.schema import AutotrackSection, LoopSection
from nullform.errors import InputError
from nullform.formatting import brief, number
from nullform.receiver.budget import Budget
from nullform.receiver.ideal import phasors
from nullform.receiver.plan import ReceiverPlan
from nullform.sensor.response import Response
from nullform.sensor.solution import Solution

PITCH_BEAMWIDTHS = 0.9
"""Some point of the spiral then has the beacon inside the 3 dB square."""
PROBE_BEAMWIDTHS = 0.499
TRUSTED_BEAMWIDTHS, LEASH_BEAMWIDTHS = 0.2, 0.5
MEMORY_S, BLINK_S = 4.0, 3.0
WINDOWS_A_CHECK = 3
"""A fault may come too late in one window to show, and two more must then fail."""
_SPIRAL_STEP_BEAMWIDTHS, _UPHILL_BEAMWIDTHS = 0.2, 0.6
_LOCKING_BEAMWIDTHS = 3.0
"""A search covers these in the longest acquisition, and so under one in a usual one."""
_DITHER_BEAMWIDTHS = 0.002, 0.15
_DITHER_DEVIATIONS = 8
_MAX_TURN_S = 6.0
_OFF_SOURCE_BEAMWIDTHS = 2.0
_MAX_OUTPUTS = 2**24


@dataclass(frozen=True)
class AutotrackPlan:
    solution: Solution
    budget: Budget
    fade_db: float
    """The beacon may be this much weaker than the design's."""
    __repr__ = brief("loop.proportional_per_s", "search_s", "probe_s", "check_s")

    @property
    def settings(self) -> AutotrackSection:
        return self.solution.design.autotrack or AutotrackSection()

    @property
    def is_stated(self) -> bool:
        """Whether the design has the table, and so means to use the autotrack."""
        return self.solution.design.autotrack is not None

    @property
    def drive(self) -> LoopSection:
        return self.solution.design.loop

    @property
    def beamwidth_deg(self) -> float:
        return self.solution.sensor.beamwidth_deg

    @property
    def travel_deg(self) -> float:
        search_deg = self.settings.search_beamwidths * self.beamwidth_deg
        least_deg = search_deg + PROBE_BEAMWIDTHS * self.beamwidth_deg
        if (self.settings.travel_deg or least_deg) < least_deg:
            raise InputError(
                f"{self.solution.design.name}: [autotrack] travel_deg must be "
                f"{number(1.01 * least_deg)} or more, to probe a beacon at the edge of the search. "
                "Or lower search_beamwidths."
            )
        return self.settings.travel_deg or min(2 * search_deg, 180)

    @cached_property
    def slope_per_deg(self) -> float:
        """Both axes have one gain, from their mean slope."""
        return max(
            abs(complex(Response.of(self.solution.sensor, self.solution.weights).wanted)), 1e-6
        )

    @cached_property
    def loop(self) -> LinearLoop:
        return LinearLoop.of(self.drive, self._output_s)

    @property
    def search_s(self) -> float:
        return self.constants.spiral_outputs * self._output_s

    @property
    def probe_s(self) -> float:
        k = self.constants
        return (2.25 * POINTS * k.point_outputs + k.lag_outputs) * self._output_s

    @property
    def check_s(self) -> float:
        return WINDOWS_A_CHECK * self._window_outputs * self._output_s

    @property
    def acquisition_s(self) -> float:
        """A search, the move to its strongest point, two probes, and the pull-in after each."""
        k, move_deg = self.constants, self._spiral_beamwidths * self.beamwidth_deg
        pulling_s = (k.pull_in_outputs + k.settle_outputs) * self._output_s
        return self.search_s + move_deg / self.drive.rate_limit_deg_s + 2 * self.probe_s + pulling_s

    @property
    def dither_deg(self) -> float:
        """The RMS error that the dither makes at the design's level, both axes together."""
        size = self.constants.dither_sizes[1] / ONE
        return size * self._deg_per_response * abs(self._dither_sensitivity)

    @property
    def own_error_deg(self) -> float:
        """The same from the dither, the noise that the loop passes, and the drive's steps."""
        noise_deg = self._noise / (self.slope_per_deg * self._dilution)
        noise = 2 * noise_deg**2 * self.loop.noise_share
        return math.sqrt(noise + self.drive.step_deg**2 / 6 + self.dither_deg**2)

    @property
    def residual_deg(self) -> float:
        """The RMS error in track about the null, with what the loop leaves of the jitter."""
        share = self.loop.jitter_share(self.drive.jitter_time_s)
        return math.hypot(self.own_error_deg, self.drive.jitter_deg * math.sqrt(2 * share))

    def antenna_counts(self, reach_beamwidths: float, size: int) -> IntArray:
        """Each state's counts with no noise, by the beacon's offset in el and then az."""
        front_end, sensor = self.budget.front_end, self.solution.wide_sensors[0]
        quiet = front_end.settings.model_copy(update={"snr_db": 200, "adc_noise_lsb": 0})
        front_end = replace(front_end, settings=quiet)
        offsets_deg = square_grid(reach_beamwidths * self.beamwidth_deg, size).ravel()
        sum_port, difference = map(
            np.nan_to_num, sensor.signals(self.solution.weights, offsets_deg)
        )
        plan = front_end.plan
        dwells = plan.words.decode(front_end.samples(sum_port, difference)).reshape(
            size, size, len(plan.states), -1
        )
        means = dwells[..., plan.settings.blanked_samples :].mean(axis=-1)
        return np.asarray(np.rint(means @ np.eye(4)[list(plan.states)] * 4 / len(plan.states)), int)

    @cached_property
    def constants(self) -> Constants:
        plan, loop, output_s, outputs = self._plan, self.loop, self._output_s, self._outputs
        position_bits = 30 - round(self.travel_deg * 1e6).bit_length()
        per_deg = 1e6 * 2**position_bits

        def position(beamwidths: float) -> int:
            return min(round(beamwidths * self.beamwidth_deg * per_deg), ONE - 2**20)

        step_udeg = min(self.drive.rate_limit_deg_s * output_s, self.travel_deg) * 1e6 + 1e-9
        max_step = max(int((int(step_udeg) or step_udeg) * 2**position_bits), 1)
        rate_bits, per_error = 30 - max_step.bit_length(), per_deg / self.slope_per_deg / ONE
        response, turn = self._probe_response, phasors((np.arange(POINTS) + 0.5) / POINTS)
        directions = np.rint(2**10 * turn * np.exp(1j * np.angle(response)))
        spiral_turns = self._spiral_beamwidths / PITCH_BEAMWIDTHS
        window, coast = self._window_outputs, outputs(self.settings.coast_s)
        return Constants(
            position_bits=position_bits,
            rate_bits=rate_bits,
            travel=round(self.travel_deg * 1e6) << position_bits,
            max_step=max_step,
            max_memory=(max_step << rate_bits) // 2,
            error_gain=ONE >> plan.frac_bits,
            level_gain=Gain.of(
                DB / self._counts_per_db if self._counts_per_db else self._db_per_octave
            ),
            takes_log=not self._counts_per_db,
            attenuator_step=round(DB * plan.agc.step_db) if plan.agc else 0,
            lag_outputs=min(round(loop.lag + 1e-9), _MAX_OUTPUTS),
            max_missed=2 + (plan.agc.delay_outputs if plan.agc else 0),
            spiral_outputs=outputs(
                math.pi * spiral_turns * self._spiral_beamwidths / self._search_speed
            ),
            spiral_radius=position(self._spiral_beamwidths),
            spiral_phase_step=round(spiral_turns * 2**16),
            slow_pace=3 if plan.can_refuse_lock else 1,
            floor_window=round(DB * (plan.floor_window_db or 0)) * self._search_leaves_source,
            point_outputs=min(max(outputs(self._probe_turn_s / POINTS), 2), 2**16),
            probe_radius=position(PROBE_BEAMWIDTHS),
            probe_gain=Gain.of(2**10 / ONE / max(abs(response), 1e-3)),
            probe_phasors=tuple((int(each.real), int(each.imag)) for each in directions),
            uphill_gain=Gain.of(position(PROBE_BEAMWIDTHS) / 64 / self._probe_drop_db),
            max_uphill=position(_UPHILL_BEAMWIDTHS),
            proportional=Gain.of(loop.proportional_per_s * output_s * per_error),
            integral=Gain.of(loop.integral_per_s2 * output_s**2 * per_error * 2**rate_bits),
            pull_in_outputs=outputs(3 / loop.proportional_per_s + loop.lag * output_s),
            settle_outputs=min(outputs(2 / loop.proportional_per_s + loop.lag * output_s), window),
            trusted_error=min(round(position(TRUSTED_BEAMWIDTHS) / per_error), ONE // 2),
            learning=Gain.of(min(output_s / MEMORY_S, 0.25)),
            leash=position(LEASH_BEAMWIDTHS),
            level_decay=max(FADE_DB * DB // coast, 1),
            dither_turn_outputs=self._dither_turn_outputs,
            window_outputs=window,
            dither_sizes=self._dither_sizes,
            dither_gain=Gain.of(self._deg_per_response * per_deg / ONE),
            mean_gain=Gain.of(1 / window),
            # Both parts of white noise change by 4 / √π of its deviation, on average.
            roughness_gain=Gain.of(_DITHER_DEVIATIONS / math.sqrt(window) * math.sqrt(math.pi) / 4),
            blink_outputs=min(outputs(BLINK_S), coast),
            coast_outputs=coast,
            retry_outputs=outputs(max(self.settings.coast_s, 2 * self.check_s)),
        )

    @property
    def _plan(self) -> ReceiverPlan:
        return self.budget.front_end.plan

    @property
    def _output_s(self) -> float:
        return 1 / self._plan.update_rate_hz

    def _outputs(self, time_s: float) -> int:
        return max(math.ceil(min(time_s / self._output_s - 1e-9, _MAX_OUTPUTS)), 1)

    @property
    def _drive_speed(self) -> float:
        """In beamwidths a second, as is the next."""
        return self.drive.rate_limit_deg_s / self.beamwidth_deg

    @property
    def _search_speed(self) -> float:
        lock_s = max(self._plan.acquisition_outputs * self._output_s, 1e-9)
        by_outputs = _SPIRAL_STEP_BEAMWIDTHS / self._output_s
        return min(0.8 * self._drive_speed, by_outputs, _LOCKING_BEAMWIDTHS / lock_s)

    @property
    def _search_leaves_source(self) -> bool:
        return self.settings.search_beamwidths >= _OFF_SOURCE_BEAMWIDTHS

    @property
    def _spiral_beamwidths(self) -> float:
        return self.settings.search_beamwidths + PITCH_BEAMWIDTHS / 2

    @property
    def _probe_turn_s(self) -> float:
        """It is slow enough for the drive, and to find ψ to 0.7°, or 2° in the deepest fade."""
        share = self._noise / max(abs(self._probe_response), 1e-3)
        deviations = max(
            share / math.radians(0.7), share * 10 ** (self.fade_db / 20) / math.radians(2)
        )
        for_noise_s = min(deviations**2 / 2 * self._output_s, _MAX_TURN_S)
        for_drive_s = 2 * math.pi * PROBE_BEAMWIDTHS / (0.6 * self._drive_speed)
        return max(for_noise_s, for_drive_s, 8 * self.loop.lag * self._output_s)

    @cached_property
    def _ring_deg(self) -> ComplexArray:
        return np.asarray(
            PROBE_BEAMWIDTHS * self.beamwidth_deg * phasors(np.arange(POINTS) / POINTS)
        )

    @cached_property
    def _probe_response(self) -> complex:
        """With the right ψ. The beacon's offset is the command's opposite, and E2 falls with el."""
        solution = self.solution
        outputs = solution.sensor.outputs(solution.weights, solution.psi_deg, -self._ring_deg)
        errors = outputs.real.clip(-1, 1) - 1j * outputs.imag.clip(-1, 1)
        return -complex(np.mean(errors * np.exp(-1j * np.angle(self._ring_deg)))) * self._dilution

    @cached_property
    def _probe_drop_db(self) -> float:
        """How far the level is under the centre's on a probe's circle."""
        signals = self.solution.sensor.signals(self.solution.weights, np.append(0, self._ring_deg))
        held_db = float(np.ravel(self.budget.attenuation_db)[0])
        budget = replace(
            self.budget, points=self.budget.points.with_signals(*signals), held_db=held_db
        )
        counts, per_db = budget.level_counts.clip(1e-9), self._counts_per_db
        level_db = counts / per_db if per_db else self._db_per_octave * np.log2(counts)
        return max(float(level_db[0] - level_db[1:].mean()), 0.5)

    @property
    def _counts_per_db(self) -> float:
        """It is 0 unless the level is a logarithm already."""
        return -float(self._plan.attenuated(0.0, 1.0))

    @property
    def _db_per_octave(self) -> float:
        return -1 / math.log2(self._plan.attenuated(1.0, 1.0))

    @cached_property
    def _noise(self) -> float:
        """The standard deviation of one output's E1 or E2, on boresight."""
        deviation = np.linalg.norm(self.budget.total().deviations[:, 0]) / math.sqrt(2)
        return min(float(np.nan_to_num(deviation, nan=1)), 1)

    @cached_property
    def _dilution(self) -> float:
        """The share of the slope that noise in a detector's total leaves."""
        return min(max(float(np.nan_to_num(self.budget.tracking.dilution)), 0.1), 1)

    @cached_property
    def _least_dither_deg(self) -> float:
        drive, least_deg = self.drive, _DITHER_BEAMWIDTHS[0] * self.beamwidth_deg
        of_output_deg = 4 / self._plan.output_one / self.slope_per_deg
        return max(least_deg, 2 * drive.backlash_deg, 2 * drive.step_deg, of_output_deg, 8e-6)

    @cached_property
    def _dither_turn_outputs(self) -> int:
        """It is over the loop's bandwidth, where neither the loop nor the target has much say."""
        for_drive_s = 2 * math.pi * self._least_dither_deg / (0.4 * self.drive.rate_limit_deg_s)
        shortest = max(self._outputs(max(for_drive_s, 3 * self.loop.lag * self._output_s)), 8)
        longest = int(self._check_outputs / (2 * WINDOWS_A_CHECK))
        if shortest > longest and self.settings.check_s:
            least_s = 2 * WINDOWS_A_CHECK * shortest * self._output_s
            raise InputError(
                f"{self.solution.design.name}: [autotrack] check_s must be "
                f"{number(1.01 * least_s)} or more, for a dither with these outputs and this drive."
            )
        wanted = self._outputs(2 * math.pi / (3 * self.loop.proportional_per_s))
        return min(max(min(wanted, longest), shortest), _MAX_OUTPUTS // 2)

    @property
    def _check_outputs(self) -> float:
        return min((self.settings.check_s or 10.0) / self._output_s + 1e-9, _MAX_OUTPUTS)

    @property
    def _window_outputs(self) -> int:
        """The dither goes out by whole turns, and back."""
        both_ways = 2 * self._dither_turn_outputs
        return both_ways * max(int(self._check_outputs / WINDOWS_A_CHECK / both_ways), 1)

    @property
    def _dither_sensitivity(self) -> complex:
        radians = 2 * math.pi / self._dither_turn_outputs
        return complex(self.loop.sensitivity(radians)) * math.cos(radians / 2)

    @property
    def _deg_per_response(self) -> float:
        return 1 / (self.slope_per_deg * self._dilution * max(self._dither_sensitivity.real, 0.3))

    @property
    def _dither_sizes(self) -> tuple[int, int, int]:
        """The response stands well over the noise and the jitter that a window leaves."""
        drive, turn_s = self.drive, self._dither_turn_outputs * self._output_s
        corner = 2 * math.pi * drive.jitter_time_s / turn_s
        density_s = 2 * drive.jitter_time_s / (1 + corner**2)
        window_s = self._window_outputs * self._output_s
        jitter_deg = _DITHER_DEVIATIONS * drive.jitter_deg * math.sqrt(density_s / window_s)
        least_deg = max(self._least_dither_deg, jitter_deg)
        by_drive_deg = 0.6 * drive.rate_limit_deg_s * turn_s / (2 * math.pi)
        most_deg = max(min(_DITHER_BEAMWIDTHS[1] * self.beamwidth_deg, by_drive_deg), least_deg)
        least, most = (min(each / self._deg_per_response, 0.49) for each in (least_deg, most_deg))
        first = _DITHER_DEVIATIONS * self._noise / math.sqrt(self._window_outputs)
        return round(least * ONE), round(min(max(first, least), most) * ONE), round(most * ONE)
