"""What a pattern, network or capture file holds."""

import re
from pathlib import Path
from typing import Literal, TypedDict

import numpy as np

from nullform.antenna import formats
from nullform.antenna.far_field import FarField
from nullform.antenna.grids import directions_deg
from nullform.captures.capture import MAX_CAPTURE_BYTES
from nullform.captures.columns import head_of
from nullform.captures.formats import is_binary, open_capture
from nullform.errors import InputError, blame
from nullform.files import foreign
from nullform.files.archives import holds_array
from nullform.files.text import check_size
from nullform.files.touchstone import read_touchstone


class Axis(TypedDict):
    start: float
    stop: float
    points: int


class FieldContents(TypedDict):
    horn: str | None
    frequency_hz: float | None
    grid: str
    axes: list[Axis]
    scattered_points: int | None
    tidying: dict[str, int]
    components: str
    peak: float
    peak_db: float
    peak_at: list[float]
    peak_az_el_deg: list[float]
    level_db: float
    origin_m: tuple[float, ...]


class PatternContents(TypedDict):
    kind: Literal["patterns"]
    format: str
    frequencies_hz: list[float]
    fields: list[FieldContents]
    warnings: list[str]


class NetworkContents(TypedDict):
    kind: Literal["network"]
    format: str
    ports: int
    frequencies: int
    frequency_range_hz: list[float]
    peak: dict[str, float]
    warnings: list[str]


class ChannelContents(TypedDict):
    name: str
    samples: int
    least: float
    peak: float


class CaptureContents(TypedDict):
    kind: Literal["capture"]
    format: str
    value_type: str
    sample_rate_hz: float | None
    channels: list[ChannelContents]
    warnings: list[str]


Contents = PatternContents | NetworkContents | CaptureContents


def inspect_file(path: Path | str, dtype: str | None = None) -> Contents:
    """The file's kind and format, and its grids, frequencies, components and peaks."""
    path = Path(path)
    suffix = path.suffix.lower()
    if re.fullmatch(r"\.([syz]\d+p|ts)", suffix):
        return _network(path)
    with blame(path):
        check_size(path, MAX_CAPTURE_BYTES)
        if suffix == ".npz":
            is_pattern = not holds_array(path, "samples")
        else:
            if is_text := not (dtype or suffix == ".mat" or is_binary(path)):
                foreign.check_file(path)
            is_pattern = suffix in formats.SUFFIXES or (
                is_text and formats.looks_like_pattern(head_of(path))
            )
    return _patterns(path) if is_pattern else _capture(path, dtype)


def _patterns(path: Path) -> PatternContents:
    name, fields = formats.read_far_fields(path)
    warnings = [text for field in fields for text in field.warnings]
    warnings += [
        f"{f.lost_level}, so a design must give levels_db." for f in fields if f.lost_level
    ]
    return {
        "kind": "patterns",
        "format": name,
        "frequencies_hz": sorted({field.frequency_hz for field in fields if field.frequency_hz}),
        "fields": [_field(field) for field in fields],
        "warnings": list(dict.fromkeys(warnings)),
    }


def _field(field: FarField) -> FieldContents:
    magnitude = field.magnitude()
    peak = np.unravel_index(np.nanargmax(magnitude), magnitude.shape)
    peak_at = [float(each[peak]) for each in field.coordinates]
    direction = directions_deg(field.grid.vectors(*np.array(peak_at)))
    return {
        "horn": field.label,
        "frequency_hz": field.frequency_hz,
        "grid": field.grid.value,
        "axes": [
            {"start": axis.min(), "stop": axis.max(), "points": len(np.unique(axis))}
            for axis in (field.first, field.second)
        ],
        "scattered_points": None if field.is_gridded else len(field.values),
        "tidying": dict(field.tidying),
        "components": field.convention.components,
        "peak": magnitude[peak],
        "peak_db": 20 * np.log10(max(magnitude[peak], 1e-300)),
        "peak_at": peak_at,
        "peak_az_el_deg": [float(direction.real), float(direction.imag)],
        "level_db": field.level_db,
        "origin_m": field.origin_m,
    }


def _network(path: Path) -> NetworkContents:
    network = read_touchstone(path)
    middle = len(network.f) // 2
    paths = network.s[middle].copy()
    if network.nports > 1:
        np.fill_diagonal(paths, 0)  # reflections are not transmissions
    to_port, from_port = np.unravel_index(abs(paths).argmax(), paths.shape)
    return {
        "kind": "network",
        "format": "Touchstone",
        "ports": network.nports,
        "frequencies": len(network.f),
        "frequency_range_hz": [network.f[0], network.f[-1]],
        "peak": {
            "frequency_hz": network.f[middle],
            "to_port": int(to_port) + 1,
            "from_port": int(from_port) + 1,
            "level_db": 20 * np.log10(max(abs(paths).max(), 1e-300)),
            "phase_deg": np.angle(paths[to_port, from_port], deg=True),
        },
        "warnings": [],
    }


def _capture(path: Path, dtype: str | None) -> CaptureContents:
    capture, faults = open_capture(path, dtype), []
    channels: list[ChannelContents] = []
    for index, name in enumerate(capture.channels):
        try:
            with blame(path):
                pieces = [
                    (len(v), float(v.min()), float(v.max()))
                    for v in capture.values(index)
                    if len(v)
                ]
        except InputError as error:  # a column of time stamps need not stop the others
            faults.append(error)
            continue
        if pieces:
            counts, lows, highs = zip(*pieces, strict=True)
            channels.append(
                {"name": name, "samples": sum(counts), "least": min(lows), "peak": max(highs)}
            )
    if not channels:
        raise faults[0] if faults else InputError(f"{path}: it holds no samples.")
    return {
        "kind": "capture",
        "format": capture.format,
        "value_type": capture.value_type,
        "sample_rate_hz": capture.sample_rate_hz,
        "channels": channels,
        "warnings": [*capture.notes, *map(str, faults)],
    }
