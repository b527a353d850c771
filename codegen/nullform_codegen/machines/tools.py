"""Running compilers and analysers, and keeping what they build."""

import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from nullform.errors import InputError
from nullform_codegen.output import digest

TOOL_TIMEOUT_S = 600


def find_tool(command: str, cure: str) -> tuple[str, ...]:
    """A command line split into words, with its program found on the PATH."""
    words = split_words(command)
    program = shutil.which(words[0]) if words else None
    if program is None:
        raise InputError(f"{command!r} was not found. {cure}")
    return (str(Path(program).absolute()), *words[1:])


def split_words(text: str) -> list[str]:
    try:
        return shlex.split(text, posix=os.name == "posix")
    except ValueError as error:
        raise InputError(f"{text!r} is not a command line: {error}.") from None


def run_tool(command: Sequence[str], folder: Path | None = None) -> str:
    """The command's output. If it fails, the message quotes its first complaints."""
    name = Path(command[0]).name
    try:
        result = subprocess.run(
            command,
            cwd=folder,
            env=os.environ | {"PWD": str(folder)} if folder else None,  # Frama-C trusts PWD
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
    if result.returncode:
        lines = result.stdout.splitlines()
        complaints = [line for line in lines if re.search("(?i)error|undefined", line)] or lines
        raise InputError(
            "\n".join([f"{name} failed (status {result.returncode}).", *complaints[:6]])
        )
    return result.stdout


@cache
def tool_version(command: tuple[str, ...]) -> str:
    return run_tool([*command, "--version"]).partition("\n")[0].strip()


@contextmanager
def scratch_folder(files: Mapping[str, str], parent: Path | None = None) -> Iterator[Path]:
    """A temporary folder that holds these files."""
    with tempfile.TemporaryDirectory(prefix="nullform-", dir=parent) as name:
        for relative, text in files.items():
            path = Path(name, relative)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, "utf-8")
        yield Path(name)


def cached_build(
    files: Mapping[str, str], recipe: Sequence[str], build: Callable[[Path], None]
) -> Path:
    """A folder in which `build` has run on these files.

    Its name is a hash of the files and the recipe, so two designs never share a library.
    """
    home = _cache_home()
    folder = home / digest(repr((sorted(files.items()), list(recipe))))[:32]
    if not folder.is_dir():
        with scratch_folder({f"new/{name}": text for name, text in files.items()}, home) as scratch:
            build(scratch / "new")
            try:
                (scratch / "new").rename(folder)
            except OSError:
                if not folder.is_dir():  # otherwise another process finished the same build first
                    raise
    return folder


def _cache_home() -> Path:
    try:
        base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        home = Path(os.environ.get("NULLFORM_CACHE") or base / "nullform").absolute()
        home.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return Path(_passing_cache().name)
    return home if os.access(home, os.W_OK) else Path(_passing_cache().name)


@cache
def _passing_cache() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="nullform-")
