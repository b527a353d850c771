"""Finding a compiler on the user's computer, and what is kept of its work."""

import importlib.util
import shutil
from pathlib import Path

import pytest

import nullform_codegen as api
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.host.library import compile_library
from nullform_codegen.runners.toolchain import tools
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import EXAMPLES, edited, refusal, run_json, save_code, write_design

RECEIVER = EXAMPLES / "receiver.toml"


def host_check(*arguments, status=0):
    return run_json("verify", *arguments, "--samples", 1, status=status)["checks"][0]


def script(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(f"#!/bin/sh\n{text}\n")
    Path(path).chmod(0o755)
    return str(Path(path).absolute())


def stand_in(path, compiler):
    """A compiler that still finds its assembler when the PATH is bare."""
    real = Path(shutil.which(compiler))
    return script(path, f'PATH={real.parent} exec {real} "$@"')


@pytest.mark.needs("gcc", "clang")
@pytest.mark.parametrize("name", ["gcc", "clang"])
def test_with_no_cc_another_compiler_is_found(name, monkeypatch):
    stand_in(f"bin/{name}", name)
    script("bin/cc", "echo 'fatal error: no headers'; exit 1")
    monkeypatch.setenv("PATH", str(Path("bin").absolute()))
    assert name in host_check(RECEIVER)["compiler"]


@pytest.mark.slow
def test_with_no_compiler_zig_is_used_or_the_way_to_get_it_is_given(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "clang" in host_check(RECEIVER)["compiler"]
    assert api.compile_receiver({}).phase() == 0
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert 'pip install ".[compiler]"' in refusal("build", RECEIVER)
    assert not Path("out").exists()


def test_a_named_compiler_is_never_replaced_by_another(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    assert "needs a C compiler" in refusal("build", RECEIVER)


@pytest.mark.slow
@pytest.mark.parametrize("spelling", ["{}", '"{}"', "{} -O1", "'{}' -O1"])
def test_a_compiler_under_a_path_with_spaces_can_be_named(spelling, monkeypatch):
    monkeypatch.setenv("CC", spelling.format(stand_in("Program Files/my tools/cc", "cc")))
    assert host_check(RECEIVER)["passed"]


@pytest.mark.parametrize(
    ("answer", "named"), [("echo tiny 0.9; exit 0", "tiny 0.9"), ("exit 1", "tiny-cc")]
)
def test_a_compiler_need_not_know_how_to_give_its_version(answer, named, monkeypatch):
    lines = [
        f'if [ "$*" = -v ]; then {answer}; fi',
        'case "$*" in *--version|*-v) exit 1;; esac',
        'exec cc "$@"',
    ]
    monkeypatch.setenv("CC", script("tiny-cc", "\n".join(lines)) + " -O1")
    assert host_check(RECEIVER)["compiler"].startswith(named)


def test_on_windows_a_backslash_belongs_to_a_path(monkeypatch):
    monkeypatch.setattr(tools, "IS_WINDOWS", True)
    words = tools.split_words(r'"C:\Program Files\gcc.exe" -I"D:\my code\inc" -IC:\new#1')
    assert words == [r"C:\Program Files\gcc.exe", r"-ID:\my code\inc", r"-IC:\new#1"]


def test_on_windows_a_compiler_finds_what_lies_beside_it(monkeypatch):
    monkeypatch.setattr(tools, "IS_WINDOWS", True)
    script("mingw/helper", "echo found")
    assert tools.run_tool([script("mingw/gcc", "helper")]) == "found\n"


def test_builds_are_cached_by_content():
    first = compile_library(api.generate({}))
    built_at = first.stat().st_mtime_ns
    assert compile_library(api.generate({})) == first
    assert first.stat().st_mtime_ns == built_at
    assert compile_library(edited(api.generate({}), "exact.", "exact!")) != first


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(path.read_bytes()[:5000]),
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes().replace(b"\x5b", b"\x5a")),
        Path.unlink,
    ],
    ids=["cut short", "emptied", "changed", "removed"],
)
def test_a_damaged_cache_is_rebuilt(damage, monkeypatch):
    monkeypatch.setenv("NULLFORM_CACHE", "cache")
    code = api.generate({})

    def build():
        load(code, Toolchain.choose("cortex-m3"))
        compile_library(code)
        return {
            path: path.stat().st_size
            for path in Path("cache").glob("*/*")
            if path.suffix in (".so", ".elf")
        }

    sizes = build()
    damaged = {path: damage(path) and path.read_bytes() for path in sizes}
    assert len(sizes) == 2 and build() == sizes
    assert all(path.read_bytes() != content for path, content in damaged.items())


def test_a_full_cache_disk_costs_only_time(monkeypatch):
    write_text = Path.write_text

    def full(path, *rest):
        if "cache" in path.parts:
            raise OSError(28, "No space left on device")
        return write_text(path, *rest)

    monkeypatch.setenv("NULLFORM_CACHE", "cache")
    monkeypatch.setattr(Path, "write_text", full)
    assert host_check(RECEIVER)["passed"]
    assert list(Path("cache").iterdir()) == []


def test_a_compiler_that_meets_a_full_disk_gets_one_line(monkeypatch):
    said = "cc1: fatal error: cannot write: No space left on device\ncompilation terminated."
    monkeypatch.setenv("CC", script("cc", f'[ "$1" = --version ] || ! echo "{said}"'))
    assert refusal("verify", RECEIVER).endswith("cc could not write its files: the disk is full.\n")


@pytest.mark.slow
@pytest.mark.parametrize("header", ["../limits.h", "{cwd}/limits.h"])
def test_a_header_outside_the_folder_is_read_afresh(header):
    include = f'#include "{header.format(cwd=Path.cwd())}"'
    folder = save_code(edited(api.generate({}), "#define E_LIMIT  32767u", include))
    arguments = write_design({"receiver": {}}), "--code", folder
    Path("limits.h").write_text("#define E_LIMIT 32767u\n")
    assert host_check(*arguments)["passed"]
    Path("limits.h").write_text("#define E_LIMIT 32766u\n")
    assert not host_check(*arguments, status=1)["passed"]
