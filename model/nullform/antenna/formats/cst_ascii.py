"""CST's ASCII far-field export, whose header line decides what the columns mean."""

import re

import numpy as np

from nullform.antenna.conventions import Axes, Convention, Parts
from nullform.antenna.far_field import LOST_TO_DIRECTIVITY, FarField
from nullform.antenna.formats.lines import Lines, from_polar
from nullform.antenna.formats.points import to_grid
from nullform.antenna.grids import Grid
from nullform.files.units import DEGREES, amplitude_scale, unit_of

# Each grid's headings in our order, and those of the components along them.
_GRIDS = {
    Grid.THETA_PHI: (("theta", "phi"), ("theta", "phi")),
    Grid.AZ_EL: (("azim", "elev"), ("azimu", "eleva")),
    Grid.EL_OVER_AZ: (("alpha", "epsi"), ("alpha", "epsil")),
}
_LUDWIG_3 = (("horiz", "verti"), ("copol", "cross"), ("cross", "copol"))
_CIRCULAR = ("right", "left")


def read(lines: Lines) -> list[FarField]:
    lines.comment = ("---",)
    while "ax.ratio" not in (header := lines.take("the header").replace(" ", "")).lower():
        pass
    columns = re.findall(r"([a-z.]+?)\.?(?:\((.*?)\))?\[(.*?)\]", header.lower())
    if len(columns) != 8 or columns[4][0] != "phase":
        raise lines.error("expected CST's eight columns, with a phase for each component.")
    names, quantities, units = zip(*columns, strict=True)
    angles, components = (names[0], names[1]), (quantities[3], quantities[5])
    convention, order = _convention(lines, angles, components)
    is_power = not quantities[2].startswith(("e", "v"))
    degrees = [DEGREES.get(unit_of(units[column])) for column in (0, 1, 4, 6)]
    one, two = (amplitude_scale(_level_unit(units[column]), is_power) for column in (3, 5))
    if not (all(degrees) and one and two):
        known = zip((0, 1, 4, 6, 3, 5), [*degrees, one, two], strict=True)
        unknown = next(units[column] for column, found in known if not found)
        raise lines.error(f"the unit {unknown!r} is not known. Export degrees, and volts or dB.")

    lines.peek()
    rows = lines.block(sum(1 for line in lines.all[lines.position :] if line.strip()) or 1, 8)
    rows[:, [0, 1, 4, 6]] *= np.array(degrees)
    magnitudes = np.stack([one.magnitude(rows[:, 3]), two.magnitude(rows[:, 5])], axis=1)
    values = from_polar(magnitudes, rows[:, [4, 6]])[:, [components.index(name) for name in order]]
    first, second = (rows[:, angles.index(name)] for name in _GRIDS[convention.grid][0])
    lost_level = LOST_TO_DIRECTIVITY if quantities[2].startswith("dir") else None
    return [FarField(convention, *to_grid(first, second, values), lost_level=lost_level)]


def _level_unit(text: str) -> str:
    """CST leaves the brackets of a linear gain empty."""
    return unit_of(text) or "linear"


def _convention(
    lines: Lines, angles: tuple[str, str], components: tuple[str, str]
) -> tuple[Convention, tuple[str, str]]:
    """What the headings mean, and the components in our order."""
    for grid, (own_angles, own_components) in _GRIDS.items():
        if set(angles) != set(own_angles):
            continue
        if set(components) == set(own_components):
            return Convention(grid, Parts.LINEAR, Axes.GRID), own_components
        if components in _LUDWIG_3:
            return Convention(grid, Parts.LINEAR, Axes.LUDWIG_3), components
        if set(components) == set(_CIRCULAR):
            # Over θ and φ, the spherical and the Ludwig-3 settings give the same headings.
            axes = Axes.UNSTATED if grid is Grid.THETA_PHI else Axes.GRID
            return Convention(grid, Parts.CIRCULAR, axes), _CIRCULAR
        if set(components) == {"theta", "phi"}:
            return Convention(grid, Parts.LINEAR, Axes.DIRECTION), ("theta", "phi")
    raise lines.error(
        f"{'/'.join(components)} components over {'/'.join(angles)} are not supported. "
        "Export spherical or Ludwig-3 components over theta and phi."
    )
