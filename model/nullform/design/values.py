"""The types of a design file's values, and the base of its tables."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, TypeAlias

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    Strict,
    model_validator,
)

SEQUENCES: dict[str, tuple[int, ...]] = {
    "rotating": (0, 1, 2, 3),
    "balanced": (0, 2, 1, 3, 3, 1, 2, 0),
    # Of the orders in which every slip shows, this is one of the least moved by a drift in gain.
    "staggered": (0, 1, 3, 2, 1, 2, 3, 0),
    # Of random orders that cancel linear drift, the one whose worst tone response was lowest.
    "scrambled": tuple(map(int, "21311230133300302212010103220132")),
}


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _without_numpy(value: object) -> object:
    """numpy's numbers and arrays as Python's own, which are all that a strict check accepts."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_without_numpy(each) for each in value]
    return value


def _as_re_im(value: object) -> object:
    if isinstance(value, complex):
        return [value.real, value.imag]
    return value if isinstance(value, list | tuple) else [value, 0.0]


def _check_prefix(prefix: str) -> str:
    # Every name must stay distinct within the 31 characters that C99 promises a linker keeps.
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,23}", prefix):
        raise ValueError(
            f"{prefix!r} is not a usable C identifier. Start with a letter and use at most 24 "
            "letters, digits and underscores"
        )
    if prefix.lower() in _TAKEN_PREFIXES or re.fullmatch(r"u?int(_[a-z]+)?\d+", prefix.lower()):
        raise ValueError(f"{prefix!r} would clash with a name in the C library. Choose another")
    return prefix


def _check_column(column: object) -> str | int:
    column = _without_numpy(column)
    if isinstance(column, str) or (type(column) is int and column >= 1):
        return column
    raise ValueError(f"{column!r} is not a column's heading, or its number from 1")


_TAKEN_PREFIXES = frozenset(
    {"size", "ssize", "ptrdiff", "wchar", "intptr", "uintptr", "intmax", "uintmax", "time"}
    | {"clock", "div", "off", "stdint", "stddef", "stdbool", "stdio", "stdlib", "features"}
    | {"max_align", "nullptr"}
)

Whole: TypeAlias = Annotated[int, Strict()]
Real: TypeAlias = Annotated[float, Strict(), Field(allow_inf_nan=False, ge=-1e12, le=1e12)]
Positive: TypeAlias = Annotated[Real, Field(gt=1e-12)]
NonNegative: TypeAlias = Annotated[Real, Field(ge=0)]
Decibels: TypeAlias = Annotated[Real, Field(ge=-200, le=200)]
Dbc: TypeAlias = Annotated[Real, Field(ge=-200, le=60)]
Seed: TypeAlias = Annotated[Whole, Field(ge=0)]
Ordinal: TypeAlias = Annotated[Whole, Field(ge=1)]
Pair: TypeAlias = tuple[Real, Real]
ReIm: TypeAlias = Annotated[Pair, BeforeValidator(_as_re_im)]
PerState: TypeAlias = Annotated[tuple[Decibels, ...], Field(min_length=4, max_length=4)]
ColumnKey: TypeAlias = Annotated[str | int, PlainValidator(_check_column)]
Prefix: TypeAlias = Annotated[str, Strict(), AfterValidator(_check_prefix)]
Frequencies: TypeAlias = Annotated[
    tuple[Positive, ...], BeforeValidator(_as_list), Field(min_length=1, max_length=16)
]


class Section(BaseModel):
    """A table of the design file."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def __repr_args__(self) -> list[tuple[str, object]]:
        """Show only the keys that are stated."""
        return [(key, value) for key, value in self if key in self.model_fields_set]

    @model_validator(mode="before")
    @classmethod
    def _plain_numbers(cls, keys: object) -> object:
        if isinstance(keys, Mapping):
            return {key: _without_numpy(value) for key, value in keys.items()}
        return keys


def states_of(sequence: str | tuple[int, ...]) -> tuple[int, ...]:
    """The state of each dwell in a frame."""
    return SEQUENCES[sequence] if isinstance(sequence, str) else sequence


def check_sequence(sequence: object) -> str | tuple[int, ...]:
    """A sequence's name, or a list in which every state appears equally often."""
    if isinstance(sequence, str) and sequence in SEQUENCES:
        return sequence
    if not isinstance(sequence, list | tuple):
        names = ", ".join(map(repr, SEQUENCES))
        raise ValueError(f"{sequence!r} is not one of {names}, or a list of states")
    if not sequence or any(type(state) is not int or not 0 <= state <= 3 for state in sequence):
        raise ValueError("a list holds the states 0, 1, 2 and 3, and nothing else")
    counts = [Counter(sequence)[state] for state in range(4)]
    if len(set(counts)) != 1:
        raise ValueError(
            f"it is unbalanced: states 0 to 3 appear {counts} times. Each must appear equally often"
        )
    return tuple(sequence)
