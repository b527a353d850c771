import numpy as np
import pytest

import nullform
from support import run_json, solve, table_design, write_design

X, Y, S = np.array([[1, -1, -1, 1], [1, 1, -1, -1], [1, 1, 1, 1]]) / 2


def test_the_tolerance_run_agrees_with_first_order_theory():
    errors = {"amplitude_db": 0.02, "phase_deg": 0.2}
    solution = solve(table_design(method="orthogonal", tolerances=errors))
    spread = nullform.run_tolerances(solution).to_json()["spread"]
    sensor, weights = solution.sensor, solution.weights
    # An error ε on horn i adds ε · c_i (x_i − j y_i) f_i / S to E. The slopes make that a shift.
    terms = weights * (X - 1j * Y) * sensor.fields(0) / (weights * S * sensor.fields(0)).sum()
    changes = np.append(terms * 0.02 * np.log(10) / 20, 1j * terms * np.radians(0.2))
    d_az, d_el = sensor.slopes(weights, 0, 0)
    shifts = np.linalg.solve(
        [[d_az.real, d_el.real], [d_az.imag, d_el.imag]], [changes.real, changes.imag]
    )
    got = [spread[f"boresight_{axis}_deg"]["deviation"] for axis in ("az", "el")]
    assert got == pytest.approx(np.linalg.norm(shifts, axis=1), rel=0.01)

    def angle_deg(scaled):
        d_az, d_el = sensor.slopes(scaled, 0, 0)
        return np.angle(d_az / d_el, deg=True)

    steps = np.vstack([np.eye(4) * 0.02 * np.log(10) / 20, 1j * np.eye(4) * np.radians(0.2)])
    expected = np.linalg.norm([angle_deg(weights * (1 + step)) - 90 for step in steps])
    assert spread["axes_angle_deg"]["deviation"] == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_the_allowed_tolerance_gives_the_target_yield():
    design = table_design(method="orthogonal", requirements={"boresight_shift_deg": 0.002})
    first = run_json("tolerance", write_design(design), status=1)
    assert first["yield"] < 0.9
    assert first == run_json("tolerance", "design.toml", status=1)
    again = solve(design | {"tolerances": first["allowed"] | {"seed": 7}})
    assert nullform.run_tolerances(again).achieved_yield == pytest.approx(0.99, abs=0.002)
