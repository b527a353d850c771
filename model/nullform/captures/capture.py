"""A recording as a stream of ADC words, read in pieces so that its size does not matter."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from nullform.arrays import WordArray
from nullform.errors import InputError, blame
from nullform.receiver.words import Words

MAX_CAPTURE_BYTES = 2**40
CHUNK_SAMPLES = 2**21
STATE_DTYPE = "State --dtype, such as uint16, '>u2', float32, cs16, cu8 or cf32."


@dataclass(frozen=True)
class CaptureOptions:
    """What a file cannot say for itself. counts = round(value · scale + offset)."""

    channel: str | None = None
    """A channel or column: its heading, or its number from 1. Or a pair as '1,2', or 'all'."""
    dtype: str | None = None
    """The type of raw binary: NumPy's, such as >u2, or a complex one such as cu8. Or hex text."""
    scale: float | None = None
    offset: float | None = None
    channels: int | None = None
    """Raw binary holds this many in turn, one sample of each."""


@dataclass(frozen=True)
class Gap:
    """A break in a recording, which its own times, counter or metadata mark."""

    sample: int
    """This is the first sample after it, counted from 0."""
    lost_samples: int | None
    """It is negative if samples are repeated, and None if the number cannot be told."""


@dataclass(frozen=True)
class Capture:
    path: Path
    format: str
    value_type: str
    channels: list[str]
    values: Callable[[int], Iterator[np.ndarray]]
    """One channel's values as stored, in pieces."""
    first_values: Callable[[int], np.ndarray | None] | None = None
    """A quicker way to a channel's first few values, or to None if it is not numbers."""
    names_without_units: Sequence[str] = ()
    sample_rate_hz: float | None = None
    calibration_record: bytes | None = None
    notes: tuple[str, ...] = ()
    is_complex: bool = False
    """Whether each value is a row of I and Q."""
    gaps: tuple[Gap, ...] = ()
    """The file's metadata marks these."""
    row_by_row: Callable[[], "Capture"] | None = None
    """Makes one channel of every number in turn, as in a dump of memory."""
    word_bits: Sequence[int | None] = ()
    """Each channel's width, where its values are bits that may stand for a signed number."""
    is_dump: bool = False
    """Whether it was made by `row_by_row`, so that no column of the file counts its samples."""
    is_type_assumed: bool = False
    """Whether only the file's name or the design says what type its values have."""
    is_test_case: bool = False
    """Whether nullform made it as a test, so that it need be like no real signal."""

    def with_note(self, note: str) -> Self:
        return replace(self, notes=(*self.notes, note))

    def words(self, channel: int, options: CaptureOptions, form: Words) -> Iterator[WordArray]:
        with blame(self.path):
            position = 0
            if self.is_complex and not form.is_complex:
                raise InputError(
                    "its samples are complex, and a detector's are real. For I and Q, set "
                    'detector = "iq" or "radiometer" in [receiver].'
                )
            for values in self.values(channel):
                yield _to_words(values, options, form, position)
                position += len(values)
            if position == 0:
                raise InputError("it holds no samples.")


def _to_words(values: np.ndarray, options: CaptureOptions, form: Words, position: int) -> WordArray:
    stated = options.scale is not None or options.offset is not None
    if values.ndim == 2:
        if np.can_cast(values.dtype, np.int16) and not stated:
            return form.checked(values)
    elif values.dtype.kind == "u" and values.itemsize <= form.dtype.itemsize and not stated:
        return values.astype(form.dtype, copy=False)
    with np.errstate(over="ignore", invalid="ignore"):
        counts = values.astype(float) * (1 if options.scale is None else options.scale)
        counts += options.offset or 0
    rounded = np.rint(counts)
    lowest, highest = form.values[0], form.values[-1]
    too_low = f"below {lowest:,} as a count. State a --scale or --offset"
    if lowest == 0:
        too_low = 'below zero as a count. State an --offset to add, or coding = "signed" in [adc]'
    faults = {
        "which is not a finite number": ~np.isfinite(counts),
        "which is not a whole count. State --scale, the counts per unit": (rounded != counts)
        & (options.scale is None),
        f"which is {too_low}": rounded < lowest,
        f"which is over {highest:,} as a count. State a --scale or --offset": rounded > highest,
    }
    for cause, where in faults.items():
        if where.any():
            sample = position + np.argwhere(where)[0, 0]
            raise InputError(f"sample {sample:,} is {values[where][0]}, {cause}.")
    return form.checked(rounded.astype(np.int64))
