"""The estimated cycles on Cortex-M0, against those of rp2040js, an outside emulator of an M0+.

It needs Node.js and npm, and downloads rp2040js to build/. An M0+ has one stage less in its
pipeline, so a cycle is added for each jump.
"""

import json
import os
import subprocess
from collections import defaultdict

import numpy as np

import nullform_codegen as api
from cycles import CASE, PAPER
from nullform_codegen.cases.case import run_case
from nullform_codegen.cases.splits import whole_frames
from nullform_codegen.kinds.detector.case import DetectorCase
from nullform_codegen.kinds.detector.streams import Source
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.emulation.meter import Meter
from peers import DOWNLOADS, HERE, gcc, header, row

FUNCTIONS = ("trx_feed", "trx_read", "trx_angles")


class Rp2040:
    name, compiler, byte_order = "rp2040js", "", "<"

    def __init__(self, image):
        self.cycles = defaultdict(list)
        self.program = {
            "entry": image.entry,
            "segments": [(address, data.hex()) for address, data, _ in image.segments],
            "functions": {image.functions[name].start: name for name in FUNCTIONS},
        }

    def run(self, memory):
        printed = subprocess.check_output(
            ["node", HERE / "rp2040.js"],
            input=json.dumps(self.program | {"memory": memory.hex()}).encode(),
            env=os.environ | {"NODE_PATH": str(DOWNLOADS / "node_modules")},
        )
        result = json.loads(printed)
        for call in result["calls"]:
            self.cycles[call["name"]].append(call["cycles"] + call["jumps"])
        return bytes.fromhex(result["memory"])


def main():
    subprocess.run(
        ["npm", "install", "--silent", "--prefix", DOWNLOADS, "rp2040js@1.4.3"], check=True
    )
    code = api.generate(PAPER | {"receiver": CASE, "codegen": {"cpu": "cortex-m0"}})
    emulator = load(code, gcc("cortex-m0", "-O2 -Wl,-Ttext-segment=0x10000000"))
    plan, rng = code.plan, np.random.default_rng(0)
    case, samples = (
        DetectorCase(plan, "a beacon", rng),
        Source(plan, plan.calibration, 64, rng).beacon(),
    )
    case.stream(samples, whole_frames(plan, len(samples), rng))

    header("mean cycles on cortex-m0", *FUNCTIONS)
    machines = {"estimated": Meter(emulator, FUNCTIONS), "rp2040js": Rp2040(emulator.image)}
    for name, runner in machines.items():
        assert run_case(runner, case) is None
        row(name, [f"{np.mean(runner.cycles[each]):.1f}" for each in FUNCTIONS])


if __name__ == "__main__":
    main()
