"""A design worked out: the sensor solved, ψ settled, and the receiver planned."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias, Union

from nullform.autotrack.plan import AutotrackPlan
from nullform.design.loading import Design, read_design
from nullform.errors import InputError
from nullform.formatting import brief
from nullform.receiver.budget import Budget
from nullform.receiver.front_end import FrontEnd
from nullform.receiver.ideal import IdealReceiver
from nullform.receiver.kinds import kind_of, plan_of
from nullform.receiver.plan import ReceiverPlan
from nullform.sensor.angle_fit import AngleFit
from nullform.sensor.solution import Solution, solve
from nullform.studies.rejection import needed_fade_db, worked_out_threshold
from nullform.studies.system import System

DesignLike: TypeAlias = Union["Tracker", Design, str, os.PathLike[str], Mapping[str, Any]]


def load_design(source: DesignLike) -> Design:
    """A design from a TOML file, or from a mapping of the same shape. Raises InputError."""
    if isinstance(source, Tracker):
        return source.design
    design = source if isinstance(source, Design) else read_design(source)
    if reason := plan_of(design).conflict:
        raise InputError(f"{design.path}: {reason}" if design.path else reason)
    return design


@dataclass(frozen=True, init=False)
class Tracker:
    """Each part is worked out when it is first asked for."""

    design: Design
    __repr__ = brief("design.name", "design.receiver.detector")

    def __init__(self, design: DesignLike) -> None:
        object.__setattr__(self, "design", load_design(design))

    @property
    def ideal(self) -> IdealReceiver:
        """The design's modulator and detector."""
        return IdealReceiver.of(self.design.receiver)

    @cached_property
    def solution(self) -> Solution | None:
        return solve(self.design, self.ideal) if self.design.has_sensor else None

    @property
    def angle_fit(self) -> AngleFit | None:
        return self.solution.angle_fit if self.solution else None

    @property
    def plan(self) -> ReceiverPlan:
        return self.front_end.plan

    @cached_property
    def front_end(self) -> FrontEnd:
        """Its plan has the thresholds that suit it."""
        design, solution = self.design, self.solution
        psi_deg = solution.receiver_psi_deg if solution else design.receiver.psi_deg or 0.0
        plan = plan_of(design, psi_deg, self.angle_fit.map if self.angle_fit else None)
        found = kind_of(design.receiver).front_end(plan, design.front_end, design.beacon).fitted()
        if design.receiver.beacon_threshold is not None:
            return found
        budgets = System.of(found, solution, self.angle_fit).budgets
        threshold = {"beacon_threshold": worked_out_threshold(design, solution, budgets)}
        settings = design.receiver.model_copy(update=threshold)
        return replace(found, plan=replace(found.plan, settings=settings))

    @cached_property
    def system(self) -> System:
        return System.of(self.front_end, self.solution, self.angle_fit)

    @property
    def budget(self) -> Budget:
        return self.system.budget

    @cached_property
    def autotrack(self) -> AutotrackPlan | None:
        if self.solution is None:
            return None
        return AutotrackPlan(self.solution, self.budget, needed_fade_db(self.design))

    @property
    def warnings(self) -> list[str]:
        """All that is doubtful in the design itself. Every command gives these."""
        parts = self.solution, self.angle_fit, self.system
        return [text for part in parts if part for text in part.warnings]

    def require_solution(self) -> Solution:
        """The solution; for a design without a sensor, the error that says so."""
        return self.solution or solve(self.design, self.ideal)


def as_tracker(design: DesignLike | Solution) -> Tracker:
    if isinstance(design, Solution):
        tracker = Tracker(design.design)
        vars(tracker)["solution"] = design  # where cached_property keeps it
        return tracker
    return design if isinstance(design, Tracker) else Tracker(design)
