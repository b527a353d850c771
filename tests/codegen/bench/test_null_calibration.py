"""`calibrate` on antennas that have drifted, scanned through the compiled C."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import scipy

import nullform
import nullform_codegen as api
from nullform.arrays import square_grid
from nullform.studies.tolerances import weight_drifts
from support import EXAMPLES, refusal, run, run_json, table_design, write_design

SCAN_DEG = square_grid(0.025, 5).ravel()
DRIFT = np.array([1.04, 0.97, 1.0, 1.03]) * np.exp(1j * np.radians([3, -2, 0, -3]))
LOG = {"detector": "log", "counts_per_db": 400, "adc_bits": 16, "coupling_db": 14}
KINDS = {
    "square-law": {"adc_bits": 16},
    "biphase, log": LOG | {"modulator": "biphase"},
    "I/Q": {"detector": "iq", "frames_per_output": 10},
}


def design_of(kind="square-law", calibration="full", **tables):
    receiver = KINDS[kind] | {"calibration": calibration}
    return table_design(receiver=receiver, front_end={"snr_db": 70, "psi_error_deg": 14}, **tables)


def outputs_lsb(tracker, offsets_deg, record=None, drift=DRIFT):
    """The drifted antenna's outputs, with the beacon still at each offset in turn."""
    plan, solution, found = tracker.plan, tracker.solution, []
    frames = (plan.acquisition_outputs + 2) * plan.settings.frames_per_output
    loaded = api.compile_receiver(tracker)
    for offset_deg in offsets_deg:
        receiver = loaded.another()
        assert record is None or receiver.calibrate(record)
        signals = solution.sensor.signals(solution.weights * drift, np.full(frames, offset_deg))
        found.append(receiver.run(tracker.front_end.samples(*signals)).as_complex()[-1])
    return np.array(found)


def saved(outputs, offsets_deg=SCAN_DEG):
    rows = np.column_stack([offsets_deg.real, offsets_deg.imag, outputs.real, outputs.imag])
    np.savetxt("scan.csv", rows, "%.8g", ",", header="az_deg,el_deg,e1,e2", comments="")
    return "scan.csv"


def true_shift_deg(solution, drift=DRIFT):
    def null_deg(weights):
        def error(point):
            output = solution.sensor.outputs(weights, 0, complex(*point))
            return output.real, output.imag

        return scipy.optimize.fsolve(error, [0.001, 0.001], epsfcn=1e-6)

    return null_deg(solution.weights * drift) - null_deg(solution.weights)


@pytest.mark.quick_cases("square-law")
@pytest.mark.parametrize("kind", KINDS)
def test_the_record_brings_the_outputs_back_to_the_designs_own(kind):
    tracker, between_deg = nullform.Tracker(design_of(kind)), 0.8 * SCAN_DEG[::3] + 0.002
    solution = tracker.solution
    result = run_json(
        "calibrate", write_design(design_of(kind)), saved(outputs_lsb(tracker, SCAN_DEG))
    )
    record = Path("calibration.bin").read_bytes()
    assert record[:2] == b"\0\2" and result["record_hex"] == record.hex()
    assert not any("null" in text for text in result["warnings"])
    own = solution.sensor.outputs(solution.weights, solution.psi_deg, between_deg)
    before, after = (
        outputs_lsb(tracker, between_deg, each) / 2**15 - own for each in (None, record)
    )
    assert abs(after).max() < 0.04 * abs(before).max()
    if kind != "biphase, log":  # whose null an error in ψ moves too
        assert result["null_shift_deg"] == pytest.approx(true_shift_deg(solution), abs=1e-4)


def test_a_record_of_psi_alone_reports_the_null_that_it_leaves():
    design = design_of(calibration="psi")
    tracker = nullform.Tracker(design)
    result = run_json("calibrate", write_design(design), saved(outputs_lsb(tracker, SCAN_DEG)))
    assert result["null_shift_deg"] == pytest.approx(true_shift_deg(tracker.solution), abs=1e-4)
    assert 'calibration = "full"' in result["warnings"][-1] and result["matrix"] is None
    assert len(Path("calibration.bin").read_bytes()) == 16
    steady = api.calibrate(tracker, saved(outputs_lsb(tracker, SCAN_DEG, drift=1)))
    assert steady.null_shift_deg == pytest.approx([0, 0], abs=1e-5) and not steady.warnings


def test_a_second_scan_under_the_first_record_gives_the_same_record():
    tracker = nullform.Tracker(design_of())
    first = api.calibrate(tracker, saved(outputs_lsb(tracker, SCAN_DEG) / 2**15)).calibration
    scan = saved(outputs_lsb(tracker, SCAN_DEG, first.record()))
    again = api.calibrate(tracker, scan, calibration=first)
    assert again.null_shift_deg == pytest.approx([0, 0], abs=2e-5)
    assert again.calibration.correction.matrix == pytest.approx(first.correction.matrix, abs=1e-3)
    assert again.calibration.correction.offset == pytest.approx(first.correction.offset, abs=1e-4)


