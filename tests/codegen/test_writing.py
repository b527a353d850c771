"""Files are written all or nothing, under a failure, a kill, or a second run in the same folder."""

import itertools
import json
import multiprocessing
import os
from pathlib import Path

import pytest

import nullform
from nullform_codegen import output
from nullform_codegen.output import write_files

NAMES = "out/c/a.h", "out/c/a.c", "out/report.html"
FORK = multiprocessing.get_context("fork")


def write(text, names=NAMES):
    write_files({Path(name): text for name in names})


def everything():
    return {str(path): path.read_text() for path in Path("out").rglob("*") if path.is_file()}


def failing_at(step, patch, failure):
    steps, replace = itertools.count(), os.replace
    patch(os, "replace", lambda *paths: failure() if next(steps) == step else replace(*paths))


def killed_at(step):
    failing_at(step, setattr, lambda: os._exit(9))
    write("new")


@pytest.mark.parametrize("step", range(8))
def test_a_kill_never_leaves_two_runs_mixed_and_the_next_run_mends_it(step):
    write("old")
    (process := FORK.Process(target=killed_at, args=[step])).start()
    process.join()
    assert process.exitcode == 9
    assert len({text for name, text in everything().items() if name in NAMES}) <= 1
    write("third")
    assert {Path(name).name for name in everything().keys() - {*NAMES}} == {output.MANIFEST}
    assert [everything()[name] for name in NAMES] == ["third"] * 3


@pytest.mark.parametrize("error", [KeyboardInterrupt, PermissionError])
@pytest.mark.parametrize("step", range(8))
def test_a_failure_or_an_interrupt_puts_everything_back(step, error, monkeypatch):
    def fail():
        raise error

    write("old")
    before = everything()
    failing_at(step, monkeypatch.setattr, fail)
    with pytest.raises((KeyboardInterrupt, nullform.InputError)):
        write("new")
    assert everything() == before


def write_many(prefix):
    for n in range(15):
        write("text", [f"out/{prefix}{n}.c"])


def test_runs_at_once_keep_each_others_files_in_the_manifest():
    processes = [FORK.Process(target=write_many, args=[prefix]) for prefix in "abc"]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    assert (
        len(json.loads(everything()["out/.nullform.json"])["sha256"]) == 45 == len(everything()) - 1
    )


def test_a_folder_that_stays_locked_is_named(monkeypatch):
    monkeypatch.setattr(output, "_LOCK_WAIT_S", 0.01)
    with output._holding([Path("out")]), pytest.raises(nullform.InputError, match="another run"):
        write("text")
