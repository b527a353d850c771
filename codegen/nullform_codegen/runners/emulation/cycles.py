"""Cycles on Cortex-M, from the instruction timings in Arm's technical reference manuals.

They are for memory with no wait states, and a Cortex-M0 with the fast multiplier. An instruction
that an IT block skips is charged in full.
"""

import re
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import capstone

from nullform.design.schema import Cpu

_CONDITION = "(?:eq|ne|cs|hs|cc|lo|mi|pl|vs|vc|hi|ls|ge|lt|gt|le)?"
_KIND = re.compile(
    r"(ldm|stm|push|pop|ldrd|strd|ldr|str|tb[bh]|[su]div|[su]mull|[su]mlal|ml[as]|bl)"
    rf"(?:ia|db|s?[bh])?{_CONDITION}(?:\.[wn])?"
)
_MULTIPLE = ("ldm", "stm", "push", "pop")
_ACCESSES = (*_MULTIPLE, "ldr", "str", "ldrd", "strd", "tbb", "tbh")
_WRITES_NOTHING = re.compile(rf"cm[pn].*|t(st|eq).*|it.*|nop.*|cbn?z|b[lx]*{_CONDITION}(\.w)?")
_DECODER = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)


class Pipeline(NamedTuple):
    """What the last instruction did, on which the next one's cycles may depend."""

    loaded: str | None = None
    computed: frozenset[str] = frozenset()

    def or_else(self, other: "Pipeline") -> "Pipeline":
        """The one that is no quicker than either."""
        loaded = self.loaded if self.loaded == other.loaded else None
        return Pipeline(loaded, self.computed | other.computed)


@dataclass(frozen=True, eq=False)
class CycleTable:
    cycles: dict[str, int]
    """The cycles of each instruction that takes more than one, but for load and store multiple."""
    refill: int = 2
    """A branch that is taken adds these."""
    pipelines_loads: bool = True
    """Whether a load takes one cycle less after another, unless it needs that one's result."""
    has_stalls: bool = False
    """Whether an access waits for an address that was just computed, or for the fetch unit."""

    def of_block(self, block: bytes) -> int:
        """The cycles of a basic block, without any refill at its end."""
        total, last = 0, Pipeline()
        for _, _, mnemonic, operands in _DECODER.disasm_lite(bytes(block), 0):
            cycles, last = of_instruction(self, mnemonic, operands, last)
            total += cycles
        return total


@cache
def of_instruction(
    table: CycleTable, mnemonic: str, operands: str, last: Pipeline
) -> tuple[int, Pipeline]:
    kind = found[1] if (found := _KIND.fullmatch(mnemonic)) else ""
    cycles, names = table.cycles.get(kind, 1), re.findall(r"\w+", operands)
    if kind not in _ACCESSES:
        results = names[: 2 if re.match("[su]m(ul|la|ls)l", mnemonic) else 1]
        return cycles, Pipeline(
            None, frozenset(() if _WRITES_NOTHING.fullmatch(mnemonic) else results)
        )
    if kind in _MULTIPLE:
        address = ["sp"] if kind in ("push", "pop") else names[:1]
        cycles = 1 + len(operands.partition("{")[2].split(","))
        cycles += table.cycles.get("pop pc", 0) if "pc" in names else 0
    else:
        address = re.findall(r"\w+", operands.partition("[")[2])
    writes_back = table.has_stalls and not operands.endswith("]")
    if kind == "ldr" and table.pipelines_loads and last.loaded and last.loaded not in address:
        cycles -= not (writes_back or (table.has_stalls and names[0] == "pc"))
    if table.has_stalls:
        cycles += bool(last.computed & {*address}) + ("pc" in address)
    return cycles, Pipeline(names[0] if kind == "ldr" and not writes_back else None)


_M0 = {"ldr": 2, "str": 2, "bl": 2}
_THUMB2 = {"ldr": 2, "ldrd": 3, "strd": 3, "tbb": 2, "tbh": 2, "sdiv": 7, "udiv": 7}
TYPICAL_CYCLES: dict[Cpu, CycleTable] = {
    "cortex-m0": CycleTable(_M0, pipelines_loads=False),
    "cortex-m3": CycleTable(
        _THUMB2 | {"mla": 2, "mls": 2, "smull": 4, "umull": 4, "smlal": 5, "umlal": 5}
    ),
    "cortex-m4": CycleTable(_THUMB2),
}
"""These take the middle of each range in the manuals."""

_MOST = _THUMB2 | {"str": 2, "tbb": 3, "tbh": 3, "sdiv": 12, "udiv": 12, "mla": 2, "mls": 2}
MOST_CYCLES: dict[Cpu, CycleTable] = {
    "cortex-m0": CycleTable(_M0 | {"pop pc": 1}, pipelines_loads=False),
    "cortex-m3": CycleTable(
        _MOST | {"smull": 5, "umull": 5, "smlal": 7, "umlal": 7}, refill=3, has_stalls=True
    ),
    "cortex-m4": CycleTable(_MOST, refill=3, has_stalls=True),
}
"""These take the top of each range, and each stall that the manuals allow."""
