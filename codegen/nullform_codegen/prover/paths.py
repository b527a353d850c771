"""Symbolic execution of a function along every path, with paths merged where they meet."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from nullform_codegen.prover import terms
from nullform_codegen.prover.addresses import Address, apply_to_address, may_be_address
from nullform_codegen.prover.flow import Worklist
from nullform_codegen.prover.lifter import Unsupported
from nullform_codegen.prover.machine import Machine, MemoryCell, Place
from nullform_codegen.prover.operations import Operation
from nullform_codegen.prover.terms import Input, Term, Word
from nullform_codegen.prover.workspace import cached
from nullform_codegen.runners.emulation.emulator import RAM, STACK

_MAX_STEPS, _MAX_RESTARTS = 100_000, 50
_RAM = range(RAM.start, STACK.stop + 1)


@dataclass(frozen=True, eq=False)
class Fork:
    """A node of an ordered binary decision diagram (BDD), over the conditions of branches."""

    order: int
    condition: Word
    if_true: "Guard"
    if_false: "Guard"


Guard: TypeAlias = Fork | bool
"""It says which inputs take a path."""


class Access(NamedTuple):
    """The memory that a function may use, beside its stack and its own constants."""

    readable: Sequence[range]
    writable: Sequence[range]


class SymbolicPath(Machine[Term | Input]):
    guard: Guard = True
    access: Access
    _lowest_access = STACK.stop

    def step(self) -> tuple[Term | Input, Place] | None:
        """An interrupt may write anything below the stack pointer."""
        before, instruction, self._lowest_access = self.stack_pointer, self.instruction, STACK.stop
        branch = super().step()
        if self._lowest_access < min(before, self.stack_pointer):
            raise Unsupported(f"{instruction} goes below the stack pointer")
        self.forget(range(before, self.stack_pointer))
        return branch

    def apply(self, operation: Operation, *operands: Word) -> Word:
        choices = [each for each in operands if isinstance(each, Term) and may_be_address(each)]
        if choices and operation.name != "COPY":
            raise _MergedTooSoon(choices)
        if any(isinstance(each, Address) for each in operands):
            return apply_to_address(operation, *operands)
        return terms.apply(operation, *operands)

    def unset(self, address: int) -> Word:
        return terms.any_word(f"byte_{address:x}", 8)

    def load(self, address: Word, size: int) -> Word:
        at = self._address(address)
        is_constant = at in self.program.constants and at + size - 1 in self.program.constants
        self._check(at, size, [range(at, at + size)] if is_constant else self.access.readable)
        if is_constant:
            self.program.loaded.add((at, size))
        return self.read(at, size)

    def store(self, address: Word, size: int, value: Word) -> None:
        at = self._address(address)
        self._check(at, size, self.access.writable)
        self.write(at, size, value)

    def note_zero(self, word: Word) -> None:
        """A compiler may count a loop from a register that it has just found to be 0."""
        for name in (f"r{n}" for n in range(13)):
            if self.get(name) is word:
                self.set(name, 0)

    def _address(self, word: Word) -> int:
        if choices := list(_outermost_choices(word)):
            raise _MergedTooSoon(choices)
        return int(self._constant(word, "the address"))

    def _check(self, address: int, size: int, spans: Sequence[range]) -> None:
        if not any(address in span and address + size <= span.stop for span in (STACK, *spans)):
            raise Unsupported(f"{self.instruction} goes outside the memory that it is given")
        if address % min(size, 4):
            raise Unsupported(f"{self.instruction} makes an unaligned access")
        if address in STACK:
            self._lowest_access = min(self._lowest_access, address)


class Outcome(NamedTuple):
    end: SymbolicPath | None
    """All of the paths that return, merged."""
    dead_ends: list[tuple[Word, str]]
    """Each has the condition on which a path could not be followed, and why not."""


class _MergedTooSoon(Exception):
    """An address has turned out to depend on these choices, so they must not be made."""

    def __init__(self, choices: list[Term]) -> None:
        self.pairs = {frozenset(each.operands[1:]) for each in choices}


def explore(start: SymbolicPath, check_time: Callable[[], None]) -> Outcome:
    kept_apart: set[frozenset[Word]] = set()
    for _ in range(_MAX_RESTARTS):
        try:
            return _explored(start.copy(), kept_apart, check_time)
        except _MergedTooSoon as error:
            kept_apart |= error.pairs
    raise Unsupported("an address depends on the data")


def _explored(
    start: SymbolicPath, kept_apart: set[frozenset[Word]], check_time: Callable[[], None]
) -> Outcome:
    def is_pointer(word: Word) -> bool:
        return isinstance(word, int) and (
            int(word) in _RAM or word in start.program.return_addresses
        )

    def merged(path: SymbolicPath, other: SymbolicPath) -> SymbolicPath | None:
        """Addresses must stay constant, so paths that hold different pointers are kept apart."""
        for address, cell in path.cells.items():
            pair = frozenset((cell.value, other.cells.get(address, cell).value))
            if len(pair) > 1 and (pair in kept_apart or all(map(is_pointer, pair))):
                return None
        return _merge(path, other)

    end, dead_ends, orders = None, [], dict[Word, int]()
    for path in (waiting := Worklist(start, merged, _MAX_STEPS)):
        check_time()
        if path.has_returned:
            end = _merge(end, path) if end else path
            continue
        try:
            for successor in _successors(path, orders):
                waiting.add(successor)
        except Unsupported as error:
            dead_ends.append((_word_of(path.guard), str(error)))
    return Outcome(end, dead_ends)


def _outermost_choices(word: Word) -> Iterator[Term]:
    if isinstance(word, Term) and word.operation.name == "CHOICE":
        yield word
    elif isinstance(word, Term):
        for operand in word.operands:
            yield from _outermost_choices(operand)


def _successors(path: SymbolicPath, orders: dict[Word, int]) -> list[SymbolicPath]:
    branch = path.step()
    if branch is None:
        return [path]
    condition, is_taken_if = _bare(branch[0])
    order, taken = orders.setdefault(condition, len(orders)), path.copy()
    taken.go_to(branch[1])
    for each, outcome in ((taken, is_taken_if), (path, not is_taken_if)):
        each.guard = _both(each.guard, _fork(order, condition, outcome, not outcome))
        match condition:
            case Term(("EQUAL" | "NOTEQUAL" as name, _, _), (word, 0)):
                if outcome == (name == "EQUAL"):
                    each.note_zero(word)
    return [each for each in (path, taken) if each.guard]


def _bare(condition: Word) -> tuple[Word, bool]:
    """The comparison that set a flag, and its value if the condition on that flag is true."""
    match condition:
        case Term(("BOOL_NEGATE" | "EQUAL" | "NOTEQUAL" as name, _, 8), (flag, *others)):
            if terms.is_condition(flag) and others in ([], [0]):
                bare, value = _bare(flag)
                return bare, value == (name == "NOTEQUAL")
    return condition, True


def _merge(path: SymbolicPath, other: SymbolicPath) -> SymbolicPath:
    """No input takes both."""
    is_own, merged = _word_of(_telling_apart(path.guard, other.guard)), {}
    for address, cell in (other.cells | path.cells).items():
        if path.cells.get(address) is not other.cells.get(address):
            values = path.read(address, cell.size), other.read(address, cell.size)
            merged[address] = MemoryCell(cell.size, terms.choice(8 * cell.size, is_own, *values))
    for address, cell in merged.items():
        path.write(address, *cell)
    path.guard = _either(path.guard, other.guard)
    return path


def _halves(a: Fork, b: Fork) -> tuple[Fork, tuple[Guard, Guard], tuple[Guard, Guard]]:
    """The first condition of the two, and each of them when that is true and when it is false."""
    top = min(a, b, key=lambda fork: fork.order)
    of_a = (a.if_true, a.if_false) if a.order == top.order else (a, a)
    of_b = (b.if_true, b.if_false) if b.order == top.order else (b, b)
    return top, (of_a[0], of_b[0]), (of_a[1], of_b[1])


@cached
def _fork(order: int, condition: Word, if_true: Guard, if_false: Guard) -> Guard:
    return if_true if if_true is if_false else Fork(order, condition, if_true, if_false)


@cached
def _both(a: Guard, b: Guard) -> Guard:
    if isinstance(a, bool) or isinstance(b, bool):
        return b if a is True else a if b is True else False
    top, if_true, if_false = _halves(a, b)
    return _fork(top.order, top.condition, _both(*if_true), _both(*if_false))


@cached
def _either(a: Guard, b: Guard) -> Guard:
    if isinstance(a, bool) or isinstance(b, bool):
        return b if a is False else a if b is False else True
    top, if_true, if_false = _halves(a, b)
    return _fork(top.order, top.condition, _either(*if_true), _either(*if_false))


@cached
def _telling_apart(a: Guard, b: Guard) -> Guard:
    """A simple guard that is true wherever `a` is, and false wherever `b` is."""
    if isinstance(a, bool) or isinstance(b, bool):
        return b is False
    top, if_true, if_false = _halves(a, b)
    if not any(if_true) or not any(if_false):
        return _telling_apart(*(if_true if any(if_true) else if_false))
    return _fork(top.order, top.condition, _telling_apart(*if_true), _telling_apart(*if_false))


@cached
def _word_of(guard: Guard) -> Word:
    if isinstance(guard, bool):
        return int(guard)
    return terms.choice(8, guard.condition, _word_of(guard.if_true), _word_of(guard.if_false))
