"""The calibration that keeps the loop stable: finding it from a scan, and reading a record."""

from pathlib import Path

from nullform.errors import blame
from nullform.files.text import check_size
from nullform.receiver.calibration import FULL_RECORD_BYTES, Calibration
from nullform.studies.psi_estimate import PsiEstimate, estimate_psi, read_scan
from nullform.tracker import Tracker


def psi_from_scan(tracker: Tracker, scan: Path, calibration: Calibration | None) -> PsiEstimate:
    offsets_deg, outputs = read_scan(scan)
    scanned_with, solution = calibration or tracker.plan.calibration, tracker.solution
    with blame(scan):
        return estimate_psi(offsets_deg, outputs, scanned_with, solution)


def read_calibration(path: Path) -> Calibration:
    with blame(path):
        check_size(path, FULL_RECORD_BYTES)
        return Calibration.from_record(path.read_bytes())
