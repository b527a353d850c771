"""Checking the C on one emulated CPU. Only this needs the `targets` extra."""

from dataclasses import replace

import numpy as np

from nullform.arrays import Progress
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.mismatch import crashed
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.timing.metering import measure_cost
from nullform_codegen.evidence.verification.check import Check, check
from nullform_codegen.evidence.verification.interrupts import interrupt_search, interrupt_take
from nullform_codegen.kinds import kind_of
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.emulation.inspector import Inspector
from nullform_codegen.runners.harness import Crash
from nullform_codegen.runners.toolchain.cross import Toolchain


def check_target(
    code: Code, toolchain: Toolchain, samples: int | None, seed: int, progress: Progress
) -> Check:
    """The test cases, then a few more with every call and access watched; interrupts; the cost."""
    emulator = load(code, toolchain)
    outcome = check(code, emulator, samples, seed, progress)
    if not outcome.passed:
        return outcome
    inspector = Inspector(emulator, code.functions)
    if mismatch := kind_of(code.plan).inspect(inspector, emulator, seed):
        return replace(outcome, mismatch=mismatch)
    try:
        moments, searches = interrupt_take(code, emulator), interrupt_search(code, emulator)
        outcome = replace(outcome, interrupts=moments, search_interrupts=searches)
    except Crash as crash:
        case = Case(code.plan, "an interrupt", np.random.default_rng(seed))
        return replace(outcome, mismatch=crashed(case, crash))
    return replace(outcome, cost=measure_cost(code, toolchain, emulator))
