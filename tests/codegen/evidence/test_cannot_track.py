"""A receiver that cannot track meets no requirement, and no two commands disagree about it."""

import os
import tomllib
from pathlib import Path

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from nullform.receiver.detector_laws import SquareLaw
from nullform.studies.sizing import Sizer, resized
from nullform_codegen.cli import main
from support import EXAMPLES, PAIRS, run, run_json, table_design, tracker_of, write_design

EASY = {"pointing_error_deg": 0.05, "update_rate_hz": 1, "sensitivity_db": -60}
ON_THE_BEACON = {"start_beamwidths": [0, 0], "duration_s": 0.05}
SLOWLY = {"sample_rate_hz": 32_000}  # a simulated search then takes fewer outputs
FEW_TRIALS = {"trials": 200}
FAULTS = {
    "reversed": {"front_end": {"psi_error_deg": 180}},
    "reversed by the stated psi": {"receiver": {"psi_deg": 170.0}},
    "turned": {"front_end": {"psi_error_deg": -88}},
    "mirrored": {"sensor": {"method": "conventional", "quadrants": [2, 1, 4, 3]}},
    "mirrored by the modulator": {"front_end": {"phase_error_deg": [0, 180, 0, 180]}},
    "barely moves": {"front_end": {"settling_time_s": 1.0}},
    "axis is blind": {"front_end": {"amplitude_error_db": [0, -60, 0, -60]}},
    "under the threshold": {"receiver": {"beacon_threshold": 4000}},
    "too faint": {"front_end": {"level_dbfs": -50}},
    "clipping": {"front_end": {"level_dbfs": 3}},
    "no null": {
        "front_end": {
            "gain_drift_per_s": 1500.0,
            "level_dbfs": -12,
            "amplitude_error_db": [-9] * 4,
        },
        "receiver": {"sequence": "rotating"},
    },
}


def faulty(name, **tables):
    return write_design(table_design(**FAULTS[name], **tables))


@pytest.mark.quick_cases("no null")
@pytest.mark.parametrize("name", FAULTS)
def test_it_misses_every_requirement_in_every_command(name):
    design = faulty(name, requirements=EASY, loop=ON_THE_BEACON, tolerances=FEW_TRIALS)
    accuracy = run_json("accuracy", design, status=1)
    assert name.partition(" by ")[0] in accuracy["fault"]
    assert [each["met"] for each in accuracy["requirements"]] == [False] * 3
    assert run_json("tolerance", design, status=1)["yield"] == 0
    assert api.simulate(design, pull_in=False).summary["fault"] == accuracy["fault"]


@pytest.mark.parametrize(
    "name",
    [
        "reversed",
        "turned",
        "mirrored",
        "mirrored by the modulator",
        "barely moves",
        "axis is blind",
        "clipping",
    ],
)
def test_the_simulated_loop_does_lose_such_a_beacon(name):
    loop = {"duration_s": 0.5, "proportional_per_s": 30}
    assert None in api.simulate(faulty(name, loop=loop), pull_in=False).summary["settling_time_s"]


@pytest.mark.slow
def test_build_and_the_search_fail_and_say_why():
    design = faulty("reversed", requirements=EASY)
    assert "FAILED. It cannot track" in run("build", design, "-o", "out", status=1).stdout
    assert "Unbounded" in Path("out/report.html").read_text()
    assert "reversed" in run_json("accuracy", design, "--search", status=1)["reason"]


def test_with_nothing_required_it_still_fails():
    for design in (faulty("reversed"), write_design(FAULTS["barely moves"], "alone.toml")):
        assert "cannot track" in run_json("accuracy", design, status=1)["warnings"][0]


@pytest.mark.parametrize("psi_deg", [0.0, 100.0, 180.0])
def test_without_a_sensor_the_stated_psi_is_taken_to_be_right(psi_deg):
    assert tracker_of(receiver={"psi_deg": psi_deg}).warnings == []


def test_a_calibration_that_cures_the_fault_lets_the_loop_pass():
    tracker = nullform.Tracker(faulty("reversed", loop=ON_THE_BEACON))
    cure = nullform.Calibration.from_psi(tracker.plan.psi_deg + 180)
    assert api.simulate(tracker, calibration=cure, pull_in=False).passed
    sound = table_design(loop=ON_THE_BEACON)
    assert not api.simulate(sound, calibration=cure, pull_in=False).passed


