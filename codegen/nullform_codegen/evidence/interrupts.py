"""Ending an output at every moment of trx_take, to show that no sums are torn, lost or repeated."""

from functools import cache

import numpy as np

from nullform.arrays import WordArray
from nullform.receiver.plan import Flag, ReceiverPlan
from nullform_codegen.emit.code import Code
from nullform_codegen.kinds import kind_of
from nullform_codegen.runners.emulator import Emulator
from nullform_codegen.runners.harness import WORDS_OF, Crash, Op, run_calls
from nullform_codegen.runners.interrupter import Interrupter
from nullform_codegen.runners.resumed import state_after

_TAKES = 3
"""One take is interrupted, one gets what it left, and one must find nothing."""
_FLAGS = WORDS_OF[Op.TAKE].index("the sums' flags")


def interrupt_take(code: Code, emulator: Emulator) -> int:
    """How many moments were tried. Raises Crash at the first that gives a wrong answer.

    The second output lacks only its last sample, which the interrupt brings by trx_step.
    """
    plan, function, kind = code.plan, f"{code.prefix}_take", kind_of(code.plan)
    words, first, second = kind.last_two_outputs()
    states, nothing = _States(plan, emulator, words), np.ravel(kind.case.nothing_taken).tolist()
    take = [[op, 0, 0] for op in kind.case.take_ops]
    overrun = second.copy()
    overrun[_FLAGS] |= Flag.OVERRUN.value
    situations = {
        "with an output waiting": (False, [[first, second], [overrun]]),
        "with none waiting": (True, [[second]]),
    }
    runner, tried = Interrupter(emulator, function, cache(states.after_last_sample)), 0
    for situation, (first_is_taken, allowed) in situations.items():
        state = states.before_last_sample(first_is_taken)
        runner.schedule = [None]
        run_calls(runner, np.array([[Op.LOAD_STATE, 0, 0], [Op.TAKE, 0, 0]]), state)
        moments = runner.moments[0]

        runner.schedule = [at for n in range(moments) for at in (n, *[None] * (_TAKES - 1))]
        calls = np.array([[Op.LOAD_STATE, 0, 0], *take * _TAKES] * moments)
        answers = run_calls(runner, calls, state).outputs.reshape(moments, _TAKES, -1)
        for moment, rows in enumerate(answers.tolist()):
            if [row for row in rows if row != nothing] not in allowed:
                raise Crash(
                    f"{situation}, an output's end at moment {moment + 1} of {moments} in "
                    f"{function} gives sums that are torn, lost or repeated"
                )
        tried += moments
    return tried


class _States:
    """The receiver's bytes at the two ends of the interrupt, from the program itself."""

    def __init__(self, plan: ReceiverPlan, emulator: Emulator, words: WordArray) -> None:
        self._plan, self._emulator, self._words = plan, emulator, words

    def before_last_sample(self, first_is_taken: bool) -> WordArray:
        plan, calls = self._plan, [[int(Op.INIT), 0, 0]]
        last = len(self._words) // plan.words.stride - 1
        first_end = last + 1 - plan.output_samples
        for start in range(0, last, plan.frame_samples):
            if start < first_end or (first_is_taken and start == first_end):
                calls.append([Op.TAKE, 0, 0])
            count = min(plan.frame_samples, last - start)
            calls.append([Op.FEED, start * plan.words.stride, count])
        return state_after(self._emulator, calls, self._words).astype(self._words.dtype)

    def after_last_sample(self, state: bytes) -> bytes:
        given = np.frombuffer(state, np.uint8).astype(self._words.dtype)
        given = np.append(given, self._words[-self._plan.words.stride])
        calls = [[Op.LOAD_STATE, 0, 0], [Op.STEP, len(state), 1]]
        return state_after(self._emulator, calls, given).tobytes()
