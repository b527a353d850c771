"""From the four states' complex sums to E1 + jE2, as a noiseless square-law receiver gives it."""

from typing import NamedTuple

import numpy as np

from nullform.arrays import ComplexArray
from nullform.receiver.calibration import ROTATION_FRAC_BITS, Calibration
from nullform.receiver.iq.constants import LARGEST_SUM
from nullform.receiver.iq.plan import RATIO_BITS, IqPlan
from nullform.receiver.plan import Flag

GIVEN_FLAGS = Flag.NO_BEACON | Flag.CLIPPED | Flag.OVERRUN
"""An output takes these flags from its sums."""


class Sums(NamedTuple):
    """trx_sums_t, less its count."""

    i: tuple[int, ...]
    q: tuple[int, ...]
    frequency_centihz: int
    cn0_centidb: int
    flags: int


def exact_outputs(modulator: str, means: ComplexArray) -> ComplexArray:
    """E1 + jE2 at ψ = 0, or zero with no signal. The states lie along the last axis."""
    s = means.mean(axis=-1)
    x, y = ((means[..., state] - means[..., state + 2]) / 2 for state in (0, 1))
    if modulator == "biphase":
        numerator = (x * s.conj()).real - 1j * (y * s.conj()).real
        power = abs(s) ** 2 + (abs(x) ** 2 + abs(y) ** 2) / 2
    else:
        d = (x - 1j * y) / 2
        numerator, power = d * s.conj(), abs(s) ** 2 + abs(d) ** 2
    return np.asarray(2 * numerator / np.where(power > 0, power, np.inf))


def output_of_sums(
    plan: IqPlan, sums: Sums, calibration: Calibration, steps: int = 0
) -> tuple[int, int, int, int]:
    """e1, e2, level and flags, behind so many steps of attenuation.

    It is `exact_outputs` cut to RATIO_BITS, then turned by ψ.
    """
    i, q = ([min(max(each, -LARGEST_SUM), LARGEST_SUM) for each in part] for part in sums[:2])
    if plan.coherent.carrier.inverted:
        q = [-each for each in q]
    s_i, s_q = sum(i), sum(q)
    x_i, x_q, y_i, y_q = i[0] - i[2], q[0] - q[2], i[1] - i[3], q[1] - q[3]
    if plan.settings.modulator == "biphase":
        numerators = 4 * (x_i * s_i + x_q * s_q), -4 * (y_i * s_i + y_q * s_q)
        power = s_i**2 + s_q**2 + 2 * (x_i**2 + x_q**2 + y_i**2 + y_q**2)
    else:
        d_i, d_q = x_i + y_q, x_q - y_i
        numerators = 2 * (d_i * s_i + d_q * s_q), 2 * (d_q * s_i - d_i * s_q)
        power = s_i**2 + s_q**2 + d_i**2 + d_q**2

    divisor, flags = plan.coherent.level_divisor, sums.flags & GIVEN_FLAGS.value
    level = 0 if flags & Flag.NO_BEACON else (max(s_i, 0) + divisor // 2) // divisor
    if flags & Flag.NO_BEACON or power == 0 or level < plan.threshold_at(steps):
        cause = sums.flags & Flag.INCONSISTENT.value
        return 0, 0, level, flags | Flag.NO_BEACON.value | cause

    real, imag = (
        _signed_like(numerator, (abs(numerator) << RATIO_BITS) // power) for numerator in numerators
    )
    c, z = calibration.cos_psi, calibration.sin_psi
    bits, limit = RATIO_BITS + ROTATION_FRAC_BITS - plan.frac_bits, plan.output_one - 1
    e1, e2 = (
        _signed_like(value, (abs(value) + (1 << (bits - 1))) >> bits)
        for value in (c * real - z * imag, z * real + c * imag)
    )
    if max(abs(e1), abs(e2)) > limit:
        flags |= Flag.LIMITED.value
    e1, e2 = (min(max(each, -limit), limit) for each in (e1, e2))
    if calibration.correction:
        pair, is_limited = calibration.correction.apply(np.array([e1, e2]), plan.frac_bits)
        e1, e2 = pair.tolist()
        flags |= Flag.LIMITED.value if is_limited else 0
    return e1, e2, level, flags


def _signed_like(value: int, size: int) -> int:
    return -size if value < 0 else size
