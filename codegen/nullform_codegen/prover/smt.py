"""Putting a query in SMT-LIB to z3."""

import re
from collections.abc import Iterable

import z3

_OPTIONS = {
    # z3's own count of work gives the same answer on any machine. Its older simplex is faster here.
    "Real": "(set-option :rlimit 2000000)(set-option :smt.arith.solver 2)",
    "Int": "(set-option :rlimit 2000000)(set-option :smt.arith.solver 6)(set-option :timeout 2000)",
}


class Z3:
    def __init__(self) -> None:
        self._contexts: dict[str, z3.Context] = {}

    def core(self, query: str, sort: str = "Real") -> list[str] | None:
        """The named assertions that are enough to refute the query, if it is refuted."""
        answers = self._answers(query, sort, "unsat", ["(get-unsat-core)"])
        return None if answers is None else answers[0].strip("()").split()

    def solution(self, query: str, sort: str, names: Iterable[str]) -> list[int] | None:
        """The values of these variables, rounded down, if it finds any."""
        questions = [f"(eval (to_int {name}) :completion true)" for name in names]
        answers = self._answers(query, sort, "sat", questions)
        return None if answers is None else [int(re.sub("[() ]", "", answer)) for answer in answers]

    def _answers(
        self, query: str, sort: str, wanted: str, questions: list[str]
    ) -> list[str] | None:
        """A context that has given up, or failed, is not used again."""
        context = self._contexts.pop(sort, None) or _new_context(sort)
        try:
            outcome = _ask(context, f"(push){query}(check-sat)")
            answers = [_ask(context, each) for each in questions] if outcome == wanted else None
        except z3.Z3Exception:
            return None
        if outcome in ("sat", "unsat"):
            _ask(context, "(pop)")
            self._contexts[sort] = context
        return answers


def _new_context(sort: str) -> z3.Context:
    _ask(context := z3.Context(), f"(set-option :produce-unsat-cores true){_OPTIONS[sort]}")
    return context


def _ask(context: z3.Context, commands: str) -> str:
    return str(z3.Z3_eval_smtlib2_string(context.ref(), commands)).strip()
