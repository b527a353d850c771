"""Choosing the reader for a capture."""

from pathlib import Path

from nullform.captures import binary, columns
from nullform.captures.capture import MAX_CAPTURE_BYTES, Capture
from nullform.errors import blame
from nullform.text import check_size

_READERS = {
    ".npy": binary.read_npy,
    ".npz": binary.read_npz,
    ".wav": binary.read_wav,
    ".sigmf": binary.read_sigmf,
    ".sigmf-meta": binary.read_sigmf,
    ".sigmf-data": binary.read_sigmf,
}
_RAW_TYPES = {".bin": None, ".raw": None, ".u8": "uint8", ".u16": "uint16", ".s16": "int16"}


def is_binary(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix == ".dat":  # a name used for text and for raw samples alike
        with path.open("rb") as file:
            head = file.read(4096)
        return not head.startswith((b"\xff\xfe", b"\xfe\xff")) and any(byte < 9 for byte in head)
    return suffix in _READERS or suffix in _RAW_TYPES


def open_capture(path: Path, dtype: str | None = None) -> Capture:
    """Stating a dtype makes any file without a header of its own raw binary."""
    suffix = path.suffix.lower()
    with blame(path):
        check_size(path, MAX_CAPTURE_BYTES)
        if suffix in _READERS:
            return _READERS[suffix](path)
        if dtype or is_binary(path):
            return binary.read_raw(path, dtype or _RAW_TYPES.get(suffix))
        return columns.read_columns(path)
