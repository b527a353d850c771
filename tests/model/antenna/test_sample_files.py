"""Third-party files, which are not part of this project. NULLFORM_SAMPLES names their folder."""

import numpy as np
import pytest

import nullform
from nullform.antenna.formats import read_far_fields
from nullform.antenna.grids import unit_vectors
from nullform.antenna.patterns import HornPattern
from nullform.arrays import square_grid
from support import ROOT, SAMPLES, refusal, run, run_json, write_design

pytestmark = pytest.mark.samples

# As published with each file, for its first field; for cuts, over all of them.
PEAKS = {
    "grd/memacs_FF_uv_spherical.grd": 2.16304,
    "grd/memacs_FF_azel_spherical_sym180.grd": 2.16304,
    "grd/memacs_FF_trueview_spherical.grd": 2.16304,
    "grd/memacs_FFfeedRH_CP.grd": 3.59067,
    "grd/memacs_FFfeedRH_Lin.grd": 3.59067,
    "grd/memacs_FFfeedRH_PhTh.grd": 3.59067,
    "cut/graspfile_spherical_polar_linear_farfield.cut": 128.88,
    "cut/graspfile_spherical_polar_thetaphi_farfield.cut": 128.88,
    "cut/graspfile_spherical_polar_circular_farfield.cut": 128.88,
    "cut/memacs_FFcut_1freq.cut": 3.92631,
    "ffs/memacs_CircWG_origin.ffs": 11.7454,
    "cst_ascii/memacs_FF_spherical_lin_pos180.txt": 11.75,
    "cst_ascii/memacs_FF_L3_lin_sym180.txt": 11.75,
    "cst_ascii/rfspin_pattern_CP_2.92GHz.txt": 10 ** (7.014 / 20),
    "ffd/array_exportelement_24.ffd": 13.4621,
    "ffd/array_exportelement_25.ffd": 13.4637,
    "ffd/array_exportelement_40.ffd": 13.4553,
    "ffd/array_exportelement_41.ffd": 13.4568,
    "ffd/fsm_sample_antenna.ffd": 9.92042,
    "ffe/memacs_Dip45sector.ffe": 0.691625,
    "ffe/sunem_bow_tie_antenna_willieveldA.ffe": 0.471378,
    "nsi/memacs_NFSscan_az180el360.txt": 1.0,
}


@pytest.mark.parametrize(("name", "peak"), PEAKS.items())
def test_each_pattern_has_its_published_peak(name, peak):
    peaks = [field["peak"] for field in run_json("inspect", SAMPLES / name)["fields"]]
    assert (max(peaks) if name.startswith("cut") else peaks[0]) == pytest.approx(peak, rel=2e-4)
    assert "Grid:" in run("inspect", SAMPLES / name).stdout


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("grd/graspfile_square_aperture.grd", "near field"),
        ("cut/graspfile_spherical_polar_power_farfield.cut", "no phase"),
    ],
)
def test_unusable_patterns_are_refused(name, cause):
    assert cause in refusal("inspect", SAMPLES / name)


@pytest.mark.parametrize(
    ("pattern", "polarisation", "share_of_peak"),
    [
        ("grd/memacs_FF_*", "x", 2e-3),
        ("grd/memacs_FFfeedRH_*", "rhc", 1e-6),
        ("cst_ascii/memacs*", "x", 1e-3),
    ],
)
def test_one_field_in_several_grids_and_bases_is_one_pattern(pattern, polarisation, share_of_peak):
    fields = [read_far_fields(path)[1][0] for path in sorted(SAMPLES.glob(pattern))]
    vectors = unit_vectors(square_grid(20, 13))
    first, *others = (
        HornPattern(f.grid, f.first, f.second, f.component(polarisation))(vectors) for f in fields
    )
    assert max(abs(other - first).max() for other in others) < share_of_peak * abs(first).max()


def test_cuts_in_three_bases_are_one_field():
    paths = [SAMPLES / name for name in PEAKS if "graspfile" in name]
    first, *others = (read_far_fields(path)[1][2].component("x") for path in paths)
    assert np.array(others) == pytest.approx(np.array([first] * 2), abs=1e-6)


def test_four_array_elements_build_as_a_phase_comparison_sensor():
    patterns = {
        "files": [str(SAMPLES / f"ffd/array_exportelement_{n}.ffd") for n in (41, 25, 24, 40)],
        "origins_m": [
            [0.0857, 0.3428, 0],
            [0.04285, 0.3428, 0],
            [0.04285, 0.29995, 0],
            [0.0857, 0.29995, 0],
        ],
    }
    sensor = {"quadrants": [1, 2, 3, 4], "crossover_deg": [0, 0], "beamwidth_deg": 20}
    result = run_json("build", write_design({"patterns": patterns, "sensor": sensor}))
    assert result["sensor"]["slope_per_deg"] == pytest.approx([0.0273, 0.0268], abs=5e-5)
    # Separate solutions give −91.26° to −91.40°, as they fit more or less closely to the pole.
    assert result["sensor"]["psi_deg"] == pytest.approx(-91.3, abs=0.15)
    assert result["sensor"]["noise_db"] is None
    assert result["angles"]["error_beamwidths"] < 0.002