@pytest.mark.parametrize("loop", [{"fade_db": 30, "fade_s": [0, 9]}, {"loss_s": [0, 9]}])
def test_a_loop_that_never_saw_the_beacon_does_not_hold_it(loop):
    design = table_design(receiver={"beacon_threshold": 100}, loop=ON_THE_BEACON | loop)
    assert "saw the beacon" in run_json("simulate", write_design(design), status=1)["fault"]


@pytest.mark.parametrize(
    ("front_end", "share"),
    [
        ({"amplitude_error_db": [-6] * 4}, 10 ** (-6 / 20)),
        ({"snr_db": 0, "level_dbfs": -25}, 1 / 2),
        ({"psi_error_deg": 40}, np.exp(1j * np.radians(40))),
    ],
)
def test_the_slopes_follow_the_flaws(front_end, share, across):
    flawed = tracker_of(**table_design(front_end={"snr_db": 60} | front_end)).budget
    ideal = across.solution.sensor.slopes(
        across.solution.weights, across.plan.psi_deg, flawed.points.offsets[0]
    )
    assert [flawed.slopes.d_az[0], flawed.slopes.d_el[0]] == pytest.approx(
        share * np.array(ideal), rel=1e-3
    )


@pytest.mark.parametrize(("snr_db", "level_dbfs"), [(8, -1), (32, -0.1)])
def test_the_slope_under_clipping_is_that_of_the_compiled_c(snr_db, level_dbfs):
    tracker = tracker_of(front_end={"snr_db": snr_db, "level_dbfs": level_dbfs})
    step = 0.3 * 10 ** (-snr_db / 20)
    samples = tracker.front_end.samples(np.ones(4000), np.full(4000, step))
    measured = api.compile_receiver(tracker).run(samples).e1.mean() / 2**15 / step
    assert tracker.budget.slopes.d_az[0].real == pytest.approx(measured, rel=0.03)
    assert measured < 0.75


@pytest.mark.needs("frama-c")
def test_every_command_gives_the_same_warnings(each_job_once, one_machine):
    design = tomllib.loads((EXAMPLES / "paper.toml").read_text()) | {
        "receiver": {"psi_deg": 45.0, "adc_bits": 8, "samples_per_dwell": 8} | SLOWLY,
        "front_end": {"snr_db": 60, "level_dbfs": -1},
        "requirements": {"output_error": 0.5},
        "loop": ON_THE_BEACON,
        "tolerances": FEW_TRIALS,
    }
    del design["format"], design["autotrack"]
    tracker = nullform.Tracker(write_design(design))
    expected = tracker.warnings
    assert [text.split()[0] for text in expected] == ["[receiver]", "The", "Noise", "Within"]

    np.save("capture.npy", tracker.front_end.samples(np.ones(4), np.zeros(4)))
    offsets = np.array([1, -1, 1j, -1j, 1 + 1j, 0]) * 0.01
    outputs = tracker.solution.sensor.outputs(tracker.solution.weights, 45, offsets) * 2**15
    rows = np.column_stack([offsets.real, offsets.imag, outputs.real.round(), outputs.imag.round()])
    np.savetxt("scan.csv", rows, "%g", ",", header="az_deg,el_deg,e1,e2", comments="")
    commands = {
        "accuracy --search": [],
        "verify": ["--samples", 1],
        "scan-map": ["--points", 2],
        "replay": ["capture.npy"],
        "calibrate": ["scan.csv"],
    }
    commands |= {name: [] for name in set(main.commands) - {*commands, "init", "inspect"}}
    for command, arguments in commands.items():
        found = run_json(*command.split(), "design.toml", *arguments)["warnings"]
        assert found == expected, command
    assert all(text in run("replay", "design.toml", "capture.npy").stderr for text in expected)


