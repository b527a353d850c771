"""CST's ASCII far-field export, whose header line decides what the columns mean."""

import re

import numpy as np

from nullform.antenna.far_field import Basis, FarField
from nullform.antenna.formats.lines import Lines, from_polar, to_grid
from nullform.antenna.grids import Grid
from nullform.arrays import ComplexArray, FloatArray

# Headings: the meaning, and the order that makes them ours.
_GRIDS = {("theta", "phi"): (Grid.THETA_PHI, [0, 1]), ("elev", "azim"): (Grid.AZ_EL, [1, 0])}
_BASES = {
    ("theta", "phi"): (Basis.THETA_PHI, [0, 1]),
    ("horiz", "verti"): (Basis.LUDWIG_3, [0, 1]),
    ("copol", "cross"): (Basis.LUDWIG_3, [0, 1]),
    ("cross", "copol"): (Basis.LUDWIG_3, [0, 1]),
    ("left", "right"): (Basis.CIRCULAR, [1, 0]),
    ("azimu", "eleva"): (Basis.LUDWIG_2, [0, 1]),
    ("eleva", "azimu"): (Basis.LUDWIG_2, [1, 0]),
}
_DIRECTIVITY = (
    "directivity hides each horn's own loss, so the relative levels may be wrong. Export the "
    "E-field or realised gain, or give levels_db in [patterns]."
)


def read(lines: Lines) -> list[FarField]:
    lines.comment = ("---",)
    while "ax.ratio" not in (header := lines.take("the header").lower().replace(" ", "")):
        pass
    columns = re.findall(r"([a-z.]+)(?:\((.*?)\))?\[(.*?)\]", header)
    if len(columns) != 8 or columns[4][0] != "phase":
        raise lines.error("expected CST's eight columns, with a phase for each component.")
    angles = columns[0][0].strip("."), columns[1][0].strip(".")
    components = columns[3][1], columns[5][1]
    if angles not in _GRIDS or components not in _BASES:
        raise lines.error(
            f"{'/'.join(components)} components over {'/'.join(angles)} are not supported. "
            "Export spherical or Ludwig-3 components over theta and phi."
        )
    (grid, angle_order), (basis, component_order) = _GRIDS[angles], _BASES[components]
    if basis is Basis.LUDWIG_2 and grid is Grid.THETA_PHI:
        raise lines.error("Ludwig-2 components over theta and phi are ambiguous. Export Ludwig-3.")

    lines.peek()
    rows = lines.block(sum(1 for line in lines.all[lines.position :] if line.strip()) or 1, 8)
    quantity, unit = columns[2][1], columns[3][2]
    magnitude = rows[:, [3, 5]]
    if unit.startswith("db"):
        magnitude = 10 ** (magnitude / 20)
    elif not unit.startswith("v"):
        magnitude = np.sqrt(abs(magnitude))  # linear directivity and gain are powers
    values = from_polar(magnitude, rows[:, [4, 6]])[:, component_order]
    first, second, values = to_grid(rows[:, angle_order[0]], rows[:, angle_order[1]], values)
    if basis is Basis.CIRCULAR and grid is Grid.THETA_PHI and first[0] == 0:
        values = _steady_at_pole(second, values)
    warnings = (_DIRECTIVITY,) * quantity.startswith("dir")
    return [FarField(grid, first, second, basis, values, warnings=warnings)]


def _steady_at_pole(phi_deg: FloatArray, values: ComplexArray) -> ComplexArray:
    """Circular components formed from θ and φ ones wind once round the pole. Unwind those."""
    unwound = values * np.exp(1j * np.radians(phi_deg)[:, None] * [1, -1])
    return min(values, unwound, key=lambda option: option[0].var(axis=0).sum())
