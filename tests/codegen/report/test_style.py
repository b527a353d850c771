"""The report's title and its numbers; and results in a notebook."""

import html
import re
from pathlib import Path

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from beacons import SMALL
from nullform.formatting import number, percent
from nullform_codegen.blocks import at_most, beside
from support import EXAMPLES, table_design, write_design

ANOTHER_STYLE = re.compile(r"\d[eE][-+]?\d|\d%|(?<![\d.,])\d{4,}(?![\d.]* ?dB)")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (number(0.0000123456), "0.0000123"),
        (number(510.4, 2), "510"),
        (number(12345.6), "12,346"),
        (number(-1e-15), "0"),
        (number(None), "–"),
        (percent(0.00123), "0.12 %"),
        (percent(2.345), "234 %"),
        (beside(0.0000032, 0.0027), "<0.0001"),
        (beside(0.00164, 0.0027), "0.0016"),
        (beside(1234.5, 2000), "1,234"),
        (beside(-0.00001, 0.3), "0.00"),
        (beside(0, 0.3), "0"),
        (at_most(0.50002, 4), "0.5001"),
    ],
)
def test_numbers_have_no_exponent(text, expected):
    assert text == expected


@pytest.mark.slow
def test_the_report_has_the_designs_name_and_one_style():
    tiny = {"snr_db": 120, "level_dbfs": -20}
    design = table_design(front_end=tiny, requirements={"pointing_error_deg": 0.00001})
    api.build(write_design(design, "ka_band.toml"), "out", studies=["tolerances"])
    page = Path("out/report.html").read_text("utf-8")
    assert "<title>ka_band</title>" in page and "<h1>ka_band</h1>" in page
    body = re.sub(r'(?s)<section id="identity">.*?</section>|Built on \S+|<pre.*', "", page)
    text = html.unescape(re.sub(r"<[^>]*>", " ", body.partition("<body>")[2]))
    assert re.findall(r"\d\.\d{8,}", text) == []
    assert "0.00001" in text and ANOTHER_STYLE.findall(text.replace("C:2012", "")) == []
    assert all(ANOTHER_STYLE.search(each) for each in ("1e-05", "5.1e+02", "12%", "32768 LSB"))


@pytest.mark.slow
def test_results_have_short_reprs():
    tracker, iq = nullform.Tracker(EXAMPLES / "range.toml"), nullform.Tracker(SMALL)
    verification = api.verify({}, samples=1)
    results = [
        *(tracker, tracker.design, tracker.solution, tracker.solution.sensor, tracker.angle_fit),
        *(tracker.plan, tracker.front_end, tracker.system, tracker.budget),
        *(iq.plan, iq.front_end, iq.budget, verification, verification.checks[0]),
        api.generate(tracker),
        api.check_accuracy({}),
        api.simulate(table_design(loop={"duration_s": 0.1}), pull_in=False),
        nullform.run_model(tracker.plan, np.ones(10**5, int)),
        nullform.run_tolerances(table_design(tolerances={"trials": 100})),
        nullform.map_scan(EXAMPLES / "paper.toml", points=2),
    ]
    assert {type(each).__name__: repr(each) for each in results if len(repr(each)) > 400} == {}
    assert f"psi_deg={tracker.solution.psi_deg}" in repr(tracker.solution)
