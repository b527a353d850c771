"""Machine words as polynomials. Shifts and carries are floors, so split words rejoin by algebra."""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from typing import TypeVar

from nullform_codegen.prover import terms
from nullform_codegen.prover.bit_vectors import fixed_truth
from nullform_codegen.prover.cases import ProofCase
from nullform_codegen.prover.formulas import (
    Formula,
    all_of,
    any_of,
    at_least,
    equal,
    negation,
    same,
)
from nullform_codegen.prover.lifter import Unsupported
from nullform_codegen.prover.polynomials import Polynomial, floor, polynomial, variable
from nullform_codegen.prover.terms import COMPARISONS, Input, Term, Word, is_condition

Result = TypeVar("Result")
_MAX_FAILURES = 2
"""A choice that has varied in this many cases is taken to vary in all."""


class WordAlgebra:
    def __init__(self, case: ProofCase) -> None:
        self.case = case
        self._failures = defaultdict[Term, list[list[Formula]]](list)
        """These are the facts of each case in which a choice has varied."""
        self._fixed_truths: dict[Term, bool] = {}

    def congruent(self, word: Word, bits: int) -> Polynomial:
        """A polynomial that equals the word, modulo 2^bits."""
        if isinstance(word, int):
            return polynomial(word - 2**bits if word >> (bits - 1) else word)
        if word.bits != bits:
            raise Unsupported(f"it takes a word of {word.bits} bits for one of {bits}")
        if isinstance(word, Input):
            return variable(word)
        return self._once("congruent", word, lambda: self._congruent(word))

    def unsigned(self, word: Word, bits: int) -> Polynomial:
        if isinstance(word, int):
            return polynomial(word)
        return self._once(
            ("unsigned", bits), word, lambda: self.case.wrapped(self.congruent(word, bits), bits)
        )

    def signed(self, word: Word, bits: int) -> Polynomial:
        low = -(2 ** (bits - 1))
        return self._once(
            ("signed", bits), word, lambda: self.case.wrapped(self.congruent(word, bits), bits, low)
        )

    def truth(self, word: Word) -> Formula:
        """The formula for a byte that p-code uses as a condition."""
        if isinstance(word, int):
            return word != 0
        if isinstance(word, Input) or not is_condition(word):
            return at_least(self.unsigned(word, 8), 1)
        return self._once("truth", word, lambda: self._truth(word))

    def chosen(self, word: Word) -> Word:
        """The word that it is in this case, if it is a choice."""
        while isinstance(word, Term) and word.operation.name == "CHOICE":
            condition, if_true, if_false = word.operands
            word = if_true if self.case.decide(self.truth(condition)) else if_false
        return word

    def _once(self, view: object, word: Word, work: Callable[[], Result]) -> Result:
        return self.case.once((view, word), work)

    def _congruent(self, term: Term) -> Polynomial:
        (name, _, bits), (a, *rest), case = term.operation, term.operands, self.case
        b = rest[0] if rest else 0
        match name:
            case "CHOICE" if (bit := self._quotient_bit(a)) is not None:
                if_true, if_false = (self._reduced(each, bits) for each in rest)
                return if_false + case.product(bit, if_true - if_false)
            case "CHOICE":
                return self._of_choice(term, lambda word: self._reduced(word, term.operation.bits))
            case _ if name in COMPARISONS and (bit := self._quotient_bit(term)) is not None:
                return bit
            case "ZEXT":
                return self.unsigned(a, bits)
            case "SEXT":
                return self.signed(a, bits)
            case "ADD" if (mean := self._mean(a, b, bits) or self._mean(b, a, bits)) is not None:
                return mean
            case "ADD":
                return self.congruent(a, bits) + self.congruent(b, bits)
            case "SUB":
                return self.congruent(a, bits) - self.congruent(b, bits)
            case "2COMP":
                return -self.congruent(a, bits)
            case "NEGATE":
                return -self.congruent(a, bits) - 1
            case "MULT":
                return case.product(self._factor(a, bits), self._factor(b, bits))
            case "DIV":
                return case.quotient(self.unsigned(a, bits), self.unsigned(b, bits))
            case "SUBPIECE" if isinstance(b, int) and 8 * b + term.bits <= bits:
                return case.shifted(self.congruent(a, bits), 8 * b)
            case "LEFT" if isinstance(b, int):
                return self.congruent(a, bits) * (1 << min(b, bits))
            case "RIGHT" if isinstance(b, int):
                return case.shifted(self.unsigned(a, bits), min(b, bits))
            case "SRIGHT" if is_sign(term):
                if case.is_open(is_negative := at_least(self.unsigned(a, bits), 2 ** (bits - 1))):
                    return -floor(self.unsigned(a, bits), 2 ** (bits - 1))
                return polynomial(-case.decide(is_negative))
            case "SRIGHT" if isinstance(b, int):
                return floor(self.signed(a, bits), 2**b)
            case "AND" if is_a("OR", a) and case.holds(self._equal(term, 0, bits)):
                return polynomial(0)
            case "AND" | "OR" | "XOR":
                both = self._bits_in_both(a, b, bits)
                total = self.congruent(a, bits) + self.congruent(b, bits)
                return {"AND": both, "OR": total - both, "XOR": total - both * 2}[name]
            case "SATURATING_ADD":
                total, top = self._unsaturated(term, bits), 2**bits - 1
                return polynomial(top) if case.decide(at_least(total, top)) else total
            case "SATURATING_SUB":
                difference = self.unsigned(a, bits) - self.unsigned(b, bits)
                return difference if case.decide(at_least(difference, 1)) else polynomial(0)
            case "CARRY":
                return floor(self.unsigned(a, bits) + self.unsigned(b, bits), 2**bits)
            case "LESS":
                return -floor(self.unsigned(a, bits) - self.unsigned(b, bits), 2**bits)
            case "LESSEQUAL":
                return floor(self.unsigned(b, bits) - self.unsigned(a, bits), 2**bits) + 1
            case "EQUAL" if b == 0 and bits == 32:  # the carry of a negation
                return floor(-self.unsigned(a, bits), 2**bits) + 1
            case "BOOL_OR" if is_a("CARRY", a) and is_a("CARRY", b):  # with a carry in
                carries = self.unsigned(a, bits) + self.unsigned(b, bits)
                if case.holds(at_least(1, carries)):
                    return carries
            case "BOOL_NEGATE" if is_condition(a):
                return -self.congruent(a, bits) + 1
        if is_condition(term):
            return polynomial(int(case.decide(self.truth(term))))
        raise Unsupported(f"it uses {name} in a way that has no polynomial")

    def _of_choice(self, term: Term, value_of: Callable[[Word], Result]) -> Result:
        """If each outcome of the condition gives the same value, the case need not split."""
        condition, if_true, if_false = term.operands

        def value() -> Result:
            return value_of(if_true if self.case.decide(self.truth(condition)) else if_false)

        failures, facts = self._failures[term], self.case.facts
        if len(failures) < _MAX_FAILURES and all(facts[: len(each)] != each for each in failures):
            with closing(self.case.each(value)) as values:
                first = next(values)
                is_same = all(each == first for each in values)
            if is_same:
                return first
            failures.append(list(facts))
        return value()

    def _quotient_bit(self, condition: Word) -> Polynomial | None:
        return self.case.long_divisor and self.case.quotient_bit(self.truth(condition))

    def _mean(self, low: Word, half: Word, bits: int) -> Polynomial | None:
        """low + (high - low) / 2, by which a compiler multiplies by a reciprocal of 33 bits."""
        match half:
            case Term(("RIGHT", _, _), (Term(("SUB", _, _), (high, other)), 1)) if other == low:
                ends = self.unsigned(high, bits), self.unsigned(low, bits)
                if self.case.holds(at_least(*ends)):
                    return floor(ends[0] + ends[1], 2)
        return None

    def _factor(self, word: Word, bits: int) -> Polynomial:
        """A sign is not decided here, since the parts of a long multiplication cancel it."""
        word = self.chosen(word)
        if isinstance(word, Term) and is_sign(word):
            value = word.operands[0]
            return floor(self.signed(value, bits) - self.unsigned(value, bits), 2**bits)
        return self.congruent(word, bits)

    def _reduced(self, word: Word, bits: int) -> Polynomial:
        return self.congruent(word, bits).without_multiples(2**bits)

    def _unsaturated(self, word: Word, bits: int) -> Polynomial:
        """A chain of saturating additions saturates just when its exact total would."""
        if isinstance(word, Term) and word.operation.name == "SATURATING_ADD":
            a, b = word.operands
            return self._unsaturated(a, bits) + self._unsaturated(b, bits)
        return self.unsigned(word, bits)

    def _bits_in_both(self, a: Word, b: Word, bits: int) -> Polynomial:
        values = [self.congruent(each, bits) for each in (a, b)]
        if all(value.constant is None for value in values):
            for value, other in ((values[0], b), (values[1], a)):
                lowest_bit = math.gcd(2**bits, *value.terms.values())
                if lowest_bit > 1 and self._is_under(other, bits, lowest_bit):
                    return polynomial(0)
            values = [self._settled(word, bits) for word in (a, b)]
        for value, mask in (values, values[::-1]):
            if mask.constant is not None:
                return self._masked(value, mask.constant % 2**bits, bits)
        raise Unsupported("it mixes the bits of two words")

    def _settled(self, word: Word, bits: int) -> Polynomial:
        if isinstance(word, Term) and is_sign(word):
            signed_word = self.unsigned(word.operands[0], bits)
            return polynomial(-self.case.decide(at_least(signed_word, 2 ** (bits - 1))))
        return self.case.settled(self.congruent(word, bits))

    def _is_under(self, word: Word, bits: int, limit: int) -> bool:
        return self.case.holds(at_least(limit - 1, self.unsigned(word, bits)))

    def _masked(self, value: Polynomial, mask: int, bits: int) -> Polynomial:
        """Each run of ones in the mask is the difference of two floors."""
        result, edges = polynomial(0), mask ^ (mask << 1)
        for bit in range(bits):
            if edges >> bit & 1:
                from_here_up = value - self.case.wrapped(value, bit) if bit else value
                result += from_here_up if mask >> bit & 1 else -from_here_up
        return result

    def _truth(self, term: Term) -> Formula:
        (name, _, bits), (a, *rest) = term.operation, term.operands
        b = rest[0] if rest else 0
        match name:
            case "CHOICE":
                if {b, rest[1]} == {0, 1}:
                    return self.truth(a) if b else negation(self.truth(a))
                return self._of_choice(term, lambda word: self.case.decide(self.truth(word)))
            case "BOOL_NEGATE":
                return negation(self.truth(a))
            case "BOOL_AND":
                return all_of(self.truth(a), self.truth(b))
            case "BOOL_OR":
                return any_of(self.truth(a), self.truth(b))
            case "BOOL_XOR":
                return negation(same(self.truth(a), self.truth(b)))
            case "EQUAL" | "NOTEQUAL":
                return self._equality(term)
            case "LESS" | "LESSEQUAL":
                return at_least(self.unsigned(b, bits) - self.unsigned(a, bits), name == "LESS")
            case "SLESS" | "SLESSEQUAL":
                return at_least(self.signed(b, bits) - self.signed(a, bits), name == "SLESS")
            case "CARRY":
                return at_least(self.unsigned(a, bits) + self.unsigned(b, bits), 2**bits)
        exact = self.signed(a, bits) + self.signed(b, bits) * {"SCARRY": 1, "SBORROW": -1}[name]
        return any_of(at_least(exact, 2 ** (bits - 1)), at_least(-(2 ** (bits - 1)) - 1, exact))

    def _equality(self, term: Term) -> Formula:
        (name, _, bits), (a, b), fixed = term.operation, term.operands, self._fixed_truths
        if term not in fixed:
            try:
                is_equal = self._equal(a, b, bits)
                return is_equal if name == "EQUAL" else negation(is_equal)
            except Unsupported:
                if (truth := fixed_truth(self.case.solver, term)) is None:
                    raise
                fixed[term] = truth
        return fixed[term]

    def _equal(self, a: Word, b: Word, bits: int) -> Formula:
        if is_condition(a) and is_condition(b) and bits == 8:
            return same(self.truth(a), self.truth(b))
        if b == 0 and isinstance(a, Term):
            name, (first, *rest) = a.operation.name, a.operands
            if name == "SUB":
                return self._equal(first, rest[0], bits)
            if name == "OR":
                return all_of(*(self._equal(each, 0, bits) for each in a.operands))
            if name == "AND" and isinstance(first, Term) and is_a("OR", first):
                masked = (terms.binary("AND", bits, each, rest[0]) for each in first.operands)
                return all_of(*(self._equal(each, 0, bits) for each in masked))
        return equal(self.unsigned(a, bits), self.unsigned(b, bits))


def is_a(name: str, word: Word) -> bool:
    return isinstance(word, Term) and word.operation.name == name


def is_sign(term: Term) -> bool:
    (name, bits, _), shift = term.operation, term.operands[-1]
    return name == "SRIGHT" and isinstance(shift, int) and shift >= bits - 1
