"""Makes small changes to the generated code, one at a time, and counts those that verify catches.

A survivor must have undefined behaviour, or be listed with its reason in surviving_mutants.toml.
Name some of the designs to run only those.
"""

import itertools
import os
import re
import sys
import tempfile
import tomllib
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import nullform
import nullform_codegen as api
from nullform_codegen.cases.case import run_case
from nullform_codegen.evidence.verification.check import cases_of_autotrack
from nullform_codegen.kinds import kind_of
from nullform_codegen.output import write_files
from nullform_codegen.runners.emulation.emulator import Emulator
from nullform_codegen.runners.emulation.inspector import Inspector
from nullform_codegen.runners.harness import harness_sources
from nullform_codegen.runners.host.process import ProcessRunner
from nullform_codegen.runners.toolchain.compiler import host_compiler
from nullform_codegen.runners.toolchain.cross import Toolchain
from nullform_codegen.runners.toolchain.image import load_executable
from nullform_codegen.runners.toolchain.tools import scratch_folder

HERE = Path(__file__).parent
SAMPLES = 10**6
# Uneven lengths, a dark level and a threshold, so that no part of the C is folded away.
RECEIVER = {
    "sequence": [0, 2, 1, 3, 3, 1, 2, 0, 1, 0, 3, 2],
    "samples_per_dwell": 45,
    "dark_level": 20,
    "beacon_threshold": 9,
    "psi_deg": 20.0,
}
DESIGNS = {
    "square-law": {
        "patterns": {"files": [HERE.parent / "examples" / "scan_along.csv"]},
        "sensor": {"method": "orthogonal"},
        "receiver": RECEIVER,
    },
    "log": {
        "receiver": RECEIVER
        | {"modulator": "biphase", "detector": "log", "counts_per_db": 41.5}
        | {"samples_per_dwell": 13, "frames_per_output": 3, "beacon_threshold": 450},
        "adc": {"coding": "signed", "shift_bits": 17, "word_bits": 32, "stride": 3},
        "agc": {"step_db": 1.5, "range_db": 12},
    },
}
RADIOMETER = {"detector": "radiometer", "sample_rate_hz": 48e3, "psi_deg": 20.0}
DESIGNS["mirror"] = {
    "receiver": RADIOMETER | {"samples_per_dwell": 24, "frames_per_output": 2},
    "signal": {"symbol_rate_hz": 12e3},
    "agc": {},
}
DESIGNS["stored"] = {
    "receiver": RADIOMETER | {"samples_per_dwell": 45, "calibration": "full"},
    "signal": {"symbol_rate_hz": 4e3, "samples": "real"},
}
DESIGNS["autotrack"] = DESIGNS["square-law"] | {"autotrack": {}}
DESIGNS["iq"] = {
    "receiver": {"detector": "iq", "sample_rate_hz": 16e3, "psi_deg": 20.0, "beacon_threshold": 2}
    | {"samples_per_dwell": 13, "blanked_samples": 2, "frames_per_output": 5},
    "carrier": {"search_hz": 6000, "max_rate_hz_s": 100, "monitor_s": 1},
}
# Only the assembly of these is changed. Each kind of word has its own.
TUNED = {
    "plain": {"receiver": RECEIVER | {"sequence": "rotating"}},
    "shifted": {"receiver": {"sequence": "rotating"}, "adc": {"coding": "signed", "shift_bits": 2}},
    "iq": DESIGNS["iq"] | {"receiver": DESIGNS["iq"]["receiver"] | {"samples_per_dwell": 23}},
}
for (name, design), core in itertools.product(TUNED.items(), ("m0", "m3", "m4")):
    DESIGNS[f"{name}-{core}"] = design | {"codegen": {"cpu": f"cortex-{core}"}}
for samples in ("complex", "real"):
    signal, tuned = {"symbol_rate_hz": 12e3, "samples": samples}, {"cpu": "cortex-m4"}
    DESIGNS[f"{samples}-m4"] = DESIGNS["mirror"] | {"signal": signal, "codegen": tuned}
SWAPS = {
    "+": "-", "-": "+", "*": "+", "/": "*", "%": "/", "<<": ">>", ">>": "<<", "&": "|", "|": "&",
    "^": "|", "<": "<=", "<=": "<", ">": ">=", ">=": ">", "==": "!=", "!=": "==", "&&": "||",
    "||": "&&", "+=": "-=", "-=": "+=", "|=": "&=", "^=": "|=", "%=": "/=", "<<=": ">>=",
}  # fmt: skip
TOKEN = re.compile(
    r"/\*.*?\*/|(?<=\s)(?P<operator>[-+*/%<>&|^=!]{1,3})(?= )"
    r"|\b(?P<number>0x[0-9A-F]+|\d+)(?=u?\b)",
    re.DOTALL,
)
TABLE_ROW = re.compile(r"^ +(\{ *-?\d+, +-?\d+\}, *)+$", re.MULTILINE)
INSTRUCTION = re.compile(r'^ +(?:__asm__\()?"([a-z]\w*(?:\.w)? [^"\\]*)', re.MULTILINE)
HOST = host_compiler(cflags="-O0")
SANITIZED = host_compiler(cflags="-O0 -fsanitize=address,undefined -fno-sanitize-recover=all")


@cache
def original(name):
    return api.generate(DESIGNS[name])


@cache
def cases(name):
    code = original(name)
    if name == "autotrack":
        return list(cases_of_autotrack(code, 0))
    kind, samples = kind_of(code.plan).verification, 1 if name.startswith("iq") else SAMPLES
    return [*kind.cases(samples, 0), *kind.selftest_cases(0), *cases_of_autotrack(code, 0)]


