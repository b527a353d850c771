"""Which branches of the portable C the test cases take, by gcov.

Without optimisation each condition of a decision is a branch, so this is condition coverage too.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

from nullform.errors import InputError
from nullform_codegen.emit.code import Code
from nullform_codegen.kinds import kind_of
from nullform_codegen.runners.harness import harness_sources
from nullform_codegen.runners.toolchain.compiler import (
    Compiler,
    build_library,
    host_compiler,
    object_of,
)
from nullform_codegen.runners.toolchain.tools import find_tool, run_tool

_CURE = "Coverage needs gcc and its gcov. Name another gcc in CC, such as gcc-14."
_FLAGS = ("-std=c99", "-O0", "--coverage", "-fPIC", "-fvisibility=hidden")
_NEED_AN_INTERRUPT = {
    "It needs an interrupt in mid-call, which only a verification with --target gives.": (
        "TAKE_TRIES",
        "*live_count == count",
        "if (ready) {",
    ),
    "It needs an interrupt in mid-call, which no test case gives.": (
        "*live_dwell",
        "*live_offset",
    ),
}
_NEED_A_LONGER_DWELL = {
    "A dwell of one sample is never left half done.": (
        "taken == room",
        "offset + 1u",
        "(rx->offset == 0u)",
        "taken < count",
        "taken += take_part",
    )
}
_UNEXPLAINED = "No test case takes it. This design's constants may rule it out: check that by hand."


class Line(NamedTuple):
    number: int
    text: str
    runs: int | None
    """None if the line has no code."""
    branches: list[int]
    """How often each outcome of its conditions came."""
    reason: str | None = None
    """Why some of it was not taken, if so."""


@dataclass(frozen=True)
class Uncovered:
    line: int
    text: str
    branches_not_taken: int
    reason: str
    is_explained: bool


@dataclass(frozen=True)
class Coverage:
    file: str
    lines: list[Line]

    @property
    def gaps(self) -> list[Uncovered]:
        return [
            Uncovered(
                line.number, line.text.strip(), line.branches.count(0), why, why != _UNEXPLAINED
            )
            for line in self.lines
            if (why := line.reason)
        ]

    @property
    def totals(self) -> dict[str, int]:
        runs = [line.runs for line in self.lines if line.runs is not None]
        branches = [count for line in self.lines for count in line.branches]
        return {
            "lines": len(runs),
            "lines_run": len(runs) - runs.count(0),
            "branches": len(branches),
            "branches_taken": len(branches) - branches.count(0),
        }

    def to_json(self) -> dict[str, Any]:
        return {"file": self.file, **self.totals, "not_taken": [asdict(gap) for gap in self.gaps]}


def counting_library(code: Code, host: Compiler) -> Path:
    """Build the receiver so that a process which loads it counts branches, until it exits."""
    compiler = Compiler(_gcc(host), _FLAGS, has_user_options=True)  # never cached
    return build_library(harness_sources(code), compiler)


def _gcc(host: Compiler) -> tuple[str, ...]:
    """The host's compiler if that is named as a gcc, since on macOS the plain name is clang's."""
    return host.command if "gcc" in Path(host.command[0]).name else find_tool("gcc", _CURE)


def _gcov(host: Compiler) -> tuple[str, ...]:
    gcc = Path(_gcc(host)[0])
    gcov = gcc.with_name("gcov".join(gcc.name.rsplit("gcc", 1)))
    return find_tool(str(gcov) if gcov.exists() else "gcov", _CURE)


def has_gcov() -> bool:
    """LLVM has a tool of that name too, which cannot give these counts."""
    try:
        return "LLVM" not in run_tool([*_gcov(host_compiler()), "--version"])
    except InputError:
        return False


def read_coverage(code: Code, host: Compiler, library: Path, index: int = 0) -> Coverage:
    """Reads gcov's counts for one file, `code.units[index]`."""
    name, unit = code.units[index], object_of(harness_sources(code).units[index], library.parent)
    options = "--branch-probabilities", "--json-format", "--stdout"
    printed = run_tool([*_gcov(host), *options, str(unit)])
    try:
        (file,) = (each for each in json.loads(printed)["files"] if each["file"].endswith(name))
    except ValueError:
        raise InputError(f"gcov gave no counts for {name}. Use version 9 or later.") from None
    lines = [Line(n, text, None, []) for n, text in enumerate(code.files[name].splitlines(), 1)]
    for counted in file["lines"]:
        index, branches = counted["line_number"] - 1, [b["count"] for b in counted["branches"]]
        line = lines[index] = lines[index]._replace(runs=counted["count"], branches=branches)
        if line.runs == 0 or not all(branches):
            place = f"{counted.get('function_name', '')}: {line.text}"
            lines[index] = line._replace(reason=_reason(code, place))
    return Coverage(name, lines)


def _reason(code: Code, place: str) -> str:
    """Each reason has the pieces of the lines, or of their functions' names, that it explains."""
    reasons = _NEED_AN_INTERRUPT | kind_of(code.plan).verification.branches_ruled_out()
    if code.plan.settings.samples_per_dwell == 1:
        reasons |= _NEED_A_LONGER_DWELL
    found = (why for why, pieces in reasons.items() if any(piece in place for piece in pieces))
    return next(found, _UNEXPLAINED)
