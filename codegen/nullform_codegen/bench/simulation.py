"""The compiled C in the pointing loop."""

from dataclasses import dataclass
from typing import Any

from nullform.errors import InputError
from nullform.formatting import brief
from nullform.receiver.calibration import Calibration
from nullform.studies.loop import LoopSummary, Run, Simulation
from nullform.tracker import Tracker
from nullform_codegen.emit.code import Code
from nullform_codegen.runners.host import CompiledReceiver
from nullform_codegen.stages import Stages, no_stages


@dataclass(frozen=True)
class LoopResult:
    run: Run
    summary: LoopSummary
    __repr__ = brief("passed", "warnings")

    @property
    def passed(self) -> bool:
        return self.summary["passed"]

    @property
    def warnings(self) -> list[str]:
        return self.summary["warnings"]

    def to_json(self) -> dict[str, Any]:
        return dict(self.summary)


def simulate_loop(
    tracker: Tracker,
    code: Code,
    calibration: Calibration | None = None,
    pull_in: bool = True,
    stages: Stages = no_stages,
) -> LoopResult:
    solution, compiled = tracker.require_solution(), CompiledReceiver(code)

    def new_receiver() -> CompiledReceiver:
        receiver = compiled.another()
        if calibration and not receiver.calibrate(calibration.record()):
            raise InputError("the receiver refused the calibration.")
        return receiver

    simulation = Simulation(solution, tracker.front_end, new_receiver)
    run = simulation.run(stages("Running the loop"))
    region = simulation.pull_in(stages("Finding the pull-in region")) if pull_in else None
    system = tracker.system.calibrated(calibration) if calibration else tracker.system
    return LoopResult(run, simulation.summarise(run, region, system.fault))
