"""The causes of an inconsistent recording that any receiver may meet, with their cures."""

from typing import NamedTuple

from nullform.arrays import WordArray
from nullform.captures.correlation import Folds
from nullform.captures.diagnosis import fits_modulation, stale_period

_AS_GOOD = 0.99


class Diagnosis(NamedTuple):
    cause: str
    advice: str


def stale_buffer(words: WordArray) -> Diagnosis | None:
    if not (period := stale_period(words)):
        return None
    advice = (
        f"One block of {period:,} samples repeats exactly, as from a stale buffer. Check that DMA "
        "is running, and invalidate the data cache before each block is read. For a signal that "
        "was made with no noise, set integrity_monitor = false."
    )
    return Diagnosis("stale buffer", advice)


def slip(folds: Folds) -> Diagnosis | None:
    """Names the start that fits best, or both starts if the sequence lets two fit alike."""
    scores = folds.scores(with_blanked=True)[0]
    best = int(scores.argmax())
    if not (best and fits_modulation(folds, best)):
        return None
    twin = (best + len(scores) // 2) % len(scores)
    starts = sorted({best, twin}) if scores[twin] > _AS_GOOD * scores[best] else [best]
    advice = (
        f"The frames seem to start {' or '.join(f'{each:,}' for each in starts)} samples late, as "
        "after a latency or lost samples. Call trx_resync with the modulator's position, or here "
        "use --start."
    )
    return Diagnosis("slip", advice)
