"""What a binary file's own bytes say that it is, whatever it is named."""

import re

import numpy as np

from nullform.errors import InputError

HEAD_BYTES = 2**14
_AS_CSV = "Export it from the instrument's software as CSV."
_FOREIGN = {
    rb"(AG|RG)\d\d.{6}\0\0": f"a Keysight or Rigol oscilloscope's own waveform file. {_AS_CSV}",
    rb".{0,64}WAVEDESC": f"a LeCroy oscilloscope's own waveform file. {_AS_CSV}",
    rb"..:WFM#|:?WFM(P|O)": f"a Tektronix oscilloscope's own waveform file. {_AS_CSV}",
    rb"<SALEAE>": f"a Saleae logic analyser's binary export. {_AS_CSV}",
    rb"TDSm": f"a National Instruments TDMS file. {_AS_CSV}",
    rb"\s*\$(date|version|timescale)\s": f"a value change dump (VCD). {_AS_CSV}",
    rb"BLUE(IEEE|EEEI)": "a Midas BLUE file. Convert it to SigMF.",
    rb"\x89HDF|MATLAB \d\.\d MAT": "an HDF5 or MATLAB file. Save the samples as .npy.",
    rb"PK\x03\x04": f"a zip archive, such as a sigrok session. {_AS_CSV}",
    rb"\x1f\x8b\x08|\x28\xb5\x2f\xfd|ZIQ_": "a compressed file. Unpack it first.",
    rb".{257}ustar": "a tar archive, such as an iq.tar. Unpack it, and state --dtype.",
    rb"fLaC|OggS|ID3[\x02-\x04]\0|riff\x2e\x91": "audio that is not plain WAV. Save it as WAV.",
}
_MIN_WORDS = 64
_FLOAT_SIZES = 1e-9, 1e6
"""No sample that is a float lies outside these, unless it is zero."""


def refuse_foreign(head: bytes) -> None:
    for mark, what in _FOREIGN.items():
        if re.match(mark, head, re.DOTALL):
            name, _, cure = what.partition(". ")
            raise InputError(f"this is {name}, which nullform does not read. {cure}")


def are_floats(head: bytes) -> bool | None:
    """Whether these bytes are little-endian float32 rather than integers; None if both fit.

    Some 16-bit counts look like a float's upper half, but then so do those between them.
    """
    words = np.frombuffer(head[: len(head) // 4 * 4], "<u4")
    words = words[words << 1 != 0]
    if len(words) < _MIN_WORDS:
        return None
    as_is, halves_swapped = _share_of_floats(words), _share_of_floats(words << 16)
    if as_is < 0.5:
        return False
    return True if as_is > 0.99 and halves_swapped < 0.5 else None


def _share_of_floats(words: np.ndarray) -> float:
    lowest, highest = np.array(_FLOAT_SIZES, "<f4").view("<u4")
    sizes = words & 0x7FFF_FFFF
    return float(np.mean((sizes > lowest) & (sizes < highest)))


def byte_type(head: bytes) -> str | None:
    """'cu8' or 'cs8', if every byte is a small sample. A wider sample's two bytes are not alike."""
    lanes = np.frombuffer(head[: len(head) // 2 * 2], np.uint8).reshape(-1, 2)
    if len(lanes) < 2 * _MIN_WORDS:
        return None
    for name, samples in (("cu8", lanes - 127.5), ("cs8", lanes.view(np.int8).astype(float))):
        smaller, larger = sorted(abs(samples).mean(axis=0))
        if 1 < larger < min(48, 1.3 * smaller):
            return name
    return None
