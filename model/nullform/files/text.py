"""Text files as people save them, in any common encoding."""

import codecs
import io
from pathlib import Path

from nullform.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Digits and keywords are the same in every code page, so a wrong guess changes no number."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("nullform-legacy", _as_windows_1252)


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


def open_text(path: Path, max_bytes: int) -> io.TextIOWrapper:
    """The file opened for reading, decoded, with every line ending in a plain new line."""
    check_size(path, max_bytes)
    with path.open("rb") as file:
        encoding = _encoding(file.read(4096))
    return path.open(encoding=encoding, errors="nullform-legacy")


def read_text(path: Path, max_bytes: int) -> str:
    with open_text(path, max_bytes) as file:
        # DOS programs end a file with a mark, and word processors make spaces unbreakable.
        return file.read().rstrip("\x1a").replace("\xa0", " ")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" not in head:
        return "utf-8-sig"
    for zeros, rest, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > 0.9 * len(zeros) and 0 not in rest:
            return encoding
    raise InputError(
        "this is a binary file, where text was expected. Export it as text or CSV, or for raw "
        "samples state --dtype."
    )
