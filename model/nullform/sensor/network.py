"""The comparator that combines the horns into the X, Y and S ports."""

import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from nullform.arrays import ComplexArray
from nullform.design.loading import Design
from nullform.errors import InputError, blame
from nullform.files.text import read_text

MAX_TOUCHSTONE_BYTES = 2**28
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


def read_touchstone(path: Path) -> Any:
    """The file as a scikit-rf Network."""
    with blame(path):
        text, is_admittance = _admittance_as_written(read_text(path, MAX_TOUCHSTONE_BYTES))
        file = io.StringIO(text)
        file.name = path.name  # the suffix gives the number of ports
        try:
            import skrf
        except ImportError:
            raise InputError(
                'Touchstone needs scikit-rf. In the nullform folder: pip install ".[touchstone]"'
            ) from None
        # Network(path) would first try to unpickle the file, and so run whatever it holds.
        network = skrf.Network()
        try:
            with warnings.catch_warnings(action="ignore"):
                network.read_touchstone(file)
                if is_admittance:
                    network.s = _scattering(network.s)
        except Exception as error:  # scikit-rf has no exception class for a bad file
            raise InputError(f"it is cut off, or not Touchstone ({error}).") from None
        if not len(network.f) or not np.all(abs(network.s) < 1e6):
            raise InputError("it holds no frequencies, or values that are not sensible numbers.")
        if not np.all(np.diff(network.f) > 0):
            raise InputError("its frequencies do not rise.")
        return network


def _admittance_as_written(text: str) -> tuple[str, bool]:
    """Version 1 gives Y times the reference resistance, which scikit-rf then multiplies by it
    again. Called S, the numbers come through untouched.
    """
    options = re.search(r"(?im)^[ \t]*#[^!\n]*?\b([yhg])\b", text)
    if not options or re.search(r"(?im)^[ \t]*\[version\]\s*2", text):
        return text, False
    if options[1].lower() != "y":
        raise InputError(f"{options[1]}-parameters are not read. Export S-parameters.")
    return f"{text[: options.start(1)]}S{text[options.end(1) :]}", True


def _scattering(admittance: ComplexArray) -> ComplexArray:
    """S = (1 + y)⁻¹ (1 − y), for Y-parameters that are normalised to the ports' resistance."""
    one = np.eye(admittance.shape[-1])
    return np.asarray(np.linalg.solve(one + admittance, one - admittance), complex)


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
