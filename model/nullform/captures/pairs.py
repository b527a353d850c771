"""Any capture as I and Q, for a receiver of complex samples."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nullform.captures.capture import Capture, CaptureOptions
from nullform.captures.channels import ALL, choose_channel, describe_channel, signal_channels
from nullform.errors import InputError, blame
from nullform.files.headings import words_of

_NAMES = ({"i", "re", "real"}, {"q", "im", "imag", "imaginary"})


def as_pairs(capture: Capture, wanted: str | None) -> tuple[Capture, str | None]:
    """Two real channels are I and Q, and so are values in turn. Also the channel still wanted."""
    if capture.is_complex:
        return capture, wanted
    if capture.row_by_row and wanted == ALL:
        return _in_turn(capture.row_by_row()), None
    if capture.format == "raw binary" and len(capture.channels) == 1:
        return _in_turn(capture), wanted
    if wanted and wanted.count(",") == 1:
        first, second = (choose_channel(capture, name.strip()) for name in wanted.split(","))
        wanted = None
    else:
        with blame(capture.path):
            first, second = _two_channels(capture)

    def values(_: int) -> Iterator[np.ndarray]:
        for i, q in zip(_signed(capture, first), _signed(capture, second), strict=True):
            yield np.stack([i, q], axis=1)

    i_name, q_name = (describe_channel(capture, index) for index in (first, second))
    note = f"I was read from {i_name}, and Q from {q_name}."
    return _paired(replace(capture, values=values), note), wanted


def _signed(capture: Capture, channel: int) -> Iterator[np.ndarray]:
    """A bus that was given as bits is two's complement."""
    bits = capture.word_bits[channel] if channel < len(capture.word_bits) else None
    for piece in capture.values(channel):
        yield np.where(piece >= 2.0 ** (bits - 1), piece - 2.0**bits, piece) if bits else piece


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
        rest = None
        for piece in capture.values(0):
            piece = piece if rest is None else np.append(rest, piece)
            rest = piece[-1:] if len(piece) % 2 else None
            yield piece[: len(piece) // 2 * 2].reshape(-1, 2)
        if rest is not None:
            raise InputError("its last sample has an I and no Q. It may be cut off.")

    return _paired(replace(capture, values=values), "The values were read as I and Q in turn.")


def _paired(capture: Capture, note: str) -> Capture:
    notes = (*capture.notes, note)
    return replace(capture, channels=["1"], first_values=None, is_complex=True, notes=notes)


def _two_channels(capture: Capture) -> tuple[int, int]:
    """The channels that are named I and Q, or else the only two that ever change."""
    words = [set(words_of(heading)) for heading in capture.channels]
    i, q = ([n for n, each in enumerate(words) if each & names] for names in _NAMES)
    if len(i) == len(q) == 1 and i != q:
        return i[0], q[0]
    is_text = capture.format == "text"
    signals = signal_channels(capture) if is_text else list(range(len(capture.channels)))
    if len(signals) > 2:
        signals = [n for n in signals if any(np.ptp(piece) for piece in capture.values(n))]
    if len(signals) != 2:
        raise InputError(
            f"this receiver needs complex samples, two channels, or columns named I and Q. It "
            f"has {len(signals)} of real numbers. Choose I and Q as in --channel 1,2."
        )
    return signals[0], signals[1]
