"""Touchstone files, read by scikit-rf."""

import io
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nullform.arrays import ComplexArray
from nullform.errors import InputError, blame
from nullform.files.text import read_text

MAX_TOUCHSTONE_BYTES = 2**28
_OPTIONS = (("ghz", "mhz", "khz", "hz"), ("s", "y", "z", "h", "g"), ("ma", "db", "ri"))
"""The choices on a Touchstone file's option line. The first of each is the default."""


def read_touchstone(path: Path) -> Any:
    """The file as a scikit-rf Network."""
    with blame(path):
        text, is_admittance = _with_usual_options(read_text(path, MAX_TOUCHSTONE_BYTES))
        if re.search(r"(?im)^[ \t]*\[mixed-mode order\]", text):
            raise InputError("it holds mixed-mode parameters. Export single-ended ones.")
        # Version 2.1 adds nothing that is used here, and older scikit-rf knows only 2.0.
        file = io.StringIO(re.sub(r"(?im)^([ \t]*\[version\]\s*)2\.1", r"\g<1>2.0", text))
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


def _with_usual_options(text: str) -> tuple[str, bool]:
    """The text with its option line as scikit-rf needs it, and whether to convert it from Y.

    The line's words may come in any order, or be left out. Version 1 gives Y times the reference
    resistance, which scikit-rf multiplies by it again. Called S, the numbers come through as is.
    """
    line = re.search(r"(?m)^[ \t]*#([^!\n]*)", text)
    if line is None:
        return text, False
    words = line[1].lower()
    resistance = re.search(r"\br(\s+[-+.\d]\S*)+", words)
    stated = (words.replace(resistance[0], " ") if resistance else words).split()
    if unknown := [word for word in stated if not any(word in each for each in _OPTIONS)]:
        raise InputError(f"{unknown[0]!r}, in the option line, is not Touchstone.")
    unit, parameter, form = (_chosen(stated, each) for each in _OPTIONS)
    is_version_1 = not re.search(r"(?im)^[ \t]*\[version\]\s*2", text)
    if is_version_1 and parameter in ("h", "g"):
        raise InputError(f"{parameter.upper()}-parameters are not read. Export S-parameters.")
    is_admittance = is_version_1 and parameter == "y"
    parameter = "s" if is_admittance else parameter
    usual = f"# {unit} {parameter} {form} {resistance[0] if resistance else 'r 50'} "
    return text[: line.start()] + usual + text[line.end() :], is_admittance


def _chosen(stated: Sequence[str], choices: Sequence[str]) -> str:
    found = [word for word in choices if word in stated]
    if len(found) > 1:
        raise InputError(f"the option line has both {found[0]!r} and {found[1]!r}.")
    return found[0] if found else choices[0]


def _scattering(admittance: ComplexArray) -> ComplexArray:
    """S = (1 + y)⁻¹ (1 − y), for Y-parameters that are normalised to the ports' resistance."""
    one = np.eye(admittance.shape[-1])
    return np.asarray(np.linalg.solve(one + admittance, one - admittance), complex)
