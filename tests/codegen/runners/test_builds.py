"""The tuned C gives the same bits under any ordinary build, by one path or the other."""

import re
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from unicorn import UC_HOOK_MEM_READ

import nullform_codegen as api
from beacons import SMALL
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.harness import Op, ask
from nullform_codegen.runners.host.process import ProcessRunner
from nullform_codegen.runners.toolchain.compiler import host_compiler
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import edited, first_mismatch, refusal, run, run_json, save_code, write_design

pytestmark = pytest.mark.needs("arm-none-eabi-gcc", "clang", "ld.lld", "g++")

GCC = "arm-none-eabi-gcc"
ARM = ("cortex-m0", "cortex-m3", "cortex-m4")
WARNINGS = (
    "-Werror -Wall -Wextra -pedantic -Wconversion -Wshadow -Wundef -Wcast-align -Wcast-qual "
    "-Wmissing-declarations -Wredundant-decls -Wdouble-promotion -Wvla"
)
C_WARNINGS = f"{WARNINGS} -Wmissing-prototypes -Wstrict-prototypes"
BUILDS = {
    "protected": "-O2 -fstack-protector-all",
    "coverage": "-O0 --coverage",
    "traced": "-O2 -finstrument-functions",
    "link-time": "-O2 -flto",
    "C++": "-Os -x c++ -std=c++17",
    "frame pointer": "-O1 -fno-omit-frame-pointer -ffixed-r9 -funwind-tables -fshort-enums",
    "all at once": "-O0 -fstack-protector-all -finstrument-functions --coverage -flto",
}
# Short, to be quick, yet with every part of the assembly.
RECEIVER = {"sequence": "rotating", "samples_per_dwell": 20, "psi_deg": 20.0, "beacon_threshold": 3}


def warnings_for(flags):
    return WARNINGS if "c++" in flags else C_WARNINGS


def has_newlib():
    found = subprocess.check_output([GCC, "-print-file-name=nano.specs"], text=True)
    return Path(found.strip()).is_file()


def emulated(cpu, cc, flags, tuned_for=None, receiver=RECEIVER):
    # Only Arm has a tuned path for plain words.
    words = {} if (tuned_for or cpu) in ARM else {"adc": {"shift_bits": 4}}
    code = api.generate({"receiver": receiver, "codegen": {"cpu": tuned_for or cpu}} | words)
    emulator = load(code, Toolchain.choose(cpu, cc, f"{flags} {warnings_for(flags)}"))
    # The linker keeps a hook only if it is called, which shows that the flag took effect.
    if cpu != "leon3":
        linked = " ".join(emulator.image.functions)
        assert ("__stack_chk_fail" in linked) == ("-fstack-protector" in flags)
        assert ("__cyg_profile_func_enter" in linked) == ("-finstrument-functions" in flags)
    return code, emulator


def path_with_the_right_bits(code, runner):
    assert first_mismatch(code, runner) is None
    return "tuned" if ask(runner, Op.IS_TUNED) else "portable"


@pytest.mark.parametrize("flags", BUILDS.values(), ids=BUILDS)
@pytest.mark.parametrize("cc", [GCC, "clang"])
@pytest.mark.parametrize("cpu", ARM)
def test_each_build_keeps_the_tuned_path_and_its_bits(cpu, cc, flags):
    assert path_with_the_right_bits(*emulated(cpu, cc, f"-mcpu={cpu} -mthumb {flags}")) == "tuned"


@pytest.mark.parametrize("build", ["protected", "coverage", "traced", "link-time", "C++"])
@pytest.mark.parametrize("cpu", ["rv32imac", "ppc750"])
def test_the_same_on_other_cpus(cpu, build):
    assert path_with_the_right_bits(*emulated(cpu, "clang", BUILDS[build])) == "tuned"


@pytest.mark.parametrize("build", ["protected", "coverage", "traced", "C++"])
@pytest.mark.parametrize("cpu", ["cortex-m4", "leon3"])
def test_the_same_with_zig(cpu, build):
    is_too_deep = (cpu, build) == ("leon3", "coverage")  # for the emulator's register windows
    receiver = RECEIVER | {"integrity_monitor": not is_too_deep}
    assert path_with_the_right_bits(*emulated(cpu, None, BUILDS[build], None, receiver)) == "tuned"


@pytest.mark.parametrize("flags", BUILDS.values(), ids=BUILDS)
@pytest.mark.parametrize("cc", ["gcc", "clang"])
def test_the_same_on_the_host(cc, flags):
    code = api.generate({"receiver": RECEIVER, "codegen": {"cpu": "cortex-m4"}})
    flags = flags.replace("-ffixed-r9", "")
    with ProcessRunner.for_code(code, host_compiler(cc, f"{flags} {warnings_for(flags)}")) as host:
        assert path_with_the_right_bits(code, host) == "portable"


