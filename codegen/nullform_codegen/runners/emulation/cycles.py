"""Estimated cycles on Cortex-M, from the instruction timings in Arm's technical reference manuals.

They are for memory with no wait states, and a Cortex-M0 with the fast multiplier. Where a manual
gives a range, this takes its middle. An instruction that an IT block skips is charged in full.
"""

import re
from dataclasses import dataclass

import capstone

from nullform.design.schema import Cpu

REFILL_CYCLES = 2
"""A branch that is taken refills the pipeline."""

_CONDITION = "(?:eq|ne|cs|hs|cc|lo|mi|pl|vs|vc|hi|ls|ge|lt|gt|le)?"
_KIND = re.compile(
    r"(ldm|stm|push|pop|ldrd|strd|ldr|str|tb[bh]|[su]div|[su]mull|[su]mlal|ml[as]|bl)"
    rf"(?:ia|db|s?[bh])?{_CONDITION}(?:\.[wn])?"
)
_DECODER = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)


@dataclass(frozen=True)
class CycleTable:
    cycles: dict[str, int]
    """The cycles of each instruction that takes more than one, but for load and store multiple."""
    pipelines_loads: bool = True
    """Whether a load takes one cycle less after another, unless it needs that one's result."""

    def of_block(self, block: bytes) -> int:
        """The cycles of a basic block, without any refill at its end."""
        total, loaded = 0, None
        for _, _, mnemonic, operands in _DECODER.disasm_lite(bytes(block), 0):
            cycles, loaded = self.of_instruction(mnemonic, operands, loaded)
            total += cycles
        return total

    def of_instruction(
        self, mnemonic: str, operands: str, loaded: str | None
    ) -> tuple[int, str | None]:
        """Its cycles and the register that it loads, given the one that the last loaded."""
        found = _KIND.fullmatch(mnemonic)
        kind = found[1] if found else ""
        target, _, address = operands.partition(",")
        if kind in ("ldm", "stm", "push", "pop"):
            return 1 + len(operands.partition("{")[2].split(",")), None
        if kind == "ldr" and self.pipelines_loads and loaded:
            return 2 if loaded in re.findall(r"\w+", address) else 1, target
        return self.cycles.get(kind, 1), target if kind == "ldr" else None


_THUMB2 = {"ldr": 2, "ldrd": 3, "strd": 3, "tbb": 2, "tbh": 2, "sdiv": 7, "udiv": 7}
CYCLE_TABLES: dict[Cpu, CycleTable] = {
    "cortex-m0": CycleTable({"ldr": 2, "str": 2, "bl": 2}, pipelines_loads=False),
    "cortex-m3": CycleTable(
        _THUMB2 | {"mla": 2, "mls": 2, "smull": 4, "umull": 4, "smlal": 5, "umlal": 5}
    ),
    "cortex-m4": CycleTable(_THUMB2),
}
