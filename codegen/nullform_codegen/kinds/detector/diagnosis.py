"""Why a detector receiver's monitor finds a recording inconsistent, and the cure."""

from nullform.arrays import WordArray
from nullform.captures.correlation import Folds
from nullform.captures.diagnosis import fits_modulation
from nullform.receiver.detector.plan import DetectorPlan
from nullform_codegen.kinds.diagnosis import Diagnosis, slip, stale_buffer

_WILD_WORD = Diagnosis(
    "wild word", "Some words are over the ADC's top code. Check adc_bits, [adc] and the bus."
)
_TRANSIENT = Diagnosis(
    "transient",
    "The samples fit on the whole, so the cause was brief. Look for an impulse, a dropout, or a "
    "step in level or pointing within one output.",
)
_MODULATOR = Diagnosis(
    "modulator or gain",
    "They fit no slip. Check the modulator's four states and its pin_codes, and look for a gain "
    "that moves in step with the frames.",
)


def diagnose(plan: DetectorPlan, counts: WordArray) -> Diagnosis:
    """The counts are MIN_FRAMES or more, from where the receiver takes a frame to start."""
    if stale := stale_buffer(counts):
        return stale
    if (
        max(abs(part.astype(int)).max() for part in plan.words.parts(counts).values())
        > plan.full_scale
    ):
        return _WILD_WORD
    folds = Folds.of(plan, plan.baseband(counts)).whole()
    return _TRANSIENT if fits_modulation(folds, 0) else slip(folds) or _MODULATOR
