"""Interrupting trx_take, to show that neither side sees half of the other's work."""

from collections import Counter
from functools import cache

import numpy as np

from nullform.arrays import WordArray
from nullform.receiver.plan import Flag, ReceiverPlan
from nullform_codegen.emit.code import Code
from nullform_codegen.kinds import kind_of
from nullform_codegen.runners.emulation.emulator import Emulator
from nullform_codegen.runners.emulation.interrupter import Interrupter, WriteRecorder
from nullform_codegen.runners.harness import WORDS_OF, Crash, Op, run_calls
from nullform_codegen.runners.resumed import resume, state_after

_TAKES = 3
"""One take is interrupted, one gets what it left, and one must find nothing."""
_MAX_RESULT_WRITES = 4
"""A word that is written more often is the search's scratch."""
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
    first_end = len(words) // plan.words.stride - plan.output_samples
    situations = {
        "with an output waiting": (first_end, [[first, second], [overrun]]),
        "with none waiting": (first_end + 1, [[second]]),
    }
    runner, tried = Interrupter(emulator, function, cache(states.after_last_sample)), 0
    for situation, (read_until, allowed) in situations.items():
        state = states.before_last_sample(read_until).astype(words.dtype)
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


def interrupt_search(code: Code, emulator: Emulator) -> dict[str, int]:
    """The moments tried in each search. Raises Crash if the interrupt can take half of a result.

    A search is too long to run for each moment, so its writes are recorded once. After each, the
    interrupt must do just what it does before the search, or just what it does after it.
    """
    tried = {}
    for situation, awaited in kind_of(code.plan).searches_of(code).items():
        words, read_until, calls = awaited()
        states = _States(code.plan, emulator, words)
        state = states.before_last_sample(read_until)
        recorder = WriteRecorder(emulator, f"{code.prefix}_take")
        resume(recorder, state, [[Op.TAKE, 0, 0]] * calls, words[:0])
        counts, seen = Counter(offset for offset, _ in recorder.writes), [state.tobytes()]
        of_task = np.zeros(len(state), bool)
        for offset, data in recorder.writes:
            state[offset : offset + len(data)] = np.frombuffer(data, np.uint8)
            of_task[offset : offset + len(data)] = True
            if counts[offset] <= _MAX_RESULT_WRITES:
                seen.append(state.tobytes())
        afterwards = [
            np.frombuffer(states.after_last_sample(each), np.uint8)[~of_task].tobytes()
            for each in (*seen, state.tobytes())
        ]
        if set(afterwards) - {afterwards[0], afterwards[-1]}:
            raise Crash(f"{situation}, the interrupt can take a search's result before it is whole")
        if afterwards[0] != afterwards[-1]:  # or the interrupt was not yet waiting for it
            tried[situation] = len(seen)
    return tried


class _States:
    """The receiver's bytes at the two ends of the interrupt, from the program itself."""

    def __init__(self, plan: ReceiverPlan, emulator: Emulator, words: WordArray) -> None:
        self._plan, self._emulator, self._words = plan, emulator, words

    def before_last_sample(self, read_until: int) -> np.ndarray:
        """The task has made a call before each frame that starts before this sample."""
        plan, calls = self._plan, [[int(Op.INIT), 0, 0]]
        last = len(self._words) // plan.words.stride - 1
        for start in range(0, last, plan.frame_samples):
            if start < read_until:
                calls.append([Op.TAKE, 0, 0])
            count = min(plan.frame_samples, last - start)
            calls.append([Op.FEED, start * plan.words.stride, count])
        return state_after(self._emulator, calls, self._words).copy()

    def after_last_sample(self, state: bytes) -> bytes:
        given = np.frombuffer(state, np.uint8).astype(self._words.dtype)
        given = np.append(given, self._words[-self._plan.words.stride])
        calls = [[Op.LOAD_STATE, 0, 0], [Op.STEP, len(state), 1]]
        return state_after(self._emulator, calls, given).tobytes()
