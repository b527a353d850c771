"""Whether an I/Q receiver can lock and stay locked behind its radio, and if not, what to change."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from nullform.arrays import BoolArray, FloatArray
from nullform.design.kinds import IqRules
from nullform.formatting import number
from nullform.receiver.detector_laws import DB_PER_NEPER
from nullform.receiver.iq.consistency import CARRIER_BITS
from nullform.receiver.iq.constants import (
    CLEAR_BINS,
    LOOP_BANDWIDTH,
    MAX_DOPPLER_RATE,
    MIN_UPDATE_SNR,
    PEAK_BINS,
    CoherentPlan,
)
from nullform.receiver.iq.front_end import DATA, IMBALANCE, PHASE_NOISE, SPURS, IqFrontEnd
from nullform.receiver.iq.leakage import Leakage, leakage_of

_MIN_CAPTURE_SNR = 30
"""At this SNR, the carrier stands over every bin of noise in nearly all captures."""
_MIN_FRAME_BINS = 4
"""With fewer FFT bins to a frame rate, the carrier cannot be told from its sidebands."""
MAX_LOOP_VARIANCE = 0.12
"""Past this phase error in rad², the PLL slips cycles in some outputs, as simulation shows."""
_SLIP_WEIGHTS = {PHASE_NOISE: 1.0, DATA: 0.25}
_TURNING_WEIGHTS = {PHASE_NOISE: 1.8, DATA: 0.3}
"""Both are fitted to simulation. Data is bounded, so it does less than noise of its power."""
_CHECK_MARGIN_DB = 1.0
"""One lock check finds C/N0 to about this much."""
_SPUR_MARGIN_DB = 4.0
"""A line loses up to this much by lying between two bins."""
_JAMMING_DB = 12.0
"""Even a spur that cannot be acquired may hide a beacon that is this far under it."""
_DWELL_RATIOS = 2.0 ** (np.arange(-10, 5) / 2)
_THRESHOLD_STEPS_DB = (0, *range(3, 31, 3), -3, -6, -9)
_WORTH_A_CHANGE = 1.5
"""Another frame rate is offered if it divides the error by this much."""


def weakest_dbhz(plan: CoherentPlan) -> float:
    """The weakest beacon that it is sure to lock to: its threshold, if nothing prevents that."""
    return max(plan.carrier.threshold_dbhz, _loop_floor_dbhz(plan), _search_floor_dbhz(plan))


def why_it_never_locks(plan: CoherentPlan) -> str | None:
    """Why lock fails at any C/N0, or None."""
    carrier, frame_s = plan.carrier, plan.frame_samples / plan.settings.sample_rate_hz
    if carrier.max_rate_hz_s * frame_s**2 > MAX_DOPPLER_RATE:
        longest_ms = 1000 * math.sqrt(MAX_DOPPLER_RATE / carrier.max_rate_hz_s)
        return (
            f"a frame of {1000 * frame_s:.3g} ms is too long for a Doppler rate of "
            f"{carrier.max_rate_hz_s:g} Hz/s. Shorten it to {longest_ms:.3g} ms, by "
            f"samples_per_dwell or the sequence, or lower max_rate_hz_s to "
            f"{math.floor(MAX_DOPPLER_RATE / frame_s**2):g}"
        )
    if plan.capture_samples < _MIN_FRAME_BINS * plan.frame_samples:
        return (
            f"a frame of {plan.frame_samples:,} samples puts the modulator's sidebands too near "
            f"the carrier. Shorten it to {plan.capture_samples // _MIN_FRAME_BINS:,} at most"
        )
    if max(-plan.bins[0], plan.bins[-1]) <= CLEAR_BINS + 1:
        return (
            f"the search stays within {(CLEAR_BINS + 1) * plan.bin_hz:.3g} Hz of 0 Hz, where a "
            "beacon is taken for the DC offset. Tune the radio off the beacon, and set "
            "centre_hz to match"
        )
    if plan.excluded_bins and not plan.clear_bins:
        return "exclude_hz leaves none of the search range. Narrow it, or tune the radio elsewhere"
    return None


def why_too_weak(plan: CoherentPlan, cn0_dbhz: float) -> str:
    """Why lock fails at a C/N0 under `weakest_dbhz`."""
    loop_dbhz, search_dbhz = _loop_floor_dbhz(plan), _search_floor_dbhz(plan)
    if cn0_dbhz >= max(loop_dbhz, search_dbhz):
        return f"threshold_dbhz is {plan.carrier.threshold_dbhz:g}. Lower it"
    if plan.update_frames < plan.max_update_frames:
        return f"threshold_dbhz = {plan.carrier.threshold_dbhz:g} makes the PLL too wide. Lower it"
    is_held_by_doppler = plan.carrier.max_rate_hz_s * (2 * plan.update_s) ** 2 > MAX_DOPPLER_RATE
    floor = f"it needs {max(loop_dbhz, search_dbhz):.1f} dB-Hz"
    if is_held_by_doppler:
        return (
            f"{floor}, since the PLL must follow {plan.carrier.max_rate_hz_s:g} Hz/s. Lower "
            "max_rate_hz_s, or blank fewer samples"
        )
    return f"{floor} at this sample rate. Lower sample_rate_hz, or blank fewer samples"


def doubts(plan: CoherentPlan) -> list[str]:
    """Warnings for a receiver that can lock, but not to all that its design states."""
    carrier, found = plan.carrier, []
    if weakest_dbhz(plan) > carrier.threshold_dbhz:
        reason = why_too_weak(plan, carrier.threshold_dbhz)
        found.append(
            f"It cannot be relied on to lock at {carrier.threshold_dbhz:g} dB-Hz: {reason}."
        )
    edge_hz = plan.settings.sample_rate_hz / 2
    if abs(carrier.centre_hz) + carrier.search_hz > edge_hz:
        found.append(
            f"search_hz reaches past the sampled band, ±{edge_hz:g} Hz, and only that is searched. "
            "Raise sample_rate_hz, or lower search_hz."
        )
    return found


def lost_nepers(front_end: IqFrontEnd, cn0_dbhz: FloatArray) -> FloatArray:
    """Return how much of the carrier's power the NCO's phase error costs."""
    lost = sum(each.lost_nepers for each in _leakages(front_end).values())
    return _thermal_variance(front_end, cn0_dbhz) + lost


def turned_share(front_end: IqFrontEnd, cn0_dbhz: FloatArray) -> FloatArray:
    """Return the share of the sidebands' power that the PLL's phase error turns by 90°."""
    added = sum(_phase_variances(front_end, _TURNING_WEIGHTS).values())
    return np.minimum(_thermal_variance(front_end, cn0_dbhz) + added, 0.5)


def holds_lock(front_end: IqFrontEnd, cn0_dbhz: FloatArray) -> BoolArray:
    """Return whether phase noise and data leave the PLL steady, and pass the lock check."""
    if not front_end.sidebands:
        return np.ones(np.shape(cn0_dbhz), bool)
    needed_dbhz = front_end.plan.coherent.lock_centidb / 100 + _CHECK_MARGIN_DB
    passes = _checked_dbhz(front_end, cn0_dbhz) >= needed_dbhz
    return np.asarray(_is_steady(front_end, cn0_dbhz) & passes)


def why_sidebands_break_lock(front_end: IqFrontEnd, cn0_dbhz: float) -> str:
    leakages = _leakages(front_end)
    if _is_steady(front_end, np.array(cn0_dbhz)):
        worst = max(leakages, key=lambda name: leakages[name].check_density)
        found_dbhz = float(_checked_dbhz(front_end, np.array(cn0_dbhz)))
        return f"{worst} makes the beacon look like {found_dbhz:.1f} dB-Hz, too weak to lock to"
    variances = _phase_variances(front_end, _SLIP_WEIGHTS)
    worst = max(variances, key=variances.__getitem__)
    bandwidth_hz = LOOP_BANDWIDTH / front_end.plan.coherent.update_s
    return (
        f"{worst} adds {number(math.sqrt(leakages[worst].phase_variance), 2)} rad RMS to the error "
        f"of its {number(bandwidth_hz)} Hz PLL, which is then too large to hold lock"
    )


def power_to_beat(front_end: IqFrontEnd) -> float:
    """A weaker beacon, as a share of the design's power, may lose the search to a spur."""
    return float(10 ** (max(_needed_dbc(front_end).values(), default=-math.inf) / 10))


