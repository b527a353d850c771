"""Trials of the self-test: that it passes, and that it can fail."""

from collections.abc import Iterator

import numpy as np

from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.cases.case import Trial
from nullform_codegen.kinds.detector.known_answers import WAYS, known_answers
from nullform_codegen.kinds.iq.known_answers import known_carrier
from nullform_codegen.runners.harness import Spoilt

_AFFORDABLE_SAMPLES = 2**20


def selftest_trials(plan: ReceiverPlan, rng: np.random.Generator) -> Iterator[Trial]:
    """Each part of an answer is spoilt in turn, and so is each answer, unless outputs are long."""
    trial = Trial(plan, "the self-test's header", rng)
    trial.check_scratch_size()
    yield trial
    trial = Trial(plan, "the self-test", rng)
    trial.run_selftest()
    yield trial

    of_answers = [Spoilt.READY, Spoilt.E1, Spoilt.E2, Spoilt.LEVEL, Spoilt.FLAGS]
    if plan.angle_map:
        of_answers += [Spoilt.HAS_ANGLES, Spoilt.AZ_UDEG, Spoilt.EL_UDEG]
    if plan.agc:
        of_answers.append(Spoilt.ATTENUATION)
    if plan.carrier:
        test = known_carrier(plan)
        of_answers += [Spoilt.LOCK, Spoilt.FREQUENCY, Spoilt.CN0]
        first, answers = test.waiting_outputs, test.waiting_outputs + len(test.answers)
        yield _spoilt(plan, "a wrong flag before the lock", 0, Spoilt.FLAGS, rng)
    else:
        first, answers = 0, WAYS * len(known_answers(plan))
    affordable = min(_AFFORDABLE_SAMPLES // (answers * plan.output_samples), answers - first)
    runs = max(affordable, len(of_answers))
    for part in (Spoilt.STEPPED_SAMPLES, Spoilt.SAMPLES_TAKEN):
        yield _spoilt(plan, f"wrong {part.name.lower().replace('_', ' ')}", 0, part, rng)
    for run, answer in enumerate(np.linspace(first, answers - 1, runs).round().astype(int)):
        part = of_answers[run % len(of_answers)]
        yield _spoilt(
            plan, f"a wrong {part.name.lower()} in answer {answer + 1}", answer, part, rng
        )


def _spoilt(
    plan: ReceiverPlan, fault: str, answer: int, part: Spoilt, rng: np.random.Generator
) -> Trial:
    trial = Trial(plan, f"the self-test, given {fault}", rng)
    trial.run_spoilt_selftest(answer, part)
    return trial
