"""TICRA GRASP's .cut and .grd files."""

import re
from dataclasses import replace

import numpy as np

from nullform.antenna.conventions import Axes, Convention, Parts
from nullform.antenna.far_field import SPEED_OF_LIGHT_M_S, FarField
from nullform.antenna.formats.lines import MAX_GRID_POINTS, Lines, complex_pairs, parse_numbers
from nullform.antenna.grids import Grid
from nullform.arrays import ComplexArray, FloatArray
from nullform.errors import InputError
from nullform.files.units import HERTZ, METRES

_MODIFIED = "its polarisation system is modified (ICOMP < 0); components are taken as they are."
_POLAR, _CONICAL = 1, 2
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


def read_cuts(lines: Lines) -> list[FarField]:
    """Polar or conical cuts. A repeated cut angle starts the next field."""
    groups: list[dict[float, ComplexArray]] = [{}]
    layout = None
    while layout is None or lines.peek() is not None:
        if len(parse_numbers(lines.peek() or "") or ()) != 7:
            lines.take("a cut's title")
        start, step, count, angle, icomp, icut, ncomp = lines.numbers(
            7, "V_INI V_INC V_NUM C ICOMP ICUT NCOMP"
        )
        convention, warnings = _convention_of(lines, Grid.THETA_PHI, icomp, ncomp, Axes.GRID)
        if icut not in (_POLAR, _CONICAL):
            raise lines.error(f"ICUT is {icut:g}; a far-field cut has 1 (polar) or 2 (conical).")
        layout = layout or (start, step, count, icomp, icut)
        if layout != (start, step, count, icomp, icut):
            raise lines.error("this cut is sampled unlike the first. A map needs like cuts.")
        if angle in groups[-1]:
            groups.append({})
        groups[-1][angle] = complex_pairs(lines.block(lines.count(count, "V_NUM"), 4))
    if any(group.keys() != groups[0].keys() for group in groups):
        raise lines.error("the last set has fewer cuts than the first. The file may be cut off.")

    along = start + step * np.arange(count)
    fields = []
    for group in groups:
        angles, values = np.array(list(group)), np.array(list(group.values()))
        theta, phi = (along, angles) if icut == _POLAR else (angles, along)
        values = values.swapaxes(0, 1) if icut == _POLAR else values
        fields.append(FarField(convention, theta, phi, values, warnings=warnings))
    return fields


def read_grid(lines: Lines) -> list[FarField]:
    """One or more sets of values on a grid."""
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
    convention, warnings = _convention_of(lines, grid, icomp, ncomp, Axes.DIRECTION)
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


def _convention_of(
    lines: Lines, grid: Grid, icomp: float, ncomp: float, theta_phi: Axes
) -> tuple[Convention, tuple[str, ...]]:
    """What ICOMP and NCOMP name, and any warning. Grids and cuts differ in their θ̂ and φ̂."""
    conventions = {
        1: Convention(grid, Parts.LINEAR, theta_phi),
        2: Convention(grid, Parts.CIRCULAR, Axes.LUDWIG_3),
        3: Convention(grid, Parts.LINEAR, Axes.LUDWIG_3),
    }
    if ncomp == 3:
        raise lines.error("NCOMP = 3 marks a near field. Export the far field.")
    if ncomp != 2:
        raise lines.error(f"NCOMP is {ncomp:g}; a far field has 2 components.")
    if abs(icomp) not in conventions:
        raise lines.error(
            f"ICOMP = {icomp:g} gives powers, ratios or ellipse axes, with no phase for each "
            "component. Export linear, circular or theta-phi components."
        )
    return conventions[int(abs(icomp))], (_MODIFIED,) if icomp < 0 else ()
