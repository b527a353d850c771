"""Faults of a range that a fit's residuals give away: backlash, and dropouts."""

from dataclasses import replace

import numpy as np

from nullform.antenna.measured.horn import FittedHorn
from nullform.antenna.measured.scan import Scan
from nullform.arrays import BoolArray, FloatArray

DROPOUT_DEVIATIONS = 6.0
BACKLASH_DEVIATIONS = 5.0
_MEDIAN_OVER_RMS = np.sqrt(np.log(2))
"""This is the ratio for the magnitude of complex normal noise."""
_MIN_WITNESSES = 5


def dropouts(horn: FittedHorn) -> BoolArray:
    """The points that are far from the fit, both for its noise and for the field there."""
    miss, level = abs(horn.smoother.restored_residuals), abs(horn.fitted) / horn.scale
    strong = level > 0.4 * level.max()
    # Noise may be a floor, or a share of the field.
    usual = np.maximum(np.median(miss), np.median(miss[strong] / level[strong]) * level)
    far = miss > DROPOUT_DEVIATIONS * usual / _MEDIAN_OVER_RMS
    far &= miss > np.maximum(0.1 * level, 0.01 * level.max())
    # The worst pull the fit away from their neighbours, who are judged again without them.
    return np.asarray(far & (miss > miss[far].max(initial=0) / 2))


def without_backlash(horn: FittedHorn) -> tuple[Scan, float] | None:
    """The scan with alternate lines moved back into step, and how far apart they were in degrees.

    A positioner that sweeps to and fro lags one way on even lines and the other way on odd ones.
    """
    scan = horn.scan
    if scan.lines.max() > len(scan.values) / 4:
        return None  # scattered points, which no line joins
    for line, across, along in zip(scan.lines, (scan.second, scan.first), np.eye(2), strict=True):
        sweep = _sweep_signs(line, across) * along[:, None]
        nudge = 1e-6 * max(np.ptp(scan.first), np.ptp(scan.second))
        nudged = _moved(scan, nudge * sweep)
        slope = (horn.unchecked(nudged.vectors) - horn.fitted) / nudge
        pull = np.bincount(line, (slope.conj() * (scan.values - horn.fitted)).real)
        weight = np.bincount(line, abs(slope) ** 2)
        if not weight.any():
            continue
        lag = pull.sum() / weight.sum()
        # Each line is one witness, since a line's errors may be alike for other reasons.
        deviation = np.linalg.norm(pull - lag * weight) / weight.sum()
        witnesses = weight.sum() ** 2 / (weight @ weight)
        if witnesses >= _MIN_WITNESSES and abs(lag) > BACKLASH_DEVIATIONS * deviation:
            moved = _moved(scan, lag * sweep)
            return moved, 2 * float(abs(moved.direction_deg - scan.direction_deg).mean())
    return None


def _sweep_signs(line: np.ndarray, across: FloatArray) -> FloatArray:
    """+1 and −1 on alternate lines, counted by their places in case some are missing."""
    places = np.bincount(line, across) / np.bincount(line)
    steps = np.diff(places)
    counts = np.rint(steps / np.median(steps)) if len(steps) else steps
    return np.where(np.append(0, counts).cumsum()[line] % 2, -1.0, 1.0)


def _moved(scan: Scan, change: FloatArray) -> Scan:
    return replace(scan, first=scan.first + change[0], second=scan.second + change[1])
