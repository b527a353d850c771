"""Template filters that spell numbers, lists and assembly as C."""

import re
import textwrap
from collections.abc import Callable, Iterable
from typing import Any

from nullform.receiver.words import Words

LINE_WIDTH = 96
_REGISTERS = [*(f"r{n}" for n in range(12)), "ip", "sp", "lr"]
_INDENT = " " * 8
_MNEMONIC_WIDTH, _CODE_WIDTH = 7, 40


def hexadecimal(value: int, digits: int = 1) -> str:
    return f"0x{value:0{digits}X}u"


def signed(value: int) -> str:
    """A 32-bit constant for a macro, whatever the width of int."""
    return f"INT32_C({value})" if value >= 0 else f"(-INT32_C({-value}))"


def initialiser(values: Iterable[int], hex: bool = False, digits: int = 1) -> str:
    """Unsigned values in braces: on one line if they are few, else in rows."""
    words = [hexadecimal(value, digits) if hex else f"{value}u" for value in values]
    if len(", ".join(words)) <= 40:
        return "{" + ", ".join(words) + "}"
    per_row = max(n for n in (4, 8, 16) if n * (max(map(len, words)) + 2) < LINE_WIDTH)
    rows = (", ".join(words[start : start + per_row]) for start in range(0, len(words), per_row))
    return "{\n" + "".join(f"    {row},\n" for row in rows) + "}"


def sum_of(indices: Iterable[int], array: str, column: int, words: Words | None = None) -> str:
    """The counts of these samples added up, wrapped to start each line at this column."""
    terms = [f"{array}[{index * (words.stride if words else 1)}]" for index in indices]
    if words and not words.is_plain:
        terms = [f"counts_in({term})" for term in terms]
    elif terms:
        terms[0] = f"(uint32_t){terms[0]}"
    return _wrapped(terms, column)


def sum_of_terms(indices: Iterable[int], term: str, column: int) -> str:
    """The same for any term, with {} for its index."""
    return _wrapped([term.format(index).replace(" ", "~") for index in indices], column)


def aligned_defines(text: str) -> str:
    """Line up the values in each run of #define lines, whichever of them a design has."""

    def aligned(run: re.Match[str]) -> str:
        lines = [line.split(None, 2) for line in run[0].splitlines()]
        width = max(len(name) for _, name, _ in lines)
        return "".join(f"#define {name:<{width}} {value}\n" for _, name, value in lines)

    return re.sub(r"(?m)(^#define \w+ +[-\d(I].*\n){2,}", aligned, text)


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


def _wrapped(terms: list[str], column: int) -> str:
    lines = textwrap.wrap(" +~".join(terms), LINE_WIDTH - column)
    return ("\n" + " " * column).join(lines).replace("~", " ")


FILTERS: dict[str, Callable[..., Any]] = {
    "asm": asm,
    "loads_of": loads_of,
    "g": "{:.10g}".format,
    "gain": lambda gain: f"{{{gain.factor}, {gain.bits}u, {gain.top}}}",
    "grouped": "{:,}".format,
    "hex": hexadecimal,
    "initialiser": initialiser,
    "register_list": register_list,
    "signed": signed,
    "sum_of": sum_of,
    "sum_of_terms": sum_of_terms,
}
