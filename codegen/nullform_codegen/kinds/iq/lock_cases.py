"""Test cases on both sides of each decision that an I/Q receiver makes while it tracks.

A frame before the decision, a member of the state is set to one of the two neighbouring values
between which the decision changes. Those are found by bisection on the model.
"""

import bisect
import copy
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from nullform.receiver.iq.integer import IqModel
from nullform.receiver.iq.plan import IqPlan
from nullform_codegen.cases.case import Case
from nullform_codegen.kinds.iq.case import NewCase
from nullform_codegen.kinds.iq.internal_state import Member, set_member
from nullform_codegen.kinds.iq.lock_thresholds import (
    Threshold,
    Trial,
    lock_thresholds,
    start_search,
)
from nullform_codegen.kinds.iq.radio_faults import RadioFault
from nullform_codegen.kinds.iq.stimuli import Stimulus

_MAX_REPEATS = 30
"""The stream lasts for the time to lock, and is repeated until the trials are done."""


def lock_cases(plan: IqPlan, new: NewCase, rng: np.random.Generator) -> Iterator[Case]:
    stream = Stimulus(plan, rng, 1).periodic()
    for name, threshold in lock_thresholds(plan).items():
        case = new(f"the threshold of {name}")
        case.director = director = _Director(threshold)
        for _ in range(case.affordable(_MAX_REPEATS, len(stream) // plan.output_samples, least=0)):
            was_done = director.is_done
            case.stream(stream)
            if was_done:  # the last decision has had time to show
                break
        case.is_shortened = director.has_missed or not director.is_done
        yield case
    if plan.monitor:
        case = new("searches in lock, among other lines")
        case.director = lambda model, _: start_search(model)
        if case.affordable(1, _MAX_REPEATS // 3 * len(stream) // plan.output_samples, least=0):
            case.stream(RadioFault(plan, rng).crowded())
        yield case


class _Director:
    def __init__(self, threshold: Threshold) -> None:
        self._threshold, self._made = threshold, 0
        self.is_done = self.has_missed = False

    def __call__(self, model: IqModel, frame: NDArray[np.int16]) -> dict[Member, int]:
        if self.is_done or not model.track:
            return {}
        if not self._threshold.is_due(model):
            return start_search(model) if self._threshold.needs_search else {}
        trials = self._threshold.trials(model.track)
        trial = trials[self._made]
        self._made += 1
        self.is_done = self._made == len(trials)
        change = _first_change(trial, model, frame)
        if change == len(trial.values):
            self.has_missed = True
            return {}
        return trial.given | {trial.member: trial.values[change - 1 + trial.side]}


def _first_change(trial: Trial, model: IqModel, frame: NDArray[np.int16]) -> int:
    """The index of the first value whose decision is not that of the first."""
    plan = model.plan
    constants = {id(each): each for each in (plan, plan.coherent, plan.terms, plan.monitor)}

    def decided(value: int) -> object:
        trying = copy.deepcopy(model, dict(constants))
        assert trying.track
        for member, setting in (trial.given | {trial.member: value}).items():
            set_member(trying.track, member, setting)
        trying.feed(frame)
        return trial.decision(trying)

    if not trial.values:
        return 0
    at_first = decided(trial.values[0])
    return bisect.bisect_left(trial.values, True, key=lambda value: decided(value) != at_first)
