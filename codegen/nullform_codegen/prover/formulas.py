"""Statements about polynomials. The negation of one uses the fact that they are integers."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from nullform_codegen.prover.polynomials import Polynomial, polynomial
from nullform_codegen.prover.workspace import cached


@dataclass(frozen=True, eq=False)
class NotNegative:
    value: Polynomial


@dataclass(frozen=True, eq=False)
class All:
    parts: frozenset["Formula"]


@dataclass(frozen=True, eq=False)
class Some:
    parts: frozenset["Formula"]


Formula: TypeAlias = NotNegative | All | Some | bool
not_negative, _all, _some = cached(NotNegative), cached(All), cached(Some)
"""Equal formulas are then the same object, which is quick to look up."""


@cached
def at_least(a: Polynomial | int, b: Polynomial | int) -> Formula:
    difference = polynomial(a) - b
    low, high = difference.bounds
    if low >= 0 or high < 0:
        return low >= 0
    common = math.gcd(*(factor for monomial, factor in difference.terms.items() if monomial))
    return not_negative(difference.divided(common) if common > 1 else difference)


@cached
def within(value: Polynomial, low: Polynomial | int, high: Polynomial | int) -> Formula:
    return all_of(at_least(value, low), at_least(high, value))


def equal(a: Polynomial, b: Polynomial | int) -> Formula:
    return within(a - b, 0, 0)


def all_of(*formulas: Formula) -> Formula:
    parts = frozenset(formulas) - {True}
    if False in parts or not parts:
        return not parts
    return _all(parts) if len(parts) > 1 else next(iter(parts))


def any_of(*formulas: Formula) -> Formula:
    return negation(all_of(*map(negation, formulas)))


def same(a: Formula, b: Formula) -> Formula:
    return a == b or any_of(all_of(a, b), all_of(negation(a), negation(b)))


def compared_with_zero(formula: Formula) -> set[Polynomial]:
    """The left side of each inequality in it. One and its negation give the same."""
    if isinstance(formula, bool):
        return set()
    if isinstance(formula, NotNegative):
        return {formula.value if formula.value.first_factor > 0 else -formula.value - 1}
    return set[Polynomial]().union(*map(compared_with_zero, formula.parts))


@cached
def negation(formula: Formula) -> Formula:
    if isinstance(formula, bool):
        return not formula
    if isinstance(formula, NotNegative):
        return not_negative(-formula.value - 1)
    opposite = _some if isinstance(formula, All) else _all
    return opposite(frozenset(map(negation, formula.parts)))
