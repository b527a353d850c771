"""Which channel or column of a capture holds the samples. A time or a counter never does."""

import re

import numpy as np

from nullform.captures.capture import Capture
from nullform.errors import InputError, blame
from nullform.files.headings import words_of
from nullform.files.units import SECONDS, VOLTS

_TIME_WORDS = frozenset({"time", "timestamp", "t", "date", "tick", "ticks"})
_COUNTER_WORDS = frozenset(
    {"index", "idx", "number", "no", "n", "sequence", "seq", "row", "counter"}
)
_SIGNAL_WORDS = frozenset({"adc", "code", "value", "ch", "chan", "channel", "voltage", *VOLTS})
_SAMPLE_WORDS = frozenset({"adc", "code", "value", "count", "counts", "sample", "samples"})
_JUDGED_VALUES, _MIN_VALUES = 1000, 8
_MIN_DUMP_COLUMNS = 4
ALL = "all"


def as_one_stream(capture: Capture, wanted: str | None) -> tuple[Capture, str | None]:
    """The capture, row by row if it is a dump or that is asked for; and the channel to read."""
    if capture.row_by_row and (wanted == ALL or (wanted is None and _is_dump(capture))):
        with blame(capture.path):
            return capture.row_by_row(), None
    return capture, wanted


def _is_dump(capture: Capture) -> bool:
    """Whether many columns have no names, and are too much alike to be different signals."""
    signals = signal_channels(capture)
    if len(signals) < _MIN_DUMP_COLUMNS or capture.channels[0] != "column 1":
        return False
    columns = [np.asarray(_first_values(capture, index)) for index in signals]
    with np.errstate(all="ignore"):
        means, spreads = np.transpose([(each.mean(), each.std()) for each in columns])
        return bool(np.ptp(means) < 0.2 * spreads.min() and np.ptp(spreads) < 0.2 * spreads.min())


def choose_channel(capture: Capture, wanted: str | None) -> int:
    """The index of the one that is asked for, or else of the only one that can be the samples."""
    with blame(capture.path):
        if wanted is None:
            return _by_default(capture)
        index = _by_name(capture, wanted)
        if index is None:
            index = _by_number(capture, wanted)
        if is_clock(capture, index):
            name = describe_channel(capture, index)
            raise InputError(f"{name} is a time or a counter, not samples; {_choices(capture)}")
        return index


def describe_channel(capture: Capture, index: int) -> str:
    name = capture.channels[index]
    if capture.format != "text":
        return f"channel {name}"
    return name if name == f"column {index + 1}" else f"column {index + 1}, {name!r}"


def names_samples(heading: str) -> bool:
    """Whether the heading is a short name such as 'adc' or 'CH1 (V)'."""
    words = words_of(heading)
    return len(words) <= 3 and not (_SIGNAL_WORDS | _SAMPLE_WORDS).isdisjoint(words)


def is_time(heading: str) -> bool:
    words = words_of(heading)
    return not _TIME_WORDS.isdisjoint(words) or time_unit_s(heading) is not None


def time_unit_s(heading: str) -> float | None:
    """The heading's unit of time in seconds, or None. The s of 'counts/s' is not one."""
    words = words_of(re.sub(r"/ *\w+", "", heading))
    return next((SECONDS[word] for word in words if word in SECONDS), None)


def is_clock(capture: Capture, index: int) -> bool:
    """Whether its heading says so, or it rises at nearly every step."""
    if capture.is_complex:
        return False
    heading = capture.channels[index]
    words = set(words_of(heading))
    if is_time(heading) and words.isdisjoint(_SIGNAL_WORDS):
        return True
    if words & _SIGNAL_WORDS and not words & _COUNTER_WORDS:
        return False
    if len(capture.channels) == 1 and not words & {"sample", *_COUNTER_WORDS}:
        return False  # a test ramp, say
    values = _first_values(capture, index)
    if values is None or len(values) < _MIN_VALUES:
        return bool(words & _COUNTER_WORDS)
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(values.astype(float))
    # A counter may wrap, and a time that is printed too coarsely may repeat.
    rises = np.mean(steps > 0) > 0.9 or (np.all(steps >= 0) and np.mean(steps > 0) > 0.2)
    return bool(rises)


def _first_values(capture: Capture, index: int) -> np.ndarray | None:
    if capture.first_values:
        return capture.first_values(index)
    return next(capture.values(index), np.empty(0))[:_JUDGED_VALUES]


def signal_channels(capture: Capture) -> list[int]:
    indices = range(len(capture.channels))
    return [
        n for n in indices if _first_values(capture, n) is not None and not is_clock(capture, n)
    ]


def _by_default(capture: Capture) -> int:
    signals = signal_channels(capture)
    named = [n for n in signals if not _SAMPLE_WORDS.isdisjoint(words_of(capture.channels[n]))]
    for candidates in (signals, named):
        if len(candidates) == 1:
            return candidates[0]
    if not signals:
        names = ", ".join(capture.channels[:8])
        raise InputError(
            f"it has no samples: only text, a time or a counter ({names}). If they are "
            "hexadecimal, state --dtype hex."
        )
    raise InputError(_choices(capture))


def _by_name(capture: Capture, wanted: str) -> int | None:
    """Find a channel by its heading, with or without its unit."""
    unbracketed = [re.sub(r"[(\[].*[)\]]$", "", heading) for heading in capture.channels]
    for names in (capture.channels, capture.names_without_units, unbracketed):
        for index, name in enumerate(names):
            if words_of(wanted.lower()) == words_of(name.lower()):
                return index
    return None


def _by_number(capture: Capture, wanted: str) -> int:
    """The column with that number, unless it is the time and a channel has that number."""
    numbers = [str(index + 1) for index in range(len(capture.channels))]
    if wanted not in numbers:
        raise InputError(f"it has no {wanted!r}; {_choices(capture)}")
    index, channel = numbers.index(wanted), _by_name(capture, f"CH{wanted}")
    return channel if channel is not None and is_clock(capture, index) else index


def _choices(capture: Capture) -> str:
    dump = f" If each row is samples in turn, give --channel {ALL}." if capture.row_by_row else ""
    return (
        f"it has {len(capture.channels)} channels or columns ({', '.join(capture.channels[:8])}). "
        f"Choose one with --channel, by its name or its number from 1.{dump}"
    )
