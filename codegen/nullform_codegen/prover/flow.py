"""The paths that wait to be followed, in an order that brings them together again early."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Generic, TypeVar

from nullform_codegen.prover.lifter import Instruction, Program, Unsupported
from nullform_codegen.prover.machine import Machine

PathType = TypeVar("PathType", bound=Machine[Any])
_MAX_PATHS = 500


class Worklist(Generic[PathType]):
    """The deepest call goes first, and within it the earliest place in a topological order.

    That only saves work: paths may be followed and merged in any order.
    """

    def __init__(
        self,
        start: PathType,
        merged: Callable[[PathType, PathType], PathType | None],
        max_steps: int,
    ) -> None:
        """`merged` is given two paths at one place, and may make one of them."""
        order = _in_order(start.program, start.place.address, set())
        self._ranks = {address: n for n, address in enumerate(order)}
        self._waiting: dict[tuple[int, ...], list[PathType]] = {}
        self._merged, self._max_steps, self._count = merged, max_steps, 0
        self.add(start)

    def add(self, path: PathType) -> None:
        rank = self._ranks.get(path.place.address, len(self._ranks))
        others = self._waiting.setdefault((path.stack_pointer, rank, *path.place), [])
        for index, other in enumerate(others):
            if both := self._merged(other, path):
                others[index] = both
                return
        others.append(path)
        self._count += 1

    def __iter__(self) -> Iterator[PathType]:
        steps = 0
        while self._waiting:
            paths = self._waiting.pop(min(self._waiting))
            steps += len(paths)
            if steps > self._max_steps or self._count > _MAX_PATHS:
                raise Unsupported("it has too many paths, or a loop that depends on the data")
            self._count -= len(paths)
            yield from paths


def loop_heads(program: Program, entry: int) -> set[int]:
    """Every loop of the function goes through one of these."""
    order, predecessors = _search(program, entry)
    ranks = {address: n for n, address in enumerate(order)}
    return {at for at in order if any(ranks[each] >= ranks[at] for each in predecessors[at])}


def _in_order(program: Program, entry: int, entries: set[int]) -> Iterator[int]:
    """A function's instructions follow those of the functions that it calls."""
    entries.add(entry)
    order, predecessors = _search(program, entry)
    for address in order:
        with suppress(Unsupported):
            for callee in set(_targets(program[address], "CALL")) - entries:
                yield from _in_order(program, callee, entries)
    yield from _with_heads_last(order, predecessors)


def _search(program: Program, entry: int) -> tuple[list[int], dict[int, set[int]]]:
    """The instructions in reverse postorder, and those that lead to each."""
    seen, finished, stack = set(), [], [(entry, False)]
    predecessors = defaultdict[int, set[int]](set)
    while stack:
        address, is_finished = stack.pop()
        if is_finished:
            finished.append(address)
        elif address not in seen:
            seen.add(address)
            stack.append((address, True))
            with suppress(Unsupported):  # it matters only if a path gets there
                for each in reversed(_successors(program[address])):
                    predecessors[each].add(address)
                    stack.append((each, False))
    return finished[::-1], predecessors


def _with_heads_last(order: list[int], predecessors: dict[int, set[int]]) -> Iterator[int]:
    """A loop's head follows its body, so that every path ends one pass before any starts the next.

    The loops are found by Kosaraju's algorithm.
    """
    left = set(order)
    for head in (address for address in order if address in left):
        left.remove(head)
        body, waiting = set[int](), [head]
        while waiting:
            more = predecessors[waiting.pop()] & left
            left -= more
            body |= more
            waiting += more
        if body:
            yield from _with_heads_last([each for each in order if each in body], predecessors)
        yield head


def _successors(instruction: Instruction) -> list[int]:
    names = {op.name for op in instruction.ops}
    targets = _targets(instruction, "BRANCH", "CBRANCH")
    goes_on = "CBRANCH" in names or not names & {"BRANCH", "BRANCHIND", "RETURN"}
    return [instruction.end, *targets] if goes_on else targets


def _targets(instruction: Instruction, *names: str) -> list[int]:
    jumps = [op.inputs[0] for op in instruction.ops if op.name in names]
    return [node.value for node in jumps if not node.is_constant]
