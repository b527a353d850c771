"""Calibration records to offer a receiver, and the test cases of a full calibration."""

import itertools
import math
import struct
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nullform.arrays import IntArray
from nullform.receiver.calibration import (
    CORRECTION_FRAC_BITS,
    FULL_RECORD_BYTES,
    NORM_TOLERANCE,
    RECORD_BYTES,
    Calibration,
    Correction,
    seal,
)
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.stream_case import StreamCase

_ONE, _TOP, _BOTTOM = 2**CORRECTION_FRAC_BITS, 2**31 - 1, -(2**31)
_SAMPLE = Correction.of(np.array([[1.11, -0.07], [0.05, 0.93]]), 0.031 - 0.047j)
_EXTREMES = (
    Correction(_TOP, _BOTTOM, _TOP, _BOTTOM, _TOP, _TOP),
    Correction(_BOTTOM, _TOP, _BOTTOM, _TOP, _BOTTOM, _BOTTOM),
    Correction(0, 0, 1, 0, 0, 1),
    Correction(0, 0, 0, -_ONE, _ONE, 0),
    Correction(0, 0, _TOP - 1, _TOP, _TOP - 2, _TOP - 1),  # a determinant of 1
    Correction(0, 0, _TOP, _TOP - 1, _TOP - 1, _TOP - 2),  # and of −1
    Correction(0, 0, _ONE, _ONE, _ONE, _ONE),
    Correction(0, 0, _ONE, 0, 0, -_ONE),
)
_EDGE_SUMS = 12


class KnownCorrection(NamedTuple):
    """A self-test's record, a trx_sums_t as C, and the outputs that they give."""

    record: bytes
    sums: str
    e1: int
    e2: int


def with_sample_correction(calibration: Calibration) -> Calibration:
    return replace(calibration, correction=_SAMPLE)


def with_any_correction(
    plan: ReceiverPlan, calibration: Calibration, rng: np.random.Generator
) -> Calibration:
    """The calibration, with a correction that an antenna might need if the receiver takes one."""
    if not plan.has_correction:
        return calibration
    matrix, offset = np.eye(2) + rng.uniform(-0.4, 0.4, (2, 2)), complex(*rng.uniform(-0.2, 0.2, 2))
    return replace(calibration, correction=Correction.of(matrix, offset))


def corrections(case: StreamCase, sums: IntArray, psi_words: int, rng: np.random.Generator) -> Case:
    """`psi_words` of the stored calibration come before the correction."""
    plan, no_flags = case.plan, np.zeros(len(sums), np.int64)
    usual = case.calibration  # it has any noise floor, without which every output would be 0
    sample = with_sample_correction(usual)

    def show(count: int) -> None:
        case.read_calibration()
        case.demodulate(sums[:count], no_flags[:count])

    for record in _records(usual):
        case.calibrate(sample.record())
        case.calibrate(record)
        show(_EDGE_SUMS)
    for one in sums[:_EDGE_SUMS, None]:
        case.calibrate(usual.record())
        case.demodulate(one, no_flags[:1])
        for correction in _at_edges(case.last_outputs, plan.frac_bits):
            case.calibrate(replace(usual, correction=correction).record())
            case.demodulate(one, no_flags[:1])
    words = range(0, 32 * (psi_words + 7), 32)  # the correction's six, and the check word
    flips = [[bit] for bit in range(words.stop)]
    flips += [[one + 5, two + 5] for one, two in itertools.combinations(words, 2)]
    for bits in flips:
        calibration = Calibration.from_psi(rng.uniform(-180, 180), usual.dark_level)
        case.calibrate(with_any_correction(plan, calibration, rng).record())
        for bit in bits:
            case.damage_calibration(bit)
        show(1)
    case.calibrate(sample.record())
    show(len(sums))
    return case


def _records(usual: Calibration) -> list[bytes]:
    """Format 1, extreme and mirroring matrices, other formats, and damage to each byte."""
    good = replace(Calibration.from_psi(12.3), correction=Correction(1, 2, 3 << 26, 4, 5, 6 << 26))
    found = [Calibration.from_psi(-45.6).record(), good.record(), replace(good, sin_psi=0).record()]
    found += [replace(usual, correction=each).record() for each in _EXTREMES]
    found += [seal(version.to_bytes(2) + good.record()[2:-4]) for version in (0, 1, 3, 0x102)]
    for byte in range(FULL_RECORD_BYTES):
        one_bit = 1 << (8 * byte + byte % 8)
        found.append((int.from_bytes(good.record()) ^ one_bit).to_bytes(FULL_RECORD_BYTES))
    return found


def _at_edges(outputs: tuple[int, int], frac_bits: int) -> list[Correction]:
    """Corrections that put each output on both sides of its limits, and of a tie in rounding."""
    found, limit = [], 2**frac_bits - 1
    for e, offset, gain in zip(outputs, ("offset_1", "offset_2"), ("m11", "m22"), strict=True):
        for wanted in (limit, limit + 1, -limit, -limit - 1):
            found.append(Correction(**{offset: (e - wanted) << (CORRECTION_FRAC_BITS - frac_bits)}))
        if e % 2:  # it then has an inverse modulo 2^28
            for fraction in (_ONE // 2 - 1, _ONE // 2, _ONE // 2 + 1):
                found.append(Correction(**{gain: fraction * pow(e, -1, _ONE) % _ONE}))
    return found


def records(plan: ReceiverPlan) -> list[bytes]:
    """Records that are valid, damaged in each byte, of other formats, and no rotation."""
    one = 2**30
    good = Calibration.from_psi(-57.3, 0x1235 >> (16 - plan.words.field_bits)).record()
    found = [good]
    for byte in range(RECORD_BYTES):
        one_bit = 1 << (8 * byte + byte % 8)
        found.append((int.from_bytes(good) ^ one_bit).to_bytes(RECORD_BYTES))
    found += [seal(struct.pack(">HHii", version, 0, one, 0)) for version in (0, 2, 0x101)]
    edge = math.isqrt(NORM_TOLERANCE)
    pairs = [(one, edge), (one, edge + 1), (one + 1, 0), (one - 1, 0), (one - 2, edge)]
    pairs += [(one - 2, edge + 1), (0, 0), (-2 * one, -2 * one), (2 * one - 1, 0), (0, -one)]
    found += [Calibration(cos, sin, 3).record() for cos, sin in pairs]
    return found
