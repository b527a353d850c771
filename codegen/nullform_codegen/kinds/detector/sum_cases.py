"""The test cases of trx_take, trx_demodulate, the calibration's read-back and the design's ID."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nullform.receiver.calibration import Calibration
from nullform.receiver.detector.plan import DetectorPlan
from nullform_codegen.cases.case import Case
from nullform_codegen.cases.splits import SPLITS, whole_frames
from nullform_codegen.kinds.detector.case import DetectorCase
from nullform_codegen.kinds.detector.streams import STREAMS, Source
from nullform_codegen.runners.harness import STATE_FILL_BYTES

_OUTPUTS = 12
_FOREIGN_SUMS = 200


def sum_cases(plan: DetectorPlan, rng: np.random.Generator) -> Iterator[Case]:
    for stream, split in zip(STREAMS, itertools.cycle(reversed(SPLITS)), strict=False):
        case = DetectorCase(plan, f"{stream} stream in {split}, through the sums", rng)
        case.subject = "the streams"
        outputs = case.affordable(_OUTPUTS, least=3)
        samples = STREAMS[stream](Source(plan, plan.calibration, outputs, rng))
        case.stream(samples, replace(SPLITS[split](plan, len(samples), rng), through_sums=True))
        yield case
    yield _overruns(plan, rng)
    yield _wrapping_count(plan, rng)
    yield _foreign_sums(plan, rng)
    yield _read_back(plan, rng)
    case = DetectorCase(plan, "constants", rng)
    case.check_design_id()
    yield case


def _overruns(plan: DetectorPlan, rng: np.random.Generator) -> Case:
    case = DetectorCase(plan, "outputs that are taken late", rng)
    samples = Source(plan, plan.calibration, 9, rng).random()
    split = whole_frames(plan, len(samples), rng)
    read = np.isin(split.ends, plan.output_samples * np.array([2, 3, 6, 9]))
    case.stream(samples, replace(split, read=read, through_sums=True))
    return case


def _wrapping_count(plan: DetectorPlan, rng: np.random.Generator) -> Case:
    case = DetectorCase(plan, "a count of outputs that wraps round", rng)
    for order in "<>":
        case.inject_seu(np.full(STATE_FILL_BYTES // 4, 2**32 - 3, f"{order}u4").tobytes(), False)
        samples = Source(plan, plan.calibration, 4, rng).random()
        case.stream(samples, replace(whole_frames(plan, len(samples), rng), through_sums=True))
    return case


def _foreign_sums(plan: DetectorPlan, rng: np.random.Generator) -> Case:
    """Sums of every size with any flags, and a calibration that is damaged on the way."""
    case = DetectorCase(plan, "sums from elsewhere", rng)
    sums = rng.integers(0, 2**32, (_FOREIGN_SUMS, 4)) >> rng.integers(0, 33, (_FOREIGN_SUMS, 1))
    extremes = [*itertools.product((0, 2**32 - 1), repeat=4), *np.eye(4, dtype=np.int64) * 2**31]
    for dc_offset in (0, 0xFFFF, 1):
        case.calibrate(Calibration.from_psi(-135, dc_offset).record())
        case.demodulate(np.array(extremes), rng.integers(0, 2**16, len(extremes)))
    case.damage_calibration(int(rng.integers(128)))
    case.demodulate(sums, rng.integers(0, 2**16, len(sums)))
    case.damage_calibration(int(rng.integers(128)))
    return case


def _read_back(plan: DetectorPlan, rng: np.random.Generator) -> Case:
    case = DetectorCase(plan, "the calibration read back", rng)
    case.read_calibration()
    for dc_offset in (0, 0x1235, 0xFFFF):
        case.calibrate(Calibration.from_psi(rng.uniform(-180, 180), dc_offset).record())
        case.read_calibration()
    case.damage_calibration(int(rng.integers(128)))
    case.read_calibration()
    case.demodulate(np.full((1, 4), plan.clipped_sum // 2), np.zeros(1, np.int64))
    case.read_calibration()
    return case
