"""An I/Q receiver's state as the harness sees it: checksums to compare, and members to set.

A small error in a search or a lock check reaches the outputs only if it changes a decision.
"""

from collections.abc import Iterable
from enum import IntEnum

from nullform.arrays import to_signed
from nullform.receiver.iq.constants import TURN
from nullform.receiver.iq.integer import IqModel
from nullform.receiver.iq.plan import IqPlan
from nullform.receiver.iq.search import symmetry
from nullform.receiver.iq.track import Track

_FNV_BASIS, _FNV_PRIME = 0x811C9DC5, 0x01000193
GUARDED_WORDS = ("dc.i", "dc.q", "dc.count", "dc.check", "check.tuning_total", "pll.foreseen")
SET_WORDS = {
    **{f"search.peaks[{n}].{part}": "uint32_t" for n in range(3) for part in ("bin", "power")},
    **{f"search.{name}": "uint32_t" for name in ("purpose", "locked_bin", "locked_power")},
    **dict.fromkeys(["spurs.bin[0]", "found.suspect_bin"], "int16_t"),
    **dict.fromkeys(["spurs.evidence", "stale.hold_frames", "stale.hold_check"], "uint32_t"),
}
"""A test case may set these at any time. Each has its C type."""


class IqOp(IntEnum):
    """The harness's calls that reach into the state. Their numbers are none of Op's."""

    DAMAGE_WORD = 37
    """It flips the top bit, the easiest to miss, in that one of GUARDED_WORDS."""
    SET_MEMBER = 38
    """Its start is a Member, and its count the value."""
    SEARCH_CHECKSUM = 39
    """Its count is 1 in lock, as is the next one's."""
    LOCK_CHECKSUM = 40
    SET_WORD = 57
    """Its start is the place in SET_WORDS, and its count the value."""
    END_SEARCH = 58
    """It weighs the peaks that were set, chooses among them, and answers their total weight."""


class Member(IntEnum):
    """A member of trx_t that a test case may set."""

    FREQUENCY = 0
    START_FREQUENCY = 1
    SIGNAL = 2
    NOISE_CENTIDB = 3
    CN0_CENTIDB = 4
    AVERAGED = 5
    CARRIER_MEAN = 6
    MODULATION_MEAN = 7
    RESIDUAL_MEAN = 8
    VARIANCE_I = 9
    """The value is in units of 2^32, as is the next."""
    VARIANCE_Q = 10
    HOLD_CHECKS = 11
    LEVEL = 12
    HIGHEST_LEVEL = 13
    MONITOR_CHECKS = 14
    RIVALS = 15
    FOUND_BIN = 16
    FOUND_EXCESS = 17
    IS_JAMMED = 18
    ENVELOPE = 19
    MODULATED_CHECKS = 20
    IS_SPUR = 21
    EVIDENCE = 22


_OF_THE_LOCK = {
    Member.FREQUENCY: "rx->pll.foreseen += value - rx->pll.frequency;\nrx->pll.frequency = value;",
    Member.START_FREQUENCY: "rx->check.frequency = value;",
    Member.SIGNAL: "rx->check.signal = value;",
    Member.NOISE_CENTIDB: "rx->check.noise_centidb = (uint16_t)value;",
    Member.CN0_CENTIDB: "rx->check.cn0_centidb = (int32_t)value;",
    Member.AVERAGED: "rx->check.averaged = (uint8_t)value;",
    Member.CARRIER_MEAN: "rx->consistency.mean[0].i = value;",
    Member.MODULATION_MEAN: "rx->consistency.mean[1].i = value;",
    Member.RESIDUAL_MEAN: "rx->consistency.mean[3].i = value;",
    Member.VARIANCE_I: "rx->consistency.variance.i = (uint64_t)value << 32;",
    Member.VARIANCE_Q: "rx->consistency.variance.q = (uint64_t)value << 32;",
    Member.HOLD_CHECKS: "rx->consistency.hold_checks = (uint8_t)value;",
}
_OF_THE_MONITOR = {
    Member.LEVEL: "rx->monitor.level = (uint16_t)value;",
    Member.HIGHEST_LEVEL: "rx->monitor.highest_level = (uint16_t)value;",
    Member.MONITOR_CHECKS: "rx->monitor.checks = value;",
    Member.RIVALS: "rx->monitor.rivals = value;",
    Member.MODULATED_CHECKS: "rx->monitor.modulated_checks = (uint8_t)value;",
    Member.IS_SPUR: "rx->found.is_spur = (uint8_t)value;",
    Member.EVIDENCE: "rx->found.evidence = value;",
    Member.FOUND_BIN: "rx->found.bin = (int16_t)value;",
    Member.FOUND_EXCESS: "rx->found.excess_centidb = (int16_t)value;",
}
_OF_THE_DITHER = {
    Member.IS_JAMMED: "rx->dither.is_wanted = (uint8_t)value;",
    Member.ENVELOPE: "rx->dither.envelope = value;",
}


