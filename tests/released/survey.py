"""What a user of nullform can see and depend on, found through its public interface alone.

tests/test_promises.py holds today's survey against the one that each release gave. To record a
release, run this file with that release installed, in a new folder that holds its examples/ and
the designs of the last release.
"""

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

DOCUMENTED = {
    "Design": "has_sensor path name locate reflector patterns network sensor weights tolerances "
    "receiver adc agc carrier beacon front_end requirements loop codegen",
    "Flag": "NO_BEACON CLIPPED LIMITED OVERRUN CALIBRATION_LOST INCONSISTENT",
    "Tracker": "design warnings solution require_solution plan front_end angle_fit ideal system "
    "budget",
    "Tracker.plan": "frame_samples output_samples update_rate_hz frac_bits gain_control",
    "Tracker.front_end": "samples",
    "Tracker.angle_fit": "error_beamwidths",
    "Solution": "weights settings method exact_weights merit merits by_method uncertainties "
    "uncertainty_by_method weight_uncertainty noise_db possible_sensors psi_deg receiver_psi_deg "
    "sensor sensors angle_fit false_responses wide_sensors cross_polar_shifts_deg notes "
    "scope_of_uncertainty depolarisation step_costs design warnings to_json",
    "Solution.settings": "attenuation_db phase_deg",
    "Solution.sensor": "crossover_deg beamwidth_deg signals",
    "Solution.false_responses": "nulls strongest_db searched_beamwidths",
    "Outputs": "e1 e2 level flags attenuation carrier_hz cn0_dbhz table as_complex angles",
    "Calibration": "cos_psi sin_psi psi_deg dark_level correction from_psi from_record record",
    "Calibration.correction": "matrix offset",
    "CaptureOptions": "channel dtype scale offset",
    "run_tolerances()": "achieved_yield to_json",
    "generate()": "files",
    "verify()": "checks board passed to_json",
    "check_misra()": "findings passed to_json",
    "check_accuracy()": "bound_lsb measured_lsb verdicts timing passed to_json",
    "size_receiver()": "tables toml passed to_json",
    "simulate()": "summary run drift passed to_json",
    "prove(target)": "passed functions frame_cycle_bound stack_bound_bytes to_json",
    "replay()": "gaps slips warnings passed to_json",
    "calibrate()": "psi_deg uncertainty_deg null_shift_deg calibration to_json",
    "compile_receiver()": "run init another phase step feed position resync read take demodulate "
    "angles attenuation carrier output_attenuation calibrate read_calibration",
}
"""The members that docs/python.md gives to each public class and result."""
COSTED = "mission", "catalogue"
CPUS = "cortex-m0", "cortex-m3", "cortex-m4", "rv32imac", "ppc750", "leon3"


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
    fit = [[*row[:3], row[3] & 1] for row in outputs]  # any other flag now withholds the angles
    angles = [receiver.angles(row) for row in fit] if plan.angle_map else []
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
        if plan.settings.detector == "iq":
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
    """Each as 'name', 'name=default' or '*name', the last if it can only be named.

    A default that is no plain value is an ellipsis.
    """
    found = []
    for name, each in inspect.signature(function).parameters.items():
        is_plain = type(each.default) in (int, float, bool, str, tuple, type(None))
        default = "" if each.default is each.empty else f"={each.default!r}" if is_plain else "=…"
        found.append(f"{'*' if each.kind is each.KEYWORD_ONLY else ''}{name}{default}")
    return found


def signatures():
    """The parameters of each public function, and of a compiled receiver's methods."""
    public = {
        f"{package.__name__}.{name}": getattr(package, name)
        for package in (nullform, nullform_codegen)
        for name in package.__all__
    }
    compiled = nullform_codegen.compile_receiver({})
    for name in DOCUMENTED["compile_receiver()"].split():
        public[f"compile_receiver().{name}"] = getattr(compiled, name)
    public["Tracker.front_end.samples"] = nullform.Tracker({}).front_end.samples
    return {n: parameters(each) if inspect.isroutine(each) else [] for n, each in public.items()}


