"""What `[codegen] cpu` changes: how a dwell is summed, and how a CPU without a divider divides."""

from dataclasses import dataclass, replace
from typing import Self

from nullform.design.schema import Cpu


@dataclass(frozen=True)
class Tuning:
    guard: str
    template: str
    can_pair: bool = True
    """Whether it pays to add both samples of a word at once and then check their range."""
    max_group: int = 32
    registers: tuple[str, ...] = ()
    """Assembly uses these for load-multiple. With none, only words that need decoding are tuned."""
    has_long_multiply: bool = True
    has_plain_read: bool = False
    has_dual_multiply: bool = False

    def little_endian(self) -> Self:
        """The same for code that loads two 16-bit words as one."""
        return replace(self, guard=f"defined(__ARMEL__) && {self.guard}")

    def loads(
        self, words: int, looped: bool = False, held: str = "", spared: str = ""
    ) -> list[list[str]]:
        """The register lists that load this many words. `held` is loaded only by the first.

        A loop keeps its end in the last register.
        """
        registers = self.registers[:-1] if looped else self.registers
        free, lists = [name for name in registers if name != spared], []
        while words > 0:
            lists.append(free[:words])
            words -= len(free)
            free = [name for name in free if name != held]
        return lists


_THUMB1 = ("r2", "r3", "r4", "r5", "r6")
_THUMB2 = (*_THUMB1, "r8")
"""No assembly names r7, r9, r10 or r11. A build may reserve them, and no macro would say so."""
_THUMB2_GUARD = "defined(__thumb2__) && (__ARM_ARCH_PROFILE == 'M')"

TUNINGS: dict[Cpu, Tuning] = {
    "cortex-m0": Tuning(
        "defined(__ARM_ARCH_6M__)",
        "thumb1.c.j2",
        max_group=16,
        registers=_THUMB1,
        has_long_multiply=False,
    ),
    "cortex-m3": Tuning(
        _THUMB2_GUARD,
        "thumb2.c.j2",
        can_pair=False,
        registers=_THUMB2,
        has_plain_read=True,
    ),
    "cortex-m4": Tuning(
        f"{_THUMB2_GUARD} && defined(__ARM_FEATURE_SIMD32)",
        "thumb2.c.j2",
        registers=_THUMB2,
        has_plain_read=True,
        has_dual_multiply=True,
    ),
    "rv32imac": Tuning(
        "defined(__riscv) && (__riscv_xlen == 32)",
        "words.c.j2",
    ),
    "ppc750": Tuning(
        "defined(__powerpc__) && !defined(__powerpc64__)",
        "words.c.j2",
    ),
    "leon3": Tuning(
        "defined(__sparc__) && !defined(__arch64__)",
        "words.c.j2",
    ),
}
