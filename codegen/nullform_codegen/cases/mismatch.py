"""Running a test case, and keeping the input that shows a mismatch."""

import io
from dataclasses import dataclass, field

import numpy as np

from nullform_codegen.cases.case import Difference, Trial
from nullform_codegen.runners.harness import Crash, Machine

EVIDENCE_FORMAT = 1


@dataclass(frozen=True)
class Mismatch:
    message: str
    difference: Difference | None
    """None if the code crashed or did not return."""
    trial: Trial = field(repr=False)

    def evidence(self) -> bytes:
        """An .npz of the stream and its calibration, and of the exact calls that were made."""
        trial, file = self.trial, io.BytesIO()
        np.savez_compressed(
            file,
            format=EVIDENCE_FORMAT,
            samples=np.concatenate([np.empty(0, trial.plan.words.dtype), *trial.streams]),
            calibration=np.frombuffer(trial.calibration.record(), np.uint8),
            calls=trial.calls,
            call_samples=trial.samples,
        )
        return file.getvalue()


def run_trial(machine: Machine, trial: Trial) -> Mismatch | None:
    try:
        found = trial.first_difference(trial.run_on(machine))
    except Crash as crash:
        return crashed(trial, crash)
    if found is None:
        return None
    if found.field == "self-test passed":
        return Mismatch(f"{trial.name}: it {'passes' if found.actual else 'fails'}.", found, trial)
    message = (
        f"{trial.name}, frame {found.frame}: {found.field} is {found.actual} in the C, "
        f"and {found.expected} in the model."
    )
    return Mismatch(message, found, trial)


def crashed(trial: Trial, crash: Crash) -> Mismatch:
    return Mismatch(f"{trial.name}: {crash}.", None, trial)
