"""Reasoning by cases: the facts of the present case, and splitting it where they do not decide."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Generator, Hashable, Iterator
from contextlib import contextmanager
from itertools import count, product
from typing import TypeVar, cast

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


class ProofCase:
    """Its arithmetic is simplified by its facts, so each result holds only where those hold."""

    def __init__(self, solver: Solver, deadline_s: float) -> None:
        self.solver, self._deadline_s, self._steps = solver, deadline_s, count()
        self.facts: list[Formula] = []
        self.long_divisor: Polynomial | None = None
        """The code divides by this a bit at a time. It only says which rule to try."""
        self._open: set[Formula] = set()
        self._not_bits: set[Formula] = set()
        self._abstractions: list[Polynomial] = []
        # A set of facts is an integer, with a bit for each.
        self._bits: dict[Formula, int] = {}
        self._given, self._used = 0, 0
        self._results: dict[Hashable, dict[int, object]] = defaultdict(dict)

    @contextmanager
    def assuming(self, fact: Formula) -> Iterator[None]:
        given = self._given
        self.facts.append(fact)
        self._given |= self._bits.setdefault(fact, 1 << len(self._bits))
        try:
            yield
        finally:
            self.facts.pop()
            self._given = given

    def once(self, key: Hashable, work: Callable[[], Result]) -> Result:
        """Keep the result, for any case that has the facts that it used."""
        results, lacking = self._results[key], ~self._given
        for used in reversed(results):
            if not used & lacking:
                self._used |= used
                results[used] = results.pop(used)  # the next case is likely to want it too
                return cast(Result, results[used])
        used_before, self._used = self._used, 0
        try:
            result = work()
            self._results[key][self._used & self._given] = result
        finally:
            self._used |= used_before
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
        for fact in (formula, negation(formula)):
            with self.assuming(fact):
                yield from self.each(work)

    def check_time(self) -> None:
        # Reading the clock takes longer than most steps do.
        if next(self._steps) % 1024 == 0 and time.process_time() > self._deadline_s:
            raise OutOfTime

    def holds(self, claim: Formula) -> bool:
        self.check_time()
        if claim is True:
            return True
        is_given = self._bits.get(claim, 0) & self._given
        facts = [claim] if is_given else self.solver.bearing_on(self.facts, claim)
        for fact in facts:
            self._used |= self._bits[fact]
        return self.solver.implies(facts, claim)

    def proves(self, claim: Formula) -> bool:
        """It tries harder than `holds`: with every fact, and then in integers, which is slow."""
        if self.holds(claim):
            return True
        self._used |= self._given
        return any(self.solver.implies(self.facts, claim, sort) for sort in ("Real", "Int"))

    def truth_of(self, formula: Formula) -> bool | None:
        """Whether it is true, or None if the facts leave that open."""
        if isinstance(formula, bool):
            return formula
        is_denied = self._bits.get(negation(formula), 0) & self._given
        if not is_denied and self.holds(formula):
            return True
        return False if self.holds(negation(formula)) else None

    def is_open(self, formula: Formula) -> bool:
        """Whether the facts have left it open, in this case or any other. It is only a hint."""
        if formula not in self._open and self.truth_of(formula) is None:
            self._open.add(formula)
        return formula in self._open

    def decide(self, formula: Formula) -> bool:
        """Whether it is true. If that depends, the work in hand starts again in each case."""

        def truth() -> bool:
            if (found := self.truth_of(formula)) is None:
                raise _Split(formula)
            return found

        return self.once(formula, truth)

    def quotient_bit(self, formula: Formula) -> Polynomial | None:
        """1 if it is true and 0 if not, for a comparison that gives a bit of a long division."""
        divisor = self.long_divisor
        if divisor is None or formula in self._not_bits or not self.is_open(formula):
            return None
        # The flags may spell "a > b" as "a >= b and a != b".
        for excess in compared_with_zero(formula):
            if not self.holds(within(excess, -divisor, divisor - 1)):
                continue
            if self.holds(same(formula, at_least(excess, 0))):
                return self.quotient(excess + divisor, divisor)
            if self.holds(same(formula, at_least(-1, excess))):
                return -self.quotient(excess + divisor, divisor) + 1
        self._not_bits.add(formula)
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
                    self.solver.note_word(one := self._abstracted(one))
                return one * constant
        for one, other in ((a, b), (b, a)):
            for divisor in (
                [polynomial(one.divisor), -polynomial(one.divisor)] if one.divisor else []
            ):
                if self.holds(equal(other, divisor)):
                    return one * divisor
        a, b = self._abstracted(a), self._abstracted(b)
        self.solver.note_product(a, b)
        return a * b

    def abstract(self, *factors: Polynomial) -> None:
        """Let an atom stand for each factor of a wide product, however the code may spell it."""
        is_wide = all(
            each.constant is None or each.constant > _LEAST_RECIPROCAL for each in factors
        )
        for each in factors:
            if is_wide and each.has_loose_bounds and each not in self._abstractions:
                self._abstractions.append(each)
                self._results.clear()  # they may spell it out

    def _abstracted(self, value: Polynomial) -> Polynomial:
        for own in self._abstractions if value.has_loose_bounds else ():
            for sign, bits in product((1, -1), (16, 24)):
                if self.holds(equal(value, own * sign)) and self.holds(
                    within(own, -(2**bits), 2**bits)
                ):
                    return polynomials.clamped(own, bits) * sign
        return value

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
