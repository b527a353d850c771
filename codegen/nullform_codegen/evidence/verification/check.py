"""Running a verification's test cases on one runner, and the outcome."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Literal

import numpy as np

from nullform.arrays import Progress, no_progress
from nullform.formatting import brief
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.mismatch import Mismatch, crashed, run_case
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.timing.cost import (
    Cost,
)
from nullform_codegen.kinds import kind_of
from nullform_codegen.runners.harness import Crash, Op, Runner, ask

CodePath = Literal["tuned", "portable"]


@dataclass(frozen=True)
class Check:
    """The outcome on one runner."""

    target: str
    compiler: str
    samples: int
    frames: int
    mismatch: Mismatch | None = None
    cost: Cost | None = None
    path: CodePath | None = None
    """The path that the built program says it holds, or None if it could not run."""
    interrupts: int = 0
    search_interrupts: dict[str, int] = field(default_factory=dict)
    """The moments at which an I/Q receiver's search was interrupted, by when that search was."""
    shortened: list[str] = field(default_factory=list)
    """These test cases would be too slow in full, for this design."""
    __repr__ = brief("target", "passed", "samples")

    @property
    def passed(self) -> bool:
        return self.mismatch is None

    def to_json(self) -> dict[str, Any]:
        mismatch = self.mismatch and {
            "message": self.mismatch.message,
            **(vars(self.mismatch.difference) if self.mismatch.difference else {}),
        }
        return {**vars(self), "passed": self.passed, "mismatch": mismatch}


def check(
    code: Code,
    runner: Runner,
    samples: int | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Check:
    """Compare the runner with the model on at least this many samples, or up to a mismatch."""
    plan, kind, done, mismatch = code.plan, kind_of(code.plan), 0, None
    samples, shortened = samples or kind.default_samples, set()
    try:
        is_tuned = ask(runner, Op.IS_TUNED)
    except Crash as crash:
        case = Case(plan, "starting", np.random.default_rng(seed))
        return Check(runner.name, runner.compiler, 0, 0, crashed(case, crash))
    of_selftest = kind.selftest_cases(np.random.default_rng(seed)) if code.has_selftest else ()
    for case in _one_ahead(chain(kind.cases(samples, seed), of_selftest)):
        done += case.stream_samples
        if case.is_shortened:
            shortened.add(case.subject)
        if mismatch := run_case(runner, case):
            break
        progress(min(done / samples, 1))
    frames = done // plan.frame_samples
    path: CodePath = "tuned" if is_tuned else "portable"
    names = sorted(shortened)
    return Check(runner.name, runner.compiler, done, frames, mismatch, path=path, shortened=names)


def _one_ahead(cases: Iterator[Case]) -> Iterator[Case]:
    """The next test case is made while this one runs."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, cases, None)
        while case := coming.result():
            coming = pool.submit(next, cases, None)
            yield case
