"""The loop shapes of an I/Q receiver's C."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from nullform.receiver.iq import capture, consistency, constants, monitor, search, spurs, stale
from nullform.receiver.iq.plan import RATIO_BITS, IqPlan
from nullform_codegen.emit.layout import Layout, StatusFunction
from nullform_codegen.emit.tuning import TUNINGS, Tuning
from nullform_codegen.kinds.iq.internal_state import GUARDED_WORDS, SET_WORDS, IqOp, setters
from nullform_codegen.kinds.iq.known_answers import known_beacon, known_correction
from nullform_codegen.kinds.iq.recipes import stimulus_context

_INSTRUCTION_SETS = {"cortex-m0": "thumb1", "cortex-m3": "thumb2", "cortex-m4": "dual"}
"""On these CPUs, assembly is faster than a compiler's code."""
_QUADRANT_PHASORS = np.array([-1, -1j, 1j, 1])
"""These are j^quadrant, by the capture's two bits: whether Q is positive, and whether I is."""


@dataclass(frozen=True)
class IqLayout(Layout):
    plan: IqPlan
    folder, own_ops = "iq", tuple(IqOp)
    status: ClassVar[StatusFunction] = StatusFunction(
        "carrier", ("frequency_centihz", "cn0_centidb"), ("carrier_hz", "cn0_dbhz")
    )
    sum_type = "int32_t"

    @property
    def sum_members(self) -> tuple[str, ...]:
        return (*(f"{part}[{n}]" for part in "iq" for n in range(4)), *self.status.arguments)

    @property
    def context(self) -> dict[str, Any]:
        return {
            "k": self.plan.coherent,
            "test": known_beacon(self.plan),
            "known_correction": known_correction(self.plan),
            "ratio_bits": RATIO_BITS,
            "spec": constants,
            "search": search,
            "capture": capture,
            "spurs": spurs,
            "stale": stale,
            "consistency": consistency,
            "monitor": monitor,
        }

    @property
    def harness_context(self) -> dict[str, Any]:
        members = {"guarded_words": GUARDED_WORDS, "set_words": SET_WORDS}
        return stimulus_context() | members | {"setters": setters(self.plan)}

    @property
    def tuning(self) -> Tuning | None:
        cpu = self.settings.cpu
        if not cpu or cpu not in _INSTRUCTION_SETS:
            return None
        return TUNINGS[cpu].little_endian()

    @property
    def has_simd(self) -> bool:
        return self.settings.cpu == "cortex-m4"

    @property
    def phasors(self) -> list[list[int]]:
        return list(np.c_[constants.SINE[64:], constants.SINE[:256]].tolist())

    @property
    def lanes(self) -> int:
        """A byte of the capture holds this many samples, which all fold onto one FFT point."""
        return min(self.plan.coherent.passes, 4)

    @property
    def lane_sums(self) -> list[list[list[int]]]:
        """Return each bin of the DFT of each byte's samples. The first sample is at its top."""
        shifts = 2 * np.arange(self.lanes)[::-1]
        samples = _QUADRANT_PHASORS[np.arange(4**self.lanes)[:, None] >> shifts & 3]
        sums = np.fft.fft(samples).T
        return list(np.rint(np.stack([sums.real, sums.imag], axis=-1)).astype(int).tolist())

    @property
    def instruction_set(self) -> str:
        return _INSTRUCTION_SETS[str(self.settings.cpu)]

    @property
    def pairs_per_pass(self) -> int:
        """The assembly's loop takes this many, since it has no code for a remainder."""
        return next(size for size in (5, 3, 2, 1) if self.plan.kept_per_dwell // 2 % size == 0)
