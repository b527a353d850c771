"""What the autotrack's templates need, with the known answer of its self-test."""

import functools
from dataclasses import replace
from typing import Any, NamedTuple

from nullform.autotrack.arithmetic import TURN, limited, quotient
from nullform.autotrack.constants import FADE_DB, FLAT_DB, MAX_PROBES, POINTS, Constants
from nullform.autotrack.integer import Autotrack
from nullform.autotrack.plan import MEMORY_S, PITCH_BEAMWIDTHS, AutotrackPlan
from nullform.autotrack.state import AXIS_MEMBERS, MEMBERS, Stage
from nullform.receiver.calibration import Calibration
from nullform.receiver.plan import Flag

_ANTENNA_BEAMWIDTHS, _ANTENNA_POINTS = 4.0, 33
_SEARCHING, _LOST, _MAX_PART = 40, 20, 4000


class KnownRun(NamedTuple):
    track_at: int
    jump_at: int
    loss_at: int
    updates: int
    beacon_udeg: int
    slope: int
    digest: int = 0


class IdleReceiver:
    """It has had no samples, so only its calibration changes."""

    def __init__(self, calibration: Calibration) -> None:
        self.calibration = calibration
        self.steps: int | None = 0

    def output_attenuation(self) -> int | None:
        return self.steps

    def turn_psi(self, cos_turn: int, sin_turn: int) -> None:
        self.calibration = self.calibration.turned(cos_turn, sin_turn) or self.calibration

    def refuse_lock(self) -> None:
        """It has acquired nothing."""

    def store_floor(self, floor_centidb: int) -> None:
        self.calibration = replace(self.calibration, dark_level=floor_centidb)


def autotrack_context(plan: AutotrackPlan) -> dict[str, Any]:
    return {
        "a": plan,
        "k": plan.constants,
        "stages": list(Stage),
        "axis_members": [
            name.replace("command_", "command[") + "]" * name[-1].isdigit() for name in AXIS_MEMBERS
        ],
        "members": MEMBERS,
        "points": POINTS,
        "max_probes": MAX_PROBES,
        "fade_db": FADE_DB,
        "flat_db": FLAT_DB,
        "memory_s": MEMORY_S,
        "pitch_beamwidths": PITCH_BEAMWIDTHS,
        "selftest": _known_run(plan),
    }


def antenna_context(plan: AutotrackPlan) -> dict[str, Any]:
    step_deg = 2 * _ANTENNA_BEAMWIDTHS * plan.beamwidth_deg / (_ANTENNA_POINTS - 1)
    counts = plan.antenna_counts(_ANTENNA_BEAMWIDTHS, _ANTENNA_POINTS)
    return {"counts": counts.tolist(), "step_udeg": round(1e6 * step_deg)}


def _known_run(plan: AutotrackPlan) -> KnownRun:
    """It goes through a window of the dither and a probe, unless those are very long."""
    k, receiver = plan.constants, plan.budget.front_end.plan
    jump_at = 2 * _SEARCHING + min(k.settle_outputs + k.window_outputs, _MAX_PART)
    loss_at = jump_at + min(3 * POINTS * k.point_outputs + k.pull_in_outputs, _MAX_PART)
    slope = min(round(plan.slope_per_deg * receiver.output_one * 2**16 / 1e6), 2**30)
    beacon_udeg = round(0.6e6 * plan.beamwidth_deg)
    run = KnownRun(_SEARCHING, jump_at, loss_at, loss_at + _LOST, beacon_udeg, slope)
    return run._replace(digest=_digest(run, k, receiver.calibration, receiver.output_one - 1))


@functools.lru_cache(16)
def _digest(run: KnownRun, constants: Constants, calibration: Calibration, top: int) -> int:
    receiver, words = IdleReceiver(calibration), list[int]()
    autotrack = Autotrack(constants, receiver)
    az, el, _, _ = autotrack.update(None)
    for n in range(1, run.updates):
        if n == run.track_at:
            autotrack.track()
        offsets = (0 if n < run.jump_at else run.beacon_udeg) - az, el
        e1, e2 = (limited(quotient(each * run.slope, 2**16), top) for each in offsets)
        flags = 0 if n < run.loss_at else Flag.NO_BEACON.value
        az, el, mode, fault = autotrack.update((e1, e2 + quotient(e1, 8), 1000 + n % 4, flags))
        words += az, el, mode + fault
    words += receiver.calibration.record()
    return functools.reduce(lambda digest, word: (digest ^ word) * 0x01000193 % TURN, words, 0)
