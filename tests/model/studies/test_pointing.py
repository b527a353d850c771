"""The total pointing budget, against built sensors whose nulls are found without its formulas."""

from pathlib import Path

import numpy as np
import pytest
import scipy

import nullform
import nullform_codegen as api
from support import EXAMPLES, refusal, run, run_json, table_design, tracker_of, write_design

FLAWED = {
    "receiver": {"sequence": "rotating", "dark_level": 40},
    "front_end": {"snr_db": 32, "gain_drift_per_s": 12.0, "psi_error_deg": 4},
    "tolerances": {"amplitude_db": 0.04, "phase_deg": 0.4},
}


def held_offsets_deg(tracker, with_angles, units):
    """Where the compiled C reads zero, for units built with random errors and one noisy frame."""
    receiver, rng = api.compile_receiver(tracker), np.random.default_rng(1)
    sensor, parts, offsets = tracker.solution.sensor, tracker.design.tolerances, []
    steps_deg = np.array([0, 1, 1j]) * 0.02 * sensor.beamwidth_deg
    for unit in range(units):
        levels_db, phases_deg = rng.normal(0, [[parts.amplitude_db], [parts.phase_deg]], (2, 4))
        weights = tracker.solution.weights * 10 ** (levels_db / 20 + 0j)
        weights *= np.exp(1j * np.radians(phases_deg))
        readings = []
        for signals in zip(*sensor.signals(weights, steps_deg), strict=True):
            receiver.feed(tracker.front_end.samples(*signals, np.random.default_rng(unit)))
            output = receiver.read()
            readings.append(np.array(receiver.angles(output) if with_angles else output[:2]))
        slopes = np.transpose(readings[1:] - readings[0]) / steps_deg[1].real
        offsets.append(complex(*scipy.linalg.solve(slopes, -readings[0])))
    return np.array(offsets)


@pytest.mark.slow
@pytest.mark.parametrize("with_angles", [False, True])
def test_the_total_agrees_with_built_units_run_through_the_c(with_angles):
    # With this sign the drift adds to the shift. With the other, the budget would claim no credit.
    tracker = tracker_of(**table_design(**FLAWED))
    offsets_deg = held_offsets_deg(tracker, with_angles, 1000)
    pointing = tracker.system.pointing(with_angles)
    assert np.sqrt(np.mean(abs(offsets_deg) ** 2)) == pytest.approx(pointing.total_deg, rel=0.05)
    scatter_deg = np.hypot(pointing.tolerances_deg, pointing.front_end_noise_deg)
    assert offsets_deg.std() == pytest.approx(scatter_deg, rel=0.05)
    assert min(pointing.front_end_steady_deg, pointing.tolerances_deg) > 0.15 * pointing.total_deg
    parts_deg = offsets_deg.real, offsets_deg.imag
    for axis, found_deg in zip(pointing.axes_deg, parts_deg, strict=True):
        assert found_deg.std() == pytest.approx(axis.deviation, rel=0.07)
        assert abs(found_deg.mean()) < axis.steady + 0.1 * axis.deviation  # no credit to cancel
        assert np.mean(abs(found_deg) > axis.three_sigma) < 0.007
        assert abs(found_deg).max() > 0.8 * axis.three_sigma
    rms_deg = np.sqrt(np.mean(offsets_deg.real**2))
    assert rms_deg == pytest.approx(pointing.axes_deg[0].rms, rel=0.05)


def test_the_error_in_the_stated_fade_is_that_of_a_weaker_beacon_through_the_c():
    design = {"front_end": {"gain_drift_per_s": 20.0}, "requirements": {"level_range_db": 10}}
    design["receiver"] = {"sequence": "rotating"}
    found = api.check_accuracy(design).to_json()["by_axis"]
    tracker, ones = nullform.Tracker(design), np.ones(3000)
    for row, fade_db in zip(found, (0, 10), strict=True):
        samples = tracker.front_end.samples(10 ** (-fade_db / 20) * ones, 0 * ones)
        outputs = api.compile_receiver(tracker).run(samples).table()[:, :2] / 2**15
        assert row["fade_db"] == fade_db
        assert row["rms"] == pytest.approx(np.sqrt(np.mean(outputs**2, axis=0)), rel=0.05)
        three_sigma = abs(outputs.mean(axis=0)) + 3 * outputs.std(axis=0)
        assert row["three_sigma"] == pytest.approx(three_sigma, rel=0.05)


