"""The README and the tutorial, followed as a reader would."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from boards import emulated_board
from support import EXAMPLES, ROOT, run, with_nullform_on_path


def enter(command, monkeypatch):
    """What the command prints."""
    program, *arguments = shlex.split(command, comments=True)
    if program == "cd":
        monkeypatch.chdir(*arguments)
        return ""
    if program == "nullform":
        return run(*arguments, status=1 if "# exits with 1" in command else 0).output
    done = subprocess.run(
        [program, *arguments], capture_output=True, text=True, env=with_nullform_on_path()
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def follow(page, monkeypatch):
    """Run each sh block, add each toml block to the design, and look for each text block."""
    printed, lines_seen = "", 0
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", page, re.S):
        if kind == "toml":
            with Path("design.toml").open("a") as design:
                design.write(block)
        elif "leave it running" in block:
            start, verify = block.splitlines()
            with emulated_board(*shlex.split(start, comments=True)[1:]) as port:
                printed = enter(verify.replace("/dev/pts/3", port), monkeypatch)
        elif kind == "sh":
            printed = "".join(enter(line, monkeypatch) for line in block.splitlines())
        else:
            for line in block.splitlines():
                assert " ".join(line.split()) in " ".join(printed.split())
                lines_seen += 1
    assert lines_seen


def test_the_readmes_commands_print_what_it_shows(monkeypatch):
    follow((ROOT / "README.md").read_text().partition("pip install .\n```")[2], monkeypatch)


@pytest.mark.needs("cmake", "arm-none-eabi-gcc", "qemu-system-arm")
def test_the_tutorial_prints_what_it_shows(monkeypatch):
    shutil.copytree(EXAMPLES, "examples", ignore=shutil.ignore_patterns("build"))
    follow((ROOT / "docs/tutorial.md").read_text(), monkeypatch)
    assert Path("out/report.html").is_file()
    assert Path("out/c/trx.c").read_text() == Path("build/generated/trx.c").read_text()
