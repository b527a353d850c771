"""What each operation of Ghidra's p-code gives, on unsigned integers or on arrays of uint64."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    name: str
    bits: int
    """The width of its result."""
    operand_bits: int
    """The width of its first operand."""

    def on(self, *operands: Any) -> Any:
        sign_bit = 1 << (self.operand_bits - 1)
        return _RESULTS[self.name](sign_bit, *operands) & ((1 << self.bits) - 1)


def _is_negative(sign_bit: int, value: Any) -> Any:
    return (value & sign_bit) != 0


def _minimum(a: Any, b: Any) -> Any:
    return min(a, b) if isinstance(a, int) else np.minimum(a, b)


def _signed_right(sign_bit: int, a: Any, b: Any) -> Any:
    shift = _minimum(b, sign_bit.bit_length() - 1)
    return ((a ^ sign_bit) >> shift) - (sign_bit >> shift)


def _leading_zeros(sign_bit: int, a: Any) -> Any:
    return sum(a < (1 << bit) for bit in range(sign_bit.bit_length()))


_RESULTS: dict[str, Callable[..., Any]] = {
    "COPY": lambda _, a: a,
    "ZEXT": lambda _, a: a,
    "SEXT": lambda sign, a: (a ^ sign) - sign,
    "SUBPIECE": lambda _, a, b: a >> (8 * b),
    "ADD": lambda _, a, b: a + b,
    "SUB": lambda _, a, b: a - b,
    "2COMP": lambda _, a: 0 - a,
    "MULT": lambda _, a, b: a * b,
    "DIV": lambda _, a, b: a // (b + (b == 0)) * (b != 0),
    "AND": lambda _, a, b: a & b,
    "OR": lambda _, a, b: a | b,
    "XOR": lambda _, a, b: a ^ b,
    "NEGATE": lambda _, a: ~a,
    "LEFT": lambda _, a, b: a << _minimum(b, 64),
    "RIGHT": lambda _, a, b: a >> _minimum(b, 64),
    "SRIGHT": _signed_right,
    "LZCOUNT": _leading_zeros,
    "EQUAL": lambda _, a, b: a == b,
    "NOTEQUAL": lambda _, a, b: a != b,
    "LESS": lambda _, a, b: a < b,
    "LESSEQUAL": lambda _, a, b: a <= b,
    "SLESS": lambda sign, a, b: (a ^ sign) < (b ^ sign),
    "SLESSEQUAL": lambda sign, a, b: (a ^ sign) <= (b ^ sign),
    "CARRY": lambda sign, a, b: ((a + b) & (2 * sign - 1)) < a,
    "SCARRY": lambda sign, a, b: _is_negative(sign, ((a + b) ^ a) & ((a + b) ^ b)),
    "SBORROW": lambda sign, a, b: _is_negative(sign, (a ^ b) & (a ^ (a - b))),
    "BOOL_NEGATE": lambda _, a: a ^ 1,
    "BOOL_AND": lambda _, a, b: a & b,
    "BOOL_OR": lambda _, a, b: a | b,
    "BOOL_XOR": lambda _, a, b: a ^ b,
    # P-code lacks these three.
    "SATURATING_ADD": lambda sign, a, b: _minimum(a + b, 2 * sign - 1),
    "SATURATING_SUB": lambda _, a, b: a - _minimum(a, b),
    "CHOICE": lambda _, condition, a, b: a if condition else b,
}
NAMES = frozenset(_RESULTS)
