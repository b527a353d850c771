"""Every command and study meets every design, from the command line and with its defaults.

Each command that a page or a design's heading shows is run too. test_tutorial.py follows the
tutorial and the README.
"""

import json
import re
import shlex
import shutil
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

import nullform
from boards import built, plugged_in
from nullform_codegen import api, pipeline
from nullform_codegen.api import STARTERS
from nullform_codegen.cli import main
from support import EXAMPLES, ROOT, run, table_design, write_design

# Each command's exit status is 0, but for 2 where the design lacks what is named here.
COMMANDS = {
    "build": None,
    "solve": "a sensor",
    "generate": None,
    "verify": None,
    "prove": None,
    "prove --target cortex-m4": "a detector",
    "misra": None,
    "accuracy": None,
    "accuracy --search": "a limit",
    "tolerance": "a sensor",
    "scan-map": "a reflector",
    "simulate": "a sensor",
    "replay capture.npy": None,
    "vectors": None,
    "calibrate scan.csv": None,
}
STUDIES = {
    "loop": "a sensor",
    "tolerances": "a sensor",
    "scan-map": "a reflector",
    "proof": None,
    "machine-code": "a detector",
    "misra": None,
    "coverage": None,
}

_FEATURES = {"agc": {}, "codegen": {"prefix": "Ka_2"}, "requirements": {"output_error": 0.3}}
_SHORT = {"sequence": "rotating", "samples_per_dwell": 20}
OTHERS = {
    "envelope": table_design(
        receiver=_SHORT | {"detector": "envelope"}, loop={"duration_s": 0.5}, **_FEATURES
    ),
    "log": _FEATURES | {"receiver": _SHORT | {"detector": "log"}},
    "iq": table_design(
        receiver={"detector": "iq", "frames_per_output": 10, "calibration": "full"},
        front_end={"cn0_dbhz": 70},
        loop={"proportional_per_s": 4.0},
        tolerances={"drift_deg": 1.0},
        **_FEATURES,
    ),
}
"""Each has another prefix and an AGC. With the examples, every detector and calibration is met."""
HAS = {
    "examples/paper.toml": "a sensor, a reflector, a detector",
    "starters/reflector": "a sensor, a reflector, a detector",
    "examples/table.toml": "a sensor, a detector",
    "examples/range.toml": "a sensor, a detector",
    "examples/receiver.toml": "a detector",
    "examples/mission.toml": "a sensor, a detector, a limit",
    "examples/catalogue.toml": "a sensor, a detector, a limit",
    "examples/station.toml": "a sensor, a limit",
    "examples/pass.toml": "a sensor, a reflector, a limit",
    "starters/patterns": "a sensor, a detector",
    "starters/receiver": "a detector",
    "starters/iq": "a limit",
    "starters/radiometer": "a limit",
    "others/envelope": "a sensor, a detector, a limit",
    "others/log": "a detector, a limit",
    "others/iq": "a sensor, a limit",
}
WITH_ALL = "starters/receiver", "starters/reflector", "examples/catalogue.toml"
"""--all adds an emulated CPU, on which other tests verify the other kinds."""
FOR_THE_PAGES = "starters/receiver"
"""This is the design.toml of the manual's commands."""


def shown_in(text):
    """The commands that name a file, in a code block, in backquotes or in a comment."""
    found = re.findall(rf"\bnullform ((?:{'|'.join(main.commands)}) [^`#>\n]*)", text)
    return [each.strip() for each in found if re.match(r"\S+ \S+\.(toml|csv)", each)]


def shown_for(name, design):
    pages = [path for path in sorted(ROOT.glob("docs/*.md")) if path.stem != "tutorial"]
    wanted = "design.toml" if name == FOR_THE_PAGES else name
    on_pages = [each for page in pages for each in shown_in(page.read_text()) if wanted in each]
    return [*shown_in(Path(design).read_text()), *on_pages]


def design_file(name):
    shutil.copytree(EXAMPLES, "examples", ignore=shutil.ignore_patterns("firmware"))
    shutil.copy(EXAMPLES / "scan_across.csv", "horns.csv")
    source, _, kind = name.partition("/")
    if source == "starters":
        run("init", "--kind", kind)
    elif source == "others":
        write_design(OTHERS[kind])
    return name if source == "examples" else "design.toml"


