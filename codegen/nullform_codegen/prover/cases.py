"""Reasoning by cases: the facts of the present case, and splitting it where they do not decide."""

import math
import time
from collections.abc import Callable, Generator, Hashable
from typing import Any, TypeVar

from nullform_codegen.prover import polynomials
from nullform_codegen.prover.formulas import (
    Formula,
    at_least,
    compared_with_zero,
    equal,
    negation,
    same,
    within,
)
from nullform_codegen.prover.lifter import Unsupported
from nullform_codegen.prover.polynomials import Polynomial, polynomial
from nullform_codegen.prover.solver import Solver

Result = TypeVar("Result")
_LEAST_RECIPROCAL, _LEAST_RANGE = 2**16, 2**14
"""A compiler that divides by multiplying uses a larger factor, good for a wider range."""


class _Split(Exception):
    def __init__(self, formula: Formula) -> None:
        self.formula = formula


class OutOfTime(Exception):
    pass


class Case:
    """Its arithmetic is simplified by its facts, so each result holds only within it."""

    def __init__(self, solver: Solver, deadline_s: float) -> None:
        self.solver, self._deadline_s = solver, deadline_s
        self.facts: list[Formula] = []
        self.known: dict[Hashable, Any] = {}
        """What has been worked out in this case, or in one that holds it."""
        self.always: dict[Hashable, Any] = {}
        """What has been worked out for every case."""
        self.long_divisor: Polynomial | None = None
        """The code divides by this a bit at a time. It only says which rule to try."""
        self._open: set[Formula] = set()
        self._uses_of_facts = 0

    def once(self, key: Hashable, work: Callable[[], Result]) -> Result:
        """Keep the result for this case, or for all if it did not depend on the facts."""
        if key in self.always:
            result: Result = self.always[key]
        elif key in self.known:
            result, self._uses_of_facts = self.known[key], self._uses_of_facts + 1
        else:
            uses_before, result = self._uses_of_facts, work()
            (self.always if self._uses_of_facts == uses_before else self.known)[key] = result
        return result

    def each(self, work: Callable[[], Result]) -> Generator[Result, None, None]:
        """Do the work in as many narrower cases as it needs, which together make this one."""
        try:
            result = work()
        except _Split as split:
            formula = split.formula
        else:
            yield result
            return
        known = self.known
        for fact in (formula, negation(formula)):
            self.facts.append(fact)
            self.known = dict(known)
            try:
                yield from self.each(work)
            finally:
                self.facts.pop()
                self.known = known

    def check_time(self) -> None:
        if time.process_time() > self._deadline_s:
            raise OutOfTime

    def holds(self, claim: Formula) -> bool:
        self.check_time()
        if claim is True:
            return True
        self._uses_of_facts += 1
        return self.solver.implies(self.solver.bearing_on(self.facts, claim), claim)

    def proves(self, claim: Formula) -> bool:
        """It tries harder than `holds`: with every fact, and then in integers, which is slow."""
        implies = self.solver.implies
        return self.holds(claim) or implies(self.facts, claim) or implies(self.facts, claim, "Int")

    def truth_of(self, formula: Formula) -> bool | None:
        """Whether it is true, or None if the facts leave that open."""
        if isinstance(formula, bool):
            return formula
        self._uses_of_facts += 1
        if formula not in self.known:
            if negation(formula) in self.facts:
                self.known[formula] = False
            elif self.holds(formula):
                self.known[formula] = True
            elif self.holds(negation(formula)):
                self.known[formula] = False
        return self.known.get(formula)

    def is_open(self, formula: Formula) -> bool:
        """Whether the facts have left it open, in this case or any other. It is only a hint."""
        if formula not in self._open and self.truth_of(formula) is None:
            self._open.add(formula)
        return formula in self._open

    def decide(self, formula: Formula) -> bool:
        """Whether it is true. If that depends, the work in hand starts again in each case."""
        if (truth := self.truth_of(formula)) is None:
            raise _Split(formula)
        return truth

    def quotient_bit(self, formula: Formula) -> Polynomial | None:
        """1 if it is true and 0 if not, for a comparison that gives a bit of a long division."""
        divisor, opposite = self.long_divisor, negation(formula)
        if divisor is None or not self.is_open(formula):
            return None
        # The flags may spell "a > b" as "a >= b and a != b".
        for excess in compared_with_zero(formula):
            for truth, is_direct in ((formula, True), (opposite, False)):
                if self.holds(same(truth, at_least(excess, 0))):
                    if not self.holds(within(excess, -divisor, divisor - 1)):
                        return None
                    bit = self.quotient(excess + divisor, divisor)
                    return bit if is_direct else -bit + 1
        return None

    def settled(self, value: Polynomial) -> Polynomial:
        """A value that can only be one of two, such as a sign or a flag, is decided."""
        low, high = value.bounds
        step = math.gcd(*(factor for monomial, factor in value.terms.items() if monomial))
        if step and high - low == step:
            return polynomial(high if self.decide(at_least(value, high)) else low)
        return value

    def wrapped(self, value: Polynomial, bits: int, low: int = 0) -> Polynomial:
        """The number from `low` up that equals this one, modulo 2^bits."""
        modulus = 1 << bits
        value = value.without_multiples(modulus)
        fewest, most = ((end - low) // modulus for end in value.bounds)
        for turns in (0, -1) if fewest < most else ():
            start = low + turns * modulus
            if fewest <= turns <= most and self.holds(within(value, start, start + modulus - 1)):
                return value - turns * modulus
        return value - polynomials.floor(value - low, modulus) * modulus

    def product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        for one, other in ((a, b), (b, a)):
            if (constant := other.constant) is not None:
                if constant > _LEAST_RECIPROCAL and one.constant is None:
                    self.solver.note_word(one)
                return one * constant
        for one, other in ((a, b), (b, a)):
            for sign in (1, -1) if one.divisor else ():
                if self.holds(equal(other, multiple := polynomial(one.divisor) * sign)):
                    return one * multiple
        self.solver.note_product(a, b)
        return a * b

    def quotient(self, numerator: Polynomial, denominator: Polynomial) -> Polynomial:
        if not self.holds(at_least(denominator, 1)):
            raise Unsupported("it may divide by zero")
        return polynomials.quotient(numerator, denominator)

    def shifted(self, value: Polynomial, bits: int) -> Polynomial:
        """floor(value / 2^bits). A compiler divides by a constant so, after multiplying."""
        result = polynomials.floor(value, 2**bits)
        whole, scale = _as_one_floor(value, 2**bits)
        factor = math.gcd(*whole.terms.values())
        if factor <= _LEAST_RECIPROCAL or result.constant is not None:
            return result
        # factor / scale is just over 2^n / divisor. Their floors agree while the excess is small.
        excess, n = min((-(scale << n) % factor, n) for n in range(32))
        dividend, divisor = whole.divided(factor), ((scale << n) + excess) // factor
        largest = (scale - 1) // excess if excess else 0
        if largest > _LEAST_RANGE and self.holds(within(dividend, 0, largest)):
            return polynomials.floor(dividend * (1 << n), divisor)
        return result


def _as_one_floor(value: Polynomial, denominator: int) -> tuple[Polynomial, int]:
    while inner := polynomials.with_inner_floor_opened(value, denominator):
        value, denominator = inner
        if math.gcd(*value.terms.values()) > _LEAST_RECIPROCAL:
            break
    return value, denominator