def why_a_spur_wins(front_end: IqFrontEnd, beacon_power: float) -> str | None:
    if beacon_power >= power_to_beat(front_end):
        return None
    needed_dbc = _needed_dbc(front_end)
    spur = max(needed_dbc, key=needed_dbc.__getitem__)
    if spur in _acquirable_spurs(front_end):
        return f"the spur at {spur[0]:,.0f} Hz may be taken for the beacon. Add it to exclude_hz"
    return (
        f"the spur at {spur[0]:,.0f} Hz is more than {_JAMMING_DB:g} dB over the beacon, and may "
        "hide it from the search. Filter it out ahead of the ADC"
    )


def radio_doubts(front_end: IqFrontEnd, cn0_dbhz: float) -> list[str]:
    plan, found = front_end.plan.coherent, []
    acquirable = _acquirable_spurs(front_end)
    for spur in front_end.settings.spurs:
        frequency_hz, level_dbc = spur
        if spur in acquirable and cn0_dbhz + level_dbc >= plan.lock_centidb / 100:
            harm = (
                "While the beacon is away the receiver will lock to it, and give E = 0 with no flag"
            )
        elif level_dbc > 0 and not plan.is_excluded(round(frequency_hz / plan.bin_hz)):
            harm = "Its harmonics in a capture may hide the beacon"
        else:
            continue
        found.append(f"There is a spur at {frequency_hz:,.0f} Hz. {harm}. Add it to exclude_hz.")
    mask, bandwidth_hz = front_end.settings.phase_noise, LOOP_BANDWIDTH / plan.update_s
    if mask and mask[0][0] > bandwidth_hz / 2:
        found.append(
            f"phase_noise starts at {mask[0][0]:g} Hz, and is taken as flat below that. A real "
            "oscillator's rises, and may prevent lock. State it down to "
            f"{number(bandwidth_hz / 8, 1)} Hz."
        )
    return found


