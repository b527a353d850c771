"""A design that its CPU cannot run fails, and the header's deadlines are true."""

import re
from pathlib import Path

import numpy as np
import pytest

import beacons
import nullform_codegen as api
from nullform_codegen.evidence.timing import requirement
from nullform_codegen.kinds.detector import bounds
from support import BARE, refusal, run, run_json, write_design

OVERLOAD = {"receiver": {"sample_rate_hz": 10e6} | BARE, "requirements": {"update_rate_hz": 19_000}}
SLOW_SEARCH = beacons.station(front_end={"cn0_dbhz": 60}, requirements={"update_rate_hz": 10})


def on(design, cpu, clock_hz=None, **limits):
    codegen = {"cpu": cpu} | ({"clock_hz": clock_hz} if clock_hz else {})
    requirements = design.get("requirements", {}) | limits
    return write_design(design | {"codegen": codegen, "requirements": requirements})


def advised_hz(text):
    return 1e6 * float(re.search(r"(?:to|of) over ([\d.]+) MHz", text)[1])


@pytest.mark.slow
def test_an_overload_fails_and_the_clock_that_it_advises_passes():
    result = run_json("accuracy", on(OVERLOAD, "cortex-m0", 16e6), status=1)
    (timing,) = result["timing"]
    # This CPU needs 2 cycles or more for a sample, and the manual's bound gives it under 8.2.
    assert timing["is_upper_bound"] and 2 * 10e6 / 16e6 < timing["load"] < 8.2 * 10e6 / 16e6
    assert [each["met"] for each in result["requirements"]] == [False]
    run("accuracy", on(OVERLOAD, "cortex-m0", advised_hz(timing["fault"])))
    run("accuracy", on(OVERLOAD, "cortex-m0", 0.98 * advised_hz(timing["fault"])), status=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "cpu", "words"),
    [(OVERLOAD, "cortex-m0", "% of its time"), (SLOW_SEARCH, "cortex-m4", "to be sure of a lock")],
)
def test_build_fails_and_says_what_to_change(design, cpu, words, each_job_once):
    printed = " ".join(run("build", on(design, cpu, 8e6), "-o", "out", status=1).stdout.split())
    assert words in printed and "Raise clock_hz to over" in printed
    assert f"FAILED. At 8 MHz, {cpu}" in printed and " met " not in printed
    cause = f"its value in bounds. The cause: {cpu} cannot run the receiver at this clock."
    assert cause in Path("out/report.html").read_text()
    assert re.search(f"load on {cpu}|time for a search", open_report("MISSED"))

    assert words in " ".join(run_json("verify", "design.toml")["warnings"])
    run("build", on(design, cpu, advised_hz(printed)), "-o", "out")
    assert f"load on {cpu}" in open_report("met") and not open_report("MISSED")


def open_report(state):
    """Return the rows of the report's compliance table that are in this state."""
    rows = re.findall(r"(?s)<tr.*?</tr>", Path("out/report.html").read_text("utf-8"))
    return "".join(row for row in rows if f">{state}<" in row)


@pytest.mark.slow
def test_a_named_cpu_fails_at_the_default_clock_and_a_mere_target_is_warned_of(each_job_once):
    design = {"receiver": {"sample_rate_hz": 60e6} | BARE}
    (failure,) = run_json("build", on(design, "cortex-m0"), "-o", "out", status=1)["failures"]
    assert failure.startswith("At the default 100 MHz, cortex-m0 would need 410 %")
    assert "clock_hz = " not in Path("out/report.html").read_text("utf-8")
    run("accuracy", "design.toml", status=1)
    result = run_json("build", write_design(design), "--target", "cortex-m0", "--seed", 1)
    assert "State your cpu and clock_hz" in " ".join(result["warnings"])


@pytest.mark.slow
def test_a_target_is_judged_at_a_stated_clock_if_the_design_names_no_cpu():
    design = write_design(OVERLOAD | {"codegen": {"clock_hz": 16e6}})
    assert "FAILED. At 16 MHz" in run("build", design, "--target", "cortex-m3", status=1).stdout


