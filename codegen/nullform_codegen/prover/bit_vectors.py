"""Words decided bit by bit. It suits check words and logic, and knows nothing of long products."""

from collections.abc import Container, Mapping

from nullform_codegen.prover.solver import Solver
from nullform_codegen.prover.terms import Input, Term, Word, parts_of

_WORDS = {"ADD": "bvadd", "SUB": "bvsub", "AND": "bvand", "OR": "bvor", "XOR": "bvxor"}
_WORDS |= {"LEFT": "bvshl", "RIGHT": "bvlshr", "SRIGHT": "bvashr", "2COMP": "bvneg"}
_WORDS |= {"NEGATE": "bvnot", "BOOL_AND": "bvand", "BOOL_OR": "bvor", "BOOL_XOR": "bvxor"}
_RELATIONS = {
    "EQUAL": "(= {a} {b})",
    "NOTEQUAL": "(distinct {a} {b})",
    "LESS": "(bvult {a} {b})",
    "LESSEQUAL": "(bvule {a} {b})",
    "SLESS": "(bvslt {a} {b})",
    "SLESSEQUAL": "(bvsle {a} {b})",
    "CARRY": "(bvult (bvadd {a} {b}) {a})",
    "SCARRY": "(bvslt (bvand (bvxor (bvadd {a} {b}) {a}) (bvxor (bvadd {a} {b}) {b})) {zero})",
    "SBORROW": "(bvslt (bvand (bvxor {a} {b}) (bvxor {a} (bvsub {a} {b}))) {zero})",
}
_MAX_PARTS = 500


def fixed_truth(solver: Solver, condition: Term) -> bool | None:
    """The value of a condition, if it is the same for all inputs."""
    if len(list(parts_of(condition))) <= _MAX_PARTS:
        for truth in (True, False):
            if solver.is_refuted(BitQuery({condition: int(not truth)}).smtlib):
                return truth
    return None


class BitQuery:
    """That each of these words has its value. The `free` ones may have any, whatever they are."""

    def __init__(self, values: Mapping[Word, int], free: Container[Word] = ()) -> None:
        parts = list(parts_of(*values, leaves=free))
        self._names = {part: f"w{n}" for n, part in enumerate(parts)}
        self.inputs = {self._names[part]: part for part in parts if isinstance(part, Input)}
        definitions = "".join(self._definition(part, part in free) for part in parts)
        claims = (f"(assert {self._has_value(*each)})" for each in values.items())
        self.smtlib = "".join([definitions, *claims])

    def _has_value(self, word: Word, value: int) -> str:
        if isinstance(word, int):
            return "true" if word == value else "false"
        return f"(= {self._names[word]} {_number(value, word.bits)})"

    def _definition(self, part: Term | Input, is_free: bool) -> str:
        name, bits = self._names[part], part.bits
        if isinstance(part, Term) and not is_free and (value := self._value(part)):
            return f"(define-fun {name} () (_ BitVec {bits}) {value})"
        text = f"(declare-const {name} (_ BitVec {bits}))"
        if isinstance(part, Term):
            return text + part.is_condition * f"(assert (bvule {name} {_number(1, bits)}))"
        lowest, spread = (_number(each, bits) for each in (part.values[0], len(part.values) - 1))
        return f"{text}(assert (bvule (bvsub {name} {lowest}) {spread}))"

    def _value(self, term: Term) -> str | None:
        """An operation that is not given here may have any result."""
        (name, bits, own_bits), last = term.operation, term.operands[-1]
        widths = [own_bits if isinstance(each, int) else each.bits for each in term.operands]
        texts = [
            _number(each, own_bits) if isinstance(each, int) else self._names[each]
            for each in term.operands
        ]
        a, b, is_even = texts[0], texts[-1], set(widths) == {own_bits}
        if name == "CHOICE":
            return f"(ite (= {a} {_number(0, widths[0])}) {b} {texts[1]})"
        if name in ("LEFT", "RIGHT", "SRIGHT") and isinstance(last, int):
            return f"({_WORDS[name]} {a} {_number(min(last, bits), bits)})"
        if name in _WORDS and is_even:
            return f"({_WORDS[name]} {' '.join(texts)})"
        if name in _RELATIONS and is_even:
            relation = _RELATIONS[name].format(a=a, b=b, zero=_number(0, own_bits))
            return f"(ite {relation} {_number(1, bits)} {_number(0, bits)})"
        if name in ("ZEXT", "SEXT"):
            return f"((_ {'zero' if name == 'ZEXT' else 'sign'}_extend {bits - own_bits}) {a})"
        if name == "SUBPIECE" and isinstance(last, int) and 8 * last + bits <= own_bits:
            return f"((_ extract {8 * last + bits - 1} {8 * last}) {a})"
        if name == "BOOL_NEGATE":
            return f"(bvxor {a} {_number(1, bits)})"
        if name == "LZCOUNT":
            text = _number(0, bits)
            for zeros in range(1, own_bits + 1):
                is_under = f"(bvult {a} {_number(1 << own_bits - zeros, own_bits)})"
                text = f"(ite {is_under} {_number(zeros, bits)} {text})"
            return text
        return f"(bvmul {a} {b})" if name == "MULT" and is_even and bits <= 32 else None


def _number(value: int, bits: int) -> str:
    return f"(_ bv{value % 2**bits} {bits})"
