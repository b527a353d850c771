"""What GRASP's .grd and .cut files share."""

from nullform.antenna.far_field import Basis
from nullform.antenna.formats.lines import Lines

_BASES = {1: Basis.THETA_PHI, 2: Basis.CIRCULAR, 3: Basis.LUDWIG_3}


def basis_of(lines: Lines, icomp: float, ncomp: float) -> tuple[Basis, tuple[str, ...]]:
    """The basis that ICOMP and NCOMP name, and any warning about it."""
    if ncomp == 3:
        raise lines.error("NCOMP = 3 marks a near field. Export the far field.")
    if ncomp != 2:
        raise lines.error(f"NCOMP is {ncomp:g}; a far field has 2 components.")
    if abs(icomp) not in _BASES:
        raise lines.error(
            f"ICOMP = {icomp:g} gives powers, ratios or ellipse axes, with no phase for each "
            "component. Export linear, circular or theta-phi components."
        )
    warning = "its polarisation system is modified (ICOMP < 0); components are taken as they are."
    return _BASES[int(abs(icomp))], (warning,) * (icomp < 0)
