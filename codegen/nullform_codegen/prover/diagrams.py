"""Words of logic, in a form that does not depend on how a compiler ordered its sums and branches.

A word becomes an ordered decision diagram over its comparisons. Each leaf is a sum of atoms modulo
2^32, and equal sums are one term. So a solver need hardly look inside an adder.
"""

from collections import Counter
from collections.abc import Callable
from typing import TypeAlias, TypeGuard

from nullform_codegen.prover import terms
from nullform_codegen.prover.bit_vectors import BitQuery
from nullform_codegen.prover.operations import Operation
from nullform_codegen.prover.solver import Solver
from nullform_codegen.prover.terms import Input, Term, Word, parts_of
from nullform_codegen.prover.words import is_sign

_WORD = 2**32
_Sum: TypeAlias = frozenset[tuple[Word, int]]
"""Each atom has its factor. The atom 1 stands for the constant."""
_SIGN_TESTS: dict[tuple[object, ...], bool] = {
    ("SLESS", None, 0): True,
    ("SLESSEQUAL", None, _WORD - 1): True,
    ("SLESS", _WORD - 1, None): False,
    ("SLESSEQUAL", 0, None): False,
    ("LESS", None, _WORD // 2): False,
}
"""Each of these comparisons of a word, which is None here, has this value if it is negative."""


class Diagrams:
    def __init__(self, solver: Solver, check_time: Callable[[], None], *specified: Word) -> None:
        """The specification's words come first, and a query first leaves their sums free."""
        self._solver, self._check_time = solver, check_time
        self._sums, self._order = _Sums(), dict[Word, tuple[bool, int]]()
        self._done: dict[Word, Word] = {}
        self._results: dict[tuple[object, ...], Word] = {}
        self._forks: set[Word] = set()
        self._long: dict[Word, bool] = {}
        all_sums = set(filter(_adds_words, parts_of(*map(self.of, specified))))
        # Where two compared sums tie, it matters that the results are made from them.
        self._frees = all_sums, all_sums.intersection(parts_of(*self._order)), set[Word]()

    def is_never(self, condition: Word) -> bool:
        if isinstance(diagram := self.of(condition), int):
            return not diagram
        queries = (BitQuery({diagram: 1}, free) for free in self._frees)
        return any(self._solver.is_refuted(each.smtlib) for each in queries)

    def inputs_for(self, condition: Word) -> dict[Input, int] | None:
        """Inputs that may make it true, if any are found."""
        query = BitQuery({self.of(condition): 1})
        values = self._solver.z3.solution(query.smtlib, "Bits", query.inputs)
        return None if values is None else dict(zip(query.inputs.values(), values, strict=True))

    def is_long(self, word: Word) -> bool:
        """Whether it is or takes a quotient or a long product. Such a term is left as it is."""
        if isinstance(word, Term) and word not in self._long:
            words = (it for it in word.operands if not terms.is_condition(it))
            is_wide = word.operation.name == "DIV" or word.bits > 32
            self._long[word] = is_wide or any(map(self.is_long, words))
        return self._long.get(word, False)

    def of(self, word: Word) -> Word:
        """A word that equals it, for all inputs."""
        for part in parts_of(word, leaves=self._done):
            if part not in self._done and not isinstance(part, Input):
                self._done[part] = self._of_term(part)
        return self._done.get(word, word)

    def _of_term(self, term: Term) -> Word:
        operands = term.operands
        if self.is_long(term):
            return self._atom(term) if term.is_condition else term
        match term:
            case Term(("EQUAL" | "NOTEQUAL", _, _), (Term(("SUB", _, _), subtracted), 0)):
                operands = subtracted
        return self._apply(term.operation, *(self._done.get(each, each) for each in operands))

    def _apply(self, operation: Operation, *operands: Word) -> Word:
        if (key := (operation, *operands)) not in self._results:
            self._check_time()
            self._results[key] = self._applied(operation, *operands)
        return self._results[key]

    def _applied(self, operation: Operation, *operands: Word) -> Word:
        if operation.name == "CHOICE":
            condition, a, b = operands
            if isinstance(condition, int) or a == b:
                return terms.apply(operation, *operands)
            if not self._is_fork(condition):
                return self._apply(operation, self._atom(condition), a, b)
        if not (atoms := [each.operands[0] for each in operands if self._is_fork(each)]):
            return self._leaf(operation, *operands)
        top = min(atoms, key=self._order.__getitem__)
        arms = (self._apply(operation, *(self._arm(it, top, n) for it in operands)) for n in (1, 2))
        return self._fork(operation.bits, top, *arms)

    def _fork(self, bits: int, atom: Word, if_true: Word, if_false: Word) -> Word:
        """A comparison among its arms may be older than the atom, and must then come first."""
        if if_true == if_false:
            return if_true
        match atom:
            case Term(("EQUAL", _, 32), pair) if bits == 32 and self._is_fork(if_false):
                is_of_words = not any(isinstance(each, int) for each in pair)
                if is_of_words and if_true in pair and set(if_false.operands[1:]) == set(pair):
                    return if_false  # the lesser of two words is either, where they tie
        tops = (each.operands[0] for each in (if_true, if_false) if self._is_fork(each))
        if any(self._order[each] <= self._order[atom] for each in tops):
            return self._apply(Operation("CHOICE", bits, bits), self._atom(atom), if_true, if_false)
        is_of_leaves = bits == 32 and not (self._is_fork(if_true) or self._is_fork(if_false))
        if is_of_leaves and (word := self._sums.with_size(atom, if_true, if_false)):
            return word
        self._forks.add(fork := terms.choice(bits, atom, if_true, if_false))
        return fork

    def _is_fork(self, word: Word) -> TypeGuard[Term]:
        return word in self._forks

    def _arm(self, word: Word, atom: Word, index: int) -> Word:
        return word.operands[index] if self._is_fork(word) and word.operands[0] is atom else word

    def _atom(self, condition: Word) -> Word:
        """Signs come last, where their arms are leaves and may be joined into a size."""
        self._order.setdefault(
            condition, (_tested_for_sign(condition) is not None, len(self._order))
        )
        return self._fork(8, condition, 1, 0)

    def _leaf(self, operation: Operation, *operands: Word) -> Word:
        name, plain = operation.name, terms.apply(operation, *operands)
        if isinstance(plain, int) or plain.bits != 8 or not terms.is_condition(plain):
            return self._sums.of(operation, plain, operands[0], operands[-1])
        if name in ("CARRY", "SCARRY", "SBORROW") and operands[1] == 0:
            return 0
        shape = name, *(each if isinstance(each, int) else None for each in operands)
        if operation.operand_bits == 32 and shape in _SIGN_TESTS:
            (word,) = (each for each in operands if not isinstance(each, int))
            arms = (1, 0) if _SIGN_TESTS[shape] else (0, 1)
            return self._apply(Operation("CHOICE", 8, 8), self._atom(_is_negative(word)), *arms)
        if name not in ("LESS", "LESSEQUAL", "EQUAL", "NOTEQUAL"):
            return self._atom(plain)
        # Two atoms tell how any two words compare, however the flags spell it.
        a, b = sorted(operands, key=self._sums.rank)
        equal, less = (terms.apply(operation._replace(name=it), a, b) for it in ("EQUAL", "LESS"))
        outcomes = [(0, 0), (0, 1), (1, 0)] if a is operands[0] else [(0, 0), (1, 0), (0, 1)]
        if_equal, if_less, if_greater = (int(operation.on(*each)) for each in outcomes)
        choose, is_equal = Operation("CHOICE", 8, 8), self._atom(equal)
        unequal = self._apply(choose, self._atom(less), if_less, if_greater)
        return self._apply(choose, is_equal, if_equal, unequal)


class _Sums:
    """Each sum has one term, which is the first spelling of it that was met."""

    def __init__(self) -> None:
        self._sums: dict[Word, _Sum] = {}
        self._terms: dict[_Sum | frozenset[Word], Word] = {}
        self._ranks: dict[Word, int] = {}

    def rank(self, word: Word) -> int:
        return self._ranks.setdefault(word, len(self._ranks))

    def of(self, operation: Operation, plain: Word, a: Word, b: Word) -> Word:
        """`plain` is the operation on `a`, and on `b` if it takes two."""
        if isinstance(plain, int) or operation.bits != 32:
            return plain
        match operation.name, a, b:
            case "ADD" | "SUB" as name, _, _:
                return self._summed(plain, (a, 1), (b, 1 if name == "ADD" else -1))
            case "2COMP" | "NEGATE" as name, _, _:
                return self._summed(plain, (a, -1), (1, -(name == "NEGATE")))
            case "LEFT", _, int(shift):
                return self._summed(plain, (a, 1 << min(shift, 32)))
            case "RIGHT", Term(("MULT", _, _), (word, factor)), int(shift) if factor == 1 << shift:
                masking, mask = operation._replace(name="AND"), (_WORD - 1) >> shift
                return self.of(masking, terms.apply(masking, word, mask), word, mask)
            case "RIGHT", _, int(shift):
                return self._right(a, shift)
            case ("MULT", word, int(factor)) | ("MULT", int(factor), word):
                return self._summed(plain, (word, factor))
            case ("AND", word, int(mask)) | ("AND", int(mask), word):
                # Each run of ones in the mask is the difference of two shifted words.
                edges = [bit for bit in range(32) if (mask ^ mask << 1) >> bit & 1]
                runs = ((self._right(word, n), (1 if mask >> n & 1 else -1) << n) for n in edges)
                return self._summed(plain, *runs)
            case ("XOR", word, Term() as sign) if is_sign(sign) and sign.operands[0] is word:
                size = self.size_of(word)
                return self._summed(terms.binary("ADD", 32, size, sign), (size, 1), (sign, 1))
        return plain

    def with_size(self, atom: Word, if_true: Word, if_false: Word) -> Word | None:
        """If the atom is x < 0, and the arms are s - k x and s + k x, this is s + k |x|."""
        if (x := _tested_for_sign(atom)) is None:
            return None
        own, apart = self._factors((x, 1)), self._factors((if_false, 1), (if_true, -1))
        for part, factor in own.items():
            if factor % 2:
                twice = (apart.get(part, 0) * pow(factor, -1, _WORD) + _WORD // 2) % _WORD
                k, size = (twice - _WORD // 2) // 2, self.size_of(x)
                if apart == self._factors((x, 2 * k)):
                    excess = terms.binary("MULT", 32, terms.binary("SUB", 32, size, x), k % _WORD)
                    plain = terms.binary("ADD", 32, if_false, excess)
                    return self._summed(plain, (if_false, 1), (size, k), (x, -k))
        return None

    def size_of(self, word: Word) -> Word:
        """|word| stays an atom, since several in a sum would give too many leaves."""
        negated = self._summed(terms.apply(Operation("2COMP", 32, 32), word), (word, -1))
        size = terms.choice(32, _is_negative(word), negated, word)
        return self._terms.setdefault(frozenset((word, negated)), size)

    def _right(self, word: Word, shift: int) -> Word:
        match word:
            case Term(("RIGHT", _, _), (inner, int(first))):
                word, shift = inner, shift + first
        return terms.binary("RIGHT", 32, word, shift) if shift < 32 else 0

    def _factors(self, *parts: tuple[Word, int]) -> dict[Word, int]:
        factors = Counter[Word]()
        for word, factor in parts:
            own = [(1, word)] if isinstance(word, int) else self._sums.get(word, [(word, 1)])
            for atom, count in own:
                factors[atom] += count * factor
        return {atom: count % _WORD for atom, count in factors.items() if count % _WORD}

    def _summed(self, plain: Word, *parts: tuple[Word, int]) -> Word:
        total = frozenset(self._factors(*parts).items())
        match list(total):
            case []:
                return 0
            case [(1, constant)]:
                return constant
            case [(atom, 1)]:
                return atom
        self._sums[word := self._terms.setdefault(total, plain)] = total
        return word


def _is_negative(word: Word) -> Word:
    return terms.apply(Operation("SLESS", 8, 32), word, 0)


def _tested_for_sign(atom: Word) -> Word | None:
    match atom:
        case Term(("SLESS", _, 32), (word, 0)):
            return word
    return None


def _adds_words(word: Word) -> bool:
    match word:
        case Term(("ADD" | "SUB", _, _), operands):
            return not any(isinstance(each, int) for each in operands)
    return False
