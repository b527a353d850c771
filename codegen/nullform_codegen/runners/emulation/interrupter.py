"""Interrupting a function under emulation, at any moment that can make a difference."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
import unicorn

from nullform.arrays import WordArray
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.runners.emulation.emulator import RAM, Emulator, Watcher
from nullform_codegen.runners.harness import Op, ask, state_after
from nullform_codegen.runners.toolchain.cpus import SPARC

_WINDOW, _WINDOW_BYTES = RAM.start - 0x1_0000, 0x1_0000
"""The function sees the state through this. A hook on memory would break SPARC's delay slots."""


class Interrupter(Watcher):
    """A Runner on which a handler changes the state, which is the function's first argument.

    A moment comes before each instruction, and before each access to the state, so that a
    load-multiple is cut between its words. On SPARC, where a hook on each instruction breaks
    returns, there are only the accesses; nothing between two of them can see the state.
    """

    def __init__(
        self, emulator: Emulator, function: str, handler: Callable[[bytes], bytes]
    ) -> None:
        super().__init__(emulator)
        self.schedule: Sequence[int | None] = ()
        """Each call of the function is interrupted at this moment, or not at all."""
        self.moments: list[int] = []
        self._handler = handler
        self._entry = emulator.image.functions[function].start
        self._state = range(0)
        self._counts_instructions = emulator.target.family is not SPARC
        self._state_bytes = ask(emulator, Op.STATE_BYTES)

    def _add_hooks(self, cpu: Any) -> None:
        emulator, self.moments = self._emulator, []
        cpu.hook_add(unicorn.UC_HOOK_BLOCK, self._on_entry, None, self._entry, self._entry)
        cpu.mmio_map(_WINDOW, _WINDOW_BYTES, self._on_read, None, self._on_write, None)
        for name, span in emulator.image.functions.items():
            if span and not name.startswith("harness_") and self._counts_instructions:
                cpu.hook_add(unicorn.UC_HOOK_CODE, self._on_moment, None, span.start, span[-1])

    def _on_entry(self, cpu: Any, *_: object) -> None:
        argument = self._emulator.register(self._emulator.target.family.argument)
        self._state = range(cpu.reg_read(argument), cpu.reg_read(argument) + self._state_bytes)
        cpu.reg_write(argument, _WINDOW)
        self.moments.append(0)

    def _on_read(self, cpu: Any, offset: int, size: int, _: object) -> int:
        self._on_moment(cpu)
        return int.from_bytes(cpu.mem_read(self._state.start + offset, size), self._order)

    def _on_write(self, cpu: Any, offset: int, size: int, value: int, _: object) -> None:
        self._on_moment(cpu)
        cpu.mem_write(self._state.start + offset, value.to_bytes(size, self._order))

    @property
    def _order(self) -> Literal["big", "little"]:
        return "big" if self.byte_order == ">" else "little"

    def _on_moment(self, cpu: Any, *_: object) -> None:
        if not self.moments:
            return
        if self.moments[-1] == self.schedule[len(self.moments) - 1]:
            state = bytes(cpu.mem_read(self._state.start, len(self._state)))
            cpu.mem_write(self._state.start, self._handler(state))
        self.moments[-1] += 1


class WriteRecorder(Interrupter):
    """A Runner that lists a function's writes to the state, as their offsets and bytes."""

    def __init__(self, emulator: Emulator, function: str) -> None:
        super().__init__(emulator, function, bytes)
        self.writes: list[tuple[int, bytes]] = []
        self._counts_instructions = False

    def _on_write(self, cpu: Any, offset: int, size: int, value: int, data: object) -> None:
        super()._on_write(cpu, offset, size, value, data)
        self.writes.append((offset, value.to_bytes(size, self._order)))

    def _on_moment(self, cpu: Any, *_: object) -> None:
        """It is never interrupted."""


class InterruptedStream:
    """The receiver's bytes at the two ends of the interrupt, from the program itself."""

    def __init__(self, plan: ReceiverPlan, emulator: Emulator, words: WordArray) -> None:
        self._plan, self._emulator, self._words = plan, emulator, words

    def before_last_sample(self, read_until: int) -> np.ndarray:
        """The task has made a call before each frame that starts before this sample."""
        plan, calls = self._plan, [[int(Op.INIT), 0, 0]]
        last = len(self._words) // plan.words.stride - 1
        for start in range(0, last, plan.frame_samples):
            if start < read_until:
                calls.append([Op.TAKE, 0, 0])
            count = min(plan.frame_samples, last - start)
            calls.append([Op.FEED, start * plan.words.stride, count])
        return state_after(self._emulator, calls, self._words).copy()

    def after_last_sample(self, state: bytes) -> bytes:
        given = np.frombuffer(state, np.uint8).astype(self._words.dtype)
        given = np.append(given, self._words[-self._plan.words.stride])
        calls = [[Op.LOAD_STATE, 0, 0], [Op.STEP, len(state), 1]]
        return state_after(self._emulator, calls, given).tobytes()
