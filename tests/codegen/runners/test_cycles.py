"""Cycles: of single instructions against Arm's manuals, and of the receiver against its budgets."""

import tomllib

import pytest

import nullform_codegen as api
from nullform_codegen.evidence.timing.metering import measure_cost
from nullform_codegen.runners.emulation.emulator import Emulator, load
from nullform_codegen.runners.emulation.meter import Meter
from nullform_codegen.runners.toolchain.compiler import Sources
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import EXAMPLES

PAPER = {"reflector": tomllib.loads((EXAMPLES / "paper.toml").read_text())["reflector"]}
RETURN_CYCLES = 3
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


@pytest.mark.parametrize(
    ("column", "cpu"), list(enumerate(["cortex-m0", "cortex-m3", "cortex-m4"]))
)
def test_the_meter_gives_the_manuals_cycles(column, cpu):
    cases = {text: cycles[column] for text, cycles in CASES.items() if cycles[column]}
    source = "".join(
        f'__attribute__((naked, noinline)) void f{n}(void *p) {{ __asm__("{text}; bx lr"); }}\n'
        for n, text in enumerate(cases)
    )
    calls = "".join(f"f{n}(job); " for n in range(len(cases)))
    source += f'void harness(void *job) {{ {calls} __asm__ volatile(""); }}\n'
    image = Toolchain.choose(cpu).build(Sources({"a.c": source}, ["a.c"]), "harness").image
    meter = Meter(Emulator(cpu, image, ""), [f"f{n}" for n in range(len(cases))])
    meter.run(bytes(16))
    found = [meter.cycles[f"f{n}"][0] - RETURN_CYCLES for n in range(len(cases))]
    assert found == list(cases.values())


def tuned_cost(cpu, tables):
    receiver = {"sequence": "rotating", "psi_deg": 20.0}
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
