"""From a design's [reflector] or [patterns] to a PatternSet for each beacon frequency."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nullform.antenna.assembly import Horn, Horns
from nullform.antenna.conventions import CROSS_POLAR, POLARISATIONS
from nullform.antenna.far_field import FarField, wavenumber_per_m
from nullform.antenna.formats import read_arrays, read_far_fields
from nullform.antenna.grids import describe_direction, directions_deg
from nullform.antenna.patterns import CROSS_POLAR_SHARE, PatternSet
from nullform.antenna.pole import check_one_value_at_pole, settle_axes, with_pole_mended
from nullform.antenna.reflector import Reflector
from nullform.design.loading import Design
from nullform.design.sensor_schema import MAX_HORNS, PatternsSection, SensorSection
from nullform.errors import InputError, blame

FREQUENCY_TOLERANCE = 1e-4
DEFAULT_STRAY_DB = -30.0
"""Fitted patterns come from a range, and no range is free of reflections."""
MAX_OFF_AXIS_DEG = 75.0


@dataclass(frozen=True)
class _Source:
    """A file, or arrays given in its place."""

    name: str
    stem: str | None
    fields: list[FarField]


@dataclass(frozen=True)
class _Horn:
    name: str
    file: str
    file_index: int
    field: FarField


def load_patterns(design: Design) -> tuple[PatternSet, ...]:
    """The horn patterns of a design, one set for each beacon frequency."""
    if design.reflector:
        with blame(design.name):
            reflector = Reflector(design.reflector)
            return tuple(reflector.patterns(1e9 * ghz) for ghz in design.reflector.frequency_ghz)
    settings = design.patterns
    if settings is None:
        raise InputError(f"{design.name}: there is no sensor. Add [reflector] or [patterns].")
    sources = [_one_set(source, settings.set_number) for source in _read(design, settings)]
    wanted_hz: list[float | None] = [1e9 * ghz for ghz in settings.frequency_ghz or ()]
    chosen = [(_horns_at(sources, hz), hz) for hz in wanted_hz or [None]]
    sets = [_prepare(horns, settings, design.sensor, hz) for horns, hz in chosen]
    is_fitted = any(horns.must_be_fitted(settings.smoothing) for horns in sets)
    stray_db = DEFAULT_STRAY_DB if is_fitted and settings.stray_db is None else settings.stray_db
    found = []
    for prepared, (horns, hz) in zip(sets, chosen, strict=True):
        patterns = prepared.fitted() if is_fitted else prepared.exact()
        mixed = None
        if all(horn.field.convention.is_pair for horn in horns):
            mixed = partial(_with_cross_polar, horns, settings, design.sensor, hz, is_fitted)
        found.append(replace(patterns, stray_db=stray_db, with_cross_polar=mixed))
    return tuple(found)


def _with_cross_polar(
    horns: list[_Horn],
    settings: PatternsSection,
    sensor: SensorSection,
    hz: float | None,
    is_fitted: bool,
) -> PatternSet:
    mixed = _prepare(horns, settings, sensor, hz, CROSS_POLAR_SHARE)
    return mixed.fitted() if is_fitted else mixed.exact()


def _read(design: Design, settings: PatternsSection) -> list[_Source]:
    if settings.arrays:
        return [_Source("arrays", None, read_arrays(settings.arrays.by_name))]
    files = [design.locate(file) for file in settings.files]
    return [_Source(str(f), f.stem, read_far_fields(f, settings.columns)[1]) for f in files]


def _one_set(source: _Source, number: int | None) -> _Source:
    if number is None:
        return source
    if number > len(source.fields):
        raise InputError(
            f"{source.name}: it holds {len(source.fields)} sets, so it has no set {number}."
        )
    return replace(source, fields=[source.fields[number - 1]])


def _horns_at(sources: list[_Source], hz: float | None) -> list[_Horn]:
    horns: list[_Horn] = []
    for index, source in enumerate(sources):
        with blame(source.name):
            chosen = _at_frequency(source.fields, hz)
            if len(horns) + len(chosen) > MAX_HORNS:
                raise InputError(f"there are more than the limit of {MAX_HORNS} horns.")
        stem = source.stem if len(chosen) == 1 else None
        for field in chosen:
            horns.append(
                _Horn(field.label or stem or str(len(horns) + 1), source.name, index, field)
            )
    if len({horn.name for horn in horns}) < len(horns):
        horns = [replace(horn, name=str(number)) for number, horn in enumerate(horns, 1)]
    settled = settle_axes([horn.field for horn in horns])
    return [replace(horn, field=field) for horn, field in zip(horns, settled, strict=True)]


def _at_frequency(fields: list[FarField], hz: float | None) -> list[FarField]:
    held_hz = sorted({field.frequency_hz for field in fields if field.frequency_hz})
    held = ", ".join(f"{value / 1e9:g}" for value in held_hz) + " GHz"
    if hz is None and len(held_hz) > 1:
        raise InputError(f"it holds {held}. Choose with frequency_ghz in [patterns].")
    if hz is None or not held_hz:
        return fields
    nearest_hz = min(held_hz, key=lambda value: abs(value - hz))
    if abs(nearest_hz - hz) > FREQUENCY_TOLERANCE * hz:
        raise InputError(f"it holds {held}, not the {hz / 1e9:g} GHz that [patterns] asks for.")
    return [field for field in fields if field.frequency_hz == nearest_hz]


def _prepare(
    horns: list[_Horn],
    settings: PatternsSection,
    sensor: SensorSection,
    hz: float | None,
    cross_polar_share: float = 0,
) -> Horns:
    hz = _common_frequency(horns, settings, hz)
    for horn in horns:
        _check_beam_is_ahead(horn)
    polarisation = _polarisation(horns, settings)
    prepared = []
    for horn, added_db in zip(horns, _levels_db(horns, settings), strict=True):
        field = horn.field
        level_db = field.level_db + added_db
        values = field.component(polarisation)
        if cross_polar_share:
            values = values + cross_polar_share * field.component(CROSS_POLAR[polarisation])
        values = with_pole_mended(field, values) * 10 ** (level_db / 20)
        values = values.conj() if settings.conjugate else values
        with blame(horn.file):
            check_one_value_at_pole(field, values)
        prepared.append(Horn(horn.name, horn.file, field, values))

    origins_m = np.array(
        [
            settings.origins_m[horn.file_index] if settings.origins_m else horn.field.origin_m
            for horn in horns
        ]
    )
    if origins_m.any() and hz is None:
        raise InputError(f"{horns[0].file}: origins_m needs a frequency. Give frequency_ghz too.")
    warnings = {f"{horn.file}: {text}": None for horn in horns for text in horn.field.warnings}
    origins_rad = origins_m * wavenumber_per_m(hz) if hz and origins_m.any() else None
    return Horns(prepared, sensor, hz, origins_rad, tuple(warnings))


def _common_frequency(
    horns: list[_Horn], settings: PatternsSection, wanted_hz: float | None
) -> float | None:
    hz = wanted_hz
    for horn in horns:
        own_hz = horn.field.frequency_hz
        hz = hz or own_hz
        if own_hz is None and len(settings.frequency_ghz or ()) > 1:
            raise InputError(f"{horn.file}: it states no frequency, so it cannot serve several.")
        if hz and own_hz and abs(own_hz - hz) > FREQUENCY_TOLERANCE * hz:
            raise InputError(
                f"{horn.file}: it is for {own_hz / 1e9:g} GHz, but an earlier file is for "
                f"{hz / 1e9:g} GHz."
            )
    return hz


def _polarisation(horns: list[_Horn], settings: PatternsSection) -> str:
    """The one that the design names, or the strongest at the horns' peaks."""
    if settings.polarisation != "strongest":
        # Conjugating a field swaps its hands.
        swapped = {"rhc": "lhc", "lhc": "rhc"} if settings.conjugate else {}
        return swapped.get(settings.polarisation, settings.polarisation)
    fields = [horn.field for horn in horns if horn.field.convention.is_pair]
    return max(
        POLARISATIONS,
        key=lambda name: sum(np.nanmax(abs(field.component(name))) ** 2 for field in fields),
    )