def notes(front_end: IqFrontEnd) -> list[str]:
    stated, found = {*front_end.sidebands, *front_end.each_tone}, []
    if left_out := [name for name in (PHASE_NOISE, DATA, SPURS, IMBALANCE) if name not in stated]:
        found.append(
            f"The budget leaves out what the design does not state: {', '.join(left_out)}."
        )
    for name, tones in front_end.each_tone.items():
        if (carrier_hz := tones.worst_carrier_hz) is not None:
            means = np.append(tones.spur_means(carrier_hz), tones.image_means(carrier_hz))
            may_flag = abs(means).max() ** 2 > 2.0**-CARRIER_BITS
            flagged = ", where outputs may be flagged INCONSISTENT" if may_flag else ""
            found.append(
                f"The row for {name} has the carrier at {carrier_hz:,.0f} Hz{flagged}. That is the "
                "worst in its range, which centre_hz, search_hz and exclude_hz can narrow."
            )
    return found


def _phase_variances(front_end: IqFrontEnd, weights: dict[str, float]) -> dict[str, float]:
    leakages = _leakages(front_end)
    return {name: weights[name] * each.phase_variance for name, each in leakages.items()}


def _leakages(front_end: IqFrontEnd) -> dict[str, Leakage]:
    plan = front_end.plan.coherent
    return {name: leakage_of(plan, source) for name, source in front_end.sidebands.items()}


def _thermal_variance(front_end: IqFrontEnd, cn0_dbhz: FloatArray) -> FloatArray:
    update_snr = 10 ** (cn0_dbhz / 10) * front_end.plan.coherent.kept_update_s
    return np.asarray(LOOP_BANDWIDTH / update_snr)


def _is_steady(front_end: IqFrontEnd, cn0_dbhz: FloatArray) -> BoolArray:
    added = sum(_phase_variances(front_end, _SLIP_WEIGHTS).values())
    return _thermal_variance(front_end, cn0_dbhz) + added <= MAX_LOOP_VARIANCE


def _checked_dbhz(front_end: IqFrontEnd, cn0_dbhz: FloatArray) -> FloatArray:
    """Return the C/N0 that the lock check finds."""
    density = 10 ** (-cn0_dbhz / 10) + sum(
        each.check_density for each in _leakages(front_end).values()
    )
    return np.asarray(-10 * np.log10(density) - DB_PER_NEPER * lost_nepers(front_end, cn0_dbhz))


def _needed_dbc(front_end: IqFrontEnd) -> dict[tuple[float, float], float]:
    """Return the level that the beacon must have against each spur."""
    acquirable = _acquirable_spurs(front_end)
    return {
        spur: spur[1] + (_SPUR_MARGIN_DB if spur in acquirable else -_JAMMING_DB)
        for spur in front_end.settings.spurs
    }


def _acquirable_spurs(front_end: IqFrontEnd) -> list[tuple[float, float]]:
    plan = front_end.plan.coherent
    bins = {spur: round(spur[0] / plan.bin_hz) for spur in front_end.settings.spurs}
    return [
        spur
        for spur, index in bins.items()
        if index in plan.bins and abs(index) > PEAK_BINS and not plan.is_excluded(index)
    ]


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
    if why_it_never_locks(plan) or weakest_dbhz(plan) > cn0_dbhz:
        return False
    return bool(holds_lock(front_end, np.array(cn0_dbhz)))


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


def _loop_floor_dbhz(plan: CoherentPlan) -> float:
    return 10 * math.log10(MIN_UPDATE_SNR / plan.kept_update_s)


def _search_floor_dbhz(plan: CoherentPlan) -> float:
    return 10 * math.log10(_MIN_CAPTURE_SNR * plan.bin_hz)