def setters(plan: IqPlan) -> dict[int, str]:
    """The C that sets each member."""
    members = _OF_THE_LOCK | (_OF_THE_MONITOR if plan.monitor else {})
    members |= _OF_THE_DITHER if plan.coherent.excluded_bins else {}
    return {member.value: c for member, c in members.items()}


def set_member(track: Track, member: Member, value: int) -> None:
    consistency, monitor, capture = track.consistency, track.monitor, track.capture
    match member:
        case Member.FREQUENCY:
            track.nco.frequency = to_signed(value)
        case Member.START_FREQUENCY:
            track.start_frequency = to_signed(value)
        case Member.SIGNAL:
            track.signal = value
        case Member.NOISE_CENTIDB:
            track.noise_centidb = value
        case Member.CN0_CENTIDB:
            track.cn0_centidb = value
        case Member.AVERAGED:
            track.averaged, consistency.is_first_check = value, value == 0
        case Member.CARRIER_MEAN:
            consistency.means[0] = value
        case Member.MODULATION_MEAN:
            consistency.means[2] = value
        case Member.RESIDUAL_MEAN:
            consistency.means[6] = value
        case Member.VARIANCE_I:
            consistency.variances[0] = value * TURN
        case Member.VARIANCE_Q:
            consistency.variances[1] = value * TURN
        case Member.HOLD_CHECKS:
            consistency.hold_checks = value
        case Member.IS_JAMMED:
            track.dither.is_wanted = bool(value)
        case Member.ENVELOPE:
            track.dither.envelope = value
        case Member.LEVEL if monitor:
            monitor.level = value
        case Member.HIGHEST_LEVEL if monitor:
            monitor.highest_level = value
        case Member.MONITOR_CHECKS if monitor:
            monitor.checks = value
        case Member.RIVALS if monitor:
            monitor.rivals = value
        case Member.MODULATED_CHECKS if monitor:
            monitor.modulated_checks = value
        case Member.FOUND_BIN if capture and capture.found:
            capture.found = capture.found._replace(bin=value)
        case Member.FOUND_EXCESS if capture and capture.found:
            capture.found = capture.found._replace(excess_centidb=value)
        case Member.IS_SPUR if capture and capture.found:
            capture.found = capture.found._replace(is_spur=bool(value))
        case Member.EVIDENCE if capture and capture.found:
            capture.found = capture.found._replace(evidence=value)
        case _:
            raise ValueError(f"the model has no {member.name} now")


def search_checksum(model: IqModel, is_locked: bool) -> int:
    """It is 0 until the search has ended."""
    found = model.capture.found if model.capture else None
    if found is None:
        return 0
    words = [found.bin or 0, found.is_jammed]
    for peak in found.peaks:
        words += [peak.bin, peak.power, peak.total, symmetry(peak, found.peaks)]
    if spurs := model.spurs:
        words += [found.is_spur, found.evidence, spurs.evidence, *spurs.bins]
    if is_locked:
        return _checksum([*words, found.locked_power, found.excess_centidb])
    return _checksum([*words, model.last_bin or 0])


def lock_checksum(model: IqModel, track: Track) -> int:
    """It covers what the next lock check will go by, at a frame's end."""
    dwell_under_way = [0, 0]
    words = [*_halves(track.noise), track.signal, *(-part for part in track.mixed_offsets)]
    words += [*dwell_under_way, track.nco_total - sum(track.mixed_offsets)]
    if model.plan.checks_for_repeats:
        repeats = model.repeats
        words += [*repeats.signature, repeats.hold_frames, *repeats.seen_at]
        words += [half for copy in repeats.copies for half in copy]
    if track.is_locked:
        consistency = track.consistency
        words += [*consistency.means, consistency.hold_checks]
        words += [half for variance in consistency.variances for half in _halves(variance)]
    if monitor := track.monitor:
        words += [monitor.rivals, monitor.level, monitor.highest_level]
        words += [monitor.modulated_checks, monitor.trial_checks]
        words.append(min(monitor.checks, monitor.schedule.period_checks))
    return _checksum(words)


def _halves(value: int) -> tuple[int, int]:
    return divmod(value, TURN)


def _checksum(words: Iterable[int]) -> int:
    """FNV-1a on whole words, so that a change in any one of them shows."""
    checksum = _FNV_BASIS
    for word in words:
        checksum = (checksum ^ word) * _FNV_PRIME % TURN
    return checksum
