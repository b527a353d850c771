"""Asking z3 whether formulas can hold together, in linear arithmetic over the reals.

Each product of atoms stands as a variable of its own. So "no" is right, and "yes" may not be.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import ClassVar, NamedTuple

import z3

from nullform_codegen.prover.formulas import (
    All,
    Formula,
    NotNegative,
    Some,
    any_of,
    at_least,
    negation,
    not_negative,
)
from nullform_codegen.prover.polynomials import (
    Divisor,
    Floor,
    Monomial,
    Polynomial,
    Variable,
    bounds_of,
    polynomial,
)

_FEW_VALUES = 2**12
_NO_TIMEOUT_MS = 2**32 - 1
_OPTIONS = {
    # z3's own count of work gives the same answer on any machine. Its older simplex is faster here.
    "Real": {"rlimit": 2_000_000, "smt.arith.solver": 2, "timeout": _NO_TIMEOUT_MS},
    "Int": {"rlimit": 2_000_000, "smt.arith.solver": 6, "timeout": 2000},
    "Bits": {"rlimit": 40_000_000, "timeout": _NO_TIMEOUT_MS},
}
_SIMPLIFY = "(using-params simplify :flat false :blast_distinct true)"
"""Flattened sums would share nothing with each other."""


class _Text(NamedTuple):
    smtlib: str
    monomials: frozenset[Monomial]


class Query(NamedTuple):
    monomials: list[Monomial]
    assertions: str

    def smtlib(self, sort: str) -> str:
        declarations = (f"(declare-const {name_of(each)} {sort})" for each in self.monomials)
        return "".join(declarations) + self.assertions


class Solver:
    def __init__(self, on_refutation: Callable[[str], object] = lambda _: None) -> None:
        """`on_refutation` is given each query that had no solution, in SMT-LIB."""
        self._on_refutation, self.z3 = on_refutation, Z3()
        self._cores: dict[Formula, list[frozenset[Formula]]] = defaultdict(list)
        self._lemmas: dict[Monomial, list[Formula]] = defaultdict(list)
        self._answers: dict[str, bool] = {}
        self._doubts: set[tuple[frozenset[Formula], Formula, str]] = set()
        self._needs: dict[Formula, frozenset[Monomial]] = {}
        self._bearings: dict[tuple[Formula, Formula], bool] = {}
        self._texts: dict[Formula, _Text] = {}
        self._definitions: dict[Monomial, _Text] = {}

    def is_refuted(self, query: str) -> bool:
        """Whether these SMT-LIB declarations and assertions on bit vectors have no solution."""
        if query not in self._answers:
            self._answers[query] = self.z3.answers(query, "Bits", "unsat", []) is not None
            if self._answers[query]:
                self._on_refutation(query)
        return self._answers[query]

    def implies(self, facts: Sequence[Formula], claim: Formula, sort: str = "Real") -> bool:
        """Whether the claim is shown to follow. The facts that it needed are kept for next time."""
        given = frozenset(facts)
        if claim is True or claim in given:
            return True
        if any(core <= given for core in self._cores[claim]):
            return True
        if (given, claim, sort) in self._doubts:
            return False
        query = self.query(facts, claim).smtlib(sort)
        if (names := self.z3.core(query, sort)) is not None:
            self._cores[claim].append(frozenset(facts[int(name[4:])] for name in names))
            self._on_refutation(query)
        else:
            self._doubts.add((given, claim, sort))
        return names is not None

    def bearing_on(self, facts: Sequence[Formula], claim: Formula) -> list[Formula]:
        """The facts that are likely to matter. Leaving out others makes the answer reusable."""
        near = [fact for fact in facts if self._bears_on(fact, claim)]
        # What rules out the others of several alternatives bears on the last.
        choices = [fact for fact in near if isinstance(fact, Some) and self._is_of_inputs(fact)]
        return near + [
            fact
            for fact in facts
            if choices and fact not in near and self._is_of_inputs(fact)
            if any(self._bears_on(fact, each) for each in choices)
        ]

    def query(self, facts: Sequence[Formula], claim: Formula) -> Query:
        """The facts with the claim's negation, and the definition of each atom that they use."""
        *of_facts, of_doubt = (self._text(each) for each in (*facts, negation(claim)))
        needed = self._needed_by(negation(claim)).union(*map(self._needed_by, facts))
        monomials = sorted(needed, key=name_of)
        assertions = [self._definitions[monomial].smtlib for monomial in monomials]
        assertions += [f"(assert (! {t.smtlib} :named fact{n}))" for n, t in enumerate(of_facts)]
        return Query(monomials, "".join([*assertions, f"(assert {of_doubt.smtlib})"]))

    def note_product(self, a: Polynomial, b: Polynomial) -> None:
        """Bound a product by its factors' own bounds. These are McCormick's inequalities."""
        sides = ([each - each.bounds[0], -each + each.bounds[1]] for each in (a, b))
        self._note(a * b, [at_least(one * other, 0) for one, other in itertools.product(*sides)])

    def note_word(self, value: Polynomial) -> None:
        """Keep a value off the reals just outside a word's range, which a large factor shows."""
        self._note(value, [_cut(value, edge) for edge in (0, 2**32)])

    def _note(self, value: Polynomial, truths: list[Formula]) -> None:
        """These hold for all integers. They go into each query that has the value's newest term."""
        monomial = max(value.terms, key=lambda each: (len(each), [atom.serial for atom in each]))
        if new := [truth for truth in truths if truth not in self._lemmas[monomial]]:
            self._lemmas[monomial] += new
            self._definitions.pop(monomial, None)
            self._needs.clear()

    def _is_of_inputs(self, fact: Formula) -> bool:
        return all(map(_is_variable, self._needed_by(fact)))

    def _bears_on(self, fact: Formula, claim: Formula) -> bool:
        """They share an atom that is not an input, or the fact is a simple one about inputs."""
        if (bears := self._bearings.get((fact, claim))) is None:
            needed = self._needed_by(fact)
            shared = needed & self._needed_by(claim)
            is_of_inputs = bool(shared) and sum(not _is_variable(each) for each in needed) <= 1
            bears = self._bearings[fact, claim] = is_of_inputs or not all(map(_is_common, shared))
        return bears

    def _needed_by(self, formula: Formula) -> frozenset[Monomial]:
        """Its monomials, those that define them, and so on."""
        if formula not in self._needs:
            needed = set(self._text(formula).monomials)
            waiting = list(needed)
            while waiting:
                more = self._definition(waiting.pop()).monomials - needed
                needed |= more
                waiting += more
            self._needs[formula] = frozenset(needed)
        return self._needs[formula]

    def _definition(self, monomial: Monomial) -> _Text:
        if monomial not in self._definitions:
            formulas = [*defining_formulas(monomial), *_cuts(monomial), *self._lemmas[monomial]]
            texts = [self._text(each) for each in formulas]
            texts.append(_Text("true", frozenset((atom,) for atom in monomial)))
            self._definitions[monomial] = _Text(
                "".join(f"(assert {text.smtlib})" for text in texts),
                frozenset[Monomial]().union(*(text.monomials for text in texts)),
            )
        return self._definitions[monomial]

    def _text(self, formula: Formula) -> _Text:
        if formula not in self._texts:
            monomials: set[Monomial] = set()

            def not_negative(value: Polynomial) -> str:
                # A fact about quotients is also given times their divisor, which is 1 or more.
                values = [value, value * polynomial(value.divisor)] if value.divisor else [value]
                monomials.update(each for one in values for each in one.terms if each)
                return "(and true " + " ".join(f"(>= {sum_text(one)} 0)" for one in values) + ")"

            smtlib = formula_text(formula, not_negative)
            self._texts[formula] = _Text(smtlib, frozenset(monomials))
        return self._texts[formula]


