"""What can go wrong round θ = 0, and fields that are given along Cartesian axes."""

from pathlib import Path

import numpy as np
import pytest

import nullform
from pattern_writers import cosd, sind
from support import horn_field

THETA, PHI = np.meshgrid(np.linspace(-6, 6, 25), np.arange(0, 180, 15.0))
U, V, W = sind(THETA) * cosd(PHI), sind(THETA) * sind(PHI), cosd(THETA)
AXES = {"theta_deg": THETA[0], "phi_deg": PHI[:, 0]}


def horns(u=U, v=V, centre_deg=0.3 + 0.25j):
    beam = {"beamwidth_deg": 4, "centre_deg": centre_deg, "ramp": 4.0}
    return np.array([horn_field(horn, u, v, **beam) for horn in range(4)])


def solved(**arrays):
    return nullform.solve({"patterns": {"arrays": AXES | arrays}})


def assert_is_the_antenna(solution):
    az, el = np.array([0, 0.2, -0.3, 1.5]), np.array([0, -0.1, 0.4, 1.0])
    expected = horns(sind(az) * cosd(el), sind(el)).T
    assert solution.sensor.patterns.fields(az + 1j * el) == pytest.approx(expected, abs=1e-4)
    assert solution.noise_db is None and not solution.sensor.patterns.warnings


@pytest.mark.parametrize("basis", ["linear", "circular"])
@pytest.mark.parametrize("fault", ["a few", "most", "all as at zero", "none right"])
def test_a_pole_in_the_basis_of_another_phi_is_mended(fault, basis):
    wrong_deg = np.random.default_rng(0).uniform(20, 340, 12)
    turns_deg = {
        "a few": wrong_deg * (np.arange(12) % 4 == 0),
        "most": wrong_deg * (np.arange(12) % 4 != 0),
        "all as at zero": -PHI[:, 0],
        "none right": wrong_deg,
    }[fault]
    phi = PHI + turns_deg[:, None] * (THETA == 0)
    e_theta, e_phi = horns() * cosd(phi), -horns() * sind(phi)
    if basis == "linear":
        assert_is_the_antenna(solved(e_theta=e_theta, e_phi=e_phi))
    else:
        right, left = (e_theta + 1j * e_phi) / 2**0.5, (e_theta - 1j * e_phi) / 2**0.5
        assert_is_the_antenna(solved(e_rhc=right, e_lhc=left))


@pytest.mark.parametrize("noise_db", [-72, -66, -60])
def test_weak_noise_is_found_where_the_cuts_crowd_together(noise_db):
    truth = solved(field=horns()).merit.axes_angle_deg
    for seed in range(3):
        noise = np.random.default_rng(seed).normal(size=(4, 12, 50)).view(complex) / 2**0.5
        solution = solved(field=horns() + 10 ** (noise_db / 20) * noise)
        assert solution.merit.axes_angle_deg == pytest.approx(truth, abs=0.3 + (noise_db < -68))


def test_a_solvers_rounding_is_not_fitted_when_the_horns_cross_on_the_pole():
    theta, phi = np.meshgrid(np.linspace(0, 6, 61), np.arange(0, 360, 1.0))
    offsets = theta * np.exp(1j * np.radians(phi))
    beams = 2.2 * np.exp(1j * np.radians([45, 135, 225, 315]))[:, None, None]
    field = np.exp(-2 * np.log(2) * abs(offsets - beams) ** 2 / 16).round(4) + 0j
    assert solved(theta_deg=theta[0], phi_deg=phi[:, 0], field=2 * field).noise_db is None


@pytest.mark.parametrize("phi_step_deg", [20, 24, 30])
@pytest.mark.parametrize(("beamwidth_deg", "steps"), [(5, 4), (4, 3.3), (0.7, 10)])
def test_few_half_cuts_give_square_axes_beside_the_pole(beamwidth_deg, steps, phi_step_deg):
    """By symmetry the axes are 90° apart. The crossover is 0.4° from the pole."""
    theta_deg = np.arange(0, 2.2 * beamwidth_deg + 0.4, beamwidth_deg / steps)
    theta, phi = np.meshgrid(theta_deg, np.arange(0, 360, phi_step_deg))
    u, v = sind(theta) * cosd(phi), sind(theta) * sind(phi)
    field = np.array([horn_field(n, u, v, beamwidth_deg, 0.32 + 0.24j, 4.0) for n in range(4)])
    solution = solved(theta_deg=theta_deg, phi_deg=phi[:, 0], field=field)
    assert solution.noise_db is None
    assert solution.merit.axes_angle_deg == pytest.approx(90, abs=0.2)


def cartesian():
    """Ludwig-3 x is cos φ θ̂ − sin φ φ̂."""
    theta_hat = np.array([W * cosd(PHI), W * sind(PHI), -sind(THETA)])
    phi_hat = np.array([-sind(PHI), cosd(PHI), 0 * PHI])
    return (cosd(PHI) * theta_hat - sind(PHI) * phi_hat)[:, None] * horns()


def test_cartesian_arrays_become_ludwig_3():
    assert_is_the_antenna(solved(**dict(zip(("e_x", "e_y", "e_z"), cartesian(), strict=True))))


@pytest.mark.parametrize(
    ("places", "field"),
    [
        ("f (GHz), exc, theta (deg.), phi (deg.)", "r*{Part}{{E_{axis}}} (V)"),
        ("Freq [GHz],Port,Theta [deg],Phi [deg]", "{part}(rE{Axis}) [V]"),
        ("frequency_ghz,horn,theta,phi", "e{axis}_{part}"),
    ],
    ids=["Palace", "HFSS", "plain"],
)
def test_a_table_of_cartesian_components_is_read(places, field):
    horn = np.arange(1, 5)[:, None, None]
    headings, columns = [places], list(np.broadcast_arrays(20, horn, THETA, PHI))
    for axis, values in zip("xyz", cartesian(), strict=True):
        for part, take in (("re", np.real), ("im", np.imag)):
            headings.append(
                field.format(part=part, Part=part.title(), axis=axis, Axis=axis.upper())
            )
            columns.append(take(values))
    table = np.column_stack([each.ravel() for each in columns])
    np.savetxt("far.csv", table, "%.9g", ", ", header=", ".join(headings), comments="")
    solution = nullform.solve({"patterns": {"files": [Path("far.csv")]}})
    assert_is_the_antenna(solution)
    assert solution.sensor.patterns.frequency_hz == 20e9
