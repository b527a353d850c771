"""Holding each lifted instruction against the emulator, on random and extreme operands."""

import contextlib
import random
from typing import Any, Never

import unicorn

from nullform_codegen.prover.lifter import FLAGS, Instruction, Program, Unsupported
from nullform_codegen.prover.machine import Machine
from nullform_codegen.prover.operations import Operation
from nullform_codegen.runners.emulation.emulator import Emulator

_TRIES = 24
_REGISTERS = [*(f"r{n}" for n in range(13)), "sp", "lr"]
_THUMB_BIT = 1 << 24
_WINDOW_BYTES = 0x8000
_WINDOWS = (0x4000_0000, 0x8000_0000, 0xC000_0000)
"""A pointer into the first lands in one of these, with any scale of another added to it."""
_HALVES = (0, 0, 1, 0x7FFF, 0x8000, 0xFFFE, 0xFFFF, 0xFFFF)


class _Concrete(Machine[Never]):
    windows: dict[int, bytearray]

    def apply(self, operation: Operation, *operands: int) -> int:
        return int(operation.on(*operands))

    def unset(self, address: int) -> int:
        return 0

    def load(self, address: int, size: int) -> int:
        if address in self.program.constants:
            return self.read(address, size)
        start, at = divmod(address, _WINDOW_BYTES)
        return int.from_bytes(self.windows[start * _WINDOW_BYTES][at : at + size], "little")

    def store(self, address: int, size: int, value: int) -> None:
        start, at = divmod(address, _WINDOW_BYTES)
        self.windows[start * _WINDOW_BYTES][at : at + size] = value.to_bytes(size, "little")


def wrongly_lifted(program: Program, emulator: Emulator) -> list[str]:
    """Each instruction that has been run, and whose p-code is not what the emulator does."""
    rng, cpu = random.Random(0), emulator.start()
    memory = {start: rng.randbytes(_WINDOW_BYTES) for start in _WINDOWS}
    for start in _WINDOWS:
        cpu.mem_map(start, _WINDOW_BYTES)
    wrong = []
    for block in [each for each in program.blocks if each[0].address in program.reached]:
        for _ in range(_TRIES):
            before = _drawn_state(block, rng)
            with contextlib.suppress(Unsupported):  # no proof goes through it
                if _lifted(program, block, before, memory) != _emulated(
                    emulator, cpu, block, before, memory
                ):
                    wrong.append("; ".join(map(str, block)))
                    break
    return wrong


def _drawn_state(block: list[Instruction], rng: random.Random) -> dict[str, int]:
    def pointer() -> int:
        return _WINDOWS[0] + 4 * rng.randrange(0x40, 0x200)

    def number() -> int:
        extreme = rng.choice(_HALVES) << 16 | rng.choice(_HALVES)
        return rng.choice([extreme, extreme, rng.getrandbits(32), rng.randrange(40)])

    uses_memory = any(op.name in ("LOAD", "STORE") for each in block for op in each.ops)
    state = {name: pointer() if uses_memory or name == "sp" else number() for name in _REGISTERS}
    return state | {flag: rng.getrandbits(1) for flag in FLAGS}


def _lifted(
    program: Program, block: list[Instruction], before: dict[str, int], memory: dict[int, bytes]
) -> tuple[object, ...]:
    machine = _Concrete(program, block[0].address, {})
    machine.windows = {start: bytearray(data) for start, data in memory.items()}
    for name, value in before.items():
        machine.set(name, value)
    for instruction in block:
        is_first = True
        while machine.place.address == instruction.address and (is_first or machine.place.op):
            machine.step()
            is_first = False
    return machine.place.address, {name: machine.get(name) for name in before}, machine.windows


def _emulated(
    emulator: Emulator,
    cpu: Any,
    block: list[Instruction],
    before: dict[str, int],
    memory: dict[int, bytes],
) -> tuple[object, ...]:
    registers = [emulator.register(name.upper()) for name in ("xpsr", *_REGISTERS, "pc")]
    status = sum(before[flag] << (31 - n) for n, flag in enumerate(FLAGS)) | _THUMB_BIT
    cpu.reg_write_batch([*zip(registers, (status, *map(before.get, _REGISTERS)), strict=False)])
    for start, data in memory.items():
        cpu.mem_write(start, data)
    with contextlib.suppress(unicorn.UcError):  # a jump may land where there is no code
        cpu.emu_start(block[0].address + 1, block[-1].end, count=len(block))
    status, *values, counter = cpu.reg_read_batch(registers)
    after = dict(zip(_REGISTERS, values, strict=True))
    after |= {flag: status >> (31 - n) & 1 for n, flag in enumerate(FLAGS)}
    return counter & ~1, after, {start: cpu.mem_read(start, _WINDOW_BYTES) for start in memory}
