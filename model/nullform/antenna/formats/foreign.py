"""Formats that people bring and that are not read, so that the message can name them."""

import re
from collections.abc import Sequence
from pathlib import Path

from nullform.errors import InputError

_TABLE = "Save the far field as a table of angles, amplitude and phase."
_WAVES = "a spherical-wave expansion", "Export the far field on a grid, as .grd, .cut or .ffe."
_HDF5 = "an HDF5 file", f"From TICRA Tools, export .grd. Otherwise: {_TABLE}"
_FITS = "a FITS image", "Load it with astropy, and save the patterns as .npz."
_WORKBOOK = "a spreadsheet's own format", "Save the sheet as CSV."
_NEC = "NEC output", _TABLE
_SATIMO = "a Satimo (MVG) export", "For its text form, state the columns, and radians, in columns."
_NEAR_FIELD = "a FEKO near field", "Export the far field as .ffe."
_PLANNING = "a radio-planning pattern", "It has two cuts and no phase; weights need complex maps."

_BY_SUFFIX = {
    **dict.fromkeys([".sph", ".swe"], _WAVES),
    **dict.fromkeys([".h5", ".hdf5", ".sofa"], _HDF5),
    **dict.fromkeys([".fits", ".fit"], _FITS),
    **dict.fromkeys([".xlsx", ".xls", ".ods"], _WORKBOOK),
    **dict.fromkeys([".efe", ".hfe"], _NEAR_FIELD),
    **dict.fromkeys([".msi", ".pln"], _PLANNING),
    ".nec": ("a NEC model", _TABLE),
    ".trx": _SATIMO,
    ".uan": ("a Remcom UAN pattern", _TABLE),
}
_BY_START = {
    b"SIMPLE  =": _FITS,
    b"\x89HDF": _HDF5,
    b"\xd0\xcf\x11\xe0": _WORKBOOK,
    b"\x1f\x8b": ("a gzip archive", "Unpack it first."),
}
_BY_TEXT = {
    r"numerical electromagnetics code|- radiation patterns -": _NEC,
    r"(theta|phi|azimuth|elevation)[\s,;]+e\((phi|theta)\) ?\. real part": _SATIMO,
}


def check_file(path: Path) -> None:
    """Refuse a format that shows in the file's name or its first bytes."""
    with path.open("rb") as file:
        start = file.read(16)
    by_start = [found for mark, found in _BY_START.items() if start.startswith(mark)]
    if found := by_start[0] if by_start else _BY_SUFFIX.get(path.suffix.lower()):
        raise _refusal(*found)


def check_text(lines: Sequence[str]) -> None:
    head = "\n".join(line[:400] for line in lines[:200]).lower()
    for mark, found in _BY_TEXT.items():
        if re.search(mark, head):
            raise _refusal(*found)


def _refusal(name: str, cure: str) -> InputError:
    return InputError(f"this is {name}, which nullform does not read. {cure}")
