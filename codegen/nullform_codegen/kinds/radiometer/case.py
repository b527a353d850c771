"""A radiometer's test case. No stream is sure to give chosen sums, so the harness sets them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import ClassVar

import numpy as np

from nullform.arrays import BoolArray, IntArray, WordArray
from nullform.receiver.calibration import Calibration
from nullform.receiver.gain_control import Setting
from nullform.receiver.radiometer.plan import TOP_FLOOR_CENTIDB, RadiometerPlan
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.recipes import Recipes
from nullform_codegen.cases.splits import Split
from nullform_codegen.cases.stream_case import ExtraCall
from nullform_codegen.kinds.detector.case import DetectorCase
from nullform_codegen.kinds.detector.kit import Kit
from nullform_codegen.kinds.detector.streams import EDGES
from nullform_codegen.kinds.radiometer import signals
from nullform_codegen.runners.harness import UNTOUCHED, Op

_CHECKED_PIECES, _EDGE_OUTPUTS = 48, 60


class RadiometerOp(IntEnum):
    SET_SUM = 53
    """Its start is the slot, and its count the raw sum after its shift."""
    END_OUTPUT = 54
    """It goes to the output's last sample, and feeds one that adds nothing."""
    SUM_CHECKSUM = 55
    STORE_FLOOR = 56


