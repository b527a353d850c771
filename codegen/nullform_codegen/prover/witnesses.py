"""Concrete inputs: those that may refute a claim, and one that lies in each proved case."""

import math
import random
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, product

from nullform_codegen.prover.cases import ProofCase
from nullform_codegen.prover.formulas import All, Formula, NotNegative, Some
from nullform_codegen.prover.obligation import Obligation
from nullform_codegen.prover.polynomials import (
    Atom,
    Clamped,
    Divisor,
    Floor,
    Monomial,
    Polynomial,
    Variable,
    polynomial,
)
from nullform_codegen.prover.solver import Solver, name_of, number_text
from nullform_codegen.prover.terms import Input
from nullform_codegen.prover.workspace import cached

_DRAWS, _MAX_KEPT_IN_TURN = 40, 16
_VARIED_VALUES, _NEIGHBOURS = 20_000, 20
_DIVISOR_SHARES = (0.4, 0.9, 0.05)


class EmptyCase(Exception):
    """Its facts contradict each other."""


class Point:
    """One value of each input, at which formulas are evaluated without any rewriting."""

    def __init__(self, inputs: Mapping[Input, int]) -> None:
        self.inputs = inputs
        self._atoms: dict[Atom, int] = {}
        self._truths: dict[Formula, bool] = {True: True, False: False}

    def is_true(self, formula: Formula) -> bool:
        if formula not in self._truths and not isinstance(formula, bool):
            if isinstance(formula, NotNegative):
                self._truths[formula] = self.value_of(formula.value) >= 0
            else:
                joined = all if isinstance(formula, All) else any
                self._truths[formula] = joined(map(self.is_true, formula.parts))
        return self._truths[formula]

    def value_of(self, value: Polynomial) -> int:
        return sum(f * math.prod(map(self._of_atom, each)) for each, f in value.terms.items())

    def _of_atom(self, atom: Atom) -> int:
        if atom not in self._atoms:
            match atom:
                case Variable(source=source):
                    found = self.inputs.get(source, atom.low)
                case Floor(numerator=numerator, denominator=denominator):
                    found = self.value_of(numerator) // self.value_of(polynomial(denominator))
                case Divisor(value=value) | Clamped(value=value):
                    found = min(max(self.value_of(value), atom.low), atom.high)
            self._atoms[atom] = found
        return self._atoms[atom]


@cached
def _searches() -> dict[frozenset[Formula], Point | None]:
    """Obligations share most of their inputs and facts."""
    return {}


def witness_of(obligation: Obligation, case: ProofCase) -> Point | None:
    """Inputs that lie in the present case, if any are found. Raises EmptyCase.

    Facts that share no input are met apart, so that many cases share each search.
    """
    groups, searches = _unrelated_groups(case.facts), _searches()
    for facts in groups.values():
        if frozenset(facts) not in searches:
            searches[frozenset(facts)] = _meeting(obligation, case.solver, facts)
    points = [searches[frozenset(facts)] for facts in groups.values()]
    return None if None in points else _joined(*zip(groups, points, strict=True))


def _unrelated_groups(facts: list[Formula]) -> dict[frozenset[Input], list[Formula]]:
    groups: dict[frozenset[Input], list[Formula]] = {}
    for fact in facts:
        own = _inputs_in(fact)
        related = [inputs for inputs in groups if inputs & own]
        earlier = [each for inputs in related for each in groups.pop(inputs)]
        groups[own.union(*related)] = [*earlier, fact]
    return groups


@cached
def _inputs_in(part: Formula | Polynomial | Atom | int) -> frozenset[Input]:
    match part:
        case Variable(source=source):
            return frozenset([source])
        case Floor(numerator=numerator, denominator=denominator):
            return _inputs_in(numerator) | _inputs_in(denominator)
        case NotNegative(value=value) | Divisor(value=value) | Clamped(value=value):
            return _inputs_in(value)
        case All(parts=parts) | Some(parts=parts):
            return frozenset[Input]().union(*map(_inputs_in, parts))
        case Polynomial():
            return frozenset[Input]().union(*map(_inputs_in, chain(*part.terms)))
    return frozenset()


def _meeting(obligation: Obligation, solver: Solver, facts: list[Formula]) -> Point | None:
    def first_inside(points: Iterable[Point]) -> Point | None:
        return next((each for each in points if all(map(each.is_true, facts[::-1]))), None)

    known = dict.fromkeys(filter(None, _searches().values()))
    if point := first_inside(reversed(known)):
        return point
    if solver.implies(facts, False):
        raise EmptyCase
    others = _varied(obligation, random.Random(len(known)))
    solved = (Point(others | each) for each in Search(obligation, solver, facts, False).inside())
    return first_inside(chain(_varied_points(obligation), solved))


@cached
def _joined(*parts: tuple[frozenset[Input], Point]) -> Point:
    """Each point gives its own inputs, and the last gives those that no fact names."""
    inputs = dict(parts[-1][1].inputs)
    for own, point in parts:
        inputs |= {each: point.inputs.get(each, each.values[0]) for each in own}
    return Point(inputs)


