"""Estimating ψ from a scan of known offsets and measured outputs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nullform.arrays import ComplexArray
from nullform.errors import InputError, blame
from nullform.files.headings import degrees_per_unit, words_of
from nullform.files.tables import find_column, find_table
from nullform.files.text import read_text
from nullform.receiver.calibration import Calibration
from nullform.receiver.ideal import wrap_deg
from nullform.sensor.solution import Solution

MAX_SCAN_BYTES = 2**27
MIN_POINTS = 5
MIN_ASPECT = 0.05
MAX_UNCERTAINTY_DEG = 2.0
_COLUMNS = (("az", "azimuth"), ("el", "elevation"), ("e1",), ("e2",))


@dataclass(frozen=True)
class PsiEstimate:
    psi_deg: float
    uncertainty_deg: float
    """One standard deviation of ψ, from the scatter about the fit."""
    change_deg: float
    cross_coupling: tuple[float, float]
    """The new ψ leaves this E2 over E1 in azimuth, and this E1 over E2 in elevation."""
    points: int
    calibration: Calibration

    def to_json(self) -> dict[str, Any]:
        figures = {key: value for key, value in vars(self).items() if key != "calibration"}
        return figures | {
            "dark_level": self.calibration.dark_level,
            "record_hex": self.calibration.record().hex(),
        }


def read_scan(path: Path) -> tuple[ComplexArray, ComplexArray]:
    """The beacon's offsets az + j·el in degrees, and E1 + jE2 in any one unit."""
    with blame(path):
        lines = read_text(path, MAX_SCAN_BYTES).split("\n")
        table = find_table(lines, lambda cells: len(cells) >= 4 and any(map(_is_azimuth, cells)))
        columns = [find_column(table.headings, *names) for names in _COLUMNS] if table else [None]
        found = [column for column in columns if column is not None]
        if table is None or len(set(found)) < 4:
            raise InputError("no header names the four columns az_deg, el_deg, e1 and e2.")
        az, el, e1, e2 = table.numbers(found).T
        if max(abs(az).max(), abs(el).max(), abs(e1).max(), abs(e2).max()) > 1e12:
            raise InputError("a value is over 10^12. Check the units.")
        names = _COLUMNS[0] + _COLUMNS[1]
        az_scale, el_scale = (degrees_per_unit(table.bracketed[n], names) for n in found[:2])
    return az * az_scale + 1j * el * el_scale, e1 + 1j * e2


def _is_azimuth(heading: str) -> bool:
    return not set(words_of(heading)).isdisjoint(_COLUMNS[0])


def estimate_psi(
    offsets_deg: ComplexArray,
    outputs: ComplexArray,
    scanned_with: Calibration,
    solution: Solution | None = None,
) -> PsiEstimate:
    """Fit E = c + a·m + b·m*, where m is the aligned output that each offset should give.

    arg a is the error in ψ, and b is what no ψ can take out. With a sensor, m comes from its
    patterns, so that a wide scan is not biased by their curvature. Without, m = az − j·el.
    """
    _check_spans_a_plane(offsets_deg)
    ideal, slopes = offsets_deg.conj(), np.array([1, -1j])
    if solution:
        aligned = solution.weights, solution.psi_deg
        ideal = solution.sensor.outputs(*aligned, offsets_deg)
        slopes = np.array(solution.sensor.slopes(*aligned, 0))
        if not np.isfinite(ideal).all():
            raise InputError("the scan goes outside the patterns. Offsets are from the crossover.")
    basis = np.stack([np.ones_like(ideal), ideal, ideal.conj()], axis=1)
    inverse = np.linalg.pinv(basis)
    _, a, b = coefficients = inverse @ outputs
    variance = np.sum(abs(outputs - basis @ coefficients) ** 2) / (2 * (len(outputs) - 3))
    deviation = float(np.sqrt(variance) * np.linalg.norm(inverse[1]))

    if abs(b) > 1.1 * abs(a) + 4 * deviation:
        raise InputError(f"an axis is mirrored, which no ψ can cure. {_likely_mirror(b)}")
    if abs(a) <= 1e-9 * abs(outputs).max() or deviation > abs(a) * np.radians(MAX_UNCERTAINTY_DEG):
        raise InputError(
            f"the scan cannot fix ψ to {MAX_UNCERTAINTY_DEG:g}°: the outputs hardly follow the "
            "offsets. Scan wider, average longer, or check that the beacon is on."
        )
    if abs(b) > 0.9 * abs(a):
        raise InputError("the scan cannot fix ψ: only one axis responds. Check E1 and E2.")
    change_deg = -float(np.angle(a, deg=True))
    psi_deg = wrap_deg(scanned_with.psi_deg + change_deg)
    d_az, d_el = (a * slopes + b * slopes.conj()) / a
    return PsiEstimate(
        psi_deg,
        float(np.degrees(deviation / abs(a))),
        change_deg,
        (float(d_az.imag / d_az.real), float(d_el.real / d_el.imag)),
        len(outputs),
        Calibration.from_psi(psi_deg, scanned_with.dark_level),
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
