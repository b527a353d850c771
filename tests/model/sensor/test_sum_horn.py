"""Feeds of five and seven horns, one of which makes the sum alone."""

import numpy as np
import pytest
import scipy

import nullform

AXIS_DEG = np.linspace(-2.4, 2.4, 49)
STEP_DEG = 1e-4


def field(beams_deg, z, growth=1.0):
    """Beams 1° wide, with astigmatism along the axes and across them."""
    d = growth * (np.asarray(z)[..., None] - beams_deg)
    phase = 0.9 * (d.real**2 - d.imag**2) + 0.5 * d.real * d.imag + 0.4 * np.arange(len(beams_deg))
    return np.exp(-2 * np.log(2) * abs(d) ** 2 + 1j * phase)


def feed(horns, leak):
    """The beams' directions, and the network's rows for X, Y and S."""
    ring = np.exp(2j * np.pi * np.arange(horns - 1) / (horns - 1))
    rows = np.array([[0, *ring.real], [0, *ring.imag], np.eye(horns)[0]]).round(12) + 0j
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    leaks = leak * np.exp(2j * np.pi * np.random.default_rng(horns).random(rows.shape))
    return np.append(0, 0.85 * ring.real + 0.6j * ring.imag), np.where(rows == 0, leaks, rows)


def design_of(beams_deg, rows, method="orthogonal", noise=0.0, **tables):
    fields = np.moveaxis(field(beams_deg, AXIS_DEG + 1j * AXIS_DEG[:, None]), -1, 0)
    fields += noise * np.random.default_rng(0).normal(size=(*fields.shape, 2)) @ [1, 1j]
    return {
        "patterns": {"arrays": {"az_deg": AXIS_DEG, "el_deg": AXIS_DEG, "field": fields}}
        | ({"stray_db": -200} if noise else {}),
        "network": dict(zip("xys", rows.tolist(), strict=True)),
        "sensor": {"method": method},
        **tables,
    }


def searched_sensitivity_db(beams_deg, rows, crossover_deg):
    """The most that any weights give with both nulls in place and square axes, by SLSQP."""
    here, right, left, up, down = field(
        beams_deg, crossover_deg + STEP_DEG * np.array([0, 1, -1, 1j, -1j])
    )
    x, y, _ = rows
    d_az, d_el = ((x - 1j * y) * change / (2 * STEP_DEG) for change in (right - left, up - down))
    basis = scipy.linalg.null_space([x * here, y * here, d_el + 1j * d_az])

    def weights(parts):
        return basis @ (parts[::2] + 1j * parts[1::2])

    best = scipy.optimize.minimize(
        lambda parts: -(d_az @ weights(parts)).real,
        np.zeros(2 * basis.shape[1]),
        constraints={"type": "ineq", "fun": lambda parts: 1 - abs(weights(parts)) ** 2},
    )
    return 20 * np.log10(-best.fun / (2 * abs(here).mean()))


@pytest.mark.parametrize("leak", [0, 0.01, 0.03, 0.1])
@pytest.mark.parametrize("horns", [5, 7])
def test_the_axes_are_square_and_as_sensitive_as_a_search_finds(horns, leak):
    beams_deg, rows = feed(horns, leak)
    solution = nullform.solve(design_of(beams_deg, rows))
    merit, crossover_deg = solution.merit, solution.sensor.crossover_deg
    assert abs(crossover_deg) < 1e-3 and abs(complex(*merit.boresight_shift_deg)) < 1e-6
    assert merit.axes_angle_deg == pytest.approx(90, abs=0.01) and merit.slope_ratio < 1.001
    best_db = searched_sensitivity_db(beams_deg, rows, crossover_deg)
    assert best_db - 0.5 < merit.sensitivity_db < best_db + 0.01
    assert merit.weights_db[0] > (-0.01 if leak <= 0.01 else -6.01)


@pytest.mark.parametrize("leak", [0, 0.01])
@pytest.mark.parametrize("horns", [5, 7])
@pytest.mark.parametrize("modulator", ["quadriphase", "biphase"])
def test_every_method_gives_a_sensor_and_the_advice_is_true(modulator, horns, leak):
    receiver = {"modulator": modulator}
    plain = nullform.solve(design_of(*feed(horns, leak), "conventional", receiver=receiver))
    best_db = plain.by_method["orthogonal"].sensitivity_db
    assert not plain.by_method["orthogonal"].faults and best_db > -3
    assert plain.by_method["least-squares"].sensitivity_db > best_db - 6
    assert min(plain.merit.weights_db) > -15
    assert "No method" not in " ".join(plain.warnings)


@pytest.mark.parametrize("method", ["least-squares", "orthogonal"])
def test_several_frequencies_leave_the_difference_horns_their_level(method):
    beams_deg, rows = feed(5, 0.01)
    design, grid = design_of(beams_deg, rows, method), AXIS_DEG + 1j * AXIS_DEG[:, None]
    one = nullform.solve(design).merit
    fields = [np.moveaxis(field(beams_deg, grid, growth), -1, 0) for growth in (1, 1.03)]
    design["patterns"]["arrays"] |= {"field": np.array(fields), "frequency_hz": [30e9, 31e9]}
    design["patterns"]["frequency_ghz"] = [30, 31]
    for merit in nullform.solve(design).merits:
        assert merit.sensitivity_db == pytest.approx(one.sensitivity_db, abs=1)


def test_noisy_patterns_give_weights_within_their_uncertainty():
    beams_deg, rows = feed(5, 0)
    exact, fitted = (nullform.solve(design_of(beams_deg, rows, noise=n)) for n in (0, 0.005))
    errors_db = np.subtract(fitted.merit.weights_db, exact.merit.weights_db)
    assert np.all(abs(errors_db) <= 3 * np.array(fitted.weight_uncertainty.weights_db) + 0.01)
    assert max(fitted.weight_uncertainty.weights_deg) < 2
