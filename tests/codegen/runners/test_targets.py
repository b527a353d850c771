import importlib.util
import re
from pathlib import Path

import numpy as np
import pytest
from unicorn import UC_HOOK_MEM_READ

import nullform_codegen as api
from nullform.design.schema import CPUS
from nullform_codegen.cases.case import Case, run_case
from nullform_codegen.cases.splits import SPLITS
from nullform_codegen.evidence.timing.metering import measure_cost
from nullform_codegen.kinds.detector.case import DetectorCase
from nullform_codegen.kinds.detector.kernels import estimate_level
from nullform_codegen.kinds.detector.streams import STREAMS, Source
from nullform_codegen.runners.emulation.emulator import RAM, Emulator, load
from nullform_codegen.runners.emulation.meter import Meter
from nullform_codegen.runners.harness import HEADER_WORDS, STATE_FILL_BYTES, Op, run_calls
from nullform_codegen.runners.toolchain.compiler import Sources
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import (
    AWKWARD,
    BARE,
    EVERY_KEY,
    EXAMPLES,
    LONGEST,
    Avr,
    edited,
    first_mismatch,
    refusal,
    run,
    run_json,
    save_code,
    table_design,
    write_design,
)

WARNINGS = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Wshadow -Werror"
ARM = ("cortex-m0", "cortex-m3", "cortex-m4")


def gcc(cpu, level="-O2"):
    return Toolchain.choose(cpu, "arm-none-eabi-gcc", f"-mcpu={cpu} -mthumb {level} {WARNINGS}")


def mismatch_on(toolchain, design):
    code = api.generate(design)
    return first_mismatch(code, load(code, toolchain))


@pytest.mark.quick_cases("cortex-m4")
@pytest.mark.parametrize("cpu", CPUS)
def test_the_command_verifies_and_costs_each_target(cpu):
    design = write_design(table_design(**EVERY_KEY))
    _, emulated = run_json("verify", design, "--target", cpu, "--samples", 1)["checks"]
    cost = emulated["cost"]
    assert (emulated["target"], emulated["passed"], cost["ram_bytes"]) == (cpu, True, 188)
    assert emulated["interrupts"] >= 14  # seven accesses to the state, in each of two cases
    assert 2 * 8 * 9 < cost["frame_instructions"]["mean"] <= cost["frame_instructions"]["worst"]
    assert 0 < cost["stack_bytes"] <= 256
    assert cost["angles"]["flash_bytes"] > 8 * 36
    assert not [name for name in cost["helpers"] if re.search("ldiv|divdi|moddi|mem", name)]


def dwell(samples, blanked, **others):
    return {
        "sequence": "rotating",
        "samples_per_dwell": samples,
        "blanked_samples": blanked,
        "psi_deg": 20.0,
        **others,
    }


# Between them: even, odd and unblanked dwells; one, two and many runs; paired and exact sums.
SHAPES = [
    dwell(64, 4),
    dwell(38, 0, adc_bits=8, output_bits=24),
    dwell(301, 2, adc_bits=13),
    dwell(150, 6, adc_bits=16, output_bits=8),
]


@pytest.mark.quick_cases("64-cortex-m0", "38-cortex-m3", "64-leon3")
@pytest.mark.parametrize("cpu", CPUS)
@pytest.mark.parametrize("receiver", SHAPES, ids=lambda r: str(r["samples_per_dwell"]))
def test_tuned_code_gives_the_same_bits(cpu, receiver):
    design = {"receiver": receiver, "codegen": {"cpu": cpu}}
    assert mismatch_on(Toolchain.choose(cpu, None, WARNINGS), design) is None


