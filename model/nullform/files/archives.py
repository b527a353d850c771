"""Named arrays from NumPy's .npz, MATLAB's .mat or a program. No file may run any code."""

import hashlib
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from nullform.errors import InputError

_DAMAGE = (ValueError, EOFError, RuntimeError, MemoryError, SyntaxError, TokenError, OSError)
_MAT_COMPRESSED = 15


class NamedArrays:
    """Arrays that a program gives in place of a file. They are copied, so they cannot change."""

    def __init__(self, by_name: Mapping[str, ArrayLike]) -> None:
        self.by_name = {str(name).lower(): np.array(value) for name, value in by_name.items()}

    @classmethod
    def of(cls, given: object) -> Self:
        if not isinstance(given, Mapping | cls):
            raise ValueError("give a dictionary of arrays, such as az_deg, el_deg and field")
        return cls(given if isinstance(given, Mapping) else given.by_name)

    def sha256(self) -> str:
        digest = hashlib.sha256()
        for name, array in sorted(self.by_name.items()):
            digest.update(f"{name} {array.dtype.str} {array.shape}".encode() + array.tobytes())
        return digest.hexdigest()


def holds_array(path: Path, name: str) -> bool:
    """Whether the file is a .npz archive with this array. A damaged one holds none."""
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{name}.npy" in archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False


def load_npz(path: Path, max_bytes: int) -> dict[str, np.ndarray]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) <= max_bytes:
                return {
                    name.removesuffix(".npy").lower(): np.lib.format.read_array(archive.open(name))
                    for name in archive.namelist()
                }
    except (zipfile.BadZipFile, zlib.error, *_DAMAGE) as error:
        raise InputError(f"it is cut off, or not an archive of plain arrays ({error}).") from None
    raise _too_large(max_bytes)


def load_mat(path: Path, max_bytes: int) -> dict[str, np.ndarray]:
    """The variables, and the fields of any struct, without MATLAB's dimensions of length 1."""
    try:
        with warnings.catch_warnings(action="ignore"):
            fits = _unpacked_bytes(path, max_bytes) <= max_bytes
            fits = (
                fits and 16 * sum(math.prod(n) for _, n, _ in scipy.io.whosmat(path)) <= max_bytes
            )
            variables: dict[str, Any] = scipy.io.loadmat(path, simplify_cells=True) if fits else {}
    except NotImplementedError:
        raise InputError("MATLAB's version 7.3 is not read. Save it with '-v7'.") from None
    except Exception as error:  # scipy has no one exception class for a bad file
        raise InputError(f"it is cut off, or not a MATLAB file ({error}).") from None
    if not fits:
        raise _too_large(max_bytes)
    for fields in [value for value in variables.values() if isinstance(value, dict)]:
        variables = fields | variables
    return {
        name.lower(): np.asarray(value)
        for name, value in variables.items()
        if isinstance(value, np.ndarray | int | float)
    }


def _unpacked_bytes(path: Path, max_bytes: int) -> int:
    """A struct's shape does not show its size, so what is compressed is unpacked and counted."""
    total = path.stat().st_size
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])  # version 4 has neither
        while order and total <= max_bytes and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            packed = file.read(min(size, max_bytes))
            if kind == _MAT_COMPRESSED:
                total += len(zlib.decompressobj().decompress(packed, max_bytes)) - len(packed)
    return total


def _too_large(max_bytes: int) -> InputError:
    return InputError(f"it unpacks to more than the limit of {max_bytes:,} bytes.")
