"""Cross-compiling, with zig or with the user's own compiler."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from nullform.design.schema import Cpu
from nullform.errors import InputError
from nullform_codegen.machines.cpus import SPARC, TARGETS
from nullform_codegen.machines.image import Image, link_sparc, load_executable, read_elf
from nullform_codegen.machines.tools import (
    cached_build,
    find_tool,
    run_tool,
    split_words,
    tool_version,
)

_COMMON_FLAGS = ("-ffreestanding", "-ffunction-sections", "-fdata-sections")
_ZIG_FLAGS = ("-O2", "-fomit-frame-pointer", "-fno-pic", "-fno-sanitize=all", "-fno-unwind-tables")
_PROGRAM = "program.elf"


@dataclass(frozen=True)
class Program:
    image: Image
    objects: dict[str, Path]
    """Each source file's object file."""


@dataclass(frozen=True)
class Toolchain:
    cpu: Cpu
    command: tuple[str, ...]
    flags: tuple[str, ...]
    libraries: tuple[str, ...]

    @classmethod
    def choose(cls, cpu: Cpu, cc: str | None = None, cflags: str | None = None) -> Self:
        """zig with any extra flags, or the named compiler with the user's flags alone."""
        flags, target = tuple(split_words(cflags or "")), TARGETS[cpu]
        if cc:
            return cls(cpu, find_tool(cc, "Check --cc."), flags, ("-nostdlib", "-lgcc"))
        for_cpu = ("-target", target.zig_target, f"-mcpu={target.zig_cpu}")
        return cls(
            cpu, (sys.executable, "-m", "ziglang", "cc"), (*for_cpu, *_ZIG_FLAGS, *flags), ()
        )

    @property
    def description(self) -> str:
        return " ".join([tool_version(self.command), *self.flags])

    def build(self, files: Mapping[str, str], units: Sequence[str], entry: str) -> Program:
        family = TARGETS[self.cpu].family
        compiler = [*self.command, *_COMMON_FLAGS, *self.flags]
        objects = {unit: f"{unit}.o" for unit in units}

        def compile_and_link(folder: Path) -> None:
            for unit, name in objects.items():
                run_tool([*compiler, "-c", unit, "-o", name], folder)
                self._check_machine(folder / name)
            if family is not SPARC:
                options = [f"-Wl,-e,{entry}", "-Wl,--gc-sections", *self.libraries]
                run_tool([*compiler, *objects.values(), *options, "-o", _PROGRAM], folder)

        folder = cached_build(files, [self.cpu, self.description, entry, *units], compile_and_link)
        paths = {unit: folder / name for unit, name in objects.items()}
        if family is SPARC:
            return Program(link_sparc(list(paths.values())), paths)
        return Program(load_executable(folder / _PROGRAM), paths)

    def _check_machine(self, path: Path) -> None:
        family = TARGETS[self.cpu].family
        elf = read_elf(path) if path.read_bytes().startswith(b"\x7fELF") else None
        if (
            elf is None
            or elf["e_machine"] not in family.elf_machines
            or (elf.elfclass, elf.little_endian) != (32, family.byte_order == "<")
        ):
            name = Path(self.command[0]).name
            raise InputError(
                f"{name} did not make ELF code for {self.cpu}. Check --cc and --cflags."
            )
