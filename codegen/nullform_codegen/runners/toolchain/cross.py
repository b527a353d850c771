"""Cross-compiling, with zig or with the user's own compiler."""

import contextlib
import importlib.util
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from nullform.design.schema import Cpu
from nullform.errors import InputError
from nullform_codegen.runners.toolchain.compiler import ZIG, Compiler, Sources, object_of
from nullform_codegen.runners.toolchain.cpus import ARM, BEYOND, SPARC, TARGETS
from nullform_codegen.runners.toolchain.image import Image, load_executable, read_elf
from nullform_codegen.runners.toolchain.sparc import link_sparc
from nullform_codegen.runners.toolchain.tools import find_tool, run_tool, split_words

_COMMON_FLAGS = ("-ffreestanding", "-ffunction-sections", "-fdata-sections")
_ZIG_FLAGS = "-O2 -g0 -fomit-frame-pointer -fno-pic -fno-sanitize=all -fno-unwind-tables"
_PROTECTORS = {
    "-fstack-protector": "1",
    "-fstack-protector-strong": "2",
    "-fstack-protector-all": "3",
}
_PROGRAM = "program.elf"
_SAME_INSTRUCTIONS = re.compile(r"cortex[-_]m7|leon[45]|gr740")
"""The preprocessor cannot tell these from a CPU that is emulated."""


@dataclass(frozen=True)
class Linked:
    image: Image
    objects: dict[str, Path]


@dataclass(frozen=True)
class Toolchain:
    cpu: Cpu
    compiler: Compiler
    libraries: tuple[str, ...] = ()
    """These are linked beside the compiler's own helper routines."""

    @classmethod
    def choose(cls, cpu: Cpu, cc: str | None = None, cflags: str | None = None) -> Self:
        """zig with any extra flags, or the named compiler with the user's flags."""
        flags, target = split_words(cflags or ""), TARGETS[cpu]
        if not cc:
            for_cpu = ("-target", target.zig_target, f"-mcpu={target.zig_cpu}")
            all_flags = (*_COMMON_FLAGS, *for_cpu, *_ZIG_FLAGS.split(), *_for_zig(flags))
            return cls(cpu, Compiler(ZIG, all_flags, has_user_options=bool(flags)))
        named = Compiler(find_tool(cc, "Check --cc."), (), has_user_options=True)
        all_flags = (*_COMMON_FLAGS, *_for_clang(named, cpu, flags), *flags)
        return cls(cpu, replace(named, flags=all_flags))

    def with_flags(self, *flags: str) -> Self:
        return replace(self, compiler=replace(self.compiler, flags=(*self.compiler.flags, *flags)))

    def check_cpu(self) -> None:
        """Refuse a build for another CPU. It might crash, or else be given this one's cycles."""
        if not self.compiler.has_user_options:
            return
        words = " ".join([*self.compiler.command, *self.compiler.flags])
        named = re.findall(r"-m(?:cpu|arch)=(\S+)", words)
        probe = {"probe.c": f"#if {BEYOND[self.cpu]}\nanother_cpu\n#endif\n"}
        is_beyond = "another_cpu" in self.compiler.preprocess(probe, ["probe.c"], None)
        if is_beyond or (named and _SAME_INSTRUCTIONS.match(named[-1])):
            thumb = " -mthumb" if TARGETS[self.cpu].family is ARM else ""
            raise InputError(
                f"this build is for {named[-1] if named else 'the default CPU of its compiler'}, "
                f'and the emulator is a {self.cpu}. Give --cflags "{TARGETS[self.cpu].clang_cpu}'
                f'{thumb}", or verify that CPU itself with --board.'
            )

    def build(self, sources: Sources, entry: str) -> Linked:
        is_sparc = TARGETS[self.cpu].family is SPARC

        def compile_and_link(folder: Path) -> None:
            objects = self.compiler.compile(sources, folder)
            for aid in sources.aids:
                self._check_machine(object_of(aid, folder))
            if not is_sparc:
                self.link(objects, entry, folder / _PROGRAM)

        folder = self.compiler.build(sources, [self.cpu, entry], compile_and_link)
        paths = {unit: object_of(unit, folder) for unit in (*sources.units, *sources.aids)}
        if is_sparc:
            return Linked(link_sparc(list(paths.values()), entry), paths)
        return Linked(load_executable(folder / _PROGRAM), paths)

    def link(self, objects: Sequence[str], entry: str, program: Path) -> None:
        options = [f"-Wl,-e,{entry}", "-Wl,--gc-sections"]
        if self.compiler.command == ZIG:
            self._link_by_zig(objects, options, program)
            return
        libraries = ["-nostdlib", *self.libraries, *self._helper_library()]
        try:
            self.compiler.link(objects, ["-w", "-static", *options, *libraries], program)
        except InputError:
            # clang is often installed with no linker or helper routines for a bare CPU.
            if "clang" in self.compiler.version and importlib.util.find_spec("ziglang"):
                with contextlib.suppress(InputError):
                    Toolchain.choose(self.cpu)._link_by_zig(objects, options, program)
                    return
            raise

    def _link_by_zig(self, objects: Sequence[str], options: Sequence[str], program: Path) -> None:
        """zig takes seconds to build its helper routines for a CPU, and few programs need them."""
        options = ["-g", *options]  # or -Os would strip it
        try:
            self.compiler.link(objects, ["-nostdlib", *options], program)
        except InputError:
            self.compiler.link(objects, options, program)

    def _helper_library(self) -> list[str]:
        """libgcc or compiler-rt, if the compiler has one for this CPU."""
        command = [*self.compiler.command, *self.compiler.flags, "-print-libgcc-file-name"]
        return [line for line in run_tool(command).splitlines() if Path(line).is_file()]

    def _check_machine(self, path: Path) -> None:
        family = TARGETS[self.cpu].family
        elf = read_elf(path) if path.read_bytes().startswith(b"\x7fELF") else None
        if (
            elf is None
            or elf["e_machine"] not in family.elf_machines
            or (elf.elfclass, elf.little_endian) != (32, family.byte_order == "<")
        ):
            name = Path(self.compiler.command[0]).name
            raise InputError(
                f"{name} did not make ELF code for {self.cpu}. Check --cc and --cflags."
            )


def _for_zig(flags: Sequence[str]) -> Iterator[str]:
    """gcc's flags as zig takes them. It refuses a protector, but the clang inside it does not."""
    for flag in flags:
        if flag in _PROTECTORS:
            yield from ("-Xclang", "-stack-protector", "-Xclang", _PROTECTORS[flag])
        elif flag.startswith("-mcpu=cortex-"):
            yield flag.replace("cortex-", "cortex_")
        else:
            yield flag


def _for_clang(compiler: Compiler, cpu: Cpu, flags: Sequence[str]) -> list[str]:
    """One clang builds for every CPU, so it is told which, unless the user has said."""
    said = [*compiler.command[1:], *flags]
    if "clang" not in compiler.version or any(
        word.lstrip("-").startswith("target") for word in said
    ):
        return []
    target = TARGETS[cpu]
    names_cpu = any(word.startswith(("-mcpu=", "-march=")) for word in said)
    return [f"--target={target.family.clang_target}", *([] if names_cpu else [target.clang_cpu])]
