"""Changes each operator and constant of the portable C in turn, and counts what verify catches.

A survivor must fail the Frama-C proof, or be listed with its reason in equivalent_mutants.toml.
"""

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
from nullform_codegen.evidence.check import check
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


@cache
def original(name):
    return api.generate(DESIGNS[name])


def mutants(name):
    """The changed line, and the whole changed source."""
    source = original(name).files["trx.c"]
    for token in TOKEN.finditer(source):
        if token["number"]:
            spell = "0x{:X}" if token["number"].startswith("0x") else "{}"
            new = spell.format(int(token["number"], 0) + 1)
        elif not (new := SWAPS.get(token["operator"])):
            continue
        changed = source[: token.start()] + new + source[token.end() :]
        yield changed.split("\n")[source.count("\n", 0, token.start())].strip(), changed


def fate(name, source):
    code = replace(original(name), files={**original(name).files, "trx.c": source})
    try:
        with ProcessRunner.for_code(code, host_compiler(cflags="-O1")) as runner:
            if not check(code.plan, runner, SAMPLES).passed:
                return "killed"
    except nullform.InputError:
        return "did not compile"
    return "survived"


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
        elif is_undefined(name, sources[index]):
            fates[index] = "undefined behaviour, which prove reports"
        else:
            unexplained.append(line)
    print(f"{name}: {len(fates)} mutants: {dict(Counter(fates))}", *unexplained, sep="\n")
    return unexplained


def main():
    with tempfile.TemporaryDirectory() as cache_folder:
        os.environ["NULLFORM_CACHE"] = cache_folder
        survivors = [unexplained_survivors(name) for name in sys.argv[1:] or DESIGNS]
    sys.exit(any(survivors))


if __name__ == "__main__":
    main()
