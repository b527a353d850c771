"""The values that can be replaced in flight, and the record that carries them up."""

import math
import struct
import zlib
from dataclasses import dataclass
from typing import Self

from nullform.errors import InputError

ROTATION_FRAC_BITS = 30
RECORD_FORMAT = 1
RECORD_BYTES = 16
NORM_TOLERANCE = 2**31
"""Rounding cos ψ and sin ψ moves C² + Z² from 2^60 by at most √2 · 2^30."""

_BODY = struct.Struct(">HHii")


def round_half_away(value: float) -> int:
    return int(math.copysign(math.floor(abs(value) + 0.5), value))


@dataclass(frozen=True)
class Calibration:
    """cos ψ and sin ψ scaled by 2^30, and the DC offset in ADC counts."""

    cos_psi: int
    sin_psi: int
    dark_level: int

    @classmethod
    def from_psi(cls, psi_deg: float, dark_level: int = 0) -> Self:
        if not 0 <= dark_level <= 0xFFFF:
            raise InputError(f"a DC offset of {dark_level} is outside 0 to 65,535.")
        psi_rad, one = math.radians(math.fmod(psi_deg, 360)), 2**ROTATION_FRAC_BITS
        cos_psi, sin_psi = (round_half_away(one * part(psi_rad)) for part in (math.cos, math.sin))
        return cls(cos_psi, sin_psi, dark_level)

    @classmethod
    def from_record(cls, record: bytes) -> Self:
        """The calibration in an uplink record. Refuses what the generated C refuses."""
        if len(record) != RECORD_BYTES:
            raise InputError(f"a calibration record has {RECORD_BYTES} bytes, not {len(record)}.")
        version, dark_level, cos_psi, sin_psi = _BODY.unpack(record[: _BODY.size])
        if seal(record[: _BODY.size]) != record:
            raise InputError("the calibration record is damaged: its CRC does not match.")
        if version != RECORD_FORMAT:
            raise InputError(f"the record has format {version}; this reads {RECORD_FORMAT}.")
        if abs(cos_psi**2 + sin_psi**2 - 4**ROTATION_FRAC_BITS) > NORM_TOLERANCE:
            raise InputError("the record's cosine and sine do not belong to one angle.")
        return cls(cos_psi, sin_psi, dark_level)

    @property
    def psi_deg(self) -> float:
        return math.degrees(math.atan2(self.sin_psi, self.cos_psi))

    def record(self) -> bytes:
        """The 16 bytes to uplink, big-endian: format, DC offset, cosine, sine, CRC-32."""
        return seal(_BODY.pack(RECORD_FORMAT, self.dark_level, self.cos_psi, self.sin_psi))


def seal(body: bytes) -> bytes:
    return body + zlib.crc32(body).to_bytes(4)
