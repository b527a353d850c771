"""Running a verification's test cases on one runner, and the outcome."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Literal, TypedDict

import numpy as np

from nullform.arrays import Progress, no_progress
from nullform.formatting import brief
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.mismatch import Mismatch, crashed, run_case
from nullform_codegen.emit.code import Code
from nullform_codegen.kinds import kind_of
from nullform_codegen.runners.harness import Crash, Op, Runner, ask

CodePath = Literal["tuned", "portable"]


class Counts(TypedDict):
    mean: float
    worst: int


class Work(TypedDict):
    """The cost of each call, in instructions or in cycles. Single figures are observed maxima."""

    frame: Counts
    step: Counts
    search: int | None
    angles: int | None


class CpuShare(TypedDict):
    """The part of a CPU that the design's sample rate takes, with trx_angles on each output."""

    clock_hz: float
    by_frames: float
    by_frames_worst: float
    by_steps: float
    monitor: float | None
    """An I/Q receiver's searches in lock take this much more."""


class AnglesCost(TypedDict):
    flash_bytes: int
    worst_instructions: int


class CycleBounds(TypedDict):
    """No path takes longer, by the table of cycles. The feed is of a whole, aligned frame."""

    feed: int
    read: int
    step: int
    angles: int


class Cost(TypedDict):
    flash_bytes: int
    sums_flash_bytes: int
    """What trx_take, trx_demodulate and trx_read_calibration add, if they are called."""
    ram_bytes: int
    stack_bytes: int
    helpers: list[str]
    frame_instructions: Counts
    search_instructions: int | None
    """The cost of the trx_read in which an I/Q receiver searches a capture."""
    step_instructions: Counts
    angles: AnglesCost | None
    cycles: Work | None
    """Cycles are estimated, and only for Cortex-M."""
    cycle_bounds: CycleBounds | None
    cpu_share: CpuShare | None
    worst_in_range: int
    """The worst frame of samples in the ADC's range, in cycles or else in instructions."""


def instructions_of(cost: Cost) -> Work:
    return {
        "frame": cost["frame_instructions"],
        "step": cost["step_instructions"],
        "search": cost["search_instructions"],
        "angles": cost["angles"]["worst_instructions"] if cost["angles"] else None,
    }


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
