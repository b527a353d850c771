"""What was released keeps working, and what users stored with it still opens.

Each folder in released/ was made by that commit, with released/survey.py, and is never edited.
"""

import json
import shutil
from pathlib import Path

import pytest

import nullform
import nullform_codegen as api
from nullform.design.schema import CPUS
from nullform_codegen.evidence.cost import frame_costs, meter_frames
from nullform_codegen.machines.cross import Toolchain
from nullform_codegen.machines.emulator import load
from released import survey
from support import EXAMPLES, run, run_json

RELEASED = Path(__file__).parent / "released"
FIRST, LAST = RELEASES = "566f343", "02545d6"
THEN = {name: json.loads((RELEASED / name / "survey.json").read_text("utf-8")) for name in RELEASES}
each_release = pytest.mark.parametrize("release", RELEASES)


def examples_of(release):
    """The release's own design files, beside the patterns that they name."""
    folder = Path(shutil.copytree(RELEASED / release / "examples", release))
    for path in EXAMPLES.glob("*.csv"):
        shutil.copy(path, folder)
    return folder


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in RELEASES for name in THEN[release]["bits"]]
)
def test_each_design_keeps_its_bits_and_its_c_interface(release, name):
    tracker, then = nullform.Tracker(examples_of(release) / f"{name}.toml"), THEN[release]
    now = survey.bits(tracker)
    assert {key: now[key] for key in then["bits"][name]} == then["bits"][name]
    assert now["outputs_without_flags"] > 40
    assert (now["frames_with_angles"] > 0) == tracker.design.has_sensor
    if "c_interface" in then:
        assert set(then["c_interface"][name]) - set(survey.c_interface(tracker)) == set()


def test_python_names_and_arguments_remain():
    now = survey.python_names(examples_of(LAST))
    for then in (each["python"] for each in THEN.values()):
        assert set(then["public"]) <= set(now["public"])
        for name, members in then["members"].items():
            assert set(members) - set(now["members"][name]) == set(), name
        for name, parameters in then["parameters"].items():
            in_order = [each for each in parameters if not each.startswith("*")]
            added = set(now["parameters"][name]) - set(parameters)
            assert now["parameters"][name][: len(in_order)] == in_order, name
            assert set(parameters) <= set(now["parameters"][name]), name
            assert all("=" in each for each in added), name


def test_design_keys_and_their_defaults_remain():
    assert THEN[LAST]["design_keys"].items() - survey.design_keys().items() == set()


@each_release
def test_commands_and_flags_remain(release):
    now, then = survey.flags(), THEN[release]["flags"]
    assert {name: sorted(set(flags) & set(now[name])) for name, flags in then.items()} == then


NEEDS = {"prove": pytest.mark.needs("frama-c"), "misra": pytest.mark.needs("cppcheck")}


@pytest.mark.parametrize(
    "command", [pytest.param(name, marks=NEEDS.get(name, ())) for name in THEN[LAST]["json"]]
)
def test_json_keys_remain(command):
    survey.write_inputs(examples := examples_of(LAST))
    now = survey.json_keys(survey.json_commands(examples)[command])
    then = {key for each in THEN.values() for key in each["json"].get(command, [])}
    assert then - set(now) == set()


@each_release
def test_a_calibration_record_is_still_taken(release):
    survey.write_inputs(examples_of(LAST))
    design, record = (
        RELEASED / release / name for name in ("examples/receiver.toml", "calibration.bin")
    )
    replayed = run("replay", design, "capture.npy", "--calibration", record)
    assert survey.sha256(replayed.stdout) == THEN[release]["calibrated_replay"]
    assert nullform.Calibration.from_record(record.read_bytes()).record() == record.read_bytes()


@pytest.mark.parametrize(("release", "name"), [(FIRST, "receiver"), (LAST, "iq_every_key")])
def test_a_saved_mismatch_still_replays(release, name):
    folder = RELEASED / release
    replayed = run("replay", folder / "examples" / f"{name}.toml", folder / "mismatch.npz")
    assert survey.sha256(replayed.stdout) == THEN[release]["mismatch_replay"]


@pytest.mark.parametrize(("release", "name"), [(FIRST, "mission"), (LAST, "iq_every_key")])
def test_the_design_in_stored_results_builds_the_same_receiver(release, name, monkeypatch):
    monkeypatch.chdir(examples_of(release))
    results = json.loads((RELEASED / release / "results.json").read_text())
    assert THEN[release]["bits"][name].items() <= survey.bits(results["design"]).items()


@pytest.mark.parametrize(
    ("release", "name", "targets"),
    [
        (FIRST, "mission", ["host", "cortex-m4"]),
        (LAST, "catalogue", ["host", "cortex-m4"]),
        (LAST, "station", ["host"]),
        (LAST, "iq_every_key", ["host", "cortex-m4"]),
    ],
)
def test_c_that_a_release_generated_still_verifies(release, name, targets):
    design, code = examples_of(release) / f"{name}.toml", RELEASED / release / f"{name}_c"
    result = run_json("verify", design, "--code", code, "--samples", 10**5)
    assert [check["target"] for check in result["checks"] if check["passed"]] == targets
    assert ("which this C lacks" in result["not_examined"][-1]) == (release == FIRST)


@pytest.mark.parametrize("code", [f"{FIRST}/mission_c", f"{LAST}/station_c"])
def test_a_releases_manifest_still_marks_its_files_as_ours(code):
    shutil.copytree(RELEASED / code, "c")
    api.generate({"receiver": {"psi_deg": 5}}, "c")
    assert "psi = 5 degrees" in Path("c/trx.c").read_text()


@pytest.mark.parametrize("cpu", CPUS)
def test_a_released_design_costs_at_most_two_percent_more_a_frame(cpu):
    now = api.generate(examples_of(FIRST) / "mission.toml")
    then = now.from_folder(RELEASED / FIRST / "mission_c", now.plan, now.settings)
    costs = [
        frame_costs(
            meter_frames(code, load(code, Toolchain.choose(cpu)), "beacon").instructions, code
        )
        for code in (now, then)
    ]
    assert costs[0].mean() <= 1.02 * costs[1].mean()
