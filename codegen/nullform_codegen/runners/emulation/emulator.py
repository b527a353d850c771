"""A program on an emulated CPU, under Unicorn."""

import importlib
import threading
from abc import ABC, abstractmethod
from functools import cache
from typing import Any

import unicorn

from nullform.design.schema import Cpu
from nullform_codegen.emit.code import Code
from nullform_codegen.runners.harness import Crash, harness_sources, time_limit_s
from nullform_codegen.runners.toolchain.cpus import ARM, TARGETS
from nullform_codegen.runners.toolchain.cross import Toolchain
from nullform_codegen.runners.toolchain.image import PAGE_BYTES, Image

RAM = range(0x5000_0000, 0x6000_0000)
"""A Cortex-M runs no code from here, so Unicorn's stores are four times as quick."""
STACK = range(RAM.start + 0x80_0000, RAM.start + 0x81_0000)
_HOOK_SLOWDOWN = 50
RETURN_ADDRESS = 0x1FF0_0000
_CODE = unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC
_DATA = unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE


class Emulator:
    """A Runner that runs an image. Its code is read-only, and stray addresses are unmapped."""

    def __init__(self, cpu: Cpu, image: Image, compiler: str) -> None:
        self.name: str = cpu
        self.cpu = cpu
        self.compiler = compiler
        self.image = image
        self.target = TARGETS[cpu]
        self.byte_order = self.target.family.byte_order
        self._idle: Any = None
        arch = self.target.family.arch
        self._constants = constants = importlib.import_module(f"unicorn.{arch.lower()}_const")
        self.register = cache(lambda name: int(getattr(constants, f"UC_{arch}_REG_{name}")))

    def run(self, memory: bytes) -> bytes:
        """Reuse the last job's CPU, reset, since a new one would translate the code again."""
        cpu, self._idle = self._idle or self.start(), None
        registers = cpu.context_save()
        answer = self.run_on(cpu, memory, time_limit_s(memory))
        cpu.context_restore(registers)
        cpu.mem_write(STACK.start, bytes(len(STACK)))
        for address, data, writable in self.image.segments:
            if writable:
                cpu.mem_write(address, data)
        self._idle = cpu
        return answer

    def start(self) -> Any:
        """A fresh CPU with the program loaded."""
        family = self.target.family
        mode = sum(getattr(unicorn, f"UC_MODE_{name}") for name in family.modes)
        cpu = unicorn.Uc(getattr(unicorn, f"UC_ARCH_{family.arch}"), mode)
        cpu.ctl_set_cpu_model(getattr(self._constants, f"UC_CPU_{self.target.model}"))
        pages = {RETURN_ADDRESS // PAGE_BYTES: _CODE}
        for address, data, writable in self.image.segments:
            for page in range(address // PAGE_BYTES, (address + len(data)) // PAGE_BYTES + 1):
                pages[page] = pages.get(page, 0) | (_DATA if writable else _CODE)
        for page, access in pages.items():
            cpu.mem_map(page * PAGE_BYTES, PAGE_BYTES, access)
        for address, data, _ in self.image.segments:
            cpu.mem_write(address, data)
        cpu.mem_map(STACK.start, len(STACK), _DATA)
        # Each saved register differs, so that a mix-up shows even in one that a build reserves.
        values = {name: 0xBAD0_0000 + 4 * n for n, name in enumerate(family.saved_registers)}
        symbols = self.image.symbols
        values |= {name: symbols[base] for name, base in family.base_registers if base in symbols}
        cpu.reg_write_batch([(self.register(name), value) for name, value in values.items()])
        return cpu

    def run_on(self, cpu: Any, memory: bytes, limit_s: float) -> bytes:
        family, thumb = self.target.family, self.target.family is ARM
        size = (len(memory) // PAGE_BYTES + 1) * PAGE_BYTES
        cpu.mem_map(RAM.stop - size, size, _DATA)
        job = (RAM.stop - len(memory)) // 4 * 4
        cpu.mem_write(job, memory)
        cpu.reg_write(self.register(family.stack_pointer), STACK.stop - 256)
        cpu.reg_write(self.register(family.argument), job)
        cpu.reg_write(self.register(family.link), RETURN_ADDRESS + 16 - family.return_skip + thumb)
        watchdog = threading.Timer(limit_s, cpu.emu_stop)  # Unicorn's own keeps a core busy
        watchdog.start()
        try:
            cpu.emu_start(self.image.entry, RETURN_ADDRESS + 16)
        except unicorn.UcError as error:
            raise Crash(f"the code crashed in {self.place(cpu)}: {error}") from None
        finally:
            watchdog.cancel()
        if cpu.reg_read(self.register("PC")) // PAGE_BYTES != RETURN_ADDRESS // PAGE_BYTES:
            raise Crash(
                f"the code did not return within {limit_s:.0f} s: an endless loop in "
                f"{self.place(cpu)}"
            )
        answer = bytes(cpu.mem_read(job, len(memory)))
        cpu.mem_unmap(RAM.stop - size, size)
        return answer

    def place(self, cpu: Any) -> str:
        address = cpu.reg_read(self.register("PC"))
        names = (name for name, span in self.image.functions.items() if address in span)
        return next(names, f"address {address:#x}")


class Watcher(ABC):
    """A Runner that runs an emulator's program with hooks of its own."""

    def __init__(self, emulator: Emulator) -> None:
        self.name, self.compiler = emulator.name, emulator.compiler
        self.byte_order, self._emulator = emulator.byte_order, emulator

    def run(self, memory: bytes) -> bytes:
        self._add_hooks(cpu := self._emulator.start())
        return self._emulator.run_on(cpu, memory, _HOOK_SLOWDOWN * time_limit_s(memory))

    @abstractmethod
    def _add_hooks(self, cpu: Any) -> None: ...


def load(code: Code, toolchain: Toolchain) -> Emulator:
    program = toolchain.build(harness_sources(code, "runtime.c"), "harness_run")
    return Emulator(toolchain.cpu, program.image, toolchain.compiler.description)
