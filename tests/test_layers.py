"""A receiver's kind is chosen once, no class name stands twice, and the tests mirror the source.

import-linter holds the order of imports, by the contracts in pyproject.toml.
"""

import os
import re
import shutil
import subprocess
import tomllib
from collections import Counter
from pathlib import Path

import pytest

from support import ROOT, with_nullform_on_path

SOURCES = {"nullform": ROOT / "model", "nullform_codegen": ROOT / "codegen"}


def modules():
    for package, folder in SOURCES.items():
        for path in (folder / package).rglob("*.py"):
            yield ".".join(path.relative_to(folder).with_suffix("").parts), path.read_text("utf-8")


def folders(root):
    return {path.name for path in Path(root).iterdir() if any(path.glob("*.py"))}


WRONG_IMPORTS = {
    "nullform/tracker.py": ("import nullform_codegen.blocks", "Data flows one way"),
    "nullform/design/schema.py": ("def late():\n    import nullform.design.kinds", "No circle"),
    "nullform/receiver/iq/plan.py": ("import nullform.receiver.detector.plan", "n: detector"),
    "nullform_codegen/bench/replay.py": ("import nullform_codegen.kinds.iq.case", "n: I/Q"),
    "nullform_codegen/kinds/parts.py": ("from nullform_codegen.kinds import emit", "No module"),
}


@pytest.mark.slow
def test_each_contract_on_imports_holds_and_can_be_broken():
    def lint():
        command = ["lint-imports", "--no-cache", "--config", ROOT / "pyproject.toml"]
        variables = with_nullform_on_path() | {"PYTHONPATH": os.curdir, "COLUMNS": "200"}
        return subprocess.run(command, env=variables, capture_output=True, text=True).stdout

    for package, folder in SOURCES.items():
        shutil.copytree(folder / package, package)
    assert " 0 broken" in lint()
    for name, (line, _) in WRONG_IMPORTS.items():
        Path(name).write_text(f"{Path(name).read_text()}{line}\n")
    broken = re.findall(r"(?m)^(.*) BROKEN", lint())
    assert all(any(start in each for each in broken) for _, start in WRONG_IMPORTS.values())


@pytest.mark.parametrize("package", SOURCES)
def test_the_tests_and_the_manual_show_the_same_folders(package):
    in_source = folders(SOURCES[package] / package)
    assert folders(ROOT / "tests" / SOURCES[package].name) == in_source
    manual = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    contract = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    (layers,) = (c["layers"] for c in contract["contracts"] if c.get("containers") == [package])
    places = [manual.index(f"| `{part}/`") for part in layers if part in in_source]
    assert places == sorted(places) and len(places) == len(in_source)


def test_no_class_name_stands_twice():
    pattern = r"(?m)^(?:class (\w+)|([A-Z][a-z]\w*)(?:: TypeAlias)? = (?!TypeVar))"
    names = Counter("".join(each) for _, text in modules() for each in re.findall(pattern, text))
    assert len(names) > 250 and [name for name, count in names.items() if count > 1] == []


# The design file names every kind's keys, and these files choose a kind or its starter.
CHOOSERS = re.compile(r"nullform\.design\.|\.kinds(\.__init__)?$|\.starter$")
OWN_FOLDER = re.compile(r"\.(receiver|kinds)\.(detector|iq|radiometer)\b")
ASKS_THE_KIND = re.compile(
    r'(==|!=|\bin) [(\[{]?"(iq|radiometer)"'
    r"|\b(isinstance|issubclass|type)\(.*\b(Iq|Detector|Radio|Pairs)"
)
OF_IQ = re.compile(
    r"I/Q receiver|carrier|coherent|(?<!integrity_)monitor|cn0|\b(pll|nco|lock(ed|s)?)\b", re.I
)
PUBLIC_NAMES = re.compile(r'"(carrier|monitor)"|carrier_hz|cn0_dbhz|def carrier\(|^ *monitor: ')
"""JSON keys, and the members that the Python reference gives to every kind."""


def traces_of_a_kind(text):
    lines = [PUBLIC_NAMES.sub("", line).strip() for line in text.splitlines()]
    return [line for line in lines if ASKS_THE_KIND.search(line) or OF_IQ.search(line)]


def test_shared_code_and_templates_know_nothing_of_the_iq_receiver():
    # A pattern's phase ramp is also called a carrier, as is what a beacon's data leaves.
    exempt = re.compile(r"\.antenna\.|measured_figures|radio\.sidebands")
    shared = {
        module: source
        for module, source in modules()
        if not any(each.search(module) for each in (CHOOSERS, OWN_FOLDER, exempt))
    }
    kinds = {"iq", "detector", "radiometer"}
    templates = [p for p in ROOT.glob("c_src/**/*.j2") if not kinds & {*p.parts}]
    shared |= {str(path): path.read_text() for path in templates}
    assert len(shared) > 150 and len(templates) > 20
    assert {name: found for name, text in shared.items() if (found := traces_of_a_kind(text))} == {}


@pytest.mark.parametrize(
    "line",
    [
        "if plan.carrier:",
        "{% if carrier %}",
        "limit = code.plan.coherent.full_scale",
        'if settings.detector == "iq":',
        "if isinstance(front_end, IqFrontEnd):",
        "# The PLL may lose its lock here.",
    ],
)
def test_a_trace_of_a_kind_is_found(line):
    assert traces_of_a_kind(line) == [line]
