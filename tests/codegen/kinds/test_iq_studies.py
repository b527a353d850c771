"""The budget, sizing, angles, calibration, loop and report of an I/Q receiver."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from beacons import SMALL, bound, station
from nullform.arrays import square_grid
from nullform_codegen.evidence.accuracy.assessment import simulate_error
from nullform_codegen.kinds.iq.carrier_study import square_law_noise
from support import EXAMPLES, MODULATORS, run, table_design, tracker_of

FRONT_ENDS = {
    "noise": {"cn0_dbhz": 45},
    "a coarse, noisy ADC": {"cn0_dbhz": 55, "level_dbfs": -52, "adc_noise_lsb": 1},
    "clipping": {"cn0_dbhz": 70, "level_dbfs": 0},
    "many flaws": {
        "cn0_dbhz": 75,
        "dark_error_lsb": 30,
        "gain_drift_per_s": 10,
        "settling_time_s": 2e-4,
        "phase_error_deg": [0, 3, -2, 1],
        "amplitude_error_db": [0.3, 0, -0.2, 0],
        "psi_error_deg": 4,
    },
}


def small(cn0_dbhz, receiver=(), **tables):
    receiver = SMALL["receiver"] | {"psi_deg": None} | dict(receiver)
    tables |= {"carrier": SMALL["carrier"], "front_end": {"cn0_dbhz": cn0_dbhz}}
    return table_design(method="orthogonal", receiver=receiver, **tables)


@pytest.mark.quick_cases("quadriphase")
@pytest.mark.parametrize("modulator", MODULATORS)
def test_the_budget_agrees_with_simulation_through_the_c(modulator):
    design = SMALL | {"receiver": SMALL["receiver"] | {"modulator": modulator, "coupling_db": 8}}
    compiled = api.compile_receiver(design)
    for name, front_end in FRONT_ENDS.items():
        budget = tracker_of(**design, front_end=front_end).budget
        total = budget.total().rms()
        for point in (1 if name == "clipping" else 0, int(total.argmax())):
            simulated = simulate_error(budget, compiled, point, 3000).rms()[point]
            assert simulated == pytest.approx(total[point], rel=0.05), (name, point)


def test_the_closed_forms_are_the_bound_and_a_diode_is_19_db_worse_at_35_dbhz():
    tracker = nullform.Tracker(station(front_end={"cn0_dbhz": 60}))
    assert tracker.budget.total().rms()[0] == pytest.approx(bound(60), rel=0.002)
    levels = np.array([35, 40, 50, 70])
    over_db = 20 * np.log10(square_law_noise(tracker.plan, levels) / bound(levels))
    assert over_db == pytest.approx([19.2, 14.4, 6.6, 3.1], abs=0.1)


@pytest.mark.parametrize("modulator", MODULATORS)
def test_angles_are_right_the_loop_pulls_in_and_a_scan_gives_psi(modulator):
    loop = {"duration_s": 5, "proportional_per_s": 4, "loss_s": [2.5, 2.8]}
    tracker = nullform.Tracker(small(100, {"modulator": modulator}, loop=loop))
    offsets_deg = square_grid(0.06, 5).ravel()
    settled = slice(40 + 15, None, 16)  # each jump in direction also turns the carrier
    waited = np.append(np.zeros(40), offsets_deg.repeat(16)).repeat(9)
    samples = tracker.front_end.samples(
        *tracker.solution.sensor.signals(tracker.solution.weights, waited)
    )
    receiver = api.compile_receiver(tracker)
    angles_udeg = np.array(
        [receiver.angles(row) for row in receiver.run(samples).table()[settled].tolist()]
    )
    assert abs(angles_udeg @ [1e-6, 1e-6j] - offsets_deg).max() < 0.002 * 0.174

    result = api.simulate(tracker)
    assert result.summary["pull_in"]["radius_beamwidths"] >= 0.5  # the 3 dB square
    assert result.passed and not result.warnings and not tracker.warnings
    assert not result.run.beacon_seen[round(2.7 * 8000 / 252)] and result.run.beacon_seen[-1]

    wrong = nullform.Calibration.from_psi(70)
    receiver.init()
    receiver.calibrate(wrong.record())
    rows = np.c_[offsets_deg.real, offsets_deg.imag, receiver.run(samples).table()[settled, :2]]
    np.savetxt("scan.csv", rows, "%.8g", ",", header="az_deg,el_deg,e1,e2", comments="")
    found = api.calibrate(tracker, "scan.csv", calibration=wrong)
    assert found.psi_deg == pytest.approx(tracker.plan.psi_deg, abs=0.3)


@pytest.mark.slow
def test_what_the_search_finds_passes():
    design = small(60, agc={}, requirements={"output_error": 0.02, "update_rate_hz": 10})
    found = api.size_receiver(design).tables
    assert found["receiver"]["adc_bits"] == 8
    assert api.check_accuracy(design | {t: design[t] | keys for t, keys in found.items()}).passed


CANNOT_LOCK = {
    "under the threshold": (station(front_end={"cn0_dbhz": 31}), "threshold_dbhz is 33. Lower it"),
    "a wide loop": (
        station(carrier={"threshold_dbhz": 45, "max_rate_hz_s": 5}, front_end={"cn0_dbhz": 27}),
        "makes the PLL too wide",
    ),
    "drift against noise": (
        station(carrier={"threshold_dbhz": 20}, front_end={"cn0_dbhz": 22}),
        "it needs 29.8 dB-Hz, since the PLL must follow 1000 Hz/s. Lower max_rate_hz_s",
    ),
    "a fast radio": (
        station({"sample_rate_hz": 2e7}, front_end={"cn0_dbhz": 35}),
        "Lower sample_rate_hz",
    ),
    "a long frame": (station({"sequence": "scrambled"}), "8 ms is too long .* 2.45 ms.* to 93"),
    "at 0 Hz": (station(carrier={"search_hz": 50}), "Tune the radio off the beacon"),
}


@pytest.mark.parametrize("name", CANNOT_LOCK)
def test_a_design_that_cannot_lock_is_told_why_and_meets_nothing(name):
    design, words = CANNOT_LOCK[name]
    tracker = nullform.Tracker(design | {"requirements": {"update_rate_hz": 1}})
    assert re.search(f"cannot track: .*{words}", tracker.warnings[0])
    (verdict,) = nullform.studies.requirements.judge(tracker.system, tracker.design.requirements)
    assert not verdict.met


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (station(carrier={"threshold_dbhz": 20}), "cannot be relied on to lock at 20 dB-Hz"),
        (station(carrier={"centre_hz": 50_000}), "past the sampled band"),
        (station(front_end={"level_dbfs": 0}), "the ADC clips"),
    ],
)
def test_a_doubtful_design_is_warned_of(design, words):
    assert [words in text for text in nullform.Tracker(design).warnings] == [True]


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"carrier": {}}, 'only a receiver with detector = "iq"'),
        (station(adc={}), "adc_bits = 16"),
        (station({"dark_level": 3}), "measures its own DC offsets"),
        (station({"frames_per_output": 4097}), "4,096 at most"),
        (station({"samples_per_dwell": 5}), "two samples at least"),
        (station(carrier={"centre_hz": 137e6}), "not on the air"),
        (station(front_end={"snr_db": 3, "cn0_dbhz": 40}), "Give one"),
    ],
)
def test_a_design_that_makes_no_sense_is_refused(design, words):
    with pytest.raises(nullform.InputError, match=words):
        nullform.load_design(design)


def test_cn0_is_another_way_to_state_the_noise_of_any_receiver():
    design = nullform.load_design(
        {"receiver": {"sample_rate_hz": 1e5}, "front_end": {"cn0_dbhz": 70}}
    )
    assert design.front_end.snr_db == pytest.approx(20)


@pytest.mark.slow
def test_the_ground_station_builds_and_its_report_builds_the_same_again():
    assert "Passed." in run("build", EXAMPLES / "station.toml").stdout
    results = json.loads(Path("out/results.json").read_text())
    carrier = results["accuracy"]["carrier"]
    assert carrier["lock_s"] <= 1 and len(carrier["noise"]) == 6
    assert abs(carrier["over_bound_db"]) < 1.2 and abs(carrier["fixed_point_db"]) < 0.1
    assert "One simulated acquisition" in Path("out/report.html").read_text("utf-8")
    results["design"]["patterns"]["files"] = [EXAMPLES / "scan_along.csv"]
    assert api.generate(results["design"]).files["trx.c"] == Path("out/c/trx.c").read_text()
