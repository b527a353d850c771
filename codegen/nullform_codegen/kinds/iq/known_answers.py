"""An I/Q receiver's self-test: a beacon that plain C can make, and the model's answers."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nullform.arrays import ComplexArray, WordArray
from nullform.receiver.iq.capture import CHIRP_STEP
from nullform.receiver.iq.constants import TURN
from nullform.receiver.iq.estimator import Sums, output_of_sums
from nullform.receiver.iq.integer import IqModel
from nullform.receiver.iq.plan import IqPlan
from nullform_codegen.cases.agc import KnownGain
from nullform_codegen.cases.calibration import KnownCorrection, with_sample_correction

_DIRECTIONS = {
    "a beacon near the crossover": 0.03 + 0.02j,
    "one side of it": 0.3 - 0.2j,
    "the other side": -0.25 + 0.35j,
}
"""Each direction is the difference signal over the sum, after the coupler."""
_PLACES = (0.618, 0.414, 0.732, 0.236)
"""These shares of the search range are tried in turn, since harmonics may prevent lock at one."""


@dataclass(frozen=True)
class Answer:
    name: str
    i: list[int]
    q: list[int]
    output: list[int]
    frequency_centihz: int
    cn0_centidb: int
    angles: list[int] | None
    gain: KnownGain

    @property
    def is_locked(self) -> bool:
        return self.cn0_centidb != 0


@dataclass(frozen=True)
class KnownBeacon:
    plan: IqPlan
    step: int
    """The carrier's phase advances by this much in a sample."""
    waiting_outputs: int
    answers: list[Answer]
    locks: bool

    @property
    def frequency_hz(self) -> float:
        return ((self.step / TURN + 0.5) % 1 - 0.5) * self.plan.settings.sample_rate_hz

    def samples(self) -> WordArray:
        """All that the self-test feeds."""
        first, *others = _DIRECTIONS.values()
        directions = [*[first] * (self.waiting_outputs + 1), *others]
        return np.concatenate(
            [_output(self.plan, self.step, n, each) for n, each in enumerate(directions)]
        )


@lru_cache(8)
def known_beacon(plan: IqPlan) -> KnownBeacon:
    """One that does not lock is left only for a design that cannot."""
    for place in _PLACES:
        found = _try_at(plan, plan.coherent.in_turns(plan.coherent.within_range_hz(place)) % TURN)
        if found.locks:
            break
    return found


def _try_at(plan: IqPlan, step: int) -> KnownBeacon:
    model, (first, *others) = IqModel(plan), _DIRECTIONS
    max_waiting = 2 * plan.coherent.lock_frames // plan.settings.frames_per_output + 2
    for waiting in range(max_waiting + 1):
        answers = [_answer(model, step, waiting, first)]
        if answers[0].is_locked:
            break
    for number, name in enumerate(others, waiting + 1):
        answers.append(_answer(model, step, number, name))
    locked = [answer.is_locked for answer in answers]
    if any(locked) and not all(locked):  # at the edge of its reach; keep to what is steady
        answers = answers[: locked.index(not locked[0])]
    return KnownBeacon(plan, step, waiting, answers, locked[0])


def _answer(model: IqModel, step: int, number: int, name: str) -> Answer:
    plan = model.plan
    output = model.run(_output(plan, step, number, _DIRECTIONS[name]))
    assert output.carrier_hz is not None and output.cn0_dbhz is not None
    voltages = _voltages(plan, _DIRECTIONS[name])
    return Answer(
        name,
        [int(each.real) for each in voltages],
        [int(each.imag) for each in voltages],
        output.table()[0].tolist(),
        round(100 * output.carrier_hz[0]),
        round(100 * output.cn0_dbhz[0]),
        output.angles(plan)[0].tolist() if plan.angle_map else None,
        KnownGain.of(model.finished_gain, model.gain),
    )


def _voltages(plan: IqPlan, direction: complex) -> ComplexArray:
    voltages = plan.as_sampled(plan.ideal.modulator.steady_voltages(direction))
    return np.asarray(np.rint(plan.coherent.full_scale * (0.4 + 0.3j) * voltages))


def _output(plan: IqPlan, step: int, number: int, direction: complex) -> WordArray:
    places = number * plan.output_samples + np.arange(plan.output_samples)
    turns = np.array([1, 1j, -1, -1j])[places * step % TURN >> 30]
    voltages = _voltages(plan, direction)[list(plan.output_states)]
    noise = places.astype(np.uint32) ** 2 * np.uint32(CHIRP_STEP) >> 31
    return plan.words.checked(voltages.repeat(plan.settings.samples_per_dwell) * turns + noise)


def known_correction(plan: IqPlan) -> KnownCorrection:
    i, q = (tuple(part << 24 for part in parts) for parts in ((9, 8, 5, 6), (1, -2, -1, 2)))
    calibration = with_sample_correction(plan.calibration)
    steps = known_beacon(plan).answers[-1].gain.steps_before
    e1, e2, _, _ = output_of_sums(plan, Sums(i, q, 0, 0, 0), calibration, steps)
    rows = ("{" + ", ".join(map(str, parts)) + "}," for parts in (i, q))
    initialiser = "{\n        " + "\n        ".join(rows) + " 0, 0, 1u, 0u\n    }"
    return KnownCorrection(calibration.record(), initialiser, e1, e2)
