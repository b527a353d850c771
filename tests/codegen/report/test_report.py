import hashlib
import html
import json
import os
import re
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import nullform
import nullform_codegen as api
from nullform_codegen.report import page as report_page
from nullform_codegen.report import receiver_figures
from nullform_codegen.report.results import Provenance, Results
from support import EXAMPLES, run, write_design

PROBE = """<script>onload = () => { document.body.textContent = JSON.stringify({
  title: document.title, text: document.body.innerText,
  injected: document.querySelectorAll("b, i").length,
  widths: [...document.images].map(image => image.naturalWidth),
  fetched: performance.getEntriesByType("resource").length,
  overflows: document.documentElement.scrollWidth > innerWidth,
  design: document.getElementById("design").textContent,
  fold: document.getElementById("compliance").getBoundingClientRect().bottom,
  deadLinks: [...document.links].filter(link => !document.querySelector(link.hash)).length,
  contents: [...document.querySelectorAll("nav a")].map(link => link.textContent),
  headings: [...document.querySelectorAll("h2, h3")].map(heading => heading.textContent),
  compliance: [...document.querySelectorAll("#compliance tbody tr")].map(
    row => [...row.cells].map(cell => cell.textContent))
}) }</script>"""


def in_chromium(page):
    """What the browser makes of the page, with a probe in place of its ban on scripts."""
    Path("probe.html").write_text(re.sub(r"<meta http-equiv[^>]*>", PROBE, Path(page).read_text()))
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
    flags += "--disable-background-networking --disable-component-update --dump-dom "
    flags += "--window-size=1280,720"
    command = ["chromium", *flags.split(), f"--user-data-dir={Path('profile').resolve()}"]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    dom = subprocess.run(
        [*command, Path("probe.html").resolve().as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    ).stdout
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))


def verdicts(page):
    return {row[0]: row[-1] for row in page["compliance"]}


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
    design = write_design({"revision": "<i>C"} | tables, "<b>bold.toml")
    run("build", design, "--study", "loop", "--study", "tolerances")
    page = in_chromium("out/report.html")
    assert page["title"] == "<b>bold"
    opening = r"<b>bold, revision <i>C\s.* Built on \d{4}-\d\d-\d\d.*\s+Passed"
    assert re.match(opening, page["text"], re.S)
    assert "Not run: targets, proof, machine-code, misra, coverage (add --all)." in page["text"]
    assert hashlib.sha256(Path(design).read_bytes()).hexdigest() in page["text"]
    assert re.search(r"DESIGN_ID (0x\w{8})", Path("out/c/trx.h").read_text())[1] in page["text"]
    assert all(name in page["text"] for name in (*names, "<i>horns.csv"))
    assert (page["injected"], page["fetched"], page["overflows"]) == (0, 0, False)
    assert len(page["widths"]) == 11 and min(page["widths"]) > 1000
    assert page["contents"] == page["headings"][1:] and page["deadLinks"] == 0
    assert {"S-curves", "Pointing error on each axis"} < set(page["contents"])
    assert set(verdicts(page).values()) == {"met"} and page["fold"] < 720
    assert {"the loop holds the beacon", "bit for bit on the host"} < set(verdicts(page))
    assert (
        nullform.load_design(tomllib.loads(page["design"])).model_dump()
        == nullform.load_design(design).model_dump()
    )


@pytest.mark.needs("chromium")
def test_a_receiver_alone_gets_the_parts_that_apply_and_a_miss_shows():
    run("build", write_design({"requirements": {"output_error": 1e-4}}), status=1)
    page = in_chromium("out/report.html")
    assert "Weights" not in page["text"] and len(page["widths"]) == 5
    first_screen = page["text"].partition("requirement")[0]
    assert "FAILED." in first_screen and "output_error is" in first_screen
    assert "Use a stronger beacon" in first_screen
    name, limit, value, margin, _, verdict = page["compliance"][0]
    assert (name, limit, verdict) == ("error of an output (full scale is 1)", "≤ 0.0001", "MISSED")
    percent = float(margin.removesuffix(" %").replace(",", ""))
    assert percent == pytest.approx(100 * (1 - float(value) / 1e-4), rel=0.01)
    assert list(verdicts(page).values()).count("MISSED") == 1


@pytest.mark.parametrize("kind", ["reflector", "receiver", "iq", "radiometer"])
def test_the_design_at_the_reports_end_gives_the_same_c(kind):
    api.init_design("design.toml", kind)
    tracker = nullform.Tracker("design.toml")
    code = api.generate(tracker)
    results = Results(tracker, Provenance.of(tracker.design, code), None, {})
    shown = tomli_w.dumps(report_page._as_stated(results))
    assert api.generate(tomllib.loads(shown)).files == code.files


def test_every_row_of_the_budget_has_a_bar_that_can_be_seen(each_job_once):
    flaws = {"settling_time_s": 2e-6, "phase_error_deg": [0, 3, 0, 0], "adc_noise_lsb": 0.5}
    accuracy = api.check_accuracy({"front_end": flaws})
    (figure := receiver_figures.budget(accuracy)).draw_without_rendering()
    (axes,), sizes = figure.axes, [row["worst_lsb"] for row in accuracy.sources.values()]
    frame = axes.get_window_extent()
    widths = [(bar.get_window_extent().x1 - frame.x0) / frame.width for bar in axes.patches]
    assert max(sizes) > 1e4 * min(filter(None, sizes))
    assert len(widths) == np.count_nonzero(sizes) + 1 and 0.02 < min(widths) < max(widths) < 1


def test_the_s_curves_have_the_sensors_slopes_and_signs(paper):
    slopes = []
    for axes in receiver_figures.s_curves(paper).axes:
        curves = {line.get_label(): line.get_data() for line in axes.lines}
        slopes += [np.gradient(y, x)[len(x) // 2] for x, y in (curves["E1"], curves["E2"])]
    az, el = paper.solution.merit.slope_per_deg
    assert slopes == pytest.approx([az, 0, 0, -el], abs=0.03 * az)
