"""The branches of an I/Q receiver's C that a design's own constants rule out."""

from nullform.receiver.iq.capture import GROUP_SAMPLES
from nullform.receiver.iq.constants import PEAK_BINS
from nullform.receiver.iq.plan import IqPlan


def branches_ruled_out(plan: IqPlan) -> dict[str, tuple[str, ...]]:
    coherent = plan.coherent
    spacing_bins = coherent.capture_samples / coherent.frame_samples
    reasons: dict[str, tuple[str, ...]] = {
        "Only an SEU can make the last acquisition seem so short.": ("last_updates >= ACQ",),
        "It needs an interrupt in mid-search, which no test case gives.": (
            "live->capture.sequence_number == sequence_number",
        ),
    }
    if not plan.monitor or plan.monitor.calls == 1:
        why = "This design makes each search in one call, so none is ever resumed."
        reasons[why] = "search.sequence_number != sequence_number", "search.passes >= PASSES"
    if coherent.frame_samples < GROUP_SAMPLES:
        reasons["A frame is shorter than a group of samples."] = "record_group", "+ GROUP_SAMPLES"
    if not any(index in coherent.bins for index in (-PEAK_BINS, PEAK_BINS)):
        why = "The search range does not reach 0 Hz."
        reasons[why] = "> PEAK_BINS", "spacings <= TRX_FRAME_DWELLS"
    elif max(-coherent.bins[0], coherent.bins[-1]) < (coherent.frame_dwells + 1) * spacing_bins:
        why = "The search range ends among the sidebands of 0 Hz."
        reasons[why] = ("spacings <= TRX_FRAME_DWELLS",)
    return reasons
