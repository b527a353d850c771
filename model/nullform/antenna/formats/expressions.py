"""Arithmetic in a column's heading. A solver's report may hold any, and none is guessed at."""

import re

from nullform.files.headings import words_of
from nullform.files.units import ALL_UNITS

_PART = r"re|im|real|imag|mag|abs|amp|phase|arg|c?ang(?:_deg|_rad)?(?:_val)?|db|normali[sz]e"
_ARGUMENT = r"\([\w\s.-]*\)"
_PLAIN_CALL = re.compile(
    rf"(?<![a-z])(?:(?:db|normali[sz]e)\((?:mag|abs){_ARGUMENT}\)|(?:{_PART}){_ARGUMENT})"
)
"""One part of one quantity, as in ang_deg(rEPhi) or dB(mag(rEPhi))."""

_MATH = r"log\d*|ln|exp|sqrt?|pow|conjg?|a?sin|a?cos|a?tan"
_ARITHMETIC = re.compile(
    "|".join(
        [
            rf"(?<![a-z])(?:{_PART}|{_MATH})\(",  # a function of something that is not plain
            r"\w\([^)]*§",  # a function of a plain call
            r"§.*§",
            r"§ *[*/+^]|[*/+^] *§",
            r"\d *\*|\* *\d",
            r"^-\s*[a-z§]|^[1-9]\d+ *[-+] *[a-z§]",  # as in -phase, or 90 - theta
        ]
    )
)
"""Each plain call has first been replaced by §."""


def has_arithmetic(heading: str, is_formula: bool) -> bool:
    """Whether the column is anything but one part of one quantity.

    A heading that is known to be a formula has no hyphens and no remarks in brackets.
    """
    name = re.sub(r"\[.*?\]|\(([^()]*)\)", _unless_a_unit, heading).strip().lower()
    rest = _PLAIN_CALL.sub("§", name)
    if is_formula and (re.search(r"[-+*/^]", name) or "(" in rest):
        return True
    return bool(_ARITHMETIC.search(rest))


def _unless_a_unit(brackets: re.Match[str]) -> str:
    is_unit = brackets[1] is None or ALL_UNITS.issuperset(words_of(brackets[1]))
    return "" if is_unit else brackets[0]
