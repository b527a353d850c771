"""A machine word as an expression of the inputs. Equal expressions are the same object."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias
from weakref import WeakValueDictionary

from nullform_codegen.prover.operations import Operation
from nullform_codegen.prover.workspace import cached


@dataclass(frozen=True)
class Input:
    """A word that may have any of these values. A negative one is in two's complement."""

    name: str
    bits: int
    values: range


@dataclass(frozen=True, eq=False)
class Term:
    operation: Operation
    operands: tuple["Word", ...]

    @property
    def bits(self) -> int:
        return self.operation.bits

    @cached_property
    def is_condition(self) -> bool:
        name = self.operation.name
        if name == "CHOICE":
            return self.bits == 8 and all(map(is_condition, self.operands[1:]))
        if name.startswith("BOOL_"):
            return all(map(is_condition, self.operands))
        return name in _CONDITIONS

    @cached_property
    def ones(self) -> int:
        """The bits that may be 1. A compiler may load several members as one word, and mask it."""
        (name, bits, operand_bits), last = self.operation, self.operands[-1]
        a, b = (_ones_of(word, operand_bits) for word in (self.operands[0], last))
        if name in ("ZEXT", "AND") or (name == "LEFT" and isinstance(last, int)):
            return int(self.operation.on(*(a, b)[: len(self.operands)]))
        return a | b if name == "ADD" and not a & b else (1 << bits) - 1


Word: TypeAlias = Term | Input | int
_TERMS: WeakValueDictionary[object, Term] = WeakValueDictionary()
COMPARISONS = ("EQUAL", "NOTEQUAL", "LESS", "LESSEQUAL", "SLESS", "SLESSEQUAL")
_CONDITIONS = (*COMPARISONS, "CARRY", "SCARRY", "SBORROW")
_COMMUTATIVE = ("ADD", "AND", "OR", "XOR", "EQUAL", "NOTEQUAL")
_ZERO_CHANGES_NOTHING = ("ADD", "SUB", "OR", "XOR", "LEFT", "RIGHT", "SRIGHT", "BOOL_OR")


def any_word(name: str, bits: int) -> Input:
    return Input(name, bits, range(2**bits))


def apply(operation: Operation, *operands: Word) -> Word:
    name, (first, *rest) = operation.name, operands
    if all(isinstance(each, int) for each in operands):
        return int(operation.on(*operands))
    if name in _COMMUTATIVE and isinstance(first, int):  # a constant goes last
        return apply(operation, rest[0], first)
    if name == "COPY" or (name in _ZERO_CHANGES_NOTHING and rest[0] == 0):
        return first
    if name == "CHOICE" and (isinstance(first, int) or rest[0] == rest[1]):
        return rest[0] if first else rest[1]
    if name in ("BOOL_AND", "BOOL_OR") and (constants := {0, 1} & set(operands)):
        (other,) = set(operands) - constants
        if is_condition(other):
            return other if constants == {int(name == "BOOL_AND")} else constants.pop()
    if name in ("SUB", "XOR") and first == rest[0]:
        return 0
    term = _TERMS.setdefault((operation, operands), Term(operation, operands))
    return term if term.ones else 0


def is_condition(word: Word) -> bool:
    """Whether it is always 0 or 1, by its form."""
    if isinstance(word, Term):
        return word.is_condition
    return word in (0, 1) if isinstance(word, int) else word.values == range(2)


def _ones_of(word: Word, bits: int) -> int:
    if isinstance(word, Term):
        return word.ones
    return word if isinstance(word, int) else (1 << bits) - 1


def binary(name: str, bits: int, a: Word, b: Word) -> Word:
    return apply(Operation(name, bits, bits), a, b)


def in_fields(name: str, bits: int, *cuts: int) -> Word:
    """Any word, as the sum of its fields between these bits."""
    word: Word = 0
    for low, high in pairwise(sorted({0, *cuts, bits})):
        field = Input(f"{name}, bits {low} to {high - 1}", bits, range(2 ** (high - low)))
        word = binary("ADD", bits, binary("LEFT", bits, field, low), word)
    return word


def choice(bits: int, condition: Word, if_true: Word, if_false: Word) -> Word:
    return apply(Operation("CHOICE", bits, bits), condition, if_true, if_false)


def parts_of(*words: Word, leaves: Container[Word] = ()) -> Iterator[Term | Input]:
    """Each term and input in these words, once, and after its own operands."""
    seen: set[Word] = set()
    stack = [(word, False) for word in words]
    while stack:
        word, is_ready = stack.pop()
        if isinstance(word, int) or (word in seen and not is_ready):
            continue
        seen.add(word)
        if is_ready or isinstance(word, Input) or word in leaves:
            yield word
        else:
            stack += [(word, True), *((operand, False) for operand in word.operands)]


@cached
def _in_order(*words: Word) -> list[Term | Input]:
    return list(parts_of(*words))


def evaluated(words: list[Word], inputs: Mapping[Input, int]) -> list[int]:
    """An input that is not given has its lowest value."""
    known: dict[Word, int] = {}

    def value_of(word: Word) -> int:
        return word if isinstance(word, int) else known[word]

    for part in _in_order(*words):
        if isinstance(part, Input):
            known[part] = inputs.get(part, part.values[0]) % 2**part.bits
        else:
            known[part] = int(part.operation.on(*map(value_of, part.operands)))
    return [value_of(word) for word in words]
