"""The calibration that keeps the loop stable: finding it from a scan, and reading a record."""

from pathlib import Path

from nullform.arrays import ComplexArray
from nullform.captures.scan_table import read_scan
from nullform.errors import InputError, blame
from nullform.files.text import check_size
from nullform.receiver.calibration import FULL_RECORD_BYTES, Calibration
from nullform.studies.psi_estimate import PsiEstimate, estimate_psi
from nullform.tracker import Tracker


def psi_from_scan(tracker: Tracker, scan: Path, calibration: Calibration | None) -> PsiEstimate:
    offsets_deg, outputs = read_scan(scan)
    plan, solution = tracker.plan, tracker.solution
    scanned_with = plan.in_use(calibration or plan.calibration)
    with blame(scan):
        if plan.has_correction:
            outputs = _with_full_scale_of_1(outputs, plan.output_one)
        return estimate_psi(offsets_deg, outputs, scanned_with, solution)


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