def defining_formulas(monomial: Monomial) -> Iterator[Formula]:
    """Its bounds, and for an atom, what makes it the number that it is."""
    own, (low, high), (atom, *others) = Polynomial({monomial: 1}), bounds_of(monomial), monomial
    yield from (not_negative(own - low), not_negative(-own + high))
    if isinstance(atom, Floor) and not others:
        rest = atom.numerator - own * polynomial(atom.denominator)
        yield from (not_negative(rest), not_negative(polynomial(atom.denominator) - 1 - rest))
    if isinstance(atom, Divisor) and not others:
        yield not_negative(own - atom.value)
        yield any_of(at_least(1, own), at_least(atom.value, own))


def _is_variable(monomial: Monomial) -> bool:
    return len(monomial) == 1 and isinstance(monomial[0], Variable)


def _is_common(monomial: Monomial) -> bool:
    """Claims that have nothing else to do with each other may share it."""
    return len(monomial) == 1 and isinstance(monomial[0], Variable | Divisor)


def _cuts(monomial: Monomial) -> Iterator[Formula]:
    """A carry or a wrap-around lies on -1, 0 or 1, and not between them."""
    own, (low, high) = Polynomial({monomial: 1}), bounds_of(monomial)
    if len(monomial) == 1 and isinstance(monomial[0], Floor) and high - low <= _FEW_VALUES:
        yield from (_cut(own, edge) for edge in (0, 1))


