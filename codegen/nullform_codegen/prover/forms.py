"""What the form of a word's expression says of it."""

from nullform_codegen.prover.terms import Term, Word
from nullform_codegen.prover.workspace import cached

COMPARISONS = ("EQUAL", "NOTEQUAL", "LESS", "LESSEQUAL", "SLESS", "SLESSEQUAL")
_CONDITIONS = (*COMPARISONS, "CARRY", "SCARRY", "SBORROW")


def is_a(name: str, word: Word) -> bool:
    return isinstance(word, Term) and word.operation.name == name


def is_sign(term: Term) -> bool:
    (name, bits, _), shift = term.operation, term.operands[-1]
    return name == "SRIGHT" and isinstance(shift, int) and shift >= bits - 1


@cached
def is_condition(word: Word) -> bool:
    """Whether it is always 0 or 1, by its form."""
    if not isinstance(word, Term):
        return word in (0, 1) if isinstance(word, int) else word.values == range(2)
    name = word.operation.name
    if name == "CHOICE":
        return word.operation.bits == 8 and all(map(is_condition, word.operands[1:]))
    if name.startswith("BOOL_"):
        return all(map(is_condition, word.operands))
    return name in _CONDITIONS
