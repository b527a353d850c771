"""Thumb instructions as p-code, by pypcode, which has Ghidra's SLEIGH description of them."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import capstone
import pypcode

from nullform_codegen.runners.emulation.emulator import RETURN_ADDRESS
from nullform_codegen.runners.toolchain.image import Image

REGISTERS, TEMPORARIES = 2**32, 2**33
"""Registers and p-code's temporaries are given addresses from these on, above all memory."""
FLAGS = ("NG", "ZR", "CY", "OV")
_LANGUAGE = "ARM:LE:32:Cortex"
_DECODER = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)
_ALIASES = {"sb": "r9", "sl": "r10", "fp": "r11", "ip": "r12"}
_SATURATING = {"uqadd16": "SATURATING_ADD", "uqsub16": "SATURATING_SUB"}
_LONGEST_IT_BLOCK_BYTES = 18


class Unsupported(Exception):
    """The code does something that cannot be followed, so nothing is known of what it gives."""


class Varnode(NamedTuple):
    """A constant, or else the bytes at an address."""

    value: int
    size: int
    is_constant: bool = False


class Pcode(NamedTuple):
    name: str
    output: Varnode | None
    inputs: tuple[Varnode, ...]


class Instruction(NamedTuple):
    address: int
    size: int
    mnemonic: str
    operands: str
    ops: tuple[Pcode, ...]

    @property
    def end(self) -> int:
        return self.address + self.size

    @property
    def is_return(self) -> bool:
        return any(op.name == "RETURN" for op in self.ops)

    def __str__(self) -> str:
        return f"{self.mnemonic} {self.operands}".strip() + f" at {self.address:#x}"


@cache
def register(name: str) -> Varnode:
    return _registers()[_ALIASES.get(name, name)]


class Program:
    """An image's code and constants. Each instruction is lifted when it is first asked for."""

    def __init__(self, image: Image) -> None:
        self.image = image
        self._sleigh: Any = pypcode.Context(_LANGUAGE)  # it remembers where the IT blocks are
        self.constants = {
            address: byte
            for segment in image.segments
            if not segment.writable
            for address, byte in enumerate(segment.data, segment.address)
        }
        self.blocks: list[list[Instruction]] = []
        """Each has an instruction that has been lifted, or the whole of an IT block."""
        code = {at | 1 for span in image.functions.values() for at in span}
        self.return_addresses = code | {RETURN_ADDRESS + 1}
        self.reached: set[int] = set()
        """The addresses of the instructions that have been run."""
        self.loaded: set[tuple[int, int]] = set()
        """The address and size of each constant that a proof has read."""
        self._instructions: dict[int, Instruction] = {}

    def __getitem__(self, address: int) -> Instruction:
        if address not in self._instructions:
            self.blocks.append(list(self._lifted(address)))
            self._instructions |= {each.address: each for each in self.blocks[-1]}
        return self._instructions[address]

    def _lifted(self, address: int) -> Iterator[Instruction]:
        span = range(address, address + _LONGEST_IT_BLOCK_BYTES)
        code = bytes(self.constants.get(each, 0) for each in span)
        texts = list(_DECODER.disasm_lite(code, address))
        if address not in self.constants or not texts:
            raise Unsupported(f"there is no instruction at {address:#x}")
        count = len(texts[0][2]) if re.fullmatch("it[te]*", texts[0][2]) else 1
        try:
            translated = self._sleigh.translate(code, address, max_instructions=count).ops
        except (pypcode.BadDataError, pypcode.UnimplError):
            raise Unsupported(f"{texts[0][2]} at {address:#x} has no p-code") from None
        starts = [n for n, op in enumerate(translated) if op.opcode.name == "IMARK"]
        for text, start, end in zip(texts, starts, [*starts[1:], None], strict=False):
            at, size, mnemonic, operands = text
            ops = _saturating(mnemonic, operands) or tuple(map(_op, translated[start + 1 : end]))
            yield Instruction(at, size, mnemonic, operands, ops)


def _saturating(mnemonic: str, operands: str) -> tuple[Pcode, ...]:
    """SLEIGH's own p-code for these instructions is wrong."""
    if mnemonic not in _SATURATING:
        return ()
    names = operands.split(", ")
    halves = ([Varnode(register(name).value + at, 2) for name in names] for at in (0, 2))
    return tuple(Pcode(_SATURATING[mnemonic], result, (a, b)) for result, a, b in halves)


def _op(op: Any) -> Pcode:
    name = op.opcode.name.removeprefix("INT_")
    if name == "CALLOTHER":
        name = op.inputs[0].getUserDefinedOpName()
    return Pcode(name, op.output and _varnode(op.output), tuple(map(_varnode, op.inputs)))


def _varnode(node: Any) -> Varnode:
    if node.space.name == "const":
        return Varnode(node.offset % 256**node.size, node.size, is_constant=True)
    base = {"ram": 0, "register": REGISTERS, "unique": TEMPORARIES}[node.space.name]
    return Varnode(base + node.offset, node.size)


@cache
def _registers() -> dict[str, Varnode]:
    sleigh = pypcode.Context(_LANGUAGE)
    return {name: _varnode(node) for name, node in sleigh.registers.items()}
