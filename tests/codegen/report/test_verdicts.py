"""Every design has requirements, and the last line says what failed and what to change."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from beacons import station
from nullform.design.schema import RequirementsSection
from nullform.receiver.budget import INTERACTION
from nullform.studies.requirements import judge, judge_built_in
from nullform_codegen import pipeline
from nullform_codegen.report.failures import cure_for
from support import EXAMPLES, PAIRS, run, run_json, table_design, write_design

ALONG = "scan_along.csv"
LOOSE = {"axes_skew_deg": 20}
WRONG = {
    "reversed": (table_design(receiver={"psi_deg": 180.0}), "reversed. Correct or remove psi_deg"),
    "overdriven": ({"front_end": {"level_dbfs": 6}}, "clipping hides the modulation. Lower level"),
    "askew": (
        table_design(ALONG),
        'of 30, because of the least-squares weights as built. Set method = "orthogonal"',
    ),
    "blind": (table_design(method="conventional"), 'Set method = "least-squares"'),
}


def last_line(*arguments, status=1):
    return run(*arguments, status=status).stdout.splitlines()[-1]


@pytest.mark.quick_cases("askew")
@pytest.mark.parametrize("name", WRONG)
def test_build_fails_with_no_requirement_stated_and_still_writes_everything(name, each_job_once):
    design, words = WRONG[name]
    line = last_line("build", write_design(design))
    assert line.startswith("FAILED. ") and words in line
    assert Path("out/c/trx.c").is_file() and ">FAILED" in Path("out/report.html").read_text()
    assert line.startswith(last_line("accuracy", "design.toml"))


def test_the_starter_squares_the_axes_that_least_squares_leaves_askew():
    shutil.copy(EXAMPLES / ALONG, "horns.csv")
    run("init", "--kind", "patterns")
    assert run_json("solve", "design.toml")["axes_angle_deg"] == pytest.approx(90, abs=0.1)


@pytest.mark.parametrize(("skew_deg", "passes"), [(60, True), (50, False)])
def test_a_stated_skew_takes_the_place_of_the_built_in_one(skew_deg, passes):
    result = api.check_accuracy(table_design(ALONG, requirements={"axes_skew_deg": skew_deg}))
    assert (result.passed, result.built_in) == (passes, [])


@pytest.mark.parametrize(("el_scale", "met"), [(0.55, True), (0.45, False)])
def test_one_slope_may_not_be_under_half_the_other(el_scale, met):
    """Gaussian beams have slopes in proportion to their squints."""
    axis = np.linspace(-2, 2, 41)
    beams = 0.3 * (np.array([1, -1, -1, 1]) + 1j * el_scale * np.array([1, 1, -1, -1]))
    field = 2 * np.exp(-1.4 * abs(axis + 1j * axis[:, None] - beams[:, None, None]) ** 2) + 0j
    arrays = {"az_deg": axis, "el_deg": axis, "field": field}
    solution = nullform.solve({"patterns": {"arrays": arrays}})
    skew, ratio = judge_built_in(solution, solution.design.requirements)
    assert skew.met and ratio.met == met and ratio.value == pytest.approx(1 / el_scale, rel=1e-3)


def test_no_search_or_yield_passes_what_build_would_fail():
    askew = table_design(ALONG, requirements={"output_error": 0.5})
    assert "axes_skew_deg" in api.size_receiver(askew).reason
    assert not nullform.run_tolerances(
        WRONG["reversed"][0] | {"tolerances": {"trials": 100}}
    ).passed


def fade_verdict(design, **limits):
    tracker = nullform.Tracker(design | {"requirements": limits | {"level_range_db": 15}})
    verdicts = judge(tracker.system, tracker.design.requirements)
    return next(each for each in verdicts if each.name == "level_range_db")


@pytest.mark.parametrize(
    "limits", [{"pointing_error_deg": 0.001}, {"total_pointing_error_deg": 0.003}], ids=str
)
def test_every_requirement_survives_the_stated_fade_and_no_deeper_one(limits):
    def meets_in_a_fade(fade_db):
        front_end = {"level_dbfs": -6 - fade_db, "snr_db": 30 - fade_db}
        tracker = nullform.Tracker(table_design(front_end=front_end, requirements=limits))
        return all(each.met for each in judge(tracker.system, tracker.design.requirements))

    verdict = fade_verdict(table_design(), **limits)
    assert not verdict.met and f"exceeds {next(iter(limits))}" in verdict.cause
    assert meets_in_a_fade(verdict.value) and not meets_in_a_fade(verdict.value + 0.5)


def test_range_above_the_designs_level_does_not_count():
    """42 dB-Hz is 9 dB over the threshold, and the square's corners are weaker still."""
    verdict = fade_verdict(station(front_end={"cn0_dbhz": 42}), output_error=0.9)
    assert not verdict.met and 0 < verdict.value <= 9 and "in a fade of" in verdict.cause


