"""Test cases on both sides of each decision that an I/Q receiver makes while it tracks.

A frame before the decision, a member of the state is set to one of the two neighbouring values
between which the decision changes. Those are found by bisection on the model.
"""

import bisect
import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nullform.receiver.iq.constants import JUMP_CENTIDB, PULL_IN_CHECKS
from nullform.receiver.iq.integer import IqModel
from nullform.receiver.iq.monitor import SHOWN_CHECKS
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.iq.pll import centidb
from nullform.receiver.iq.track import Track
from nullform_codegen.cases.case import Case
from nullform_codegen.kinds.iq.case import NewCase
from nullform_codegen.kinds.iq.internal_state import Member, set_member
from nullform_codegen.kinds.iq.radio_faults import RadioFault
from nullform_codegen.kinds.iq.stimuli import Stimulus, afresh

_MAX_REPEATS = 45
"""The stream lasts for the time to lock, and is repeated until the trials are done."""
_LOUD = 2**30
"""A mean of this size is far over any that a beacon gives."""
_LEVELS = range(2**16)
_FALL = {Member.LEVEL: _LEVELS[-1]}
"""This starts a search at the next lock check."""
_RIVAL_CENTIDB = 1000
_SEARCHED_OFTEN = {
    "searches in lock, among other lines": RadioFault.crowded,
    "a modulated line beside a silent lock": RadioFault.modulated_line,
}


@dataclass(frozen=True)
class Trial:
    """The decision changes once as the member goes through its values, with others as given."""

    member: Member
    values: range
    decision: Callable[[IqModel], object]
    given: dict[Member, int] = field(default_factory=dict)
    side: int = 0
    """This is 0 for the value before the change, and 1 for the value after it."""


def _both_sides(*trials: Trial) -> list[Trial]:
    return [replace(trial, side=side) for trial in trials for side in (0, 1)]


def _is_locked(model: IqModel) -> bool:
    return model.is_locked


def _has_strayed(model: IqModel) -> bool:
    return bool(model.track and model.track.has_strayed)


def _is_inconsistent(model: IqModel) -> bool:
    return bool(model.track and model.track.consistency.hold_checks)


def _has_started_search(model: IqModel) -> bool:
    return bool(model.track and model.track.monitor and model.track.monitor.checks == 0)


def _has_rival(model: IqModel) -> bool:
    return bool(model.track and model.track.monitor and model.track.monitor.rivals)


def _lock(track: Track) -> list[Trial]:
    """The pull-in fails at each of its checks. The next succeeds only at its last."""
    trial = Trial(Member.SIGNAL, range(-(2**29), 2**29), _is_locked)
    return [*[trial] * (2 * PULL_IN_CHECKS - 1), replace(trial, side=1)]


def _dc_sideband(track: Track) -> list[Trial]:
    values = range(0, -3 * track.plan.line_margin, -1)
    given = {Member.START_FREQUENCY: 0, Member.SIGNAL: 2**30}
    return _both_sides(Trial(Member.FREQUENCY, values, _is_locked, given))


def _spur_alias(track: Track) -> list[Trial]:
    envelopes = range(2**24, 0, -1)
    return _both_sides(Trial(Member.ENVELOPE, envelopes, _is_locked, {Member.IS_JAMMED: 1}))


def _hold(track: Track) -> list[Trial]:
    """The logarithm skips some values, so it takes a few tries to meet the threshold exactly."""
    trial = Trial(Member.SIGNAL, range(2**29, -(2**29), -1), _is_locked)
    return [trial] * 3 + _both_sides(trial)


def _nco_change(track: Track) -> list[Trial]:
    now, change = track.nco.frequency, 2 * track.plan.max_nco_change
    ranges = range(now, now + change), range(now, now - change, -1)
    return _both_sides(*(Trial(Member.START_FREQUENCY, each, _is_locked) for each in ranges))


