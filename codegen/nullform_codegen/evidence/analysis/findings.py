"""What a static analyser or the prover found, and what it was able to see."""

import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from nullform.errors import InputError
from nullform.formatting import brief
from nullform_codegen.emit.code import Code
from nullform_codegen.evidence.branches import optional_branches

_INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*"([^"\n]+)"', re.MULTILINE)


@dataclass(frozen=True)
class Analysis:
    tool: str
    scope: str
    findings: list[str]
    """Faults, and code that the analyser should have covered and did not."""
    examined: list[str] = field(default_factory=list)
    not_examined: list[str] = field(default_factory=list)
    __repr__ = brief("tool", "passed", "findings")

    @property
    def passed(self) -> bool:
        return not self.findings

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "passed": self.passed}


@dataclass(frozen=True)
class FunctionProof:
    name: str
    calls: str
    """Which calls of it are covered."""
    status: Literal["proved", "counterexample", "undecided"]
    reason: str = ""
    counterexample: dict[str, int] | None = None
    """The members, sums and samples that are not 0 in a call that went wrong on the emulator."""
    saved_input: Path | None = None
    cases: int = 0
    cases_evaluated: int = 0
    """An input was found in so many of the proof's cases, and the result checked in integers."""


@dataclass(frozen=True)
class MachineProof:
    target: str
    compiler: str
    path: str
    functions: list[FunctionProof]
    assumed: list[str]
    not_examined: list[str]
    code_sha256: str
    """Of the instructions and constants in the proofs, less their addresses."""
    cycle_bounds: dict[str, int] = field(default_factory=dict)
    """Each function's. That of trx_feed is for any split."""
    frame_cycle_bound: int | None = None
    """One trx_feed of a whole, aligned frame, and one trx_read."""
    stack_bound_bytes: int | None = None
    __repr__ = brief("target", "passed")

    @property
    def passed(self) -> bool:
        return bool(self.functions) and all(each.status == "proved" for each in self.functions)

    def to_json(self) -> dict[str, Any]:
        functions = [
            asdict(each) | {"saved_input": each.saved_input and str(each.saved_input)}
            for each in self.functions
        ]
        return {**vars(self), "functions": functions, "passed": self.passed}


def files_to_analyse(code: Code) -> list[str]:
    """The units and all that they include. An analyser may pass over a header that is missing."""
    names = list(code.units)
    for name in names:
        for included in _INCLUDE.findall(code.files[name]):
            if included not in code.files:
                raise InputError(
                    f'{code.folder}: {name} includes "{included}", which is not among the headers '
                    "in this folder. Copy it there, so that it is analysed too."
                )
            if included not in names:
                names.append(included)
    return sorted(names)


def unseen_branches(code: Code) -> list[str]:
    """An analyser sees one side of each #if, and need not choose as the flight compiler does."""
    return [
        f"{branch}: what is compiled here depends on the build, so the analysis does not cover it."
        for name in files_to_analyse(code)
        for branch in optional_branches(name, code.files[name])
    ]


def never_analysed(code: Code) -> list[str]:
    analysed = files_to_analyse(code)
    parts = sorted(name for name in code.files if name.endswith(".c") and name not in analysed)
    if any(re.search(r"#\s*if\s+!?TUNED\b", code.files[name]) for name in analysed):
        parts.append("the tuned path, which verify runs")
    if not code.has_selftest:
        parts.append("a self-test")
    return parts
