import numpy as np
import pytest
import scipy

import nullform
from nullform.antenna.reflector import Reflector
from support import EXAMPLES, solve


def paper_design(**changes):
    reflector = nullform.load_design(EXAMPLES / "paper.toml").reflector.model_dump() | changes
    return {"reflector": reflector, "sensor": {"beamwidth_deg": 0.174}}


def test_on_focus_it_is_the_textbook_circular_aperture():
    design = paper_design(focal_length_m=70.0, offset_m=0.0, edge_taper_db=0.0)
    reflector = Reflector(nullform.load_design(design).reflector)
    per_beam_deg = np.degrees(scipy.constants.c / 30e9 / 3.5)
    assert reflector.on_focus_beamwidth_deg == pytest.approx(1.029 * per_beam_deg, rel=1e-3)
    directions = np.linspace(0, 2.2, 441) * per_beam_deg + 0j
    level = abs(reflector.radiate(np.array([[0, 0, 70.0]]), directions, 30e9)[:, 0])
    assert 20 * np.log10(level[260:].max() / level[0]) == pytest.approx(-17.57, abs=0.02)


@pytest.mark.parametrize(
    ("file", "scan"), [("scan_across.csv", (6, 0)), ("scan_along.csv", (0, 6))]
)
def test_amplitudes_match_the_outside_solver(file, scan):
    horn, az, el, level_db, _ = np.loadtxt(EXAMPLES / file, delimiter=",", skiprows=1).T
    patterns = solve(paper_design(scan_beamwidths=scan)).sensor.patterns
    ours = abs(patterns.fields(az + 1j * el))[np.arange(len(horn)), horn.astype(int) - 1]
    theirs = 10 ** (level_db / 20)
    assert abs(ours / ours.max() - theirs / theirs.max()).max() < 0.04


def test_conventional_weights_lose_an_axis_at_six_beamwidths():
    merit = solve(paper_design()).by_method["conventional"]
    assert merit.slope_per_deg == pytest.approx((10.4, 1.6), abs=0.06)
    assert min(merit.null_depth_db) > -12


def test_least_squares_gives_line_nulls_and_square_equal_axes():
    solution = solve(paper_design())
    assert max(solution.merit.null_depth_db) < -35
    assert solution.merit.axes_angle_deg == pytest.approx(91.2, abs=0.1)
    assert solution.merit.slope_per_deg == pytest.approx((9.2, 9.8), abs=0.06)
    assert np.ptp(solution.merit.weights_db) < 0.4
    assert 40 < np.ptp(solution.merit.weights_deg) < 60
    assert solution.warnings == []


def test_along_the_offset_plane_only_orthogonal_weights_work():
    solution = solve(paper_design(scan_beamwidths=(0, 6)))
    assert solution.merit.axes_angle_deg == pytest.approx(32.3, abs=0.1)
    assert '"orthogonal"' in solution.warnings[0]


@pytest.mark.slow
def test_one_set_of_weights_serves_several_frequencies():
    both = solve(paper_design(frequency_ghz=[27.5, 31.0]))
    assert [each["frequency_hz"] for each in both.to_json()["frequencies"]] == [27.5e9, 31e9]
    assert all(max(merit.null_depth_db) < -28 and not merit.faults for merit in both.merits)
    assert both.merits[0].slope_per_deg != both.merits[1].slope_per_deg


def test_the_scan_map_shows_where_each_method_works(paper):
    methods = nullform.map_scan(paper.design, 6, 3).to_json()["methods"]
    works = {name: np.array(each["works"]) for name, each in methods.items()}
    assert np.argwhere(works["conventional"]).tolist() == [[1, 1]]
    assert works["least-squares"].tolist() == [[False] * 3, [True] * 3, [False] * 3]
    assert works["orthogonal"].all()


@pytest.mark.parametrize(
    "changes", [{"diameter_m": 0.01}, {"focal_length_m": 0.2}, {"scan_beamwidths": (500, 0)}]
)
def test_a_reflector_outside_the_model_is_refused(changes):
    with pytest.raises(nullform.InputError, match=r"\[reflector\]"):
        solve(paper_design(**changes))
