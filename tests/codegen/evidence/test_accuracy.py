import math
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings

import nullform_codegen as api
from nullform.receiver.outputs import error_bound_lsb
from nullform.studies.requirements import judge
from nullform_codegen.evidence.accuracy.assessment import measure_arithmetic, simulate_error
from nullform_codegen.runners.host.library import CompiledReceiver
from support import (
    RECEIVERS,
    edited,
    receivers,
    run,
    run_json,
    table_design,
    tracker_of,
    write_design,
)


@pytest.mark.quick_cases("shortest")
@pytest.mark.parametrize(
    "receiver",
    [*RECEIVERS.values(), {"output_bits": 24, "psi_deg": 20.0}],
    ids=[*RECEIVERS, "fine"],
)
def test_the_search_comes_close_to_the_bound_and_never_past_it(receiver):
    result = run_json("accuracy", write_design({"receiver": receiver}))
    assert 0.49 < result["measured_lsb"] <= result["bound_lsb"] <= 0.55
    assert result["rms_lsb"] == pytest.approx(1 / math.sqrt(12), rel=0.06)
    assert abs(np.array(result["bias_lsb"])).max() < 4 * 0.29 / math.sqrt(result["frames"])


def test_the_search_finds_the_error_of_the_rounded_psi():
    result = api.check_accuracy({"receiver": {"output_bits": 24, "psi_deg": 20.0}})
    assert result.measured_lsb - 0.5 > 0.5 * (result.bound_lsb - 0.5) > 0.0005


def test_the_search_exposes_truncation():
    code = edited(api.generate({}), "(quotient + 4u)", "quotient")
    assert measure_arithmetic(CompiledReceiver(code), 0).measured_lsb > 0.99


@settings(max_examples=300)
@given(receivers())
def test_the_bound_is_small_for_every_design(receiver):
    assert 0.5 < error_bound_lsb(tracker_of(receiver=receiver).plan) < 0.508


QUIET = {"snr_db": 200}
FINE = {"adc_bits": 16, "output_bits": 24, "sequence": "rotating", "psi_deg": 20.0}


