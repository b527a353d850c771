"""An argument's address is a constant to the prover, but the result must not depend on which.

So only its alignment, and its distance from other addresses in that argument, can be known.
"""

from typing import Self

from nullform_codegen.prover import terms
from nullform_codegen.prover.operations import Operation
from nullform_codegen.prover.terms import Term, Word, any_word

_ALIGNMENT_BITS = 2
_LOW = 2**_ALIGNMENT_BITS - 1
_SIGNS = {"COPY": (1,), "ADD": (1, 1), "SUB": (1, -1), "2COMP": (-1,), "NEGATE": (-1,)}


class Address(int):
    """It is a constant, plus so many times the address of one argument."""

    argument: int
    times: int

    def __new__(cls, value: int, argument: int, times: int = 1) -> Self:
        self = super().__new__(cls, value)
        self.argument, self.times = argument, times
        return self


def may_be_address(word: Word) -> bool:
    if isinstance(word, Term) and word.operation.name == "CHOICE":
        return any(map(may_be_address, word.operands[1:]))
    return isinstance(word, Address)


def apply_to_address(operation: Operation, *operands: Word) -> Word:
    """Where the result depends on where the argument lies, the address is taken for any word."""
    addresses = [each for each in operands if isinstance(each, Address)]
    constants = [each for each in operands if type(each) is int]
    name, argument = operation.name, addresses[0].argument
    if len(addresses + constants) == len(operands) and addresses[-1].argument == argument:
        value = int(operation.on(*operands))
        times = [each.times if isinstance(each, Address) else 0 for each in operands]
        if name in _SIGNS:
            total = sum(sign * each for sign, each in zip(_SIGNS[name], times, strict=True))
            return Address(value, argument, total) if total else value
        if name in ("EQUAL", "NOTEQUAL", "LESS", "LESSEQUAL"):
            if not any(constants) and set(times) <= {0, 1}:  # no argument lies at 0
                return value
        elif constants:
            mask = constants[0]
            if name == "AND" and mask <= _LOW:
                return value
            if name == "LEFT" and times[0] and mask >= 32 - _ALIGNMENT_BITS:
                return value
            if (name, mask | _LOW) in (("OR", _LOW), ("AND", 2**32 - 1)):
                return Address(value, argument, sum(times))
    unknown = (any_word(f"address {x:#x}", 32) if isinstance(x, Address) else x for x in operands)
    return terms.apply(operation, *unknown)
