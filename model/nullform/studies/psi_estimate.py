"""Estimating ψ, the null and any correction from a scan of known offsets and measured outputs."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from nullform.arrays import ComplexArray
from nullform.captures.scan_table import CalibrationScan
from nullform.errors import InputError
from nullform.formatting import number
from nullform.receiver.calibration import Calibration
from nullform.receiver.ideal import phasor, wrap_deg
from nullform.receiver.slopes import Slopes
from nullform.sensor.solution import Solution
from nullform.studies.scan_fit import (
    SURE_DEVIATIONS,
    ScanFit,
    powers,
    target_drift_deg,
    unexplained,
)

MIN_POINTS = 5
MIN_ASPECT = 0.05
MAX_UNCERTAINTY_DEG = 2.0
MAX_GAIN = 4.0
"""A full calibration corrects a mean gain of up to this, either way."""
_POINTS_FOR_CUBIC, _SPARE_POINTS, _ROBUST_PASSES = 20, 5, 20
_STRAY_OVER_USUAL, _STRAY_SHARE = 8, 0.1
"""A stray row has this many times the usual miss, and this share of the outputs' spread."""
_NO_RESPONSE = (
    "the outputs hardly follow the offsets. Check the beacon and the modulator, or scan wider."
)
_NOTABLE_SHIFT = 0.01
"""A null is worth a warning once it has moved by this share of the scan's radius."""


@dataclass(frozen=True)
class PsiEstimate:
    psi_deg: float
    uncertainty_deg: float
    """One standard deviation of ψ, from the scatter about the fit."""
    change_deg: float
    cross_coupling: tuple[float, float]
    """The new ψ alone leaves this E2 over E1 in azimuth, and this E1 over E2 in elevation."""
    points: int
    calibration: Calibration
    null_shift_deg: tuple[float, float] = (0.0, 0.0)
    """Where the scanned outputs are zero, from where the design's own are."""
    null_uncertainty_deg: float = 0.0
    warnings: tuple[str, ...] = ()
    rows_left_out: int = 0
    """These were flagged, or had no beacon."""
    target_drift_deg: tuple[float, float] | None = None
    """How far the target moved during the scan, or None if the scan cannot show that."""

    def to_json(self) -> dict[str, Any]:
        figures = {key: value for key, value in vars(self).items() if key != "calibration"}
        correction = self.calibration.correction
        return figures | {
            "dark_level": self.calibration.dark_level,
            "matrix": correction and correction.matrix.tolist(),
            "offset": correction and [correction.offset.real, correction.offset.imag],
            "record_hex": self.calibration.record().hex(),
        }


def estimate_psi(
    scan: CalibrationScan, scanned_with: Calibration, solution: Solution | None = None
) -> PsiEstimate:
    """The calibration that a scan calls for, which has a correction if `scanned_with` has one.

    The outputs must then have a full scale of 1. With a sensor, m comes from its patterns, so
    that a wide scan is not biased by their curvature. Without, m = az − j·el at any gain.
    """
    _check_spans_a_plane(scan)
    offsets_deg, outputs, slopes = scan.offsets_deg, scan.outputs, np.array([1, -1j])
    if solution:
        null_deg = complex(*solution.merit.boresight_shift_deg)
        slopes = np.array(solution.sensor.slopes(solution.weights, solution.psi_deg, null_deg))
    ideal_at, times = partial(_ideal_outputs, solution), scan.times / (scan.times.max() or 1)
    drift_deg = target_drift_deg(offsets_deg, outputs, times, ideal_at, slopes)
    ideal = ideal_at(offsets_deg + (drift_deg or 0) * times)
    fit_to = partial(ScanFit.of, ideal, times=times if drift_deg else None)
    in_use, as_scanned = scanned_with.correction, fit_to(outputs)
    fit = fit_to(in_use.undone(outputs)) if in_use else as_scanned
    _check_no_stray_row(scan, ideal)
    _check_fixes_psi(fit, scan, ideal, solution is not None)

    change_deg = -float(np.angle(fit.wanted, deg=True))
    psi_deg = wrap_deg(scanned_with.psi_deg + change_deg)
    calibration = Calibration.from_psi(psi_deg, scanned_with.dark_level)
    if in_use:
        gain = 1 if solution else abs(fit.wanted)
        _check_gain(abs(fit.wanted) / gain)
        calibration = replace(calibration, correction=fit.correction(phasor(change_deg), gain))

    scanned = Slopes(*as_scanned.through(slopes))
    shift_deg = -complex(scanned.to_offset(np.array(as_scanned.offset)))
    shift_deviation_deg = as_scanned.offset_deviation / float(abs(scanned.weaker))
    least_deg = max(
        SURE_DEVIATIONS * shift_deviation_deg, _NOTABLE_SHIFT * float(abs(offsets_deg).max())
    )
    d_az, d_el = fit.through(slopes) / fit.wanted
    return PsiEstimate(
        psi_deg,
        float(np.degrees(fit.deviation / abs(fit.wanted))),
        change_deg,
        (float(d_az.imag / d_az.real), float(d_el.real / d_el.imag)),
        len(outputs),
        calibration,
        (shift_deg.real, shift_deg.imag),
        shift_deviation_deg,
        (_uncorrected(shift_deg),) if abs(shift_deg) > least_deg and not in_use else (),
        scan.left_out,
        None if drift_deg is None else (drift_deg.real, drift_deg.imag),
    )


def _ideal_outputs(solution: Solution | None, offsets_deg: ComplexArray) -> ComplexArray:
    if solution is None:
        return offsets_deg.conj()
    ideal = solution.sensor.outputs(solution.weights, solution.psi_deg, offsets_deg)
    if not np.isfinite(ideal).all():
        raise InputError("the scan goes outside the patterns. Offsets are from the crossover.")
    return ideal