@pytest.mark.slow
def test_a_search_between_the_two_deadlines_is_a_later_lock():
    result = run_json("accuracy", on(SLOW_SEARCH, "cortex-m4", 14e6))
    assert 0.1 < result["timing"][0]["search_s"] < result["timing"][0]["search_deadline_s"]
    assert "later than simulated" in " ".join(result["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize(("monitor_s", "is_warned"), [(2, True), (0, False)])
def test_a_search_in_lock_that_outlasts_an_output_is_warned_of(monitor_s, is_warned):
    design = beacons.station({"frames_per_output": 1}, {"monitor_s": monitor_s})
    warnings = run_json("accuracy", on(design, "cortex-m4", 20e6))["warnings"]
    assert any("miss outputs" in each for each in warnings) == is_warned


@pytest.mark.slow
def test_cpu_share_is_a_requirement():
    def verdict(limit, clock_hz=8e6, status=0):
        design = on({}, "cortex-m4", clock_hz, cpu_share=limit)
        return run_json("accuracy", design, status=status)["requirements"][0]

    share = verdict(0.5)["value"]
    cost = run_json("verify", "design.toml", "--samples", 1)["checks"][1]["cost"]
    bound = cost["cycle_bounds"]["feed"] + cost["cycle_bounds"]["read"]
    assert share == pytest.approx(bound * 500 / 8e6) and bound >= cost["cycles"]["frame"]["worst"]
    assert (
        cost["cycles"]["frame"]["mean"] <= cost["worst_in_range"] < cost["cycles"]["frame"]["worst"]
    )
    missed = verdict(0.99 * share, status=1)
    assert verdict(0.99 * share, advised_hz(missed["cause"]))["met"]


@pytest.mark.slow
def test_a_frame_too_long_to_bound_is_judged_by_the_observed_worst(monkeypatch):
    monkeypatch.setattr(bounds, "MAX_FRAME_SAMPLES", 100)
    result = run_json("accuracy", on(OVERLOAD, "cortex-m0", 45e6))
    assert not result["timing"][0]["is_upper_bound"]
    assert "past the ADC's range" in result["warnings"][-1]


@pytest.mark.slow
def test_without_cycles_a_cpu_can_fail_but_no_share_is_met():
    assert "at least" in run("accuracy", on(OVERLOAD, "leon3", 16e6), status=1).stdout
    assert "not shown" in run("accuracy", on({}, "leon3", 50e6)).stdout
    result = run_json("accuracy", on({}, "leon3", 50e6, cpu_share=0.9), status=1)
    assert "cycle estimate" in result["requirements"][0]["cause"]
    printed = " ".join(run("accuracy", "design.toml", status=1).stdout.split())
    assert "cpu_share is not shown to meet a limit of 0.9" in printed and "--board" in printed
    assert "instructions alone" in printed


def test_without_an_emulator_nothing_is_met_and_it_says_so(monkeypatch):
    monkeypatch.setattr(requirement, "can_emulate", lambda with_zig: False)
    result = run_json("accuracy", on({}, "cortex-m4", 50e6, cpu_share=0.9), status=1)
    assert result["requirements"][0]["value"] is None
    assert "not examined" in result["warnings"][-1]
    printed = " ".join(run("accuracy", "design.toml", status=1).stdout.split())
    assert "not measured" in printed and "nan" not in printed
    assert 'to measure it. In the nullform folder: pip install ".[targets]"' in printed


@pytest.mark.slow
def test_the_search_does_not_offer_a_receiver_that_the_cpu_cannot_run():
    limits = {"output_error": 0.05, "cpu_share": 0.5}
    assert run_json("accuracy", on({}, "cortex-m4", 100e6, **limits), "--search")["passed"]
    result = run_json("accuracy", on({}, "cortex-m4", 0.3e6, **limits), "--search", status=1)
    assert "Raise clock_hz" in result["reason"]


@pytest.mark.parametrize(
    ("tables", "words"),
    [({}, "needs a CPU"), ({"requirements": {"cpu_share": 30}}, "cpu_share")],
)
def test_a_share_that_makes_no_sense_is_refused(tables, words):
    assert words in refusal("generate", write_design({"requirements": {"cpu_share": 0.3}} | tables))


@pytest.mark.slow
@pytest.mark.parametrize("receiver", [{"samples_per_dwell": 5}, {}, beacons.SMALL["receiver"]])
def test_whole_frames_are_the_cheapest_way_to_feed_it(receiver):
    design = write_design({"receiver": receiver, "codegen": {"cpu": "cortex-m4"}})
    share = run_json("verify", design, "--samples", 1)["checks"][1]["cost"]["cpu_share"]
    assert share["by_frames"] < share["by_steps"]


def frames_to_lock(design, rate_hz_s, search_frames):
    """The task makes each search this many frames after its capture, and no other call."""
    receiver, frame = api.compile_receiver(design), beacons.FRAME
    signal = beacons.beacon(np.random.default_rng(0), 70, 2.5, drift_hz_s=rate_hz_s)
    frames = beacons.digitised(signal).reshape(-1, frame, 2)
    # A capture takes 16 frames, and the next starts after the search, or after 66 frames.
    period = max(16 + search_frames + 1, 66)
    for number, samples in enumerate(frames, 1):
        receiver.feed(samples)
        if number % period == (16 + search_frames) % period:
            receiver.read()
            if receiver.carrier():
                return number
    return None


@pytest.mark.quick_cases("1000-2")
@pytest.mark.parametrize(("rate_hz_s", "too_late"), [(0, 1.001), (100, 1.001), (1000, 2)])
def test_the_headers_deadline_for_a_search_is_true(rate_hz_s, too_late):
    design = beacons.station(carrier={"max_rate_hz_s": rate_hz_s})
    header = api.generate(design).files["trx.h"]
    frames = int(re.search(r"TRX_MAX_SEARCH_SAMPLES +(\d+)u", header)[1]) // beacons.FRAME
    # A call at the end of a frame is just too late for that frame's own update.
    assert frames_to_lock(design, rate_hz_s, frames - 1)
    assert frames_to_lock(design, rate_hz_s, int(too_late * frames)) is None