def test_without_a_sensor_the_axes_are_squared_at_their_mean_gain():
    skewed = 9 * (SCAN_DEG.conj() + 0.1j * SCAN_DEG) + 0.02
    design = write_design({"receiver": {"calibration": "full"}})
    assert "The null has moved -0.00224" in run("calibrate", design, saved(skewed)).stdout
    correction = nullform.Calibration.from_record(Path("calibration.bin").read_bytes()).correction
    assert correction.undone(9 * SCAN_DEG.conj()) == pytest.approx(skewed, abs=1e-6)


def test_the_nulls_uncertainty_is_its_scatter():
    rng, tracker = np.random.default_rng(0), nullform.Tracker({})
    noisy = (SCAN_DEG.conj() + 0.001 * rng.normal(size=50).view(complex) for _ in range(1000))
    estimates = [api.calibrate(tracker, saved(each)) for each in noisy]
    stated_deg = np.mean([each.null_uncertainty_deg for each in estimates])
    assert np.std([each.null_shift_deg for each in estimates]) == pytest.approx(stated_deg, rel=0.1)


@pytest.mark.parametrize(
    ("scale", "words"), [(100, "times the design's"), (0.1, "times the design's"), (1e6, "limit")]
)
def test_outputs_in_another_unit_are_refused(scale, words):
    scan = saved(scale * 9 * SCAN_DEG.conj())
    assert words in refusal("calibrate", write_design(design_of()), scan)
    assert not Path("calibration.bin").exists()


@pytest.mark.slow
def test_the_total_after_calibration_agrees_with_units_that_are_built_scanned_and_left_to_drift():
    parts = {"amplitude_db": 0.2, "phase_deg": 2, "drift_db": 0.02, "drift_deg": 0.2}
    design = table_design(method="orthogonal", receiver={"calibration": "full"}, tolerances=parts)
    tracker, rng, errors_deg = nullform.Tracker(design), np.random.default_rng(2), []
    solution, loaded = tracker.solution, api.compile_receiver(tracker)

    def varied(weights, level_db, phase_deg):
        levels_db, phases_deg = rng.normal(0, [[level_db], [phase_deg]], (2, 4))
        return weights * 10 ** (levels_db / 20) * np.exp(1j * np.radians(phases_deg))

    def read(receiver, weights, offsets_deg):
        signals = solution.sensor.signals(weights, offsets_deg)
        return receiver.run(tracker.front_end.samples(*signals, rng)).as_complex()

    for _ in range(300):
        built, receiver = varied(solution.weights, 0.2, 2), loaded.another()
        scan = read(receiver, built, SCAN_DEG.repeat(16)).reshape(-1, 16).mean(axis=1)
        estimate = api.calibrate(tracker, saved(scan))
        assert receiver.calibrate(estimate.calibration.record())
        output = read(receiver, varied(built, 0.02, 0.2), np.zeros(1))[0]
        errors_deg.append(abs(output) / 2**15 / solution.merit.slope_per_deg[0])
    totals = run_json("accuracy", write_design(design))["pointing"]
    after_deg = totals["after_calibration"]["total_deg"]
    assert np.sqrt(np.mean(np.square(errors_deg))) == pytest.approx(after_deg, rel=0.08)
    assert after_deg < 0.2 * totals["without_angles"]["total_deg"]
    for is_after, status in ((False, 1), (True, 0)):
        limits = {"total_pointing_error_deg": 1.1 * after_deg, "after_calibration": is_after}
        run("accuracy", write_design(design | {"requirements": limits}), status=status)


def drifted_mission(calibration, seed):
    design = tomllib.loads((EXAMPLES / "mission.toml").read_text("utf-8"))
    design["patterns"]["files"] = [EXAMPLES / "scan_across.csv"]
    design["tolerances"] |= {"drift_db": 0.35, "drift_deg": 3, "seed": seed}
    design["receiver"]["calibration"] = calibration
    return design


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_the_drifted_mission_comes_back_to_within_a_tenth_of_its_shift(seed):
    result = api.simulate(drifted_mission("full", seed), pull_in=False)
    shift_deg, left_deg = (np.hypot(*each) for each in result.to_json()["drift"].values())
    assert result.passed and left_deg < 0.1 * shift_deg


@pytest.mark.slow
def test_without_a_full_calibration_the_loop_holds_the_drifted_null():
    tracker = nullform.Tracker(drifted_mission("psi", 0))
    result, drift = api.simulate(tracker, pull_in=False), np.exp(weight_drifts(tracker.solution)[0])
    assert result.passed and result.drift.calibrated_shift_deg is None
    expected_deg = true_shift_deg(tracker.solution, drift)
    assert result.drift.shift_deg == pytest.approx(expected_deg, abs=2e-4)
