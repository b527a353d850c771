"""The comparator that combines the horns into the X, Y and S ports."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nullform.arrays import BoolArray, ComplexArray
from nullform.design.loading import Design
from nullform.errors import InputError, blame
from nullform.files.touchstone import read_touchstone

_MAX_LEAK = 1 / 3
"""A path that is under this share of a horn's strongest one is a leak."""
_MAGIC_T = np.array([[1, -1, -1, 1], [1, 1, -1, -1], [1, 1, 1, 1]]) / 2


@dataclass(frozen=True)
class FeedNetwork:
    """Transmission from each horn to each port, in the user's horn order (Ueno, eq. 3)."""

    x: ComplexArray
    y: ComplexArray
    s: ComplexArray

    @classmethod
    def ideal(cls, quadrants: Sequence[int]) -> Self:
        """Magic Ts, for four horns whose beams lie in these quadrants."""
        return cls(*_MAGIC_T[:, np.array(quadrants) - 1].astype(complex))

    @property
    def sum_horns(self) -> BoolArray:
        """Which horns feed S alone, if all the others feed the differences alone; else none."""
        to_sum, to_differences = abs(self.s), np.hypot(abs(self.x), abs(self.y))
        is_sum = to_differences < _MAX_LEAK * to_sum
        is_difference = to_sum < _MAX_LEAK * to_differences
        return np.asarray(is_sum & (np.all(is_sum | is_difference) and is_difference.any()))


def stated_network(design: Design, horns: int, frequency_hz: float | None) -> FeedNetwork:
    """The network in the design's [network] table, at this frequency."""
    settings = design.network
    assert settings is not None
    if settings.touchstone:
        path = design.locate(settings.touchstone)
        ports = [settings.x_port or 0, settings.y_port or 0, settings.s_port or 0]
        measured = read_touchstone(path)
        with blame(path):
            rows = list(_transmission(measured, settings.horn_ports or (), ports, frequency_hz))
    else:
        stated = settings.x or (), settings.y or (), settings.s or ()
        rows = [np.array([complex(*value) for value in row]) for row in stated]
    if any(len(row) != horns for row in rows):
        raise InputError(f"{design.name}: [network] needs an entry for each of the {horns} horns.")
    return FeedNetwork(*rows)


def _transmission(
    measured: Any, horn_ports: Sequence[int], ports: Sequence[int], frequency_hz: float | None
) -> ComplexArray:
    """S[port, horn], interpolated in level and phase, since a cable's phase turns quickly."""
    used = [*horn_ports, *ports]
    if max(used) > measured.nports or len(set(used)) < len(used):
        raise InputError(f"[network] must name different ports, from 1 to {measured.nports}.")
    held_hz = measured.f
    if frequency_hz is None and len(held_hz) > 1:
        raise InputError("the patterns state no frequency. Give frequency_ghz in [patterns].")
    hz = frequency_hz or held_hz[0]
    if not held_hz[0] * (1 - 1e-9) <= hz <= held_hz[-1] * (1 + 1e-9):
        raise InputError(
            f"it covers {held_hz[0] / 1e9:g} to {held_hz[-1] / 1e9:g} GHz, not {hz / 1e9:g} GHz."
        )

    def between(path: ComplexArray) -> complex:
        phase = np.interp(hz, held_hz, np.unwrap(np.angle(path)))
        return complex(np.interp(hz, held_hz, abs(path)) * np.exp(1j * phase))

    return np.array([[between(measured.s[:, p - 1, h - 1]) for h in horn_ports] for p in ports])
