"""Imports run one way between the folders, and the tests' folders mirror the source's."""

import ast
from pathlib import Path

import pytest

from support import ROOT

SOURCES = {"nullform": ROOT / "model", "nullform_codegen": ROOT / "codegen"}
# Each part imports only those after it. docs/architecture.md lists the folders in this order.
LAYERS = {
    "nullform_codegen": "__init__ cli api starter pipeline report bench evidence kinds cases "
    "runners emit drawing blocks output stages",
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
