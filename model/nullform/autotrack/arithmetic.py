"""The autotrack's arithmetic. Sums and scaled values stop at 2^30, and phases wrap at 2^32."""

from nullform.arrays import to_signed
from nullform.autotrack.constants import ONE, Gain

TURN, UNIT_BITS = 2**32, 15


def limited(value: int, top: int) -> int:
    return top if value > top else max(value, -top)


def saturated(value: int) -> int:
    """A sum or a difference wraps to 32 bits as in the C, and is then held within ±ONE."""
    if -ONE <= value < ONE:
        return value
    return max(min(to_signed(value), ONE - 1), -ONE)


def product(a: int, b: int, bits: int) -> int:
    return (a * b + (1 << bits >> 1)) >> bits


def scaled(value: int, gain: Gain) -> int:
    return product(limited(value, gain.top) if gain.top else value, gain.factor, gain.bits)


def quotient(a: int, b: int) -> int:
    """As C's, toward zero. The divisor is positive."""
    return -(-a // b) if a < 0 else a // b


def sine(phase: int) -> int:
    """The result is in Q15, and within 5 counts of the true sine."""
    x = phase % 2**31 >> 15
    x = min(x, 2**16 - x)
    square = x * x >> 15
    size = x * (51_456 - (square * (21_041 - (square * 2355 >> 15)) >> 15)) >> 15
    return size if phase % TURN < 2**31 else -size


def phasor(phase: int) -> tuple[int, int]:
    return sine(phase + TURN // 4), sine(phase)


def out_and_back(output: int, half_outputs: int, turn_outputs: int) -> int:
    """The phase in this output of a circling that turns back after `half_outputs`."""
    halves = 2 * half_outputs - abs(abs(2 * output + 1) - 2 * half_outputs)
    return halves * (2**31 // turn_outputs) % TURN


def logarithm(counts: int) -> int:
    """To base 2, in Q16 and within 0.01."""
    octave = max(counts.bit_length() - 1, 0)
    fraction = (counts << 31 - octave >> 15) % 2**16
    return (octave << 16) + fraction + ((fraction * (2**16 - fraction) >> 16) * 22_700 >> 16)