@cached
def _varied_points(obligation: Obligation) -> list[Point]:
    rng, count = random.Random(0), _VARIED_VALUES // len(obligation.inputs)
    return [Point(_varied(obligation, rng)) for _ in range(count)]


def _varied(obligation: Obligation, rng: random.Random) -> dict[Input, int]:
    """Values of every size, with a few or nearly all of the inputs left at their lowest."""
    share, values = rng.choice((0.003, 0.03, 0.6, 0.8, 0.9, 1)), {}
    for each in obligation.inputs:
        if rng.random() < share:
            count = each.values.stop - each.values.start
            bits = rng.choice((count.bit_length(), rng.randrange(count.bit_length())))
            values[each] = each.values[rng.getrandbits(bits) % count]
    return values | (dict(obligation.usual) if rng.random() < 0.5 else {})


def drawn_inputs(obligation: Obligation) -> Iterator[dict[Input, int]]:
    rng = random.Random(0)
    for draw in range(_DRAWS):
        is_usual = draw < _DRAWS * 3 // 4
        yield _drawn(obligation, rng) | (dict(obligation.usual) if is_usual else {})
    highest = {each: each.values[-1] for each in obligation.inputs}  # where a sum may wrap
    for each in obligation.usual:
        yield highest | {each: each.values[0]}


class Search:
    """With one factor of each product fixed, the search for a failed claim is a linear one."""

    def __init__(
        self, obligation: Obligation, solver: Solver, facts: list[Formula], claim: Formula
    ) -> None:
        self._obligation, self._z3 = obligation, solver.z3
        self._query = query = solver.query(facts, claim)
        atoms = [monomial[0] for monomial in query.monomials if len(monomial) == 1]
        self._sources = {atom: atom.source for atom in atoms if isinstance(atom, Variable)}
        self._divisors: list[Atom] = [atom for atom in atoms if isinstance(atom, Divisor)]
        self._usual: dict[Atom, int] = {
            atom: obligation.usual[each]
            for atom, each in self._sources.items()
            if each in obligation.usual
        }

    def inside(self) -> Iterator[dict[Input, int]]:
        """A solution in reals lies on the case's edge, so its neighbours are tried too."""
        factors = {atom for each in self._query.monomials if len(each) > 1 for atom in each}
        if not factors:
            yield self._inputs(self._solution("Int", {}))
            return
        usual, rng = (
            {a: value for a, value in self._usual.items() if a in factors},
            random.Random(0),
        )
        for share in _DIVISOR_SHARES:
            found = self._inputs(self._solution("Real", usual | self._divisors_at(share)))
            yield found
            for _ in range(_NEIGHBOURS if found else 0):
                yield {each: _near(each, value, rng) for each, value in found.items()}

    def counterexamples(self) -> Iterator[dict[Input, int]]:
        if not (relaxed := self._solution("Real", {})):
            return
        usual, rng = dict(self._obligation.usual), random.Random(0)
        # A fault may need one input to have one value, and the others to be ordinary.
        for atom, source in list(self._sources.items())[:_MAX_KEPT_IN_TURN] * 2:
            yield _drawn(self._obligation, rng) | usual | {source: relaxed[atom]}
        guesses = [self._usual | self._divisors_at(share) for share in _DIVISOR_SHARES]
        guesses.append({atom: relaxed[atom] for atom in (*self._usual, *self._divisors)})
        for sort, fixed in product(("Real", "Int"), guesses):
            if values := self._solution(sort, fixed):
                yield usual | self._inputs(values)

    def _divisors_at(self, share: float) -> dict[Atom, int]:
        return {each: round(share * each.high) for each in self._divisors}

    def _inputs(self, values: dict[Atom, int]) -> dict[Input, int]:
        return {each: values[atom] for atom, each in self._sources.items() if atom in values}

    def _solution(self, sort: str, fixed: dict[Atom, int]) -> dict[Atom, int]:
        query, wanted = self._query, [*self._sources, *self._divisors]
        text = query.smtlib(sort) + "".join(_linear(each, fixed) for each in query.monomials)
        values = self._z3.solution(text, sort, (name_of((atom,)) for atom in wanted))
        return dict(zip(wanted, values, strict=True)) if values else {}


def _near(source: Input, value: int, rng: random.Random) -> int:
    reach = abs(value) >> rng.randrange(3, 24)
    return min(max(value + rng.randint(-reach, reach), source.values[0]), source.values[-1])


def _drawn(obligation: Obligation, rng: random.Random) -> dict[Input, int]:
    """Some inputs are left at their lowest."""
    return {each: rng.choice(each.values) for each in obligation.inputs if rng.random() < 0.8}


def _linear(monomial: Monomial, fixed: dict[Atom, int]) -> str:
    factors = (number_text(fixed[atom]) if atom in fixed else name_of((atom,)) for atom in monomial)
    is_linear = sum(atom not in fixed for atom in monomial) <= 1
    return f"(assert (= {name_of(monomial)} (* 1 {' '.join(factors)})))" if is_linear else ""