def test_a_miss_names_the_limit_that_was_assumed():
    design = write_design({"front_end": {"snr_db": 10}, "requirements": {"level_range_db": 3}})
    assert "the assumed output_error = 0.01 at the design's level" in last_line("accuracy", design)


@pytest.mark.parametrize(("start", "is_safe"), [(1.5, False), (1.2, True)])
def test_a_start_among_the_false_responses_is_the_first_warning(paper, start, is_safe):
    design = {"reflector": paper.design.reflector, "loop": {"start_beamwidths": [start, 0]}}
    warnings = nullform.Tracker(design).warnings
    assert warnings == [] if is_safe else "safe only within 1.2" in warnings[0]
    assert nullform.Tracker(design | {"autotrack": {}}).warnings == []


FLAWED = {"level_dbfs": -2, "snr_db": 8, "dark_error_lsb": 90, "psi_error_deg": 20}


@pytest.mark.parametrize("front_end", [{}, FLAWED], ids=["plain", "flawed"])
@pytest.mark.parametrize("coupling_db", [0, 6])
@pytest.mark.parametrize("receiver", [*PAIRS.values(), {"detector": "iq"}], ids=[*PAIRS, "I/Q"])
def test_the_budgets_rows_explain_its_total(receiver, coupling_db, front_end):
    receiver = receiver | {"coupling_db": coupling_db, "beacon_threshold": 600 * bool(front_end)}
    tracker = nullform.Tracker({"receiver": receiver, "front_end": front_end})
    rows, total = tracker.budget.sources(), tracker.budget.total().rms()
    assert np.all(sum(each.rms() for each in rows.values()) >= 0.999 * total)
    if not front_end:  # a named cause then does nearly all
        assert rows[INTERACTION].rms().max() < 0.5 * total.max()
    assert [name for name in rows if not cure_for(name, tracker)] == [INTERACTION]


def test_a_strong_coupler_limits_a_biphase_receivers_outputs():
    budget = nullform.Tracker({"receiver": {"modulator": "biphase", "coupling_db": 0}}).budget
    limiting = budget.sources()["output limiting"].rms().max()
    assert limiting == pytest.approx(budget.total().rms().max(), rel=0.02)


@pytest.mark.slow
def test_build_prints_little_unless_it_is_asked(each_job_once):
    design = write_design(table_design())
    brief, full = (run("build", design, *more).stdout for more in ([], ["--verbose"]))
    assert len(brief.splitlines()) < 20 < 50 < len(full.splitlines())
    assert re.fullmatch(r"Weights to set.*The pointing error is.*\nPassed\. [^\n]*\n", brief, re.S)
    assert set(brief.splitlines()) < set(full.splitlines()) and "Compliance" in full


@pytest.mark.slow
def test_all_leaves_out_only_what_cannot_run_and_says_why(monkeypatch, each_job_once):
    monkeypatch.setattr(pipeline, "locate", lambda _: None)
    monkeypatch.setattr(pipeline, "can_emulate", lambda with_zig: False)
    monkeypatch.setattr(pipeline, "can_prove", lambda with_zig: False)
    monkeypatch.setattr(pipeline, "has_gcov", lambda: False)
    design = write_design(table_design(tolerances={"trials": 100}, requirements=LOOSE))
    printed = run("build", design, "--all").stdout
    results = json.loads(Path("out/results.json").read_text())
    assert results["loop"]["passed"] and results["tolerances"]["yield"] == 1
    assert list(results["not_run"]) == ["targets", "proof", "machine-code", "misra", "coverage"]
    assert "proof (install Frama-C)" in printed


def test_a_margin_is_how_far_the_limit_could_move():
    limits = {"pointing_error_deg": 0.01, "update_rate_hz": 100, "boresight_shift_deg": 0.01}
    tracker = nullform.Tracker(EXAMPLES / "range.toml")
    for verdict in judge(tracker.system, RequirementsSection(**limits)):
        way = 1 if verdict.name == "update_rate_hz" else -1
        for share, is_met in (0.999, True), (1.001, False):
            moved = {verdict.name: verdict.limit + way * share * verdict.margin}
            assert judge(tracker.system, RequirementsSection(**moved))[0].met == is_met
