"""Formats that people bring and that are not read, so that the message can name them."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from nullform.errors import InputError


class _Format(NamedTuple):
    name: str
    cure: str
    suffixes: str = ""
    start: bytes = b""
    """This pattern matches the file's first bytes."""
    text: str = ""
    """This pattern is found near the top of the file's text, in lower case."""


_TABLE = "Save the far field as a table of angles, amplitude and phase."
_CSV = "Export it from the instrument's software as CSV."
_ARRAYS = "Save patterns as .npz, or from TICRA Tools as .grd. Save samples as .npy."
_WAVEFORM = "oscilloscope's own waveform file"
_FORMATS = (
    _Format(
        "a spherical-wave expansion",
        "Export the far field on a grid, as .grd, .cut or .ffe.",
        ".sph .swe",
    ),
    _Format("an HDF5 file", _ARRAYS, ".h5 .hdf5 .sofa", rb"\x89HDF"),
    _Format(
        "a MATLAB file", "Name patterns .mat. Save samples as .npy.", start=rb"MATLAB \d\.\d MAT"
    ),
    _Format(
        "a FITS image", "Load it with astropy, and save it as .npz.", ".fits .fit", b"SIMPLE  ="
    ),
    _Format(
        "a spreadsheet's own format", "Save it as CSV.", ".xlsx .xls .ods", rb"\xd0\xcf\x11\xe0"
    ),
    _Format("a FEKO near field", "Export the far field as .ffe.", ".efe .hfe"),
    _Format(
        "a radio-planning pattern",
        "Its two cuts have no phase; weights need complex maps.",
        ".msi .pln",
    ),
    _Format("a NEC model", _TABLE, ".nec"),
    _Format("NEC output", _TABLE, text="numerical electromagnetics code|- radiation patterns -"),
    _Format(
        "a Satimo (MVG) export",
        "For its text form, state the columns, and radians, in columns.",
        ".trx",
        text=r"(theta|phi|azimuth|elevation)[\s,;]+e\((phi|theta)\) ?\. real part",
    ),
    _Format("a Remcom UAN pattern", _TABLE, ".uan"),
    _Format(f"a Keysight or Rigol {_WAVEFORM}", _CSV, start=rb"(AG|RG)\d\d.{6}\0\0"),
    _Format(f"a LeCroy {_WAVEFORM}", _CSV, start=rb".{0,64}WAVEDESC"),
    _Format(f"a Tektronix {_WAVEFORM}", _CSV, start=rb"..:WFM#|:?WFM(P|O)"),
    _Format("a Saleae logic analyser's binary export", _CSV, start=b"<SALEAE>"),
    _Format("a National Instruments TDMS file", _CSV, start=b"TDSm"),
    _Format("a value change dump (VCD)", _CSV, start=rb"\s*\$(date|version|timescale)\s"),
    _Format(
        "a GNU Radio file with metadata among its samples",
        "Record with a detached header, or with a plain file sink.",
        start=rb"\x09\x07\x02\x00.{0,200}rx_(rate|time)",
    ),
    _Format("an SDRangel recording, which has a header", "Record as WAV or SigMF.", ".sdriq"),
    _Format("a Midas BLUE file", "Convert it to SigMF.", start=b"BLUE(IEEE|EEEI)"),
    _Format("a zip archive, such as a sigrok session", _CSV, start=rb"PK\x03\x04"),
    _Format("a gzip archive", "Unpack it first.", start=rb"\x1f\x8b\x08"),
    _Format("a compressed file", "Unpack it first.", start=rb"\x28\xb5\x2f\xfd|ZIQ_"),
    _Format(
        "a tar archive, such as an iq.tar", "Unpack it, and state --dtype.", start=b".{257}ustar"
    ),
    _Format(
        "audio that is not plain WAV",
        "Save it as WAV.",
        start=rb"fLaC|OggS|ID3[\2-\4]\0|riff\.\x91",
    ),
)


def check_file(path: Path) -> None:
    """Refuse a format that shows in the file's name or its first bytes."""
    with path.open("rb") as file:
        head = file.read(512)
    for each in _FORMATS:
        is_named = path.suffix.lower() in each.suffixes.split()
        if is_named or (each.start and re.match(each.start, head, re.DOTALL)):
            raise _refusal(each)


def check_text(lines: Sequence[str]) -> None:
    head = "\n".join(line[:400] for line in lines[:200]).lower()
    for each in _FORMATS:
        if each.text and re.search(each.text, head):
            raise _refusal(each)


def _refusal(found: _Format) -> InputError:
    return InputError(f"this is {found.name}, which nullform does not read. {found.cure}")