@pytest.mark.parametrize(
    ("source", "front_end", "receiver"),
    [
        ("thermal noise", {"snr_db": 35}, {}),
        ("noise power in the total", {"snr_db": 3, "level_dbfs": -15}, {"samples_per_dwell": 1024}),
        ("ADC noise", QUIET | {"adc_noise_lsb": 30}, {}),
        ("ADC quantisation", QUIET, {"adc_bits": 8}),
        ("ADC quantisation", QUIET | {"adc_noise_lsb": 0.2}, {"adc_bits": 8}),
        ("ADC noise", QUIET | {"adc_noise_lsb": 0.6}, {"adc_bits": 8}),
        ("output rounding", QUIET, {"output_bits": 8}),
        ("ADC clipping", {"snr_db": 40, "level_dbfs": -2}, {}),
        ("ADC clipping", {"snr_db": 12, "level_dbfs": -2}, {}),
        ("dark-level error", QUIET | {"dark_error_lsb": -300}, {"dark_level": 500}),
        ("gain drift", QUIET | {"gain_drift_per_s": 20}, {}),
        ("modulator settling", QUIET | {"settling_time_s": 3e-5}, {}),
        ("modulator phase error", QUIET | {"phase_error_deg": [0, 3, -2, 1]}, {}),
        ("modulator amplitude error", QUIET | {"amplitude_error_db": [0.3, 0, -0.2, 0]}, {}),
        ("error in ψ", QUIET | {"psi_error_deg": 2}, {}),
    ],
)
def test_each_closed_form_agrees_with_simulation_through_the_c(source, front_end, receiver):
    tracker = tracker_of(receiver=FINE | receiver, front_end=front_end)
    budget, compiled = tracker.budget, api.compile_receiver(tracker)
    total, shares = (
        budget.total().rms(),
        {name: error.rms().max() for name, error in budget.sources().items()},
    )
    assert max(shares, key=shares.get) == source
    frames = min(6000, 2**22 // tracker.plan.frame_samples)
    for point in {
        int(total.argmax()),
        0 if total[0] > 0.1 * total.max() and source != "ADC clipping" else 1,
    }:
        assert simulate_error(budget, compiled, point, frames).rms()[point] == pytest.approx(
            total[point], rel=0.05
        )


def test_the_budget_has_the_textbook_forms():
    def share(source, **front_end):
        return (
            tracker_of(receiver=FINE | {"psi_deg": 0.0}, front_end=front_end)
            .budget.sources()[source]
            .rms()
        )

    assert share("thermal noise", snr_db=10)[0] == pytest.approx(math.sqrt(21 / 120) / 11)
    assert share("gain drift", gain_drift_per_s=10)[0] == pytest.approx(0.01 / 4, rel=1e-3)
    longest = (
        4 * 0.8 / (4 + 0.8**2)
    )  # the largest output on an axis, which a small turn moves across
    assert share("error in ψ", psi_error_deg=0.1).max() == pytest.approx(
        longest * math.radians(0.1), rel=0.01
    )


def test_settling_is_a_first_order_lag_round_the_frame():
    front_end = tracker_of(
        receiver={"samples_per_dwell": 5}, front_end={"settling_time_s": 4e-5}
    ).front_end
    value, trace = 0, []
    for state in np.repeat(front_end.plan.states * 40, 5):
        value += (1j**state - value) * (1 - math.exp(-1 / (256_000 * 4e-5)))
        trace.append(value)
    assert front_end.modulator.ravel() == pytest.approx(trace[-40:])


def test_degrees_follow_from_the_slopes(across):
    result = api.check_accuracy(across).to_json()
    expected = math.sqrt(2001 / 240) / 1000 / 8.875
    assert result["total"]["boresight_deg"] == pytest.approx(expected, rel=0.02)
    assert result["simulated"] == pytest.approx(result["total"], rel=0.05)
    assert result == api.check_accuracy(across).to_json()


@pytest.mark.slow
def test_undithered_steps_are_named_and_do_not_average():
    def result(dwell, noise):
        design = {
            "receiver": {"samples_per_dwell": dwell},
            "front_end": QUIET | {"adc_noise_lsb": noise},
        }
        found = api.check_accuracy(design).to_json()
        return found["budget"]["ADC quantisation"]["boresight_lsb"], found["warnings"]

    (short, warnings), (long, _) = result(14, 0), result(164, 0)
    assert "undithered" in warnings[0]
    assert long == pytest.approx(short)
    (short, warnings), (long, _) = result(14, 1), result(164, 1)
    assert warnings == []
    assert long == pytest.approx(short / 4)


def test_gain_cancels_but_a_fading_beacon_does_not():
    sweeps = api.check_accuracy({"receiver": {"adc_bits": 16, "beacon_threshold": 0}}).sweeps
    nominal, faded = (int(np.flatnonzero(sweeps["gain"].change_db == db)[0]) for db in (0, -10))
    assert sweeps["gain"].boresight[faded] == pytest.approx(
        sweeps["gain"].boresight[nominal], rel=1e-3
    )
    assert sweeps["beacon"].boresight[faded] == pytest.approx(
        sweeps["beacon"].boresight[nominal] * 10**0.5, rel=0.02
    )
    # The strongest state is (1 + 0.4)² + 0.4² of the boresight level, which is at −6 dBFS.
    assert sweeps["gain"].usable_db[1] == pytest.approx(6 - 10 * math.log10(2.12), abs=0.5)
    assert sweeps["gain"].range_db > sweeps["beacon"].range_db + 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"requirements": {"pointing_error_deg": 1e-4}}, "thermal noise"),
        ({"requirements": {"output_error": 0.01}, "front_end": {"psi_error_deg": 3}}, "error in ψ"),
        ({"requirements": {"pointing_error_deg": 1}, "front_end": {"level_dbfs": 9}}, "clipping"),
        (
            {"requirements": {"pointing_error_deg": 1}, "receiver": {"beacon_threshold": 2000}},
            "threshold",
        ),
        ({"requirements": {"update_rate_hz": 501}}, "512 samples"),
        ({"requirements": {"level_range_db": 40}}, "exceeds the assumed output_error = 0.01"),
        ({"requirements": {"boresight_shift_deg": 0.001}}, "least-squares weights"),
    ],
)
def test_a_miss_exits_1_and_names_the_largest_contributor(tables, cause):
    output = run("accuracy", write_design(table_design(**tables)), status=1).stdout
    assert cause in output.partition("MISSED")[2]


def test_the_search_gives_the_smallest_design_that_passes():
    design = table_design(
        requirements={"pointing_error_deg": 3e-5, "update_rate_hz": 200},
        front_end={"snr_db": 52, "level_dbfs": -12},
        receiver={"dark_level": 32},
    )
    found = run_json("accuracy", write_design(design), "--search")
    pasted = design | {
        table: design[table] | keys for table, keys in tomllib.loads(found["toml"]).items()
    }
    assert found["confirmed"]["pointing_error_deg"] <= 3e-5
    run("accuracy", write_design(pasted))
    assert 8 < pasted["receiver"]["adc_bits"] < 16
    for key in ("adc_bits", "output_bits", "samples_per_dwell"):
        smaller = tracker_of(
            **pasted | {"receiver": pasted["receiver"] | {key: pasted["receiver"][key] - 1}}
        )
        assert judge(smaller.system, smaller.design.requirements)[0].value > 3e-5 * (
            1 - found["margin"]
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limits", "why"),
    [
        ({"output_error": 1e-5}, "noise"),
        ({"output_error": 0.1, "update_rate_hz": 10_000}, "leaves no sample"),
    ],
)
def test_an_impossible_search_says_why(limits, why):
    assert (
        why
        in run_json("accuracy", write_design({"requirements": limits}), "--search", status=1)[
            "reason"
        ]
    )