def _levels_db(horns: list[_Horn], settings: PatternsSection) -> list[float]:
    """What is added to each horn. It must be stated if the files have lost the horns' levels."""
    if stated := settings.levels_db:
        if len(stated) not in (len(horns), len(settings.files)):
            raise InputError(
                f"{horns[0].file}: levels_db has {len(stated)} entries. Give one for each of the "
                f"{len(horns)} horns, or for each file."
            )
        return [*stated] if len(stated) == len(horns) else [stated[h.file_index] for h in horns]
    losses = [f"{horn.file}: {horn.field.lost_level}" for horn in horns if horn.field.lost_level]
    peaks = [np.nanmax(abs(horn.field.values)) * 10 ** (horn.field.level_db / 20) for horn in horns]
    if np.allclose(peaks, 1, atol=1e-5, rtol=0):
        losses.append(
            f"{horns[0].file}: every horn peaks at 0 dB, as if normalised to its own peak"
        )
    if losses and len(horns) > 1:
        raise InputError(
            f"{losses[0]}, so the horns' relative levels are lost. Export the field on one scale, "
            "or give each horn's level as levels_db in [patterns], even if all are 0."
        )
    return [0] * len(horns)


def _check_beam_is_ahead(horn: _Horn) -> None:
    """Azimuth and elevation are offsets from the antenna's axis, and mean little far from it."""
    levels = np.nan_to_num(horn.field.magnitude()).ravel()
    if len(levels) > 1 and levels.min() == levels.max() > 0:
        raise InputError(f"{horn.file}: horn {horn.name} has no beam, but one level everywhere.")
    in_beam = np.flatnonzero(levels > levels.max() / 2)
    vectors = horn.field.grid.vectors(*(each.flat[in_beam] for each in horn.field.coordinates))
    if len(in_beam) and np.all(vectors[:, 2] < np.cos(np.radians(MAX_OFF_AXIS_DEG))):
        peak = describe_direction(complex(directions_deg(vectors[levels[in_beam].argmax()])))
        raise InputError(
            f"{horn.file}: the beam of horn {horn.name} points to {peak}, over "
            f"{MAX_OFF_AXIS_DEG:g}° from the axis. Export the patterns in a frame whose axis, at "
            "az = el = 0 or θ = 0, is the antenna's. If el is 90° − θ, give θ and φ instead."
        )