def test_networks_have_their_published_peaks():
    hybrid = run_json("inspect", next(SAMPLES.glob("touchstone/*.s4p")))
    assert (hybrid["ports"], hybrid["frequencies"]) == (4, 1591)
    assert list(hybrid["peak"].values()) == pytest.approx(
        [1.605e9, 1, 2, -3.163, -122.06], abs=0.005
    )
    assert "-108.936 dB" in run("inspect", next(SAMPLES.glob("touchstone/*.s8p"))).stdout


@pytest.mark.parametrize(
    ("name", "samples", "peak"),
    [
        ("sigmf/sigmf_sigmf_logo.sigmf-meta", 288_000, 11363),
        ("wav/satrec_amgu_1.wav", 60_090, 21360),
    ],
)
def test_captures_have_their_published_peaks(name, samples, peak):
    channel = run_json("inspect", SAMPLES / name)["channels"][-1]
    assert (channel["samples"], max(channel["peak"], -channel["least"])) == (samples, peak)


MEASURED = SAMPLES.parent / "measured"
CAPSULES = {"quadrants": [1, 2, 3, 4], "crossover_deg": [0, 0], "beamwidth_deg": 60}


@pytest.mark.parametrize(
    ("name", "sensor"), [("four_capsules_2khz.npz", CAPSULES), ("four_beams_4khz.npz", {})]
)
def test_microphones_measured_on_a_sphere_come_out_square(name, sensor):
    """Acoustic, not RF. By symmetry their axes are 90° apart."""
    design = write_design({"patterns": {"files": [str(MEASURED / name)]}, "sensor": sensor})
    result = run_json("build", design)
    off_square_deg = abs(result["sensor"]["axes_angle_deg"] - 90)
    assert (
        off_square_deg < 5
        and off_square_deg < 2 * result["sensor"]["uncertainty"]["axes_angle_deg"]
    )
    assert not [text for text in result["warnings"] if "method" in text]


@pytest.mark.parametrize("row", [6, 7, 8, 9])
def test_the_capsules_angle_error_is_borne_out_by_a_row_that_was_never_seen(row):
    whole = dict(np.load(MEASURED / "four_capsules_2khz.npz"))
    rest = {"el_deg": np.delete(whole["el_deg"], row), "field": np.delete(whole["field"], row, 1)}
    tracker = nullform.Tracker({"patterns": {"arrays": whole | rest}, "sensor": CAPSULES})
    offsets_deg = whole["az_deg"] + 1j * whole["el_deg"][row]
    horns = whole["field"][:, row].T * tracker.solution.weights
    ratio = horns @ [1 - 1j, -1 - 1j, -1 + 1j, 1 + 1j] / horns.sum(axis=1)
    outputs = 2**15 * nullform.error_outputs(ratio * np.exp(1j * np.radians(tracker.plan.psi_deg)))
    e1, e2 = np.rint([outputs.real, outputs.imag]).astype(np.int64)
    valid, az_udeg, el_udeg = tracker.angle_fit.map.angles_udeg(e1, e2, 15)
    errors = abs((az_udeg + 1j * el_udeg) / 1e6 - offsets_deg)[valid & (abs(offsets_deg) < 30)] / 60
    assert len(errors) >= 3
    assert np.sqrt(np.mean(errors**2)) < tracker.angle_fit.error_beamwidths
    assert tracker.angle_fit.error_beamwidths < 0.2  # a claim of any size would cover them


@pytest.mark.parametrize(
    ("name", "sensor", "theory_psi_deg"),
    [
        ("four_capsules_1khz", CAPSULES, -71.2),
        ("four_capsules_2khz", CAPSULES, -79.5),
        ("four_capsules_2500hz", CAPSULES, -81.0),
        ("four_beams_4khz", {}, 0.0),
        ("array60_boresight", {}, 0.0),
        ("array60_scanned", {}, 0.0),
    ],
)
def test_the_manual_has_each_measured_sets_error_and_default_bars(name, sensor, theory_psi_deg):
    """Theory is a rigid sphere's, and beams that are formed in phase have ψ = 0."""
    patterns = {"files": [str(MEASURED / f"{name}.npz")]}
    solution, row = nullform.solve({"patterns": patterns, "sensor": sensor}), ""
    for key, theory_deg in (("axes_angle_deg", 90), ("psi_deg", theory_psi_deg)):
        error_deg = getattr(solution.merit, key) - theory_deg
        bar_deg = getattr(solution.uncertainties[0], key)
        assert abs(error_deg) < 2.6 * bar_deg  # as the page says
        row += f"| {error_deg:+.1f}° | {bar_deg:.1f}° ".replace("-", "−")
    assert row in (ROOT / "docs/validation.md").read_text("utf-8")
