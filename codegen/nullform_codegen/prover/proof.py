"""Proving one obligation: follow every path, and then compare the results in every case."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Literal

from nullform_codegen.prover.addresses import Address
from nullform_codegen.prover.bounds import CallBounds
from nullform_codegen.prover.cases import OutOfTime, ProofCase
from nullform_codegen.prover.formulas import Formula, equal, negation
from nullform_codegen.prover.lifter import FLAGS, Program, Unsupported, register
from nullform_codegen.prover.logic import Logic, NotShown
from nullform_codegen.prover.machine import MemoryCell
from nullform_codegen.prover.numbers import Number, value_of
from nullform_codegen.prover.obligation import DATA, Location, MemberPlaces, Obligation, Regime
from nullform_codegen.prover.paths import Access, Outcome, SymbolicPath, explore
from nullform_codegen.prover.polynomials import Polynomial, variable
from nullform_codegen.prover.solver import Solver
from nullform_codegen.prover.terms import Input, Word, evaluated
from nullform_codegen.prover.witnesses import EmptyCase, Point, Search, drawn_inputs, witness_of
from nullform_codegen.prover.words import WordAlgebra
from nullform_codegen.runners.emulation.emulator import Emulator

Status = Literal["proved", "counterexample", "undecided"]
_Inputs = Iterable[Mapping[Input, int]]
_MAX_FAILURES = 6
"""A counterexample is sought in this many of the cases that are not proved."""
_UNSOUND = "a case that was proved is wrong on one of its own inputs. This is a fault in nullform"


@dataclass(frozen=True)
class Finding:
    status: Status
    reason: str = ""
    inputs: dict[Input, int] | None = None
    """A counterexample has these, with which the emulator gave the wrong result."""
    cases: int = 0
    cases_evaluated: int = 0


def prove(
    obligation: Obligation, emulator: Emulator, program: Program, solver: Solver, deadline_s: float
) -> Finding:
    """The deadline is in this process's CPU time."""
    words = WordAlgebra(ProofCase(solver, deadline_s))  # the regimes share most of their algebra
    check_time = words.case.check_time

    def counterexample(candidates: _Inputs, regime: Regime | None = None) -> Finding | None:
        for inputs in map(regime.completed, candidates) if regime else candidates:
            if difference := obligation.difference(emulator, inputs):
                return Finding("counterexample", difference, dict(inputs))
        return None

    try:
        outcome = explore(_start(obligation, program), check_time)
        logic = Logic(obligation, solver, check_time)
        if outcome.end:
            logic.prove_exact(outcome.end)
        if not obligation.regimes:
            return _by_algebra(obligation, outcome, words, counterexample)
        total = Finding("proved")
        for regime, own in logic.regimes(outcome):
            part = replace(obligation, expected=regime.expectation(obligation.expected))
            refute = partial(counterexample, regime=regime)
            if (found := _by_algebra(part, own, words, refute)).status != "proved":
                return found
            cases = total.cases + found.cases, total.cases_evaluated + found.cases_evaluated
            total = Finding("proved", "", None, *cases)
        return total
    except NotShown as error:
        tried = [*([error.inputs] if error.inputs else []), *drawn_inputs(obligation)]
        return counterexample(tried) or Finding("undecided", error.reason)
    except Unsupported as error:
        return counterexample(drawn_inputs(obligation)) or Finding("undecided", str(error))
    except OutOfTime:
        return Finding("undecided", "the time ran out")


