"""Template filters that turn plain assembly into the text of an asm statement."""

import re
from collections.abc import Iterable

_REGISTERS = [*(f"r{n}" for n in range(12)), "ip", "sp", "lr"]
_INDENT = " " * 8
_MNEMONIC_WIDTH, _CODE_WIDTH = 7, 40


def asm(source: str) -> str:
    """Return one string literal for each line. A remark after @ becomes a C comment beside it.

    A label is made local to the file, and unique to each copy that a compiler inlines.
    """
    labels = re.findall(r"(?m)^\s*(\w+):", source)
    lines = [line.strip() for line in source.splitlines() if line.strip()]
    return "\n".join(_INDENT + _literal(line, labels) for line in lines)


def register_list(registers: Iterable[str]) -> str:
    return "{" + ", ".join(registers) + "}"


def loads_of(words: int, total: str, others: list[str]) -> list[list[str]]:
    """The register lists that load this many words. One of the first goes straight into `total`."""
    first = sorted([total, *others[: words - 1]], key=_REGISTERS.index)
    return [first, *(others[:left] for left in range(words - len(first), 0, -len(others)))]


def _literal(line: str, labels: list[str]) -> str:
    code, _, remark = (part.strip() for part in line.partition("@"))
    code = re.sub(r"\w+", lambda word: f".L{word[0]}%=" if word[0] in labels else word[0], code)
    mnemonic, _, operands = code.partition(" ")
    literal = '"' + f"{mnemonic:<{_MNEMONIC_WIDTH}} {operands.strip()}".rstrip() + '\\n"'
    return f"{literal:<{_CODE_WIDTH}} /* {remark} */" if remark else literal
