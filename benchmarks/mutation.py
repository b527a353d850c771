"""Changes each operator and constant of the portable C in turn, and counts what verify catches.

A survivor must fail the Frama-C proof, or be listed with its reason in equivalent_mutants.toml.
Name iq or a Cortex-M to change that C, or the tuned assembly. Their survivors are not yet listed.
"""

import os
import re
import sys
import tempfile
import tomllib
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import nullform
import nullform_codegen as api
from nullform_codegen.cases.mismatch import run_case
from nullform_codegen.kinds import kind_of
from nullform_codegen.output import write_files
from nullform_codegen.runners.cross import Toolchain
from nullform_codegen.runners.emulator import load
from nullform_codegen.runners.harness import Features, harness_sources
from nullform_codegen.runners.host_compiler import host_compiler
from nullform_codegen.runners.process import ProcessRunner
from nullform_codegen.runners.tools import scratch_folder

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
        | {"samples_per_dwell": 13, "frames_per_output": 3},
        "adc": {"coding": "signed", "shift_bits": 17, "word_bits": 32, "stride": 3},
        "agc": {"step_db": 1.5, "range_db": 12},
    },
}
DETECTORS = tuple(DESIGNS)
DESIGNS["iq"] = {
    "receiver": {"detector": "iq", "sample_rate_hz": 16e3, "psi_deg": 20.0, "beacon_threshold": 2}
    | {"samples_per_dwell": 13, "blanked_samples": 2, "frames_per_output": 5},
    "carrier": {"search_hz": 6000, "max_rate_hz_s": 100, "monitor_s": 1},
}
TUNED = ("cortex-m0", "cortex-m3", "cortex-m4")
for cpu in TUNED:
    DESIGNS[cpu] = {"receiver": RECEIVER | {"sequence": "rotating"}, "codegen": {"cpu": cpu}}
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
INSTRUCTION = re.compile(r'^ +"([a-z][^"\\]*)\\n"', re.MULTILINE)
COMPILER = host_compiler(cflags="-O0")


@cache
def original(name):
    return api.generate(DESIGNS[name])


@cache
def cases(name):
    plan = original(name).plan
    return list(kind_of(plan).cases(SAMPLES if name in DETECTORS else 1, 0, Features()))


def mutants(name):
    """The changed line, and the whole changed source."""
    source = original(name).files["trx.c"]
    for start, end, new in assembly_changes(source) if name in TUNED else c_changes(source):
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
    """Each instruction is taken out, and each immediate is raised by 1."""
    for line in INSTRUCTION.finditer(source):
        yield line.start(1), line.start(1), "@ "
        for number in re.finditer(r"(?<=#)(0x[0-9A-F]+|\d+)", line[1]):
            start, end = (line.start(1) + place for place in number.span())
            yield start, end, str(int(number[0], 0) + 1)


@cache
def other_objects(name):
    """Only the receiver's own unit is compiled for each mutant."""
    sources, folder = harness_sources(original(name)), Path(tempfile.mkdtemp(dir=scratch()))
    write_files({folder / file: text for file, text in sources.files.items()})
    return COMPILER.compile(replace(sources, units=sources.units[1:]), folder)


def scratch():
    return os.environ["NULLFORM_CACHE"]


@contextmanager
def runner_of(name, code):
    if name in TUNED:
        yield load(code, Toolchain.choose(name, "arm-none-eabi-gcc", f"-mcpu={name} -mthumb -O1"))
        return
    sources = harness_sources(code)
    with scratch_folder(sources.files) as folder:
        own = COMPILER.compile(replace(sources, units=sources.units[:1], aids=()), folder)
        COMPILER.link([*own, *other_objects(name)], ["-shared"], folder / "mutant.so")
        with ProcessRunner.for_library(folder / "mutant.so") as runner:
            yield runner


def fate(name, source):
    code = replace(original(name), files={**original(name).files, "trx.c": source})
    try:
        with runner_of(name, code) as runner:
            return "killed" if any(run_case(runner, case) for case in cases(name)) else "survived"
    except nullform.InputError:
        return "did not compile"


def is_undefined(name, source):
    with scratch_folder({**original(name).files, "trx.c": source}) as folder:
        return not api.prove(DESIGNS[name], code=folder).passed


def unexplained_survivors(name):
    excused = tomllib.loads((HERE / "equivalent_mutants.toml").read_text())["equivalent"]
    patterns = [part for entry in excused for part in entry["lines"]]
    lines, sources = zip(*mutants(name), strict=True)
    assert fate(name, original(name).files["trx.c"]) == "survived"
    with ProcessPoolExecutor() as pool:
        fates = list(pool.map(partial(fate, name), sources))
    unexplained = []
    for index, line in enumerate(lines):
        if fates[index] != "survived":
            continue
        if any(part in line for part in patterns):
            fates[index] = "equivalent"
        elif name in DETECTORS and is_undefined(name, sources[index]):
            fates[index] = "undefined behaviour, which prove reports"
        else:
            unexplained.append(line)
    print(f"{name}: {len(fates)} mutants: {dict(Counter(fates))}", *unexplained, sep="\n")
    return unexplained


def main():
    with tempfile.TemporaryDirectory() as cache_folder:
        os.environ["NULLFORM_CACHE"] = cache_folder
        survivors = [unexplained_survivors(name) for name in sys.argv[1:] or DETECTORS]
    sys.exit(any(survivors))


if __name__ == "__main__":
    main()
