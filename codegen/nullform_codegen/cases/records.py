"""Calibration records to offer a receiver."""

import math
import struct

from nullform.receiver.calibration import NORM_TOLERANCE, RECORD_BYTES, Calibration, seal
from nullform.receiver.plan import ReceiverPlan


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
