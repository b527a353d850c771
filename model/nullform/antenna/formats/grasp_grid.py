"""TICRA GRASP .grd: one or more sets of values on a grid."""

import re
from dataclasses import replace

import numpy as np

from nullform.antenna.conventions import Axes
from nullform.antenna.far_field import SPEED_OF_LIGHT_M_S, FarField
from nullform.antenna.formats.grasp import convention_of
from nullform.antenna.formats.lines import MAX_GRID_POINTS, Lines, complex_pairs
from nullform.antenna.grids import Grid
from nullform.arrays import ComplexArray, FloatArray
from nullform.errors import InputError
from nullform.files.units import HERTZ, METRES

# IGRID: the grid, and the sign that makes X rise with u.
_GRIDS = {
    1: (Grid.UV, 1),
    4: (Grid.AZ_EL, -1),
    5: (Grid.TRUE_VIEW, -1),
    6: (Grid.EL_OVER_AZ, -1),
    7: (Grid.THETA_PHI, 1),
    9: (Grid.AZ_EL, 1),
    10: (Grid.EL_OVER_AZ, 1),
}
_UNITS = HERTZ | METRES
_NUMBER = r"\d+\.?\d*(?:e[+-]?\d+)?"


def read(lines: Lines) -> list[FarField]:
    while not lines.take("the ++++ line that ends the header").startswith("++++"):
        pass
    listed_hz = _frequencies_hz("\n".join(lines.all[: lines.position]))
    if lines.numbers(1, "KTYPE") != [1]:
        raise lines.error("KTYPE must be 1.")
    nset, icomp, ncomp, igrid = lines.numbers(4, "NSET ICOMP NCOMP IGRID")
    if igrid not in _GRIDS:
        raise lines.error(
            f"IGRID = {igrid:g} marks a near field or a surface. Export the far field."
        )
    grid, sign = _GRIDS[int(igrid)]
    convention, warnings = convention_of(lines, grid, icomp, ncomp, Axes.DIRECTION)
    sets = lines.count(nset, "NSET")
    if listed_hz and sets % len(listed_hz):
        raise lines.error(f"{sets} sets do not divide among {len(listed_hz)} frequencies.")

    fields, room = [], MAX_GRID_POINTS
    for ix, iy in lines.block(sets, 2):
        xs, ys, xe, ye = lines.numbers(4, "XS YS XE YE")
        nx, ny, klimit = lines.numbers(3, "NX NY KLIMIT")
        shape = lines.count(nx, "NX"), lines.count(ny, "NY")
        if klimit not in (0, 1):
            raise lines.error("KLIMIT must be 0 or 1.")
        if klimit:  # its missing points take memory that the file's size does not show
            room -= shape[0] * shape[1]
        if room < 0:
            raise lines.error(f"the sets have more than the limit of {MAX_GRID_POINTS:,} points.")
        values = _ragged(lines, *shape) if klimit else _full(lines, *shape)
        x, y = sign * _axis(xs, xe, shape[0], ix), _axis(ys, ye, shape[1], iy)
        first, second = (y, x) if grid is Grid.THETA_PHI else (x, y)
        values = values if grid is Grid.THETA_PHI else values.swapaxes(0, 1)
        fields.append(FarField(convention, first, second, values, warnings=warnings))
    lines.finish()
    if not listed_hz:
        return fields
    which = _frequency_of_each_set(fields, len(listed_hz))
    return [replace(f, frequency_hz=listed_hz[n]) for f, n in zip(fields, which, strict=True)]


def _frequency_of_each_set(fields: list[FarField], frequencies: int) -> np.ndarray:
    """The file does not say whether beams or frequencies change fastest, but a beam stays put."""
    beams, sets = len(fields) // frequencies, np.arange(len(fields))
    if beams == 1 or frequencies == 1:
        return sets % frequencies
    centres = np.array([_centre(field) for field in fields])
    width = np.sqrt(np.mean(1 - np.sum(centres**2, axis=1)).clip(0))
    wander_by_beam = np.linalg.norm(centres.reshape(beams, frequencies, 3).std(axis=1))
    wander_by_frequency = np.linalg.norm(centres.reshape(frequencies, beams, 3).std(axis=0))
    smaller, larger = sorted([wander_by_beam, wander_by_frequency])
    if not larger > max(3 * smaller, 0.3 * width):
        raise InputError(
            f"{len(fields)} sets hold {beams} beams at {frequencies} frequencies, in an order that "
            "neither the file nor the beams' directions show. Export a file for each beam."
        )
    return sets % frequencies if smaller == wander_by_beam else sets // beams


def _centre(field: FarField) -> FloatArray:
    """The mean unit vector of the main beam. The wider that is, the shorter this."""
    vectors = np.nan_to_num(field.grid.vectors(*field.coordinates))
    power = np.nan_to_num(field.magnitude()) ** 2
    weight = (power - power.max() / 4).clip(1e-300)
    return np.asarray(np.tensordot(weight, vectors, 2) / weight.sum())


def _axis(start: float, end: float, count: int, centre_steps: float) -> FloatArray:
    return np.linspace(start, end, count) + centre_steps * (end - start) / max(count - 1, 1)


def _full(lines: Lines, nx: int, ny: int) -> ComplexArray:
    return complex_pairs(lines.block(nx * ny, 4)).reshape(ny, nx, 2)


def _ragged(lines: Lines, nx: int, ny: int) -> ComplexArray:
    """KLIMIT = 1: each row says which of its columns follow."""
    runs = []
    for _ in range(ny):
        start, count = (lines.count(n, "IS or IN", 0) for n in lines.numbers(2, "IS IN"))
        if count and not 1 <= start <= nx - count + 1:
            raise lines.error(f"{count} values from column {start} do not fit in {nx} columns.")
        runs.append((start - 1, complex_pairs(lines.block(count, 4))))
    values = np.full((ny, nx, 2), np.nan, complex)
    for row, (start, run) in zip(values, runs, strict=True):
        row[start : start + len(run)] = run
    return values


def _frequencies_hz(header: str) -> list[float]:
    header = header.lower()
    if found := re.search(rf"frequency:\s*({_NUMBER})\s*([tgmk]?hz)", header):
        return [float(found[1]) * _UNITS[found[2]]]
    found = re.search(rf"(frequenc|wavelength)\w*\s*\[(\w+)\]:((?:\s*{_NUMBER})+)", header)
    if not found or found[2] not in _UNITS:
        return []
    values = [float(word) * _UNITS[found[2]] for word in re.findall(_NUMBER, found[3])]
    if found[1] == "wavelength":
        return [SPEED_OF_LIGHT_M_S / value if value else 0.0 for value in values]
    return values
