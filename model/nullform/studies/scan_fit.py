"""A calibration scan's outputs, fitted to those that the design would give."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from nullform.arrays import ComplexArray, FloatArray
from nullform.receiver.calibration import Correction
from nullform.receiver.slopes import Slopes

SURE_DEVIATIONS = 4
_BENT_DEVIATIONS = 3
_MIN_FREE_TIME = 0.03
"""A drift shows only if the angles leave this share of the time's own spread unexplained."""
_DRIFT_PASSES = 4


@dataclass(frozen=True)
class ScanFit:
    """E = offset + wanted · m + mirrored · m*, where m is what the design would give."""

    offset: complex
    wanted: complex
    mirrored: complex
    offset_deviation: float
    deviation: float
    """These are one standard deviation of each part of `offset`, and of `wanted`."""
    residuals: ComplexArray

    @classmethod
    def of(
        cls, ideal: ComplexArray, outputs: ComplexArray, times: FloatArray | None = None
    ) -> Self:
        """The horns' drift also bends the outputs. If that shows, it is kept out of the offset.

        Give the times if a drift of the target was fitted, since that widens the deviations.
        """
        others = [] if times is None else [times]
        line, curve = (np.column_stack([*powers(ideal, degree), *others]) for degree in (1, 2))
        terms, deviations = regression(line, outputs)
        offset, offset_deviation = terms[0], deviations[0]
        if _is_solvable(curve):
            bent, bent_deviations = regression(curve, outputs)
            if abs(bent[0] - offset) > _BENT_DEVIATIONS * bent_deviations[0]:
                offset, offset_deviation = bent[0], bent_deviations[0]
        spreads = float(offset_deviation), float(deviations[1])
        return cls(offset, terms[1], terms[2], *spreads, outputs - line @ terms)

    def through(self, changes: ComplexArray) -> ComplexArray:
        """What these changes in m do to E."""
        return self.wanted * changes + self.mirrored * changes.conj()

    def correction(self, turn: complex, gain: float) -> Correction:
        """What brings E, once it is multiplied by `turn`, back to m times this gain."""
        columns = turn * self.through(np.array([1, 1j])) / gain
        matrix = np.linalg.inv([columns.real, columns.imag]).astype(float)
        offset = turn * self.offset
        return Correction.of(matrix, complex(*matrix @ [offset.real, offset.imag]))


def regression(basis: ComplexArray, values: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """The coefficients, and one standard deviation of each of their parts."""
    inverse = np.linalg.pinv(basis)
    coefficients, freedom = inverse @ values, 2 * (len(values) - basis.shape[1])
    scatter = float(np.linalg.norm(values - basis @ coefficients)) / freedom**0.5
    return coefficients, scatter * np.linalg.norm(inverse, axis=1)


def powers(ideal: ComplexArray, degree: int) -> list[ComplexArray]:
    """1, m and m*, and then their products up to this degree."""
    return [ideal ** (n - k) * ideal.conj() ** k for n in range(degree + 1) for k in range(n + 1)]


def unexplained(basis: list[np.ndarray], values: np.ndarray) -> float | None:
    """The RMS that these columns leave of the values, if there are points enough to tell."""
    if not _is_solvable(columns := np.column_stack(basis)):
        return None
    residuals = values - columns @ regression(columns, values)[0]
    return float(np.linalg.norm(residuals) / np.sqrt(len(values) - len(basis)))


def _is_solvable(basis: np.ndarray) -> bool:
    points, terms = basis.shape
    scaled = basis / np.linalg.norm(basis, axis=0).clip(1e-300)
    return bool(points >= terms + 3 and np.linalg.matrix_rank(scaled, 1e-8) == terms)


def target_drift_deg(
    offsets_deg: ComplexArray,
    outputs: ComplexArray,
    times: FloatArray,
    ideal_at: Callable[[ComplexArray], ComplexArray],
    slopes: ComplexArray,
) -> complex | None:
    """How far the target moves steadily by time 1. It is 0 if that is lost in the noise.

    It is None if the scan cannot show it. In a plain raster the time follows from the angles, so
    that a drift looks like a gain and a skew.
    """
    by_angles = unexplained(powers(offsets_deg, 1), times + 0j)
    if by_angles is None or by_angles <= _MIN_FREE_TIME * times.std():
        return None
    drift_deg = 0j
    for attempt in range(_DRIFT_PASSES):
        ideal = ideal_at(offsets_deg + drift_deg * times)
        # The outputs' own curvature must not pass for a drift.
        bases = (np.column_stack([*powers(ideal, degree), times]) for degree in (3, 2, 1))
        if (basis := next(filter(_is_solvable, bases), None)) is None:
            return None
        terms, deviations = regression(basis, outputs)
        if (
            not attempt
            and abs(terms[-1]) <= SURE_DEVIATIONS * deviations[-1] + 1e-6 * abs(outputs).max()
        ):
            return 0j
        drift_deg += complex(
            Slopes(*terms[1] * slopes + terms[2] * slopes.conj()).to_offset(terms[-1])
        )
        if not abs(drift_deg) < 4 * abs(offsets_deg).max():
            return None
    return drift_deg
