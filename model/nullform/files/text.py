"""Text files as people save them, in any common encoding."""

import io
import math
from collections.abc import Iterator
from pathlib import Path

import charset_normalizer

from nullform.errors import InputError

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252", "latin_1"]
"""Given every code page to choose from, the library would garble ° and µ."""
_HEAD_BYTES = 2**16
BATCH_CHARACTERS = 2**20


def check_size(path: Path, max_bytes: int) -> int:
    """The size of a regular file that is neither empty nor over the limit."""
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("this is not a regular file.")
    if size == 0:
        raise InputError("the file is empty.")
    if size > max_bytes:
        raise InputError(f"the file has {size:,} bytes; the limit is {max_bytes:,}.")
    return size


def encoding_of(path: Path) -> str:
    """The likeliest one. Digits are the same in each code page, so no guess changes a number."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if len(head) == _HEAD_BYTES:  # end it between two characters, in any encoding
        head = head[: next((n for n in range(len(head), 0, -4) if head[n - 1] < 128), None)]
    found = charset_normalizer.from_bytes(
        head, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False
    ).best()
    return found.encoding if found and found.encoding != "utf_8" else "utf_8_sig"


def head_text(path: Path, newline: str | None = None) -> str:
    with path.open(encoding=encoding_of(path), errors="replace", newline=newline) as file:
        return file.read(_HEAD_BYTES)


def open_text(path: Path, max_bytes: int) -> io.TextIOWrapper:
    """The file opened for reading, decoded, with every line ending in a plain new line."""
    check_size(path, max_bytes)
    file = path.open(encoding=encoding_of(path), errors="replace")
    if "\0" in file.read(4096):
        file.close()
        raise InputError(
            "this is a binary file, where text was expected. Export it as text or CSV, or for raw "
            "samples state --dtype."
        )
    file.seek(0)
    return file


def read_text(path: Path, max_bytes: int) -> str:
    with open_text(path, max_bytes) as file:
        # DOS programs end a file with a mark, and word processors make spaces unbreakable.
        return file.read().rstrip("\x1a").replace("\xa0", " ")


def line_batches(file: io.TextIOWrapper, max_characters: int) -> Iterator[list[str]]:
    """The lines, a bounded amount at a time. The last is what follows the last new line."""
    rest, count = "", 0
    while piece := file.read(BATCH_CHARACTERS):
        lines = (rest + piece).split("\n")
        if max(map(len, lines)) > max_characters:
            number = count + next(
                n for n, line in enumerate(lines, 1) if len(line) > max_characters
            )
            raise InputError(
                f"line {number}: it is over the limit of {max_characters:,} characters."
            )
        rest, count = lines.pop(), count + len(lines)
        if lines:
            yield lines
    yield [rest]
