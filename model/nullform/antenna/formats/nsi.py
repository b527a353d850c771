"""NSI2000 far-field text: a page of prose, then a principal and a cross-polar block."""

import re
from dataclasses import replace

import numpy as np

from nullform.antenna.conventions import Axes, Convention, Parts
from nullform.antenna.far_field import FarField
from nullform.antenna.formats.lines import Lines, from_polar
from nullform.antenna.formats.points import to_grid
from nullform.antenna.grids import Grid
from nullform.arrays import ComplexArray, FloatArray
from nullform.errors import InputError
from nullform.files.units import HERTZ

MAX_DRIFT_DEG = 2.0
_MARK = "data starts on next line"
_NUMBER = r"([+-]?\d+\.?\d*)"


def read(lines: Lines) -> list[FarField]:
    while _MARK not in (title := lines.take("the data").lower()):
        pass
    header = "\n".join(lines.all[: lines.position]).lower()
    if not header.lstrip().startswith("far-field") and "far-field display" not in header:
        raise InputError("this is not a far-field export. Transform the near field first.")
    if "phase" not in title:
        raise lines.error("there is no phase column. Export amplitude and phase.")
    counts = re.findall(r"#pts = *(\d{1,9})", header.partition("far-field display")[2])[:2]
    if len(counts) != 2:
        raise InputError("the header gives no '#pts' for the two far-field axes.")
    points = lines.count(int(counts[0]) * int(counts[1]), "the number of points")

    blocks = [lines.block(points, 4)]
    if _MARK in (lines.peek() or "").lower():
        lines.take("the cross-polar block")
        blocks.append(lines.block(points, 4))
        if not np.array_equal(blocks[0][:, :2], blocks[1][:, :2]):
            raise lines.error("the two polarisations are on different grids.")
    lines.finish()
    values = np.stack([from_polar(10 ** (rows[:, 2] / 20), rows[:, 3]) for rows in blocks], -1)
    first, second, values = to_grid(blocks[0][:, 0], blocks[0][:, 1], values)

    grid, axes = _grid(lines, title, header), _axes(header)
    if axes is Axes.NSI and _pole_is_like_the_rest(first, values):
        axes = Axes.DIRECTION
    if axes and len(blocks) == 2:
        convention = Convention(grid, Parts.LINEAR, axes)
    else:
        convention, values = Convention(grid, Parts.ONE), values[..., :1]
    level_db, lost_level = _level_db(header)
    drift_deg = _number(rf"amp/phase drift *=.*?, *{_NUMBER}", header) or 0
    drifted = f"the range drifted by {drift_deg:g}° of phase during the scan."
    warnings = (drifted,) if abs(drift_deg) > MAX_DRIFT_DEG else ()
    found = re.search(rf"^\d+ +{_NUMBER} +([gm]hz)", header, re.MULTILINE)
    hz = float(found[1]) * HERTZ[found[2]] if found else None
    field = FarField(convention, first, second, values, hz, level_db=level_db, warnings=warnings)
    return [replace(field, lost_level=lost_level)]


def _grid(lines: Lines, title: str, header: str) -> Grid:
    if title.startswith("theta"):
        return Grid.THETA_PHI
    if not title.startswith("azimuth"):
        raise lines.error("the first column is neither Azimuth nor Theta.")
    # In NSI's Az/El system the poles lie at elevation ±90°.
    return Grid.EL_OVER_AZ if "system: el/az" in header else Grid.AZ_EL


def _axes(header: str) -> Axes | None:
    """Unless the pair is known to be the grid's own or Ludwig-3, the principal one stands alone."""
    system = re.search(r"system: *([\w/-]+); *polarization: *([^,\n]+)", header)
    if not system or "eprincipal: linear" not in header or _number(rf"tau = *{_NUMBER}", header):
        return None
    if system[2].startswith("l3"):
        return Axes.LUDWIG_3
    if system[1].startswith("th") and "th" in system[2]:
        return Axes.NSI
    return Axes.GRID if system[1] in system[2] else None


def _pole_is_like_the_rest(theta_deg: FloatArray, values: ComplexArray) -> bool:
    """An export through the pole negates it. Of one that starts there, only the values tell."""
    return bool(len(theta_deg) > 1 and theta_deg[0] == 0 and np.vdot(values[0], values[1]).real > 0)


def _level_db(header: str) -> tuple[float, str | None]:
    normalisation = re.search(r"normalization: *peak *(?:\((\w+)\))?", header)
    if not normalisation:
        return 0.0, None
    scope = "global" if normalisation[1] in (None, "global") else "plot"
    peak_db = _number(rf"max far-field \({scope}\) *= *{_NUMBER}", header)
    if peak_db is None:
        return 0.0, "it is normalised to a peak that it does not state"
    return peak_db, None


def _number(pattern: str, header: str) -> float | None:
    found = re.search(pattern, header)
    return float(found[1]) if found else None