@pytest.mark.slow
@pytest.mark.parametrize("receiver", SHAPES[:3], ids=lambda r: str(r["samples_per_dwell"]))
@pytest.mark.parametrize("cpu", ["cortex-m0", "cortex-m3", "cortex-m4", "rv32imac"])
def test_tuned_code_reads_aligned_words_within_its_buffer(cpu, receiver):
    """The emulator lets some unaligned loads pass that a chip would not."""
    words = {"adc": {"coding": "signed"}} if cpu == "rv32imac" else {}
    code = api.generate({"receiver": receiver, "codegen": {"cpu": cpu}} | words)
    emulator, count = load(code, Toolchain.choose(cpu, None, WARNINGS)), code.plan.frame_samples
    start_cpu, reads = emulator.start, []

    def watched_cpu():
        runner = start_cpu()
        runner.hook_add(UC_HOOK_MEM_READ, lambda *hook: reads.append(hook[2:4]))
        return runner

    emulator.start = watched_cpu
    for first in (STATE_FILL_BYTES, STATE_FILL_BYTES + 1):
        reads.clear()
        calls = np.array([[Op.INIT, 0, 0], [Op.FEED, first, count]])
        assert run_calls(emulator, calls, np.ones(count + 2 * first, np.uint16)).results[1] == count
        job_at = min(at for at, _ in reads if at > RAM.stop - 2**24)
        samples_at = job_at + 4 * (HEADER_WORDS + calls.size)
        fed = [
            (at - samples_at, size) for at, size in reads if at >= samples_at + 2 * STATE_FILL_BYTES
        ]
        assert {size for _, size in fed} >= {4}
        assert all(at % size == 0 for at, size in fed)
        assert [at for at, size in fed if not 2 * first <= at <= 2 * (first + count) - size] == []


@pytest.mark.needs("arm-none-eabi-gcc")
@pytest.mark.parametrize("level", ["-O0", "-Os", "-O3"])
@pytest.mark.parametrize("cpu", ARM)
def test_tuned_code_is_right_under_gcc_at_any_level(cpu, level):
    assert mismatch_on(gcc(cpu, level), {"receiver": AWKWARD, "codegen": {"cpu": cpu}}) is None


@pytest.mark.needs("arm-none-eabi-gcc")
@pytest.mark.parametrize("cpu", ["cortex-m0", "cortex-m4"])
def test_tuned_code_is_right_for_the_longest_dwell(cpu):
    code, rng = (
        api.generate({"receiver": LONGEST | {"adc_bits": 12}, "codegen": {"cpu": cpu}}),
        np.random.default_rng(0),
    )
    emulator = load(code, gcc(cpu))
    for index, draw in enumerate(STREAMS.values()):
        case, samples = (
            DetectorCase(code.plan, "", rng),
            draw(Source(code.plan, code.plan.calibration, 8, rng)),
        )
        case.stream(samples, SPLITS["whole frames"](code.plan, len(samples), rng), bool(index % 2))
        assert run_case(emulator, case) is None


@pytest.mark.needs("arm-none-eabi-gcc")
@pytest.mark.parametrize(
    ("cpu", "peer", "ratio"),
    [("cortex-m0", 3352, 3), ("cortex-m3", 1061, 2), ("cortex-m4", 928, 2)],
)
def test_it_takes_fewer_instructions_than_cmsis_dsp(cpu, peer, ratio):
    """The peer's counts are the lowest seen at -O2. benchmarks/cycles.py measures them."""
    receiver = SHAPES[0] | BARE
    codes = (api.generate({"receiver": receiver, "codegen": keys}) for keys in ({"cpu": cpu}, {}))
    tuned, portable = (measure_cost(code, gcc(cpu), load(code, gcc(cpu))) for code in codes)
    assert tuned["frame_instructions"]["mean"] * ratio < peer
    assert portable["frame_instructions"]["worst"] < peer
    assert max(tuned["stack_bytes"], portable["stack_bytes"]) <= 128
    if cpu == "cortex-m4":
        assert tuned["step_instructions"]["mean"] < 25
        assert portable["flash_bytes"] <= 1536


