"""Altair FEKO .ffe: a block for each frequency or request, under '#key: value' lines."""

import re

from nullform.antenna.conventions import Axes, Convention, Parts
from nullform.antenna.far_field import FarField
from nullform.antenna.formats.lines import Lines, complex_pairs, parse_numbers
from nullform.antenna.formats.points import to_grid
from nullform.antenna.grids import Grid

_COMPONENTS = ("re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")
_SYSTEMS = {
    "spherical": (Convention(Grid.THETA_PHI, Parts.LINEAR, Axes.GRID), "theta", "phi"),
    "cartesian": (Convention(Grid.UV, Parts.LINEAR, Axes.DIRECTION), "u", "v"),
}
_TURNED = "its axes are turned; directions are taken in the request's own frame."


def read(lines: Lines) -> list[FarField]:
    lines.comment = ("**",)
    fields = [_read_block(lines)]
    while lines.peek() is not None:
        fields.append(_read_block(lines))
    return fields


def _read_block(lines: Lines) -> FarField:
    keys: dict[str, str] = {}
    headings: list[str] = []
    while (lines.peek() or "").startswith("#"):
        line = lines.take("a header").lstrip("# ").lower()
        key, _, value = line.partition(":")
        keys[key.strip()] = value.strip()
        headings = headings or re.findall(r'"(.*?)"', line if line.startswith('"') else "")

    def numbers(key: str, count: int, default: str = "") -> list[float]:
        values = parse_numbers(keys.get(key, default).strip("()"))
        if values is None or len(values) != count:
            raise lines.error(f"the block's header has no usable '#{key}' line.")
        return values

    if keys.get("file type", "far field") != "far field":
        raise lines.error(f"the file type is {keys['file type']!r}. Export the far field.")
    if keys.get("result type") == "rcs":
        raise lines.error("this is a radar cross section, not an antenna's far field.")
    (hz,) = numbers("frequency", 1)
    system = keys.get("coordinate system", "spherical")
    if system not in _SYSTEMS:
        raise lines.error(f"{system!r} is not a far field's coordinate system.")
    convention, *axes = _SYSTEMS[system]
    if not {*axes, *_COMPONENTS} <= set(headings):
        raise lines.error("the block has no Re and Im columns of Etheta and Ephi, so no phase.")
    one, two = (lines.count(numbers(f"no. of {axis} samples", 1)[0], "a count") for axis in axes)
    origin_m = tuple(numbers("origin", 3, "0 0 0"))
    turned = numbers("u-vector", 3, "1 0 0") + numbers("v-vector", 3, "0 1 0") != [1, 0, 0, 0, 1, 0]
    warnings = (_TURNED,) if turned else ()

    rows = lines.block(one * two, len(headings))
    rows = rows[:, [headings.index(name) for name in (*axes, *_COMPONENTS)]]
    first, second, values = to_grid(rows[:, 0], rows[:, 1], complex_pairs(rows[:, 2:]))
    return FarField(convention, first, second, values, hz, origin_m=origin_m, warnings=warnings)
