"""Choosing the reader for a capture."""

import re
from dataclasses import replace
from pathlib import Path

from nullform.captures import binary, columns, wav
from nullform.captures.capture import MAX_CAPTURE_BYTES, STATE_DTYPE, Capture
from nullform.errors import InputError, blame
from nullform.files import foreign
from nullform.files.text import check_size, head_text
from nullform.receiver.words import Words

_READERS = {
    ".npy": binary.read_npy,
    ".npz": binary.read_npz,
    ".wav": binary.read_wav,
    ".sigmf": binary.read_sigmf,
    ".sigmf-meta": binary.read_sigmf,
    ".sigmf-data": binary.read_sigmf,
}
_UNTYPED = (".bin", ".raw", ".dat", ".iq")
_NAMED_TYPES = {
    ".u8": "uint8",
    ".u16": "uint16",
    ".s16": "int16",
    ".u32": "uint32",
    ".s32": "int32",
    ".f32": "float32",
    ".cfile": "cf32",  # GNU Radio
    ".c16": "cs16",  # PortaPack
    ".c8": "cs8",
    ".complex": "cf32",  # Universal Radio Hacker
    ".complex32s": "cs16",
    ".complex16s": "cs8",
    ".complex16u": "cu8",
    **{f".{name}": name for name in ("cf32", "fc32", "cs16", "sc16", "ci16", "cs8", "sc8", "cu8")},
}
_GQRX_NAME = re.compile(r"gqrx_\d+_\d+_\d+_(\d+)_fc\.raw")


def is_binary(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in _UNTYPED:  # text is given these names too: it has lines, and no control codes
        head = head_text(path)
        return not re.search("..\n", head) or bool(re.search("[\0-\x08\x0e-\x19]", head))
    return suffix in _READERS or suffix in _NAMED_TYPES


def open_capture(
    path: Path, dtype: str | None = None, words: Words | None = None, channels: int | None = None
) -> Capture:
    """Stating a dtype makes any file without a header of its own raw binary, unless it is 'hex'.

    `words` are the receiver's, which raw samples are taken to be unless their name has a type.
    """
    with blame(path):
        capture = _read(path, dtype, words, 1 if channels is None else channels)
        if channels not in (None, len(capture.channels)):
            raise InputError(
                f"it has {len(capture.channels)} channels or columns, and not {channels}. "
                "--channels is for raw binary; choose one with --channel."
            )
        return capture


def _read(path: Path, dtype: str | None, words: Words | None, channels: int) -> Capture:
    check_size(path, MAX_CAPTURE_BYTES)
    if reader := _READERS.get(path.suffix.lower()):
        return reader(path)
    foreign.check_file(path)
    with path.open("rb") as file:
        head = file.read(12)
    if wav.is_wav(head) or head.startswith(b"\x93NUMPY"):
        capture = binary.read_wav(path) if wav.is_wav(head) else binary.read_npy(path)
        return capture.with_note(f"It was read as its header says, as {capture.format}.")
    if dtype == columns.HEXADECIMAL or not (dtype or is_binary(path)):
        return columns.read_columns(path, is_hexadecimal=bool(dtype))
    return binary.read_raw(path, dtype, channels) if dtype else _read_untyped(path, words, channels)


def _read_untyped(path: Path, words: Words | None, channels: int) -> Capture:
    """Raw samples, of the type that the file's name gives, or else the receiver's own words."""
    if gqrx := _GQRX_NAME.fullmatch(path.name):
        return replace(binary.read_raw(path, "cf32", channels), sample_rate_hz=float(gqrx[1]))
    if named := _NAMED_TYPES.get(path.suffix.lower()):
        return replace(binary.read_raw(path, named, channels), is_type_assumed=True)
    if words is None:
        raise InputError(f"nothing says what type its raw samples have. {STATE_DTYPE}")
    dtype = "cs16" if words.is_complex else f"uint{words.bits}"
    note = f"Raw samples were read as the design's own words, little-endian {dtype}."
    return replace(binary.read_raw(path, dtype, channels), is_type_assumed=True, notes=(note,))
