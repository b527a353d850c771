"""TICRA GRASP .cut: polar or conical cuts. A repeated cut angle starts the next field."""

import numpy as np

from nullform.antenna.conventions import Axes
from nullform.antenna.far_field import FarField
from nullform.antenna.formats.grasp import convention_of
from nullform.antenna.formats.lines import Lines, complex_pairs, parse_numbers
from nullform.antenna.grids import Grid
from nullform.arrays import ComplexArray

_POLAR, _CONICAL = 1, 2


def read(lines: Lines) -> list[FarField]:
    groups: list[dict[float, ComplexArray]] = [{}]
    layout = None
    while layout is None or lines.peek() is not None:
        if len(parse_numbers(lines.peek() or "") or ()) != 7:
            lines.take("a cut's title")
        start, step, count, angle, icomp, icut, ncomp = lines.numbers(
            7, "V_INI V_INC V_NUM C ICOMP ICUT NCOMP"
        )
        convention, warnings = convention_of(lines, Grid.THETA_PHI, icomp, ncomp, Axes.GRID)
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
