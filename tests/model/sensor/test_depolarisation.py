"""A beacon with a cross-polar field, against nulls that are found from the fields themselves."""

import numpy as np
import pytest
import scipy

import nullform
from pattern_writers import cosd, sind
from support import EXAMPLES, horn_field, refusal, run, run_json, table_design, write_design

AZ, EL = np.meshgrid(np.linspace(0.6, 1.4, 41), np.linspace(-0.1, 0.7, 41))
DIFFERENCE = np.array([1 - 1j, -1 - 1j, -1 + 1j, 1 + 1j])


def fields(az, el):
    """Co-polar and cross-polar. An offset dish's cross-polar lobes lie either side of its plane."""
    co = np.array([horn_field(horn, sind(az) * cosd(el), sind(el)) for horn in range(4)])
    beams_az = (1 + 0.08 * np.array([1, -1, -1, 1])).reshape(-1, *np.ndim(az) * [1])
    return co, 0.3j * (az - beams_az) / 0.2 * co


def design_of(basis="linear", noise=0.0, **tables):
    co, cross = fields(AZ, EL) + noise * np.random.default_rng(0).normal(size=(2, 4, 41, 41))
    pair = {
        "linear": {"e_x": co, "e_y": cross},
        "turned": {"e_x": cross, "e_y": co},
        "circular": {"e_rhc": cross, "e_lhc": co},
    }[basis]
    np.savez("horns.npz", az_deg=AZ[0], el_deg=EL[:, 0], **pair)
    return {"patterns": {"files": ["horns.npz"]}, "sensor": {"method": "orthogonal"}, **tables}


def worst_shift_deg(solution, level_db):
    def null_deg(ratio):
        def difference(point):
            co, cross = fields(*point)
            value = (co + ratio * cross) @ (solution.weights * DIFFERENCE) / co[0]
            return value.real, value.imag

        return complex(*scipy.optimize.fsolve(difference, [1, 0.3]))

    ratios = 10 ** (level_db / 20) * np.exp(1j * np.radians(range(0, 360, 10)))
    return max(abs(null_deg(ratio) - null_deg(0)) for ratio in ratios)


@pytest.mark.parametrize(
    ("basis", "noise", "level_db"),
    [("linear", 0, -30), ("turned", 0, -15), ("circular", 0, -10), ("linear", 0.002, -15)],
)
def test_the_shift_is_the_worst_in_any_phase_and_is_in_the_total(basis, noise, level_db):
    pure = nullform.Tracker(design_of(basis, noise))
    impure = nullform.Tracker(design_of(basis, noise, beacon={"cross_polar_db": level_db}))
    expected_deg = worst_shift_deg(pure.solution, level_db)
    before, after = (each.system.pointing(False) for each in (pure, impure))
    assert after.polarisation_deg == pytest.approx(expected_deg, rel=0.03 if noise else 0.005)
    assert after.total_deg == pytest.approx(np.hypot(before.total_deg, expected_deg), rel=0.02)
    assert before.polarisation_deg == 0 and impure.plan == pure.plan


@pytest.mark.slow
def test_a_design_that_states_no_beacon_is_given_the_sensitivity():
    design = design_of(requirements={"total_pointing_error_deg": 0.01})
    expected_deg = worst_shift_deg(nullform.solve(design), -20)
    solved = run_json("solve", write_design(design))
    assert solved["cross_polar_shift_deg"] == pytest.approx(expected_deg, rel=0.005)
    assert f"up to {expected_deg:.2g}°" in run("solve", "design.toml").stdout
    assert any("cross_polar_db" in text for text in solved["warnings"])
    assert "the beacon's depolarisation" in run_json("accuracy", "design.toml")["not_in_total"]


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (table_design(), "have one component"),
        ({"reflector": None}, "have one component"),
        ({}, "cross_polar_db needs a sensor"),
    ],
)
def test_a_beacon_whose_effect_cannot_be_found_is_refused(design, words):
    if "reflector" in design:
        design = {"reflector": nullform.load_design(EXAMPLES / "paper.toml").reflector.model_dump()}
    assert words in refusal("build", write_design(design | {"beacon": {"cross_polar_db": -20}}))
