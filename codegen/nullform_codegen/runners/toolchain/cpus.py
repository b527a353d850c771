"""What the compiler and the emulator each call a CPU, and how to call a function on it."""

from dataclasses import dataclass
from typing import Literal

from nullform.design.schema import Cpu


@dataclass(frozen=True)
class Family:
    """Names are Unicorn's, less their prefixes."""

    arch: str
    modes: tuple[str, ...]
    byte_order: Literal["<", ">", "="]
    elf_machines: tuple[str, ...]
    stack_pointer: str
    argument: str
    link: str
    clang_target: str
    return_skip: int = 0
    """How far past the link register's value a function returns."""
    saved_registers: tuple[str, ...] = ()
    """A function must preserve these. SPARC's register windows do that for it."""
    base_registers: tuple[tuple[str, str], ...] = ()
    """Start-up code would set each of these to a symbol's value, if the link has that symbol."""


ARM = Family(
    "ARM",
    ("THUMB",),
    "<",
    ("EM_ARM",),
    "SP",
    "R0",
    "LR",
    "arm-none-eabi",
    saved_registers=tuple(f"R{n}" for n in range(4, 12)),
    base_registers=(("R9", "_GLOBAL_OFFSET_TABLE_"), ("R10", "_GLOBAL_OFFSET_TABLE_")),
)
RISCV = Family(
    "RISCV",
    ("RISCV32",),
    "<",
    ("EM_RISCV",),
    "SP",
    "A0",
    "RA",
    "riscv32-none-elf",
    saved_registers=tuple(f"S{n}" for n in range(12)),
    base_registers=(("GP", "__global_pointer$"),),
)
PPC = Family(
    "PPC",
    ("PPC32", "BIG_ENDIAN"),
    ">",
    ("EM_PPC",),
    "1",
    "3",
    "LR",
    "powerpc-none-eabi",
    saved_registers=tuple(str(n) for n in range(14, 32)),
    base_registers=(("13", "_SDA_BASE_"), ("2", "_SDA2_BASE_")),
)
SPARC = Family(
    "SPARC", ("SPARC32", "BIG_ENDIAN"), ">", ("EM_SPARC",), "SP", "O0", "O7", "sparc-none-elf", 8
)


@dataclass(frozen=True)
class Target:
    family: Family
    zig_target: str
    zig_cpu: str
    clang_cpu: str
    model: str


TARGETS: dict[Cpu, Target] = {
    "cortex-m0": Target(
        ARM, "thumb-freestanding-eabi", "cortex_m0", "-mcpu=cortex-m0", "ARM_CORTEX_M0"
    ),
    "cortex-m3": Target(
        ARM, "thumb-freestanding-eabi", "cortex_m3", "-mcpu=cortex-m3", "ARM_CORTEX_M3"
    ),
    "cortex-m4": Target(
        ARM, "thumb-freestanding-eabi", "cortex_m4", "-mcpu=cortex-m4", "ARM_CORTEX_M4"
    ),
    "rv32imac": Target(
        RISCV,
        "riscv32-freestanding-none",
        "generic_rv32+m+a+c",
        "-march=rv32imac",
        "RISCV32_SIFIVE_E31",
    ),
    "ppc750": Target(PPC, "powerpc-freestanding-eabi", "750", "-mcpu=750", "PPC32_750_V3_1"),
    "leon3": Target(SPARC, "sparc-freestanding-none", "leon3", "-mcpu=leon3", "SPARC32_LEON3"),
}

_NOT_V6M = "defined(__arm__) && !defined(__ARM_ARCH_6M__)"
_NOT_V7M = f"{_NOT_V6M} && !defined(__ARM_ARCH_7M__)"
_RISCV_EXTENSIONS = ("flen", "vector", "zba", "zbb", "zbs", "zcb", "zcmp", "zicond")
_POWERPC_EXTENSIONS = ("__ALTIVEC__", "__SPE__", "__NO_LWSYNC__", "_ARCH_PWR4")
BEYOND: dict[Cpu, str] = {
    "cortex-m0": _NOT_V6M,
    "cortex-m3": _NOT_V7M,
    "cortex-m4": f"{_NOT_V7M} && !defined(__ARM_ARCH_7EM__)",
    "rv32imac": " || ".join(f"defined(__riscv_{name})" for name in _RISCV_EXTENSIONS),
    "ppc750": " || ".join(f"defined({name})" for name in _POWERPC_EXTENSIONS),
    "leon3": "defined(__sparc_v9__) || defined(__sparcv9)",
}
"""Each holds in the preprocessor when a build may use instructions that the CPU has not."""
