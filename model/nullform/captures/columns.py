"""Captures that are columns of text, with or without a header."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from nullform.captures.capture import MAX_CAPTURE_BYTES, Capture
from nullform.errors import InputError
from nullform.tables import MAX_LINE_CHARACTERS, MAX_TITLE_LINES, Table, guess_table, words_of
from nullform.text import open_text

_CHUNK_LINES = 2**17
_SAMPLE_WORDS = {"adc", "count", "counts", "code", "sample", "samples", "value"}
_INDEX_WORDS = {"index", "number", "no", "time", "n"}


def head_of(path: Path) -> list[str]:
    with open_text(path, MAX_CAPTURE_BYTES) as file:
        lines = (file.readline(MAX_LINE_CHARACTERS + 2) for _ in range(MAX_TITLE_LINES))
        return [line.rstrip("\n") for line in lines]


def read_columns(path: Path) -> Capture:
    layout = guess_table(head_of(path))
    if layout is None:
        raise InputError("no rows of numbers were found near its top.")

    def values(column: int) -> Iterator[np.ndarray]:
        with open_text(path, MAX_CAPTURE_BYTES) as file:
            rest, first = itertools.islice(file, layout.first_line - 1, None), layout.first_line
            while lines := [line.rstrip("\n\x1a") for line in itertools.islice(rest, _CHUNK_LINES)]:
                piece = replace(layout, lines=lines, first_line=first)
                if piece.has_rows:
                    yield piece.numbers([column])[:, 0]
                first += len(lines)

    return Capture(path, "text", "decimal", layout.headings, values, _sample_column(layout))


def _sample_column(table: Table) -> int | None:
    """The column whose heading marks it as the samples, if just one does."""
    named = [
        index
        for index, words in enumerate(map(words_of, table.headings))
        if _SAMPLE_WORDS.intersection(words) and not _INDEX_WORDS.intersection(words)
    ]
    return named[0] if len(named) == 1 else None
