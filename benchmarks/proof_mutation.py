"""Changes the header, C and assembly of the proved calls, and requires that no fault is proved.

A mutant that is proved is a fault if verify catches it, unless that takes a split of trx_feed which
the proof does not cover. Name some designs to run only those.
"""

import itertools
import os
import re
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

import mutation
from nullform import InputError
from nullform_codegen.cases.case import run_case
from nullform_codegen.evidence.analysis.proving import Build
from nullform_codegen.kinds.detector.case import DetectorCase
from nullform_codegen.kinds.detector.claims import DetectorClaims
from nullform_codegen.kinds.detector.streams import STREAMS, Source
from nullform_codegen.prover.proof import prove
from nullform_codegen.prover.solver import Solver
from nullform_codegen.prover.workspace import workspace
from nullform_codegen.runners.harness import Crash
from peers import gcc

TIME_LIMIT_S = 60
RECEIVER = {"sequence": "rotating", "samples_per_dwell": 38, "psi_deg": 20.0}
RECEIVER |= {"dark_level": 20, "beacon_threshold": 9, "integrity_monitor": False}
DESIGNS = {"portable": {"receiver": RECEIVER}}
for core in ("cortex-m0", "cortex-m3", "cortex-m4"):
    DESIGNS[core] = {"receiver": RECEIVER, "codegen": {"cpu": core}}
DESIGNS["monitor"] = {"receiver": RECEIVER | {"sequence": "staggered", "integrity_monitor": True}}
mutation.DESIGNS |= DESIGNS
FUNCTIONS_OF = {
    "trx_step": "dwell_in_range offset_in_range clear_sums drop_output count_frame end_frame "
    "trx_step",
    "trx_feed": "sum_dwell take_frame add_aligned_dwell add_words add_halves halves_of_9 "
    "halves_of_8 sum_of_words add_dwells add_any_dwells",
    "trx_read": "restore_calibration scale demodulate mark_taken plain_output trx_read",
}
"""These functions of the C serve only calls that the proof covers, or serve those first."""
OF_MONITOR = {
    "trx_read": "read_sums is_within has_same_level has_headroom size_of lesser greater "
    "size_of_all has_lone_residual harmless unlearnt_limit headroom_for first_headroom is_misfit "
    "averaged weigh_states learn_noise repeats keep_copy look passes_quick_tests monitor"
}
OTHER_TYPES = {
    "int32_t": ("int16_t", "uint32_t"),
    "uint32_t": ("uint16_t", "int32_t"),
    "uint16_t": ("uint8_t", "int16_t"),
    "uint8_t": ("bool", "int8_t"),
}
DEFINITION = re.compile(r"^\w.*?(\w+)\([^;{}()]*\)\n\{", re.MULTILINE)


def call_that_covers(original, changed, functions_of):
    place = next(n for n, (a, b) in enumerate(zip(original, changed, strict=False)) if a != b)
    names = DEFINITION.findall(original, 0, place)
    is_inside = names and original.rfind("\n}", 0, place) < original.rfind("\n{", 0, place)
    calls = (call for call, own in functions_of.items() if is_inside and names[-1] in own.split())
    return next(calls, None)


def status_of(build, call):
    """The first obligation that is not proved decides it."""
    solver, deadline_s = Solver(), time.process_time() + TIME_LIMIT_S
    with workspace():
        for obligation in build.claims.obligations(call, build.layout):
            status = prove(obligation, build.emulator, build.program, solver, deadline_s).status
            if status != "proved":
                return status
    return "proved"


def takes_whole_frames_rightly(plan, emulator):
    rng = np.random.default_rng(0)
    case = DetectorCase(plan, "whole frames", rng)
    for draw, unaligned in itertools.product(STREAMS.values(), (False, True)):
        case.stream(draw(Source(plan, plan.calibration, 200, rng)), unaligned=unaligned)
    return run_case(emulator, case) is None


def verdict(name, source, call):
    code = mutation.with_source(name, source)
    cpu = code.settings.cpu or "cortex-m4"
    try:
        build = Build(code, gcc(cpu))
    except (InputError, Crash):
        return "did not build"
    status = status_of(build, call)
    if status != "proved" or mutation.fate(name, source) != "killed":
        return status
    if call == "trx_feed" and takes_whole_frames_rightly(code.plan, build.emulator):
        return "proved, and wrong only for other splits"
    return "proved, and a fault"


def proved_faults(name):
    code = mutation.original(name)
    proved_calls = DetectorClaims(code, code.settings.cpu).functions
    functions_of = OF_MONITOR if name == "monitor" else FUNCTIONS_OF
    mutants = [
        (line, source, call)
        for line, source in mutation.mutants(name)
        if (call := call_that_covers(code.files["trx.c"], source, functions_of)) in proved_calls
    ]
    lines, sources, calls = zip(*mutants, strict=True)
    assert {verdict(name, code.files["trx.c"], call) for call in set(calls)} == {"proved"}
    with ProcessPoolExecutor() as pool:
        verdicts = list(pool.map(partial(verdict, name), sources, calls))
    faults = [line for line, each in zip(lines, verdicts, strict=True) if each.endswith("fault")]
    print(f"{name}: {len(lines)} mutants: {dict(Counter(verdicts))}", *faults, sep="\n", flush=True)
    return faults


def header_mutants(header):
    """Each type is narrowed or loses its sign, and each macro that the user reads is changed."""
    for found in re.finditer(r"(?m)^(?:typedef| +) (u?int(?:8|16|32)_t) ", header):
        for new in OTHER_TYPES[found[1]]:
            yield header[: found.start(1)] + new + header[found.end(1) :]
    for found in re.finditer(r"(?m)^#define TRX_(?!DESIGN_ID)\w+ +(\w+)", header):
        yield f"{header[: found.start(1)]}({found[1]} * 2){header[found.end(1) :]}"


def header_verdict(header):
    code = mutation.original("portable")
    try:
        build = Build(replace(code, files=code.files | {"trx.h": header}), gcc("cortex-m4"))
    except (InputError, Crash):
        return "did not build"
    return "proved" if build.proofs(["trx_step"])[0].status == "proved" else "not proved"


def header_faults():
    original = mutation.original("portable").files["trx.h"]
    headers = list(header_mutants(original))
    with ProcessPoolExecutor() as pool:
        verdicts = list(pool.map(header_verdict, headers))
    proved = (text for text, each in zip(headers, verdicts, strict=True) if each == "proved")
    faults = [line for text in proved for line in text.splitlines() if line not in original]
    print(f"header: {len(headers)} mutants: {dict(Counter(verdicts))}", *faults, sep="\n")
    return faults


def main():
    with tempfile.TemporaryDirectory() as cache_folder:
        os.environ["NULLFORM_CACHE"] = cache_folder
        names = sys.argv[1:] or ["header", *DESIGNS]
        faults = [header_faults() if name == "header" else proved_faults(name) for name in names]
    sys.exit(any(faults))


if __name__ == "__main__":
    main()
