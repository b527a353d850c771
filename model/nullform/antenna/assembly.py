"""From each horn's far field to a PatternSet: exact if the samples allow it, and else fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nullform.antenna.far_field import FarField
from nullform.antenna.grids import describe_direction
from nullform.antenna.measured.fitting import Repairs, fit_horns
from nullform.antenna.measured.patterns import FittedPatterns
from nullform.antenna.measured.region import Region, harmful_noise
from nullform.antenna.measured.scan import Scan
from nullform.antenna.patterns import HornPattern, PatternSet
from nullform.arrays import ComplexArray, FloatArray, square_grid
from nullform.design.sensor_schema import SensorSection, Smoothing
from nullform.errors import blame
from nullform.formatting import number, percent


@dataclass(frozen=True)
class Horn:
    name: str
    source: str
    field: FarField
    values: ComplexArray
    """The one component that is used, at the design's level and in its time convention."""


@dataclass(frozen=True)
class Horns:
    """All of the horns at one frequency."""

    horns: Sequence[Horn]
    sensor: SensorSection
    frequency_hz: float | None
    origins_rad: FloatArray | None
    warnings: tuple[str, ...]

    def must_be_fitted(self, smoothing: Smoothing) -> bool:
        if smoothing == "fit" or not all(horn.field.is_gridded for horn in self.horns):
            return True
        return smoothing == "auto" and (self._noise is not None or self._splines_leave_a_gap())

    def exact(self) -> PatternSet:
        if self._noise is None:
            return self._splines
        warning = (
            f"The patterns have noise near {20 * np.log10(self._noise):.0f} dB, yet are taken as "
            'exact, so every figure may be far out. Remove smoothing = "none" from [patterns].'
        )
        return replace(self._splines, warnings=(*self._splines.warnings, warning))

    def fitted(self) -> FittedPatterns:
        sources = ", ".join(dict.fromkeys(horn.source for horn in self.horns))
        with blame(sources):
            horns, repairs = fit_horns(self._names, self._scans, self._region)
        notes = [*map(_dropout_note, self.horns, repairs), *_range_notes(sources, repairs)]
        warnings = (*self.warnings, *self._tidying_notes(), *filter(None, notes))
        return FittedPatterns(
            self._names,
            frequency_hz=self.frequency_hz,
            origins_rad=self.origins_rad,
            warnings=warnings,
            horns=tuple(horns),
            repairs=tuple(repairs),
        )

    @property
    def _names(self) -> tuple[str, ...]:
        return tuple(horn.name for horn in self.horns)

    @cached_property
    def _scans(self) -> list[Scan]:
        scans = []
        for horn in self.horns:
            with blame(horn.source):
                scans.append(Scan.ahead(horn.field.grid, *horn.field.coordinates, horn.values))
        return scans

    @cached_property
    def _region(self) -> Region:
        return Region.round_beams(self._scans, self.sensor)

    @cached_property
    def _spline_horns(self) -> list[HornPattern]:
        patterns: list[HornPattern] = []
        for horn in self.horns:
            field, hint = horn.field, patterns[0].ramp if patterns else None
            with blame(horn.source):
                patterns.append(
                    HornPattern(field.grid, field.first, field.second, horn.values, hint)
                )
        return patterns

    @cached_property
    def _splines(self) -> PatternSet:
        warnings = (*self.warnings, *self._tidying_notes())
        horns = tuple(self._spline_horns)
        return PatternSet(self._names, horns, self.frequency_hz, self.origins_rad, warnings)

    @cached_property
    def _noise(self) -> float | None:
        found = [harmful_noise(horn, self._region) for horn in self._spline_horns]
        return max(filter(None, found), default=None)

    def _splines_leave_a_gap(self) -> bool:
        """Cuts that miss the pole, for one, surround the crossover without making one grid."""
        middle = self._region.centre_deg + square_grid(0.3 * self._region.beamwidth_deg, 15)
        return bool(np.isnan(self._splines.fields_or_nan(middle)).any())

    def _tidying_notes(self) -> list[str]:
        return [
            _tidying_note(horn, horn.field.tidying) for horn in self.horns if horn.field.tidying
        ]


def _tidying_note(horn: Horn, counts: Mapping[str, int]) -> str:
    parts = [f"{_points(count)} {what}" for what, count in counts.items()]
    return f"{horn.source}, horn {horn.name}: {'; '.join(parts)}."


def _dropout_note(horn: Horn, repairs: Repairs) -> str | None:
    if not repairs.dropped_deg:
        return None
    count, first = len(repairs.dropped_deg), describe_direction(repairs.dropped_deg[0])
    return (
        f"{horn.source}, horn {horn.name}: {_points(count)} dropped as a dropout or glitch, far "
        f"from the fit; {'it is' if count == 1 else 'the first is'} at {first}."
    )


def _range_notes(sources: str, repairs: Sequence[Repairs]) -> list[str]:
    notes = []
    if backlash_deg := [each.backlash_deg for each in repairs if each.backlash_deg]:
        notes.append(
            f"{sources}: alternate sweeps lie {number(float(np.mean(backlash_deg)), 2)}° apart, "
            "as with backlash, and were moved into step."
        )
    if drift := repairs[0].shared_drift:
        notes.append(
            f"{sources}: a drift in gain and phase from line to line, which all horns share, was "
            f"taken out; it was {percent(drift)} of the field, RMS."
        )
    return notes


def _points(count: int) -> str:
    return "1 point" if count == 1 else f"{count:,} points"
