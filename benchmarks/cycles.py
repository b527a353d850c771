"""Estimated cycles for one frame on emulated Cortex-M, beside a receiver written on CMSIS-DSP.

Both are built in this run by arm-none-eabi-gcc, with newlib. CMSIS-DSP is downloaded to build/.
"""

import itertools
import tomllib
from collections import Counter
from pathlib import Path

import numpy as np

import nullform
import nullform_codegen as api
from nullform.design.schema import CPUS
from nullform_codegen.evidence.timing.metering import measure_cost
from nullform_codegen.kinds.detector.bounds import DetectorBounds
from nullform_codegen.kinds.detector.cost import meter_frames, metered_samples, steady_costs
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.toolchain.cross import Toolchain
from peers import ARM, BUILDS, gcc, header, peer_meter, row

PEER_SOURCES = (
    "StatisticsFunctions/arm_mean_q15.c",
    "FastMathFunctions/arm_divide_q31.c",
    "BasicMathFunctions/arm_abs_q31.c",
)
CASE, ROTATING, BARE = {"psi_deg": 20.0}, {"sequence": "rotating"}, {"integrity_monitor": False}
PAPER = tomllib.loads((Path(__file__).parents[1] / "examples" / "paper.toml").read_text())
VARIANTS = {
    "with no monitor": (BARE, None, False),
    "`rotating`, of 256 samples": (ROTATING, None, False),
    "`rotating`, with no monitor": (ROTATING | BARE, None, False),
    "dwell of 63": ({"samples_per_dwell": 63}, None, False),
    "dwell of 65": ({"samples_per_dwell": 65}, None, False),
    "16-bit ADC": ({"adc_bits": 16}, None, False),
    "half-frame blocks": ({}, 256, False),
    "unaligned buffer": ({}, None, True),
}


WORDS = {
    "left-justified": {"shift_bits": 4},
    "signed": {"coding": "signed"},
    "signed, left-justified": {"coding": "signed", "shift_bits": 4},
}


def peer_frame(cpu, receiver, flags, unaligned=False):
    """Mean cycles and instructions, once the peer is seen to give the right answers."""
    plan = api.generate({"receiver": receiver | BARE}).plan
    defines = {
        "STATES": ",".join(map(str, plan.states)),
        "DWELL": plan.settings.samples_per_dwell,
        "COS_Q31": 2 * plan.calibration.cos_psi,
        "SIN_Q31": 2 * plan.calibration.sin_psi,
    }
    meter = peer_meter(cpu, "cmsis_receiver.c", PEER_SOURCES, flags, defines)
    spare_bits = max(plan.settings.adc_bits - 15, 0)  # q15 is signed
    samples = metered_samples(plan, "steady") >> spare_bits
    model = nullform.run_model(plan, samples)
    head = np.array([len(model), unaligned], "<u4").tobytes()
    room = bytes(8 * len(model) + 2 * unaligned)
    memory = meter.run(head + room + samples.astype("<u2").tobytes() + bytes(4))
    outputs = np.frombuffer(memory, "<i4", 2 * len(model), 8).astype(float).view(complex) / 2**30
    assert abs(outputs - model.as_complex() / 2**15).max() < 0.02, "the peer is wrong"
    return np.mean(meter.cycles["peer_frame"]), np.mean(meter.instructions["peer_frame"])


def best_peer(cpu, receiver, unaligned=False):
    return min(peer_frame(cpu, receiver, flags, unaligned) for flags in BUILDS)


def toolchain_for(cpu):
    return gcc(cpu) if cpu in ARM else Toolchain.choose(cpu)


def tuned_meter(cpu, tables, block=None, unaligned=False):
    code = api.generate({"receiver": CASE, "codegen": {"cpu": cpu}, **tables})
    return code, meter_frames(code, load(code, toolchain_for(cpu)), "steady", block, unaligned)


def cost_of(cpu, design, tuned):
    code, toolchain = (
        api.generate(design | {"codegen": {"cpu": cpu} if tuned else {}}),
        toolchain_for(cpu),
    )
    return measure_cost(code, toolchain, load(code, toolchain))


def against(ours, theirs):
    return [f"{own:,.0f} ({other / own:.2f})" for own, other in zip(ours, theirs, strict=True)]


