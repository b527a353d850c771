"""Trials of trx_take, trx_demodulate, the calibration's read-back and the design's ID."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nullform.receiver.calibration import Calibration
from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.cases.case import Trial
from nullform_codegen.cases.splits import SPLITS, whole_frames
from nullform_codegen.kinds.detector.streams import STREAMS, Source
from nullform_codegen.runners.harness import STATE_FILL_BYTES

_OUTPUTS = 12
_FOREIGN_SUMS = 200


def sum_trials(plan: ReceiverPlan, rng: np.random.Generator) -> Iterator[Trial]:
    for stream, split in zip(STREAMS, itertools.cycle(reversed(SPLITS)), strict=False):
        trial = Trial(plan, f"{stream} stream in {split}, through the sums", rng)
        samples = STREAMS[stream](Source(plan, plan.calibration, _OUTPUTS, rng))
        trial.stream(samples, replace(SPLITS[split](plan, len(samples), rng), through_sums=True))
        yield trial
    yield _overruns(plan, rng)
    yield _wrapping_count(plan, rng)
    yield _foreign_sums(plan, rng)
    yield _read_back(plan, rng)
    trial = Trial(plan, "constants", rng)
    trial.check_design_id()
    yield trial


def _overruns(plan: ReceiverPlan, rng: np.random.Generator) -> Trial:
    trial = Trial(plan, "outputs that are taken late", rng)
    samples = Source(plan, plan.calibration, 9, rng).random()
    split = whole_frames(plan, len(samples), rng)
    read = np.isin(split.ends, plan.output_samples * np.array([2, 3, 6, 9]))
    trial.stream(samples, replace(split, read=read, through_sums=True))
    return trial


def _wrapping_count(plan: ReceiverPlan, rng: np.random.Generator) -> Trial:
    trial = Trial(plan, "a count of outputs that wraps round", rng)
    for order in "<>":
        trial.upset(np.full(STATE_FILL_BYTES // 4, 2**32 - 3, f"{order}u4").tobytes(), False)
        samples = Source(plan, plan.calibration, 4, rng).random()
        trial.stream(samples, replace(whole_frames(plan, len(samples), rng), through_sums=True))
    return trial


def _foreign_sums(plan: ReceiverPlan, rng: np.random.Generator) -> Trial:
    """Sums of every size with any flags, and a calibration that is damaged on the way."""
    trial = Trial(plan, "sums from elsewhere", rng)
    trial.calibrate(Calibration.from_psi(-135, 1).record())
    sums = rng.integers(0, 2**32, (_FOREIGN_SUMS, 4)) >> rng.integers(0, 33, (_FOREIGN_SUMS, 1))
    extremes = [*itertools.product((0, 2**32 - 1), repeat=4), *np.eye(4, dtype=np.int64) * 2**31]
    for each in (np.array(extremes), sums):
        trial.demodulate(each, rng.integers(0, 2**16, len(each)))
        trial.damage_calibration(int(rng.integers(128)))
    return trial


def _read_back(plan: ReceiverPlan, rng: np.random.Generator) -> Trial:
    trial = Trial(plan, "the calibration read back", rng)
    trial.read_calibration()
    for dark_level in (0, 0x1235, 0xFFFF):
        trial.calibrate(Calibration.from_psi(rng.uniform(-180, 180), dark_level).record())
        trial.read_calibration()
    trial.damage_calibration(int(rng.integers(128)))
    trial.read_calibration()
    trial.demodulate(np.full((1, 4), plan.clipped_sum // 2), np.zeros(1, np.int64))
    trial.read_calibration()
    return trial