@pytest.mark.needs("arm-none-eabi-gcc")
@pytest.mark.parametrize(
    ("target", "cc", "cflags"),
    [
        *(
            ("cortex-m4", "arm-none-eabi-gcc", f"-mcpu=cortex-{cpu} -mthumb")
            for cpu in ("m7", "m33", "m55", "r5")
        ),
        ("cortex-m4", "arm-none-eabi-gcc", ""),
        ("cortex-m4", "arm-none-eabi-gcc", "-march=armv8-m.main -mthumb"),
        ("cortex-m3", "arm-none-eabi-gcc", "-mcpu=cortex-m4 -mthumb"),
        ("cortex-m0", "arm-none-eabi-gcc", "-mcpu=cortex-m3 -mthumb"),
        ("cortex-m4", "", "-mcpu=cortex-m7"),
        ("rv32imac", "", "-mcpu=generic_rv32+m+a+c+zbb"),
        ("ppc750", "", "-mcpu=e500"),
    ],
)
def test_a_build_for_another_cpu_is_bad_input(target, cc, cflags):
    options = "--target", target, "--cc", cc, "--cflags", cflags, "--samples", 1
    message = refusal("verify", EXAMPLES / "receiver.toml", *options)
    assert f"the emulator is a {target}. Give --cflags" in message and not any(Path().iterdir())


@pytest.mark.needs("arm-none-eabi-gcc")
def test_a_users_own_compiler_is_used_and_checked():
    arguments = "verify", EXAMPLES / "receiver.toml", "--samples", 1, "--cc", "arm-none-eabi-gcc"
    result = run_json(
        *arguments, "--target", "cortex-m3", "--cflags", "-mcpu=cortex-m3 -mthumb -Os"
    )
    assert "arm-none-eabi-gcc" in result["checks"][1]["compiler"]
    assert "did not make ELF code for leon3" in refusal(*arguments, "--target", "leon3")


@pytest.mark.needs("arm-none-eabi-gcc")
def test_the_meter_counts_a_known_program():
    source = r"""
        __attribute__((naked)) void known(void) { __asm__(
            "push {r4, r5, r6, lr}\n movs r0, #10\n"
            "1: cmp r0, #5\n ite lt\n addlt.w r1, r1, r0, lsl #3\n movge r1, #0\n"
            "subs r0, #1\n bne 1b\n"
            "pop {r4, r5, r6, pc}"); }
        void harness(volatile int *job) { known(); *job = 1; }
    """
    image = gcc("cortex-m3", "-O1 -w").build(Sources({"a.c": source}, ["a.c"]), "harness").image
    meter = Meter(Emulator("cortex-m3", image, ""), ["known"])
    meter.run(bytes(4))
    assert (meter.instructions["known"], meter.stack_bytes["known"]) == ([2 + 10 * 6 + 1], 16)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("for (;;) { *(volatile uint8_t *)rx = 0; }", "endless loop in trx_read"),
        ("*(volatile int *)0x70000000 = 0;", "crashed in trx_read"),
        ("out->level ^= 1u;", "level is"),
    ],
)
def test_a_fault_on_the_target_alone_fails_with_its_cause(fault, words):
    guarded = f"#ifdef __riscv\n    {fault}\n#endif\n        ready = true;"
    folder = save_code(edited(api.generate({}), "        ready = true;", guarded))
    arguments = (
        write_design({"receiver": {}}),
        "--code",
        folder,
        "--target",
        "rv32imac",
        "--samples",
        1,
    )
    host, emulated = run_json("verify", *arguments, status=1)["checks"]
    assert host["passed"]
    assert words in emulated["mismatch"]["message"]


@pytest.mark.slow
def test_a_tuned_design_is_verified_on_its_cpu_or_does_not_pass(monkeypatch):
    design = write_design({"codegen": {"cpu": "cortex-m4"}})
    assert [each["target"] for each in run_json("verify", design, "--samples", 1)["checks"]] == [
        "host",
        "cortex-m4",
    ]
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    (skipped,) = run_json("verify", design, "--samples", 1, status=1)["skipped"]
    assert re.search(r'#if TUNED.*not run.*pip install ".\[targets\]"', skipped)
    last_line = run("build", design, "-o", "out", status=1).stdout.splitlines()[-1]
    assert last_line.startswith(f"FAILED. {skipped}")
    assert Path("out/c/trx.c").exists()
    assert 'pip install ".[targets]"' in refusal("verify", design, "--target", "leon3")


