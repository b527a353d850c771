"""Other frame rates and loop bandwidths, tried in closed form against phase noise and data."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from nullform.design.kinds import IqRules
from nullform.formatting import number
from nullform.receiver.iq import lock_limits
from nullform.receiver.iq.constants import LOOP_BANDWIDTH
from nullform.receiver.iq.front_end import DATA, IqFrontEnd

_DWELL_RATIOS = 2.0 ** (np.arange(-10, 5) / 2)
_THRESHOLD_STEPS_DB = (0, *range(3, 31, 3), -3, -6, -9)
_WORTH_A_CHANGE = 1.5
"""Another frame rate is offered if it divides the error by this much."""


def cure_for_lock(front_end: IqFrontEnd, cn0_dbhz: float) -> str:
    """Name the smallest change that holds lock, or else a detector, which does not see phase."""
    dwell = front_end.plan.settings.samples_per_dwell
    others = sorted(
        _with_other_dwells(front_end), key=lambda each: abs(np.log(_dwell(each) / dwell))
    )
    for other in (front_end, *others):
        for changed in _with_other_thresholds(other, cn0_dbhz):
            if _tracks(changed, cn0_dbhz):
                return f"It would hold with {_changes(front_end, changed)}"
    return (
        "No shorter frame or wider loop holds it. Use a better oscillator or a plainer beacon, or "
        'detector = "square-law", which does not see phase'
    )


def frame_rate_for_data(
    front_end: IqFrontEnd, cn0_dbhz: float, error_with: Callable[[IqFrontEnd], float]
) -> str | None:
    """Say which frame rate would move the sequence off the data's spectrum, if one would."""
    if DATA not in front_end.sidebands:
        return None
    others = [each for each in _with_other_dwells(front_end) if _tracks(each, cn0_dbhz)]
    best = min(others, key=error_with, default=front_end)
    ratio = error_with(front_end) / error_with(best)
    if ratio < _WORTH_A_CHANGE:
        return None
    return (
        f"The data has power at harmonics of the {_frame_rate(front_end)} frame rate, which leaks "
        f"into E1 and E2. The noise would be {number(ratio, 2)} times less with "
        f"{_changes(front_end, best)}."
    )


def _tracks(front_end: IqFrontEnd, cn0_dbhz: float) -> bool:
    plan = front_end.plan.coherent
    if lock_limits.why_it_never_locks(plan) or lock_limits.weakest_dbhz(plan) > cn0_dbhz:
        return False
    return bool(lock_limits.holds_lock(front_end, np.array(cn0_dbhz)))


def _with_other_dwells(front_end: IqFrontEnd) -> Iterator[IqFrontEnd]:
    """Each keeps an output's length, or just under it."""
    plan, settings = front_end.plan, front_end.plan.settings
    dwells = set(np.rint(settings.samples_per_dwell * _DWELL_RATIOS).astype(int).tolist())
    for dwell in sorted(dwells - {settings.samples_per_dwell}):
        frames = plan.output_samples // max(dwell * plan.frame_dwells, 1)
        other = settings.model_copy(
            update={"samples_per_dwell": dwell, "frames_per_output": frames}
        )
        if dwell > settings.blanked_samples and frames:
            with contextlib.suppress(ValueError):
                IqRules().check(other)
                yield replace(front_end, plan=replace(plan, settings=other))


def _with_other_thresholds(front_end: IqFrontEnd, cn0_dbhz: float) -> Iterator[IqFrontEnd]:
    """The loop's bandwidth follows the threshold. The first has the design's own."""
    carrier = front_end.plan.coherent.carrier
    for step_db in _THRESHOLD_STEPS_DB:
        if 0 <= (threshold_dbhz := carrier.threshold_dbhz + step_db) <= min(cn0_dbhz, 80):
            other = carrier.model_copy(update={"threshold_dbhz": threshold_dbhz})
            yield replace(front_end, plan=replace(front_end.plan, carrier=other))


def _changes(old: IqFrontEnd, new: IqFrontEnd) -> str:
    plan, changes = new.plan.coherent, []
    if _dwell(new) != _dwell(old):
        length = "shorter" if _dwell(new) < _dwell(old) else "longer"
        changes.append(
            f"a {length} frame, at {_frame_rate(new)} (samples_per_dwell = {_dwell(new)} and "
            f"frames_per_output = {plan.settings.frames_per_output})"
        )
    if plan.carrier != old.plan.carrier:
        is_raised = plan.carrier.threshold_dbhz > old.plan.coherent.carrier.threshold_dbhz
        wider = f"a wider loop, of {number(LOOP_BANDWIDTH / plan.update_s)} Hz"
        setting = f"(threshold_dbhz = {plan.carrier.threshold_dbhz:g})"
        changes.append(f"{wider if is_raised else 'a lower threshold'} {setting}")
    return " and ".join(changes)


def _dwell(front_end: IqFrontEnd) -> int:
    return front_end.plan.settings.samples_per_dwell


def _frame_rate(front_end: IqFrontEnd) -> str:
    return f"{front_end.plan.settings.sample_rate_hz / front_end.plan.frame_samples:,.0f} Hz"
