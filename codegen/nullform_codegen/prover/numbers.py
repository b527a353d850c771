"""Integers that stand for every value at once, so that plain Python can be a specification."""

from dataclasses import dataclass

from nullform_codegen.prover.cases import ProofCase
from nullform_codegen.prover.formulas import (
    Formula,
    NotNegative,
    all_of,
    any_of,
    at_least,
    equal,
    negation,
)
from nullform_codegen.prover.polynomials import Polynomial, floor, polynomial


@dataclass(frozen=True)
class Truth:
    case: ProofCase
    formula: Formula

    def __bool__(self) -> bool:
        return self.case.decide(self.formula)

    def __or__(self, other: "Truth | bool") -> "Truth":
        return Truth(self.case, any_of(self.formula, _formula_of(other)))

    def __and__(self, other: "Truth | bool") -> "Truth":
        return Truth(self.case, all_of(self.formula, _formula_of(other)))

    def __mul__(self, factor: int) -> "Number | int":
        """An inequality is 0 or 1 as a floor, which needs no split."""
        if not isinstance(self.formula, NotNegative):
            return bool(self) * factor
        value = self.formula.value
        beyond = max(map(abs, value.bounds)) + 1
        return Number(self.case, (floor(value, beyond) + 1) * factor)

    __ror__, __rand__ = __or__, __and__


@dataclass(frozen=True, eq=False)
class Number:
    case: ProofCase
    value: Polynomial

    def __add__(self, other: "Number | int") -> "Number":
        return Number(self.case, self.value + value_of(other))

    def __sub__(self, other: "Number | int") -> "Number":
        return Number(self.case, self.value - value_of(other))

    def __rsub__(self, other: int) -> "Number":
        return -self + other

    def __neg__(self) -> "Number":
        return Number(self.case, -self.value)

    def __mul__(self, other: "Number | int") -> "Number":
        factors = self.value, value_of(other)
        self.case.abstract(*factors)
        return Number(self.case, self.case.product(*factors))

    def __floordiv__(self, other: "Number | int") -> "Number":
        if isinstance(other, int) and other > 0:
            return Number(self.case, floor(self.value, other))
        return Number(self.case, self.case.quotient(self.value, value_of(other)))

    def __rfloordiv__(self, other: int) -> "Number":
        return Number(self.case, polynomial(other)) // self

    def __mod__(self, other: int) -> "Number":
        return self - self // other * other

    def __ge__(self, other: "Number | int") -> Truth:
        return Truth(self.case, at_least(self.value, value_of(other)))

    def __gt__(self, other: "Number | int") -> Truth:
        return self >= other + 1

    def __le__(self, other: "Number | int") -> Truth:
        return -self >= -other

    def __lt__(self, other: "Number | int") -> Truth:
        return -self > -other

    def __eq__(self, other: "Number | int") -> Truth:  # type: ignore[override]
        return Truth(self.case, equal(self.value, value_of(other)))

    def __ne__(self, other: "Number | int") -> Truth:  # type: ignore[override]
        return Truth(self.case, negation((self == other).formula))

    def __bool__(self) -> bool:
        return bool(self != 0)

    __radd__, __rmul__ = __add__, __mul__


def value_of(number: Number | int) -> Polynomial:
    return number.value if isinstance(number, Number) else polynomial(number)


def _formula_of(truth: Truth | bool) -> Formula:
    return truth.formula if isinstance(truth, Truth) else truth
