"""The autotrack's test cases. Its stages last for seconds, so each decision is set up by hand."""

import bisect
import cmath
import copy
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from nullform.autotrack.arithmetic import TURN, logarithm, scaled
from nullform.autotrack.constants import DB, MAX_PROBES, ONE, POINTS, Cause, Constants
from nullform.autotrack.integer import Autotrack
from nullform.autotrack.probe import UNSEEN, ProbeVerdict
from nullform.autotrack.state import AXIS_MEMBERS, MEMBERS, Stage
from nullform.receiver.calibration import Calibration
from nullform.receiver.plan import Flag, ReceiverPlan
from nullform_codegen.cases.case import Case
from nullform_codegen.emit.autotrack import IdleReceiver
from nullform_codegen.runners.harness import AutotrackOp

_WORDS = [*(f"{axis}.{name}" for axis in ("az", "el") for name in AXIS_MEMBERS), *MEMBERS]
_CHECK = len(_WORDS)
_IS_MISSED, _GAIN_BITS, _UNSTEADY = 2**16, 17, 256
_RANDOM_STATES, _RANDOM_TURNS, _LIKELY_STATES = 150, 24, 32
_RATES = "rate", "memory", "proved_memory"
_Output = tuple[int, int, int, int] | None


@dataclass(frozen=True)
class _Trial:
    """Members to set, any points of a probe, and then an output with its attenuation."""

    members: dict[str, int] = field(default_factory=dict)
    output: _Output = (0, 0, 1000, 0)
    points: list[list[int]] | None = None
    steps: int | None = 0


class AutotrackCase(Case):
    result_names = Case.result_names | {
        AutotrackOp.AUTOTRACK_SELFTEST: "self-test passed",
        AutotrackOp.TURN_PSI: "the turn of ψ taken",
    }
    word_names = Case.word_names | {
        AutotrackOp.AUTOTRACK_UPDATE: (
            *("az_udeg", "el_udeg", "mode", "fault", "the autotrack's check word"),
            *("cos ψ", "sin ψ", "the checksum of the probe's points"),
        )
    }

    def __init__(self, plan: ReceiverPlan, constants: Constants, name: str) -> None:
        super().__init__(plan, name)
        self._receiver, self._updates = IdleReceiver(plan.calibration), 0
        self.model = Autotrack(constants, self._receiver)
        self.call(AutotrackOp.AUTOTRACK_INIT)

    def call(self, op: AutotrackOp, start: int = 0, count: int = 0, expected: int = 0) -> None:
        self._calls.append(np.array([[op, start % TURN, count % TURN, expected, self._updates]]))

    def track(self) -> None:
        self.model.track()
        self.call(AutotrackOp.AUTOTRACK_TRACK)

    def turn_psi(self, cos_turn: int, sin_turn: int) -> None:
        turned = None if self._lost else self.calibration.turned(cos_turn, sin_turn)
        self.calibration = turned or self.calibration
        self.call(AutotrackOp.TURN_PSI, cos_turn, sin_turn, turned is not None)

    def run(self, trial: _Trial, is_sealed: bool = True) -> None:
        """Unless the state is sealed with its check word, the trial's members are an SEU."""
        model = self.model
        before, check = _state_of(model), model.check_word
        _set_up(model, trial)
        model.is_damaged = not is_sealed and model.check_word != check
        after = _state_of(model)
        after[_CHECK] = after[_CHECK] if is_sealed else check
        for index, (old, new) in enumerate(zip(before, after, strict=True)):
            if old != new:
                self.call(AutotrackOp.AUTOTRACK_SET, index, new)
        e1, e2, level, flags = trial.output or (0, 0, 0, _IS_MISSED)
        gain = _UNSTEADY if trial.steps is None else trial.steps
        self.call(AutotrackOp.AUTOTRACK_OUTPUT, e1, e2)
        self.call(AutotrackOp.AUTOTRACK_UPDATE, level, flags | gain << _GAIN_BITS)
        command, psi = model.update(trial.output), self._receiver.calibration
        points = sum(n * each for n, each in enumerate(_state_of(model)[_CHECK + 1 :], 1))
        row = [*command, model.check_word, psi.cos_psi, psi.sin_psi, points]
        self._outputs.append(np.array([row]).astype(np.int32).astype(np.int64))
        self._updates, self.calibration = self._updates + 1, psi

    def run_both_sides(self, trial_at: Callable[[int], _Trial], low: int, high: int) -> None:
        """The values on each side of the first at which the autotrack decides otherwise."""

        def decision(value: int) -> tuple[int, ...]:
            model = self._after(trial_at(value), self.model.k)
            at, is_still = model.at, model.axes[0].memory == 0
            return at.stage, at.verdict, at.is_flat, at.has_failed, at.streak, is_still

        at_first = decision(low)
        change = low + bisect.bisect(range(low, high), False, key=lambda n: decision(n) != at_first)
        for value in (change - 1, change):
            self.run(trial_at(value))

    def run_arrived(self, trial: _Trial) -> None:
        """The command starts where it is wanted, or the rate limit would hide where that is."""
        axes = self._after(trial, replace(self.model.k, max_step=ONE)).axes
        named = itertools.product(zip(("az", "el"), axes, strict=True), range(3))
        commands = {f"{name}.command_{n}": axis.command for (name, axis), n in named}
        self.run(replace(trial, members=trial.members | commands))

    def _after(self, trial: _Trial, k: Constants) -> Autotrack:
        (az, el), at = map(copy.copy, self.model.axes), copy.copy(self.model.at)
        model = replace(self.model, k=k, receiver=copy.copy(self._receiver), axes=(az, el), at=at)
        _set_up(model, trial)
        model.update(trial.output)
        return model


