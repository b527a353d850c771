"""Fitting all of the horns: as smoothly as held-out lines allow, and without a range's faults."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from nullform.antenna.measured.horn import FittedHorn
from nullform.antenna.measured.lines import lines_are_alike, without_shared_drift
from nullform.antenna.measured.region import Region
from nullform.antenna.measured.scan import Scan
from nullform.antenna.measured.waves import CUTOFFS, usual_cutoff
from nullform.arrays import BoolArray, FloatArray
from nullform.errors import blame

_MAX_ROUNDS = 12
_AS_GOOD = 2.0
"""Few lines judge a fit only roughly, so misses within this factor in power are a tie."""
DROPOUT_DEVIATIONS = 6.0
BACKLASH_DEVIATIONS = 5.0
_MEDIAN_OVER_RMS = np.sqrt(np.log(2))
"""This is the ratio for the magnitude of complex normal noise."""
_MIN_WITNESSES = 5


@dataclass
class Repairs:
    """What was done to one horn's scan."""

    dropped_deg: list[complex]
    backlash_deg: float = 0.0
    shared_drift: float = 0.0
    """The RMS drift that all horns share, as a fraction of the field."""


def fit_horns(
    names: Sequence[str], scans: Sequence[Scan], region: Region
) -> tuple[list[FittedHorn], list[Repairs]]:
    """The fits, after as many rounds of fitting and repair as find something to repair."""
    horns: list[FittedHorn] = []
    for name, scan in zip(names, scans, strict=True):
        near = scan.only(region.holds(scan.direction_deg))
        horns.append(_first_fit(name, near, region, horns[0].ramp if horns else np.zeros(3)))
    repairs = [Repairs([]) for _ in horns]
    for _ in range(_MAX_ROUNDS):
        horns = _best_fits(horns)
        repaired = _repaired_scans(horns, repairs)
        if not any(repaired) and all(map(_noise_is_as_assumed, horns)):
            return horns, repairs
        for index, new in enumerate(repaired):
            if new:
                horns[index] = _first_fit(names[index], new, region, horns[index].ramp)
    return _best_fits(horns), repairs


def _first_fit(name: str, scan: Scan, region: Region, ramp_hint: FloatArray) -> FittedHorn:
    with blame(f"horn {name}"):
        return FittedHorn.first_fit(scan, region, ramp_hint)


def _best_fits(horns: Sequence[FittedHorn]) -> list[FittedHorn]:
    """Fit with the cutoff that held-out lines call for. The horns share one, and an aperture."""

    @cache
    def trial(index: int) -> list[FittedHorn]:
        return [horn.refitted(CUTOFFS[index]) for horn in horns]

    def miss(index: int) -> float:
        return _held_out_miss(trial(index)) if index in range(len(CUTOFFS)) else np.inf

    usual = int(np.argmin(abs(np.array(CUTOFFS) - usual_cutoff(horns[0].region))))
    best = usual
    for step in (-1, 1):
        while miss(best + step) < miss(best):
            best += step
    # The best fit to the values flattens their slopes by as much as the noise moves them.
    chosen = min(best + 1, len(CUTOFFS) - 1)
    if any(lines_are_alike(trial(chosen))):
        # A supple fit follows the lines' errors, so the aperture is trusted unless it is far out.
        good = [index for index in range(usual, chosen) if miss(index) <= _AS_GOOD * miss(best)]
        chosen = min(good, default=chosen)
    return trial(chosen)


def _held_out_miss(horns: Sequence[FittedHorn]) -> float:
    """A geometric mean, so that one noisy horn does not decide for all."""
    powers = np.array([horn.held_out_power.mean() for horn in horns])
    return float(np.exp(np.log(powers + 1e-300).mean()))


def _noise_is_as_assumed(horn: FittedHorn) -> bool:
    return 1 / 3 < horn.smoother.found_noise_power / horn.smoother.noise_power < 3


def _repaired_scans(horns: Sequence[FittedHorn], repairs: Sequence[Repairs]) -> list[Scan | None]:
    """Each scan without one more fault, which is noted; None for a scan with none."""
    scans = _without_backlash(horns, repairs) or _without_dropouts(horns, repairs)
    if not any(scans) and (found := without_shared_drift(horns)):
        steadied, size = found
        for noted in repairs:
            noted.shared_drift = max(noted.shared_drift, size)
        return list(steadied)
    return scans


def _without_backlash(horns: Sequence[FittedHorn], repairs: Sequence[Repairs]) -> list[Scan | None]:
    """It is the positioner's, so it is believed only if most horns show it."""
    if not any(lines_are_alike(horns)):
        return []
    found = [without_backlash(horn) for horn in horns]
    is_known = any(noted.backlash_deg for noted in repairs)
    if len(list(filter(None, found))) <= (0 if is_known else len(horns) / 2):
        return []
    for each, noted in zip(found, repairs, strict=True):
        if each:
            noted.backlash_deg = max(noted.backlash_deg, each[1])
    return [each[0] if each else None for each in found]


def _without_dropouts(horns: Sequence[FittedHorn], repairs: Sequence[Repairs]) -> list[Scan | None]:
    scans = []
    for horn, noted in zip(horns, repairs, strict=True):
        bad = dropouts(horn)
        noted.dropped_deg += horn.scan.direction_deg[bad].tolist()
        scans.append(horn.scan.only(~bad) if bad.any() else None)
    return scans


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