class RadiometerCase(DetectorCase):
    plan: RadiometerPlan
    result_names = DetectorCase.result_names | {
        RadiometerOp.SUM_CHECKSUM: "the checksum of the sums under way",
        RadiometerOp.STORE_FLOOR: "the floor taken",
    }
    is_for_board = False

    def store_floor(self, floor_centidb: int) -> None:
        if not self.plan.has_mirror:
            self._call(RadiometerOp.STORE_FLOOR, count=floor_centidb, expected=not self._lost)
            stored = replace(self.calibration, dark_level=floor_centidb)
            self.calibration = self.calibration if self._lost else stored

    def inject_seu(self, state: bytes, stepped: bool, may_slip: bool = False) -> None:
        super().inject_seu(state, stepped, may_slip)
        self.store_floor(signals.with_a_floor(self.plan).dark_level)

    def stream_sums(self, sums: IntArray) -> None:
        """Each row is by state or by slot. A mirror that it leaves out is 0."""
        plan, count = self.plan, sums.shape[1] // 4 * 4
        if count < plan.slot_count:
            sums = np.hstack([(sums[:, :4] + 1) // 2, sums[:, :4] // 2, sums[:, 4:]])
        raw_sums = -(-(self._with_mirror(sums) << 16) // plan.scale[1])
        whole = Split(np.array([plan.output_samples]), np.zeros(1, bool), np.ones(1, bool))
        for row in raw_sums:
            self._calls += [np.array([[RadiometerOp.SET_SUM, *it, 0, 0] for it in enumerate(row)])]
            self._call(RadiometerOp.END_OUTPUT, expected=1)
            slots = plan.scaled(row[None] << plan.scale[0])
            (steps,), (checksum,) = self._expect_sums(slots, whole, np.zeros(1, bool))
            self._call(Op.ATTENUATION, expected=steps)
            self._call(Op.READ)
            self._call(checksum.op, expected=checksum.expected)

    def demodulate(self, sums: IntArray, flags: IntArray) -> None:
        if self.plan.has_mirror and sums.shape[1] == 4:
            sums = np.column_stack([sums, sums[:, 0] >> self._rng.integers(0, 12, len(sums))])
        super().demodulate(sums, flags)

    def _with_mirror(self, sums: IntArray) -> IntArray:
        return np.pad(sums, [(0, 0), (0, self.plan.has_mirror - sums.shape[1] % 4)])

    def _as_fed(self, samples: WordArray) -> tuple[WordArray, Recipes | None]:
        if not self.is_for_board:
            return samples, None
        recipes = signals.recipes_of(self.plan, samples)
        return signals.samples_of(self.plan, recipes), recipes

    def _expect(
        self, samples: WordArray, split: Split, takes: BoolArray
    ) -> tuple[IntArray, list[ExtraCall]]:
        """Scaling drops a sum's low bits, so the first pieces have the whole sums checked too."""
        steps, calls = super()._expect(samples, split, takes)
        plan, band_filter, ends = self.plan, self.plan.band_filter, split.ends[:_CHECKED_PIECES]
        outputs, positions = np.divmod(ends, plan.output_samples)
        begun = samples[: (outputs[-1] + 1) * plan.output_samples]
        band, mirror = (each.astype(np.uint64) for each in plan.window_powers(begun))
        weights = 3 ** np.array(plan.slots * plan.settings.frames_per_output, np.uint64)[:, None]
        terms = band * weights + mirror * np.uint64(3**plan.slot_count * plan.has_mirror)
        totals = np.pad(terms.reshape(len(terms), -1).cumsum(axis=1), [(0, 1), (1, 0)])
        dwells, offsets = np.divmod(positions, size := plan.settings.samples_per_dwell)
        hops = (offsets - size + band_filter.samples) // band_filter.hop_samples
        so_far = totals[outputs, dwells * band_filter.windows + (hops - 3).clip(0)].tolist()
        checksums = ((each + (each >> 32)) % 2**32 for each in so_far)
        calls += [
            ExtraCall(n, RadiometerOp.SUM_CHECKSUM, 0, 0, it) for n, it in enumerate(checksums)
        ]
        return steps, calls


class MirrorCase(RadiometerCase):
    take_ops = Op.TAKE, Op.REST_OF_SUMS
    nothing_taken: ClassVar = [*RadiometerCase.nothing_taken, [UNTOUCHED, *[0] * 7]]
    word_names = RadiometerCase.word_names | {Op.REST_OF_SUMS: ("the mirror's sum",)}


def case_type(plan: RadiometerPlan) -> type[RadiometerCase]:
    return MirrorCase if plan.has_mirror else RadiometerCase


@dataclass(frozen=True)
class RadiometerKit(Kit):
    plan: RadiometerPlan

    @property
    def calibration(self) -> Calibration:
        return signals.with_a_floor(self.plan)

    @property
    def calibration_words(self) -> int:
        return 2 if self.plan.has_mirror else 3

    def case(self, name: str, is_lenient: bool = False) -> RadiometerCase:
        case = case_type(self.plan)(self.plan, name, self.rng, is_lenient)
        case.is_for_board = self.is_for_board
        case.store_floor(self.calibration.dark_level)
        return case

    def source(
        self, length: int, calibration: Calibration | None = None
    ) -> signals.RadiometerSource:
        return signals.RadiometerSource(
            self.plan, calibration or self.calibration, length, self.rng
        )


def own_cases(kit: RadiometerKit) -> Iterator[Case]:
    for name, sums_of in EDGES.items():
        case = kit.case(f"exact sums: {name}", is_lenient=True)
        case.stream_sums(sums_of(kit.source(_EDGE_OUTPUTS)).clip(0, kit.plan.largest_sum))
        yield case
    yield _mirrors(kit) if kit.plan.has_mirror else _floors(kit)


def _beside_margin(plan: RadiometerPlan, floor: int) -> IntArray:
    """Sums that noise might have given, and the least that it could not."""
    gross = floor + plan.margin_256ths * floor // 256 + np.array([[0], [1]])
    return np.asarray((gross + np.arange(4)) // 4 + [9, 0, -9, 0]).clip(0, plan.largest_sum)


def _mirrors(kit: RadiometerKit) -> Case:
    """The mirror sets the floor, and how near to clipping a state is."""
    plan, case = kit.plan, kit.case("the mirror's thresholds", is_lenient=True)
    for mirror in (*(plan.clipped_sum >> n for n in range(0, 16, 3)), 3 * plan.clipped_sum):
        ceiling = plan.clipped_sum - plan.adc_sums(np.array([[0, 0, 0, 0, mirror]]))[0, 0]
        peaks = (ceiling * 7 // 8 + np.kron([[-1], [0]], np.eye(4, dtype=int))).clip(0)
        peaks += np.tile(np.eye(4, dtype=int), (2, 1)) * max(ceiling - ceiling * 7 // 8, 0)
        sums = np.vstack([_beside_margin(plan, mirror), peaks])
        case.stream_sums(np.column_stack([sums, np.full(len(sums), mirror)]))
    return case


def _floors(kit: RadiometerKit) -> Case:
    """Each bit of a floor's depth, as the attenuation rises to its top."""
    plan, case, setting = kit.plan, kit.case("the stored floor", is_lenient=True), Setting()
    depths = [-1, 0, *(1 << bit for bit in range(14)), *kit.rng.integers(1500, 6000, 40).tolist()]
    for floor in (0, 0xFFFF, *(TOP_FLOOR_CENTIDB - each for each in depths), 1):
        case.store_floor(floor)
        case.read_calibration()
        sums = _beside_margin(plan, int(plan.floor_sum(case.calibration, setting.steps)))
        if control := plan.gain_control:
            sums = np.vstack([sums, *[[plan.clipped_sum] * 4] * 2])
            for move in control.moves(sums).tolist():
                setting = control.after(setting, move)
        case.stream_sums(sums)
    case.damage_calibration(70)
    case.store_floor(1234)
    case.stream_sums(kit.source(0).unflagged_sums(1))
    return case
