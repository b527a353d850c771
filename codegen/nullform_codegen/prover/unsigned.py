"""Unknown words that act as Python's integers do, so that plain logic can be a specification."""

from dataclasses import dataclass
from typing import Any

from nullform_codegen.prover import terms
from nullform_codegen.prover.operations import Operation
from nullform_codegen.prover.terms import Word

_WORD = 2**32


@dataclass(frozen=True, eq=False)
class Condition:
    word: Word

    def choose(self, if_true: Any, if_false: Any) -> "Condition | Unsigned":
        if isinstance(if_true, bool | Condition):
            return Condition(terms.choice(8, self.word, word_of(if_true), word_of(if_false)))
        word = terms.choice(32, self.word, _congruent(if_true), _congruent(if_false))
        return Unsigned(word, _is_reduced(if_true) and _is_reduced(if_false))

    def __and__(self, other: "Condition | bool") -> "Condition":
        return Condition(terms.binary("BOOL_AND", 8, self.word, word_of(other)))

    def __or__(self, other: "Condition | bool") -> "Condition":
        return Condition(terms.binary("BOOL_OR", 8, self.word, word_of(other)))

    def __xor__(self, other: "Condition | bool") -> "Condition":
        return Condition(terms.binary("BOOL_XOR", 8, self.word, word_of(other)))

    def __bool__(self) -> bool:
        raise TypeError("a specification may not branch on an unknown word")

    __rand__, __ror__ = __and__, __or__


@dataclass(frozen=True, eq=False)
class Unsigned:
    word: Word
    is_reduced: bool = True
    """If not, the integer equals the word only modulo 2^32, and cannot be compared or divided."""

    def __add__(self, other: "Unsigned | int") -> "Unsigned":
        return Unsigned(terms.binary("ADD", 32, self.word, _congruent(other)), False)

    def __sub__(self, other: "Unsigned | int") -> "Unsigned":
        return Unsigned(terms.binary("SUB", 32, self.word, _congruent(other)), False)

    def __rsub__(self, other: int) -> "Unsigned":
        return Unsigned(other % _WORD) - self

    def __neg__(self) -> "Unsigned":
        return 0 - self

    def __mul__(self, factor: int) -> "Unsigned":
        return Unsigned(terms.binary("MULT", 32, self.word, factor), False)

    def __floordiv__(self, divisor: int) -> "Unsigned":
        assert divisor.bit_count() == 1
        return Unsigned(terms.binary("RIGHT", 32, word_of(self), divisor.bit_length() - 1))

    def __mod__(self, modulus: int) -> "Unsigned":
        assert modulus == _WORD
        return Unsigned(self.word)

    def __lt__(self, other: "Unsigned | int") -> Condition:
        return _compared("LESS", self, other)

    def __gt__(self, other: "Unsigned | int") -> Condition:
        return _compared("LESS", other, self)

    def __le__(self, other: "Unsigned | int") -> Condition:
        return _compared("LESSEQUAL", self, other)

    def __ge__(self, other: "Unsigned | int") -> Condition:
        return _compared("LESSEQUAL", other, self)

    def __eq__(self, other: "Unsigned | int") -> Condition:  # type: ignore[override]
        return _compared("EQUAL", self, other)

    def __ne__(self, other: "Unsigned | int") -> Condition:  # type: ignore[override]
        return _compared("NOTEQUAL", self, other)

    __radd__, __rmul__ = __add__, __mul__


def word_of(value: Unsigned | Condition | int) -> Word:
    if not isinstance(value, Condition) and not _is_reduced(value):
        raise TypeError("a specification must reduce this value modulo 2^32 first")
    return int(value) if isinstance(value, int) else value.word


def _is_reduced(value: Unsigned | int) -> bool:
    return 0 <= value < _WORD if isinstance(value, int) else value.is_reduced


def _congruent(value: Unsigned | int) -> Word:
    return value % _WORD if isinstance(value, int) else value.word


def _compared(name: str, a: Unsigned | int, b: Unsigned | int) -> Condition:
    return Condition(terms.apply(Operation(name, 8, 32), word_of(a), word_of(b)))
