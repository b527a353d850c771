"""Counting the instructions, cycles and stack that each call takes under emulation."""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Literal

import unicorn

from nullform.design.schema import Cpu
from nullform_codegen.runners.emulation.cycles import TYPICAL_CYCLES, CycleTable
from nullform_codegen.runners.emulation.emulator import STACK, Emulator, Watcher
from nullform_codegen.runners.toolchain.cpus import ARM, RISCV

Unit = Literal["instructions", "cycles"]
_PAINT = b"\xa5" * 1024


class Meter(Watcher):
    """A Runner that measures calls from the harness, whose functions' names hold 'harness'.

    It counts whole blocks, because a hook on each instruction misses those that a Thumb IT
    block skips, and breaks returns on SPARC.
    """

    def __init__(
        self,
        emulator: Emulator,
        watched: Iterable[str],
        tables: Mapping[Cpu, CycleTable] = TYPICAL_CYCLES,
    ) -> None:
        super().__init__(emulator)
        self.instructions: dict[str, list[int]] = defaultdict(list)
        """Each watched function has a count for each call. With no timings, cycles are 0."""
        self.cycles: dict[str, list[int]] = defaultdict(list)
        self.counts = {"instructions": self.instructions, "cycles": self.cycles}
        self.stack_bytes: Counter[str] = Counter()
        functions = emulator.image.functions
        self._entries = {functions[name].start: name for name in watched if name in functions}
        self._callers = [
            span
            for name, span in functions.items()
            if "harness" in name and span.start not in self._entries
        ]
        self._stack_pointer = emulator.register(emulator.target.family.stack_pointer)
        self._timing = tables.get(emulator.cpu)
        self._blocks: dict[tuple[int, int], tuple[int, int] | None] = {}
        """Each block has its instructions and cycles, or None if it is the harness's."""
        self._next_address = 0
        self._inside: str | None = None
        self._entry_stack = 0

    def _add_hooks(self, cpu: Any) -> None:
        cpu.hook_add(unicorn.UC_HOOK_BLOCK, self._on_block)

    def _on_block(self, cpu: Any, address: int, size: int, _: object) -> None:
        if (address, size) not in self._blocks:
            in_harness = any(address in span for span in self._callers)
            cost = None if in_harness else self._cost(cpu.mem_read(address, size))
            self._blocks[address, size] = cost
        cost = self._blocks[address, size]
        if self._inside and self._timing and address != self._next_address:
            self.cycles[self._inside][-1] += self._timing.refill
        self._next_address = address + size
        if cost is None:
            if self._inside:
                self._measure_stack(cpu)
            self._inside = None
        elif self._inside:
            self.instructions[self._inside][-1] += cost[0]
            self.cycles[self._inside][-1] += cost[1]
            self._note_depth(cpu.reg_read(self._stack_pointer))
        elif address in self._entries:
            self._inside = self._entries[address]
            self.instructions[self._inside].append(cost[0])
            self.cycles[self._inside].append(cost[1])
            self._entry_stack = cpu.reg_read(self._stack_pointer)
            cpu.mem_write(self._entry_stack - len(_PAINT), _PAINT)

    def _cost(self, block: bytes) -> tuple[int, int]:
        return self._count(block), self._timing.of_block(block) if self._timing else 0

    def _measure_stack(self, cpu: Any) -> None:
        """A function that pushes and pops within one block shows only in the paint."""
        painted = bytes(cpu.mem_read(self._entry_stack - len(_PAINT), len(_PAINT)))
        self._note_depth(self._entry_stack - len(painted.lstrip(_PAINT[:1])) & ~3)

    def _note_depth(self, address: int) -> None:
        if self._inside and address in STACK:
            depth = self._entry_stack - address
            self.stack_bytes[self._inside] = max(self.stack_bytes[self._inside], depth)

    def _count(self, block: bytes) -> int:
        family, count, offset = self._emulator.target.family, 0, 0
        while offset < len(block):
            short = (family is ARM and block[offset + 1] < 0xE8) or (
                family is RISCV and block[offset] & 3 != 3
            )
            offset += 2 if short else 4
            count += 1
        return count


class CostRuns(ABC):
    """The metered runs from which one kind of receiver's cost is taken."""

    meters: list[Meter]
    stepped: Meter
    """This one of them steps through a beacon."""
    optional_functions: ClassVar[tuple[str, ...]]
    """A linker drops these if they are not called."""

    @abstractmethod
    def frame(self, unit: Unit) -> tuple[float, int, int | None]:
        """Return the mean frame, the observed worst frame, and any long job of the task's."""

    def background_per_s(self, unit: Unit) -> float | None:
        """Return what it takes in a second to repeat the task's long job, if the kind does."""
        return None

    def worst_in_range(self, unit: Unit) -> int:
        """Return the observed worst frame among those that the ADC can give."""
        return self.frame(unit)[1]
