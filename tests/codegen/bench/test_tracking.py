"""Angles on board, calibration from a scan, and the closed loop."""

from pathlib import Path

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from nullform.arrays import square_grid
from support import EXAMPLES, EXPECTED, refusal, run_json, table_design, tracker_of, write_design

QUIET = {"snr_db": 200}


def outputs_at(tracker, offsets_deg, repeats=1):
    signals = tracker.solution.sensor.signals(
        tracker.solution.weights, np.repeat(offsets_deg, repeats)
    )
    return api.compile_receiver(tracker).run(tracker.front_end.samples(*signals))


@pytest.mark.parametrize("file", EXPECTED)
def test_angles_from_the_c_are_within_two_thousandths_of_a_beamwidth(file):
    tracker = tracker_of(
        **table_design(file, "orthogonal", receiver={"adc_bits": 16}, front_end=QUIET)
    )
    rng = np.random.default_rng(1)
    offsets_deg = (
        0.087 * np.minimum(rng.random(2000) ** 0.5 * 1.1, 1) * np.exp(2j * np.pi * rng.random(2000))
    )
    receiver = api.compile_receiver(tracker)
    angles = np.array(
        [receiver.angles(row) for row in outputs_at(tracker, offsets_deg).table().tolist()]
    )
    worst = abs(angles @ [1e-6, 1e-6j] - offsets_deg).max() / 0.174
    assert worst < 0.002
    assert worst == pytest.approx(tracker.angle_fit.error_beamwidths, abs=2e-4)
    assert tracker.angle_fit.plain_slope_error_beamwidths > 0.03


def test_no_angles_without_a_beacon_or_outside_the_region(across):
    receiver = api.compile_receiver(across)
    outside = outputs_at(across, 0.174 * 0.6 * np.exp(1j * np.arange(40))).table().tolist()
    assert [receiver.angles(row) for row in outside] == [None] * 40
    assert receiver.angles((0, 0, 0, nullform.Flag.NO_BEACON)) is None
    assert receiver.angles((-(2**31), 2**31 - 1, 9, 0)) is None
    assert receiver.angles((0, 0, 9, 0)) == pytest.approx(
        (1488, -80), abs=40
    )  # the boresight shift


def test_any_output_that_gets_angles_gets_the_right_ones(across):
    e = square_grid(32767, 301).ravel()
    valid, az, el = across.plan.angle_map.angles_udeg(e.real.astype(int), e.imag.astype(int), 15)
    solution = across.solution
    back = solution.sensor.outputs(solution.weights, solution.psi_deg, (az + 1j * el)[valid] / 1e6)
    assert abs(back - e[valid] / 32768).max() < 0.002


def test_a_released_design_keeps_its_angles():
    """The tests above show that angles are right. This one holds their last bits still."""
    released = {
        (0, 0): (-12, 22),
        (12345, -6789): (45097, 23605),
        (-20000, 9000): (-78760, -32451),
        (3, 24000): (6095, -96691),
    }
    receiver = api.compile_receiver(EXAMPLES / "table.toml")
    assert {e: receiver.angles((*e, 9, 0)) for e in released} == released
    assert receiver.plan.psi_deg == 0.383


def test_a_map_that_folds_is_cut_back_and_named():
    tracker = tracker_of(**table_design(sensor={"beamwidth_deg": 0.4}))
    assert any("folds" in warning for warning in tracker.warnings)
    assert tracker.angle_fit.radius_beamwidths < tracker.angle_fit.folds_at_beamwidths < 0.5


def save_scan(offsets_deg, outputs):
    rows = np.column_stack([offsets_deg.real, offsets_deg.imag, outputs.real, outputs.imag])
    np.savetxt("scan.csv", rows, "%.8g", ",", header="az_deg,el_deg,e1,e2", comments="")
    return "scan.csv"


SCAN_DEG = square_grid(0.06, 7).ravel() + 0.01


@pytest.mark.slow
@pytest.mark.parametrize("error_deg", [0, 37.3, -90, 133, 180])
@pytest.mark.parametrize("with_sensor", [True, False])
def test_calibrate_recovers_any_psi_from_a_noisy_scan(error_deg, with_sensor):
    design = table_design(method="orthogonal", receiver={"psi_deg": 11.0, "dark_level": 7})
    hardware = tracker_of(**design, front_end={"snr_db": 20, "psi_error_deg": error_deg})
    scan = save_scan(SCAN_DEG, outputs_at(hardware, SCAN_DEG).as_complex())
    path = write_design(design if with_sensor else {"receiver": design["receiver"]})
    result = run_json("calibrate", path, scan, *(["--confirm"] if error_deg > 90 else []))
    miss_deg = (result["psi_deg"] - (-0.843 - error_deg) + 180) % 360 - 180
    assert abs(miss_deg) < min(0.5, 4 * result["uncertainty_deg"])
    assert max(map(abs, result["cross_coupling"])) < 0.02
    record = nullform.Calibration.from_record(Path("calibration.bin").read_bytes())
    assert (record.psi_deg, record.dark_level) == pytest.approx((result["psi_deg"], 7), abs=1e-6)


def test_calibrate_states_its_uncertainty_and_the_cross_coupling():
    rng, design = np.random.default_rng(0), tracker_of()
    skewed = SCAN_DEG.conj() + 0.1j * SCAN_DEG
    estimates = [
        api.calibrate(
            design, save_scan(SCAN_DEG, skewed + 0.002 * rng.normal(size=98).view(complex))
        )
        for _ in range(300)
    ]
    assert np.std([each.psi_deg for each in estimates]) == pytest.approx(
        np.mean([each.uncertainty_deg for each in estimates]), rel=0.12
    )
    assert np.mean([each.cross_coupling for each in estimates], axis=0) == pytest.approx(
        [0.1, 0.1], abs=0.002
    )


