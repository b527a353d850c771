"""Cycles: of single instructions against Arm's manuals, and of the receiver against its budgets."""

import tomllib
from dataclasses import replace

import pytest

import nullform_codegen as api
from beacons import SMALL
from nullform_codegen.evidence.timing.metering import measure_cost
from nullform_codegen.kinds import emit
from nullform_codegen.kinds.iq.emulated import LockRuns
from nullform_codegen.runners.emulation.cycles import MOST_CYCLES, TYPICAL_CYCLES
from nullform_codegen.runners.emulation.emulator import Emulator, load
from nullform_codegen.runners.emulation.meter import Meter
from nullform_codegen.runners.toolchain.compiler import Sources
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import BARE, EXAMPLES

PAPER = {"reflector": tomllib.loads((EXAMPLES / "paper.toml").read_text())["reflector"]}
CASES = {
    "adds r1, r2; muls r1, r2": (2, 2, 2),
    "push {r4, r5, lr}; pop {r1, r2, r3}": (8, 8, 8),
    "ldr r1, [r0]; ldrh r2, [r0]; ldrb r3, [r0]": (6, 4, 4),
    "str r0, [r0]; ldr r1, [r0]; ldr r2, [r1]": (6, 5, 5),
    "movs r1, #3; 1: subs r1, #1; bne 1b": (11, 11, 11),
    "cmp r0, #0; bls 1f; blt 1f; ble 1f; blo 1f; 1: nop": (6, 6, 6),
    "mla r1, r2, r3, r1; smull r1, r2, r3, r3; umlal r1, r2, r3, r3": (None, 11, 3),
    "ldrd r2, r3, [r0]; udiv r1, r0, r0; ldmia.w r0, {r1, r2, r3}": (None, 14, 14),
    "smlad r1, r2, r3, r1; smlald r1, r2, r3, r3": (None, None, 2),
}


MOST = {
    "push {r4, r5, lr}; pop {r1, r2, r3}": (8, 8, 8),
    "push {lr}; pop {pc}": (2 + 5 - 3, 2 + 5 - 4, 2 + 5 - 4),
    "ldr r1, [r0]; ldrh r2, [r0]; ldrb r3, [r0]": (6, 4, 4),
    "str r0, [r0]; ldr r1, [r0]; ldr r2, [r1]": (6, 6, 6),
    "movs r1, r0; ldr r2, [r1]; movs r3, r0; str r3, [r0]": (6, 7, 7),
    "ldr r1, [pc, #0]": (2, 3, 3),
    "ldr r1, [r0], #4; ldr r2, [r0]": (None, 4, 4),
    "movs r1, #3; 1: subs r1, #1; bne 1b": (11, 13, 13),
    "mla r1, r2, r3, r1; smull r1, r2, r3, r3; umlal r1, r2, r3, r3": (None, 14, 4),
    "udiv r1, r0, r0": (None, 12, 12),
}
TABLES = {"typical": (TYPICAL_CYCLES, CASES, (3, 3, 3)), "most": (MOST_CYCLES, MOST, (3, 4, 4))}
"""Each has its cases, and the cycles of a return."""


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize(
    ("column", "cpu"), list(enumerate(["cortex-m0", "cortex-m3", "cortex-m4"]))
)
def test_the_meter_gives_the_manuals_cycles(column, cpu, table):
    tables, rows, returns = TABLES[table]
    cases = {text: cycles[column] for text, cycles in rows.items() if cycles[column]}
    source = "".join(
        f'__attribute__((naked, noinline)) void f{n}(void *p) {{ __asm__("{text}; bx lr"); }}\n'
        for n, text in enumerate(cases)
    )
    calls = "".join(f"f{n}(job); " for n in range(len(cases)))
    source += f'void harness(void *job) {{ {calls} __asm__ volatile(""); }}\n'
    image = Toolchain.choose(cpu).build(Sources({"a.c": source}, ["a.c"]), "harness").image
    meter = Meter(Emulator(cpu, image, ""), [f"f{n}" for n in range(len(cases))], tables)
    meter.run(bytes(16))
    found = [meter.cycles[f"f{n}"][0] - returns[column] for n in range(len(cases))]
    assert found == list(cases.values())


def tuned_cost(cpu, tables):
    receiver = {"sequence": "rotating", "psi_deg": 20.0} | BARE  # as the peer is
    code = api.generate({"receiver": receiver, **tables, "codegen": {"cpu": cpu, "clock_hz": 8e6}})
    toolchain = Toolchain.choose(cpu, "arm-none-eabi-gcc", f"-mcpu={cpu} -mthumb -O2")
    return code, measure_cost(code, toolchain, load(code, toolchain))


@pytest.mark.needs("arm-none-eabi-gcc")
@pytest.mark.parametrize(
    ("cpu", "peer_cycles", "angles_cycles"),
    [("cortex-m0", 4056, 2500), ("cortex-m3", 1160, 1100), ("cortex-m4", 1014, 750)],
)
def test_the_worst_frame_is_cheaper_than_the_peers_and_angles_are_within_budget(
    cpu, peer_cycles, angles_cycles
):
    """The peer's cycles are for its best build, which benchmarks/cycles.py measures."""
    code, cost = tuned_cost(cpu, PAPER)
    frame, angles = cost["cycles"]["frame"], cost["cycles"]["angles"]
    assert cost["frame_instructions"]["mean"] < frame["mean"] <= frame["worst"] <= peer_cycles
    assert code.plan.angle_map.degree == 7
    assert 2 * 35 < angles <= angles_cycles  # each polynomial has 35 products

    # 1,000 frames, 1,000 outputs and 256,000 samples a second, at 8 MHz.
    assert cost["cpu_share"] == pytest.approx(
        {
            "clock_hz": 8e6,
            "by_frames": (frame["mean"] + angles) / 8000,
            "by_frames_worst": (frame["worst"] + angles) / 8000,
            "by_steps": (256 * cost["cycles"]["step"]["mean"] + angles) / 8000,
            "monitor": None,
        }
    )


@pytest.mark.needs("arm-none-eabi-gcc")
def test_a_looser_angle_error_is_cheaper():
    _, cost = tuned_cost("cortex-m4", PAPER | {"requirements": {"angle_error_deg": 0.002}})
    assert cost["cycles"]["angles"] < 300


@pytest.mark.slow
def test_the_worst_angles_and_step_are_long_ones_wherever_the_beacon_lies():
    """This design's angles end short of the beacon that times it."""
    tables = SMALL | PAPER | {"codegen": {"cpu": "cortex-m4"}}
    code, toolchain = api.generate(tables), Toolchain.choose("cortex-m4")
    fit = code.plan.angle_map
    small = replace(fit, max_error_output=fit.max_error_output // 16)
    code = emit(replace(code.plan, angle_map=small), code.settings)
    cycles = measure_cost(code, toolchain, load(code, toolchain))["cycles"]
    assert cycles["angles"] > 2 * sum(map(len, fit.az))
    runs = LockRuns(code.plan, code, load(code, toolchain))
    assert cycles["step"]["worst"] > 1.3 * max(runs.stepped.cycles["trx_step"])  # at a block's end
