"""Imports run one way, a receiver's kind is chosen once, and the tests mirror the source."""

import ast
import re
from pathlib import Path

import pytest

from support import ROOT

SOURCES = {"nullform": ROOT / "model", "nullform_codegen": ROOT / "codegen"}
# Each part imports only those after it. docs/architecture.md lists the folders in this order.
LAYERS = {
    "nullform_codegen": "__init__ cli api starter pipeline report bench evidence kinds cases "
    "prover runners emit drawing blocks output stages",
    "nullform": "__init__ api inspection tracker studies captures sensor antenna receiver design "
    "files arrays formatting errors version",
}
ORDER = [f"{package}.{part}" for package, parts in LAYERS.items() for part in parts.split()]
# The commands use the public interface, as any other program does.
ALLOWED = {("nullform_codegen.cli", "nullform_codegen.__init__")}


def part_of(module):
    package, part, *_ = [*module.split("."), "__init__"]
    return f"{package}.{part}"


def imported_parts(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            modules = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import would hide from this test"
            modules = [node.module]
        else:
            continue
        yield from (part_of(module) for module in modules if module.split(".")[0] in LAYERS)


def upward_imports(module, source):
    own = part_of(module)
    return [
        f"{module} imports {other}"
        for other in imported_parts(source)
        if ORDER.index(other) < ORDER.index(own) and (own, other) not in ALLOWED
    ]


def modules():
    for package, folder in SOURCES.items():
        for path in (folder / package).rglob("*.py"):
            yield ".".join(path.relative_to(folder).with_suffix("").parts), path.read_text("utf-8")


def folders(root):
    return {path.name for path in Path(root).iterdir() if any(path.glob("*.py"))}


def test_imports_run_one_way():
    assert {part_of(module) for module, _ in modules()} == set(ORDER)
    assert [found for each in modules() for found in upward_imports(*each)] == []


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("nullform.receiver.plan", "from nullform.sensor.sensor import Sensor"),
        ("nullform.design.schema", "def late():\n    import nullform.receiver.plan"),
        ("nullform.tracker", "import nullform_codegen"),
        ("nullform_codegen.emit.render", "from nullform_codegen import verify"),
    ],
)
def test_an_import_the_wrong_way_is_found(module, source):
    assert len(upward_imports(module, source)) == 1


@pytest.mark.parametrize("package", SOURCES)
def test_the_tests_and_the_manual_show_the_same_folders(package):
    in_source = folders(SOURCES[package] / package)
    assert folders(ROOT / "tests" / SOURCES[package].name) == in_source
    manual = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    places = [manual.index(f"| `{part}/`") for part in LAYERS[package].split() if part in in_source]
    assert places == sorted(places)


# Only these files choose a kind, and only a kind's own folders may know what it holds.
CHOOSERS = {"nullform.design.kinds", "nullform.receiver.kinds", "nullform_codegen.kinds.__init__"}
OWN_FOLDER = re.compile(r"\.(receiver|kinds)\.(detector|iq)\b")
ASKS_THE_KIND = re.compile(
    r"""
    (==|!=|\bin)\ [(\[{]?"iq" | "iq"\ (==|!=|in\ \w)
    | \b(plan|design)\.(carrier|coherent)\b
    | \b(isinstance|issubclass|type)\(.*\b(Iq|Detector|Pairs|Coherent)[A-Z]?\w*\)
    | \b(import|from)\ \S*\.(receiver|kinds)\.(detector|iq)\b
    | \.(receiver|kinds)\ import\ .*\b(detector|iq)\b
    """,
    re.VERBOSE,
)


def kind_tests(text):
    return [line.strip() for line in text.splitlines() if ASKS_THE_KIND.search(line)]


def test_only_the_choosers_ask_for_a_receivers_kind():
    shared = {
        module: source
        for module, source in modules()
        if module not in CHOOSERS and not OWN_FOLDER.search(module)
    }
    templates = [*ROOT.glob("c_src/nullform_c/*/*.j2"), *ROOT.glob("c_src/*/templates/tuned/*")]
    shared |= {path.name: path.read_text() for path in templates}
    assert len(shared) > 150 and "receiver.h.j2" in shared
    found = [line for text in shared.values() for line in kind_tests(text)]
    assert found == ["tables = design.adc, design.agc, design.carrier"]  # which only copies them


def test_the_model_reads_the_key_once_and_no_kind_imports_the_other():
    sources = dict(modules())
    assert len(kind_tests(sources["nullform.design.kinds"])) == 1
    for module, source in sources.items():
        if own := OWN_FOLDER.search(module):
            assert {kind for _, kind in OWN_FOLDER.findall(source)} <= {own[2]}, module


@pytest.mark.parametrize(
    "line",
    [
        "if plan.carrier:",
        "{% if not plan.carrier %}",
        "limit = code.plan.coherent.full_scale",
        'if settings.detector == "iq":',
        "if isinstance(front_end, IqFrontEnd):",
        "from nullform.receiver.iq.plan import IqPlan",
        "from nullform_codegen.kinds import detector",
    ],
)
def test_a_test_of_the_kind_is_found(line):
    assert kind_tests(line) == [line]
