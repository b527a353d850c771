"""Whether an I/Q receiver can lock as its design states, and if not, what to change."""

import math

from nullform.receiver.iq.constants import (
    CLEAR_BINS,
    MAX_DOPPLER_RATE,
    MIN_UPDATE_SNR,
    CoherentPlan,
)

_MIN_CAPTURE_SNR = 30
"""At this SNR, the carrier stands over every bin of noise in nearly all captures."""
_MIN_FRAME_BINS = 4
"""With fewer FFT bins to a frame rate, the carrier cannot be told from its sidebands."""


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


def _loop_floor_dbhz(plan: CoherentPlan) -> float:
    return 10 * math.log10(MIN_UPDATE_SNR / plan.kept_update_s)


def _search_floor_dbhz(plan: CoherentPlan) -> float:
    return 10 * math.log10(_MIN_CAPTURE_SNR * plan.bin_hz)
