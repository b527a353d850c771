"""Choosing the reader for a capture."""

import re
from dataclasses import replace
from pathlib import Path

from nullform.captures import binary, columns, signatures, wav
from nullform.captures.capture import MAX_CAPTURE_BYTES, Capture
from nullform.errors import InputError, blame
from nullform.files.text import check_size
from nullform.receiver.words import Words

_READERS = {
    ".npy": binary.read_npy,
    ".npz": binary.read_npz,
    ".wav": binary.read_wav,
    ".sigmf": binary.read_sigmf,
    ".sigmf-meta": binary.read_sigmf,
    ".sigmf-data": binary.read_sigmf,
}
_RAW_TYPES = {
    ".bin": None,
    ".raw": None,
    ".u8": "uint8",
    ".u16": "uint16",
    ".s16": "int16",
    ".u32": "uint32",
    ".s32": "int32",
    ".iq": None,
    ".cfile": "cf32",  # GNU Radio
    ".c16": "cs16",  # PortaPack
    ".c8": "cs8",
    ".complex": "cf32",  # Universal Radio Hacker
    ".complex32s": "cs16",
    ".complex16s": "cs8",
    ".complex16u": "cu8",
    ".f32": "float32",
    **{f".{name}": name for name in ("cf32", "fc32", "cs16", "sc16", "ci16", "cs8", "sc8", "cu8")},
}
_GQRX_NAME = re.compile(r"gqrx_\d+_\d+_\d+_(\d+)_fc\.raw")


def is_binary(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix == ".dat":  # a name used for text and for raw samples alike
        return _looks_raw(path)
    return suffix in _READERS or suffix in _RAW_TYPES


def _looks_raw(path: Path) -> bool:
    """Raw samples can be all printable, but then every other byte, the high one, hardly changes."""
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        return False
    halves = head[::2], head[1::2]
    if min(head) < 9 or any(max(half, default=0) < 16 for half in halves):
        return True
    text = head.decode("latin-1")
    numbers = sum(character in "0123456789+-.,;eE \t\r\n" for character in text)
    is_numbers = numbers > len(text) / 2 and len(text.splitlines()) > 2
    return not is_numbers and min(len(set(half)) for half in halves) <= 16


def open_capture(path: Path, dtype: str | None = None, words: Words | None = None) -> Capture:
    """Stating a dtype makes any file without a header of its own raw binary, unless it is 'hex'.

    `words` are the receiver's, which raw samples are taken to be unless the file shows otherwise.
    """
    suffix = path.suffix.lower()
    with blame(path):
        check_size(path, MAX_CAPTURE_BYTES)
        if suffix in _READERS:
            return _READERS[suffix](path)
        with path.open("rb") as file:
            head = file.read(signatures.HEAD_BYTES)
        signatures.refuse_foreign(head)
        if wav.is_wav(head) or head.startswith(b"\x93NUMPY"):
            capture = binary.read_wav(path) if wav.is_wav(head) else binary.read_npy(path)
            return capture.with_note(f"It was read as its header says, as {capture.format}.")
        if dtype == columns.HEXADECIMAL or not (dtype or is_binary(path)):
            return columns.read_columns(path, is_hexadecimal=bool(dtype))
        return binary.read_raw(path, dtype) if dtype else _read_untyped(path, head, words)


def _read_untyped(path: Path, head: bytes, words: Words | None) -> Capture:
    """Raw samples, of the type that the file's name or else its contents show."""
    if gqrx := _GQRX_NAME.fullmatch(path.name):
        return replace(binary.read_raw(path, "cf32"), sample_rate_hz=float(gqrx[1]))
    if re.fullmatch(rb"[ -~\t\r\n]{64,}", head) and not _looks_raw(path):
        return columns.read_columns(path).with_note("It was read as text, whatever its name.")
    are_floats = signatures.are_floats(head)
    if named := _RAW_TYPES.get(path.suffix.lower()):
        capture = binary.read_raw(path, named)
        if are_floats not in (None, "float" in capture.value_type):
            raise InputError(
                f"its name says {capture.value_type}, but it holds "
                f"{'floats' if are_floats else 'integers'}. State --dtype."
            )
        return capture
    dtype = "float32" if are_floats else "uint16"
    if words and words.is_complex:
        dtype = "cf32" if are_floats else signatures.byte_type(head) or "int16"
    elif words and words.bits == 32:  # whose spare bits may make them look like anything
        dtype = "uint32"
    note = f"Raw samples were read as little-endian {dtype}. State --dtype if they are not."
    return binary.read_raw(path, dtype).with_note(note)
