"""Inputs that may show a fault. Each is only a guess, until the emulator has run it."""

import random
from collections.abc import Iterator

from nullform_codegen.prover.cases import ProofCase
from nullform_codegen.prover.formulas import Formula
from nullform_codegen.prover.obligation import Obligation
from nullform_codegen.prover.polynomials import Atom, Divisor, Monomial, Variable
from nullform_codegen.prover.solver import name_of, number_text
from nullform_codegen.prover.terms import Input

_DRAWS, _MAX_KEPT_IN_TURN = 40, 16
_DIVISOR_SHARES = (0.4, 0.9, 0.05)


def drawn_inputs(obligation: Obligation) -> Iterator[dict[Input, int]]:
    rng = random.Random(0)
    for draw in range(_DRAWS):
        is_usual = draw < _DRAWS * 3 // 4
        yield _drawn(obligation, rng) | (dict(obligation.usual) if is_usual else {})
    highest = {each: each.values[-1] for each in obligation.inputs}  # where a sum may wrap
    for each in obligation.usual:
        yield highest | {each: each.values[0]}


def solved_inputs(
    obligation: Obligation, case: ProofCase, claim: Formula
) -> Iterator[dict[Input, int]]:
    """With one factor of each product fixed, the search for a failed claim is a linear one."""
    query, rng = case.solver.query(case.facts, claim), random.Random(0)
    atoms = [monomial[0] for monomial in query.monomials if len(monomial) == 1]
    sources = {atom: atom.source for atom in atoms if isinstance(atom, Variable)}

    def solution(sort: str, fixed: dict[Atom, int]) -> dict[Atom, int]:
        text = query.smtlib(sort) + "".join(_linear(each, fixed) for each in query.monomials)
        values = case.solver.z3.solution(text, sort, (name_of((atom,)) for atom in atoms))
        return dict(zip(atoms, values, strict=True)) if values else {}

    if not (relaxed := solution("Real", {})):
        return
    # A fault may need one input to have one value, and the others to be ordinary.
    for atom, source in list(sources.items())[:_MAX_KEPT_IN_TURN] * 2:
        yield _drawn(obligation, rng) | dict(obligation.usual) | {source: relaxed[atom]}
    usual: dict[Atom, int] = {
        atom: obligation.usual[each] for atom, each in sources.items() if each in obligation.usual
    }
    divisors = [atom for atom in atoms if isinstance(atom, Divisor)]
    guesses = [
        usual | {each: round(share * each.high) for each in divisors} for share in _DIVISOR_SHARES
    ]
    guesses.append({atom: relaxed[atom] for atom in (*usual, *divisors)})
    for sort in ("Real", "Int"):
        for fixed in guesses:
            if values := solution(sort, fixed):
                yield {**obligation.usual, **{each: values[atom] for atom, each in sources.items()}}


def _drawn(obligation: Obligation, rng: random.Random) -> dict[Input, int]:
    """Some inputs are left at their lowest."""
    return {each: rng.choice(each.values) for each in obligation.inputs if rng.random() < 0.8}


def _linear(monomial: Monomial, fixed: dict[Atom, int]) -> str:
    factors = (number_text(fixed[atom]) if atom in fixed else name_of((atom,)) for atom in monomial)
    is_linear = sum(atom not in fixed for atom in monomial) <= 1
    return f"(assert (= {name_of(monomial)} (* 1 {' '.join(factors)})))" if is_linear else ""
