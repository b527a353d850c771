"""What GRASP's .grd and .cut files share."""

from nullform.antenna.conventions import Axes, Convention, Parts
from nullform.antenna.formats.lines import Lines
from nullform.antenna.grids import Grid

_MODIFIED = "its polarisation system is modified (ICOMP < 0); components are taken as they are."


def convention_of(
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
