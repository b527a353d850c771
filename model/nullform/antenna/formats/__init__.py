"""Pattern files: one reader for each format, and the choice among them."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from nullform.antenna.far_field import FarField
from nullform.antenna.formats import (
    cst_ascii,
    cst_ffs,
    feko_ffe,
    grasp,
    hfss_ffd,
    named_arrays,
    nsi,
    table,
)
from nullform.antenna.formats.lines import Lines
from nullform.errors import blame
from nullform.files import foreign
from nullform.files.archives import load_mat, load_npz
from nullform.files.text import check_size, read_text

MAX_PATTERN_BYTES, MAX_ARRAY_BYTES = 2**31, 2**27

_Reader = tuple[str, Callable[[Lines], list[FarField]]]
_BY_SUFFIX: dict[str, _Reader] = {
    ".grd": ("GRASP grid", grasp.read_grid),
    ".cut": ("GRASP cuts", grasp.read_cuts),
    ".ffs": ("CST far-field source", cst_ffs.read),
    ".ffd": ("HFSS far-field data", hfss_ffd.read),
    ".ffe": ("FEKO far field", feko_ffe.read),
}
_BY_CONTENT: dict[str, _Reader] = {
    "data starts on next line": ("NSI text", nsi.read),
    "ax.ratio": ("CST ASCII export", cst_ascii.read),
    "\n++++": _BY_SUFFIX[".grd"],
    "cst farfield source": _BY_SUFFIX[".ffs"],
    "##file type": _BY_SUFFIX[".ffe"],
}
SUFFIXES = (*_BY_SUFFIX, ".npz", ".mat")


def read_far_fields(
    path: Path, columns: table.StatedColumns | None = None
) -> tuple[str, list[FarField]]:
    """The name of the file's format, and every field in it. Columns are a table's."""
    # Absurd numbers overflow on their way to FarField, which then refuses them.
    with blame(path), np.errstate(over="ignore", invalid="ignore"):
        check_size(path, MAX_PATTERN_BYTES)
        suffix = path.suffix.lower()
        if suffix == ".npz":
            return "NumPy archive", named_arrays.read(load_npz(path, MAX_ARRAY_BYTES))
        if suffix == ".mat":
            arrays = load_mat(path, MAX_ARRAY_BYTES)
            return "MATLAB", named_arrays.read(arrays, horns_may_be_last=True)
        foreign.check_file(path)
        lines = Lines(read_text(path, MAX_PATTERN_BYTES).split("\n"))
        if reader := _BY_SUFFIX.get(suffix) or _recognise(lines.all):
            name, read = reader
            return name, read(lines)
        if not columns:
            foreign.check_text(lines.all)
        return "table", table.read(lines, columns)


def read_arrays(arrays: Mapping[str, np.ndarray]) -> list[FarField]:
    """Every field in arrays that are named as in a NumPy archive."""
    with blame("arrays"), np.errstate(over="ignore", invalid="ignore"):
        return named_arrays.read(arrays)


def looks_like_pattern(head: list[str]) -> bool:
    """Whether a text file that begins with these lines is a pattern."""
    foreign.check_text(head)
    return _recognise(head) is not None or table.find(head) is not None


def _recognise(lines: list[str]) -> _Reader | None:
    head = "\n".join(line[:400] for line in lines[:200]).lower()
    return next((reader for mark, reader in _BY_CONTENT.items() if mark in head), None)
