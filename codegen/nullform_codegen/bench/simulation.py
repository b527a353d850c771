"""The compiled C in the pointing loop."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from nullform.autotrack.constants import Mode
from nullform.errors import InputError
from nullform.formatting import brief
from nullform.receiver.calibration import Calibration
from nullform.studies.loop import LoopSummary, Run, Simulation
from nullform.studies.psi_estimate import estimate_psi
from nullform.studies.servo import Hardware
from nullform.studies.tolerances import weight_drifts
from nullform.tracker import Tracker
from nullform_codegen.emit.code import Code
from nullform_codegen.runners.host.library import CompiledBank, CompiledReceiver
from nullform_codegen.stages import Stages, no_stages


@dataclass(frozen=True)
class Drift:
    """Where the loop holds the antenna once its horns have drifted, from the design's own null."""

    shift_deg: tuple[float, float]
    calibrated_shift_deg: tuple[float, float] | None
    """The same under a full calibration: the given one, or else one from a simulated scan."""


@dataclass(frozen=True)
class LoopResult:
    run: Run
    summary: LoopSummary
    drift: Drift | None = None
    __repr__ = brief("passed", "warnings")

    @property
    def passed(self) -> bool:
        return self.summary["passed"]

    @property
    def warnings(self) -> list[str]:
        return self.summary["warnings"]

    def to_json(self) -> dict[str, Any]:
        return {**self.summary, "drift": self.drift and asdict(self.drift)}


def simulate_loop(
    tracker: Tracker,
    code: Code,
    calibration: Calibration | None = None,
    pull_in: bool = True,
    stages: Stages = no_stages,
) -> LoopResult:
    """The run that is given is that of the first frequency that fails, or else of the first."""
    solution, compiled = tracker.require_solution(), CompiledReceiver(code)
    assert code.autotrack
    calibration = calibration and tracker.plan.in_use(calibration)
    built_in = _banks(compiled, tracker.front_end.calibration)
    banks = _banks(compiled, calibration) if calibration else built_in
    hardware = Hardware(code.autotrack, banks, _states(compiled.another()))
    drift, rest_deg = None, 0j
    if tracker.design.tolerances.has_drift:
        stages("Letting the horns drift")
        hardware = replace(hardware, drift=np.exp(weight_drifts(solution)[0]))
        if tracker.plan.has_correction and calibration is None:
            calibration = _scanned(hardware, tracker)
            hardware = replace(
                hardware, new_bank=_banks(compiled, calibration) if calibration else built_in
            )
        before = Simulation(replace(hardware, new_bank=built_in))
        if calibration and calibration.correction:
            drift = Drift(_held_deg(before), _held_deg(Simulation(hardware)))
        else:
            drift, rest_deg = Drift(_held_deg(before), None), hardware.drift_deg

    simulations = [
        Simulation(replace(hardware, frequency=index), rest_deg)
        for index in range(len(solution.sensors))
    ]
    runs = [each.run(stages("Running the loop")) for each in simulations]
    map_s = None
    if pull_in and simulations[0].can_map:
        maps_s = [each.acquisition_s(stages("Mapping the time to acquire")) for each in simulations]
        map_s = np.where(np.isneginf(maps_s).any(axis=0), -np.inf, np.max(maps_s, axis=0))
    results = []
    for simulation, run in zip(simulations, runs, strict=True):
        # A search ends by finding ψ, so the receiver is judged with the one that it found.
        in_use = run.calibration if code.autotrack.is_stated else calibration
        system = tracker.system.calibrated(in_use) if in_use else tracker.system
        results.append(LoopResult(run, simulation.summarise(run, map_s, system), drift))
    return next((each for each in results if not each.passed), results[0])


def _banks(
    compiled: CompiledReceiver, calibration: Calibration
) -> Callable[[int, Mode | None], CompiledBank]:
    def new_bank(antennas: int, start: Mode | None) -> CompiledBank:
        autotracks = [compiled.another().autotrack() for _ in range(antennas)]
        for each in autotracks:
            if not each.receiver.calibrate(calibration.record()):
                raise InputError("the receiver refused the calibration.")
            if start == Mode.TRACK:
                each.track()
        return CompiledBank(autotracks, steers=start is not None)

    return new_bank


def _states(receiver: CompiledReceiver) -> list[int]:
    plan, states = receiver.plan, []
    for _ in plan.states:
        states.append(receiver.phase())
        receiver.feed(
            np.zeros(plan.settings.samples_per_dwell * plan.words.stride, plan.words.dtype)
        )
    return states


def _scanned(hardware: Hardware, tracker: Tracker) -> Calibration | None:
    """What `calibrate` makes of a scan of this hardware; None if it refuses the scan."""
    try:
        scan = Simulation(hardware).scan()
        return estimate_psi(scan, tracker.front_end.calibration, hardware.solution).calibration
    except InputError:
        return None


def _held_deg(simulation: Simulation) -> tuple[float, float]:
    offset_deg = simulation.held_deg()
    return offset_deg.real, offset_deg.imag