@pytest.mark.parametrize(
    ("cpu", "cc"), [(cpu, GCC) for cpu in ARM] + [("cortex-m3", "clang"), ("cortex-m4", "clang")]
)
@pytest.mark.parametrize("dwell", [20, 301])
def test_execute_only_code_is_never_read(cpu, cc, dwell):
    flags = f"-mcpu={cpu} -mthumb -O2 {'-mpure-code' if cc == GCC else '-mexecute-only'}"
    code, emulator = emulated(cpu, cc, flags, receiver=RECEIVER | {"samples_per_dwell": dwell})
    start, read = emulator.start, []

    def watched():
        runner = start()
        for name, span in emulator.image.functions.items():
            if name.startswith("trx_") and span:
                hook = lambda *_, name=name: read.append(name)  # noqa: E731
                runner.hook_add(UC_HOOK_MEM_READ, hook, begin=span.start, end=span.stop - 1)
        return runner

    emulator.start = watched
    assert (path_with_the_right_bits(code, emulator), read) == ("tuned", [])


@pytest.mark.parametrize("cc", [GCC, "clang"])
@pytest.mark.parametrize(
    ("tuned_for", "flags", "model", "path"),
    [
        ("cortex-m0", "-mcpu=cortex-m0plus -mthumb", "M0", "tuned"),
        ("cortex-m0", "-mcpu=cortex-m23 -mthumb", "M33", "portable"),
        ("cortex-m0", "-mcpu=cortex-m3 -mthumb", "M3", "portable"),
        ("cortex-m3", "-mcpu=cortex-m0 -mthumb", "M0", "portable"),
        ("cortex-m3", "-mcpu=cortex-m23 -mthumb", "M33", "portable"),
        ("cortex-m3", "-mcpu=cortex-m33+nodsp -mthumb", "M33", "tuned"),
        ("cortex-m3", "-mcpu=cortex-a9 -mthumb", "A9", "portable"),
        ("cortex-m3", "-mcpu=cortex-r5 -mthumb", "R5", "portable"),
        ("cortex-m4", "-mcpu=cortex-m3 -mthumb", "M3", "portable"),
        ("cortex-m4", "-mcpu=cortex-m7 -mthumb", "M7", "tuned"),
        ("cortex-m4", "-mcpu=cortex-m33 -mthumb", "M33", "tuned"),
        ("cortex-m4", "-mcpu=cortex-a9 -mthumb", "A9", "portable"),
        ("cortex-m4", "-mcpu=cortex-a9 -marm", "A9", "portable"),
    ],
)
def test_a_neighbour_of_the_tuned_cpu_gets_the_same_bits(tuned_for, flags, model, path, cc):
    cpu = "cortex-m0" if model == "M0" else "cortex-m3"
    code, emulator = emulated(cpu, cc, f"{flags} -mfloat-abi=soft -O2", tuned_for)
    emulator.target = replace(emulator.target, model=f"ARM_CORTEX_{model}")
    assert path_with_the_right_bits(code, emulator) == path


@pytest.mark.parametrize(
    ("cpu", "cc", "flags"),
    [
        ("cortex-m4", GCC, "-mcpu=cortex-m4 -mthumb -O2 -Werror -Wmissing-prototypes"),
        ("cortex-m4", GCC, "-mcpu=cortex-m4 -mthumb -O2 -fstack-protector-strong -flto"),
        ("cortex-m4", GCC, "-mcpu=cortex-m4 -mthumb -O2 -mfloat-abi=hard --specs=nano.specs"),
        ("cortex-m4", "arm-none-eabi-g++", "-mcpu=cortex-m4 -mthumb -O2"),
        ("cortex-m4", "clang", "--target=thumbv7em-none-eabihf -mcpu=cortex-m4 -O2 -Werror"),
        ("cortex-m0", GCC, "-mcpu=cortex-m0 -mthumb -O2 -pg"),
        ("cortex-m0", "clang", "-O2"),
    ],
)
def test_the_command_takes_a_projects_own_compiler_and_flags(cpu, cc, flags):
    if "nano.specs" in flags and not has_newlib():
        pytest.skip("newlib is not installed")
    design = write_design({"receiver": RECEIVER, "codegen": {"cpu": cpu}})
    result = run_json("verify", design, "--cc", cc, "--cflags", flags, "--samples", 1)
    _, emulated = result["checks"]
    assert (emulated["path"], emulated["passed"]) == ("tuned", True)
    assert re.search(f"(clang|arm-none-eabi).* {re.escape(flags)}$", emulated["compiler"])
    assert 1000 < emulated["cost"]["flash_bytes"] < 5000


RESERVED = ("r7", "r9", "r10", "r11")
WITH_ASSEMBLY = {
    "frames": {"receiver": RECEIVER | {"samples_per_dwell": 64}},
    "16 bits": {"receiver": RECEIVER | {"adc_bits": 16}},
    "long dwells": {"receiver": RECEIVER | {"samples_per_dwell": 301}},
    "fields": {"receiver": RECEIVER | {"samples_per_dwell": 150}, "adc": {"coding": "signed"}},
    "I/Q": SMALL,
}


