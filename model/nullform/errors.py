"""The one exception that bad input raises."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the cure."""


@contextmanager
def blame(place: Path | str) -> Iterator[None]:
    """Put `place` in front of any InputError, or failure to read or write, raised inside."""
    try:
        yield
    except InputError as error:
        joint = ", " if str(error).startswith("line ") else ": "
        raise InputError(f"{place}{joint}{error}") from None
    except OSError as error:
        raise InputError(f"{place}: {error.strerror or error}.") from None