def file_of(name):
    return "trx_autotrack.c" if name == "autotrack" else "trx.c"


@cache
def toolchain(name):
    if not (cpu := original(name).settings.cpu):
        return None
    return Toolchain.choose(cpu, "arm-none-eabi-gcc", f"-mcpu={cpu} -mthumb -O1")


def compiler(name):
    return toolchain(name).compiler if toolchain(name) else HOST


def mutants(name):
    """The changed line, and the whole changed source."""
    source = original(name).files[file_of(name)]
    for start, end, new in (assembly_changes if toolchain(name) else c_changes)(source):
        changed = source[:start] + new + source[end:]
        yield changed.split("\n")[source.count("\n", 0, start)].strip(), changed


def c_changes(source):
    """A long table gets only a sample, since other tests hold it against its formula."""
    tables = [row.span() for row in TABLE_ROW.finditer(source)]
    for index, token in enumerate(TOKEN.finditer(source)):
        if index % 200 and any(start <= token.start() < end for start, end in tables):
            continue
        if token["number"]:
            spell = "0x{:X}" if token["number"].startswith("0x") else "{}"
            yield *token.span(), spell.format(int(token["number"], 0) + 1)
        elif new := SWAPS.get(token["operator"]):
            yield *token.span(), new


def assembly_changes(source):
    """Each instruction is commented out, and each immediate is raised by 1."""
    for line in INSTRUCTION.finditer(source):
        yield line.start(1), line.start(1), "@ "
        for number in re.finditer(r"(?<=#)(0x[0-9A-F]+|\d+)", line[1]):
            start, end = (line.start(1) + place for place in number.span())
            yield start, end, str(int(number[0], 0) + 1)


@cache
def sources_of(name):
    """All of the sources, and the one unit that holds the mutant."""
    code = original(name)
    sources = harness_sources(code, *(["runtime.c"] if toolchain(name) else []))
    return sources, sources.units[code.units.index(file_of(name))]


@cache
def other_objects(name):
    sources, own = sources_of(name)
    folder = Path(tempfile.mkdtemp(dir=os.environ["NULLFORM_CACHE"]))
    write_files({folder / file: text for file, text in sources.files.items()})
    others = [unit for unit in sources.units if unit != own]
    return compiler(name).compile(replace(sources, units=others), folder)


def with_source(name, source):
    return replace(original(name), files=original(name).files | {file_of(name): source})


def is_caught(name, runner):
    """The test case that catches a mutant goes first, since it will likely catch the next."""
    order = cases(name)
    for place, case in enumerate(order):
        if run_case(runner, case):
            order.insert(0, order.pop(place))
            return True
    return False


def fate(name, source):
    sources, unit = sources_of(name)
    with scratch_folder({**sources.files, file_of(name): source}) as folder:
        try:
            own = compiler(name).compile(replace(sources, units=[unit], aids=()), folder)
        except nullform.InputError:
            return "did not compile"
        objects, product = [*own, *other_objects(name)], folder / "mutant"
        if tools := toolchain(name):
            tools.link(objects, "harness_run", product)
            is_killed = is_caught_on_target(name, Emulator(tools.cpu, load_executable(product), ""))
        else:
            HOST.link(objects, ["-shared"], product)
            with ProcessRunner.for_library(product) as runner:
                is_killed = is_caught(name, runner)
    return "killed" if is_killed else "survived"


def is_caught_on_target(name, emulator):
    code = original(name)
    inspector = Inspector(emulator, code.functions)
    return is_caught(name, emulator) or kind_of(code.plan).verification.inspect(
        inspector, emulator, 0
    )


def is_undefined(name, source):
    """Frama-C has the last word, except on an I/Q receiver, where it is too slow."""
    if toolchain(name):
        return False
    code = with_source(name, source)
    with ProcessRunner.for_code(code, SANITIZED) as runner, scratch_folder(code.files) as folder:
        is_seen = is_caught(name, runner)
        return is_seen or (name != "iq" and not api.prove(DESIGNS[name], code=folder).passed)


@cache
def excuses(name):
    """An entry that names its designs excuses no other."""
    tables = tomllib.loads((HERE / "surviving_mutants.toml").read_text())
    return {
        part: kind
        for kind, entries in tables.items()
        for entry in entries
        for part in entry["lines"]
        if name in entry.get("designs", [name])
    }


def explained_fate(name, mutant):
    line, source = mutant
    if (outcome := fate(name, source)) != "survived":
        return outcome
    kinds = [kind for part, kind in excuses(name).items() if part in line]
    return kinds[0] if kinds else "undefined" if is_undefined(name, source) else "survived"


def unexplained_survivors(name):
    changes = list(mutants(name))
    assert fate(name, original(name).files[file_of(name)]) == "survived"
    with ProcessPoolExecutor() as pool:
        fates = list(pool.map(partial(explained_fate, name), changes))
    lines = [line for (line, _), each in zip(changes, fates, strict=True) if each == "survived"]
    print(f"{name}: {len(fates)} mutants: {dict(Counter(fates))}", *lines, sep="\n", flush=True)
    return lines


def main():
    with tempfile.TemporaryDirectory() as cache_folder:
        os.environ["NULLFORM_CACHE"] = cache_folder
        survivors = [unexplained_survivors(name) for name in sys.argv[1:] or DESIGNS]
    sys.exit(any(survivors))


if __name__ == "__main__":
    main()
