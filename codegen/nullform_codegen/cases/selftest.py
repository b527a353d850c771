"""The test cases of the self-test: that it passes, and that it can fail."""

from collections.abc import Iterator, Sequence

import numpy as np

from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.cases.case import Case
from nullform_codegen.runners.harness import Fault

_AFFORDABLE_SAMPLES = 2**20


def selftest_cases(
    plan: ReceiverPlan,
    seed: int,
    answers: range,
    own_faults: Sequence[Fault] = (),
) -> Iterator[Case]:
    """Inject a fault into each part of an answer, and into each answer unless outputs are long.

    `answers` numbers the outputs that the self-test knows. Any before them must be flagged.
    """
    rng = np.random.default_rng(seed)
    case = Case(plan, "the self-test's header", rng)
    case.check_scratch_size()
    yield case
    case = Case(plan, "the self-test", rng)
    case.run_selftest()
    yield case

    of_answers = [Fault.READY, Fault.E1, Fault.E2, Fault.LEVEL, Fault.FLAGS]
    if plan.angle_map:
        of_answers += [Fault.HAS_ANGLES, Fault.AZ_UDEG, Fault.EL_UDEG]
    if plan.agc:
        of_answers += [Fault.ATTENUATION, Fault.OUTPUT_STEPS, Fault.OUTPUT_STEADY]
    of_answers += own_faults
    if answers.start:
        yield _with_fault(plan, "a wrong flag before its first answer", 0, Fault.FLAGS, rng)
    affordable = min(_AFFORDABLE_SAMPLES // (answers.stop * plan.output_samples), len(answers))
    runs = max(affordable, len(of_answers))
    of_calls = [Fault.STEPPED_SAMPLES, Fault.SAMPLES_TAKEN]
    of_calls += [Fault.POSITION, Fault.RESYNC, Fault.IDLE_RESYNC]
    for part in of_calls:
        yield _with_fault(plan, f"wrong {part.name.lower().replace('_', ' ')}", 0, part, rng)
    for run, answer in enumerate(np.linspace(answers[0], answers[-1], runs).round().astype(int)):
        part = of_answers[run % len(of_answers)]
        yield _with_fault(
            plan, f"a wrong {part.name.lower()} in answer {answer + 1}", answer, part, rng
        )


def _with_fault(
    plan: ReceiverPlan, fault: str, answer: int, part: Fault, rng: np.random.Generator
) -> Case:
    case = Case(plan, f"the self-test, given {fault}", rng)
    case.run_faulted_selftest(answer, part)
    return case
