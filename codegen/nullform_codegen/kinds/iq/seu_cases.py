"""The test cases of an I/Q receiver whose state is damaged, or very old."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from nullform.receiver.ideal import phasor
from nullform.receiver.iq.constants import CHECK_UPDATES
from nullform.receiver.iq.estimator import exact_outputs
from nullform.receiver.iq.integer import IqModel
from nullform.receiver.iq.plan import IqPlan
from nullform_codegen.cases.case import Case
from nullform_codegen.kinds.iq.case import IqCase, NewCase
from nullform_codegen.kinds.iq.stimuli import Stimulus
from nullform_codegen.runners.harness import STATE_FILL_BYTES

_RECOVERY_LOCKS = 4
"""An SEU may waste a pull-in on a false carrier, and an acquisition on a false DC offset."""
_RECOVERY_SLACK = 0.02
_DC_WORDS = 4
_WRAPS = (2**16, 2**32, 2**15, 2**31)
_OUTPUTS_AT_A_WRAP = 4


def seu_cases(plan: IqPlan, new: NewCase, rng: np.random.Generator) -> Iterator[Case]:
    yield from _whole_state(plan, new, rng)
    yield _dc_offset(new("an SEU of the DC offset"), rng)
    yield _wrapping_counts(new("counts that wrap round"))


def _whole_state(plan: IqPlan, new: NewCase, rng: np.random.Generator) -> Iterator[Case]:
    """The whole state overwritten. No model knows what follows, but it must find the beacon."""
    direction = 0.2 - 0.15j
    stream = Stimulus(plan, rng, _RECOVERY_LOCKS).steady(direction)
    means = plan.ideal.modulator.steady_voltages(direction)
    output = complex(exact_outputs(plan.settings.modulator, means)) * phasor(plan.psi_deg)
    is_found = IqModel(plan).run(stream).flags[-1] == 0

    states = [rng.bytes(STATE_FILL_BYTES), *(bytes([n]) * STATE_FILL_BYTES for n in (4, 0xFF, 2))]
    states.append(rng.bytes(STATE_FILL_BYTES))
    states += [bytes(pair) * (STATE_FILL_BYTES // 2) for pair in ([0, 1], [1, 0])]
    for index, state in enumerate(states):
        case = new("an SEU of the whole state")
        if index >= case.affordable(len(states), len(stream) // plan.output_samples):
            return
        case.inject_seu(state, stepped=bool(index % 2), may_slip=index == 4)
        if is_found:  # a design that cannot lock has nothing to recover
            slack = round(_RECOVERY_SLACK * plan.output_one) + 1
            case.recover(stream, output * plan.output_one, slack)
        yield case


def _dc_offset(case: IqCase, rng: np.random.Generator) -> Case:
    """A flip in any of its words must end the lock at the next check."""
    stream = Stimulus(case.plan, rng, 1.3).steady(0.1)
    words = case.affordable(_DC_WORDS, 2 * len(stream) // case.plan.output_samples)
    case.stream(stream)
    for word in range(words):
        case.damage_dc_offset(word)
        case.stream(stream)
    return case


def _wrapping_counts(case: IqCase) -> Case:
    """Every word is about to wrap, as a count does after hours or years."""
    plan = case.plan
    check_samples = CHECK_UPDATES * plan.coherent.update_samples
    settling = math.ceil(check_samples / plan.output_samples) + 1  # any lock is over by then
    outputs, fills = settling + _OUTPUTS_AT_A_WRAP, list(itertools.product(_WRAPS, "<>"))
    for wrap, order in fills[: case.affordable(len(fills), outputs)]:
        state = np.full(STATE_FILL_BYTES // 4, wrap - outputs, f"{order}u4")
        case.inject_seu(state.tobytes(), stepped=False)
        case.stay_silent(outputs, checked=_OUTPUTS_AT_A_WRAP)
    return case
