"""Gain control, through the compiled C, with an attenuator that does what it asks."""

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from nullform_codegen.evidence.accuracy.assessment import simulate_error
from support import (
    DETECTORS,
    edited,
    refusal,
    run_json,
    save_code,
    table_design,
    tracker_of,
    write_design,
)

RECEIVER = {"sequence": "rotating", "samples_per_dwell": 32, "dark_level": 40}
AGC = {"step_db": 1.0, "range_db": 40.0}
RATIO = 0.3 - 0.2j


def closed_loop(tracker, levels_db, late=False):
    """The steps after each output, and the outputs. If `late`, each move comes half-way through."""
    receiver, front_end = api.compile_receiver(tracker), tracker.front_end
    rng, steps, outputs = np.random.default_rng(0), [0, 0], []
    voltage = tracker.ideal.modulator.voltage(1, np.array(RATIO), front_end.modulator)
    for level_db in levels_db:
        in_effect = np.array([steps[-2 if late else -1]] * 2 + [steps[-1]] * 2)[:, None]
        gain = 10 ** ((level_db - in_effect * tracker.design.agc.step_db) / 10)
        receiver.feed(front_end.digitise(voltage, gain, 0, rng).ravel())
        steps.append(receiver.attenuation())
        outputs.append(receiver.read())
    return np.array(steps[2:]), np.array(outputs)


@pytest.mark.quick_cases("log-6-True", "envelope-1-True")
@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("step_db", [0.25, 1, 6])
@pytest.mark.parametrize("detector", DETECTORS)
def test_it_settles_without_turning_back_after_clipping_and_after_a_fade(detector, step_db, late):
    receiver = RECEIVER | {"detector": detector, **DETECTORS[detector]}
    tracker = tracker_of(receiver=receiver, agc={"step_db": step_db, "range_db": 42})
    levels_db = np.repeat([39.3, 8.1, 25.0, -100, 17.7], 30)
    steps, outputs = closed_loop(tracker, levels_db, late)
    before = 0
    for level_db, moves, rows in zip(
        levels_db[::30], steps.reshape(5, -1), outputs.reshape(5, 30, 4), strict=True
    ):
        changes = np.diff(moves, prepend=before)
        assert (changes >= 0).all() or (changes <= 0).all()
        assert not changes[14:].any()
        before = moves[-1]
        if level_db == -100:
            assert before == 0
            continue
        peak_db = -6 + level_db - before * step_db + 20 * np.log10(abs(1 + RATIO / 2))
        assert -8.2 - step_db < peak_db < -3.8
        assert not rows[14:, 3].any()
        ideal = tracker.ideal.outputs(np.array(RATIO), 0)
        assert (rows[14:, :2] @ [1, 1j]).mean() / 2**15 == pytest.approx(ideal, abs=0.005)


def test_noise_at_the_windows_edge_moves_it_once_at_most():
    tracker = tracker_of(receiver=RECEIVER, agc=AGC, front_end={"snr_db": 10})
    for level_db in (0.3, 9.3, 13.3, 20.0):
        steps, _ = closed_loop(tracker, np.full(300, level_db))
        assert np.count_nonzero(np.diff(steps[10:])) <= 1
    assert tracker.warnings == []


def test_noise_that_could_make_it_hunt_is_warned_of():
    tracker = tracker_of(receiver={"samples_per_dwell": 5}, agc=AGC, front_end={"snr_db": 3})
    assert any("may hunt" in text for text in tracker.warnings)


def test_it_changes_only_as_an_output_ends():
    receiver = api.compile_receiver({"receiver": RECEIVER | {"frames_per_output": 3}, "agc": AGC})
    steps = []
    for _ in range(6 * 384):
        receiver.step(4095)
        steps.append(receiver.attenuation())
    assert (np.flatnonzero(np.diff(steps)) + 2).tolist() == [384, 3 * 384, 5 * 384]


def test_a_40_db_attenuator_gives_60_db_of_usable_gain():
    usual, controlled = (
        api.check_accuracy({"receiver": {"beacon_threshold": 0}} | tables)
        for tables in ({}, {"agc": AGC})
    )
    assert controlled.sweeps["gain"].range_db == usual.sweeps["gain"].range_db + 40 >= 60


