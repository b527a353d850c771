"""A WAV file's header, held against the file's size.

scipy trusts the header's sizes, which a recorder that stops short has not filled in.
"""

import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from nullform.errors import InputError

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {(_PCM, 1): "u1", (_PCM, 2): "i2", (_PCM, 4): "i4", (_FLOAT, 4): "f4", (_FLOAT, 8): "f8"}
_UNKNOWN_SIZES = (range(0x7FFF_0000, 0x8000_0001), range(0xFFFF_0000, 2**32))
"""A recorder writes one of these, or 0, until it knows the size."""
_MAX_CHUNKS = 1000


class Wav(NamedTuple):
    dtype: np.dtype
    channels: int
    rate_hz: float
    start: int
    size: int
    notes: tuple[str, ...]


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_header(path: Path) -> Wav:
    with path.open("rb") as file:
        if not is_wav(head := file.read(12)):
            raise InputError(
                "it is cut off, or not WAV. If it is raw, name it .raw and state --dtype."
            )
        order = ">" if head.startswith(b"RIFX") else "<"
        try:
            chunks, stated = _chunks_before_data(file, order)
            dtype, channels, rate_hz = _format(chunks[b"fmt "], order)
            if b"ds64" in chunks:
                stated = struct.unpack_from("<Q", chunks[b"ds64"], 8)[0]
        except (KeyError, struct.error):
            raise InputError("its WAV header is cut off or damaged.") from None
        start, end = file.tell(), path.stat().st_size
        # A size is counted in 32 bits, so one of over 4 GB may have wrapped.
        for size in range(stated, end - start + 1, 2**32):
            if _are_chunks(file, start + size, end, order):
                return Wav(dtype, channels, rate_hz, start, size, ())
    if stated > end - start and not any(stated in sizes for sizes in _UNKNOWN_SIZES):
        raise InputError(
            f"it is cut off: its header counts {stated:,} bytes of samples, and it has "
            f"{end - start:,}."
        )
    size = end - start - (end - start) % (dtype.itemsize * channels)
    note = (
        f"Its header counts {stated:,} bytes of samples, as when a recorder stops short, and it "
        f"has {size:,}. They were all read."
    )
    return Wav(dtype, channels, rate_hz, start, size, (note,))


def _chunks_before_data(file: BinaryIO, order: str) -> tuple[dict[bytes, bytes], int]:
    """The start of each chunk by its name, and the size of the data, at which the file is left."""
    chunks: dict[bytes, bytes] = {}
    for _ in range(_MAX_CHUNKS):
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        if name == b"data":
            return chunks, size
        after = file.tell() + size + size % 2
        chunks[name] = file.read(min(size, 40))
        file.seek(after)
    raise KeyError(b"data")


def _format(chunk: bytes, order: str) -> tuple[np.dtype, int, float]:
    coding, channels, rate_hz, _, row_bytes, bits = struct.unpack_from(f"{order}HHIIHH", chunk)
    if coding == _EXTENSIBLE:
        coding = struct.unpack_from(f"{order}I", chunk, 24)[0]
    width = -(-bits // 8)
    if (coding, width) not in _TYPES:
        kind = f"{bits}-bit" if coding in (_PCM, _FLOAT) else "compressed"
        raise InputError(f"{kind} WAV is not read. Save it as 8, 16 or 32-bit PCM, or as floats.")
    if not channels or row_bytes != channels * width:
        raise InputError("its WAV header is damaged: the channels and widths do not agree.")
    return np.dtype(order + _TYPES[coding, width]), channels, float(rate_hz)


def _are_chunks(file: BinaryIO, start: int, end: int, order: str) -> bool:
    """Whether all that lies from here to the end is whole chunks, such as a recorder's remarks."""
    for _ in range(_MAX_CHUNKS):
        start += start % 2
        if start >= end:
            return start <= end + 1
        file.seek(start)
        head = file.read(8)
        if len(head) < 8 or not head[:4].rstrip().isalnum():
            return False
        start += 8 + struct.unpack(f"{order}I", head[4:])[0]
    return False
