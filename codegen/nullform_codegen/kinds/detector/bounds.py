"""Bounds on the cycles and stack of a detector receiver's calls, from its machine code."""

from typing import cast

import numpy as np

from nullform.receiver.detector.plan import DetectorPlan
from nullform_codegen.emit.code import Code
from nullform_codegen.kinds.detector.layout import DetectorLayout
from nullform_codegen.prover.bounds import Bound, Bounds, CallBounds, Digits
from nullform_codegen.prover.lifter import Program, Unsupported
from nullform_codegen.prover.obligation import DATA, Location, in_register
from nullform_codegen.prover.rows import RowValues
from nullform_codegen.runners.emulation.cycles import MOST_CYCLES
from nullform_codegen.runners.emulation.emulator import Emulator
from nullform_codegen.runners.harness import Op, ask

MAX_FRAME_SAMPLES, MAX_SPLIT_FRAME_SAMPLES = 16_384, 1024
"""The analysis would be too slow on a longer frame. Its splits grow as the square."""
_STEPS_A_CALL, _STEPS_A_SAMPLE = 30_000, 20
"""Any more steps than these are taken for a loop that has no end."""
_STATE_AT, _FIRST_AT, _SECOND_AT, _SAMPLES_AT = (DATA.start + 0x2_0000 * n for n in range(4))
_ARGUMENTS = [in_register(f"r{n}") for n in range(3)]


class DetectorBounds(CallBounds):
    def __init__(self, code: Code, emulator: Emulator, program: Program | None = None) -> None:
        """The emulator runs the harness. The bounds are for its code, or else for the program's."""
        self._code, self._plan = code, cast(DetectorPlan, code.plan)
        max_steps = _STEPS_A_CALL + _STEPS_A_SAMPLE * self._plan.frame_samples
        self._bounds = Bounds(
            program or Program(emulator.image), MOST_CYCLES[emulator.cpu], max_steps
        )
        at_offset, at_dwell = divmod(ask(emulator, Op.POSITION_MEMBERS), 2**16)
        self._dwell = Location("dwell", _STATE_AT + at_dwell, _size_of(self._plan.frame_dwells))
        size = _size_of(self._plan.settings.samples_per_dwell)
        self._offset = Location("offset", _STATE_AT + at_offset, size)

    def whole_frame(self) -> Bound:
        self._check_length(MAX_FRAME_SAMPLES)
        return self._feed(0, 0, _SAMPLES_AT, self._plan.frame_samples)

    def any_split(self) -> Bound:
        self._check_length(MAX_SPLIT_FRAME_SAMPLES)
        plan, size = self._plan, self._plan.settings.samples_per_dwell
        # Past a frame and a dwell, the count is only compared. The largest stands for the rest.
        counts = [*range(plan.frame_samples + size + 1), 2**32 - 1]
        offsets, offered = np.meshgrid(_in_and_past_range(size), counts)
        every_dwell, every_offset = np.meshgrid(range(256), range(256))
        starts: list[tuple[RowValues | int, RowValues, RowValues | int]] = [
            (dwell, _rows(offsets), _rows(offered))
            for dwell in _in_and_past_range(plan.frame_dwells)
        ]
        starts.append((_rows(every_dwell), _rows(every_offset), counts[-1]))
        bounds = [
            self._feed(dwell, offset, _SAMPLES_AT + at, count)
            for dwell, offset, count in starts
            for at in range(0, 4, plan.words.dtype.itemsize)
        ]
        return Bound(*map(max, zip(*bounds, strict=True)))

    def of(self, function: str) -> Bound:
        known: dict[Location, RowValues | int] = {_ARGUMENTS[0]: _STATE_AT}
        if not function.endswith(("_step", "_resync")):
            known |= {_ARGUMENTS[1]: _FIRST_AT, _ARGUMENTS[2]: _SECOND_AT}
        is_demodulation = function.endswith(("_read", "_demodulate"))
        return self._bounds.of(function, known, self._digits if is_demodulation else None)

    @property
    def _digits(self) -> Digits | None:
        """Those of an output's long division. C from a folder may have been edited to lack them."""
        plan, code = self._plan, self._code
        if code.folder or plan.fixed_divisor == plan.kept_per_output:
            return None
        return Digits(plan.fixed_divisor, DetectorLayout(plan, code.settings).division.digit_bits)

    def _feed(
        self, dwell: RowValues | int, offset: RowValues | int, samples: int, count: RowValues | int
    ) -> Bound:
        known = dict(zip(_ARGUMENTS, (_STATE_AT, samples, count), strict=True))
        known |= {self._dwell: dwell, self._offset: offset}
        return self._bounds.of(f"{self._code.prefix}_feed", known)

    def _check_length(self, limit: int) -> None:
        if self._plan.frame_samples > limit:
            raise Unsupported(f"a frame has over {limit:,} samples")


def _size_of(count: int) -> int:
    return 1 if count <= 256 else 2


def _in_and_past_range(count: int) -> list[int]:
    """An SEU may leave any byte. The first and last that are out of range stand for the rest."""
    return sorted({*range(count), min(count, 255), 255})


def _rows(grid: np.ndarray) -> RowValues:
    return grid.ravel().astype(np.uint64)
