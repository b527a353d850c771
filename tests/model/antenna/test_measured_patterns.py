"""Patterns with a range's errors in them, judged on the clean antenna that was measured."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from simulated_range import FAULTY, Range, antenna, clean, compare_with_truth, save
from support import EXAMPLES, EXPECTED, horn_field, refusal, run, run_json, write_design

ALONG, ACROSS = "scan_along.csv", "scan_across.csv"
SEEDS = range(20)


def design_of(scans, method="orthogonal", **tables):
    """These simulated scans have no reflections."""
    return {"patterns": save(scans) | {"stray_db": -200}, "sensor": {"method": method}, **tables}


def check_coverage(trials, least=0.85):
    """With 95 % the truth, 20 seeds of 13 figures fall under 85 % only if something is wrong."""
    errors, deviations = (
        np.concatenate([pair[n] for trial in trials for pair in trial.values()]) for n in (0, 1)
    )
    scores = errors[deviations > 0] / deviations[deviations > 0]
    assert np.mean(abs(scores) <= 2) >= least
    assert 0.6 < np.median(abs(scores)) / 0.6745 < 1.4  # nor are they overstated


@pytest.mark.slow
@pytest.mark.parametrize("file", EXPECTED)
@pytest.mark.parametrize(
    ("scan", "skew_deg", "psi_deg"),
    [(Range(-40), 1, 0.6), (Range(-30), 3, 2), (FAULTY, 1, 0.6)],
    ids=["-40 dB", "-30 dB", "faulty"],
)
def test_noisy_patterns_give_square_axes_and_an_honest_uncertainty(scan, skew_deg, psi_deg, file):
    trials = [compare_with_truth(scan, file, "orthogonal", seed) for seed in SEEDS]
    assert max(abs(trial["axes_angle_deg"][0]) for trial in trials) < skew_deg
    assert max(abs(trial["psi_deg"][0]) for trial in trials) < psi_deg
    check_coverage(trials)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scan",
    [
        Range(points=12),
        Range(points=22, scattered=True),
        Range(-60, points=25, gain_noise=0.03),
        Range(points=25, row_drift_deg=1.5),
    ],
    ids=["coarse", "scattered", "noise in the gain", "each row drifts"],
)
def test_the_uncertainty_holds_for_errors_that_are_not_a_noise_floor(scan):
    check_coverage([compare_with_truth(scan, ACROSS, "least-squares", n) for n in SEEDS])


@pytest.mark.slow
@pytest.mark.parametrize("file", EXPECTED)
def test_the_uncertainty_covers_reflections_by_default_and_noise_alone_would_not(file):
    scan = Range(-50, points=25, stray_db=-35)
    check_coverage([compare_with_truth(scan, file, "orthogonal", n) for n in SEEDS])
    usual = Range(-50, points=25, stray_db=-30)
    check_coverage([compare_with_truth(usual, file, "orthogonal", n, stated={}) for n in SEEDS[:8]])
    with pytest.raises(AssertionError):
        check_coverage([compare_with_truth(scan, file, "orthogonal", 0, stated={"stray_db": -200})])


def test_the_output_says_what_the_bars_cover():
    design = {"patterns": save(Range().measure(ACROSS, 0))}
    assert "stray signals at -30 dB" in run("solve", write_design(design)).stdout
    design["patterns"]["stray_db"] = -35
    assert (
        "noise and stray signals at -35 dB" in run_json("solve", write_design(design))["notes"][0]
    )


def test_stray_signals_leave_smooth_patterns_as_they_are_and_count_in_the_total():
    patterns = {"files": [EXAMPLES / ACROSS]}
    exact, stray = (
        nullform.Tracker({"patterns": patterns | keys}) for keys in ({}, {"stray_db": -40})
    )
    assert stray.plan == exact.plan and stray.solution.noise_db is None
    # An error e on each horn puts e·|c| / √2 on D, which the slope turns into an angle.
    sensor, weights = exact.solution.sensor, exact.solution.weights
    peak = abs(sensor.patterns.fields(np.array(sensor.peaks_deg))).max()
    on_outputs = 0.01 * peak * np.linalg.norm(weights) / 2**0.5 / abs(sensor.ports(weights, 0)[2])
    expected_deg = on_outputs / np.mean(exact.solution.merit.slope_per_deg)
    assert stray.system.pointing(False).patterns_deg == pytest.approx(expected_deg, rel=0.08)


def test_taking_noise_as_exact_is_far_out_and_is_warned_of():
    skews_deg = []
    for seed in range(4):
        design = design_of(Range().measure(ALONG, seed))
        design["patterns"] |= {"smoothing": "none", "stray_db": None}
        solution = nullform.solve(design)
        skews_deg.append(skew_deg(solution))
    assert max(skews_deg) > 5
    assert float(re.search(r"noise near (\S+) dB", solution.warnings[0])[1]) == pytest.approx(
        -40, abs=2
    )
    assert (solution.to_json()["noise_db"], solution.to_json()["uncertainty"]) == (None, None)


@pytest.mark.parametrize("noise_db", [-60, -45, -25])
def test_the_noise_is_found(noise_db):
    result = run_json("solve", write_design(design_of(Range(noise_db).measure(ACROSS, 1))))
    assert result["noise_db"] == pytest.approx(noise_db, abs=0.4)


@pytest.mark.parametrize("file", EXPECTED)
def test_a_clean_file_is_exact_unless_asked_and_then_the_fit_agrees(file):
    stated = {key: EXPECTED[file][key] for key in ("crossover_deg", "beamwidth_deg")}
    patterns = {"files": [EXAMPLES / file]}
    assert nullform.solve({"patterns": patterns}).noise_db is None
    fitted = nullform.solve({"patterns": patterns | {"smoothing": "fit"}, "sensor": stated})
    assert fitted.noise_db < -80
    for key in ("weights_deg", "psi_deg", "axes_angle_deg"):
        expected = EXPECTED[file]["least-squares"][key]
        assert getattr(fitted.merit, key) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("steps_per_beamwidth", [3.2, 5, 12, 40])
def test_a_solvers_four_digits_are_not_noise_on_any_grid(steps_per_beamwidth):
    axis = np.arange(-0.35, 0.35, 0.2 / steps_per_beamwidth)
    az, el = np.radians(np.meshgrid(1 + axis, 0.3 + axis))
    field = np.array([horn_field(n, np.sin(az) * np.cos(el), np.sin(el)) for n in range(4)])
    printed = np.vectorize(lambda value: float(f"{value:.3e}"))(abs(field)) * field / abs(field)
    arrays = {"az_deg": 1 + axis, "el_deg": 0.3 + axis, "field": printed}
    assert nullform.solve({"patterns": {"arrays": arrays}}).noise_db is None


def skew_deg(solution, file=ALONG):
    truth = antenna(file).figures(solution.weights, solution.sensor.crossover_deg)
    return abs(truth["axes_angle_deg"] - 90)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.0, 0.3, -1, 10])
def test_one_bad_point_in_a_clean_file_is_dropped_and_named(factor):
    scans = Range(-200).measure(ALONG, 0)
    directions, field = scans[2]
    bad = abs(directions - antenna(ALONG).crossover_deg - 0.0125).argmin()
    field[bad] = field[bad] * factor + 1e-9
    solution = nullform.solve(design_of(scans))
    assert skew_deg(solution) < 0.05
    assert solution.warnings == [
        "scan.csv, horn 3: 1 point dropped as a dropout or glitch, far from the fit; it is at "
        "az 0.0125°, el 1.0125°."
    ]


def test_a_whole_row_that_dropped_out_is_dropped():
    scans = Range().measure(ALONG, 0)
    directions, field = scans[0]
    field[abs(directions.imag - 1.025) < 1e-6] *= 0.001
    assert skew_deg(nullform.solve(design_of(scans))) < 1


def test_gaps_and_repeats_are_counted():
    design = design_of(Range().measure(ALONG, 0))
    header, *rows = Path("scan.csv").read_text().splitlines()
    for row, gap in zip((800, 801, 802, 803), ("NaN", "", "n/a", "#N/A"), strict=True):
        rows[row] = f"{rows[row].rpartition(',')[0]},{gap}"
    save(Range().measure(ALONG, 1), "again.csv")
    again = Path("again.csv").read_text().splitlines()[2001:2006]
    Path("scan.csv").write_text("\n".join([header, *rows[:-2], *again]))
    solution = nullform.solve(design)
    assert solution.warnings == [
        "scan.csv, horn 1: 4 points dropped for having no value.",
        "scan.csv, horn 2: 5 points merged with a repeat.",
        "scan.csv, horn 4: 2 points missing from the grid.",
    ]
    assert skew_deg(solution) < 1


def test_a_scan_made_twice_is_surer():
    once, again = (Range().measure(ALONG, seed) for seed in (0, 1))
    twice = [np.hstack([one, other]) for one, other in zip(once, again, strict=True)]
    spreads = [nullform.solve(design_of(s)).uncertainties[0].psi_deg for s in (once, twice)]
    assert spreads[1] / spreads[0] == pytest.approx(2**-0.5, abs=0.12)


@pytest.mark.parametrize("swept", ["azimuth", "elevation"])
def test_backlash_is_measured_and_taken_out(swept):
    scans = Range(backlash_deg=0.004).measure(ALONG, 0)
    if swept == "elevation":
        scans = [(1j * directions.conj(), field) for directions, field in scans]
    result = nullform.solve(design_of(scans)).to_json()
    found_deg = [horn["backlash_deg"] for horn in result["fit"]["horns"]]
    assert found_deg == pytest.approx([0.004] * 4, rel=0.1)
    assert result["noise_db"] == pytest.approx(-40, abs=0.4)
    assert "as with backlash" in result["warnings"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "scan",
    [Range(row_drift_deg=4, drift_is_shared=True), Range(phase_walk_deg=0.3)],
    ids=["from row to row", "wandering"],
)
def test_a_drift_that_the_horns_share_does_little_harm(scan):
    solutions = [nullform.solve(design_of(scan.measure(ALONG, seed))) for seed in range(8)]
    assert max(map(skew_deg, solutions)) < 1
    assert "which all horns share" in solutions[0].warnings[0]


def test_a_positioner_that_counts_to_360_is_understood():
    scans = FAULTY.measure(ALONG, 0)
    wrapped = [(z.real % 360 + 1j * z.imag, field) for z, field in scans]
    usual = nullform.solve(design_of(scans)).weights
    assert nullform.solve(design_of(wrapped)).weights == pytest.approx(usual, abs=1e-5)


def only(scans, keep):
    return [(z[keep(z)], field[keep(z)]) for z, field in scans]


CENTRE = antenna(ALONG).crossover_deg
UNSUPPORTED = {
    "has a hole": lambda z: abs(z - CENTRE) > 0.06,
    "too sparse": lambda z: np.arange(len(z)) % 61 == 0,
    "does not cover the beam": lambda z: z.real < 0.05,
    "too sparse to fit: its points are": lambda z: (
        np.minimum(abs(z.real), abs(z.imag - 1.025)) < 0.01
    ),
}


@pytest.mark.parametrize("cause", UNSUPPORTED)
def test_a_scan_that_cannot_support_the_answer_is_refused(cause):
    design = design_of(only(Range().measure(ALONG, 0), UNSUPPORTED[cause]))
    design["sensor"] |= {"crossover_deg": [0, 1.0186], "beamwidth_deg": 0.19}
    message = refusal("build", write_design(design))
    assert cause in message and "scan.csv: horn 1" in message
    assert not Path("out").exists()


def test_a_requirement_is_not_met_within_the_noise():
    scans = Range(-30, points=21).measure(ALONG, 0)
    deviation_deg = nullform.solve(design_of(scans)).uncertainties[0].axes_angle_deg
    verdicts = {}
    for deviations in (1.9, 2.1):
        design = design_of(scans, requirements={"axes_skew_deg": deviations * deviation_deg})
        (verdicts[deviations],) = api.check_accuracy(design).verdicts
    assert verdicts[2.1].met and not verdicts[1.9].met
    assert verdicts[1.9].value < 1e-6
    assert verdicts[1.9].cause == "the patterns' uncertainty"


def test_the_yield_and_the_errors_in_degrees_allow_for_the_noise():
    scans = Range(-30, points=21).measure(ALONG, 0)
    fine = {"amplitude_db": 1e-4, "phase_deg": 1e-3, "trials": 100}
    design = design_of(scans, requirements={"axes_skew_deg": 0.5}, tolerances=fine)
    assert nullform.run_tolerances(design).achieved_yield == 0
    (loose,) = api.check_accuracy(design_of(scans, requirements={"pointing_error_deg": 1})).verdicts
    tight = design_of(scans, requirements={"pointing_error_deg": loose.value * 1.001})
    assert not api.check_accuracy(tight).passed


@pytest.mark.slow
def test_a_change_of_method_is_advised_only_past_the_noise():
    sure = nullform.solve(design_of(Range(-30).measure(ALONG, 0), "least-squares"))
    assert 'Set method = "orthogonal"' in sure.warnings[0]
    # Least squares leaves this antenna 1° from square, and such noise often makes that over 10°.
    scan = Range(-16, points=11)
    solutions = [nullform.solve(design_of(scan.measure(ACROSS, n), "least-squares")) for n in SEEDS]
    assert any(solution.merit.faults for solution in solutions)
    warnings = " ".join(text for solution in solutions for text in solution.warnings)
    assert "too uncertain" in warnings and "Set method" not in warnings


@pytest.mark.slow
def test_the_angle_error_covers_the_clean_antenna_and_held_out_points_show_their_noise():
    truth, covered = antenna(ALONG), []
    for seed in range(10):
        tracker = nullform.Tracker(design_of(Range().measure(ALONG, seed)))
        solution, fit = tracker.solution, tracker.angle_fit
        width_deg = solution.sensor.beamwidth_deg
        offsets = width_deg * np.outer([0.1, 0.3, 0.48], np.exp(1j * np.arange(0, 6.28, 0.2)))
        outputs = truth.outputs(solution.weights, solution.sensor.crossover_deg + offsets.ravel())
        outputs *= 2**15 * np.exp(1j * np.radians(solution.psi_deg))
        e1, e2 = np.rint([outputs.real, outputs.imag]).astype(np.int64)
        valid, az_udeg, el_udeg = fit.map.angles_udeg(e1, e2, 15)
        worst = abs((az_udeg + 1j * el_udeg) / 1e6 - offsets.ravel())[valid].max() / width_deg
        assert fit.map_error_beamwidths < worst and fit.error_beamwidths < 4 * worst
        covered.append(worst <= fit.error_beamwidths)
    assert sum(covered) >= 9
    # Noise n on each horn puts n·|c·(x − jy)| / |S| on E, which the slope turns into an angle.
    sensor, weights = solution.sensor, solution.weights
    on_outputs = 0.01 * np.linalg.norm(weights) * 0.5**0.5 / abs(sensor.ports(weights, 0)[2])
    at_centre = on_outputs * sensor.patterns.peak / solution.merit.slope_per_deg[0] / width_deg
    assert at_centre < fit.measured.held_out_rms_beamwidths < 1.6 * at_centre


def test_several_frequencies_are_fitted_together():
    truth = antenna(ACROSS)
    scans = np.array([Range().measure(ACROSS, seed) for seed in (0, 1)])
    arrays = {"az_deg": truth.az, "el_deg": truth.el, "frequency_hz": [29e9, 30e9]}
    arrays["field"] = scans[:, :, 1].reshape(2, 4, 41, 41)
    spreads = []
    for frequency_ghz in (29, [29, 30]):
        patterns = {"arrays": arrays, "frequency_ghz": frequency_ghz, "stray_db": -200}
        result = nullform.solve({"patterns": patterns}).to_json()
        assert result["weights_deg"] == pytest.approx(
            clean(ACROSS, "least-squares")["weights_deg"], abs=1
        )
        spreads.append(result["uncertainty"]["weights_deg"][1])
    assert spreads[1] < spreads[0]


@pytest.mark.slow
def test_the_example_builds_and_finds_the_clean_antennas_psi():
    printed = run("build", EXAMPLES / "range.toml", "--verbose").stdout
    sensor = json.loads(Path("out/results.json").read_text())["sensor"]
    assert abs(sensor["psi_deg"] - 0.383) < 2 * sensor["uncertainty"]["psi_deg"] < 0.6
    assert all(words in printed for words in ("How sure", "backlash", "dropout", "held out"))
    report = Path("out/report.html").read_text()
    assert (
        "Every point that was fitted" in report
        and f"± {sensor['uncertainty']['psi_deg']:.2f}" in report
    )
