"""The calibration that keeps the loop stable: finding it from a scan, and reading a record."""

from dataclasses import replace
from pathlib import Path

from nullform.arrays import ComplexArray
from nullform.captures.scan_table import read_scan
from nullform.errors import InputError, blame
from nullform.files.text import check_size
from nullform.receiver.calibration import FULL_RECORD_BYTES, Calibration
from nullform.studies.psi_estimate import PsiEstimate, estimate_psi
from nullform.tracker import Tracker

MAX_UNCONFIRMED_DEG = 90.0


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
