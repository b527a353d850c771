"""The autotrack's test cases, self-test and analyses: that they cover it, and can fail."""

import re
import subprocess
from functools import cache
from pathlib import Path

import pytest

import nullform_codegen as api
from antennas import compiled
from nullform.autotrack.state import Stage
from nullform_codegen.cases import autotrack as cases
from nullform_codegen.cases.case import run_case
from nullform_codegen.evidence.analysis.frama_c import prove_code
from nullform_codegen.evidence.timing.metering import measure_cost
from nullform_codegen.evidence.verification.check import cases_of_autotrack
from nullform_codegen.evidence.verification.coverage import counting_library, read_coverage
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.host.process import ProcessRunner
from nullform_codegen.runners.toolchain.compiler import host_compiler
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import edited, save_code, table_design

FILE = "trx_autotrack.c"
STRICT = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Wshadow -Werror"


@cache
def made(receiver="AGC"):
    code = api.generate(compiled("files", receiver)[0])
    return code, list(cases_of_autotrack(code, 0))


def mismatches(code, chosen, flags="-O0"):
    with ProcessRunner.for_code(code, host_compiler(cflags=flags)) as runner:
        return [found.message for case in chosen if (found := run_case(runner, case))]


@pytest.mark.needs("gcc", "gcov")
@pytest.mark.parametrize("receiver", ["AGC", "I/Q"])
def test_the_cases_take_every_branch(receiver):
    code, chosen = made(receiver)
    library = counting_library(code, host_compiler())
    with ProcessRunner.for_library(library, "gcc") as runner:
        assert [run_case(runner, case) for case in chosen] == [None] * len(chosen)
    coverage = read_coverage(code, host_compiler(), library, code.units.index(FILE))
    assert coverage.totals["branches"] > 200 and [gap.text for gap in coverage.gaps] == []


def test_the_cases_make_each_transition_of_the_table_in_the_c(monkeypatch):
    code, seen, run = made()[0], set(), cases.AutotrackCase.run

    def noted(case, trial):
        before = trial.members.get("stage", case.model.at.stage)
        run(case, trial)
        seen.add((Stage(before).name, Stage(case.model.at.stage).name))

    monkeypatch.setattr(cases.AutotrackCase, "run", noted)
    cases.transitions(code.plan, code.autotrack.constants)
    table, stage = set(), None
    for first, last in re.findall(
        r"(?m)^ \*   ([A-Z_ ]{8}) .{60,} {2}(\S+?)(?:,.*)?$", code.files[FILE]
    ):
        stage = first.strip() or stage
        table |= {(stage, each) for each in (["COAST", "SPIRAL"] if last == "(lost)" else [last])}
    assert len(table) > 20 and table - seen <= {("TRACK", "SPIRAL")}  # a track is never that old


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<= FLAT_LEVEL", "< FLAT_LEVEL"),
        ("if (!is_proved || (strayed > LEASH))", "if (!is_proved || (strayed >= LEASH))"),
        ("< TRUSTED_ERROR", "< (TRUSTED_ERROR + 32768)"),
        ("at->streak < -MAX_MISSED", "at->streak <= -MAX_MISSED"),
        ("(wanted / 4) > mirrored", "(wanted / 3) > mirrored"),
        ("return is_right || !had_failed;", "return true;"),
        (" || (first == axis->command[2])", ""),
        ("total / at->point_outputs", "total"),
        ("is_whole && (at->points", "is_whole || (at->points"),
        ("at->axis[0].memory = at->axis[0].proved", "at->axis[0].memory = at->axis[1].proved"),
        ("on_circle(offset, PROBE_RADIUS,", "on_circle(offset, PROBE_RADIUS + 1,"),
        ("is_steady && (out != NULL)", "out != NULL"),
    ],
    ids=lambda _: "",
)
def test_a_seeded_fault_is_found(old, new):
    code, chosen = made()
    assert mismatches(edited(code, old, new, FILE), chosen[:3])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "file"),
    [
        ("51456u", "51457u", FILE),
        ("by_sine += error", "by_sine -= error", FILE),
        ("clamped(tangent, 1024) * 32768", "0", FILE),
        ("rx->calibration.sin_psi = sine;", "", "trx.c"),
    ],
    ids=lambda _: "",
)
def test_the_self_test_fails_on_a_seeded_fault(old, new, file):
    code, chosen = made()
    assert mismatches(edited(code, old, new, file), chosen[4:5]) == [
        "the autotrack's self-test: it fails."
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "tables",
    [
        {"receiver": {"detector": "log", "counts_per_db": 0.9, "output_bits": 8}},
        {
            "receiver": {"output_bits": 24, "sample_rate_hz": 5e8},
            "loop": {"rate_limit_deg_s": 1e-3},
        },
        {"receiver": {"sample_rate_hz": 20}, "loop": {"rate_limit_deg_s": 1e6, "delay_s": 10}},
        {
            "autotrack": {
                "search_beamwidths": 20,
                "travel_deg": 180,
                "coast_s": 1e-3,
                "check_s": 3600,
            }
        },
        {"loop": {"proportional_per_s": 1e5, "integral_per_s2": 1e9, "backlash_deg": 10}},
    ],
    ids=["log", "fast", "slow", "wide", "wild"],
)
def test_any_design_compiles_cleanly_and_gives_the_models_bits(tables):
    code = api.generate(table_design(**tables))
    flags = f"{STRICT} -O1 -fsanitize=undefined -fno-sanitize-recover=all"
    assert mismatches(code, cases_of_autotrack(code, 1), flags) == []


@pytest.mark.needs("arm-none-eabi-gcc")
@pytest.mark.parametrize("receiver", ["AGC", "I/Q"])
def test_it_keeps_to_its_cycles_ram_and_flash_on_cortex_m4(receiver):
    code = made(receiver)[0]
    toolchain = Toolchain.choose("cortex-m4", "arm-none-eabi-gcc", "-mcpu=cortex-m4 -mthumb -O2")
    cost = measure_cost(code, toolchain, load(code, toolchain))["autotrack"]
    assert 500 < cost["worst_cycles"] <= 2000 and cost["ram_bytes"] <= 512
    assert 3000 < cost["flash_bytes"] <= 6 * 1024 + 512 * (receiver == "I/Q")


@pytest.mark.needs("frama-c")
def test_eva_finds_a_command_past_the_travel(one_machine):
    code = edited(made()[0], "MAX_STEP)), TRAVEL);", "MAX_STEP)), TRAVEL + 1024);", FILE)
    assert "assertion" in prove_code(code).findings[0]


def test_it_needs_no_library_and_the_receiver_links_without_it():
    api.generate(compiled("files")[0], ".")
    for name in ("trx.c", FILE):
        subprocess.run(
            ["cc", "-c", "-O2", "-ffreestanding", "-fno-stack-protector", name], check=True
        )
    listed = subprocess.check_output(["nm", "-u", "trx_autotrack.o"], text=True)
    assert {name.lstrip("_") for name in listed.split()} - {"U"} == {"trx_turn_psi"}
    subprocess.run(["cc", "-I.", "trx.c", "trx_selftest.c", "example/trx_example.c"], check=True)


@pytest.mark.slow
def test_a_folder_without_it_is_verified_with_a_warning():
    tracker = compiled("files")[0]
    folder = save_code(api.generate(tracker))
    for path in Path(folder).glob("trx_autotrack*"):
        path.unlink()
    result = api.verify(tracker, code=folder, samples=1)
    assert result.passed and "no trx_autotrack.c" in result.warnings[0]
