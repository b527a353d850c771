import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import nullform_codegen as api
from nullform_codegen import pipeline
from nullform_codegen.kinds import emit
from support import EXPECTED, ROOT, edited, refusal, run, run_json, table_design, write_design


def snapshot(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize("file", EXPECTED)
def test_build_runs_through_on_each_pattern_set(file):
    is_skewed = file == "scan_along.csv"  # least squares leaves its axes 33° apart
    printed = run_json("build", write_design(table_design(file)), "-o", "out", status=is_skewed)
    assert printed == json.loads(Path("out/results.json").read_text())
    assert (printed["format"], printed["passed"], printed["loop"]) == (1, not is_skewed, None)
    assert bool(printed["warnings"]) == is_skewed
    psi_deg = re.search(r"psi_deg += (\S+)", Path("out/c/trx.c").read_text())[1]
    assert float(psi_deg) == pytest.approx(EXPECTED[file]["least-squares"]["psi_deg"], abs=0.1)
    assert subprocess.check_output(["sha256sum", "out/c/trx.c"], text=True).startswith(
        printed["code_sha256"]["trx.c"]
    )


def test_files_that_are_not_the_generators_are_never_touched():
    design = write_design({"receiver": {}})
    run("generate", design, "-o", "out")
    Path("out/mine.c").write_text("mine")
    run("generate", write_design({"receiver": {"psi_deg": 5}}), "-o", "out")
    assert "psi = 5 degrees" in Path("out/trx.c").read_text()
    assert Path("out/mine.c").read_text() == "mine"

    with Path("out/trx_selftest.c").open("a") as file:
        file.write("/* my change */")
    before = snapshot("out")
    assert "was edited" in refusal(
        "generate", write_design({"receiver": {"psi_deg": 6}}), "-o", "out"
    )
    assert "is not nullform's" in refusal(
        "generate", write_design({"codegen": {"prefix": "mine"}}), "-o", "out"
    )
    assert snapshot("out") == before


def test_a_failed_write_leaves_the_previous_output_whole(monkeypatch):
    api.generate({}, "out")
    before, write = snapshot("out"), Path.write_bytes

    def disk_full(path, data):
        if "selftest" in path.name:
            raise OSError(28, "No space left on device")
        write(path, data)

    monkeypatch.setattr(Path, "write_bytes", disk_full)
    assert "No space" in refusal(
        "generate", write_design({"receiver": {"psi_deg": 5}}), "-o", "out"
    )
    assert snapshot("out") == before


def test_c_that_fails_verification_is_not_written(monkeypatch):
    monkeypatch.setattr(
        pipeline, "emit", lambda *plan: edited(emit(*plan), "+ 4u) >> 3", "+ 0u) >> 3")
    )
    assert (
        "was not written"
        in run("build", write_design({"receiver": {}}), "-o", "out", status=1).stdout
    )
    assert [path.suffix for path in Path("out").iterdir()] == [".npz"]


@pytest.mark.needs("frama-c", "cppcheck")
def test_the_c_that_is_written_is_the_c_that_every_check_saw(monkeypatch, one_machine):
    """A mark that only the build's own C has must reach every compiler and analyser."""
    mark, seen, write_text = "/* the one */\n", [], Path.write_text

    def marked(*plan):
        code = emit(*plan)
        return replace(code, files={**code.files, "trx.c": mark + code.files["trx.c"]})

    def watched(path, text, *rest):
        if path.name == "trx.c" and "nullform_branch" not in text:
            seen.append(text)
        return write_text(path, text, *rest)

    monkeypatch.setattr(pipeline, "emit", marked)
    monkeypatch.setattr(Path, "write_text", watched)
    monkeypatch.setenv("NULLFORM_CACHE", "empty")
    design = table_design(loop={"duration_s": 0.5, "proportional_per_s": 50})
    assert api.build(design, "out", studies=["loop", "proof", "misra"])["passed"]
    written = Path("out/c/trx.c").read_text()
    assert written.startswith(mark) and len(seen) == 3  # compiled, proved, and analysed
    assert all(text.startswith(written) for text in seen)


@pytest.mark.slow
def test_a_wheel_works_away_from_the_checkout():
    source = shutil.copytree(
        ROOT, "source", ignore=shutil.ignore_patterns(".*", "build", "out", "*.egg-info")
    )
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "install", "--no-deps", "--target", "site", f"./{source}"], check=True)
    installed = {path.name for path in Path("site").iterdir() if path.suffix != ".dist-info"}
    assert installed == {"bin", "nullform", "nullform_c", "nullform_codegen"}
    program = (
        "import nullform_c, nullform_codegen as api; api.init_design()\n"
        "assert api.build('design.toml', 'out')['passed']\n"
        "api.generate({'codegen': {'cpu': 'cortex-m0'}})\n"
        "print(api.__file__, nullform_c.__file__)"
    )
    environment = os.environ | {"PYTHONPATH": str(Path("site").resolve())}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert printed.count(str(Path("site").resolve())) == 2