def _cut(value: Polynomial, edge: int) -> Formula:
    return any_of(at_least(value, edge), at_least(edge - 1, value))


def formula_text(formula: Formula, not_negative: Callable[[Polynomial], str]) -> str:
    if isinstance(formula, bool):
        return str(formula).lower()
    if isinstance(formula, NotNegative):
        return not_negative(formula.value)
    parts = " ".join(sorted(formula_text(part, not_negative) for part in formula.parts))
    return f"({'and' if isinstance(formula, All) else 'or'} {parts})"


def sum_text(value: Polynomial) -> str:
    terms = (
        f"(* {number_text(factor)} {name_of(monomial)})" if monomial else number_text(factor)
        for monomial, factor in value.terms.items()
    )
    return f"(+ 0 0 {' '.join(terms)})"


def number_text(number: int) -> str:
    return str(number) if number >= 0 else f"(- {-number})"


def name_of(monomial: Monomial) -> str:
    return "x" + "_".join(str(atom.serial) for atom in monomial)


class Z3:
    _last_context: ClassVar[z3.Context | None] = None

    def __init__(self) -> None:
        self._contexts: dict[str, z3.Context] = {}

    def core(self, query: str, sort: str = "Real") -> list[str] | None:
        """The named assertions that are enough to refute the query, if it is refuted."""
        answers = self.answers(query, sort, "unsat", ["(get-unsat-core)"])
        return None if answers is None else answers[0].strip("()").split()

    def solution(self, query: str, sort: str, names: Iterable[str]) -> list[int] | None:
        """The values of these variables, rounded down, if it finds any."""
        whole = "bv2nat" if sort == "Bits" else "to_int"
        questions = "".join(f"(eval ({whole} {name}) :completion true)" for name in names)
        answers = self.answers(query, sort, "sat", [questions])
        return None if answers is None else [*map(int, re.sub("[() ]", "", answers[0]).split())]

    def answers(self, query: str, sort: str, wanted: str, questions: list[str]) -> list[str] | None:
        """A context that has given up, or failed, is not used again."""
        context = self._contexts.pop(sort, None) or _new_context(sort)
        if context is not Z3._last_context:  # z3 keeps one set of options for the whole process
            _ask(context, "".join(f"(set-option :{k} {v})" for k, v in _OPTIONS[sort].items()))
            Z3._last_context = context
        bit_by_bit = f"(check-sat-using (then {_SIMPLIFY} bit-blast sat))"
        check = bit_by_bit if sort == "Bits" else "(check-sat)"
        try:
            outcome = _ask(context, f"(push){query}{check}")
            answers = [_ask(context, each) for each in questions] if outcome == wanted else None
        except z3.Z3Exception:
            return None
        if outcome in ("sat", "unsat"):
            _ask(context, "(pop)")
            self._contexts[sort] = context
        return answers


def _new_context(sort: str) -> z3.Context:
    context, gives_cores = z3.Context(), "false" if sort == "Bits" else "true"
    _ask(context, f"(set-option :produce-unsat-cores {gives_cores})")
    return context


def _ask(context: z3.Context, commands: str) -> str:
    return str(z3.Z3_eval_smtlib2_string(context.ref(), commands)).strip()
