"""The sections of a design file that describe the sensor, with their defaults and limits."""

from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias, get_args

from pydantic import Field, PlainSerializer, PlainValidator, Strict, model_validator

from nullform.design.values import (
    ColumnKey,
    Decibels,
    Frequencies,
    NonNegative,
    Ordinal,
    Pair,
    Positive,
    Real,
    ReIm,
    Section,
    Seed,
    Whole,
)
from nullform.files.archives import NamedArrays

MAX_HORNS = 64
Method: TypeAlias = Literal["conventional", "least-squares", "orthogonal"]
Polarisation: TypeAlias = Literal["strongest", "x", "y", "rhc", "lhc"]
Smoothing: TypeAlias = Literal["auto", "none", "fit"]
METHODS: tuple[Method, ...] = get_args(Method)
_AS_GIVEN = PlainSerializer(lambda arrays: arrays.by_name)


class ReflectorSection(Section):
    frequency_ghz: Frequencies
    diameter_m: Positive
    focal_length_m: Positive
    offset_m: NonNegative
    edge_taper_db: Annotated[Real, Field(ge=0, le=30)]
    scan_beamwidths: Pair
    horn_spacing_beamwidths: Annotated[Real, Field(ge=0.1, le=2)]


class PatternsSection(Section):
    files: Annotated[tuple[Path, ...], Field(max_length=MAX_HORNS)] = ()
    arrays: Annotated[NamedArrays, PlainValidator(NamedArrays.of), _AS_GIVEN] | None = None
    columns: dict[str, ColumnKey] | None = None
    smoothing: Smoothing = "auto"
    frequency_ghz: Frequencies | None = None
    set_number: Ordinal | None = None
    polarisation: Polarisation = "strongest"
    conjugate: Annotated[bool, Strict()] = False
    origins_m: tuple[tuple[Real, Real, Real], ...] | None = None
    levels_db: Annotated[tuple[Decibels, ...], Field(min_length=1)] | None = None
    stray_db: Annotated[Real, Field(ge=-200, le=-10)] | None = None

    @model_validator(mode="after")
    def _one_entry_for_each_file(self) -> Self:
        if bool(self.files) == bool(self.arrays):
            raise ValueError(
                "files is missing or empty" if not self.files else "give files or arrays, not both"
            )
        if self.origins_m is not None and len(self.origins_m) != len(self.files):
            raise ValueError(
                f"origins_m has {len(self.origins_m)} entries for {len(self.files)} files"
            )
        return self


class NetworkSection(Section):
    x: tuple[ReIm, ...] | None = None
    y: tuple[ReIm, ...] | None = None
    s: tuple[ReIm, ...] | None = None
    touchstone: Path | None = None
    horn_ports: tuple[Ordinal, ...] | None = None
    x_port: Ordinal | None = None
    y_port: Ordinal | None = None
    s_port: Ordinal | None = None

    @model_validator(mode="after")
    def _one_whole_form(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given not in ({"x", "y", "s"}, type(self).model_fields.keys() - {"x", "y", "s"}):
            raise ValueError(
                "give either x, y and s, or touchstone, horn_ports, x_port, y_port and s_port"
            )
        return self


class Constraint(Section):
    port: Literal["x", "y", "s"]
    offset_beamwidths: Pair
    value: ReIm = (0.0, 0.0)


class SensorSection(Section):
    method: Method = "least-squares"
    crossover_deg: Pair | None = None
    beamwidth_deg: Annotated[Real, Field(ge=1e-4, le=120)] | None = None
    quadrants: tuple[Whole, ...] | None = None
    constraints: Annotated[tuple[Constraint, ...], Field(max_length=10_000)] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.quadrants is not None and sorted(self.quadrants) != [1, 2, 3, 4]:
            raise ValueError("quadrants must hold each of 1, 2, 3 and 4 once")
        if self.constraints and all(point.value == (0, 0) for point in self.constraints):
            raise ValueError("every constraint asks for zero. Give one a value, such as s = 1")
        return self


class WeightsSection(Section):
    attenuator_step_db: Annotated[Real, Field(ge=0.001, le=10)]
    phase_step_deg: Annotated[Real, Field(ge=0.001, le=180)]
    attenuator_range_db: Annotated[Real, Field(ge=0, le=200)] = 31.5
    phase_range_deg: Annotated[Real, Field(ge=0, le=360)] = 360.0


class TolerancesSection(Section):
    amplitude_db: Annotated[Real, Field(ge=0, le=3)] = 0.1
    phase_deg: Annotated[Real, Field(ge=0, le=30)] = 1.0
    trials: Annotated[Whole, Field(ge=100, le=2_000_000)] = 100_000
    target_yield: Annotated[Real, Field(gt=0, lt=1)] = 0.99
    seed: Seed = 0
    drift_db: Annotated[Real, Field(ge=0, le=3)] = 0.0
    drift_deg: Annotated[Real, Field(ge=0, le=30)] = 0.0

    @property
    def has_drift(self) -> bool:
        return bool(self.drift_db or self.drift_deg)
