"""CST far-field source, .ffs version 3. Read by position, since writers word comments freely."""

import numpy as np

from nullform.antenna.conventions import Axes, Convention, Parts
from nullform.antenna.far_field import FarField
from nullform.antenna.formats.lines import Lines, complex_pairs
from nullform.antenna.formats.points import to_grid
from nullform.antenna.grids import Grid

_CONVENTION = Convention(Grid.THETA_PHI, Parts.LINEAR, Axes.GRID)


def read(lines: Lines) -> list[FarField]:
    lines.comment = ("//",)
    (version,) = lines.numbers(1, "the version")
    if int(version) != 3:
        raise lines.error(f"this is version {version:g} of .ffs. Export version 3.")
    if lines.take("the data type").lower() != "farfield":
        raise lines.error("the data type is not Farfield. Export the far field.")
    count = lines.count(lines.numbers(1, "the number of frequencies")[0], "that number")
    origin_m = tuple(lines.numbers(3, "the position"))
    axes = lines.numbers(3, "the z axis") + lines.numbers(3, "the x axis")
    warning = "its axes are turned from the model's; directions are taken in the file's own frame."
    warnings = () if np.allclose(axes, [0, 0, 1, 1, 0, 0]) else (warning,)

    fields = []
    for hz in lines.block(4 * count, 1)[3::4, 0]:  # three powers come before each frequency
        phis, thetas = (lines.count(n, "a count") for n in lines.numbers(2, "the sample counts"))
        rows = lines.block(phis * thetas, 6)
        theta, phi, values = to_grid(rows[:, 1], rows[:, 0], complex_pairs(rows[:, 2:]))
        fields.append(
            FarField(
                _CONVENTION, theta, phi, values, float(hz), origin_m=origin_m, warnings=warnings
            )
        )
    lines.finish()
    return fields
