import itertools
from pathlib import Path

import numpy as np
import pytest

import nullform
from nullform.sensor import advice
from nullform.sensor.settings import tracking_error_deg
from support import (
    EXAMPLES,
    EXPECTED,
    horn_field,
    refusal,
    run_json,
    solve,
    table_design,
    write_design,
)

METHODS = ("conventional", "least-squares", "orthogonal")
X, Y, S = np.array([[1, -1, -1, 1], [1, 1, -1, -1], [1, 1, 1, 1]]) / 2
TOLERANCES = {
    "weights_db": {"abs": 0.02},
    "weights_deg": {"abs": 0.1},
    "psi_deg": {"abs": 0.1},
    "slope_per_deg": {"rel": 0.005},
    "axes_angle_deg": {"abs": 0.1},
    "boresight_shift_deg": {"abs": 0.00005},
    "sensitivity_db": {"abs": 0.05},
}


def relative(weights):
    return weights / weights[0]


def pairs(values):
    return [[value.real, value.imag] for value in np.asarray(values, complex)]


@pytest.mark.parametrize(("file", "method"), list(itertools.product(EXPECTED, METHODS)))
def test_the_command_gives_the_separate_solution(file, method):
    result = run_json("solve", write_design(table_design(file, method)))
    expected = EXPECTED[file][method]
    assert result["method"] == method
    for key, tolerance in TOLERANCES.items():
        assert result[key] == pytest.approx(expected[key], **tolerance), key
    depths = np.maximum([result["null_depth_db"], expected["null_depth_db"]], -60)
    assert depths[0] == pytest.approx(depths[1], abs=0.5)


def test_least_squares_solves_equation_6(across):
    sensor, half = across.solution.sensor, 0.174 / 2
    d = sensor.fields([-1j * half, 0, 1j * half]) * X
    e = sensor.fields([-half, 0, half]) * Y
    rows = np.vstack([d, e, sensor.fields([0]) * S])
    weights = np.linalg.solve(rows.conj().T @ rows, rows.conj().T @ np.eye(7)[6])
    assert relative(across.solution.weights) == pytest.approx(relative(weights), abs=1e-9)


@pytest.mark.parametrize("file", EXPECTED)
def test_the_crossover_is_found(file):
    sensor = solve({"patterns": {"files": [EXAMPLES / file]}}).sensor
    assert sensor.crossover_deg == pytest.approx(
        complex(*EXPECTED[file]["crossover_deg"]), abs=1e-4
    )


def save_horns(horns, path="horns.npz"):
    az, el = np.linspace(0.6, 1.4, 41), np.linspace(-0.1, 0.7, 41)
    u, v = np.sin(np.radians(az)) * np.cos(np.radians(el))[:, None], np.sin(np.radians(el))[:, None]
    np.savez(path, az_deg=az, el_deg=el, field=[horn(u, v) for horn in horns])
    return {"patterns": {"files": [path]}}


def gaussians(order):
    return [lambda u, v, n=n: horn_field(n, u, v) for n in order]


def test_beamwidth_and_quadrants_are_found_and_the_users_order_is_kept():
    usual, shuffled = (
        solve(save_horns(gaussians(range(4)))),
        solve(save_horns(gaussians([2, 0, 3, 1]))),
    )
    assert usual.sensor.beamwidth_deg == pytest.approx(0.2, rel=1e-3)
    assert shuffled.sensor.quadrants == (3, 1, 4, 2)
    assert relative(shuffled.weights) == pytest.approx(relative(usual.weights[[2, 0, 3, 1]]))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", ["coefficients", "touchstone"])
def test_an_unbalanced_network_is_divided_out(method, form):
    gains = np.array([1, 0.8j, 1.1 * np.exp(0.4j), -0.9])
    design = table_design(method=method)
    ideal = solve(design)
    network = {"x": pairs(X * gains), "y": pairs(Y * gains), "s": pairs(S * gains)}
    if form == "touchstone":
        matrix = np.zeros((7, 7), complex)
        matrix[[2, 0, 1], 3:] = np.array([X, Y, S]) * gains
        rows = "\n".join(" ".join(f"{z.real} {z.imag}" for z in row) for row in matrix)
        Path("net.s7p").write_text(f"! 25 °C\n# GHz S RI R 50\n29 {rows}\n31 {rows}\n", "cp1252")
        network = {
            "touchstone": "net.s7p",
            "horn_ports": [4, 5, 6, 7],
            "x_port": 3,
            "y_port": 1,
            "s_port": 2,
        }
        design["patterns"]["frequency_ghz"] = 30.0
    measured = solve(design | {"network": network})
    assert relative(measured.weights) == pytest.approx(relative(ideal.weights / gains), abs=1e-8)