def _state_of(model: Autotrack) -> list[int]:
    return [*model.words, model.check_word, *(each for point in model.points for each in point)]


def _set_up(model: Autotrack, trial: _Trial) -> None:
    for name, value in trial.members.items():
        axis, _, member = name.rpartition(".")
        setattr(model.axes[axis == "el"] if axis else model.at, member, int(value))
    model.points = [list(point) for point in trial.points or model.points]
    assert isinstance(model.receiver, IdleReceiver)
    model.receiver.steps = trial.steps


def autotrack_cases(plan: ReceiverPlan, constants: Constants, seed: int) -> Iterator[Case]:
    rng = np.random.default_rng(seed)
    yield transitions(plan, constants)
    yield _any_states(AutotrackCase(plan, constants, "any state of the autotrack"), rng)
    case = AutotrackCase(plan, constants, "likely states of the autotrack")
    for n in range(_LIKELY_STATES):
        for trial in _likely(plan, constants, n, rng):
            case.run_arrived(trial)
    yield case
    yield _turns(AutotrackCase(plan, constants, "turns of ψ"), rng)
    case = AutotrackCase(plan, constants, "the autotrack's self-test")
    case.call(AutotrackOp.AUTOTRACK_SELFTEST, expected=1)
    yield case


def transitions(plan: ReceiverPlan, k: Constants) -> Case:
    """Each row of the table in trx_autotrack.c, from both sides of each threshold."""
    case = AutotrackCase(plan, k, "the autotrack's transitions")
    for trial in (_Trial(), _Trial(output=None), _Trial(steps=None)):
        case.run(trial)
    case.track()
    case.run(_Trial(output=(plan.output_one // 8, -plan.output_one // 5, 900, 0)))
    for trial in _timers(k):
        case.run(trial)
    for trial in _floors(k) if k.floor_window else ():
        case.run(trial)
        case.read_calibration()
    for sweep in (*_verdicts(k), *_tracking(plan, k)):
        case.run_both_sides(*sweep)
    return case


def _in(stage: Stage, output: _Output = (0, 0, 1000, 0), /, **members: int) -> _Trial:
    """The members that are not given are 0. One that starts with az_ or el_ is that axis's."""
    named = {(f"{n[:2]}.{n[3:]}" if n[:3] in ("az_", "el_") else n): v for n, v in members.items()}
    return _Trial(dict.fromkeys(_WORDS, 0) | {"stage": stage, "count": 1} | named, output)


def _timers(k: Constants) -> Iterator[_Trial]:
    none, turn = (0, 0, 5, Flag.NO_BEACON.value), POINTS * k.point_outputs
    spiral, lead = k.spiral_outputs + k.lag_outputs, k.lag_outputs + turn // 4
    moving = {"az_anchor": k.leash // 3, "el_memory": k.max_memory // 5}
    for side in (-1, 0):
        yield _in(Stage.SPIRAL, count=spiral + side, peak_count=spiral // 3, peak_level=ONE)
        yield _in(Stage.SPIRAL, none, count=spiral + side, verdict=ProbeVerdict.NO_RESPONSE)
        yield _in(Stage.SPIRAL, count=k.slow_pace * spiral + side, is_slow=1)
        absence = k.coast_outputs + k.spiral_outputs - 1 + side
        yield _in(Stage.SPIRAL, none, count=spiral, absence=absence, **moving)
        for count in (lead, lead + k.point_outputs, lead + turn, lead + 2 * turn - 1):
            for output in (none, (17, -23, 1200, 0)):
                yield _in(Stage.PROBE, output, count=count + side, base_level=25 * DB)
        yield _in(Stage.PROBE, none, count=lead + turn, streak=-turn - side)
        yield _in(
            Stage.PROBE, none, count=lead + turn + side, streak=-turn, absence=k.coast_outputs
        )
        yield _in(Stage.PULL_IN, (40, 50, 1000, 0), count=k.lag_outputs + 1 + side)
        yield _in(Stage.PULL_IN, count=k.pull_in_outputs + side)
        yield _in(Stage.SETTLE, count=k.settle_outputs + side, fault=Cause.MIRRORED)
        yield _in(Stage.VOUCHED, none, count=k.settle_outputs + side)
        yield _in(Stage.TRACK, none, streak=-k.max_missed - side)
        yield _in(Stage.TRACK, dither_count=k.window_outputs - 1 + side, has_failed=1)
        yield _in(Stage.COAST, streak=k.max_missed + side, **moving)
        yield _in(Stage.COAST, streak=k.max_missed, absence=k.blink_outputs - 1 + side)
        yield _in(Stage.COAST, none if side else (0, 0, 9, 0), absence=k.coast_outputs)
        yield _in(Stage.COAST, none, absence=k.coast_outputs - 1 + side)
        yield _in(Stage.SHUN, absence=k.coast_outputs - 1 + side, held_level=ONE)
        yield _in(Stage.SPIRAL, (0, 0, 0, 0), count=2, peak_count=1, peak_level=side)
        failed = {"dither_count": k.window_outputs, "has_failed": 1, "held_level": ONE}
        yield _in(Stage.TRACK, az_aim=k.leash + 1 + side, **failed)
        yield _in(Stage.FAULT, count=k.retry_outputs + side, absence=k.coast_outputs - 1)
        yield _in(Stage.FAULT, count=k.retry_outputs, absence=k.coast_outputs - 1 + side)
        yield _in(Stage.FAULT, fault=Cause.CALIBRATION_LOST, streak=k.max_missed + side)
    unseen = [[0, 0, UNSEEN]] * POINTS
    yield replace(_in(Stage.PROBE, count=lead + turn + k.point_outputs - 1), points=unseen)
    yield _in(Stage.TRACK, (2**23, 0, 1000, 0), az_rate=2 * k.max_memory)
    yield _in(Stage.TRACK, az_aim=ONE, el_memory=2 * k.max_memory)
    yield _in(Stage.COAST, held_level=ONE)
    for flag in (*Flag, Flag.NO_BEACON | Flag.INCONSISTENT):
        for stage in (Stage.SPIRAL, Stage.TRACK):
            yield _in(stage, (9, 9, 1000, flag.value), peak_count=1)


def _floors(k: Constants) -> Iterator[_Trial]:
    """A level on each side of the floor's window, in a search's midst and at its end."""
    gross, end = (Flag.NO_BEACON | Flag.NO_FLOOR).value, k.spiral_outputs + k.lag_outputs
    level = scaled(logarithm(1024), k.level_gain)
    for sign, side, outputs in itertools.product((1, -1), (0, 1), (1, 9)):
        mean = {"point_level": level + sign * (k.floor_window + side), "point_outputs": outputs}
        yield _in(Stage.SPIRAL, (0, 0, 1024, gross), count=end - side, **mean)
    for flag, count in itertools.product((0, Flag.CLIPPED, Flag.INCONSISTENT), (0, end)):
        yield _in(Stage.SPIRAL, (0, 0, 99, gross | flag), count=count, peak_level=ONE, peak_count=1)
    for level in (-DB, ONE - 1):
        yield _in(Stage.SPIRAL, None, count=end, point_level=level, point_outputs=1)


_Sweep = tuple[Callable[[int], _Trial], int, int]


def _probed(
    k: Constants,
    wanted: complex = 1024,
    mirrored: complex = 0,
    rest: complex = 0,
    /,
    **members: int,
) -> _Trial:
    """`rest` is a steady error, plus j times one of the third harmonic."""
    tilt, points = members.pop("tilt", 0), []
    for n, (cos, sin) in enumerate(k.probe_phasors):
        u = complex(cos, sin) / 1024
        error = mirrored * u.conjugate() - wanted * u + rest.real + rest.imag * u**3
        points.append([round(error.real), round(error.imag), round(tilt * (u.real - u.imag)) + n])
    return replace(_in(Stage.SURVEY if tilt else Stage.JUDGE, is_flat=1, **members), points=points)


def _verdicts(k: Constants) -> Iterator[_Sweep]:
    yield lambda n: _probed(k, n, verdict=ProbeVerdict.NO_RESPONSE), 0, 250
    yield lambda n: _probed(k, n), 250, 1024
    yield lambda n: _probed(k, n), 1024, 3000
    yield lambda n: _probed(k, 1600 + 1j * n), 0, 1024
    yield lambda n: _probed(k, 1024j, n), 0, 1024
    yield lambda n: _probed(k, 1024, n), 0, 1024
    yield lambda n: _probed(k, n, 1024j, verdict=ProbeVerdict.MIRRORED), 0, 1024
    yield lambda n: _probed(k, 1024, 0, 1j * n), 0, 1024
    yield lambda n: _probed(k, 1024, 0, n), 0, 2048
    yield lambda n: _probed(k, 1024, 0, n, is_pulled_in=1), 0, 1024
    yield lambda n: _probed(k, tilt=n), 1, 400
    yield lambda n: _probed(k, probes=n), 0, 2 * MAX_PROBES
    yield (
        lambda n: _probed(k, probes=MAX_PROBES, is_pulled_in=n, verdict=ProbeVerdict.MAIN_LOBE),
        0,
        2,
    )
    yield lambda n: _probed(k, cmath.rect(1024, n / 1000), is_pulled_in=1), 0, 999
    yield lambda n: _probed(k, cmath.rect(1024, -n / 1000), is_pulled_in=1), 0, 999
    for level in (0, UNSEEN // 50):  # one point falls, until it is not flat or else not seen

        def with_dip(n: int, level: int = level) -> _Trial:
            points = [[0, 0, level - n * (point == 5)] for point in range(POINTS)]
            return replace(_in(Stage.SURVEY), points=points)

        yield with_dip, 0, level - UNSEEN
    yield lambda n: _in(Stage.JUDGE, is_flat=n, az_uphill=k.max_uphill, el_uphill=-77), 0, 2


def _tracking(plan: ReceiverPlan, k: Constants) -> Iterator[_Sweep]:
    least, _, most = k.dither_sizes
    ending = {"dither_count": k.window_outputs - 1, "dither_size": most, "roughness": least}
    yield lambda n: _in(Stage.TRACK, in_phase=n, **ending), 0, most
    yield lambda n: _in(Stage.TRACK, in_phase=n, has_failed=1, **ending), most, ONE
    yield lambda n: _in(Stage.TRACK, in_phase=most, quadrature=-n, **ending), 0, most
    moving = {"az_rate": k.max_memory, "el_rate": -k.max_memory}
    yield lambda n: _in(Stage.TRACK, (n, 0, 1000, 0), **moving), 0, plan.output_one
    yield lambda n: _in(Stage.TRACK, (0, n, 1000, 0), **moving), 0, plan.output_one
    yield lambda n: _in(Stage.TRACK, held_level=n, **moving), 0, ONE
    yield lambda n: _in(Stage.SHUN, held_level=n, streak=k.max_missed), 0, ONE
    yield lambda n: _in(Stage.TRACK, held_level=ONE, az_aim=n), 0, k.travel
    yield lambda n: _in(Stage.TRACK, (0, 0, 1000, Flag.CLIPPED.value), el_aim=-n), 0, k.travel


def _likely(plan: ReceiverPlan, k: Constants, n: int, rng: np.random.Generator) -> Iterator[_Trial]:
    """Each value has a size that flight might give it, so that no limit hides its last bits."""

    def any_of(size: float) -> int:
        return round(size * rng.uniform(-1, 1))

    output = any_of(plan.output_one), any_of(plan.output_one), int(rng.uniform(1, 2) * 2**n), 0
    quiet = output[0] // 4, output[1] // 4, *output[2:]
    rates = {f"{axis}_{name}": any_of(k.max_memory) for axis in ("az", "el") for name in _RATES}
    yield _in(Stage.SPIRAL, output, count=abs(any_of(k.spiral_outputs)), **rates)
    end = k.lag_outputs + (POINTS // 4 + n + 1) * k.point_outputs - 1
    sums = {name: any_of(9000) for name in ("az_point_sum", "el_point_sum", "point_level")}
    yield _in(Stage.PROBE, output, count=end, point_outputs=n % 5, **sums)
    points = rng.integers(-700, 700, (POINTS, 3)).tolist()
    yield replace(_in(Stage.SURVEY), points=points)
    yield _probed(k, tilt=any_of(700))
    yield _probed(k, cmath.rect(1200 + any_of(400), n), complex(any_of(200), any_of(200)))
    size = k.dither_sizes[n % 3]
    window = {"in_phase": size + any_of(size / 2), "quadrature": any_of(size / 4)}
    window |= {
        "dither_size": size,
        "roughness": abs(any_of(ONE >> n % 8)),
        "has_failed": n // 2 % 2,
    }
    count = k.window_outputs if n % 4 else abs(any_of(k.window_outputs))
    yield _in(Stage.TRACK, quiet, dither_count=count, **window, **rates)
    yield _in(Stage.TRACK, output, dither_count=count, az_aim=k.leash, **window, **rates)


def _any_states(case: AutotrackCase, rng: np.random.Generator) -> Case:
    """A few members change at a time. Every third change is an SEU, and the others are sealed."""
    most_steps = case.plan.agc.most_steps if case.plan.agc else 0

    def any_words(count: int, bits: int) -> list[int]:
        words = rng.integers(-(2**bits), 2**bits, count) >> rng.integers(0, bits, count)
        return list(words.tolist())

    for n in range(_RANDOM_STATES):
        names, is_sealed = rng.choice(_WORDS, 3).tolist(), n % 3 > 0
        members = dict(zip(names, any_words(3, 30 if is_sealed else 31), strict=True))
        members |= {"stage": rng.integers(-1, len(Stage) + 1).item()} if is_sealed else {}
        e1, e2, level = any_words(3, 31)
        points = np.reshape(any_words(3 * POINTS, 15), (-1, 3)).tolist() if n % 12 == 1 else None
        members |= {"stage": Stage.SURVEY + n // 12 % 2} if points else {}
        steps = rng.integers(most_steps + 1).item()
        case.run(_Trial(members, (e1, e2, level % TURN, 0), points, steps), is_sealed)
    case.run(_Trial({"az.command_1": 12345}), is_sealed=False)
    case.model.is_damaged = True
    case.call(AutotrackOp.AUTOTRACK_SET, _CHECK, ~case.model.check_word)
    case.track()
    case.run(_Trial())
    return case


def _turns(case: AutotrackCase, rng: np.random.Generator) -> Case:
    """Turns near a length of 1 are taken, unless the calibration is damaged."""
    case.calibrate(Calibration.from_psi(-123.4, 7).record())
    near, far = rng.choice([0.9, 0.98, 1, 1.02, 1.1], _RANDOM_TURNS), np.arange(1.4, 2, 0.02)
    turns = ONE * np.r_[near, far] * np.exp(2j * np.pi * rng.random(len(near) + len(far)))
    extremes = [
        (0, 0),
        (ONE, 0),
        (0, -ONE),
        (ONE // 2, 0),
        (ONE + ONE // 3, 0),
        (2**31 - 1, -(2**31)),
        (-(2**31), 2**31 - 1),
    ]
    for cos_turn, sin_turn in [*((int(each.real), int(each.imag)) for each in turns), *extremes]:
        case.turn_psi(cos_turn, sin_turn)
        case.read_calibration()
    case.damage_calibration(3)
    case.turn_psi(0, ONE)
    case.read_calibration()
    return case
