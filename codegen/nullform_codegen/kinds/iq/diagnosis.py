"""Why an I/Q receiver finds a recording inconsistent, and the cure."""

import numpy as np

from nullform.arrays import WordArray
from nullform.captures.correlation import Folds
from nullform.captures.diagnosis import fits_modulation
from nullform.receiver.iq.plan import IqPlan
from nullform_codegen.kinds.diagnosis import Diagnosis, slip, stale_buffer

_FALSE_LOCK = Diagnosis(
    "false lock",
    "The samples themselves fit, so the PLL was probably on a sideband, as after a step in "
    "frequency. Retune the radio smoothly, and keep monitor_s above 0.",
)
_INVERSION = Diagnosis(
    "inverted spectrum",
    "The spectrum looks inverted, as behind a high-side oscillator or with I and Q exchanged. "
    "Change inverted in [carrier], which is false unless stated.",
)
_MODULATOR = Diagnosis(
    "modulator or spur",
    "They fit no slip and no inversion. Check the modulator's four states and its pin_codes, and "
    "look for a spur at a multiple of the frame rate from the carrier.",
)


def diagnose(plan: IqPlan, counts: WordArray) -> Diagnosis:
    """The counts are MIN_FRAMES or more, from where the receiver takes a frame to start."""
    if stale := stale_buffer(counts.view(np.uint32)):
        return stale
    signal = plan.baseband(counts)
    as_sampled, conjugate = (Folds.of(plan, each).whole() for each in (signal, signal.conj()))
    if fits_modulation(as_sampled, 0):
        return _FALSE_LOCK
    return _INVERSION if fits_modulation(conjugate, 0) else slip(as_sampled) or _MODULATOR
