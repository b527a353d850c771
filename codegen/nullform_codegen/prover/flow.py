"""The paths that wait to be followed, in an order that brings them together again early."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Generic, TypeVar

from nullform_codegen.prover.lifter import Instruction, Program, Unsupported
from nullform_codegen.prover.machine import Machine

Path = TypeVar("Path", bound=Machine[Any])
_MAX_PATHS = 500


class Worklist(Generic[Path]):
    """The deepest call goes first, and within it the earliest place in reverse postorder.

    That only saves work: paths may be followed and merged in any order.
    """

    def __init__(
        self, start: Path, merged: Callable[[Path, Path], Path | None], max_steps: int
    ) -> None:
        """`merged` is given two paths at one place, and may make one of them."""
        order = _postorder(start.program, start.place.address)
        self._ranks = {address: -n for n, address in enumerate(order)}
        self._waiting: dict[tuple[int, ...], list[Path]] = {}
        self._merged, self._max_steps, self._count = merged, max_steps, 0
        self.add(start)

    def add(self, path: Path) -> None:
        turn = path.stack_pointer, self._ranks.get(path.place.address, 1), *path.place
        others = self._waiting.setdefault(turn, [])
        for index, other in enumerate(others):
            if both := self._merged(other, path):
                others[index] = both
                return
        others.append(path)
        self._count += 1

    def __iter__(self) -> Iterator[Path]:
        steps = 0
        while self._waiting:
            paths = self._waiting.pop(min(self._waiting))
            steps += len(paths)
            if steps > self._max_steps or self._count > _MAX_PATHS:
                raise Unsupported("it has too many paths, or a loop that depends on the data")
            self._count -= len(paths)
            yield from paths


def _postorder(program: Program, entry: int) -> Iterator[int]:
    seen, stack = set(), [(entry, False)]
    while stack:
        address, is_finished = stack.pop()
        if is_finished:
            yield address
        elif address not in seen:
            seen.add(address)
            stack.append((address, True))
            with suppress(Unsupported):  # it matters only if a path gets there
                stack += [(each, False) for each in reversed(_successors(program[address]))]


def _successors(instruction: Instruction) -> list[int]:
    names = {op.name for op in instruction.ops}
    jumps = [op.inputs[0] for op in instruction.ops if op.name in ("BRANCH", "CBRANCH", "CALL")]
    targets = [node.value for node in jumps if not node.is_constant]
    goes_on = "CBRANCH" in names or not names & {"BRANCH", "BRANCHIND", "RETURN"}
    return [instruction.end, *targets] if goes_on else targets
