"""Proving one obligation: follow every path, and then compare the results in every case."""

import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Literal

from nullform_codegen.prover.bounds import CallBounds
from nullform_codegen.prover.cases import OutOfTime, ProofCase
from nullform_codegen.prover.formulas import Formula, equal, negation
from nullform_codegen.prover.lifter import FLAGS, Program, Unsupported, register
from nullform_codegen.prover.machine import MemoryCell
from nullform_codegen.prover.numbers import Number, value_of
from nullform_codegen.prover.obligation import Location, MemberPlaces, Obligation
from nullform_codegen.prover.paths import Access, Outcome, SymbolicPath, explore
from nullform_codegen.prover.polynomials import (
    Atom,
    Divisor,
    Monomial,
    Polynomial,
    Variable,
    variable,
)
from nullform_codegen.prover.solver import Solver, name_of, number_text
from nullform_codegen.prover.terms import Input, Word
from nullform_codegen.prover.words import WordAlgebra
from nullform_codegen.runners.emulation.emulator import Emulator

Status = Literal["proved", "counterexample", "undecided"]
_MAX_FAILURES = 6
"""A counterexample is sought in this many of the cases that are not proved."""
_DRAWS, _MAX_KEPT_IN_TURN = 40, 16
_DIVISOR_SHARES = (0.4, 0.9, 0.05)


@dataclass(frozen=True)
class Finding:
    status: Status
    reason: str = ""
    inputs: dict[Input, int] | None = None
    """A counterexample has these, with which the emulator gave the wrong result."""


def prove(
    obligation: Obligation, emulator: Emulator, program: Program, solver: Solver, deadline_s: float
) -> Finding:
    """The deadline is in this process's CPU time."""
    words, doubt = WordAlgebra(case := ProofCase(solver, deadline_s)), None

    def counterexample(candidates: Iterator[dict[Input, int]]) -> Finding | None:
        for inputs in candidates:
            if difference := obligation.difference(emulator, inputs):
                return Finding("counterexample", difference, inputs)
        return None

    try:
        outcome = explore(_start(obligation, emulator, program), case.check_time)
        with case.assuming(words.truth(obligation.assumption)):
            for reason, claim in islice(_failures(obligation, outcome, words), _MAX_FAILURES):
                found = None if doubt else counterexample(drawn_inputs(obligation))
                doubt = doubt or reason
                if found := found or counterexample(solved_inputs(obligation, case, claim)):
                    return found
    except Unsupported as error:
        return counterexample(drawn_inputs(obligation)) or Finding("undecided", str(error))
    except OutOfTime:
        return Finding("undecided", doubt or "the time ran out")
    return Finding("undecided", doubt) if doubt else Finding("proved")


def _start(obligation: Obligation, emulator: Emulator, program: Program) -> SymbolicPath:
    cells = {at: MemoryCell(size, word) for (_, at, size), word in obligation.before.items()}
    cells |= {register(name).value: MemoryCell(1, Input(name, 8, range(2))) for name in FLAGS}
    path = SymbolicPath(program, program.image.functions[obligation.function].start, cells)
    readable = _joined([range(at, at + size) for _, at, size in obligation.memory])
    path.access = Access(readable, obligation.writable, emulator.cpu != "cortex-m0")
    return path


def _joined(spans: list[range]) -> list[range]:
    joined: list[range] = []
    for span in sorted(spans, key=lambda span: span.start):
        if joined and joined[-1].stop == span.start:
            span = range(joined.pop().start, span.stop)
        joined.append(span)
    return joined


def _failures(
    obligation: Obligation, outcome: Outcome, words: WordAlgebra
) -> Iterator[tuple[str, Formula]]:
    """Each claim that is not shown, with what is then in doubt. The case is still its own."""
    case, (end, dead_ends) = words.case, outcome

    def number_of(word: Word) -> Number | int:
        if isinstance(word, int):
            return word
        if isinstance(word, Input):
            return Number(case, variable(word))
        return Number(case, words.unsigned(word, word.operation.bits))

    def expected() -> Mapping[Location, Number | int]:
        if obligation.long_divisor:
            case.long_divisor = value_of(obligation.long_divisor(number_of))
        return obligation.expected(number_of)

    def unproved(doubt: str, claim_of: Callable[[], Formula]) -> Iterator[tuple[str, Formula]]:
        return ((doubt, claim) for claim in case.each(claim_of) if not case.proves(claim))

    for condition, reason in dead_ends:
        yield from unproved(reason, partial(_is_false, words, condition))
    if end is None:
        return
    # The specification's cases come first. Each location then splits them only as it needs.
    for changes in case.each(expected):
        for location in {**changes, **obligation.kept}:
            word, bits = end.read(location.address, location.size), 8 * location.size
            if location in changes:
                claim_of = partial(_has_value, words, word, value_of(changes[location]), bits)
            elif word != obligation.kept[location]:
                claim_of = partial(_is_kept, words, word, obligation.kept[location], bits)
            else:
                continue
            yield from unproved(f"{location.name} could not be shown to be right", claim_of)


def _is_false(words: WordAlgebra, condition: Word) -> Formula:
    return negation(words.truth(condition))


def _has_value(words: WordAlgebra, word: Word, value: Polynomial, bits: int) -> Formula:
    error = words.congruent(word, bits) - value
    claim = equal(error.without_multiples(2**bits), 0)
    return claim if words.case.holds(claim) else equal(words.case.wrapped(error, bits), 0)


def _is_kept(words: WordAlgebra, word: Word, before: Word, bits: int) -> Formula:
    """A check word has no polynomial, so it must be the very same word."""
    return words.chosen(word) == before or _has_value(
        words, word, words.congruent(before, bits), bits
    )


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


class Claims(ABC):
    members: dict[str, list[str]]
    """The members of each type whose places the obligations need."""
    functions: dict[str, str]
    """Each function that is examined, and the calls of it that are covered."""
    not_examined: list[str]
    assumed: list[str]

    @abstractmethod
    def obligations(self, function: str, layout: MemberPlaces) -> Iterator[Obligation]:
        """Together they cover every input of those calls."""

    @abstractmethod
    def bounds(self, emulator: Emulator) -> CallBounds: ...