def _by_algebra(
    obligation: Obligation,
    outcome: Outcome,
    words: WordAlgebra,
    counterexample: Callable[[_Inputs], Finding | None],
) -> Finding:
    case, doubt = words.case, None
    witnesses: dict[frozenset[Formula], Point | None] = {}

    def failures(outcome: Outcome) -> Iterator[tuple[str, Formula]]:
        for reason, claim in _claims(obligation, outcome, words):
            if not case.proves(claim):
                yield reason, claim
            elif (facts := frozenset(case.facts)) not in witnesses:
                with suppress(EmptyCase):
                    witnesses[facts] = witness_of(obligation, case)

    try:
        with case.assuming(words.truth(obligation.assumption)):
            for reason, claim in islice(failures(outcome), _MAX_FAILURES):
                found = None if doubt else counterexample(drawn_inputs(obligation))
                doubt = doubt or reason
                search = Search(obligation, case.solver, case.facts, claim)
                if found := found or counterexample(search.counterexamples()):
                    return found
    except Unsupported as error:
        return counterexample(drawn_inputs(obligation)) or Finding("undecided", str(error))
    except OutOfTime:
        return Finding("undecided", doubt or "the time ran out")
    if doubt:
        return Finding("undecided", doubt)
    points = [each for each in witnesses.values() if each]
    for point in dict.fromkeys(points):
        if not _is_right_at(obligation, outcome, point.inputs):
            return counterexample([point.inputs]) or Finding("undecided", _UNSOUND)
    return Finding("proved", cases=len(witnesses), cases_evaluated=len(points))


def _is_right_at(obligation: Obligation, outcome: Outcome, inputs: Mapping[Input, int]) -> bool:
    """The lifted machine against the specification, in integers, so no rewrite rule is trusted."""
    end, dead_ends = outcome
    if (expected := obligation.expected_at(inputs)) is None or end is None:
        return False
    words = [end.read(place.address, place.size) for place in expected]
    values = evaluated([*words, *(condition for condition, _ in dead_ends)], inputs)
    wanted = [value % 256**place.size for place, value in expected.items()]
    return values == wanted + [0] * len(dead_ends)


def _start(obligation: Obligation, program: Program) -> SymbolicPath:
    cells = {at: MemoryCell(size, word) for (_, at, size), word in obligation.before.items()}
    for n, word in enumerate(obligation.arguments):
        if isinstance(word, int) and word in DATA:
            cells[register(f"r{n}").value] = MemoryCell(4, Address(word, n))
    cells |= {register(name).value: MemoryCell(1, Input(name, 8, range(2))) for name in FLAGS}
    path = SymbolicPath(program, program.image.functions[obligation.function].start, cells)
    readable = _joined([range(at, at + size) for _, at, size in obligation.memory])
    path.access = Access(readable, obligation.writable)
    return path


def _joined(spans: list[range]) -> list[range]:
    joined: list[range] = []
    for span in sorted(spans, key=lambda span: span.start):
        if joined and joined[-1].stop == span.start:
            span = range(joined.pop().start, span.stop)
        joined.append(span)
    return joined


def _claims(
    obligation: Obligation, outcome: Outcome, words: WordAlgebra
) -> Iterator[tuple[str, Formula]]:
    """What would be in doubt without each claim, and the claim. The case is still its own."""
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

    def in_each_case(doubt: str, claim_of: Callable[[], Formula]) -> Iterator[tuple[str, Formula]]:
        return ((doubt, claim) for claim in case.each(claim_of))

    for condition, reason in dead_ends:
        yield from in_each_case(reason, partial(_is_false, words, condition))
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
            yield from in_each_case(f"{location.name} could not be shown to be right", claim_of)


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


class Claims(ABC):
    members: dict[str, dict[str, str]]
    """The obligations need the places of these members of each type, and take their C types."""
    declarations: dict[str, str]
    """They also take these C types of functions and typedefs."""
    functions: dict[str, str]
    """Each function that is examined, and the calls of it that are covered."""
    not_examined: list[str]
    assumed: list[str]

    @abstractmethod
    def obligations(self, function: str, layout: MemberPlaces) -> Iterator[Obligation]:
        """Together they cover every input of those calls."""

    @abstractmethod
    def bounds(self, harness: Emulator, program: Program) -> CallBounds: ...
