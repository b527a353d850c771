"""The loop shapes of an I/Q receiver's C."""

from dataclasses import dataclass, replace
from typing import Any

from nullform.receiver.iq import constants, search
from nullform.receiver.iq.plan import RATIO_BITS, IqPlan
from nullform_codegen.emit.layout import Layout
from nullform_codegen.emit.tuning import TUNINGS, Tuning
from nullform_codegen.kinds.iq.known_answers import known_beacon

_MIXERS = {"cortex-m0": "thumb1", "cortex-m3": "thumb2", "cortex-m4": "dual"}
"""On these CPUs, assembly mixes down faster than a compiler's code does."""


@dataclass(frozen=True)
class IqLayout(Layout):
    plan: IqPlan
    folder = "iq"

    @property
    def context(self) -> dict[str, Any]:
        own = {"k": self.plan.coherent, "test": known_beacon(self.plan)}
        return own | {"spec": constants, "search": search, "ratio_bits": RATIO_BITS}

    @property
    def tuning(self) -> Tuning | None:
        cpu = self.settings.cpu
        if not cpu or cpu not in _MIXERS:
            return None
        return replace(TUNINGS[cpu], guard=f"defined(__ARMEL__) && {TUNINGS[cpu].guard}")

    @property
    def mixing_template(self) -> str:
        return f"mixing_{_MIXERS[str(self.settings.cpu)]}.c.j2"

    @property
    def pairs_per_pass(self) -> int:
        """The assembly's loop takes this many, since it has no code for a remainder."""
        return next(size for size in (3, 2, 1) if self.plan.kept_per_dwell // 2 % size == 0)
