"""From a design's [reflector] or [patterns] to a PatternSet for each beacon frequency."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nullform.antenna.far_field import POLARISATIONS, Basis, FarField, wavenumber_per_m
from nullform.antenna.formats import read_far_fields
from nullform.antenna.patterns import HornPattern, PatternSet
from nullform.antenna.reflector import Reflector
from nullform.design import Design
from nullform.errors import InputError, blame
from nullform.schema import MAX_HORNS, PatternsSection

FREQUENCY_TOLERANCE = 1e-4


@dataclass(frozen=True)
class _Horn:
    name: str
    file: Path
    file_index: int
    field: FarField


def load_patterns(design: Design) -> tuple[PatternSet, ...]:
    """The horn patterns of a design, one set for each beacon frequency."""
    if design.reflector:
        with blame(design.name):
            reflector = Reflector(design.reflector)
            return tuple(reflector.patterns(1e9 * ghz) for ghz in design.reflector.frequency_ghz)
    if design.patterns is None:
        raise InputError(f"{design.name}: there is no sensor. Add [reflector] or [patterns].")
    files = [design.locate(file) for file in design.patterns.files]
    contents = [_read(file, design.patterns.set_number) for file in files]
    wanted_hz: list[float | None] = [1e9 * ghz for ghz in design.patterns.frequency_ghz or ()]
    return tuple(
        _assemble(_horns_at(files, contents, hz), design.patterns, hz) for hz in wanted_hz or [None]
    )


def _read(file: Path, set_number: int | None) -> list[FarField]:
    fields = read_far_fields(file)[1]
    if set_number and set_number > len(fields):
        raise InputError(f"{file}: it holds {len(fields)} sets, so it has no set {set_number}.")
    return [fields[set_number - 1]] if set_number else fields


def _horns_at(files: list[Path], contents: list[list[FarField]], hz: float | None) -> list[_Horn]:
    horns: list[_Horn] = []
    for index, (file, fields) in enumerate(zip(files, contents, strict=True)):
        with blame(file):
            chosen = _at_frequency(fields, hz)
            if len(horns) + len(chosen) > MAX_HORNS:
                raise InputError(f"there are more than the limit of {MAX_HORNS} horns.")
        for field in chosen:
            name = field.label or (file.stem if len(chosen) == 1 else str(len(horns) + 1))
            horns.append(_Horn(name, file, index, field))
    return horns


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


def _assemble(horns: list[_Horn], settings: PatternsSection, hz: float | None) -> PatternSet:
    hz = _common_frequency(horns, settings, hz)
    polarisation = _polarisation(horns, settings)
    patterns: list[HornPattern] = []
    for horn in horns:
        field = horn.field
        level_db = field.level_db + (settings.levels_db or [0] * MAX_HORNS)[horn.file_index]
        values = field.component(polarisation) * 10 ** (level_db / 20)
        values = values.conj() if settings.conjugate else values
        hint = patterns[0].ramp if patterns else None
        with blame(horn.file):
            patterns.append(HornPattern(field.grid, field.first, field.second, values, hint))

    origins_m = np.array(
        [
            settings.origins_m[horn.file_index] if settings.origins_m else horn.field.origin_m
            for horn in horns
        ]
    )
    if origins_m.any() and hz is None:
        raise InputError(f"{horns[0].file}: origins_m needs a frequency. Give frequency_ghz too.")
    warnings = {f"{horn.file}: {text}": None for horn in horns for text in horn.field.warnings}
    warnings |= dict.fromkeys(_normalisation_warnings(horns, settings))
    names = [horn.name for horn in horns]
    if len(set(names)) < len(names):
        names = [str(number) for number in range(1, len(horns) + 1)]
    origins_rad = origins_m * wavenumber_per_m(hz) if hz and origins_m.any() else None
    return PatternSet(tuple(names), tuple(patterns), hz, origins_rad, tuple(warnings))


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
    fields = [horn.field for horn in horns if horn.field.basis is not Basis.SCALAR]
    return max(
        POLARISATIONS,
        key=lambda name: sum(np.nanmax(abs(field.component(name))) ** 2 for field in fields),
    )


def _normalisation_warnings(horns: list[_Horn], settings: PatternsSection) -> list[str]:
    peaks = [np.nanmax(abs(horn.field.values)) * 10 ** (horn.field.level_db / 20) for horn in horns]
    if settings.levels_db or len(horns) < 2 or not np.allclose(peaks, 1, atol=1e-5, rtol=0):
        return []
    return [
        "Every horn peaks at exactly 0 dB. If each was normalised to its own peak, their "
        "relative levels are lost: give them as levels_db in [patterns]."
    ]
