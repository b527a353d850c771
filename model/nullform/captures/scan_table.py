"""A scan of a built antenna: known offsets of the beacon, and the outputs that they gave."""

from pathlib import Path

from nullform.arrays import ComplexArray
from nullform.errors import InputError, blame
from nullform.files.headings import degrees_per_unit, words_of
from nullform.files.tables import find_column, find_table
from nullform.files.text import read_text

MAX_SCAN_BYTES = 2**27
_COLUMNS = (("az", "azimuth"), ("el", "elevation"), ("e1",), ("e2",))


def read_scan(path: Path) -> tuple[ComplexArray, ComplexArray]:
    """The beacon's offsets az + j·el in degrees, and E1 + jE2 in any one unit."""
    with blame(path):
        lines = read_text(path, MAX_SCAN_BYTES).split("\n")
        table = find_table(lines, lambda cells: len(cells) >= 4 and any(map(_is_azimuth, cells)))
        columns = [find_column(table.headings, *names) for names in _COLUMNS] if table else [None]
        found = [column for column in columns if column is not None]
        if table is None or len(set(found)) < 4:
            raise InputError("no header names the four columns az_deg, el_deg, e1 and e2.")
        az, el, e1, e2 = table.numbers(found).T
        if max(abs(az).max(), abs(el).max(), abs(e1).max(), abs(e2).max()) > 1e12:
            raise InputError("a value is over 10^12. Check the units.")
        names = _COLUMNS[0] + _COLUMNS[1]
        az_scale, el_scale = (degrees_per_unit(table.bracketed[n], names) for n in found[:2])
    return az * az_scale + 1j * el * el_scale, e1 + 1j * e2


def _is_azimuth(heading: str) -> bool:
    return not set(words_of(heading)).isdisjoint(_COLUMNS[0])