def _outliers(track: Track) -> list[Trial]:
    cn0 = centidb(track.signal**2) - centidb(track.noise) + track.plan.cn0_offset_centidb
    ranges = range(cn0, cn0 + 3 * JUMP_CENTIDB), range(cn0, cn0 - 3 * JUMP_CENTIDB, -1)
    given = {Member.AVERAGED: 1}
    return _both_sides(*(Trial(Member.CN0_CENTIDB, each, _has_strayed, given) for each in ranges))


def _output_snr(track: Track) -> list[Trial]:
    return _both_sides(Trial(Member.NOISE_CENTIDB, _LEVELS, lambda model: model.finished.flags))


def _residuals(track: Track) -> list[Trial]:
    """The limit is set by the carrier, the modulation, and each part of the noise in turn."""
    members = Member.CARRIER_MEAN, Member.MODULATION_MEAN, Member.VARIANCE_I, Member.VARIANCE_Q
    rows = [
        (_LOUD, _LOUD // 16, 0, 0, 1),
        (_LOUD, _LOUD // 2, 0, 0, 1),
        (_LOUD // 4, _LOUD, 0, 0, 1),
        (0, 0, 2**22, 2**21, 1),
        (0, 0, 2**20, 2**22, 1),
        (0, 0, 2**20, 2**22, 0),
    ]
    givens = [dict(zip((*members, Member.AVERAGED), row, strict=True)) for row in rows]
    trial = Trial(Member.RESIDUAL_MEAN, range(_LOUD), _is_inconsistent)
    return _both_sides(*(replace(trial, given=each | {Member.HOLD_CHECKS: 0}) for each in givens))


def _fall(track: Track) -> list[Trial]:
    """This signal has the power at which the logarithm stops shifting by whole bytes."""
    given = {Member.MONITOR_CHECKS: 0, Member.SIGNAL: 2**28 + 2**25}
    return _both_sides(Trial(Member.LEVEL, _LEVELS, _has_started_search, given))


def _rival(track: Track) -> list[Trial]:
    """Its level, the fade, the modulation and the consistency each decide. Then the lock ends."""
    assert track.monitor and track.capture
    level, locked_bin = track.monitor.captured_level, track.capture.locked_bin
    spacing = track.plan.capture_samples // track.plan.settings.samples_per_dwell
    waited = track.monitor.schedule.search_checks - 1
    inwards = -1 if locked_bin > 0 else 1
    clear, alias = (locked_bin + inwards * bins for bins in (spacing // 2, spacing))
    rival = _FALL | {
        Member.FOUND_BIN: clear,
        Member.FOUND_EXCESS: _RIVAL_CENTIDB,
        Member.HIGHEST_LEVEL: level - 1,
        Member.RIVALS: 0,
        Member.IS_SPUR: 0,
        Member.MODULATED_CHECKS: 0,
        Member.HOLD_CHECKS: 0,
        Member.CARRIER_MEAN: _LOUD,
        Member.MODULATION_MEAN: 0,
        Member.RESIDUAL_MEAN: 0,
        Member.VARIANCE_I: 0,
        Member.VARIANCE_Q: 0,
    }
    beacon = rival | {Member.MODULATION_MEAN: _LOUD // 2}
    quiet = beacon | {Member.LEVEL: 0, Member.FOUND_EXCESS: 0, Member.MONITOR_CHECKS: waited}
    hint = Trial(Member.EVIDENCE, range(2**28), _has_started_search, quiet)
    return _both_sides(
        Trial(Member.FOUND_EXCESS, range(_RIVAL_CENTIDB), _has_rival, rival),
        Trial(Member.HIGHEST_LEVEL, range(level, level + _RIVAL_CENTIDB), _has_rival, rival),
        Trial(Member.MODULATION_MEAN, range(_LOUD), _has_rival, rival),
        Trial(Member.MODULATED_CHECKS, range(SHOWN_CHECKS + 1), _has_rival, rival),
        Trial(Member.IS_SPUR, range(2), _has_rival, rival),
        Trial(Member.EVIDENCE, range(2**28), _is_locked, rival),
        Trial(Member.RESIDUAL_MEAN, range(_LOUD), _has_rival, beacon),
        Trial(Member.RESIDUAL_MEAN, range(_LOUD), _has_rival, beacon | {Member.IS_SPUR: 1}),
        Trial(Member.FOUND_BIN, range(clear, alias + inwards, inwards), _is_locked, beacon),
        Trial(Member.FOUND_BIN, range(2 * alias - clear, alias, -inwards), _is_locked, beacon),
        Trial(Member.RIVALS, range(2), _is_locked, rival),
        *([hint] if track.monitor.schedule.period_checks > waited + 1 else []),
    )


def start_search(model: IqModel) -> dict[Member, int]:
    """The members that make the next frame start a search in lock, if none is under way."""
    return _FALL if _in_lock(model) and not model.capture else {}


def _in_pull_in(model: IqModel) -> bool:
    return model.next_frame_ends_check and not model.is_locked


def _in_lock(model: IqModel) -> bool:
    return model.next_frame_ends_check and model.is_locked


def _after_no_outlier(model: IqModel) -> bool:
    return _in_lock(model) and not _has_strayed(model)


def _at_whole_output(model: IqModel) -> bool:
    """A lock check would measure the noise afresh."""
    is_whole = model.is_locked and model.finished.flags == 0
    return is_whole and model.next_frame_ends_output and not model.next_frame_ends_check


def _at_verdict(model: IqModel) -> bool:
    monitor, capture = model.track.monitor if model.track else None, model.capture
    is_found = capture is not None and capture.found is not None
    is_due = monitor is not None and monitor.checks + 1 >= monitor.schedule.search_checks
    return _in_lock(model) and is_found and is_due


class Threshold(NamedTuple):
    trials: Callable[[Track], list[Trial]]
    is_due: Callable[[IqModel], bool]
    """Whether the next frame makes the decision."""
    needs_search: bool = False


def lock_thresholds(plan: IqPlan) -> dict[str, Threshold]:
    thresholds = {
        "lock": Threshold(_lock, _in_pull_in),
        "a carrier at 0 Hz": Threshold(_dc_sideband, _in_pull_in),
        "holding the lock": Threshold(_hold, _in_lock),
        "the NCO's change": Threshold(_nco_change, _in_lock),
        "an outlier of C/N0": Threshold(_outliers, _after_no_outlier),
        "an output's SNR": Threshold(_output_snr, _at_whole_output),
        "the consistency check": Threshold(_residuals, _in_lock),
    }
    if plan.coherent.excluded_bins:
        thresholds["a spur's alias"] = Threshold(_spur_alias, _in_pull_in)
    if plan.monitor:
        thresholds["a fall in level"] = Threshold(_fall, _in_lock)
        thresholds["a rival"] = Threshold(_rival, _at_verdict, needs_search=True)
    return thresholds


def lock_cases(plan: IqPlan, new: NewCase, rng: np.random.Generator) -> Iterator[Case]:
    stream = Stimulus(plan, rng, 1).periodic()
    for name, threshold in lock_thresholds(plan).items():
        case = new(f"the threshold of {name}")
        case.director = director = _Director(threshold)
        for _ in range(case.affordable(_MAX_REPEATS, len(stream) // plan.output_samples, least=0)):
            was_done = director.is_done
            case.stream(afresh(plan, stream, rng))
            if was_done:  # the last decision has had time to show
                break
        case.is_shortened = director.has_missed or not director.is_done
        yield case
    for name, draw in _SEARCHED_OFTEN.items() if plan.monitor else ():
        case = new(name)
        case.director = lambda model, _: start_search(model)
        if case.affordable(1, _MAX_REPEATS // 4 * len(stream) // plan.output_samples, least=0):
            case.stream(draw(RadioFault(plan, rng)))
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
