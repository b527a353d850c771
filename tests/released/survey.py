"""What a user of nullform can see and depend on, found through its public interface alone.

tests/test_promises.py holds today's survey against the one that a release gave. To record another
release, run this file with that release installed, in a new folder that holds its examples/.
"""

import dataclasses
import hashlib
import inspect
import json
import shutil
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import nullform
import nullform_codegen
from nullform_codegen.cli import main

EXAMPLES = ("paper", "table", "receiver", "mission")


def run(*arguments):
    return CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)


def stream(plan, frames=300):
    """A wandering beacon, then any sample at all, from integer arithmetic that cannot change."""
    index = np.arange(frames * plan.frame_samples)
    frame, dwell = index // plan.frame_samples, index // plan.settings.samples_per_dwell
    state = np.array(plan.states)[dwell % len(plan.states)]
    beacon = 1500 + (frame * (37 + 22 * state) + 101 * state**2) % 700 + index * 7919 % 13
    return np.where(frame < frames - 20, beacon, index**2 % 65521).astype(np.uint16)


def bits(design):
    """The compiled C's outputs and angles on `stream`, as hashes."""
    receiver = nullform_codegen.compile_receiver(design)
    outputs = receiver.run(stream(receiver.plan)).table().tolist()
    angles = [receiver.angles(row) for row in outputs] if receiver.plan.angle_map else []
    return {
        "outputs": hashlib.sha256(json.dumps(outputs).encode()).hexdigest(),
        "angles": hashlib.sha256(json.dumps(angles).encode()).hexdigest(),
        "frames_with_angles": sum(each is not None for each in angles),
    }


def parameters(function):
    """Each as 'name', 'name=default' or '*name', the last if it can only be named."""
    found = []
    for name, each in inspect.signature(function).parameters.items():
        is_plain = isinstance(each.default, int | float | str | tuple | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if is_plain else "=…"
        found.append(f"{'*' if each.kind is each.KEYWORD_ONLY else ''}{name}{default}")
    return found


def members(value):
    """The public attributes of a class or an object. pydantic's own are its promise, not ours."""
    kind = value if isinstance(value, type) else type(value)
    names = {name for base in kind.__mro__ if "nullform" in base.__module__ for name in vars(base)}
    names |= set(getattr(kind, "model_fields", ()))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def python_names(examples):
    public = {
        f"{package.__name__}.{name}": getattr(package, name)
        for package in (nullform, nullform_codegen)
        for name in package.__all__
    }
    tracker = nullform.Tracker(nullform.load_design(examples / "table.toml"))
    solution = tracker.solution
    reached = {
        "Tracker.plan": tracker.plan,
        "Tracker.front_end": tracker.front_end,
        "Tracker.angle_fit": tracker.angle_fit,
        "Solution.sensor": solution.sensor,
        "Solution.merit": solution.merit,
        "Solution.settings": solution.settings,
        "generate()": nullform_codegen.generate(tracker),
        "compile_receiver()": nullform_codegen.compile_receiver(tracker),
        "verify()": nullform_codegen.verify(tracker, samples=1),
        "check_accuracy()": nullform_codegen.check_accuracy({}),
        "run_tolerances()": nullform.run_tolerances(solution),
    }
    classes = {name: each for name, each in public.items() if isinstance(each, type)}
    return {
        "public": sorted(public),
        "parameters": {
            n: parameters(each) for n, each in public.items() if inspect.isfunction(each)
        },
        "members": {name: members(each) for name, each in (classes | reached).items()},
    }


def flags():
    return {
        name: sorted(flag for each in command.params for flag in each.opts)
        for name, command in main.commands.items()
    }


def key_paths(value, path=""):
    """Every key, as 'sensor.methods.orthogonal.psi_deg'. Lists are passed through."""
    if isinstance(value, list):
        return {found for each in value for found in key_paths(each, path)}
    if not isinstance(value, dict):
        return set()
    here = {f"{path}.{key}".lstrip("."): each for key, each in value.items()}
    return {*here, *(found for name, each in here.items() for found in key_paths(each, name))}


def json_commands(examples):
    """Arguments for each command that prints JSON. They write in the current folder."""
    receiver, mission = examples / "receiver.toml", examples / "mission.toml"
    np.save("capture.npy", stream(nullform.Tracker(nullform.load_design(receiver)).plan))
    rows = [f"{az},{el},{9 * az + el},{az - 9 * el}" for az in (-1, 0, 1) for el in (-1, 0, 1)]
    Path("scan.csv").write_text("\n".join(["az_deg,el_deg,e1,e2", *rows]))
    Path("net.s2p").write_text("# GHz S MA R 50\n1 0.1 0 0.9 10 0.9 10 0.1 0\n")
    return {
        "init": ["init"],
        "build": ["build", mission, "-o", "out", "--study", "loop", "--study", "tolerances"],
        "solve": ["solve", mission],
        "generate": ["generate", receiver, "-o", "c"],
        "verify": ["verify", receiver, "--samples", 1],
        "prove": ["prove", receiver],
        "misra": ["misra", receiver],
        "accuracy --search": ["accuracy", mission, "--search"],
        "scan-map": ["scan-map", examples / "paper.toml", "--points", 2],
        "inspect patterns": ["inspect", examples / "scan_across.csv"],
        "inspect network": ["inspect", "net.s2p"],
        "inspect capture": ["inspect", "capture.npy"],
        "replay": ["replay", receiver, "capture.npy"],
        "vectors": ["vectors", receiver, "-o", "vectors", "--frames", 1],
        "calibrate": ["calibrate", receiver, "scan.csv", "-o", "calibration.bin"],
    }


def json_keys(arguments):
    return sorted(key_paths(json.loads(run(*arguments, "--json").stdout)))


def record(examples, folder):
    survey = {
        "bits": {name: bits(examples / f"{name}.toml") for name in EXAMPLES},
        "python": python_names(examples),
        "flags": flags(),
        "json": {name: json_keys(each) for name, each in json_commands(examples).items()},
    }
    shutil.copytree("out/c", folder / "mission_c")
    shutil.copy("out/results.json", folder)
    shutil.copy("calibration.bin", folder)
    calibrated = run(
        "replay", examples / "receiver.toml", "capture.npy", "--calibration", "calibration.bin"
    )
    survey["calibrated_replay"] = hashlib.sha256(calibrated.stdout.encode()).hexdigest()

    wrong = Path("c/trx.c")
    wrong.write_text(wrong.read_text().replace("KEPT_PER_FRAME / 2u", "0u"))
    failed = nullform_codegen.verify(examples / "receiver.toml", code="c", samples=1, save_in=".")
    shutil.copy(failed.saved_input, folder / "mismatch.npz")
    replayed = run("replay", examples / "receiver.toml", failed.saved_input)
    survey["mismatch_replay"] = hashlib.sha256(replayed.stdout.encode()).hexdigest()
    (folder / "survey.json").write_text(json.dumps(survey, indent=1, ensure_ascii=False) + "\n")


if __name__ == "__main__":
    Path("recorded").mkdir()
    record(Path("examples"), Path("recorded"))
