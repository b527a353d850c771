"""Ansys HFSS .ffd: θ and φ components with no angles on the rows, φ fastest."""

import re

import numpy as np

from nullform.antenna.conventions import Axes, Convention, Parts
from nullform.antenna.far_field import FarField
from nullform.antenna.formats.lines import Lines, complex_pairs, parse_numbers
from nullform.antenna.grids import Grid

_CONVENTION = Convention(Grid.THETA_PHI, Parts.LINEAR, Axes.GRID)


def read(lines: Lines) -> list[FarField]:
    theta_start, theta_stop, thetas = lines.numbers(3, "theta's start, stop and count")
    phi_start, phi_stop, phis = lines.numbers(3, "phi's start, stop and count")
    shape = lines.count(thetas, "theta's count"), lines.count(phis, "phi's count")
    has_frequencies = (lines.peek() or "").lower().startswith("freq")
    blocks = lines.count(_keyword(lines), "the number of frequencies") if has_frequencies else 1

    fields = []
    for _ in range(blocks):
        hz = _keyword(lines) if has_frequencies else None
        values = complex_pairs(lines.block(shape[0] * shape[1], 4)).reshape(*shape, 2)
        theta = np.linspace(theta_start, theta_stop, shape[0])
        phi = np.linspace(phi_start, phi_stop, shape[1])
        fields.append(FarField(_CONVENTION, theta, phi, values, hz))
    lines.finish()
    return fields


def _keyword(lines: Lines) -> float:
    """The number on a 'Frequencies' or 'Frequency' line."""
    line = lines.take("a Frequency line").lower()
    values = parse_numbers(re.sub("^[a-z]+", "", line)) if line.startswith("freq") else None
    if not values or len(values) != 1:
        raise lines.error(f"expected a Frequency line, but found {line[:60]!r}.")
    return values[0]