def random_design(seed):
    rng = np.random.default_rng(seed)

    def sometimes(usual, *others):
        return usual if rng.random() < 0.85 else others[rng.integers(len(others))]

    parts = list(PAIRS.values())[rng.integers(len(PAIRS))]
    adc_bits = int(rng.integers(8, 17))
    if "counts_per_db" in parts:
        parts = parts | {"counts_per_db": 2**adc_bits / 80}
    return table_design(
        ["scan_across.csv", "scan_along.csv"][seed % 2],
        sometimes("orthogonal", "conventional", "least-squares"),
        receiver={
            **parts,
            "coupling_db": rng.uniform(6, 14),
            "adc_bits": adc_bits,
            "output_bits": int(rng.integers(9, 20)),
            "sequence": sometimes("rotating", "balanced"),
            "samples_per_dwell": int(rng.integers(24, 100)),
            "beacon_threshold": 0 if seed % 5 == 4 else sometimes(0, 30, 3000),
        },
        front_end={
            "snr_db": rng.uniform(15, 50),
            "level_dbfs": sometimes(rng.uniform(-20, -5), -45.0, 4.0),
            "adc_noise_lsb": sometimes(1.0, 0.0),
            "gain_drift_per_s": rng.uniform(-2, 2),
            "settling_time_s": sometimes(2e-6, 1e-4, 1e-2),
            "psi_error_deg": sometimes(rng.uniform(-8, 8), 50.0, 100.0, 180.0),
            "phase_error_deg": sometimes(rng.uniform(-3, 3, 4).tolist(), [0, 180, 0, 180]),
        },
        requirements={
            "pointing_error_deg": 10 ** rng.uniform(-3.6, -2.7),
            "boresight_shift_deg": sometimes(0.01, 0.001),
            "update_rate_hz": 200,
        },
        tolerances=FEW_TRIALS | {"amplitude_db": 0, "phase_deg": 0},
        loop={"duration_s": 0.6, "proportional_per_s": 30},
        **sometimes({}, {"adc": {"coding": "signed", "shift_bits": 16 - adc_bits}}),
        **({"agc": {}} if seed % 5 == 4 else {}),
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("NULLFORM_SEEDS", "6"))))
def test_the_commands_never_contradict_one_another(seed):
    design = random_design(seed)
    tracker = nullform.Tracker(design)
    accuracy, search = api.check_accuracy(tracker), api.size_receiver(tracker)
    holds = api.simulate(tracker, pull_in=False).passed
    has_yield = nullform.run_tolerances(tracker).passed
    met = {each.name: each.met for each in accuracy.verdicts}

    assert has_yield == met["boresight_shift_deg"]
    assert not (holds and accuracy.to_json()["fault"])
    if accuracy.passed:
        assert holds and search.passed
        sizes = ("adc_bits", "output_bits", "samples_per_dwell")
        found, stated = search.tables["receiver"], design["receiver"]
        assert [found[key] for key in sizes] <= [stated[key] for key in sizes]
    if search.passed:
        pasted = design | {table: design[table] | keys for table, keys in search.tables.items()}
        assert api.check_accuracy(pasted).passed
        assert api.simulate(pasted, pull_in=False).passed


@pytest.mark.slow
def test_the_search_is_not_misled_by_a_level_too_low_to_dither():
    design = table_design(
        receiver={"adc_bits": 16, "sequence": "rotating", "blanked_samples": 1},
        front_end={"level_dbfs": -30, "adc_noise_lsb": 1, "dark_error_lsb": -2, "psi_error_deg": 5},
        requirements={"pointing_error_deg": 0.0006, "update_rate_hz": 20},
    )
    assert api.check_accuracy(design).passed
    assert api.size_receiver(design).tables["receiver"]["adc_bits"] < 16


def test_the_search_finds_a_narrow_window_of_dwells():
    """Noise falls with the dwell and drift grows with it, so the least error is at one dwell."""

    def design(dwell, limit):
        receiver = {"adc_bits": 16, "output_bits": 24, "sequence": "rotating"}
        return table_design(
            receiver=receiver | {"samples_per_dwell": dwell},
            front_end={"gain_drift_per_s": 3.0},
            requirements={"pointing_error_deg": limit},
        )

    tracker = tracker_of(**design(64, 1))
    errors = {
        n: resized(tracker.system, 16, 24, n).budget.total().rms_deg()[0] for n in range(100, 300)
    }
    best = min(errors, key=errors.get)
    limits = tracker_of(**design(64, float(errors[best]) * 1.0002)).design.requirements
    found = Sizer(tracker.system, limits).smallest().front_end.plan.settings.samples_per_dwell
    assert 100 < best - 5 <= found <= best


def test_a_simulation_that_is_clearly_over_the_limit_overrules_the_budget(monkeypatch):
    design = table_design(requirements={"pointing_error_deg": 0.0004})
    assert api.check_accuracy(design).passed
    monkeypatch.setattr(SquareLaw, "variance", lambda self, signal, noise: noise * signal / 50)
    design["front_end"] = {"snr_db": 24}
    (verdict,) = api.check_accuracy(design).verdicts
    assert not verdict.met and "simulation" in verdict.cause
