"""The calibration: finding it from a scan or a capture, and reading it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from nullform.arrays import ComplexArray
from nullform.captures.capture import CaptureOptions
from nullform.captures.formats import open_capture
from nullform.captures.scan_table import read_scan
from nullform.errors import InputError, blame
from nullform.files.text import check_size
from nullform.receiver.calibration import FULL_RECORD_BYTES, Calibration, floor_centidb
from nullform.receiver.kinds import new_model
from nullform.receiver.plan import Flag, ReceiverPlan
from nullform.studies.psi_estimate import PsiEstimate, estimate_psi
from nullform.tracker import Tracker
from nullform_codegen.bench.survey import SampleChannel, survey

MAX_UNCONFIRMED_DEG = 90.0
_MIN_FLOOR_LEVEL = 16


def psi_from_scan(
    tracker: Tracker, path: Path, calibration: Calibration | None, is_confirmed: bool
) -> PsiEstimate:
    scan, plan = read_scan(path), tracker.plan
    scanned_with = plan.in_use(calibration or plan.calibration)
    with blame(path):
        if plan.has_correction and len(scan.outputs):
            scan = replace(scan, outputs=_with_full_scale_of_1(scan.outputs, plan.output_one))
        estimate = estimate_psi(scan, scanned_with, tracker.solution)
        if abs(estimate.change_deg) > MAX_UNCONFIRMED_DEG and not is_confirmed:
            raise InputError(
                f"it calls for a change of {estimate.change_deg:+.0f}° in ψ, as it would if the "
                "angles were the antenna's and not the beacon's. Turning the antenna by +0.01° "
                "makes az_deg −0.01. If the angles are right, give --confirm."
            )
    return estimate


def floor_from_capture(
    plan: ReceiverPlan, path: Path, options: CaptureOptions, calibration: Calibration | None
) -> Calibration:
    """The calibration, with the noise floor that this capture shows."""
    if not plan.floor_window_db:
        raise InputError('only a radiometer with noise_floor = "stored" takes a noise floor.')
    without = replace(plan.in_use(calibration or plan.calibration), dark_level=0)
    capture = open_capture(path, options.dtype, plan.words, options.channels)
    source, model = SampleChannel.of(plan, capture, options), new_model(plan, without)
    failures = survey(source, [], 0).failures
    outputs = np.vstack([model.run(plan.words.counts(each)).table() for each in source.words()])
    levels, flags = outputs.T[2:]
    with blame(path):
        if failures or (flags & Flag.CLIPPED.value).any():
            raise InputError(failures[0] if failures else "it is clipped. Lower the gain.")
        if levels.min() < _MIN_FLOOR_LEVEL:
            raise InputError("an output has too little noise to measure. Raise the gain.")
        if (spread_db := 10 * np.log10(levels.max() / levels.min())) > 2 * plan.floor_window_db:
            raise InputError(
                f"its level moves by {spread_db:.1f} dB, which is more than noise does. Hold the "
                "antenna off every source, and the gain still."
            )
    return replace(without, dark_level=floor_centidb(levels.mean()))


def _with_full_scale_of_1(outputs: ComplexArray, output_one: int) -> ComplexArray:
    """Outputs are in LSB if any is over 1. A limited one says nothing of the gain."""
    largest = abs(outputs.view(float)).max()
    scale = output_one if largest > 1 else 1
    if largest / scale >= 1 - 1 / output_one:
        raise InputError(
            f"an output is {largest:g}, at or past the limit of {output_one - 1:,} LSB. Scan "
            "narrower, and give e1 and e2 as trx_read does, or with a full scale of 1."
        )
    return outputs / scale


def read_calibration(path: Path) -> Calibration:
    with blame(path):
        check_size(path, FULL_RECORD_BYTES)
        return Calibration.from_record(path.read_bytes())
