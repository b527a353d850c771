"""The autotrack's integer model: the one right command for every output, from any state.

trx_autotrack.c has the table of transitions between its stages.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from nullform.autotrack.arithmetic import (
    TURN,
    UNIT_BITS,
    limited,
    logarithm,
    out_and_back,
    phasor,
    product,
    quotient,
    saturated,
    scaled,
)
from nullform.autotrack.constants import (
    DB,
    FADE_DB,
    MAX_PROBES,
    ONE,
    POINTS,
    Cause,
    Constants,
    Mode,
)
from nullform.autotrack.probe import LEVEL_BITS, MAX_POINT, UNSEEN, ProbeVerdict, judge, survey
from nullform.autotrack.state import AXIS_MEMBERS, MEMBERS, MODES, AutotrackState, AxisState, Stage
from nullform.receiver.plan import Flag

CHECK_SEED = 0x5B
_UNFIT = (Flag.NO_BEACON | Flag.CLIPPED | Flag.CALIBRATION_LOST).value


class DriveCommand(NamedTuple):
    az_udeg: int
    el_udeg: int
    mode: int
    fault: int


class Receiver(Protocol):
    """What the autotrack asks of the receiver."""

    def output_attenuation(self) -> int | None: ...
    def turn_psi(self, cos_turn: int, sin_turn: int) -> object: ...
    def refuse_lock(self) -> None: ...
    def store_floor(self, floor_centidb: int) -> None: ...


class _Reading(NamedTuple):
    errors: tuple[int, int] = (0, 0)
    level: int = 0
    has_level: bool = False
    is_fit: bool = False
    is_floor: bool = False


@dataclass
class Autotrack:
    k: Constants
    receiver: Receiver
    axes: tuple[AxisState, AxisState] = field(default_factory=lambda: (AxisState(), AxisState()))
    at: AutotrackState = field(default_factory=AutotrackState)
    points: list[list[int]] = field(default_factory=lambda: [[0, 0, UNSEEN] for _ in range(POINTS)])
    is_damaged: bool = False
    """Whether the check word is wrong."""

    @property
    def words(self) -> list[int]:
        of_axes = [getattr(axis, name) for axis in self.axes for name in AXIS_MEMBERS]
        return of_axes + [getattr(self.at, name) for name in MEMBERS]

    @property
    def check_word(self) -> int:
        return (CHECK_SEED + sum(self.words)) % TURN

    def track(self) -> None:
        self._recover()
        self._start_pull(Stage.VOUCHED)
        self._trust_aim()

    def update(self, output: tuple[int, int, int, int] | None) -> DriveCommand:
        self._recover()
        at, now = self.at, self._read(output)
        at.streak = saturated(max(at.streak, 0) + 1 if now.is_fit else min(at.streak, 0) - 1)
        at.absence = saturated(at.absence + 1)
        for axis in self.axes:
            axis.anchor = self._moved(axis.anchor, axis.memory)
        if output and output[3] & Flag.CALIBRATION_LOST.value:
            self._doubt()
            self._give_up(Cause.CALIBRATION_LOST)
        self._advance(now)
        return self._move()

    def _recover(self) -> None:
        """After an SEU it trusts only its command, and coasts there until it can probe."""
        if self.is_damaged:
            places = (axis.command for axis in self.axes)
            az, el = (AxisState(it, it, it, aim=it, anchor=it) for it in places)
            self.axes, self.is_damaged = (az, el), False
            self.at = AutotrackState(Stage.COAST, absence=self.k.blink_outputs)

    def _read(self, output: tuple[int, int, int, int] | None) -> _Reading:
        steps = self.receiver.output_attenuation() if self.k.attenuator_step else 0
        if output is None or steps is None:
            return _Reading()
        (e1, e2, counts, flags), k = output, self.k
        level = scaled(logarithm(counts) if k.takes_log else min(counts, ONE), k.level_gain)
        is_fit, top = not flags & _UNFIT, ONE // k.error_gain - 1
        errors = limited(e1, top) * k.error_gain, limited(-e2, top) * k.error_gain
        # A beacon that crosses the beam within an output may be inconsistent.
        has_level = not flags & Flag.NO_BEACON.value or bool(flags & Flag.INCONSISTENT.value)
        if k.floor_window:  # a search goes by levels that include the noise
            has_level = bool(flags & Flag.NO_FLOOR.value)
        is_floor = has_level and not flags & (Flag.CLIPPED | Flag.INCONSISTENT).value
        level = saturated(level + steps * k.attenuator_step)
        return _Reading(errors if is_fit else (0, 0), level, has_level, is_fit, is_floor)

    def _advance(self, now: _Reading) -> None:
        stage = self.at.stage
        if stage in (Stage.PULL_IN, Stage.SETTLE, Stage.VOUCHED):
            return self._pull_in(now)
        if stage == Stage.TRACK:
            return self._track(now)
        self._drift()
        if stage == Stage.SPIRAL:
            return self._search(now)
        if stage == Stage.PROBE:
            return self._probe(now)
        if stage in (Stage.SURVEY, Stage.JUDGE):
            return self._survey() if stage == Stage.SURVEY else self._judge()
        return self._coast(now) if stage in (Stage.COAST, Stage.SHUN) else self._wait()

    def _enter(self, stage: Stage) -> None:
        self.at.stage, self.at.count = stage, 0

    def _moved(self, place: int, rate: int) -> int:
        return limited(saturated(place + product(rate, 1, self.k.rate_bits)), self.k.travel)

    def _drift(self) -> None:
        for axis in self.axes:
            axis.aim = self._moved(axis.aim, axis.memory)

    def _shift_aim(self, offsets: tuple[int, ...]) -> None:
        for axis, offset in zip(self.axes, offsets, strict=True):
            axis.aim = saturated(axis.aim + offset)

    def _return_to_anchor(self) -> None:
        for axis in self.axes:
            axis.aim, axis.rate = axis.anchor, axis.memory

    def _trust_aim(self) -> None:
        self.at.absence = 0
        for axis in self.axes:
            axis.anchor = axis.aim

    def _doubt(self) -> None:
        self.at.absence = max(self.at.absence, self.k.blink_outputs)

    def _give_up(self, fault: int) -> None:
        self.at.fault, self.at.verdict = fault, ProbeVerdict.ELSEWHERE
        self._enter(Stage.FAULT)

    def _lose_beacon(self) -> None:
        if self.at.absence >= self.k.coast_outputs:
            return self._start_spiral()
        self._return_to_anchor()
        return self._enter(Stage.COAST)

    def _start_spiral(self) -> None:
        if self.at.absence >= self.k.coast_outputs + self.k.spiral_outputs:
            for axis in self.axes:
                axis.anchor = axis.memory = 0
        self._return_to_anchor()
        self.at.peak_count = self.at.probes = 0
        self._enter(Stage.SPIRAL)

    def _start_probe(self, is_pulled_in: bool) -> None:
        self.at.is_pulled_in, self.at.probes = int(is_pulled_in), saturated(self.at.probes + 1)
        self._start_point()
        self._enter(Stage.PROBE)

    def _start_point(self) -> None:
        self.at.point_level = self.at.point_outputs = 0
        for axis in self.axes:
            axis.point_sum = 0

    def _start_pull(self, stage: Stage) -> None:
        for axis in self.axes:
            axis.rate = axis.memory
        self._enter(stage)

    def _start_window(self, size: int) -> None:
        at = self.at
        for axis in self.axes:
            axis.proved_memory = axis.proved_memory if at.has_failed else axis.memory
        at.dither_size, at.dither_count, at.in_phase, at.quadrature, at.roughness = size, 0, 0, 0, 0

    def _search(self, now: _Reading) -> None:
        at, k = self.at, self.k
        if at.count > 0 and now.has_level and (at.peak_count == 0 or now.level > at.peak_level):
            at.peak_level, at.peak_count = now.level, at.count
        is_over = self._paced(at.count) >= k.spiral_outputs + k.lag_outputs
        if k.floor_window:
            self._follow_floor(now, is_over)
        if not is_over:
            return
        if at.peak_count:
            self._shift_aim(self._spiral(self._paced(saturated(at.peak_count - k.lag_outputs))))
            at.base_level = at.peak_level
            self._start_probe(is_pulled_in=False)
        elif at.verdict == ProbeVerdict.NO_RESPONSE:  # the receiver has had no other line to give
            self._give_up(Cause.NO_RESPONSE)
        else:
            self._slow_down()
            self._start_spiral()

    def _follow_floor(self, now: _Reading, is_over: bool) -> None:
        """The floor is the mean of the lowest levels. A few that are lower still are a dropout."""
        at, change = self.at, saturated(now.level - self.at.point_level)
        at.point_outputs = max(at.point_outputs, 0) if at.count else 0
        if now.is_floor and change < -self.k.floor_window:
            at.point_outputs //= 2
        if now.is_floor and (at.point_outputs == 0 or abs(change) <= self.k.floor_window):
            at.point_outputs = max(saturated(at.point_outputs + 1), 1)
            at.point_level = saturated(at.point_level + quotient(change, at.point_outputs))
        centidb = min(max(product(at.point_level, 100, 16), 1), 0xFFFF)
        self.receiver.store_floor(centidb if is_over and at.point_outputs else 0)

    def _slow_down(self) -> None:
        """A receiver that keeps trying a known spur is late to take the beacon."""
        if self.k.slow_pace > 1:
            self.at.is_slow = 1

    def _paced(self, count: int) -> int:
        return quotient(count, self.k.slow_pace) if self.at.is_slow else count

    def _spiral(self, output: int) -> tuple[int, ...]:
        """Its radius goes as the root of the time, which keeps the speed steady."""
        k = self.k
        root = math.isqrt(min(max(output, 0), k.spiral_outputs) * ((TURN - 1) // k.spiral_outputs))
        return _circle(product(root, k.spiral_radius, 16), root * k.spiral_phase_step)

    def _probe(self, now: _Reading) -> None:
        at, k = self.at, self.k
        output = saturated(at.count - k.lag_outputs - POINTS // 4 * k.point_outputs)
        if output < 0:
            at.base_level = now.level if now.is_fit else at.base_level
            return
        if now.is_fit:
            at.point_outputs = saturated(at.point_outputs + 1)
            level = product(saturated(now.level - at.base_level), 1, LEVEL_BITS)
            at.point_level = saturated(at.point_level + limited(level, MAX_POINT))
            for axis, error in zip(self.axes, now.errors, strict=True):
                share = limited(scaled(error, k.probe_gain), MAX_POINT)
                axis.point_sum = saturated(axis.point_sum + share)
        point, place = divmod(output, k.point_outputs)
        if at.streak < -POINTS * k.point_outputs and point >= POINTS:
            self._lose_beacon()
        elif place == k.point_outputs - 1:
            self._end_point(point)

    def _end_point(self, point: int) -> None:
        """The way back is averaged with the way out, which cancels lag, backlash and drift."""
        at, index = self.at, min(point, 2 * POINTS - 1 - point) % POINTS
        sums, kept = [*(axis.point_sum for axis in self.axes), at.point_level], self.points[index]
        if at.point_outputs > 0:
            means = [limited(quotient(each, at.point_outputs), MAX_POINT) for each in sums]
            if point >= POINTS and kept[2] != UNSEEN:
                means = [quotient(a + b, 2) for a, b in zip(means, kept, strict=True)]
            kept[:] = means
        elif point < POINTS:
            kept[:] = 0, 0, UNSEEN
        self._start_point()
        if point >= 2 * POINTS - 1:
            self._enter(Stage.SURVEY)

    def _survey(self) -> None:
        is_flat, (self.axes[0].uphill, self.axes[1].uphill) = survey(self.points, self.k)
        self.at.is_flat = int(is_flat)
        self._enter(Stage.JUDGE)

    def _judge(self) -> None:
        at, found = self.at, judge(self.points, bool(self.at.is_flat), self.k)
        is_repeat, at.verdict = found.verdict == at.verdict, found.verdict
        if found.verdict == ProbeVerdict.NO_RESPONSE:
            self.receiver.refuse_lock()
            self._slow_down()
        x, y = found.response
        is_confirmed = at.is_pulled_in and found.is_centred and _is_aligned(x, y)
        if found.verdict == ProbeVerdict.MAIN_LOBE and (is_confirmed or at.probes < MAX_PROBES):
            length = math.isqrt(x * x + y * y)
            self.receiver.turn_psi(*(quotient(each << 15, length) << 15 for each in (x, y)))
            self._start_pull(Stage.SETTLE if is_confirmed else Stage.PULL_IN)
        elif is_repeat and found.verdict not in (ProbeVerdict.MAIN_LOBE, ProbeVerdict.ELSEWHERE):
            self._give_up(found.verdict)
        elif at.probes >= MAX_PROBES:
            self._start_spiral()
        else:
            self._shift_aim(tuple(axis.uphill for axis in self.axes))
            self._start_probe(is_pulled_in=False)

    def _steer(self, now: _Reading, is_trusted: bool = False) -> None:
        """The integral stands still at the rate limit."""
        k = self.k
        for axis, error in zip(self.axes, now.errors, strict=True):
            rate = saturated(axis.rate + scaled(error, k.integral))
            wanted = saturated(scaled(error, k.proportional) + product(rate, 1, k.rate_bits))
            step = limited(wanted, k.max_step)
            axis.rate = rate if step == wanted else axis.rate
            axis.aim = limited(axis.aim + step, k.travel)
            if is_trusted:
                change = scaled(saturated((step << k.rate_bits) - axis.memory), k.learning)
                axis.memory = limited(axis.memory + change, k.max_memory)

    def _pull_in(self, now: _Reading) -> None:
        at, k = self.at, self.k
        is_vouched = at.stage == Stage.VOUCHED
        # The outputs still show the probe, until the drive has come back from it.
        self._steer(now if is_vouched or at.count > k.lag_outputs else _Reading())
        if at.count < (k.pull_in_outputs if at.stage == Stage.PULL_IN else k.settle_outputs):
            return
        if at.stage == Stage.PULL_IN:
            self._start_probe(is_pulled_in=True)
            return
        at.fault = at.verdict = at.probes = at.is_slow = at.has_failed = 0
        at.held_level = now.level if now.is_fit else 0
        self._trust_aim()
        self._start_window(k.dither_sizes[1])
        self._enter(Stage.TRACK)

    def _has_faded(self, now: _Reading) -> bool:
        at = self.at
        at.held_level = max(saturated(at.held_level - self.k.level_decay), now.level * now.is_fit)
        return now.level < at.held_level - FADE_DB * DB

    def _track(self, now: _Reading) -> None:
        at, k, has_faded = self.at, self.k, self._has_faded(now)
        is_trusted = now.is_fit and not has_faded and max(map(abs, now.errors)) < k.trusted_error
        self._steer(now, is_trusted)
        at.absence = 0
        if is_trusted:
            self._trust_aim()
        has_strayed = max(abs(axis.aim - axis.anchor) for axis in self.axes) > k.leash
        is_proved = self._follow_dither(now)
        if is_proved and not has_strayed:
            if at.streak < -k.max_missed:
                self._lose_beacon()
            return
        for axis in self.axes:  # a loop that runs away teaches it a false rate
            axis.memory = axis.proved_memory
        self._doubt()
        self._return_to_anchor()
        if has_strayed and has_faded:
            self._enter(Stage.SHUN)
        else:
            self._start_probe(is_pulled_in=False)

    def _follow_dither(self, now: _Reading) -> bool:
        """Return False once two windows running have shown no right response."""
        at, k = self.at, self.k
        at.dither_count = saturated(at.dither_count + 1)
        if now.is_fit:
            cos, sin = phasor(self._dither_phase(saturated(at.dither_count - k.lag_outputs)))
            x, y = (scaled(error, k.mean_gain) for error in now.errors)
            along = saturated(product(x, cos, UNIT_BITS) + product(y, sin, UNIT_BITS))
            across = saturated(product(y, cos, UNIT_BITS) - product(x, sin, UNIT_BITS))
            at.in_phase, at.quadrature = (
                saturated(at.in_phase - along),
                saturated(at.quadrature - across),
            )
            for axis, error in zip(self.axes, (x, y), strict=True):
                at.roughness = saturated(at.roughness + abs(saturated(error - axis.last_error)))
                axis.last_error = error
        if at.dither_count < k.window_outputs:
            return True
        least, _, most = k.dither_sizes
        had_failed, size = at.has_failed, min(max(at.dither_size, least), most)
        is_right = size // 5 * 2 < at.in_phase and at.in_phase // 3 < size
        at.has_failed = int(not (is_right and _is_aligned(at.in_phase, at.quadrature)))
        for_noise = scaled(at.roughness, k.roughness_gain)
        if not at.has_failed:
            tangent = quotient(at.quadrature, at.in_phase // 2**10 + 1)
            self.receiver.turn_psi(ONE, tangent << 15)
        self._start_window(min(max(for_noise, 4 * size * at.has_failed, least), most))
        return not (had_failed and at.has_failed)

    def _dither_phase(self, output: int) -> int:
        return out_and_back(output, self.k.window_outputs // 2, self.k.dither_turn_outputs)

    def _coast(self, now: _Reading) -> None:
        at, k = self.at, self.k
        if self._has_faded(now) and at.stage == Stage.SHUN:
            at.streak = 0
        if at.absence >= k.coast_outputs and at.streak <= 0:
            self._start_spiral()
        elif at.streak > k.max_missed and at.absence < k.blink_outputs:
            self._enter(Stage.TRACK)
        elif at.streak > k.max_missed:
            self._start_pull(Stage.PULL_IN)

    def _wait(self) -> None:
        at, k = self.at, self.k
        is_cured = at.fault == Cause.CALIBRATION_LOST and at.streak > k.max_missed
        if is_cured or at.count >= k.retry_outputs:
            self._lose_beacon()

    def _offsets(self) -> tuple[int, ...]:
        at, k = self.at, self.k
        if at.stage == Stage.SPIRAL:
            return self._spiral(self._paced(at.count))
        if at.stage == Stage.PROBE:  # it leads in backwards, so that both ways start by a reversal
            turn = POINTS * k.point_outputs
            return _circle(
                k.probe_radius, out_and_back(saturated(at.count - turn // 4), turn, turn)
            )
        if at.stage == Stage.TRACK:
            phase = self._dither_phase(at.dither_count)
            return _circle(scaled(at.dither_size, k.dither_gain), phase)
        return 0, 0

    def _move(self) -> DriveCommand:
        """A stage's time starts once the command has reached its first point."""
        at, k, has_arrived = self.at, self.k, True
        for axis, offset in zip(self.axes, self._offsets(), strict=True):
            last, wanted = axis.command, limited(saturated(axis.aim + offset), k.travel)
            command = limited(
                saturated(last + limited(saturated(wanted - last), k.max_step)), k.travel
            )
            axis.command_0 = axis.command_1 = axis.command_2 = command
            has_arrived &= command == wanted
        if has_arrived or at.count:
            at.count = saturated(at.count + 1)
        az, el = (quotient(axis.command, 1 << k.position_bits) for axis in self.axes)
        mode = MODES[at.stage] if 0 <= at.stage < len(MODES) else Mode.FAULT
        return DriveCommand(az, el, mode, at.fault % 256)


def _circle(radius: int, phase: int) -> tuple[int, ...]:
    return tuple(product(radius, part, UNIT_BITS) for part in phasor(phase))


def _is_aligned(x: int, y: int) -> bool:
    """Whether the angle of (x, y) is under 22°."""
    return abs(y) < quotient(x, 5) * 2