@pytest.mark.parametrize("form", ["Y", "Z", "version 2 Y"])
def test_touchstone_admittances_and_impedances_are_converted(form):
    """A 50 Ω resistor in series, then 50 Ω across: S21 = 2 / (A + B/50 + 50 C + D) = 0.4."""
    values = {"Y": [1, -1, -1, 2], "Z": [2, 1, 1, 1], "version 2 Y": [0.02, -0.02, -0.02, 0.04]}
    text = f"# GHz {form[-1]} RI R 50\n"
    if form.startswith("version"):
        text = f"[Version] 2.0\n{text}[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
        text += "[Number of Frequencies] 1\n[Network Data]\n"
    Path("net.s2p").write_text(
        text + "1 " + " ".join(f"{value} 0" for value in values[form]) + "\n"
    )
    assert run_json("inspect", "net.s2p")["peak"]["level_db"] == pytest.approx(20 * np.log10(0.4))


def test_a_mirrored_horn_order_is_named():
    assert "mirrored" in solve(table_design(sensor={"quadrants": [2, 1, 4, 3]})).warnings[0]


def test_constraints_that_spoil_the_only_cure_are_named():
    good, bad = (solve(table_design(method=name)) for name in ("least-squares", "conventional"))
    figures = [[(each.merit, each.uncertainties[0])] for each in (good, bad)]
    exact = dict.fromkeys(METHODS, figures[1])
    assert "constraints" in advice.cure("least-squares", exact, figures[0])
    assert "No method" in advice.cure("least-squares", exact, figures[1])


def test_a_touchstone_file_is_never_unpickled():
    Path("net.s7p").write_bytes(b"cos\nmkdir\n(Vunpickled\ntR.")
    assert "net.s7p" in refusal("inspect", "net.s7p")
    assert not Path("unpickled").exists()


def test_own_constraints_are_met_by_five_horns():
    fifth = lambda u, v: horn_field(0, u, v, centre_deg=0.92 + 0.22j)  # noqa: E731
    wanted = [
        ("x", (0, 0.3), 0),
        ("x", (0.2, 0), (0.3, 0.1)),
        ("y", (0, 0), 0),
        ("y", (0.3, 0), 0),
        ("s", (0, 0), 1),
    ]
    design = save_horns([*gaussians(range(4)), fifth])
    design["network"] = {"x": [*X, 0.1], "y": [*Y, 0], "s": [*S, 1]}
    points = [{"port": p, "offset_beamwidths": z, "value": value} for p, z, value in wanted]
    solution = solve(design | {"sensor": {"constraints": points}})
    weights, sensor = solution.exact_weights["least-squares"], solution.sensor
    got = [
        sensor.ports(weights, complex(*z) * sensor.beamwidth_deg)["xys".index(p)]
        for p, z, _ in wanted
    ]
    assert got == pytest.approx([0, 0.3 + 0.1j, 0, 0, 1], abs=1e-9)


STEPS = {"attenuator_step_db": 0.5, "phase_step_deg": 11.25}


def test_stepped_settings_track_better_than_the_nearest_and_are_used_throughout():
    solution = solve(table_design(method="orthogonal", weights=STEPS))
    result = solution.to_json()
    assert np.remainder(result["attenuator_db"], 0.5) == pytest.approx(0)
    assert np.remainder(result["phase_shifter_deg"], 11.25) == pytest.approx(0)
    cost = {name: each["tracking_error_deg"] for name, each in result["steps"].items()}
    assert cost["exact"] < cost["chosen"] < 0.7 * cost["nearest"]
    assert result["weights_db"] == pytest.approx(
        min(result["attenuator_db"]) - np.array(result["attenuator_db"])
    )
    assert nullform.Tracker(solution.design).plan.psi_deg == pytest.approx(
        result["psi_deg"], abs=5e-4
    )
    assert abs(result["psi_deg"] - result["methods"]["orthogonal"]["psi_deg"]) > 0.01


def test_tracking_error_is_what_the_patterns_give(across):
    weights = across.solution.exact_weights["orthogonal"] * [1, 1.03, np.exp(0.05j), 1]
    sensor = across.solution.sensor
    null_deg = 0j
    for _ in range(6):
        d_az, d_el = sensor.slopes(weights, 0, null_deg)
        value = sensor.outputs(weights, 0, null_deg)
        step = np.linalg.solve(
            [[d_az.real, d_el.real], [d_az.imag, d_el.imag]], [value.real, value.imag]
        )
        null_deg -= complex(*step)
    d_az, d_el = sensor.slopes(weights, 0, 0)
    distortion = abs(d_az - 1j * d_el) / abs(d_az + 1j * d_el)
    expected = np.hypot(abs(null_deg), distortion * 0.174 / 2 / np.sqrt(2))
    assert tracking_error_deg([sensor], weights) == pytest.approx(expected, rel=1e-3)


def test_a_range_too_small_is_respected_and_named():
    solution = solve(
        table_design("scan_along.csv", "orthogonal", weights=STEPS | {"attenuator_range_db": 2})
    )
    assert solution.settings.attenuation_db.max() <= 2
    assert "[weights]" in solution.warnings[0]