def missing_members(examples):
    """Each name in DOCUMENTED that the object which should have it has not."""
    write_inputs(examples)
    api, receiver = nullform_codegen, examples / "receiver.toml"
    tracker = nullform.Tracker(examples / "table.toml")
    solution, compiled = tracker.solution, api.compile_receiver(tracker)
    small = {"receiver": {"sequence": "rotating", "samples_per_dwell": 2, "blanked_samples": 0}}
    loop = {"patterns": {"files": [examples / "scan_across.csv"]}, "loop": {"duration_s": 0.1}}
    full = nullform.Tracker({"receiver": {"calibration": "full"}}).plan.calibration
    found = {
        "Design": tracker.design,
        "Flag": nullform.Flag,
        "Tracker": tracker,
        "Tracker.plan": tracker.plan,
        "Tracker.front_end": tracker.front_end,
        "Tracker.angle_fit": tracker.angle_fit,
        "Solution": solution,
        "Solution.settings": solution.settings,
        "Solution.sensor": solution.sensor,
        "Solution.false_responses": solution.false_responses,
        "Outputs": compiled.run(np.zeros(512, int)),
        "Calibration": full,
        "Calibration.correction": full.correction,
        "CaptureOptions": api.CaptureOptions(),
        "run_tolerances()": nullform.run_tolerances(solution),
        "generate()": api.generate(tracker),
        "verify()": api.verify(small, samples=1),
        "check_misra()": api.check_misra(small),
        "check_accuracy()": api.check_accuracy(small),
        "size_receiver()": api.size_receiver({"requirements": {"output_error": 1}}),
        "simulate()": api.simulate(loop, pull_in=False),
        "prove(target)": api.prove(small, target="cortex-m0"),
        "replay()": api.replay(receiver, "capture.npy", len),
        "calibrate()": api.calibrate(receiver, "scan.csv"),
        "compile_receiver()": compiled,
    }
    return [
        f"{owner}.{name}"
        for owner, names in DOCUMENTED.items()
        for name in names.split()
        if not hasattr(found[owner], name)
    ]


def frame_cost(design, cpu):
    """The mean frame's instructions, and its cycles where they are estimated."""
    checks = nullform_codegen.verify(design, targets=[cpu], samples=1).checks
    cost = next(check.cost for check in checks if check.target == cpu)
    cycles = cost["cycles"]["frame"]["mean"] if cost["cycles"] else 0
    return {"instructions": cost["frame_instructions"]["mean"], "cycles": cycles}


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
    """A failed check has the same keys."""
    result = CliRunner().invoke(main, [*map(str, arguments), "--json"], catch_exceptions=False)
    return sorted(key_paths(json.loads(result.stdout)))


def record_stored_files(designs, folder):
    """Save one of each file that users keep, and return the hash of what each replays as."""
    receiver, iq, replays = designs["receiver"], designs["iq_every_key"], {}
    shutil.copy("iq_out/results.json", folder)
    nullform_codegen.export_vectors(receiver, "vectors", frames=1)
    (folder / "vectors").mkdir()
    for name in (".nullform.json", "flags.hex"):
        shutil.copy(Path("vectors", name), folder / "vectors")

    shutil.copy("calibration.bin", folder)
    replayed = run("replay", receiver, "capture.npy", "--calibration", "calibration.bin")
    replays["calibrated_replay"] = sha256(replayed.stdout)
    grid = [(az, el) for az in (-1, 0, 1) for el in (-1, 0, 1)]
    rows = [f"{az},{el},{900 * az + 150 * el + 70},{100 * az - 1100 * el - 40}" for az, el in grid]
    Path("skewed.csv").write_text("\n".join(["az_deg,el_deg,e1,e2", *rows]))
    run("calibrate", designs["full"], "skewed.csv", "-o", folder / "full.bin")
    replayed = run("replay", designs["full"], "capture.npy", "--calibration", folder / "full.bin")
    replays["fully_calibrated_replay"] = sha256(replayed.stdout)

    wrong = Path("iq_out/c/trx.c")
    wrong.write_text(wrong.read_text().replace("LEVEL_DIVISOR / 2u", "0u"))
    failed = nullform_codegen.verify(iq, code="iq_out/c", samples=1, save_in=".")
    shutil.copy(failed.saved_input, folder / "mismatch.npz")
    replays["mismatch_replay"] = sha256(run("replay", iq, failed.saved_input).stdout)

    wrong = Path("c/trx.c")
    wrong.write_text(wrong.read_text().replace("+= sample;", "+= sample + (sample == 4321u);"))
    proof = nullform_codegen.prove(receiver, code="c", target="cortex-m0", save_in=".")
    shutil.copy(proof.functions[0].saved_input, folder / "counterexample.npz")
    replayed = run("replay", receiver, folder / "counterexample.npz")
    return replays | {"counterexample": replayed.stderr.splitlines()[-1]}


def record(examples, folder):
    designs = {path.stem: path for path in sorted(examples.glob("*.toml"))}
    assert missing_members(examples) == []
    survey = {
        "version": nullform.__version__,
        "bits": {name: bits(path) for name, path in designs.items()},
        "c_interface": {name: c_interface(path) for name, path in designs.items()},
        "c_sha256": {name: c_hashes(path) for name, path in designs.items()},
        "frame_cost": {n: {cpu: frame_cost(designs[n], cpu) for cpu in CPUS} for n in COSTED},
        "design_keys": design_keys(),
        "signatures": signatures(),
        "flags": flags(),
        "json": {name: json_keys(each) for name, each in json_commands(examples).items()},
    }
    shutil.copytree(examples, folder / "examples", ignore=shutil.ignore_patterns("*.csv"))
    survey |= record_stored_files(designs, folder)
    (folder / "survey.json").write_text(json.dumps(survey, indent=1, ensure_ascii=False) + "\n")


if __name__ == "__main__":
    Path("recorded").mkdir()
    record(Path("examples"), Path("recorded"))
