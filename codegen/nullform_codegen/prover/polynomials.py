"""Polynomials in integers, whose variables are *atoms*. All here is true in every case."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

from nullform_codegen.prover.terms import Input
from nullform_codegen.prover.workspace import cached


@cached
def _serials() -> Iterator[int]:
    """Each workspace numbers its own atoms, so a proof does not depend on those before it."""
    return itertools.count()


@dataclass(frozen=True, eq=False)
class Atom:
    """An integer that lies from `low` to `high`. Each is made once, by a function below."""

    low: int
    high: int
    serial: int = field(default_factory=lambda: next(_serials()), kw_only=True)


@dataclass(frozen=True, eq=False)
class Variable(Atom):
    source: Input


@dataclass(frozen=True, eq=False)
class Divisor(Atom):
    """It is the greater of its value and 1."""

    value: "Polynomial"


@dataclass(frozen=True, eq=False)
class Floor(Atom):
    """It is numerator / denominator, rounded down."""

    numerator: "Polynomial"
    denominator: int | Divisor


@dataclass(frozen=True, eq=False)
class Clamped(Atom):
    """It is its value, limited to its bounds. The solver is told only those."""

    value: "Polynomial"


Monomial: TypeAlias = tuple[Atom, ...]


class Polynomial:
    def __init__(self, terms: Mapping[Monomial, int]) -> None:
        self.terms = {monomial: factor for monomial, factor in terms.items() if factor}

    def __add__(self, other: "Polynomial | int") -> "Polynomial":
        terms = dict(self.terms)
        for monomial, factor in polynomial(other).terms.items():
            terms[monomial] = terms.get(monomial, 0) + factor
        return Polynomial(terms)

    def __mul__(self, other: "Polynomial | int") -> "Polynomial":
        if isinstance(other, int):
            return Polynomial({each: factor * other for each, factor in self.terms.items()})
        terms: dict[Monomial, int] = {}
        for (one, a), (two, b) in itertools.product(self.terms.items(), other.terms.items()):
            monomial = tuple(sorted(one + two, key=lambda atom: atom.serial))
            terms[monomial] = terms.get(monomial, 0) + a * b
        return Polynomial(terms)

    def __neg__(self) -> "Polynomial":
        return self * -1

    def __sub__(self, other: "Polynomial | int") -> "Polynomial":
        return self + other * -1

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Polynomial) and self.terms == other.terms)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(frozenset(self.terms.items()))

    @property
    def constant(self) -> int | None:
        return self.terms.get((), 0) if self.terms.keys() <= {()} else None

    @property
    def first_factor(self) -> int:
        """The coefficient of the oldest atoms."""
        return self.terms[min(filter(None, self.terms), key=lambda m: [atom.serial for atom in m])]

    @cached_property
    def bounds(self) -> tuple[int, int]:
        ends = [[factor * end for end in bounds_of(each)] for each, factor in self.terms.items()]
        return sum(map(min, ends)), sum(map(max, ends))

    @cached_property
    def divisor(self) -> Divisor | None:
        """The divisor, if this is a constant plus multiples of quotients by that one divisor."""
        found = {_divisor_of(each[0]) if len(each) == 1 else None for each in self.terms if each}
        return found.pop() if len(found) == 1 else None

    @cached_property
    def has_loose_bounds(self) -> bool:
        """True if the polynomial divides by a variable, or floors a product."""
        floors = (atom for each in self.terms for atom in each if isinstance(atom, Floor))
        return any(
            isinstance(each.denominator, Divisor)
            or each.numerator.has_loose_bounds
            or any(len(monomial) > 1 for monomial in each.numerator.terms)
            for each in floors
        )

    def divided(self, divisor: int) -> "Polynomial":
        """The constant is rounded down. The divisor must go into each other coefficient."""
        assert not any(factor % divisor for each, factor in self.terms.items() if each)
        return Polynomial({each: factor // divisor for each, factor in self.terms.items()})

    def without_multiples(self, modulus: int) -> "Polynomial":
        return Polynomial({each: factor for each, factor in self.terms.items() if factor % modulus})


def polynomial(value: Polynomial | Atom | int) -> Polynomial:
    if isinstance(value, Polynomial):
        return value
    return Polynomial({(value,): 1} if isinstance(value, Atom) else {(): value})


def bounds_of(monomial: Monomial) -> tuple[int, int]:
    if len(monomial) == 1:
        return monomial[0].low, monomial[0].high
    corners = [math.prod(ends) for ends in itertools.product(*((a.low, a.high) for a in monomial))]
    return min(corners), max(corners)


def _divisor_of(atom: Atom) -> Divisor | None:
    if not isinstance(atom, Floor):
        return None
    return atom.denominator if isinstance(atom.denominator, Divisor) else atom.numerator.divisor


@cached
def variable(source: Input) -> Polynomial:
    return polynomial(Variable(source.values[0], source.values[-1], source))


@cached
def clamped(value: Polynomial, bits: int) -> Polynomial:
    return polynomial(Clamped(-(2**bits), 2**bits, value))


@cached
def quotient(numerator: Polynomial, denominator: Polynomial) -> Polynomial:
    """floor(numerator / denominator), wherever the denominator is 1 or more."""
    if (common := math.gcd(*denominator.terms.values())) > 1:
        return quotient(floor(numerator, common), denominator.divided(common))
    if denominator.constant == 1:
        return numerator
    low, high = numerator.bounds
    return polynomial(Floor(min(low, 0), max(high, 0), numerator, _divisor(denominator)))


@cached
def _divisor(value: Polynomial) -> Divisor:
    return Divisor(1, max(value.bounds[1], 1), value)


@cached
def floor(numerator: Polynomial, denominator: int) -> Polynomial:
    """floor(numerator / denominator), in a form that many ways of writing it share."""
    low, high = (end // denominator for end in numerator.bounds)
    if low == high:
        return polynomial(low)
    whole = Polynomial({m: c for m, c in numerator.terms.items() if c % denominator == 0})
    if whole.terms:
        return whole.divided(denominator) + floor(numerator - whole, denominator)
    for rule in _RULES:
        if (result := rule(numerator, denominator)) is not None:
            return result
    return polynomial(Floor(low, high, numerator, denominator))


def _without_small_terms(numerator: Polynomial, denominator: int) -> Polynomial | None:
    """floor((g u + v) / (g d)) = floor((u + k) / d), if floor(v / g) is always k."""
    commons = {math.gcd(factor, denominator) for each, factor in numerator.terms.items() if each}
    for common in sorted(commons - {1}, reverse=True):
        small = numerator.without_multiples(common)
        low, high = (end // common for end in small.bounds)
        if low == high:
            return floor((numerator - small).divided(common) + low, denominator // common)
    return None


def _through_inner_floor(numerator: Polynomial, denominator: int) -> Polynomial | None:
    opened = with_inner_floor_opened(numerator, denominator)
    return opened and floor(*opened)


def with_inner_floor_opened(
    numerator: Polynomial, denominator: int
) -> tuple[Polynomial, int] | None:
    """floor((floor(p / e) + q) / d) = floor((p + e q) / (e d))."""
    alone = [m[0] for m, factor in numerator.terms.items() if abs(factor) == 1 and len(m) == 1]
    inner = max(alone, key=lambda atom: atom.serial, default=None)
    if not (isinstance(inner, Floor) and isinstance(inner.denominator, int)):
        return None
    sign, scale = numerator.terms[inner,], inner.denominator
    opened = inner.numerator if sign > 0 else -inner.numerator + (scale - 1)
    return opened + (numerator - polynomial(inner) * sign) * scale, scale * denominator


def _of_two_values(numerator: Polynomial, denominator: int) -> Polynomial | None:
    """Any function of one atom that has only two values is a straight line."""
    (monomial, factor), *others = (term for term in numerator.terms.items() if term[0])
    low, high = bounds_of(monomial)
    if others or high - low != 1:
        return None
    first, last = (
        (factor * end + numerator.terms.get((), 0)) // denominator for end in (low, high)
    )
    return (Polynomial({monomial: 1}) - low) * (last - first) + first


def _with_least_residues(numerator: Polynomial, denominator: int) -> Polynomial | None:
    """Whole multiples of the denominator come out of each coefficient."""
    half = (denominator - 1) // 2
    whole = Polynomial({m: (c + half * bool(m)) // denominator for m, c in numerator.terms.items()})
    return whole + floor(numerator - whole * denominator, denominator) if whole.terms else None


def _with_first_term_positive(numerator: Polynomial, denominator: int) -> Polynomial | None:
    """floor(p / d) = -floor((d - 1 - p) / d)."""
    terms = (term for term in numerator.terms.items() if term[0] and 2 * term[1] != denominator)
    _, factor = min(terms, key=lambda term: [atom.serial for atom in term[0]], default=((), 1))
    return -floor(-numerator + (denominator - 1), denominator) if factor < 0 else None


_RULES = (
    _without_small_terms,
    _through_inner_floor,
    _of_two_values,
    _with_least_residues,
    _with_first_term_positive,
)
