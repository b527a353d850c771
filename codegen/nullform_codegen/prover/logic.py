"""The part of a function that is logic and not arithmetic: proved, and then taken out of it."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import cast

from nullform_codegen.prover import terms
from nullform_codegen.prover.diagrams import Diagrams
from nullform_codegen.prover.obligation import RETURNED, Obligation, Regime
from nullform_codegen.prover.operations import Operation
from nullform_codegen.prover.paths import Outcome, SymbolicPath
from nullform_codegen.prover.solver import Solver
from nullform_codegen.prover.terms import Input, Term, Word, evaluated, parts_of
from nullform_codegen.prover.words import is_a


class NotShown(Exception):
    def __init__(self, reason: str, inputs: Mapping[Input, int] | None) -> None:
        self.reason, self.inputs = reason, inputs


class Logic:
    def __init__(
        self, obligation: Obligation, solver: Solver, check_time: Callable[[], None]
    ) -> None:
        self._obligation = obligation
        specified = [*obligation.exact.values(), *(it.premise for it in obligation.regimes)]
        self._diagrams = Diagrams(solver, check_time, *specified)

    def prove_exact(self, end: SymbolicPath) -> None:
        for place, word in self._obligation.exact.items():
            doubt = _differ(end.read(place.address, place.size), word)
            self._rule_out(doubt, f"{place.name} could not be shown to be right")

    def regimes(self, outcome: Outcome) -> Iterator[tuple[Regime, Outcome]]:
        """Each with the outcome as it is there, in which the logic's inputs are no longer seen."""
        obligation, (end, dead_ends) = self._obligation, outcome
        is_left: Word = 1
        for regime in obligation.regimes:
            is_left = _both(is_left, _differ(regime.premise, 1))
        self._rule_out(is_left, "its regimes do not cover every input")
        for regime in obligation.regimes:
            settled, own_end = _Settled(self._diagrams, obligation, regime), end and end.copy()
            for place in {*obligation.kept, RETURNED}.difference(obligation.ignored):
                if own_end:
                    word = own_end.read(place.address, place.size)
                    own_end.write(place.address, place.size, settled.of(word))
            own_dead_ends = [(settled.of(condition), why) for condition, why in dead_ends]
            yield regime, Outcome(own_end, own_dead_ends)

    def _rule_out(self, doubt: Word, reason: str) -> None:
        if not self._diagrams.is_never(doubt):
            raise NotShown(reason, self._diagrams.inputs_for(doubt))


class _Settled:
    """Words with each of the logic's decisions made as it is in the regime's example."""

    def __init__(
        self, diagrams: Diagrams, obligation: Obligation, regime: Regime, branch: Word = 1
    ) -> None:
        """The words need be right only where the condition `branch` holds."""
        self._diagrams, self._unsettled = diagrams, set[Word](regime.example)
        self._example = regime.completed(obligation.usual)
        self._guesses: dict[Word, Word] = {}
        self._doubt: Word = 1
        self._regime, self._settled = regime, cache(self._settle)
        self._premise = _both(regime.premise, branch)
        self._within = cache(
            lambda more: _Settled(diagrams, obligation, regime, _both(branch, more))
        )

    def of(self, word: Word) -> Word:
        if (settled := self._settled(word)) is None:
            reason = f"it could not be shown to act alike {self._regime.situation}"
            raise NotShown(reason, self._diagrams.inputs_for(self._doubt))
        return settled

    def _settle(self, word: Word) -> Word | None:
        """By its parts if it can be, since each is then a smaller question."""
        if (guess := self._guess(word)) is word or not isinstance(word, Term):
            return None if word in self._unsettled else word
        is_long = self._diagrams.is_long(word)
        if not isinstance(guess, int) or self._holds_long(word):
            first, *rest = word.operands
            if isinstance(settled := self._settled(first), int) and is_a("CHOICE", word):
                return self._settled(rest[0] if settled else rest[1])
            if settled is not None and None not in (others := self._rest_of(word, settled)):
                return terms.apply(word.operation, settled, *cast(list[Word], others))
        doubt = _both(self._premise, _differ(word, guess))
        if not is_long and self._diagrams.is_never(doubt):
            return guess
        self._doubt = doubt
        return None

    def _rest_of(self, word: Term, first: Word) -> list[Word | None]:
        """A compiler may join two calls, so that an arm acts alike only where it is chosen."""
        rest = [*map(self._settled, word.operands[1:])]
        if None in rest and is_a("CHOICE", word) and not self._holds_long(first):
            is_first = _differ(first, 0)
            for n, branch in enumerate((is_first, _differ(is_first, 1))):
                if rest[n] is None:
                    rest[n] = self._within(branch)._settled(word.operands[1 + n])
        return rest

    def _holds_long(self, word: Word) -> bool:
        return any(map(self._diagrams.is_long, parts_of(word)))

    def _guess(self, word: Word) -> Word:
        guesses, unsettled = self._guesses, self._unsettled
        for part in parts_of(word, leaves=guesses):
            if part in guesses:
                continue
            if isinstance(part, Term):
                guesses[part] = new = terms.apply(
                    part.operation, *(guesses.get(each, each) for each in part.operands)
                )
                if isinstance(new, Term) and not unsettled.isdisjoint(new.operands):
                    unsettled.add(new)
                    if new.is_condition:
                        (guesses[part],) = evaluated([new], self._example)
            else:
                guesses[part] = part
        return guesses.get(word, word)


def _differ(a: Word, b: Word) -> Word:
    bits = next((each.bits for each in (a, b) if not isinstance(each, int)), 32)
    return terms.apply(Operation("NOTEQUAL", 8, bits), a, b)


def _both(a: Word, b: Word) -> Word:
    return terms.binary("BOOL_AND", 8, a, b)