def test_the_cortex_m0_reciprocal_is_close_enough_for_every_divisor():
    source = api.generate({"codegen": {"cpu": "cortex-m0"}}).files["trx.c"]
    start, slope = map(int, re.findall(r"#define SEED_(?:OFFSET|SLOPE) +(\d+)u", source))
    top = np.arange(2**15 + 1, 2**16 + 1)
    inverse = start - (top * slope >> 8)
    inverse = inverse * (2**32 - top * inverse >> 16) >> 15
    assert (inverse * top <= 2**31).all()
    # A digit is under 2^8. It loses this share of itself, and under 2^-7 for the bits dropped.
    assert (2**8 * (1 - inverse * (top - 1) / 2**31) + 2**-7).max() < 1


@pytest.mark.parametrize("kept", [12, 240, 252, 260, 65532])
def test_the_cortex_m0_level_estimate_is_as_close_as_it_says(kept):
    bits = (kept * 65535).bit_length()
    estimate = estimate_level(kept, bits)
    totals = np.append(np.random.default_rng(0).integers(0, 2**bits, 10**6), 2**bits - 1)
    products = (totals >> estimate.dropped_bits) * estimate.factor
    shortfall = (totals + kept // 2) // kept - (products >> estimate.shift)
    assert products.max() < 2**32
    assert 0 <= shortfall.min() <= shortfall.max() <= estimate.shortfall


@pytest.mark.needs("avr-gcc", "simavr")
@pytest.mark.parametrize(
    "design",
    [{"receiver": SHAPES[0]}, table_design(receiver=AWKWARD), EVERY_KEY],
    ids=["plain", "angles", "every key"],
)
def test_it_is_right_with_a_16_bit_int(design):
    code, rng = api.generate(design), np.random.default_rng(0)
    avr, splits = Avr(code), list(SPLITS.values())
    for index, (name, draw) in enumerate(STREAMS.items()):
        case = DetectorCase(code.plan, name, rng)
        if index % 2:
            case.calibrate(type(case.calibration).from_psi(-135, 200).record())
        samples = draw(Source(code.plan, case.calibration, 2 if code.plan.adc else 4, rng))
        case.stream(samples, splits[index % len(splits)](code.plan, len(samples), rng))
        assert run_case(avr, case) is None


@pytest.mark.needs("avr-gcc", "simavr")
def test_a_long_frame_passes_its_self_test_with_a_16_bit_int_and_a_narrow_sum_does_not():
    code = api.generate(
        {"receiver": {"sequence": "scrambled", "samples_per_dwell": 600, "output_bits": 24}}
    )
    case = Case(code.plan, "the self-test", np.random.default_rng(0))
    case.run_selftest()
    assert run_case(Avr(code), case) is None
    narrow = edited(
        code, "(uint32_t)s[0] + s[1] + s[2] + s[3] + s[4]", "s[0] + s[1] + s[2] + s[3] + s[4]"
    )
    assert "self-test" in run_case(Avr(narrow), case).message


def test_one_job_leaves_nothing_in_the_emulator_for_the_next():
    code = api.generate({"receiver": {"sequence": "rotating"}})
    last = "\n    set_calibration(rx, BUILT_IN_COS_PSI"
    counting = "    static volatile uint8_t inits;\n    rx->dwell = inits++;\n"
    code = edited(code, last, counting + last)
    emulator = load(code, Toolchain.choose("cortex-m4"))
    calls = np.array([[Op.INIT, 0, 0], [Op.INIT, 0, 0], [Op.PHASE, 0, 0]])
    for _ in range(2):
        record = run_calls(emulator, calls, np.zeros(STATE_FILL_BYTES, np.uint16))
        assert record.results[2] == 1
