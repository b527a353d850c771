"""Proves the machine code of many designs, by both compilers, and gives the CPU time of each.

Name some of the designs to run only those.
"""

import itertools
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import nullform_codegen as api

RECEIVER = {"sequence": "rotating", "psi_deg": 20.0, "dark_level": 20, "beacon_threshold": 9}
LOG = {"detector": "log", "counts_per_db": 41.5}
DESIGNS = {
    "square-law": {"receiver": RECEIVER},
    "envelope": {"receiver": {"detector": "envelope", "adc_bits": 16, "output_bits": 24}},
    "log": {
        "receiver": RECEIVER | LOG | {"modulator": "biphase", "frames_per_output": 50},
        "adc": {"coding": "inverted", "shift_bits": 4},
    },
    "agc": {
        "receiver": RECEIVER | {"samples_per_dwell": 45},
        "adc": {"coding": "signed", "shift_bits": 2},
        "agc": {},
    },
    "32-bit words": {
        "receiver": RECEIVER | {"output_bits": 8},
        "adc": {"coding": "signed", "shift_bits": 17, "word_bits": 32, "stride": 3},
    },
    "256 frames": {"receiver": RECEIVER | {"frames_per_output": 256}},
    "full calibration": {"receiver": RECEIVER | {"calibration": "full"}},
}
BUILDS = list(itertools.product(("cortex-m3", "cortex-m4"), ("gcc", "zig"), (False, True)))


def proof_time_s(name, cpu, compiler, is_tuned):
    """It is None unless every function is proved."""
    design = DESIGNS[name] | ({"codegen": {"cpu": cpu}} if is_tuned else {})
    gcc = {"cc": "arm-none-eabi-gcc", "cflags": f"-mcpu={cpu} -mthumb -O2"}
    start_s = time.process_time()
    proof = api.prove(design, target=cpu, **(gcc if compiler == "gcc" else {}))
    spent_s = time.process_time() - start_s
    doubts = [f"{each.name}: {each.reason}" for each in proof.functions if each.reason]
    doubts += [each for each in proof.not_examined if each.startswith("the time and stack")]
    print(f"{name}, {cpu}, {compiler}, {proof.path}: {spent_s:.0f} s", *doubts, flush=True)
    return spent_s if proof.passed else None


def main():
    names = sys.argv[1:] or DESIGNS
    jobs = [(name, *build) for name in names for build in BUILDS]
    with ProcessPoolExecutor() as pool:
        times_s = list(pool.map(proof_time_s, *zip(*jobs, strict=True)))
    print(f"{len(jobs) - times_s.count(None)} of {len(jobs)} builds are proved.")
    sys.exit(None in times_s)


if __name__ == "__main__":
    main()
