"""Weights, phases and figures of merit for a biphase modulator."""

import numpy as np
import pytest

import nullform
from nullform.sensor.response import figures_of_merit
from nullform.sensor.sensor import aligned
from support import EXAMPLES, EXPECTED, run, run_json, solve, table_design, write_design

BIPHASE = {"modulator": "biphase"}


@pytest.mark.parametrize(
    ("file", "method", "phases_deg", "slopes", "axes_deg", "sensitivity_db"),
    [  # from a separate solution of the equations
        ("scan_across.csv", "conventional", (-0.8, 0.8), (5.96, 5.80), 91.4, 0.0),
        ("scan_across.csv", "least-squares", (-1.3, -0.1), (9.14, 8.93), 90.0, 1.8),
        ("scan_along.csv", "least-squares", (29.5, -27.3), (7.67, 7.35), 90.0, 2.1),
    ],
)
def test_solve_gives_the_known_figures(file, method, phases_deg, slopes, axes_deg, sensitivity_db):
    result = run_json("solve", write_design(table_design(file, method, receiver=BIPHASE)))
    for found in (result, result["methods"][method]):
        assert found["axis_phase_deg"] == pytest.approx(phases_deg, abs=0.06)
        assert found["slope_per_deg"] == pytest.approx(slopes, abs=0.006)
        assert found["axes_angle_deg"] == pytest.approx(axes_deg, abs=0.06)
        assert found["sensitivity_db"] == pytest.approx(sensitivity_db, abs=0.06)
    assert result["warnings"] == []
    assert f"by {phases_deg[0]:.1f}°" in run("solve", "design.toml").stdout


def test_quadriphase_has_no_axis_phases():
    assert run_json("solve", write_design(table_design()))["axis_phase_deg"] is None


def test_the_weights_that_are_orthogonal_for_quadriphase_are_not_for_biphase():
    weights = solve(table_design("scan_along.csv", "orthogonal")).weights
    sensors = solve(table_design("scan_along.csv", receiver=BIPHASE)).sensors
    merit = figures_of_merit(aligned(sensors, weights)[0], weights)
    assert merit.axes_angle_deg == pytest.approx(123, abs=0.5)
    assert merit.sensitivity_db == pytest.approx(-4.5, abs=0.06)


@pytest.mark.parametrize("file", EXPECTED)
def test_orthogonal_means_square_axes_for_biphase_too(file):
    solution = solve(table_design(file, "orthogonal", receiver=BIPHASE))
    turns = np.exp(1j * np.radians(solution.merit.axis_phase_deg))
    x, y, s = solution.sensor.ports(solution.weights, [0, 1e-5, 1e-5j])
    centre, d_az, d_el = (turns[0] * x / s).real - 1j * (turns[1] * y / s).real
    assert abs(centre) < 1e-8
    assert np.angle(d_az / d_el, deg=True) == pytest.approx(90, abs=0.02)
    assert solution.merit.sensitivity_db > solution.by_method["least-squares"].sensitivity_db - 0.1


def test_the_boresight_shift_is_where_the_parts_in_phase_vanish():
    steps = {"attenuator_step_db": 1.0, "phase_step_deg": 22.5}
    solution = solve(table_design("scan_along.csv", receiver=BIPHASE, weights=steps))
    shift_deg = complex(*solution.merit.boresight_shift_deg)
    at_crossover, at_null = solution.sensor.outputs(solution.weights, 0, [0, shift_deg])
    assert abs(at_null) < 0.01 * abs(at_crossover)


def test_advice_is_for_the_designs_own_modulator():
    design = table_design("scan_across.csv", "conventional")
    assert "slopes unequal" in solve(design).warnings[0]
    assert solve(design | {"receiver": BIPHASE}).warnings == []


def test_the_scan_map_is_for_the_designs_own_modulator():
    reflector = dict(nullform.load_design(EXAMPLES / "paper.toml").reflector)
    biphase = nullform.map_scan({"reflector": reflector, "receiver": BIPHASE}, 6, 3)
    assert biphase.where_works("conventional")[1][2]  # the paper's case, where quadriphase fails
    angles_deg = biphase.table("orthogonal", lambda merit: merit.axes_angle_deg)
    assert np.array(angles_deg) == pytest.approx(90, abs=0.01)


def test_measured_patterns_give_square_axes_with_an_uncertainty():
    design = {
        "patterns": {"files": [EXAMPLES / "range_scan.csv"], "stray_db": -200},
        "receiver": BIPHASE,
    }
    solution = solve(design | {"sensor": {"method": "orthogonal"}})
    assert solution.merit.axes_angle_deg == pytest.approx(90, abs=0.01)
    assert 0 < solution.uncertainties[0].axes_angle_deg < 3
    assert 0 < max(solution.weight_uncertainty.weights_deg) < 3
