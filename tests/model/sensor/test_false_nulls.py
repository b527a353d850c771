"""False nulls and false responses, against the compiled C and a sensor in closed form."""

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from nullform.arrays import square_grid
from support import EXAMPLES, run, run_json, table_design, write_design

AXIS_DEG = np.linspace(-4.2, 4.2, 85)
GRID_DEG = AXIS_DEG + 1j * AXIS_DEG[:, None]


def interferometer(**tables):
    """Four equal beams from a square. X/S = j tan(π az / 2), so nulls repeat every 2°."""
    corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])[:, None, None]
    field = np.exp(-(abs(GRID_DEG) ** 2) / 4 + 0.5j * np.pi * (corners.conj() * GRID_DEG).real)
    np.savez("horns.npz", az_deg=AXIS_DEG, el_deg=AXIS_DEG, field=field)
    sensor = {"quadrants": [1, 2, 3, 4], "crossover_deg": [0, 0], "beamwidth_deg": 1}
    return {"patterns": {"files": ["horns.npz"], "levels_db": [0]}, "sensor": sensor, **tables}


@pytest.mark.parametrize("receiver", [{"detector": "iq"}, {"modulator": "biphase"}])
def test_an_interferometers_grating_lobes_are_its_false_nulls(receiver):
    result = run_json("solve", write_design(interferometer(receiver=receiver)))
    found = {
        complex(*np.round(null["offset_beamwidths"], 2)): null["level_db"]
        for null in result["false_nulls"]
        if abs(complex(*null["offset_beamwidths"])) < 3.9
    }
    lobes = [z for z in square_grid(2, 3).ravel().tolist() if z]
    assert found == pytest.approx(
        {z: -20 * np.log10(np.e) * abs(z) ** 2 / 4 for z in lobes}, abs=0.01
    )
    assert result["searched_beamwidths"] == 4
    assert -8.7 < result["false_response_db"] < -7


def false_outputs(tracker, reach_beamwidths):
    """The offsets at which the C's angles are valid and wrong, and the sum's level there."""
    solution, sensor = tracker.solution, tracker.solution.wide_sensors[0]
    offsets = square_grid(reach_beamwidths, 100).ravel()
    signals = sensor.signals(solution.weights, offsets * sensor.beamwidth_deg)
    outputs = api.compile_receiver(tracker).run(tracker.front_end.samples(*signals))
    valid, az_udeg, el_udeg = outputs.angles(tracker.plan).T
    errors = (az_udeg + 1j * el_udeg) / 1e6 / sensor.beamwidth_deg - offsets
    wrong = (valid == 1) & (abs(errors) > 0.25)
    return offsets[wrong], 20 * np.log10(abs(signals[0][wrong])), offsets[valid == 1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "receiver",
    [{}, {"detector": "envelope"}, {"detector": "log", "counts_per_db": 60, "coupling_db": 12}],
    ids=["square-law", "envelope", "log"],
)
def test_the_c_gives_the_false_responses_and_the_threshold_rejects_them(paper, receiver):
    design = {"reflector": paper.design.reflector, "front_end": {"snr_db": 50}}
    tracker = nullform.Tracker(design | {"receiver": receiver | {"beacon_threshold": 0}})
    found, rejection = tracker.solution.false_responses, tracker.system.rejection
    offsets, levels_db, _ = false_outputs(tracker, 2)
    assert levels_db.max() == pytest.approx(found.strongest_db, abs=0.5)
    assert found.clear_beamwidths < abs(offsets).min() < found.clear_beamwidths + 0.08

    def with_threshold(level_dbfs, threshold):
        front_end = design["front_end"] | {"level_dbfs": level_dbfs}
        keys = receiver | {"beacon_threshold": threshold}
        return nullform.Tracker(design | {"receiver": keys, "front_end": front_end})

    assert with_threshold(-6, rejection.threshold).system.rejection.is_rejected
    assert not len(false_outputs(with_threshold(-5, rejection.threshold), 2)[0])
    assert len(false_outputs(with_threshold(-4, rejection.threshold), 2)[0])
    assert with_threshold(-6 - rejection.fade_db, rejection.threshold).budget.sees_beacon()
    assert not with_threshold(-6.5 - rejection.fade_db, rejection.threshold).budget.sees_beacon()


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({}, "its beacon_threshold of 104 rejects them all"),
        ({"receiver": {"beacon_threshold": 0}}, "beacon_threshold = 104 rejects them"),
        ({"requirements": {"level_range_db": 10}}, "and the design needs 10. The first pointing"),
        ({"agc": {}}, "rejects them all"),
    ],
)
def test_the_advice_follows_the_level_range(tables, words):
    assert words in run("solve", write_design(table_design(**tables))).stdout


def test_patterns_that_stop_short_say_how_far_they_were_searched():
    solution = nullform.solve(EXAMPLES / "table.toml")
    assert solution.to_json()["searched_beamwidths"] * solution.sensor.beamwidth_deg < 0.25


LOOP = {"duration_s": 0.5, "proportional_per_s": 60, "rate_limit_deg_s": 100}
QUICK = {"sequence": "rotating", "samples_per_dwell": 16, "sample_rate_hz": 32_000}


def test_a_loop_that_holds_a_false_null_is_told_so():
    design = interferometer(
        receiver=QUICK | {"beacon_threshold": 0}, loop=LOOP | {"start_beamwidths": [2.2, 0.1]}
    )
    result = api.simulate(design, pull_in=False)
    assert not result.passed and "false null, 2 beamwidths" in result.summary["fault"]


@pytest.mark.slow
def test_the_autotrack_finds_the_main_lobe_from_starts_in_a_grating_lobe():
    summary = api.simulate(interferometer(receiver=QUICK, loop=LOOP)).summary
    assert summary["passed"] and summary["pull_in"]["radius_beamwidths"] == 3
