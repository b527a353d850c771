"""Running a verification's test cases on every runner at once, and each one's outcome."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, Literal

from nullform.arrays import Progress, no_progress
from nullform.formatting import brief
from nullform_codegen.cases.autotrack import autotrack_cases
from nullform_codegen.cases.case import Case, Mismatch, crashed, run_case
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.timing.load import Cost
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
    job_interrupts: dict[str, int] = field(default_factory=dict)
    """Each long job of the task's was interrupted at this many moments."""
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
        fields = dict(vars(self))
        fields["search_interrupts"] = fields.pop("job_interrupts")
        return {**fields, "passed": self.passed, "mismatch": mismatch}


def check(
    code: Code,
    runners: Sequence[Runner],
    samples: int,
    seed: int = 0,
    progress: Progress = no_progress,
) -> list[Check]:
    """Compare each runner with the model on at least this many samples, or up to its mismatch.

    A test case is slow to make, so it goes to every runner in turn, and is then dropped.
    """
    campaign = kind_of(code.plan).verification
    checks = [_started(code, r) for r in runners]
    of_selftest = campaign.selftest_cases(seed) if code.has_selftest else ()
    cases = chain(campaign.cases(samples, seed), of_selftest, cases_of_autotrack(code, seed))
    for case in _one_ahead(cases):
        checks = [
            _after(each, runner, case) if each.passed else each
            for each, runner in zip(checks, runners, strict=True)
        ]
        if not any(each.passed for each in checks):
            break
        progress(min(max(each.samples for each in checks) / samples, 1))
    return checks


def cases_of_autotrack(code: Code, seed: int, is_for_board: bool = False) -> Iterator[Case]:
    if code.autotrack:
        yield from autotrack_cases(code.plan, code.autotrack.constants, seed)
        yield from kind_of(code.plan).verification.refusal_cases(seed, is_for_board)


def _started(code: Code, runner: Runner) -> Check:
    start = Check(runner.name, runner.compiler, 0, 0)
    try:
        return replace(start, path="tuned" if ask(runner, Op.IS_TUNED) else "portable")
    except Crash as crash:
        return replace(start, mismatch=crashed(Case(code.plan, "starting"), crash))


def _after(so_far: Check, runner: Runner, case: Case) -> Check:
    samples = so_far.samples + case.stream_samples
    return replace(
        so_far,
        samples=samples,
        frames=samples // case.plan.frame_samples,
        mismatch=run_case(runner, case),
        shortened=sorted({*so_far.shortened, case.subject})
        if case.is_shortened
        else so_far.shortened,
    )


def _one_ahead(cases: Iterator[Case]) -> Iterator[Case]:
    """The next test case is made while this one runs."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, cases, None)
        while case := coming.result():
            coming = pool.submit(next, cases, None)
            yield case