def headline(costs):
    header("one frame, in cycles", *ARM)
    cycles, instructions = zip(*(best_peer(cpu, CASE) for cpu in ARM), strict=True)
    row("CMSIS-DSP, at its best", [f"{each:,.0f}" for each in cycles])
    for tuned, name in enumerate(("portable", "tuned")):
        frames = [costs[cpu][tuned]["cycles"]["frame"] for cpu in ARM]
        row(f"{name}, mean", against([each["mean"] for each in frames], cycles))
        row(f"{name}, observed worst", against([each["worst"] for each in frames], cycles))
        bounds = [costs[cpu][tuned]["cycle_bounds"] for cpu in ARM]
        row(f"{name}, bound", against([each["feed"] + each["read"] for each in bounds], cycles))
    tuned = [costs[cpu][1] for cpu in ARM]
    meters = [tuned_meter(cpu, {})[1].cycles for cpu in ARM]
    row("`trx_feed`", [f"{each['trx_feed'][-1]:,}" for each in meters])
    for name, pick in ("usual", np.median), ("with a look", np.max):
        row(f"`trx_read`, {name}", [f"{pick(each['trx_read'][-30:]):,.0f}" for each in meters])
    row(
        "tuned, mean, in instructions",
        against([c["frame_instructions"]["mean"] for c in tuned], instructions),
    )
    for way in ("frames", "steps"):
        shares = [f"{100 * cost['cpu_share'][f'by_{way}']:.1f} %" for cost in tuned]
        row(f"share of 100 MHz at 256 kS/s, by {way}", shares)


def other_cases():
    header("tuned, other cases", *ARM)
    for name, (changes, block, unaligned) in VARIANTS.items():
        runs = [tuned_meter(cpu, {"receiver": CASE | changes}, block, unaligned) for cpu in ARM]
        ours = [steady_costs(meter.cycles, code).mean() for code, meter in runs]
        row(name, against(ours, [best_peer(cpu, CASE | changes, unaligned)[0] for cpu in ARM]))


def angles():
    header("`trx_angles`, worst cycles, portable / tuned", *ARM)
    for needed in ({}, {"angle_error_deg": 0.002}):
        design = PAPER | {"receiver": CASE, "requirements": needed}
        fit = nullform.Tracker(design).angle_fit
        cells = [
            " / ".join(f"{cost_of(cpu, design, tuned)['cycles']['angles']:,}" for tuned in (0, 1))
            for cpu in ARM
        ]
        row(f"degree {fit.map.degree}, within {fit.error_beamwidths:.2g} beamwidths", cells)


def words():
    def instructions(cpu, tables):
        code, meter = tuned_meter(cpu, tables)
        return steady_costs(meter.instructions, code).mean()

    header("tuned, instructions in a frame", *CPUS)
    for name, adc in WORDS.items():
        row(name, [f"{instructions(cpu, {'adc': adc}):,.0f}" for cpu in CPUS])


def call_bounds():
    header("bound in cycles, portable / tuned", *ARM)
    bounds = {}
    for cpu, tuned in itertools.product(ARM, (0, 1)):
        code = api.generate({"receiver": CASE, "codegen": {"cpu": cpu} if tuned else {}})
        bounds[cpu, tuned] = DetectorBounds(code, load(code, gcc(cpu)))
    stacks = Counter()
    for name in code.functions:
        found = {
            key: b.any_split() if name == "trx_feed" else b.of(name) for key, b in bounds.items()
        }
        row(name, [f"{found[cpu, 0].cycles:,} / {found[cpu, 1].cycles:,}" for cpu in ARM])
        stacks |= {key: each.stack_bytes for key, each in found.items()}
    row("stack of any call (B)", [f"{stacks[cpu, 0]} / {stacks[cpu, 1]}" for cpu in ARM])


def every_cpu(costs):
    header(
        "portable / tuned", "flash (B)", "stack (B)", "frame", "worst frame", "step", "worst step"
    )
    for cpu, both in costs.items():
        columns = [
            [
                c["flash_bytes"],
                c["stack_bytes"],
                *c["frame_instructions"].values(),
                *c["step_instructions"].values(),
            ]
            for c in both
        ]
        row(cpu, [f"{a:.0f} / {b:.0f}" for a, b in zip(*columns, strict=True)])


def main():
    print("Estimates under emulation. In brackets: CMSIS-DSP's best build over ours.")
    costs = {cpu: [cost_of(cpu, {"receiver": CASE}, tuned) for tuned in (0, 1)] for cpu in CPUS}
    headline(costs)
    call_bounds()
    other_cases()
    angles()
    words()
    every_cpu(costs)


if __name__ == "__main__":
    main()