def _uncorrected(shift_deg: complex) -> str:
    return (
        f"The null has moved by {number(abs(shift_deg), 2)}°, and a record of ψ alone leaves it "
        'there. Set calibration = "full" in [receiver], and generate the C again.'
    )


def _check_no_stray_row(scan: CalibrationScan, ideal: ComplexArray) -> None:
    """A row that the others cannot explain would pull the whole fit its way."""
    degree = 3 if len(ideal) >= _POINTS_FOR_CUBIC else 1
    basis = np.column_stack(powers(ideal / abs(ideal).max(), degree))
    if len(ideal) < basis.shape[1] + _SPARE_POINTS or (scan.outputs == scan.outputs[0]).all():
        return
    weights = np.ones(len(ideal))
    for _ in range(_ROBUST_PASSES):  # these weights make it a fit of least absolute errors
        terms = np.linalg.lstsq(basis * weights[:, None], scan.outputs * weights)[0]
        misses = abs(scan.outputs - basis @ terms)
        weights = 1 / np.sqrt(misses + 1e-6 * scan.outputs.std() + 1e-300)
    usual = np.median(np.sort(misses)[basis.shape[1] :])  # it goes right through some points
    strays = scan.lines[misses > max(_STRAY_OVER_USUAL * usual, _STRAY_SHARE * scan.outputs.std())]
    if len(strays):
        more = f", and so do {len(strays) - 1:,} more" if len(strays) > 1 else ""
        raise InputError(
            f"line {strays[0]}: its outputs lie far from what the other rows call for{more}, as "
            "after a dropout or clipping. Delete such rows, or give a column of flags."
        )


def _check_fixes_psi(
    fit: ScanFit, scan: CalibrationScan, ideal: ComplexArray, has_sensor: bool
) -> None:
    wanted, mirrored = abs(fit.wanted), abs(fit.mirrored)
    if mirrored > 1.1 * wanted + SURE_DEVIATIONS * fit.deviation:
        raise InputError(
            f"an axis is mirrored, which no ψ can cure. {_likely_mirror(fit.mirrored)}"
        )
    is_dead = wanted <= 1e-9 * abs(scan.outputs).max()
    if is_dead or fit.deviation > wanted * np.radians(MAX_UNCERTAINTY_DEG):
        cause = _NO_RESPONSE if is_dead else _cause_of_doubt(fit, scan, ideal, has_sensor)
        raise InputError(f"the scan cannot fix ψ to {MAX_UNCERTAINTY_DEG:g}°: {cause}")
    if mirrored > 0.9 * wanted:
        raise InputError("the scan cannot fix ψ: only one axis responds. Check E1 and E2.")


def _cause_of_doubt(
    fit: ScanFit, scan: CalibrationScan, ideal: ComplexArray, has_sensor: bool
) -> str:
    """Noise leaves residuals that follow neither the angles nor the time."""
    order, times = np.argsort(scan.times, kind="stable"), scan.times / (scan.times.max() or 1)
    line, scaled = powers(ideal, 1), ideal / abs(ideal).max()
    plain = unexplained(line, scan.outputs) or 0
    by_time = unexplained([*line, *(times**n for n in range(1, 5))], scan.outputs)
    by_angle = unexplained(powers(scaled, 3), scan.outputs)
    is_bent = by_angle is not None and by_angle < plain / 2 and by_angle < (by_time or np.inf)
    if is_bent:
        cure = "Check the angles' unit." if has_sensor else "Scan narrower, or add the patterns."
        return f"the outputs bend away from the design's, as past the 3 dB square. {cure}"
    residuals = fit.residuals[order]
    is_lasting = (
        np.vdot(residuals[:-1], residuals[1:]).real > 0.6 * np.vdot(residuals, residuals).real
    )
    if is_lasting or (by_time is not None and by_time < plain / 2):
        return (
            "the target or the mount drifts during the scan, by more than the scan can fit. Scan "
            "faster, or go out and back."
        )
    if abs(fit.wanted) < SURE_DEVIATIONS * fit.deviation:
        return _NO_RESPONSE
    return "the outputs are too noisy for its width. Scan wider or more points, or average longer."


def _check_gain(gain: float) -> None:
    if not 1 / MAX_GAIN < gain < MAX_GAIN:
        raise InputError(
            f"the outputs are {number(gain, 2)} times the design's, which is too far out to "
            "correct. A full calibration needs angles in their stated unit, and e1 and e2 as "
            "trx_read gives them, or with a full scale of 1."
        )


def _check_spans_a_plane(scan: CalibrationScan) -> None:
    offsets_deg, rest = scan.offsets_deg, ""
    if scan.left_out:
        rest = f"{scan.left_out:,} rows are flagged or have no beacon, and without them "
    if len(offsets_deg) < MIN_POINTS:
        raise InputError(f"the scan cannot fix ψ: {rest}it needs at least {MIN_POINTS} points.")
    centred = offsets_deg - offsets_deg.mean()
    long, short = np.linalg.svd([centred.real, centred.imag], compute_uv=False)
    if short <= MIN_ASPECT * long:
        raise InputError(
            f"the scan cannot fix ψ: {rest}its points lie on one line, where a mirrored axis would "
            "not show. Scan in both azimuth and elevation."
        )


def _likely_mirror(b: complex) -> str:
    causes = (
        "elevation or E2 has the wrong sign",
        "E1 and E2 are swapped",
        "azimuth or E1 has the wrong sign",
        "azimuth and elevation are swapped",
    )
    return f"If ψ is near right, {causes[round(np.angle(b) / (np.pi / 2)) % 4]}."