def test_a_fade_that_loses_the_beacon_has_no_figure():
    design = {"receiver": {"beacon_threshold": 1000}, "loop": {"fade_db": 20, "fade_s": [1, 2]}}
    assert api.check_accuracy(design).by_axis[20] == ()


def test_steady_errors_get_no_credit_for_cancelling():
    for drift in (-12.0, 12.0):
        design = table_design(**FLAWED | {"front_end": {"gain_drift_per_s": drift}})
        pointing = tracker_of(**design).system.pointing(False)
        assert pointing.total_deg >= np.linalg.norm(list(pointing.parts_deg.values())) - 1e-12


def test_the_mission_shows_its_total_and_can_be_held_to_it():
    found = run_json("accuracy", EXAMPLES / "mission.toml")
    plain, mapped = (found["pointing"][key] for key in ("without_angles", "with_angles"))
    shift = next(each for each in found["requirements"] if each["name"] == "boresight_shift_deg")
    assert plain["total_deg"] > plain["boresight_shift_deg"] == pytest.approx(shift["value"])
    assert mapped["boresight_shift_deg"] < 0.01 * shift["value"]
    assert plain["total_deg"] > mapped["total_deg"] > 2 * found["total"]["boresight_deg"]


@pytest.mark.slow
def test_the_requirement_is_for_the_stated_use_and_the_search_meets_it():
    limits = {"total_pointing_error_deg": 0.001, "update_rate_hz": 100}
    design = table_design(tolerances=FLAWED["tolerances"], requirements=limits)
    missed = run("accuracy", write_design(design), status=1).stdout
    assert "because of boresight shift" in missed
    assert "boresight shift" in api.size_receiver(design).reason
    design["requirements"] |= {"with_angles": True}
    found = api.size_receiver(design).tables
    (total, _) = api.check_accuracy(design | found).verdicts
    assert total.met and total.value > 0.97 * total.limit


def test_noisy_patterns_count_twice_in_the_verdict():
    tracker = nullform.Tracker(EXAMPLES / "range.toml")
    pointing = tracker.system.pointing(True)
    assert pointing.patterns_deg >= np.hypot(*tracker.solution.uncertainties[0].boresight_shift_deg)
    twice = np.sqrt(pointing.total_deg**2 + 3 * pointing.patterns_deg**2)
    assert pointing.total_deg + 2 * pointing.uncertainty_deg >= twice > pointing.total_deg


def test_drift_counts_as_a_tolerance_of_its_size_does():
    def total(**keys):
        return tracker_of(**table_design(tolerances=keys)).system.pointing(False)

    drifting, loose = total(drift_db=0.3, drift_deg=2), total(amplitude_db=0.3, phase_deg=2)
    assert drifting.drift_deg == pytest.approx(loose.tolerances_deg, rel=0.01)
    assert drifting.total_deg == pytest.approx(np.hypot(total().total_deg, drifting.drift_deg))


@pytest.mark.slow
def test_every_total_lists_what_it_leaves_out():
    printed = run("build", write_design(table_design())).stdout
    for text, totals in (printed, 1), (Path("out/report.html").read_text(), 2):
        assert text.count("Not in the total: the beacon") == totals
        assert all(cause in text for cause in ("mismatch", "coupling", "reflector distortion"))
    stated = table_design(tolerances={"drift_db": 0.1})
    stated["patterns"]["stray_db"] = -40
    assert {"drift", "a test range's stray signals"} == set(
        tracker_of(**table_design()).system.sensor.omissions
    ) - set(tracker_of(**stated).system.sensor.omissions)


def test_the_worst_frequency_counts():
    paper = nullform.load_design(EXAMPLES / "paper.toml").reflector.model_dump()
    one, two = (
        tracker_of(reflector=paper | {"frequency_ghz": each}).system.pointing(True)
        for each in ([30.0], [30.0, 27.0])
    )
    assert two.boresight_shift_deg > 10 * one.boresight_shift_deg


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"requirements": {"total_pointing_error_deg": 0.1}}, "needs a sensor"),
        (table_design(requirements={"with_angles": True}), "applies to total_pointing_error_deg"),
        (
            table_design(requirements={"total_pointing_error_deg": 1, "after_calibration": True}),
            'needs calibration = "full"',
        ),
    ],
)
def test_a_total_that_has_no_meaning_is_refused(design, words):
    assert words in refusal("accuracy", write_design(design))
