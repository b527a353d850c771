"""Any capture as I and Q, for an I/Q receiver."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nullform.captures.capture import Capture, CaptureOptions
from nullform.captures.channels import describe_channel, signal_channels
from nullform.errors import InputError, blame
from nullform.files.headings import words_of

_NAMES = ({"i", "re", "real"}, {"q", "im", "imag", "imaginary"})


def as_pairs(capture: Capture) -> Capture:
    """Two real channels are I and Q. So are raw values in turn."""
    if capture.is_complex:
        return capture
    with blame(capture.path):
        if capture.format == "raw binary":
            return _in_turn(capture)
        first, second = _two_channels(capture)

    def values(_: int) -> Iterator[np.ndarray]:
        for i, q in zip(capture.values(first), capture.values(second), strict=True):
            yield np.stack([i, q], axis=1)

    i_name, q_name = (describe_channel(capture, index) for index in (first, second))
    note = f"I was read from {i_name}, and Q from {q_name}."
    return _paired(replace(capture, values=values), note)


def usual_scaling(
    capture: Capture, channel: int, options: CaptureOptions, full_scale: int
) -> tuple[CaptureOptions, list[str]]:
    """The options, with a radio's conventions where they state nothing, and notes of those."""
    with blame(capture.path):
        first = next(capture.values(channel), np.empty(0))
    if first.dtype.kind == "u" and options.offset is None:
        middle = 2 ** (8 * first.itemsize - 1)
        offset = -middle * (1 if options.scale is None else options.scale)
        return replace(options, offset=offset), [f"The values are unsigned, so {middle} is 0."]
    if first.dtype.kind == "f" and options.scale is None:
        with blame(capture.path):
            is_within_one = all(np.all(abs(piece) <= 1) for piece in capture.values(channel))
        if is_within_one:
            note = f"The values lie within ±1, so 1 was taken as {full_scale - 1:,} counts."
            return replace(options, scale=full_scale - 1), [f"{note} State --scale if it is not."]
    return options, []


def _in_turn(capture: Capture) -> Capture:
    def values(_: int) -> Iterator[np.ndarray]:
        for piece in capture.values(0):
            if len(piece) % 2:
                raise InputError("its last sample has an I and no Q. It may be cut off.")
            yield piece.reshape(-1, 2)

    return _paired(replace(capture, values=values), "The values were read as I and Q in turn.")


def _paired(capture: Capture, note: str) -> Capture:
    notes = (*capture.notes, note)
    return replace(capture, channels=["1"], first_values=None, is_complex=True, notes=notes)


def _two_channels(capture: Capture) -> tuple[int, int]:
    """The channels that are named I and Q, or else the only two."""
    words = [set(words_of(heading)) for heading in capture.channels]
    i, q = ([n for n, each in enumerate(words) if each & names] for names in _NAMES)
    if len(i) == len(q) == 1 and i != q:
        return i[0], q[0]
    is_text = capture.format == "text"
    signals = signal_channels(capture) if is_text else list(range(len(capture.channels)))
    if len(signals) != 2:
        raise InputError(
            f"an I/Q receiver needs complex samples, two channels, or columns named I and Q. It "
            f"has {len(signals)} of real numbers."
        )
    return signals[0], signals[1]
