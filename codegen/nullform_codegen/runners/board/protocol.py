"""The harness for a user's board: its source, and the commands that it takes."""

import struct
from enum import IntEnum
from typing import NamedTuple, Self

from nullform_codegen.emit.c_syntax import aligned_defines
from nullform_codegen.emit.code import Code
from nullform_codegen.emit.render import rename, render
from nullform_codegen.runners.board import link
from nullform_codegen.runners.harness import harness_context

BUFFER_BYTES = 6144
WROTE_TO_SAMPLES = 2**31
"""This is added to the result of a trx_feed that changed its buffer."""
HASH_FACTORS = 0x9E3779B1, 0x85EBCA77


class BoardOp(IntEnum):
    """A board takes these besides the harness's own calls."""

    BYTES = 60
    """That many bytes follow, and become the first samples."""
    RECIPE = 61
    """Its terms follow. Its start is the next sample's position in it."""
    MAKE = 62
    TIMER = 63
    """It gives the tally of the calls of one function in which the counter rose, or else fell."""


class ReplyMode(IntEnum):
    """What becomes of a command's results."""

    HASHED = 0
    SHOWN = 64
    IGNORED = 128


class Tally(NamedTuple):
    """Of the sizes of the changes in the board's counter, as they are."""

    calls: int = 0
    total: int = 0
    least: int = 2**32
    most: int = 0
    highest_reading: int = 0
    overhead: int = 0
    """The change when nothing lies between two readings."""

    def joined(self, other: "Tally") -> "Tally":
        calls, total = self.calls + other.calls, self.total + other.total
        least = min(self.least, other.least if other.calls else self.least)
        return Tally(calls, total, least, *map(max, self[3:], other[3:]))


class Identity(NamedTuple):
    design_id: int
    is_tuned: bool
    state_bytes: int

    @classmethod
    def of(cls, reply: bytes) -> Self:
        design_id, is_tuned, state_bytes = struct.unpack_from(">3I", reply, 4)
        return cls(design_id, bool(is_tuned), state_bytes)


_TIMED = {
    "feed": ("size_t", "trx_t *rx, const trx_sample_t *samples, size_t n", "rx, samples, n"),
    "step": ("uint8_t", "trx_t *rx, trx_sample_t sample", "rx, sample"),
    "read": ("bool", "trx_t *rx, trx_output_t *out", "rx, out"),
    "take": ("bool", "trx_t *rx, trx_sums_t *sums", "rx, sums"),
    "demodulate": ("void", "trx_t *rx, const trx_sums_t *sums, trx_output_t *out", "rx, sums, out"),
    "resync": ("void", "trx_t *rx, uint32_t position", "rx, position"),
    "calibrate": ("bool", "trx_t *rx, const uint8_t *record", "rx, record"),
    "angles": ("bool", "const trx_output_t *out, int32_t *az, int32_t *el", "out, az, el"),
}
"""Each function's result, parameters and arguments."""


def timed_functions(code: Code) -> list[str]:
    return [name for name in _TIMED if f"{code.prefix}_{name}" in code.functions]


def harness_files(code: Code) -> dict[str, str]:
    """The folder harness/, by relative path."""
    prefix = code.prefix
    timed = {
        name: [rename(part, prefix) for part in _TIMED[name]] for name in timed_functions(code)
    }
    context = harness_context(code) | {
        "is_for_board": True,
        "timed": timed,
        "link": link,
        "crc_table": [_crc_of_nibble(nibble) for nibble in range(16)],
        "board_ops": list(BoardOp),
        "modes": list(ReplyMode),
        "buffer_bytes": BUFFER_BYTES,
        "wrote_to_samples": WROTE_TO_SAMPLES,
        "hash_factors": HASH_FACTORS,
    }
    templates = {
        "_harness.h": "board/harness.h.j2",
        "_harness.c": "board/harness.c.j2",
        "_harness_faults.c": "fault_injection.c.j2",
        "_harness.cmake": "board/harness.cmake.j2",
    }
    return {
        f"harness/{prefix}{name}": aligned_defines(render(f"harness/{template}", prefix, **context))
        for name, template in templates.items()
    }


def _crc_of_nibble(crc: int) -> int:
    for _ in range(4):
        crc = (crc >> 1) ^ (0xEDB88320 if crc & 1 else 0)
    return crc


def numbers(*values: int) -> bytes:
    """Unsigned 32-bit values, seven bits to a byte."""
    out = bytearray()
    for value in values:
        while value >= 128:
            out.append(value & 127 | 128)
            value >>= 7
        out.append(value)
    return bytes(out)