@pytest.mark.parametrize("cpu", ARM)
@pytest.mark.parametrize("name", WITH_ASSEMBLY)
def test_tuned_code_never_touches_a_reserved_register(name, cpu):
    code = api.generate(WITH_ASSEMBLY[name] | {"codegen": {"cpu": cpu}})
    save_code(code)
    # On Thumb-1, gcc 12 itself restores r8 through r7, even if that is reserved.
    fixed = [f"-ffixed-{each}" for each in RESERVED[cpu == "cortex-m0" :]]
    for level in ("-O0 -fomit-frame-pointer", "-Os", "-O2"):
        flags = [f"-mcpu={cpu}", "-mthumb", *level.split(), *fixed]
        text = subprocess.check_output([GCC, *flags, "-S", "c/trx.c", "-o", "-"], text=True)
        assert "ldr" in text and not re.findall(r"(?m)^\s[^@\n]*\b(r9|r10|r11|sl|fp)\b", text)
    assert not re.findall(rf"(?m)^[^*\n]*\b({'|'.join(RESERVED)})\b", code.files["trx.c"])
    if name != "I/Q" or cpu == "cortex-m3":
        emulator = load(code, Toolchain.choose(cpu, GCC, " ".join(flags)))
        assert path_with_the_right_bits(code, emulator) == "tuned"


def test_a_reserved_register_that_is_destroyed_fails_the_verification():
    design = write_design({"receiver": RECEIVER, "codegen": {"cpu": "cortex-m4"}})
    swap = '"mov r10, r11\\n" "ldm     r0,'
    code = save_code(edited(api.generate(design), '"ldm     r0, {r0,', f"{swap} {{r0,"))
    flags = "-mcpu=cortex-m4 -mthumb -O2 -ffixed-r10 -ffixed-r11"
    result = run(
        "verify", design, "--code", code, "--samples", 1, "--cc", GCC, "--cflags", flags, status=1
    )
    assert "does not give back the caller's register R10" in result.stdout


@pytest.mark.parametrize(
    ("cpu", "cc", "flags"),
    [
        ("cortex-m4", GCC, "-mthumb -fpic -msingle-pic-base -mpic-register=r10"),
        ("rv32imac", "riscv64-unknown-elf-gcc", "-march=rv32imac -mabi=ilp32"),
        ("ppc750", "powerpc-linux-gnu-gcc", "-mcpu=750"),
        ("leon3", "sparc64-linux-gnu-gcc", "-m32 -mcpu=leon3 -fno-pic"),
    ],
    ids=["NuttX", "RISC-V", "PowerPC", "SPARC"],
)
@pytest.mark.needs("riscv64-unknown-elf-gcc", "powerpc-linux-gnu-gcc", "sparc64-linux-gnu-gcc")
def test_debians_gcc_verifies_for_each_cpu(cpu, cc, flags):
    words = {} if cpu in ARM else {"adc": {"shift_bits": 4}}
    design = write_design({"receiver": RECEIVER, "codegen": {"cpu": cpu}} | words)
    flags += " -O2" + f" -mcpu={cpu}" * (cpu in ARM)
    verify = "verify", design, "--samples", 1, "--cc", cc, "--cflags"
    _, emulated = run_json(*verify, flags)["checks"]
    assert emulated["path"] == "tuned" and emulated["interrupts"] and emulated["cost"]
    if cpu == "leon3":
        assert "Add -fno-pic" in refusal(*verify, flags.replace("-fno-pic", ""))


def test_a_verdict_on_the_load_is_for_the_compiler_that_it_names():
    tables = {"receiver": RECEIVER, "codegen": {"cpu": "cortex-m4", "clock_hz": 2e7}}
    own = "--cc", GCC, "--cflags"
    quick, slow = (f"-mcpu=cortex-m4 -mthumb {level}" for level in ("-O2", "-O0"))
    (timing,) = run_json("accuracy", write_design(tables), *own, quick)["timing"]
    assert timing["compiler"].startswith(GCC) and timing["is_upper_bound"]
    design = write_design(tables | {"requirements": {"cpu_share": 1.01 * timing["load"]}})
    assert re.search(f"this is by {GCC}.* at -O2", run("accuracy", design, *own, quick).stdout)
    last_line = run("build", design, *own, slow, status=1).stdout.splitlines()[-1]
    assert re.search(f"cpu_share.* with {GCC}.* at -O0", last_line)
    assert "no-such" in refusal("accuracy", write_design({"receiver": {}}), "--cc", "no-such")


NAKED = """#if TUNED
__attribute__((naked)) uint32_t trx_position(const trx_t *rx)
{
    __asm__("b plain_position");
}
#define trx_position __attribute__((used)) plain_position
#endif
uint32_t trx_position("""


@pytest.mark.parametrize("flag", ["", "-finstrument-functions"])
def test_an_instrumented_build_does_break_a_naked_function(flag):
    """That is why the tuned code has none."""
    code = edited(api.generate({"codegen": {"cpu": "cortex-m4"}}), "uint32_t trx_position(", NAKED)
    toolchain = Toolchain.choose("cortex-m4", GCC, f"-mcpu=cortex-m4 -mthumb -O2 {flag}")
    assert (first_mismatch(code, load(code, toolchain)) is None) == (flag == "")
