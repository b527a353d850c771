"""Why an I/Q receiver finds a recording inconsistent, and the cure."""

import numpy as np

from nullform.arrays import WordArray
from nullform.captures.correlation import Folds
from nullform.captures.diagnosis import fits_modulation, stale_period
from nullform.receiver.iq.plan import IqPlan
from nullform_codegen.kinds.parts import Diagnosis

_ADVICE = {
    "stale buffer": "One block of {samples:,} samples repeats exactly, as from a stale buffer. "
    "Check that DMA is running, and invalidate the data cache before each block is read.",
    "false lock": "The samples themselves fit, so the PLL was probably on a sideband, as after a "
    "step in frequency. Retune the radio smoothly, and keep monitor_s above 0.",
    "inverted spectrum": "The spectrum looks inverted, as behind a high-side oscillator or with I "
    "and Q exchanged. Change inverted in [carrier], which is false unless stated.",
    "slip": "The frames seem to start {samples:,} samples late, as after a latency or lost "
    "samples. Call trx_resync with the modulator's position, or here use --start.",
    "modulator or spur": "They fit no slip and no inversion. Check the modulator's four states "
    "and its pin_codes, and look for a spur at a multiple of the frame rate from the carrier.",
}


def diagnose(plan: IqPlan, counts: WordArray) -> Diagnosis:
    """The counts are MIN_FRAMES or more, from where the receiver takes a frame to start."""
    if period := stale_period(counts.view(np.uint32)):
        return _diagnosis("stale buffer", period)
    signal = plan.baseband(counts)
    as_sampled, conjugate = (Folds.of(plan, each).whole() for each in (signal, signal.conj()))
    if fits_modulation(as_sampled, 0):
        return _diagnosis("false lock")
    if fits_modulation(conjugate, 0):
        return _diagnosis("inverted spectrum")
    best = int(as_sampled.scores(with_blanked=True).argmax())
    return (
        _diagnosis("slip", best)
        if fits_modulation(as_sampled, best)
        else _diagnosis("modulator or spur")
    )


def _diagnosis(cause: str, samples: int = 0) -> Diagnosis:
    return Diagnosis(cause, _ADVICE[cause].format(samples=samples))
