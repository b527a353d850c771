"""Choosing the compiler for this computer, and making a shared library with it."""

import importlib.util
import os
from functools import cache
from pathlib import Path

from nullform.errors import InputError
from nullform_codegen.runners.toolchain.cache import fresh_build
from nullform_codegen.runners.toolchain.compiler import ZIG, Compiler, Sources
from nullform_codegen.runners.toolchain.tools import (
    IS_WINDOWS,
    find_tool,
    how_to_install,
    locate,
    split_words,
)

_USUAL_NAMES = ("cc", "gcc", "clang")
_LIBRARY = "receiver.dll" if IS_WINDOWS else "receiver.so"
# Hidden, so that a name such as mtx_init is the receiver's and not the C library's.
_FOR_A_LIBRARY = () if IS_WINDOWS else ("-fPIC", "-fvisibility=hidden")
_CURE = (
    "This needs a C compiler. Install gcc or clang, name one in CC, or use zig's. "
    + how_to_install("compiler")
)


def host_compiler(cc: str | None = None, cflags: str | None = None) -> Compiler:
    """The named compiler, or the one in CC, or the first that works. `cflags` replace the usual."""
    named = cc or os.environ.get("CC", "").strip()
    command = find_tool(named, _CURE) if named else _first_that_works()
    flags = split_words(cflags) if cflags else ["-std=c99", "-O2"]
    has_options = bool(cc or cflags) or (bool(named) and len(command) > 1)
    return Compiler(command, (*flags, *_FOR_A_LIBRARY), has_options)


def build_library(sources: Sources, compiler: Compiler) -> Path:
    def build(folder: Path) -> None:
        compiler.link(compiler.compile(sources, folder), ["-shared"], folder / _LIBRARY)

    return compiler.build(sources, [_LIBRARY], build) / _LIBRARY


def _first_that_works() -> tuple[str, ...]:
    """A compiler can be there without its headers or linker, as clang often is on Windows."""
    commands: list[tuple[str, ...]] = [(path,) for path in map(locate, _USUAL_NAMES) if path]
    if importlib.util.find_spec("ziglang"):
        commands.append(ZIG)
    for command in commands:
        if not _complaint(command):
            return command
    raise InputError(f"{_complaint(commands[0])} {_CURE}" if commands else _CURE)


@cache
def _complaint(command: tuple[str, ...]) -> str | None:
    text = "#include <stdint.h>\nint32_t one(void) { return 1; }\n"
    compiler = Compiler(command, ("-O2", *_FOR_A_LIBRARY))  # at -O0, zig builds a sanitizer first

    def build(folder: Path) -> None:
        compiler.link([str(folder / "one.c")], ["-shared"], folder / _LIBRARY)

    try:
        fresh_build({"one.c": text}, build)
    except InputError as error:
        return str(error)
    return None
