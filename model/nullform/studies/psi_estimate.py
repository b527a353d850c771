"""Estimating ψ, the null and any correction from a scan of known offsets and measured outputs."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from nullform.arrays import ComplexArray, FloatArray
from nullform.errors import InputError
from nullform.formatting import number
from nullform.receiver.calibration import Calibration, Correction
from nullform.receiver.ideal import phasor, wrap_deg
from nullform.receiver.slopes import Slopes
from nullform.sensor.solution import Solution

MIN_POINTS = 5
MIN_ASPECT = 0.05
MAX_UNCERTAINTY_DEG = 2.0
MAX_GAIN = 4.0
"""A full calibration corrects a mean gain of up to this, either way."""
_MIN_POINTS_FOR_CURVE, _BENT_DEVIATIONS = 9, 3
_SURE_DEVIATIONS = 4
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

    def to_json(self) -> dict[str, Any]:
        figures = {key: value for key, value in vars(self).items() if key != "calibration"}
        correction = self.calibration.correction
        return figures | {
            "dark_level": self.calibration.dark_level,
            "matrix": correction and correction.matrix.tolist(),
            "offset": correction and [correction.offset.real, correction.offset.imag],
            "record_hex": self.calibration.record().hex(),
        }


@dataclass(frozen=True)
class _Fit:
    """E = offset + wanted · m + mirrored · m*, where m is what the design would give."""

    offset: complex
    wanted: complex
    mirrored: complex
    offset_deviation: float
    deviation: float
    """These are one standard deviation of each part of `offset`, and of `wanted`."""

    @classmethod
    def of(cls, ideal: ComplexArray, outputs: ComplexArray) -> Self:
        """A drift also bends the outputs. If that shows, it is kept out of the offset."""
        line = np.stack([np.ones_like(ideal), ideal, ideal.conj()], axis=1)
        curve = np.column_stack([line, ideal**2, abs(ideal) ** 2, ideal.conj() ** 2])
        (offset, wanted, mirrored), deviations = _regression(line, outputs)
        offset_deviation = deviations[0]
        if len(outputs) >= _MIN_POINTS_FOR_CURVE and np.linalg.matrix_rank(curve) == 6:
            terms, curve_deviations = _regression(curve, outputs)
            if abs(terms[0] - offset) > _BENT_DEVIATIONS * curve_deviations[0]:
                offset, offset_deviation = terms[0], curve_deviations[0]
        return cls(offset, wanted, mirrored, float(offset_deviation), float(deviations[1]))

    def through(self, changes: ComplexArray) -> ComplexArray:
        """What these changes in m do to E."""
        return self.wanted * changes + self.mirrored * changes.conj()

    def correction(self, turn: complex, gain: float) -> Correction:
        """What brings E, once it is multiplied by `turn`, back to m times this gain."""
        columns = turn * self.through(np.array([1, 1j])) / gain
        matrix = np.linalg.inv([columns.real, columns.imag]).astype(float)
        offset = turn * self.offset
        return Correction.of(matrix, complex(*matrix @ [offset.real, offset.imag]))


def _regression(basis: ComplexArray, values: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """The coefficients, and one standard deviation of each of their parts."""
    inverse = np.linalg.pinv(basis)
    coefficients, freedom = inverse @ values, 2 * (len(values) - basis.shape[1])
    scatter = float(np.linalg.norm(values - basis @ coefficients)) / freedom**0.5
    return coefficients, scatter * np.linalg.norm(inverse, axis=1)


def estimate_psi(
    offsets_deg: ComplexArray,
    outputs: ComplexArray,
    scanned_with: Calibration,
    solution: Solution | None = None,
) -> PsiEstimate:
    """The calibration that a scan calls for, which has a correction if `scanned_with` has one.

    The outputs must then have a full scale of 1. With a sensor, m comes from its patterns, so
    that a wide scan is not biased by their curvature. Without, m = az − j·el at any gain.
    """
    _check_spans_a_plane(offsets_deg)
    ideal, slopes = offsets_deg.conj(), np.array([1, -1j])
    if solution:
        aligned = solution.weights, solution.psi_deg
        ideal = solution.sensor.outputs(*aligned, offsets_deg)
        null_deg = complex(*solution.merit.boresight_shift_deg)
        slopes = np.array(solution.sensor.slopes(*aligned, null_deg))
        if not np.isfinite(ideal).all():
            raise InputError("the scan goes outside the patterns. Offsets are from the crossover.")
    in_use = scanned_with.correction
    as_scanned = _Fit.of(ideal, outputs)
    fit = _Fit.of(ideal, in_use.undone(outputs)) if in_use else as_scanned
    _check_fixes_psi(fit, float(abs(outputs).max()))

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
        _SURE_DEVIATIONS * shift_deviation_deg, _NOTABLE_SHIFT * float(abs(offsets_deg).max())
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
    )


def _uncorrected(shift_deg: complex) -> str:
    return (
        f"The null has moved by {number(abs(shift_deg), 2)}°, and a record of ψ alone leaves it "
        'there. Set calibration = "full" in [receiver], and generate the C again.'
    )


def _check_fixes_psi(fit: _Fit, largest_output: float) -> None:
    wanted, mirrored = abs(fit.wanted), abs(fit.mirrored)
    if mirrored > 1.1 * wanted + 4 * fit.deviation:
        raise InputError(
            f"an axis is mirrored, which no ψ can cure. {_likely_mirror(fit.mirrored)}"
        )
    if wanted <= 1e-9 * largest_output or fit.deviation > wanted * np.radians(MAX_UNCERTAINTY_DEG):
        raise InputError(
            f"the scan cannot fix ψ to {MAX_UNCERTAINTY_DEG:g}°: the outputs hardly follow the "
            "offsets. Scan wider, average longer, or check that the beacon is on."
        )
    if mirrored > 0.9 * wanted:
        raise InputError("the scan cannot fix ψ: only one axis responds. Check E1 and E2.")


def _check_gain(gain: float) -> None:
    if not 1 / MAX_GAIN < gain < MAX_GAIN:
        raise InputError(
            f"the outputs are {number(gain, 2)} times the design's, which is too far out to "
            "correct. A full calibration needs angles in their stated unit, and e1 and e2 as "
            "trx_read gives them, or with a full scale of 1."
        )


def _check_spans_a_plane(offsets_deg: ComplexArray) -> None:
    if len(offsets_deg) < MIN_POINTS:
        raise InputError(f"the scan cannot fix ψ: it needs at least {MIN_POINTS} points.")
    centred = offsets_deg - offsets_deg.mean()
    long, short = np.linalg.svd([centred.real, centred.imag], compute_uv=False)
    if short <= MIN_ASPECT * long:
        raise InputError(
            "the scan cannot fix ψ: its points lie on one line, where a mirrored axis would not "
            "show. Scan in both azimuth and elevation."
        )


def _likely_mirror(b: complex) -> str:
    causes = (
        "elevation or E2 has the wrong sign",
        "E1 and E2 are swapped",
        "azimuth or E1 has the wrong sign",
        "azimuth and elevation are swapped",
    )
    return f"If ψ is near right, {causes[round(np.angle(b) / (np.pi / 2)) % 4]}."
