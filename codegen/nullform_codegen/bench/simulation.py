"""The compiled C in the pointing loop, and the calibration that keeps that loop stable."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nullform.errors import InputError, blame
from nullform.files.text import check_size
from nullform.receiver.calibration import RECORD_BYTES, Calibration
from nullform.studies.loop import Run, Simulation
from nullform.studies.psi_estimate import PsiEstimate, estimate_psi, read_scan
from nullform.tracker import DesignLike, as_tracker
from nullform_codegen.api import compile_receiver
from nullform_codegen.machines.host import CompiledReceiver
from nullform_codegen.stages import Stages, no_stages


@dataclass(frozen=True)
class LoopResult:
    run: Run
    summary: dict[str, Any]

    @property
    def passed(self) -> bool:
        return bool(self.summary["passed"])

    def to_json(self) -> dict[str, Any]:
        return self.summary


def simulate(
    design: DesignLike,
    *,
    calibration: Calibration | None = None,
    pull_in: bool = True,
    stages: Stages = no_stages,
) -> LoopResult:
    """Run the loop that [loop] describes, with the built-in calibration or an uplinked one."""
    tracker = as_tracker(design)
    solution, compiled = tracker.require_solution(), compile_receiver(tracker)

    def new_receiver() -> CompiledReceiver:
        receiver = compiled.another()
        if calibration and not receiver.calibrate(calibration.record()):
            raise InputError("the receiver refused the calibration.")
        return receiver

    simulation = Simulation(solution, tracker.front_end, new_receiver)
    run = simulation.run(stages("Running the loop"))
    region = simulation.pull_in(stages("Finding the pull-in region")) if pull_in else None
    return LoopResult(run, simulation.summarise(run, region))


def calibrate(
    design: DesignLike, scan: Path | str, *, calibration: Calibration | None = None
) -> PsiEstimate:
    """ψ from a table of az_deg, el_deg, e1 and e2, taken under the built-in or this calibration."""
    tracker = as_tracker(design)
    offsets_deg, outputs = read_scan(Path(scan))
    scanned_with, solution = calibration or tracker.plan.calibration, tracker.solution
    with blame(scan):
        return estimate_psi(offsets_deg, outputs, scanned_with, solution)


def read_calibration(path: Path) -> Calibration:
    with blame(path):
        check_size(path, RECORD_BYTES)
        return Calibration.from_record(path.read_bytes())
