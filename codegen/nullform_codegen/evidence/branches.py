"""The branches of the C's #if directives, and which of them a compiler keeps.

A check of one build says nothing of the code that the preprocessor left out of it.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from nullform_codegen.emit.code import Code
from nullform_codegen.runners.toolchain.compiler import Compiler

_COMMENT_OR_LITERAL = re.compile(
    r"""/\*.*?\*/|//(?:\\\n|[^\n])*|("(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*')""", re.DOTALL
)
_DIRECTIVE = re.compile(r"\s*#\s*(if|ifdef|ifndef|elif|elifdef|elifndef|else|endif)\b")
_NO_CODE = re.compile(r'\s*(#\s*(error|warning)\b.*|extern\s*"C"\s*\{|\}|)\s*')
_NEVER = re.compile(r"#\s*(el)?if\s*\(?\s*0\s*\)?")
_DEFINE = re.compile(r"\s*#\s*define\s+(\w+)")
_MARK = "nullform_branch_"


@dataclass(frozen=True, order=True)
class Branch:
    file: str
    line: int
    """The line of its directive, or 0 for the file as a whole."""
    directive: str = ""
    opened_by: str = field(default="", compare=False)

    def __str__(self) -> str:
        return f"{self.file}, line {self.line} ({self.directive})" if self.line else self.file


def kept_branches(code: Code, compiler: Compiler) -> set[Branch]:
    """The files that this compiler reads, and the branches that it keeps."""
    marked, branches = _marked_files(code)
    seen = compiler.preprocess(marked, code.units, code.folder)
    return {branches[int(number)] for number in re.findall(rf"{_MARK}(\d+)", seen)}


def _marked_files(code: Code) -> tuple[dict[str, str], list[Branch]]:
    """Each file with a numbered word at its start and in each branch, and what the numbers mean."""
    branches: list[Branch] = []

    def mark(branch: Branch) -> str:
        branches.append(branch)
        return f"{_MARK}{len(branches) - 1}"

    files = {}
    for name, text in code.files.items():
        lines = [mark(Branch(name, 0))]
        for number, line in _logical_lines(text):
            lines.append(line)
            if _keyword(line) not in (None, "endif"):
                lines.append(mark(Branch(name, number, " ".join(line.split()))))
        files[name] = "\n".join(lines) + "\n"
    return files, branches


def left_out(code: Code, kept: set[Branch]) -> list[Branch]:
    """The branches with code, in the files that were read, that no build kept."""
    read = [branch.file for branch in kept if not branch.line]
    with_code = {branch for name in read for branch in _code_by_branch(name, code.files[name])}
    return sorted(with_code - kept)


def optional_branches(name: str, text: str) -> list[Branch]:
    """The branches with code, other than include guards and the choice of the tuned path."""
    optional = []
    for branch, lines in _code_by_branch(name, text).items():
        defined = [found[1] for found in map(_DEFINE.match, lines) if found]
        is_guard = bool(defined) and branch.directive == f"#ifndef {defined[0]}"
        is_choice = "TUNED" in defined and len(defined) == len(lines)
        if not (is_guard or is_choice or branch.opened_by in ("#if TUNED", "#if !TUNED")):
            optional.append(branch)
    return optional


def _code_by_branch(name: str, text: str) -> dict[Branch, list[str]]:
    """#if 0 is a comment, and so are the lines that only serve C++ or stop a wrong build."""
    inside: list[Branch] = []
    lines = defaultdict(list)
    for number, line in _logical_lines(text):
        keyword, directive = _keyword(line), " ".join(line.split())
        if keyword is None:
            is_disabled = any(_NEVER.fullmatch(branch.directive) for branch in inside)
            if inside and not is_disabled and not _NO_CODE.fullmatch(line):
                lines[inside[-1]].append(line)
        elif keyword.startswith("if"):
            inside.append(Branch(name, number, directive, directive))
        elif inside:
            ended = inside.pop()
            if keyword != "endif":
                inside.append(Branch(name, number, directive, ended.opened_by))
    return lines


def _keyword(line: str) -> str | None:
    found = _DIRECTIVE.match(line)
    return found[1] if found else None


def without_comments(text: str) -> str:
    """Each comment becomes a space, and each line keeps its number."""
    return _COMMENT_OR_LITERAL.sub(lambda each: each[1] or " " + "\\\n" * each[0].count("\n"), text)


def _logical_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line as the preprocessor takes it, joined and without comments, and where it starts."""
    number = 1
    for line in re.split(r"(?<!\\)\n", without_comments(text)):
        yield number, line.replace("\\\n", "")
        number += 1 + line.count("\n")
