"""The checks that only an emulated CPU allows. They need the `targets` extra."""

from dataclasses import replace
from functools import cache

import numpy as np

from nullform.receiver.plan import Flag
from nullform_codegen.cases.case import Case, crashed
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.timing.metering import measure_cost
from nullform_codegen.evidence.verification.check import Check
from nullform_codegen.kinds import kind_of
from nullform_codegen.runners.emulation.emulator import Emulator
from nullform_codegen.runners.emulation.inspector import Inspector
from nullform_codegen.runners.emulation.interrupter import InterruptedStream, Interrupter
from nullform_codegen.runners.harness import TAKEN_WORDS, Crash, Op, run_calls
from nullform_codegen.runners.toolchain.cross import Toolchain

_TAKES = 3
"""One take is interrupted, one gets what it left, and one must find nothing."""
_FLAGS = TAKEN_WORDS.index("the sums' flags")


def watched(
    code: Code, outcome: Check, toolchain: Toolchain, emulator: Emulator, seed: int
) -> Check:
    """Add a few test cases with every call and access watched, the interrupts, and the cost."""
    campaign = kind_of(code.plan).verification
    if mismatch := campaign.inspect(Inspector(emulator, code.functions), emulator, seed):
        return replace(outcome, mismatch=mismatch)
    try:
        moments, of_jobs = interrupt_take(code, emulator), campaign.interrupt_jobs(code, emulator)
    except Crash as crash:
        return replace(outcome, mismatch=crashed(Case(code.plan, "an interrupt"), crash))
    cost = measure_cost(code, toolchain, emulator)
    return replace(outcome, interrupts=moments, job_interrupts=of_jobs, cost=cost)


def interrupt_take(code: Code, emulator: Emulator) -> int:
    """How many moments were tried. Raises Crash at the first that gives a wrong answer.

    The second output lacks only its last sample, which the interrupt brings by trx_step.
    """
    plan, function, kind = code.plan, f"{code.prefix}_take", kind_of(code.plan).verification
    words, first, second = kind.last_two_outputs()
    states, nothing = (
        InterruptedStream(plan, emulator, words),
        np.ravel(kind.case.nothing_taken).tolist(),
    )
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
