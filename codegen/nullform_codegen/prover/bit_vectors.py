"""Conditions on words that mix their bits, such as a check word, decided bit by bit."""

from nullform_codegen.prover.solver import Solver
from nullform_codegen.prover.terms import Input, Term, Word, parts_of

_OF_TWO = {"ADD": "bvadd", "SUB": "bvsub", "AND": "bvand", "OR": "bvor", "XOR": "bvxor"}
_OF_TWO |= {"LEFT": "bvshl", "RIGHT": "bvlshr"}
_MAX_PARTS = 500


def fixed_truth(solver: Solver, condition: Term) -> bool | None:
    """The value of a condition, if it is the same for all inputs."""
    parts = list(parts_of(condition))
    names = {part: f"w{n}" for n, part in enumerate(parts)}
    if len(parts) <= _MAX_PARTS:
        query = "".join(_definition(part, names) for part in parts)
        for truth in (True, False):
            if solver.is_refuted(
                f"{query}(assert (= {names[condition]} (_ bv{int(not truth)} 8)))"
            ):
                return truth
    return None


def _definition(part: Term | Input, names: dict[Term | Input, str]) -> str:
    name, bits = names[part], part.bits
    text = f"(declare-const {name} (_ BitVec {bits}))"
    if isinstance(part, Input):
        lowest, spread = (_number(each, bits) for each in (part.values[0], len(part.values) - 1))
        return f"{text}(assert (bvule (bvsub {name} {lowest}) {spread}))"
    value = _value(part, names)
    return f"{text}(assert (= {name} {value}))" if value else text


def _value(term: Term, names: dict[Term | Input, str]) -> str | None:
    """An operation that is not given here may have any result."""
    name, bits, operand_bits = term.operation
    if any(not isinstance(each, int) and each.bits != operand_bits for each in term.operands):
        return None

    def text(word: Word) -> str:
        return _number(word, operand_bits) if isinstance(word, int) else names[word]

    operands = " ".join(map(text, term.operands))
    if name in _OF_TWO:
        return f"({_OF_TWO[name]} {operands})"
    if name in ("EQUAL", "NOTEQUAL"):
        relation = "=" if name == "EQUAL" else "distinct"
        return f"(ite ({relation} {operands}) {_number(1, bits)} {_number(0, bits)})"
    if name == "ZEXT":
        return f"((_ zero_extend {bits - operand_bits}) {operands})"
    return None


def _number(value: int, bits: int) -> str:
    return f"(_ bv{value % 2**bits} {bits})"
