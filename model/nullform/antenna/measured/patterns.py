"""A set of fitted patterns, with what is known of their errors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from nullform.antenna.grids import unit_vectors
from nullform.antenna.measured.bootstrap import bootstrap_errors
from nullform.antenna.measured.fitting import Repairs
from nullform.antenna.measured.horn import FittedHorn
from nullform.antenna.measured.lines import lines_are_alike
from nullform.antenna.patterns import PatternSet
from nullform.arrays import ComplexArray


@dataclass(frozen=True, kw_only=True)
class FittedPatterns(PatternSet):
    horns: tuple[FittedHorn, ...]
    repairs: tuple[Repairs, ...]

    @property
    def is_exact(self) -> bool:
        return False

    @cached_property
    def peak(self) -> float:
        return max(float(abs(horn.fitted).max()) for horn in self.horns)

    @property
    def noise_db(self) -> float:
        """The RMS of the complex noise, against the strongest horn's peak."""
        return self._in_db(np.mean([horn.noise_power for horn in self.horns]))

    @cached_property
    def alike_lines(self) -> list[bool]:
        """Whether errors last along rows, and along columns."""
        return lines_are_alike(self.horns)

    def errors(self, direction_deg: ArrayLike) -> ComplexArray:
        """Bootstrap samples of the fit's error, and then the horns, along new last axes."""
        vectors = unit_vectors(np.asarray(direction_deg, complex))
        pairs = zip(self.horns, self._coefficient_errors, strict=True)
        errors = np.stack([horn.with_coefficients(error, vectors) for horn, error in pairs], -1)
        return errors * self.origin_phasors(vectors)[..., None, :]

    def held_out(self) -> tuple[ComplexArray, ComplexArray]:
        """The fit at the first horn's points, and how a measurement differs from a fit that never
        saw its row, or its column. Shapes (points, horns) and (2, points, horns).

        A horn that was measured elsewhere lends its nearest point's difference.
        """
        vectors = self.horns[0].scan.vectors
        misses = []
        for horn in self.horns:
            _, nearest = scipy.spatial.KDTree(horn.scan.vectors).query(vectors)
            misses.append(horn.smoother.held_out[:, nearest] * horn.carrier(vectors))
        fields = self.fields_or_nan(self.horns[0].scan.direction_deg)
        return fields, np.stack(misses, axis=-1) * self.origin_phasors(vectors)

    def to_json(self) -> dict[str, Any]:
        rows, columns = self.alike_lines
        horns = [
            {
                "horn": name,
                "points": len(horn.scan.values),
                "noise_db": self._in_db(horn.noise_power),
                "dropouts_deg": [[z.real, z.imag] for z in repairs.dropped_deg],
                "backlash_deg": repairs.backlash_deg,
                "shared_drift": repairs.shared_drift,
            }
            for name, horn, repairs in zip(self.names, self.horns, self.repairs, strict=True)
        ]
        return {"horns": horns, "rows_err_alike": rows, "columns_err_alike": columns}

    @cached_property
    def _coefficient_errors(self) -> list[ComplexArray]:
        return bootstrap_errors(self.horns, self.alike_lines)

    def _in_db(self, power: float | np.floating) -> float:
        return float(10 * np.log10(power / self.peak**2))
