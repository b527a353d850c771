import inspect
import re
import runpy
import tomllib

import pytest

import nullform
import nullform_codegen
from nullform.design import schema
from nullform_codegen.cli import main
from nullform_codegen.runners.host.library import CompiledReceiver
from support import ROOT, table_design


def test_the_manuals_examples_work(monkeypatch):
    monkeypatch.chdir(ROOT)
    pages = [path for path in sorted(ROOT.glob("docs/*.md")) if path.stem != "tutorial"]
    manual = "".join(path.read_text() for path in pages)
    exec(re.search(r"```python\n(import.*?)```", manual, re.S)[1], {})
    for text in re.findall(r"```toml\n(.*?)```", manual, re.S):
        assert nullform.load_design(table_design() | tomllib.loads(text))


def test_the_manual_names_every_key_and_command():
    keys, commands = (
        (ROOT / "docs" / f"{name}.md").read_text() for name in ("design-file", "commands")
    )
    sections = [each for name, each in vars(schema).items() if name.endswith("Section")]
    assert [key for each in sections for key in each.model_fields if f"`{key}`" not in keys] == []
    assert [name for name in main.commands if f"`{name}" not in commands] == []


def test_the_python_reference_has_every_public_name_and_argument():
    page = (ROOT / "docs/python.md").read_text()
    public = {
        name: getattr(package, name)
        for package in (nullform, nullform_codegen)
        for name in package.__all__
    }
    expected = [f"`{name}" for name in public]
    for name, each in public.items():
        if inspect.isfunction(each):
            expected.append(f"`{name}({', '.join(inspect.signature(each).parameters)})`")
    classes = [nullform.Tracker, nullform.Solution, nullform.Outputs, nullform.Calibration]
    for each in [*classes, nullform.Flag, CompiledReceiver]:
        members = [*vars(each), *inspect.get_annotations(each)]
        expected += [f"`{name}" for name in members if not name.startswith("_")]
    assert [text for text in expected if text not in page] == []


def test_every_link_in_the_manual_leads_somewhere():
    def anchors(path):
        headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
        return [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]

    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            assert not anchor or anchor in anchors(target), (page.name, file, anchor)


@pytest.mark.slow
def test_the_table_of_receivers_is_what_its_command_prints():
    table = runpy.run_path(ROOT / "benchmarks/receivers.py")["table"]()
    assert table in (ROOT / "docs/results.md").read_text()


FIELDS_TERMS = (
    "single-channel monopulse, autotrack, SEU, acquisition, PLL, NCO, FFT, Doppler, DC offset, "
    "WCET, Q15, Monte Carlo, AGC, dynamic range, LSB, bootstrap"
)
HOMELY_WORDS = r"\b(listen\w*|heard|spoil\w*|manners|worst seen|dark level|usable (range|gain))\b"


@pytest.mark.parametrize("term", FIELDS_TERMS.split(", "))
def test_the_manual_uses_each_of_the_fields_terms_and_the_glossary_defines_it(term):
    pages = {path.stem: path.read_text() for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
    assert f"\n| {term}" in pages.pop("glossary")
    assert any(term in text for text in pages.values())


def test_no_homely_word_stands_for_one_of_them():
    patterns = "docs/*.md", "README.md", "model/**/*.py", "codegen/**/*.py", "c_src/**/*.j2"
    texts = {path: path.read_text("utf-8") for each in patterns for path in ROOT.glob(each)}
    assert [path for path, text in texts.items() if re.search(HOMELY_WORDS, text, re.I)] == []


def test_the_manual_stays_short_and_the_readme_leads_to_every_page():
    readme, pages = (ROOT / "README.md").read_text(), list(ROOT.glob("docs/*.md"))
    assert sum(len(path.read_text().split()) for path in pages) < 24_000
    assert [path.name for path in pages if f"(docs/{path.name})" not in readme] == []
