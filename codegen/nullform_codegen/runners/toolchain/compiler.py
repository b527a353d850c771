"""A C compiler with its flags, the sources that it is given, and the host's own choice of one."""

import importlib.util
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from nullform.errors import InputError
from nullform_codegen.runners.toolchain.cache import BuildStep, cached_build, fresh_build
from nullform_codegen.runners.toolchain.tools import (
    IS_WINDOWS,
    find_tool,
    how_to_install,
    locate,
    run_tool,
    scratch_folder,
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


def _zig_program() -> str:
    """Find zig in its pip package. `python -m ziglang` would add Python's start to each run."""
    package = importlib.util.find_spec("ziglang")
    return str(Path(package.origin).with_name("zig")) if package and package.origin else "zig"


ZIG = (_zig_program(), "cc")


@dataclass(frozen=True)
class Sources:
    files: Mapping[str, str]
    units: Sequence[str]
    """The code under test, which gets the compiler's flags as they are."""
    aids: Sequence[str] = ()
    """The harness that drives it. A project's warnings and inlining do not apply to these."""
    folder: Path | None = None
    """Where the user's own files are, which are compiled in place."""


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    flags: tuple[str, ...]
    has_user_options: bool = False
    """A user's option may name a file that nullform cannot see, so such builds are not cached."""

    @property
    def version(self) -> str:
        return _version(self.command)

    @property
    def description(self) -> str:
        return " ".join([self.version, *self.flags])

    def build(self, sources: Sources, recipe: Sequence[str], build: BuildStep) -> Path:
        """The folder in which `build` has run. Only nullform's own code and flags are cached."""
        if sources.folder or self.has_user_options:
            return fresh_build(sources.files, build)
        units = [*sources.units, *sources.aids]
        return cached_build(
            sources.files, [*self.command, self.description, *units, *recipe], build
        )

    def compile(self, sources: Sources, folder: Path) -> list[str]:
        """Compile each unit in the build's folder, and return the object files."""
        # Optimising the harness further takes longer than it saves. zig takes -O1 for -O2.
        objects, for_aids = [], ("-w", "-fno-lto", "-g0", "-Os" if self.command == ZIG else "-Og")
        for unit in (*sources.units, *sources.aids):
            own = for_aids if unit in sources.aids else ()
            objects.append(str(object_of(unit, folder)))
            self.run([*own, "-c", str(folder / unit), "-o", objects[-1]], folder, sources.folder)
        return objects

    def link(self, objects: Sequence[str], options: Sequence[str], product: Path) -> None:
        language = ["-x", "none"] if any(flag.startswith("-x") for flag in self.flags) else []
        self.run([*language, *objects, *options, "-o", str(product)], product.parent)

    def preprocess(
        self, files: Mapping[str, str], units: Sequence[str], user_folder: Path | None
    ) -> str:
        with scratch_folder(files) as folder:
            outputs = [folder / f"{unit}.i" for unit in units]
            for unit, output in zip(units, outputs, strict=True):
                self.run(["-w", "-E", str(folder / unit), "-o", str(output)], folder, user_folder)
            return "".join(output.read_text("utf-8", "replace") for output in outputs)

    def run(self, arguments: Sequence[str], folder: Path, user_folder: Path | None = None) -> None:
        """Run from the user's own directory, where the relative paths in their flags start.

        The last argument is the file to make.
        """
        include = [f"-I{user_folder.absolute()}"] if user_folder else []
        with scratch_folder({}) as zig_cache:  # zig would otherwise keep objects of its own
            try:
                run_tool(
                    [*self.command, *include, *self.flags, *arguments],
                    variables={"ZIG_LOCAL_CACHE_DIR": str(zig_cache)},
                )
            except InputError as error:
                raise InputError(str(error).replace(f"{folder}{os.sep}", "")) from None
        if not Path(arguments[-1]).is_file():
            raise InputError(f"{self.command[0]} made no object file. Check it and its flags.")


def object_of(unit: str, folder: Path) -> Path:
    return folder / f"{unit}.o"


@cache
def _version(command: tuple[str, ...]) -> str:
    """Not every compiler knows --version, and tcc takes -v only as its one argument."""
    for question in ([*command, "--version"], [command[0], "-v"]):
        with suppress(InputError):
            return run_tool(question).partition("\n")[0].strip()
    return Path(command[0]).name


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
