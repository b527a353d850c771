"""The coverage of a user's own design."""

from pathlib import Path

import pytest

import nullform_codegen as api
from beacons import SMALL
from support import edited, run, run_json, save_code, table_design, write_design

pytestmark = pytest.mark.needs("gcc", "gcov")


DESIGNS = {
    "detector": {"receiver": {}},
    "log, with angles": table_design(receiver={"detector": "log", "counts_per_db": 40}),
    "I/Q": SMALL,
    "exclusions": SMALL
    | {"carrier": SMALL["carrier"] | {"exclude_hz": [[700, 700]], "monitor_s": 0}},
}


def coverage_of(design):
    result = run_json("verify", write_design(design), "--coverage", "--samples", 1)
    assert result["checks"][0]["shortened"] == []
    return result["coverage"]


def test_a_branch_that_the_design_rules_out_says_why():
    gaps = coverage_of({"receiver": {"samples_per_dwell": 1, "blanked_samples": 0}})["not_taken"]
    assert all(gap["is_explained"] for gap in gaps)
    assert any("A dwell of one sample" in gap["reason"] for gap in gaps)


@pytest.mark.parametrize("name", DESIGNS)
def test_all_that_is_not_taken_has_its_reason(name):
    coverage = coverage_of(DESIGNS[name])
    gaps = coverage["not_taken"]
    assert [gap["text"] for gap in gaps if not gap["is_explained"]] == []
    not_taken = sum(gap["branches_not_taken"] for gap in gaps)
    assert 0 < not_taken == coverage["branches"] - coverage["branches_taken"] < 8


def test_one_condition_that_is_never_true_is_found_in_the_users_own_c():
    added = "if ((count > 0u) && (count == 123456789u)) { return 0u; }"
    code = edited(
        api.generate({}), "    size_t taken = 0u;\n", f"    size_t taken = 0u;\n{added}\n"
    )
    gaps = api.verify({}, code=save_code(code), samples=1, coverage=True).coverage.gaps
    (gap,) = (gap for gap in gaps if not gap.is_explained)
    assert (gap.text, gap.branches_not_taken) == (added, 1)
    assert code.files["trx.c"].splitlines()[gap.line - 1] == added


def test_the_report_has_the_annotated_source_as_text():
    printed = run(
        "build", write_design({"receiver": {}}), "--verbose", "--study", "coverage"
    ).stdout
    assert "Coverage of trx.c" in printed
    page = Path("out/report.html").read_text()
    assert page.count('<tr class="gap">') == printed.count("It needs an interrupt")
    assert "rx-&gt;taken = count;" in page
