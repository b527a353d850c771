"""Finding and running compilers and analysers."""

import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from nullform.errors import InputError, blame

_COMPLAINT = re.compile("error|undefined|cannot find", re.IGNORECASE)
TOOL_TIMEOUT_S = 600
IS_WINDOWS = os.name == "nt"


def can_emulate(with_zig: bool) -> bool:
    needed = ["unicorn", "elftools", "capstone", "pypcode"]
    if with_zig:
        needed.append("ziglang")
    return all(importlib.util.find_spec(name) for name in needed)


def can_prove(with_zig: bool) -> bool:
    return can_emulate(with_zig) and importlib.util.find_spec("z3") is not None


def how_to_install(extra: str) -> str:
    return f'In the nullform folder: pip install ".[{extra}]"'


def locate(program: str) -> str | None:
    """A program on the PATH, or among those that pip has installed beside this Python."""
    found = shutil.which(program) or shutil.which(program, path=sysconfig.get_path("scripts"))
    return str(Path(found).absolute()) if found else None


def find_tool(command: str, cure: str) -> tuple[str, ...]:
    """A command line as its program and arguments. Spaces in the program's path need no quotes."""
    for word in reversed(list(re.finditer(r"\S+", command))):
        if program := locate(command[: word.end()].strip()):
            return (program, *split_words(command[word.end() :]))
    words = split_words(command)
    if words and (program := locate(words[0])):
        return (program, *words[1:])
    raise InputError(f'"{command}" was not found. {cure}')


def split_words(text: str) -> list[str]:
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if IS_WINDOWS:
        lexer.escape = ""  # a backslash belongs to a path there
    try:
        return list(lexer)
    except ValueError as error:
        raise InputError(f"{text!r} is not a command line: {error}.") from None


def run_tool(
    command: Sequence[str], folder: Path | None = None, variables: Mapping[str, str] | None = None
) -> str:
    """The command's output. If it fails, the message quotes its first complaints."""
    name = Path(command[0]).name
    environment = {**os.environ, **(variables or {})}
    if IS_WINDOWS:  # MinGW's gcc runs programs that need the DLLs beside it
        beside = str(Path(command[0]).parent)
        environment["PATH"] = os.pathsep.join([beside, environment.get("PATH", "")])
    if folder:
        environment["PWD"] = str(folder)  # Frama-C trusts it
    try:
        result = subprocess.run(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            timeout=TOOL_TIMEOUT_S,
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"{name} did not finish in {TOOL_TIMEOUT_S} s.") from None
    except OSError as error:
        raise InputError(f"{name} could not be run: {error.strerror}.") from None
    if not result.returncode:
        return result.stdout
    if re.search(r"No space left on device|NoSpaceLeft|quota exceeded", result.stdout):
        raise InputError(f"{name} could not write its files: the disk is full.")
    lines = result.stdout.splitlines()
    complaints = [line for line in lines if _COMPLAINT.search(line)] or lines
    raise InputError("\n".join([f"{name} failed (status {result.returncode}).", *complaints[:6]]))


def put_files(files: Mapping[str, str], folder: Path) -> None:
    with blame(folder):
        for relative, text in files.items():
            (folder / relative).parent.mkdir(parents=True, exist_ok=True)
            (folder / relative).write_text(text, "utf-8")


def temporary_folder(parent: Path | None = None) -> tempfile.TemporaryDirectory[str]:
    with blame(parent or "the folder for temporary files"):
        # Windows will not delete a library that is still loaded.
        return tempfile.TemporaryDirectory(
            prefix="nullform-", dir=parent, ignore_cleanup_errors=True
        )


@contextmanager
def scratch_folder(files: Mapping[str, str], parent: Path | None = None) -> Iterator[Path]:
    """A temporary folder that holds these files."""
    with temporary_folder(parent) as name:
        put_files(files, Path(name))
        yield Path(name)