@pytest.mark.parametrize(
    ("offsets", "outputs", "words"),
    [
        (SCAN_DEG, SCAN_DEG, "mirrored, which no ψ can cure. If ψ is near right, elevation or E2"),
        (SCAN_DEG, -SCAN_DEG, "azimuth or E1"),
        (SCAN_DEG.real + 0j, SCAN_DEG.real + 0j, "one line"),
        (SCAN_DEG, SCAN_DEG.real + 0j, "only one axis"),
        (SCAN_DEG, np.random.default_rng(0).normal(size=98).view(complex), "hardly follow"),
        (SCAN_DEG, 0 * SCAN_DEG, "49 rows are flagged or have no beacon"),
        (SCAN_DEG, 0 * SCAN_DEG + 5, "hardly follow"),
        (SCAN_DEG[:3], SCAN_DEG[:3], "at least 5"),
    ],
)
def test_a_scan_that_cannot_serve_is_named(offsets, outputs, words):
    assert words in refusal("calibrate", EXAMPLES / "receiver.toml", save_scan(offsets, outputs))
    assert not Path("calibration.bin").exists()


def loop(design=None, **settings):
    return api.simulate((design or table_design()) | {"loop": settings}, pull_in=False)


@pytest.mark.slow
def test_least_squares_evens_the_axes_that_conventional_weights_leave_unequal(paper):
    def settling_s(method):
        design = {"reflector": paper.design.reflector, "sensor": {"method": method}}
        return loop(design, duration_s=2, integral_per_s2=0, start_beamwidths=[0.15, 0.15]).summary[
            "settling_time_s"
        ]

    (strong, weak), (az, el) = settling_s("conventional"), settling_s("least-squares")
    assert weak > 4 * strong and weak > 3 * el
    assert az == pytest.approx(el, rel=0.15)
    assert az == pytest.approx(np.log(0.15 / 0.02) / 10, rel=0.1)


@pytest.mark.slow
def test_the_residual_agrees_with_loop_theory():
    kp, ki, frame_s, slope = 60, 300, 0.001, 8.912
    design = table_design(
        method="orthogonal", receiver={"sequence": "rotating"}, front_end={"snr_db": 20}
    )
    residual = loop(
        design, duration_s=16, proportional_per_s=kp, integral_per_s2=ki, start_beamwidths=[0, 0]
    ).summary["residual_deg"]
    noise_deg, gain = np.sqrt(201 / 120) / 100 / slope, 100 / 101
    bandwidth_hz = (gain * kp + ki / kp) / 4
    dither_deg = 0.002 * tracker_of(**design).solution.sensor.beamwidth_deg / np.sqrt(2)
    expected_deg = np.hypot(noise_deg * np.sqrt(2 * bandwidth_hz * frame_s), dither_deg)
    assert residual == pytest.approx([expected_deg] * 2, rel=0.1)


def test_drift_leaves_the_lag_of_a_proportional_loop_and_the_rate_is_limited():
    run = loop(
        table_design(method="orthogonal"),
        duration_s=2,
        integral_per_s2=0,
        drift_deg_s=[0.02, 0],
        rate_limit_deg_s=0.1,
    ).run
    assert run.error_deg[-200:].mean() == pytest.approx(0.02 / 10, abs=1e-4)
    assert abs(np.diff(run.drive_deg.real)).max() == pytest.approx(0.1 * 0.002)


def test_a_psi_error_past_90_degrees_diverges_and_calibrate_cures_it():
    design = table_design(front_end={"psi_error_deg": 110}, loop={"duration_s": 1.5})
    assert api.simulate(design | {"front_end": {"psi_error_deg": 45}}, pull_in=False).passed
    before = api.simulate(design, pull_in=False)
    assert not before.passed
    assert abs(before.run.error_deg).max() > 2 * abs(before.run.error_deg[0])
    scan = save_scan(SCAN_DEG, outputs_at(tracker_of(**design), SCAN_DEG).as_complex())
    assert api.simulate(
        design, calibration=api.calibrate(design, scan, confirm=True).calibration, pull_in=False
    ).passed


def test_the_drive_coasts_through_a_loss_and_pulls_in_again():
    events = {
        "duration_s": 2.5,
        "loss_s": [1, 1.5],
        "drift_deg_s": [0.01, 0],
        "fade_db": 6,
        "fade_s": [0.6, 0.9],
    }
    result = loop(table_design(receiver={"beacon_threshold": 50}), **events)
    run = result.run
    lost = (run.time_s > 1) & (run.time_s < 1.5)
    assert np.array_equal(run.beacon_seen, ~lost)
    assert [mode for _, mode in result.summary["modes"]] == ["TRACK", "COAST", "TRACK"]
    assert 0 < np.ptp(run.drive_deg[lost].real) < 0.005  # it has begun to learn the drift
    assert abs(run.error_deg[lost][-1]) > 0.002 > abs(run.error_deg[-1])
    assert result.passed and result.summary["warnings"] == []
    assert loop(**events).summary["warnings"] == []
    unguarded = loop(table_design(receiver={"beacon_threshold": 0}), **events)
    assert "beacon_threshold" in unguarded.summary["warnings"][0]


@pytest.mark.slow
def test_a_reversed_loop_fails_although_a_search_would_cure_it():
    design = table_design(
        front_end={"psi_error_deg": 180},
        receiver={"sequence": "rotating", "samples_per_dwell": 16, "sample_rate_hz": 6400},
        loop={"duration_s": 0.6},
    )
    result = run_json("simulate", write_design(design), status=1)
    assert result["phase_margin_deg"] < 0 and result["pull_in"]["radius_beamwidths"] == 3
