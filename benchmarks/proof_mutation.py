"""Changes the C and the assembly of the proved calls, and requires that no fault is proved.

A mutant is a fault if verify catches it. One that verify misses may be equivalent, and is left out.
"""

import os
import re
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import mutation
from nullform_codegen.evidence.proving import Build
from nullform_codegen.runners.cross import Toolchain

RECEIVER = {"sequence": "rotating", "samples_per_dwell": 38, "psi_deg": 20.0}
RECEIVER |= {"dark_level": 20, "beacon_threshold": 9}
DESIGNS = {
    "portable": {"receiver": RECEIVER},
    "tuned": {"receiver": RECEIVER, "codegen": {"cpu": "cortex-m4"}},
}
mutation.DESIGNS |= DESIGNS
FUNCTIONS_OF = {
    "trx_step": "dwell_in_range offset_in_range drop_output count_frame end_frame trx_step",
    "trx_feed": "sum_dwell take_frame add_aligned_dwell",
    "trx_read": "restore_calibration scale demodulate trx_read",
}
"""These functions of the C serve only calls that the proof covers, or serve those first."""
DEFINITION = re.compile(r"^\w.*?(\w+)\(.*\)\n\{", re.MULTILINE)


def call_that_covers(original, changed):
    place = next(n for n, (a, b) in enumerate(zip(original, changed, strict=False)) if a != b)
    names = DEFINITION.findall(original, 0, place)
    is_inside = names and original.rfind("\n}", 0, place) < original.rfind("\n{", 0, place)
    calls = (call for call, own in FUNCTIONS_OF.items() if is_inside and names[-1] in own.split())
    return next(calls, None)


def verdict(name, mutant):
    _, source = mutant
    code = mutation.with_source(name, source)
    call = call_that_covers(mutation.original(name).files["trx.c"], source)
    if not call or mutation.fate(name, source) != "killed":
        return "left out"
    code = replace(code, files={file: code.files[file] for file in ("trx.c", "trx.h")})
    toolchain = Toolchain.choose("cortex-m4", "arm-none-eabi-gcc", "-mcpu=cortex-m4 -mthumb -O2")
    return Build(code, toolchain).proof_of(call).status


def proved_faults(name):
    mutants = list(mutation.mutants(name))
    with ProcessPoolExecutor() as pool:
        verdicts = list(pool.map(partial(verdict, name), mutants))
    lines = [line for (line, _), each in zip(mutants, verdicts, strict=True) if each == "proved"]
    print(f"{name}: {dict(Counter(verdicts))}", *lines, sep="\n", flush=True)
    return lines


def main():
    with tempfile.TemporaryDirectory() as cache_folder:
        os.environ["NULLFORM_CACHE"] = cache_folder
        faults = [proved_faults(name) for name in DESIGNS]
    sys.exit(any(faults))


if __name__ == "__main__":
    main()
