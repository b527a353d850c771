import json
import os
import signal
import subprocess
import sys

import pytest

from nullform_codegen import api
from support import EXAMPLES, run

COMMAND = [sys.executable, "-c", "from nullform_codegen.cli import main; main()"]


def nullform(*arguments, encoding="utf-8", stdout=subprocess.PIPE):
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    return subprocess.run(
        [*COMMAND, *arguments], env=environment, stdout=stdout, stderr=subprocess.PIPE
    )


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
@pytest.mark.parametrize("arguments", [["--help"], ["solve", EXAMPLES / "paper.toml"]])
def test_a_legacy_console_gets_the_greek_spelt_out(arguments, encoding):
    result = nullform(*arguments, encoding=encoding)
    assert (result.returncode, result.stderr) == (0, b"")
    text = result.stdout.decode(encoding)
    assert "psi" in text and "?" not in text


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [["--help"], ["--version"], ["init"], ["accuracy", EXAMPLES / "receiver.toml", "--json"]],
)
def test_a_full_disk_gets_one_line(arguments):
    with open("/dev/full", "wb") as full:  # noqa: PTH123
        result = nullform(*arguments, stdout=full)
    assert result.returncode == 2
    assert result.stderr == b"nullform: the output: No space left on device.\n"


@pytest.mark.slow
def test_a_new_process_prints_nothing_but_its_json():
    result = nullform("verify", EXAMPLES / "receiver.toml", "--samples", "1", "--json")
    assert json.loads(result.stdout)["passed"]


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [["--help"], ["init"], ["init", "--json"]])
def test_a_closed_pipe_is_no_failed_check(arguments):
    read, write = os.pipe()
    os.close(read)
    result = nullform(*arguments, stdout=write)
    os.close(write)
    assert (result.returncode, result.stderr) == (141, b"")


def test_nor_is_an_interrupt(monkeypatch):
    monkeypatch.setattr(api, "generate", lambda *_, **__: signal.default_int_handler(2, None))
    run("generate", EXAMPLES / "receiver.toml", status=130)
