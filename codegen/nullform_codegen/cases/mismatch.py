"""Running a test case, and keeping the input that shows a mismatch."""

import io
from dataclasses import dataclass, field

import numpy as np

from nullform_codegen.cases.case import Case
from nullform_codegen.runners.harness import Crash, Difference, Runner

FORMAT = 1


@dataclass(frozen=True)
class Mismatch:
    message: str
    difference: Difference | None
    """The first wrong value, or None if the code crashed or did not return."""
    case: Case | None = field(repr=False)
    """It is None if the code could not be called at all."""


def saved_form(case: Case) -> bytes:
    """An .npz of the stream and its calibration, and of the exact calls that were made."""
    file = io.BytesIO()
    np.savez_compressed(
        file,
        format=FORMAT,
        samples=np.concatenate([np.empty(0, case.plan.words.dtype), *case.streams]),
        calibration=np.frombuffer(case.calibration.record(), np.uint8),
        calls=case.calls,
        call_samples=case.samples,
    )
    return file.getvalue()


def run_case(runner: Runner, case: Case) -> Mismatch | None:
    try:
        found = case.first_difference(case.run_on(runner))
    except Crash as crash:
        return crashed(case, crash)
    return differing(case, found) if found else None


def differing(case: Case, found: Difference) -> Mismatch:
    if found.field == "self-test passed":
        return Mismatch(f"{case.name}: it {'passes' if found.actual else 'fails'}.", found, case)
    message = (
        f"{case.name}, frame {found.frame}: {found.field} is {found.actual} in the C, "
        f"and {found.expected} in the model."
    )
    return Mismatch(message, found, case)


def crashed(case: Case, crash: Crash) -> Mismatch:
    return Mismatch(f"{case.name}: {crash}.", None, case)
