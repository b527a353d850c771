"""Each modulator with each detector, through the compiled C."""

import numpy as np
import pytest

import nullform_codegen as api
from nullform.arrays import square_grid
from nullform_codegen.evidence.accuracy.assessment import simulate_error
from support import BARE, DETECTORS, EXPECTED, PAIRS, table_design, tracker_of

each_pair = pytest.mark.parametrize("pair", PAIRS.values(), ids=PAIRS)
FRONT_ENDS = {
    "noise": {"snr_db": 25},
    "a weak beacon": {"snr_db": 2, "level_dbfs": -9},
    "clipping": {"snr_db": 14, "level_dbfs": -1.5},
    "settling": {"snr_db": 50, "settling_time_s": 3e-5},
    "many flaws": {
        "snr_db": 45,
        "adc_noise_lsb": 2,
        "dark_error_lsb": 20,
        "gain_drift_per_s": 10,
        "phase_error_deg": [0, 3, -2, 1],
        "amplitude_error_db": [0.3, 0, -0.2, 0],
        "psi_error_deg": 4,
    },
}


@pytest.mark.quick_cases("quadriphase, square-law")
@each_pair
def test_the_budget_agrees_with_simulation_through_the_c(pair):
    receiver = pair | {"sequence": "rotating", "samples_per_dwell": 32, "coupling_db": 8}
    receiver |= BARE
    compiled = api.compile_receiver({"receiver": receiver})
    for name, front_end in FRONT_ENDS.items():
        budget = tracker_of(receiver=receiver, front_end=front_end).budget
        total = budget.total().rms()
        for point in (1, int(total.argmax())) if name == "clipping" else (0, int(total.argmax())):
            simulated = simulate_error(budget, compiled, point, 3000).rms()[point]
            assert simulated == pytest.approx(total[point], rel=0.05), (name, point)


@pytest.mark.quick_cases("scan_across.csv-quadriphase, square-law")
@each_pair
@pytest.mark.parametrize("file", EXPECTED)
def test_angles_are_right_and_the_loop_pulls_in(file, pair):
    design = table_design(
        file,
        "orthogonal",
        receiver=pair | {"sequence": "rotating", "integrity_monitor": False},  # the offsets jump
        front_end={"snr_db": 200, "adc_noise_lsb": 0.5},
        loop={"duration_s": 0.3, "proportional_per_s": 60, "start_beamwidths": [0.35, -0.35]},
    )
    tracker, rng = tracker_of(**design), np.random.default_rng(1)
    radii = np.minimum(1.1 * rng.random(300) ** 0.5, 1)
    offsets_deg = 0.087 * radii * np.exp(2j * np.pi * rng.random(300))
    signals = tracker.solution.sensor.signals(tracker.solution.weights, offsets_deg)
    receiver = api.compile_receiver(tracker)
    outputs = receiver.run(tracker.front_end.samples(*signals))
    angles_udeg = np.array([receiver.angles(row) for row in outputs.table().tolist()])
    assert abs(angles_udeg @ [1e-6, 1e-6j] - offsets_deg).max() < 0.002 * 0.174
    assert tracker.warnings == []
    assert api.simulate(tracker, pull_in=False).passed


@pytest.mark.quick_cases("biphase, square-law")
@each_pair
def test_calibrate_finds_the_psi_that_the_receiver_should_have(pair):
    right = tracker_of(**table_design(method="orthogonal", receiver=pair))
    wrong = tracker_of(**table_design(method="orthogonal", receiver=pair | {"psi_deg": 70.0}))
    offsets_deg = square_grid(0.06, 7).ravel()
    samples = wrong.front_end.samples(
        *right.solution.sensor.signals(right.solution.weights, offsets_deg)
    )
    outputs = api.compile_receiver(wrong).run(samples)
    rows = np.column_stack([offsets_deg.real, offsets_deg.imag, outputs.e1, outputs.e2])
    np.savetxt("scan.csv", rows, "%.8g", ",", header="az_deg,el_deg,e1,e2", comments="")
    assert api.calibrate(wrong, "scan.csv").psi_deg == pytest.approx(right.plan.psi_deg, abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("detector", DETECTORS)
def test_what_the_search_finds_for_a_receiver_with_gain_control_passes(detector):
    design = {
        "receiver": {"detector": detector, "frames_per_output": 2, **DETECTORS[detector]},
        "adc": {"shift_bits": 4},
        "agc": {},
        "front_end": {"level_dbfs": 10},
        "requirements": {"output_error": 0.01, "update_rate_hz": 200},
    }
    design["receiver"]["coupling_db"] = 12
    found = api.size_receiver(design).tables
    assert found["receiver"]["adc_bits"] + found["adc"]["shift_bits"] == 16
    pasted = design | {table: design[table] | keys for table, keys in found.items()}
    assert api.check_accuracy(pasted).passed


def test_the_simulation_sees_a_beacon_that_the_attenuator_takes_under_the_threshold():
    tracker = tracker_of(agc={}, front_end={"level_dbfs": 10}, receiver={"coupling_db": 12})
    budget = tracker.budget
    assert budget.level_counts.max() < tracker.plan.beacon_threshold
    simulated = simulate_error(budget, api.compile_receiver(tracker), 1, 2000).rms()[1]
    assert simulated == pytest.approx(budget.total().rms()[1], rel=0.05)