@pytest.mark.parametrize(
    ("front_end", "end_db"),
    [({"adc_noise_lsb": 20, "snr_db": 60}, -9), ({"snr_db": 0}, -4)],
    ids=["the ADC's noise is worst at the foot", "clipping is worst at the top"],
)
def test_the_budget_is_for_the_worse_end_of_the_window(front_end, end_db):
    tracker = tracker_of(receiver=RECEIVER, agc=AGC, front_end=front_end | {"level_dbfs": 9.5})
    budget, point = tracker.budget, 29
    powers = abs(1 + 0.5 * budget.points.difference[point] * 1j ** np.arange(4)) ** 2
    peak_db = 9.5 + 10 * np.log10(powers.max() + 10 ** (-front_end["snr_db"] / 10))
    rests = [steps for steps in range(41) if -9 <= peak_db - steps <= -4]
    assert budget.attenuation_db[point] == min(rests, key=lambda n: abs(peak_db - n - end_db))
    simulated = simulate_error(budget, api.compile_receiver(tracker), point, 3000)
    assert simulated.rms()[point] == pytest.approx(budget.total().rms()[point], rel=0.05)


@pytest.mark.slow
def test_the_loop_holds_through_a_fade_that_starts_from_clipping():
    loop = {"duration_s": 0.9, "proportional_per_s": 40, "fade_db": 25, "fade_s": [0.4, 0.6]}
    design = table_design(receiver=RECEIVER, front_end={"level_dbfs": 25, "snr_db": 55}, loop=loop)
    assert not api.simulate(design, pull_in=False).passed
    result = api.simulate(design | {"agc": AGC}, pull_in=False)
    assert result.passed
    held_db = [
        result.run.attenuation_db[result.run.time_s < end_s][-1] for end_s in (0.4, 0.6, 0.9)
    ]
    assert 29 <= held_db[0] <= 34 and 4 <= held_db[1] <= 9 and 29 <= held_db[2] <= 34


def test_replay_and_the_vectors_have_the_attenuation(monkeypatch):
    monkeypatch.setattr("nullform_codegen.bench.replay._MAX_BATCH_OUTPUTS", 3)
    np.save("capture.npy", np.repeat([4095, 1000], 4 * 128))
    design = write_design({"receiver": RECEIVER, "agc": AGC})
    result = run_json("replay", design, "capture.npy")
    assert result["columns"][-1] == "attenuation"
    assert [row[-1] for row in result["outputs"]] == [9, 9, 18, 18, 18, 18, 18, 18]
    api.export_vectors(design, "v", frames=2)
    answers = np.loadtxt("v/outputs.csv", int, delimiter=",", skiprows=1)
    assert run_json("replay", design, "v/samples.csv")["outputs"] == answers.tolist()
    assert (
        np.loadtxt("v/attenuation.hex", converters=lambda word: int(word, 16)).tolist()
        == answers[:, -1].tolist()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("(level > HIGH_SUM))", "(level > HIGH_SUM + 1u))"),
        ("(level < LOW_SUM)", "(level < LOW_SUM - 1u)"),
        ("level < low_sums[i]", "level <= low_sums[i]"),
        ("(i < LOW_SUMS)", "(i < LOW_SUMS - 1u)"),
        ("settling == 0u", "true"),
        ("(steps > TRX_MAX_ATTENUATION) ?", "false ?"),
        ("? 0u : DELAY_OUTPUTS", "? 0u : 1u"),
        ("rx->taken_gain = gain;", "(void)gain;"),
        ("rx->taken_gain = rx->finished_gain;", ""),
        ("(settling << 8) | ", ""),
    ],
)
def test_verify_catches_a_seeded_fault(old, new):
    design = {"receiver": RECEIVER, "agc": AGC | {"delay_outputs": 2}}
    folder = save_code(edited(api.generate(design), old, new))
    result = run_json("verify", write_design(design), "--code", folder, "--samples", 1, status=1)
    assert result["checks"][0]["mismatch"]["field"].endswith(("attenuation", "from an SEU"))


@pytest.mark.parametrize(
    ("receiver", "agc", "words"),
    [
        ({}, {"range_db": 0.5}, "0 steps of 1 dB"),
        ({}, {"delay_outputs": 0}, "delay_outputs"),
        ({}, {"step_db": 0.1}, "310 steps"),
        ({}, {"step_db": 20}, "too near the DC offset"),
        ({"dark_level": 4095}, {}, "too near the DC offset"),
        ({"detector": "log", "counts_per_db": 0.3}, {}, "under two ADC counts"),
    ],
)
def test_what_makes_no_sense_is_refused(receiver, agc, words):
    assert words in refusal("generate", write_design({"receiver": receiver, "agc": agc}))


def test_a_design_without_it_has_none():
    assert "attenuation" not in "".join(api.generate({}).files.values()).lower()
    with pytest.raises(nullform.InputError, match="no \\[agc\\]"):
        api.compile_receiver({}).attenuation()
