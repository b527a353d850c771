"""Watching a program under emulation for faults that its answers need not show."""

from collections.abc import Iterable
from typing import Any

import unicorn

from nullform_codegen.runners.emulation.emulator import STACK, Emulator, Watcher
from nullform_codegen.runners.harness import Crash
from nullform_codegen.runners.toolchain.cpus import ARM, RISCV

_IT_BITS = 0x0600_FC00


class Inspector(Watcher):
    """A Runner that crashes on what a board would not forgive, and the harness may not notice.

    That is a caller's register left changed, an unaligned access, or data below the stack.
    """

    def __init__(self, emulator: Emulator, watched: Iterable[str]) -> None:
        super().__init__(emulator)
        self._family = family = emulator.target.family
        functions = emulator.image.functions
        self._entries = {functions[name].start: name for name in watched if name in functions}
        names = (*family.saved_registers, family.stack_pointer)
        self._registers = {name: emulator.register(name) for name in names}
        self._calls: list[tuple[str, int, dict[str, int]]] = []
        """Each call under way has its function, its return address and the registers at entry."""

    def _add_hooks(self, cpu: Any) -> None:
        if self._family.saved_registers:
            cpu.hook_add(unicorn.UC_HOOK_BLOCK, self._on_block)
        if self._family in (ARM, RISCV):
            cpu.hook_add(unicorn.UC_HOOK_MEM_READ | unicorn.UC_HOOK_MEM_WRITE, self._on_access)

    def _on_block(self, cpu: Any, address: int, _size: int, _: object) -> None:
        while self._calls and address == self._calls[-1][1]:
            function, _, before = self._calls.pop()
            for name, value in self._read(cpu).items():
                if value != before[name]:
                    raise Crash(f"{function} does not give back the caller's register {name}")
        if address in self._entries:
            link = cpu.reg_read(self._emulator.register(self._family.link))
            self._calls.append((self._entries[address], link & ~1, self._read(cpu)))

    def _read(self, cpu: Any) -> dict[str, int]:
        values = cpu.reg_read_batch([*self._registers.values()])
        return dict(zip(self._registers, values, strict=True))

    def _on_access(self, cpu: Any, kind: int, address: int, size: int, *_: object) -> None:
        if self._family is ARM:
            self._forget_it_block(cpu)
        if address % min(size, 4) and self._must_be_aligned(cpu):
            place = self._emulator.place(cpu)
            raise Crash(f"{place} makes an unaligned access, at which the chip would fault")
        reads_stack = kind == unicorn.UC_MEM_READ and address in STACK
        if reads_stack and address < cpu.reg_read(self._registers[self._family.stack_pointer]):
            place = self._emulator.place(cpu)
            raise Crash(f"{place} reads below the stack pointer, where an interrupt may write")

    def _forget_it_block(self, cpu: Any) -> None:
        """Clear the IT state that Unicorn saves for a hook, which would corrupt later code."""
        register = self._emulator.register("CPSR")
        if (status := cpu.reg_read(register)) & _IT_BITS:
            cpu.reg_write(register, status & ~_IT_BITS)

    def _must_be_aligned(self, cpu: Any) -> bool:
        """Thumb-2 forgives a single load or store. Nothing forgives LDM, LDRD or VLDR."""
        if self._family is not ARM or self.name == "cortex-m0":
            return True
        counter = cpu.reg_read(self._emulator.register("PC"))
        opcode = int.from_bytes(cpu.mem_read(counter, 2), "little")
        return opcode >> 12 == 0xC or opcode >> 9 in (0b1110100, 0b1110110)
