"""What a user of nullform can see and depend on, found through its public interface alone.

tests/test_promises.py holds today's survey against the one that each release gave. To record a
release, run this file with that release installed, in a new folder that holds its examples/ and
the designs of the last release.
"""

import dataclasses
import hashlib
import inspect
import json
import re
import shutil
import typing
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import nullform
import nullform_codegen
from nullform_codegen.cli import main

KEPT_C = ("catalogue", "station", "iq_every_key")
"""The designs whose generated C is recorded whole."""


def run(*arguments):
    return CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)


def sha256(value):
    text = value if isinstance(value, str) else json.dumps(value)
    return hashlib.sha256(text.encode()).hexdigest()


def stream(plan):
    """Samples from integer arithmetic, which cannot change with a library's version."""
    return iq_stream(plan) if plan.settings.detector == "iq" else detector_stream(plan)


def states(plan, index):
    return np.array(plan.states)[index // plan.settings.samples_per_dwell % len(plan.states)]


def detector_stream(plan, outputs=300):
    """A wandering beacon, then any sample at all."""
    index = np.arange(outputs * plan.output_samples)
    output, state = index // plan.output_samples, states(plan, index)
    beacon = 1500 + (output * (37 + 22 * state) + 101 * state**2) % 700 + index * 7919 % 13
    if plan.adc is None:
        return np.where(output < outputs - 20, beacon, index**2 % 65521).astype(np.uint16)
    words = np.where(output < outputs - 20, beacon << plan.adc.shift_bits, index**2)
    return words.astype(f"uint{plan.adc.word_bits}").repeat(plan.adc.stride)


def iq_stream(plan, outputs=60):
    """A drifting beacon that wanders off boresight, in noise and a DC offset; then its loss."""
    index = np.arange(outputs * plan.output_samples)
    output, state = index // plan.output_samples, states(plan, index)
    x, y = output * 7 % 101 - 50, output * 11 % 81 - 40
    if plan.settings.modulator == "biphase":
        voltage = 400 + np.choose(state, [x, y, -x, -y])
    else:
        voltage = 400 + (x - 1j * y) * np.array([1, 1j, -1, -1j])[state]
    phase = index * 6007 + index**2 // 30_000
    carrier = parabolic_sine(phase + 2**14) + 1j * parabolic_sine(phase)
    signal = (voltage * carrier * (output < outputs - 5)).view(float).astype(np.int64) >> 14
    noise = np.frombuffer(hashlib.shake_128(b"noise").digest(len(signal)), np.int8)
    return (signal + noise + 9).astype(np.int16).reshape(-1, 2)


def parabolic_sine(phase):
    """In Q14, with 2^16 steps to a turn."""
    centred = phase % 2**16 - 2**15
    return -centred * (2**15 - abs(centred)) >> 14


def bits(design):
    """What the compiled C gives on `stream`, as hashes."""
    receiver = nullform_codegen.compile_receiver(design)
    plan, samples = receiver.plan, stream(receiver.plan)
    found = receiver.run(samples)
    outputs = found.table().tolist()
    angles = [receiver.angles(row) for row in outputs] if plan.angle_map else []
    status = found.attenuation, found.carrier_hz, found.cn0_dbhz
    return {
        "outputs": sha256(outputs),
        "angles": sha256(angles),
        "frames_with_angles": sum(each is not None for each in angles),
        "outputs_without_flags": int(np.count_nonzero(found.flags == 0)),
        "status": sha256([None if each is None else each.tolist() for each in status]),
        "calls": sha256(calls(receiver.another(), np.split(samples, len(outputs)))),
        "design_id": plan.design_id,
    }


def calls(receiver, outputs):
    """What the calls beside `run` return, under an uplinked calibration."""
    plan = receiver.plan
    record = nullform.Calibration.from_psi(-33.0, 21).record()
    returned = [receiver.calibrate(record), receiver.read_calibration().hex()]
    for output in outputs:
        for frame in np.split(output, plan.settings.frames_per_output):
            receiver.feed(frame)
            if sums := receiver.take():
                returned += [sums, receiver.demodulate(sums), receiver.phase()]
        if plan.agc:
            returned.append(receiver.attenuation())
        if plan.carrier:
            returned.append(receiver.carrier())
    return returned


def c_interface(design):
    """The headers' macros, prototypes and types, without comments or the private state."""
    files = nullform_codegen.generate(design).files
    text = re.sub(r"(?s)/\*.*?\*/", "", files["trx.h"] + files["trx_selftest.h"])
    macros = re.findall(r"(?m)^#define .*", text)
    functions = re.findall(r"(?m)^(?:extern const|void|bool|u?int\d+_t|size_t) .*;", text)
    types = re.findall(r"typedef (?:struct \{[^{}]*\}|\w+) trx_(?:sample|output|sums)_t;", text)
    return [" ".join(each.split()) for each in macros + functions + types]


def c_hashes(design):
    return {name: sha256(text) for name, text in nullform_codegen.generate(design).files.items()}


def design_keys():
    """Each key of a design file, with its default."""
    tables = nullform.Design.model_fields.items()
    return {
        f"{table}.{key}": "required" if field.is_required() else repr(field.default)
        for table, entry in tables
        for section in (entry.annotation, *typing.get_args(entry.annotation))
        for key, field in getattr(section, "model_fields", {}).items()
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
    solution, iq = tracker.solution, nullform.Tracker(examples / "iq_every_key.toml")
    compiled = nullform_codegen.compile_receiver(tracker)
    verification = nullform_codegen.verify(tracker, samples=1)
    write_inputs(examples)
    receiver, loop = examples / "receiver.toml", {"loop": {"duration_s": 0.1}}
    reached = {
        "Tracker.plan": tracker.plan,
        "Tracker.front_end": tracker.front_end,
        "Tracker.angle_fit": tracker.angle_fit,
        "Solution.sensor": solution.sensor,
        "Solution.merit": solution.merit,
        "Solution.settings": solution.settings,
        "generate()": nullform_codegen.generate(tracker),
        "compile_receiver()": compiled,
        "verify()": verification,
        "check_accuracy()": nullform_codegen.check_accuracy({}),
        "run_tolerances()": nullform.run_tolerances(solution),
        "verify().checks": verification.checks[0],
        "Tracker.plan, I/Q": iq.plan,
        "Tracker.front_end, I/Q": iq.front_end,
        "generate(), I/Q": nullform_codegen.generate(iq),
        "map_scan()": nullform.map_scan(examples / "paper.toml", points=2),
        "size_receiver()": nullform_codegen.size_receiver({"requirements": {"output_error": 1}}),
        "simulate()": nullform_codegen.simulate(
            {"patterns": {"files": [examples / "scan_across.csv"]}, **loop}, pull_in=False
        ),
        "replay()": nullform_codegen.replay(receiver, "capture.npy", len),
        "calibrate()": nullform_codegen.calibrate(receiver, "scan.csv"),
    }
    classes = {name: each for name, each in public.items() if isinstance(each, type)}
    methods = {f"compile_receiver().{name}": getattr(compiled, name) for name in members(compiled)}
    methods["Tracker.front_end.samples"] = tracker.front_end.samples
    callables = (public | methods).items()
    return {
        "public": sorted(public),
        "parameters": {n: parameters(each) for n, each in callables if inspect.isroutine(each)},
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


def write_inputs(examples):
    for name, capture in (("receiver", "capture.npy"), ("iq_every_key", "iq.npy")):
        np.save(capture, stream(nullform.Tracker(examples / f"{name}.toml").plan))
    rows = [f"{az},{el},{9 * az + el},{az - 9 * el}" for az in (-1, 0, 1) for el in (-1, 0, 1)]
    Path("scan.csv").write_text("\n".join(["az_deg,el_deg,e1,e2", *rows]))
    Path("net.s2p").write_text("# GHz S MA R 50\n1 0.1 0 0.9 10 0.9 10 0.1 0\n")


def json_commands(examples):
    """Arguments for each command that prints JSON. They read what `write_inputs` wrote."""
    receiver, mission = examples / "receiver.toml", examples / "mission.toml"
    iq = examples / "iq_every_key.toml"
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
        "init --kind": ["init", "iq.toml", "--kind", "iq"],
        "solve, fitted": ["solve", examples / "range.toml"],
        "solve, biphase": ["solve", examples / "catalogue.toml"],
        "build, I/Q": ["build", iq, "-o", "iq_out"],
        "replay, I/Q": ["replay", iq, "iq.npy"],
    }


def json_keys(arguments):
    return sorted(key_paths(json.loads(run(*arguments, "--json").stdout)))


def record(examples, folder):
    designs = {path.stem: path for path in sorted(examples.glob("*.toml"))}
    write_inputs(examples)
    survey = {
        "version": nullform.__version__,
        "bits": {name: bits(path) for name, path in designs.items()},
        "c_interface": {name: c_interface(path) for name, path in designs.items()},
        "c_sha256": {name: c_hashes(path) for name, path in designs.items()},
        "design_keys": design_keys(),
        "python": python_names(examples),
        "flags": flags(),
        "json": {name: json_keys(each) for name, each in json_commands(examples).items()},
    }
    shutil.copytree(examples, folder / "examples", ignore=shutil.ignore_patterns("*.csv"))
    for name in KEPT_C:
        nullform_codegen.generate(designs[name], folder / f"{name}_c")
    shutil.copy("iq_out/results.json", folder)
    shutil.copy("calibration.bin", folder)
    calibrated = run(
        "replay", designs["receiver"], "capture.npy", "--calibration", "calibration.bin"
    )
    survey["calibrated_replay"] = sha256(calibrated.stdout)

    iq, wrong = designs["iq_every_key"], Path("iq_out/c/trx.c")
    wrong.write_text(wrong.read_text().replace("LEVEL_DIVISOR / 2u", "0u"))
    failed = nullform_codegen.verify(iq, code="iq_out/c", samples=1, save_in=".")
    shutil.copy(failed.saved_input, folder / "mismatch.npz")
    survey["mismatch_replay"] = sha256(run("replay", iq, failed.saved_input).stdout)
    (folder / "survey.json").write_text(json.dumps(survey, indent=1, ensure_ascii=False) + "\n")


if __name__ == "__main__":
    Path("recorded").mkdir()
    record(Path("examples"), Path("recorded"))
