import html
import json
import os
import re
import subprocess
import tomllib
from pathlib import Path

import pytest

import nullform
from support import EXAMPLES, run, write_design

PROBE = """<script>onload = () => { document.body.textContent = JSON.stringify({
  title: document.title, text: document.body.innerText,
  injected: document.querySelectorAll("b, i").length,
  widths: [...document.images].map(image => image.naturalWidth),
  fetched: performance.getEntriesByType("resource").length,
  overflows: document.documentElement.scrollWidth > innerWidth,
  design: document.getElementById("design").textContent,
  checks: [...document.querySelectorAll("#verdict tr")].map(
    row => [row.cells[0].textContent, row.cells[1].textContent])
}) }</script>"""


def in_chromium(page):
    """What the browser makes of the page, with a probe in place of its ban on scripts."""
    Path("probe.html").write_text(re.sub(r"<meta http-equiv[^>]*>", PROBE, Path(page).read_text()))
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
    flags += "--disable-background-networking --disable-component-update --dump-dom"
    command = ["chromium", *flags.split(), f"--user-data-dir={Path('profile').resolve()}"]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    dom = subprocess.run(
        [*command, Path("probe.html").resolve().as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    ).stdout
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))


def checks_that_ran(page):
    return {name: state for name, state in page["checks"] if state != "not run"}


@pytest.mark.needs("chromium")
def test_the_report_opens_offline_and_markup_stays_text():
    names = "<b>a", "<i>b$x^$", "c&amp;", "d</script>"
    text = re.sub(
        r"(?m)^(\d),",
        lambda found: f"{names[int(found[1]) - 1]},",
        (EXAMPLES / "scan_across.csv").read_text(),
    )
    Path("<i>horns.csv").write_text(text)
    tables = {
        "patterns": {"files": ["<i>horns.csv"]},
        "loop": {"duration_s": 0.5, "proportional_per_s": 50},
        "tolerances": {"trials": 1000},
    }
    design = write_design(tables, "<b>bold.toml")
    run("build", design, "--study", "loop", "--study", "tolerances")
    page = in_chromium("out/report.html")
    assert page["title"] == "<b>bold"
    assert "Of 12 checks, 5 ran and 7 did not." in page["text"][:300]
    assert all(name in page["text"] for name in (*names, "<i>horns.csv"))
    assert (page["injected"], page["fetched"], page["overflows"]) == (0, 0, False)
    assert len(page["widths"]) == 10 and min(page["widths"]) > 1000
    opening = [
        "Weights to set",
        "How well it will point",
        "This design's receiver",
        "Total pointing",
    ]
    assert sorted(opening, key=page["text"].index) == opening
    assert checks_that_ran(page) == {
        "The C gives the model's bits on the host": "passed",
        "Every #if branch was built and run": "passed",
        "The arithmetic's error is within its bound": "passed",
        "It tracks on both axes": "passed",
        "The simulated loop holds": "passed",
    }
    assert (
        nullform.load_design(tomllib.loads(page["design"])).model_dump()
        == nullform.load_design(design).model_dump()
    )


@pytest.mark.needs("chromium")
def test_a_receiver_alone_gets_the_parts_that_apply_and_a_miss_shows():
    run("build", write_design({"requirements": {"output_error": 1e-4}}), status=1)
    page = in_chromium("out/report.html")
    assert "A check failed" in page["text"] and "Weights" not in page["text"]
    assert len(page["widths"]) == 4
    assert checks_that_ran(page) == {
        "The C gives the model's bits on the host": "passed",
        "Every #if branch was built and run": "passed",
        "The arithmetic's error is within its bound": "passed",
        "It tracks on both axes": "passed",
        "The requirements are met": "failed",
    }