def write_bench_files(tracker):
    """A capture, a board's log of it, and a calibration scan, all by the model."""
    plan = tracker.plan
    ones = np.ones((plan.acquisition_outputs + 4) * plan.settings.frames_per_output)
    samples = tracker.front_end.samples(ones, plan.ideal.modulator.in_phase((0.2 + 0.1j) * ones))
    np.save("capture.npy", samples)
    logged = nullform.run_model(plan, samples).table()[:, :2]
    np.savetxt("board.csv", logged, "%d", ",", header="e1,e2", comments="")

    offsets_deg = np.add.outer([-0.01, 0, 0.01], [-0.01j, 0, 0.01j]).ravel()
    outputs = 10 * offsets_deg.conj()
    if solution := tracker.solution:
        sum_port, difference = solution.sensor.signals(solution.weights, offsets_deg)
        outputs = plan.ideal.outputs(difference / sum_port, plan.psi_deg)
    rows = np.c_[offsets_deg.real, offsets_deg.imag, outputs.real, outputs.imag]
    np.savetxt("scan.csv", rows, "%.6f", ",", header="az_deg,el_deg,e1,e2", comments="")


def enter(line, design, status=0):
    """A command that is refused must say so in one message, and print nothing else."""
    is_for_board = "--board" in line
    with (
        plugged_in(built(api.generate(design, harness=True))) if is_for_board else nullcontext("")
    ) as port:
        result = run(*shlex.split(line.replace("/dev/ttyUSB0", port)), status=status)
    assert result.stdout if status == 0 else result.stderr.count("nullform: ") == 1, line
    Path("calibration.bin").unlink(missing_ok=True)


@pytest.mark.needs("frama-c", "arm-none-eabi-gcc")
@pytest.mark.parametrize("name", HAS)
def test_every_command_and_study_runs_on_it(name, each_job_once, one_machine):
    design = design_file(name)
    write_bench_files(nullform.Tracker(design))
    api.generate(design, "firmware/trx")
    lacks = {need for need in COMMANDS.values() if need and need not in HAS[name]}
    lines = {
        " ".join([command, design, *rest]): 2 if need in lacks else 0
        for (command, *rest), need in zip(map(str.split, COMMANDS), COMMANDS.values(), strict=True)
    }
    lines |= {f"build {design} --study {s}": 2 for s, need in STUDIES.items() if need in lacks}
    lines |= dict.fromkeys(["inspect capture.npy", *shown_for(name, design)], 0)
    lines.pop(f"build {design} -o out", None)  # that is the default
    for line, status in lines.items():
        enter(line, design, status)

    studies = [study for study, need in STUDIES.items() if need not in lacks]
    asked = "--all" if name in WITH_ALL else " ".join(f"--study {each}" for each in studies)
    enter(f"build {design} -o all {asked}", design)
    results = json.loads(Path("all/results.json").read_text())
    results["coverage"] = results["verification"]["coverage"]
    assert [study for study in STUDIES if results[study.replace("-", "_")]] == studies
    assert set(results["not_run"]) - {"targets"} == set(STUDIES) - {*studies, "scan-map"}
    assert "targets" not in results["not_run"] or name not in WITH_ALL


def test_the_tables_leave_nothing_out():
    assert {line.split()[0] for line in COMMANDS} | {"init", "inspect"} == set(main.commands)
    assert tuple(STUDIES) == pipeline.STUDIES
    names = [f"examples/{path.name}" for path in EXAMPLES.glob("*.toml")]
    assert {*names, *(f"starters/{kind}" for kind in STARTERS)} < set(HAS)


def test_each_command_that_a_page_shows_belongs_to_some_design():
    pages = [path.read_text() for path in ROOT.glob("docs/*.md") if path.stem != "tutorial"]
    shown = [command for page in pages for command in shown_in(page)]
    in_blocks = [line for page in pages for line in re.findall(r"(?m)^nullform .*", page)]
    assert len(shown) > len(in_blocks) > 15 and all(map(shown_in, in_blocks))
    assert [c for c in shown if not any(name in c for name in ["design.toml", *HAS])] == []
