"""The values that can be replaced in flight, and the record that carries them up."""

import math
import struct
import zlib
from dataclasses import astuple, dataclass, replace
from typing import Self

import numpy as np

from nullform.arrays import BoolArray, ComplexArray, FloatArray, IntArray, to_signed
from nullform.errors import InputError

ROTATION_FRAC_BITS = 30
RECORD_FORMAT, FULL_RECORD_FORMAT = 1, 2
RECORD_BYTES, FULL_RECORD_BYTES = 16, 40
NORM_TOLERANCE = 2**31
"""Rounding cos ψ and sin ψ moves C² + Z² from 2^60 by at most √2 · 2^30."""

_BODY = struct.Struct(">HHii")
_CORRECTION = struct.Struct(">6i")
_FORMATS = {RECORD_BYTES: RECORD_FORMAT, FULL_RECORD_BYTES: FULL_RECORD_FORMAT}
CORRECTION_FRAC_BITS = 28
_ONE = 1 << CORRECTION_FRAC_BITS


def round_half_away(value: float) -> int:
    return int(math.copysign(math.floor(abs(value) + 0.5), value))


@dataclass(frozen=True)
class Correction:
    """All are in Q28, so each lies within ±8. The default changes nothing."""

    offset_1: int = 0
    offset_2: int = 0
    m11: int = _ONE
    m12: int = 0
    m21: int = 0
    m22: int = _ONE

    @classmethod
    def of(cls, matrix: FloatArray, offset: complex) -> Self:
        """The correction that gives matrix · (E1, E2) − offset, where full scale is 1."""
        terms = np.rint(_ONE * np.array([offset.real, offset.imag, *np.ravel(matrix)]))
        if not np.all(abs(terms) < 2**31):
            raise InputError("a correction's offsets and gains must lie within ±8.")
        return cls(*map(int, terms))

    @property
    def matrix(self) -> FloatArray:
        return np.asarray(np.array([[self.m11, self.m12], [self.m21, self.m22]]) / _ONE)

    @property
    def offset(self) -> complex:
        return complex(self.offset_1, self.offset_2) / _ONE

    @property
    def turn_deg(self) -> float:
        """The part of the matrix that a change in ψ could have done."""
        return float(np.degrees(np.arctan2(self.m21 - self.m12, self.m11 + self.m22)))

    @property
    def is_mirror(self) -> bool:
        """Whether it would mirror or blind an axis, so that no loop could hold."""
        return self.m11 * self.m22 <= self.m12 * self.m21

    def undone(self, outputs: ComplexArray) -> ComplexArray:
        """The E1 + jE2 that it turns into these."""
        shifted = outputs + self.offset
        e1, e2 = np.linalg.solve(self.matrix, [shifted.real, shifted.imag])
        return np.asarray(e1 + 1j * e2)

    def apply(self, outputs: IntArray, frac_bits: int) -> tuple[IntArray, BoolArray]:
        """The one right answer for rows of e1 and e2, and whether each row was limited."""
        terms = np.array(astuple(self), np.int64)
        scaled = outputs @ terms[2:].reshape(2, 2).T - (terms[:2] << frac_bits)
        rounded = np.sign(scaled) * ((abs(scaled) + _ONE // 2) >> CORRECTION_FRAC_BITS)
        limit = 2**frac_bits - 1
        return rounded.clip(-limit, limit), np.asarray((abs(rounded) > limit).any(axis=-1))


@dataclass(frozen=True)
class Calibration:
    """cos ψ and sin ψ scaled by 2^30, the DC offset in ADC counts, and any correction.

    A receiver with a stored noise floor keeps that in the DC offset's place.
    """

    cos_psi: int
    sin_psi: int
    dark_level: int
    correction: Correction | None = None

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
        if len(record) not in _FORMATS:
            raise InputError(
                f"a calibration record has {RECORD_BYTES} or {FULL_RECORD_BYTES} bytes, not "
                f"{len(record)}."
            )
        version, dark_level, cos_psi, sin_psi = _BODY.unpack_from(record)
        if seal(record[:-4]) != record:
            raise InputError("the calibration record is damaged: its CRC does not match.")
        if version != _FORMATS[len(record)]:
            raise InputError(
                f"the record has format {version}, but one of {len(record)} bytes must have "
                f"format {_FORMATS[len(record)]}."
            )
        if abs(cos_psi**2 + sin_psi**2 - 4**ROTATION_FRAC_BITS) > NORM_TOLERANCE:
            raise InputError("the record's cosine and sine do not belong to one angle.")
        if version == RECORD_FORMAT:
            return cls(cos_psi, sin_psi, dark_level)
        correction = Correction(*_CORRECTION.unpack_from(record, _BODY.size))
        if correction.is_mirror:
            raise InputError("the record's matrix would mirror or blind an axis.")
        return cls(cos_psi, sin_psi, dark_level, correction)

    @property
    def psi_deg(self) -> float:
        return math.degrees(math.atan2(self.sin_psi, self.cos_psi))

    def turned(self, cos_turn: int, sin_turn: int) -> Self | None:
        """As trx_turn_psi, which brings the length back to 1 by Newton's method, or refuses."""
        cos, sin = self.cos_psi, self.sin_psi
        turned = cos * cos_turn - sin * sin_turn, sin * cos_turn + cos * sin_turn
        cos, sin = (to_signed(each >> ROTATION_FRAC_BITS) for each in turned)
        for _ in range(3):
            shortfall = to_signed(2**60 - cos**2 - sin**2 >> 29)
            cos, sin = (to_signed(part + (part * shortfall + 2**31 >> 32)) for part in (cos, sin))
        is_rotation = abs(cos**2 + sin**2 - 2**60) <= NORM_TOLERANCE
        return replace(self, cos_psi=cos, sin_psi=sin) if is_rotation else None

    def record(self) -> bytes:
        """The bytes to uplink, big-endian: format, DC offset, cosine, sine, correction, CRC-32."""
        fields = self.dark_level, self.cos_psi, self.sin_psi
        if self.correction is None:
            return seal(_BODY.pack(RECORD_FORMAT, *fields))
        terms = _CORRECTION.pack(*astuple(self.correction))
        return seal(_BODY.pack(FULL_RECORD_FORMAT, *fields) + terms)


def floor_centidb(level: float) -> int:
    """The stored floor for outputs that have this level off the source, with no attenuation."""
    return min(max(round(1000 * math.log10(max(level, 1))), 1), 0xFFFF)


def seal(body: bytes) -> bytes:
    return body + zlib.crc32(body).to_bytes(4)
