"""Verification on a board, which here is the harness built for this computer."""

import subprocess
from pathlib import Path

import pytest

import nullform_codegen
from beacons import SMALL
from boards import built, plugged_in
from support import (
    EVERY_KEY,
    EXAMPLES,
    LONGEST,
    SHORTEST,
    WORDS,
    edited,
    refusal,
    run,
    run_json,
    save_code,
    write_design,
)

DESIGNS = {
    "default": {},
    "shortest": {"receiver": SHORTEST},
    "longest": {"receiver": LONGEST},
    "interleaved": WORDS["interleaved"],
    "every key": EVERY_KEY,
    "full calibration": {"receiver": {"calibration": "full"}},
    "another prefix": {"codegen": {"prefix": "up"}},
    "I/Q with gain control": SMALL | {"agc": {}},
    **{name: EXAMPLES / f"{name}.toml" for name in ("mission", "catalogue", "station")},
}
FEED = "    size_t taken;\n"
READ = "bool trx_read(trx_t *rx, trx_output_t *out)\n{\n"
BYTES_IN_THREE_MINUTES = 180 * 115_200 // 10


def with_harness(design):
    return nullform_codegen.generate(design, harness=True)


def verified(design, code, flags="-O2"):
    with plugged_in(built(code, flags)) as port:
        return nullform_codegen.verify(design, board=port)


@pytest.mark.quick_cases("default")
@pytest.mark.parametrize("name", DESIGNS)
def test_right_code_passes_within_three_minutes_of_the_line(name):
    code = with_harness(DESIGNS[name])
    result = verified(DESIGNS[name], code)
    assert result.passed, result.checks[0].mismatch.message
    assert result.board.design_id == code.plan.design_id
    assert result.board.bytes_sent + result.board.bytes_received < BYTES_IN_THREE_MINUTES
    assert (result.board.left_out != []) == (name == "longest")
    assert any("self-test" in text for text in result.not_examined) == (name == "longest")
    assert any("timing" in text for text in result.not_examined)
    is_iq = code.plan.settings.detector == "iq"
    assert any("a stale block" in text for text in result.not_examined) == is_iq
    assert not result.timing


@pytest.mark.needs("arm-none-eabi-gcc")
@pytest.mark.parametrize("name", ["default", "interleaved", "longest", "station"])
def test_the_harness_is_strict_c99_in_under_16_kb_with_no_library(name):
    save_code(with_harness(DESIGNS[name]))
    flags = "-mcpu=cortex-m0 -mthumb -O2 -std=c99 -pedantic -Wall -Wextra -Werror -ffreestanding"
    command = ["arm-none-eabi-gcc", *flags.split(), "-fstack-usage", "-Ic", "-c"]
    subprocess.run([*command, *Path("c/harness").glob("*.c")], check=True)
    objects = sorted(Path().glob("*.o"))
    sizes = subprocess.check_output(["arm-none-eabi-size", "-t", *objects], text=True)
    _, data, bss, *_ = sizes.splitlines()[-1].split()
    lines = [line for path in Path().glob("*.su") for line in path.read_text().splitlines()]
    # The self-test's frame and the second receiver's each hold a state, and are never nested.
    *others, _, largest = sorted(int(line.split("\t")[1]) for line in lines)
    state = 4000 if name == "station" else 0
    assert int(data) + int(bss) - state + largest + sum(others) < 16_000
    needed = subprocess.check_output(["arm-none-eabi-nm", "-uj", *objects], text=True).split()
    foreign = {name for name in needed if not name.startswith(("trx_", "harness_", "__"))}
    assert foreign <= {"memcpy"}  # by which gcc passes an I/Q sample on a Cortex-M0


@pytest.mark.needs("clang")
@pytest.mark.parametrize("design", [{}, SMALL], ids=["detector", "I/Q"])
def test_another_compiler_builds_the_harness_with_no_extension(design):
    with plugged_in(built(with_harness(design), "-O1 -U__GNUC__", "clang")) as port:
        assert nullform_codegen.verify(design, board=port).passed


def test_a_folder_with_a_harness_is_still_verified_on_the_host():
    design = write_design({"receiver": {}})
    assert "harness/trx_harness.h" in run_json("generate", design, "-o", "c", "--harness")["files"]
    assert run_json("verify", design, "--code", "c", "--samples", 1)["passed"]


def test_a_board_takes_no_compiler():
    design = write_design({"receiver": {}})
    assert "Leave out" in refusal("verify", design, "--board", "loop://", "--cc", "gcc")
    assert "baud" in refusal("verify", design, "--board", "loop://", "--baud", 0)


FAULTS = {
    "a flag": ({}, "? 0u : TRX_FLAG_OVERRUN", "? 0u : 0u", "flags is"),
    "a long count": ({}, FEED, f"{FEED}    count = (uint16_t)count;\n", "samples taken"),
    "a write to the samples": (
        {},
        FEED,
        f"{FEED}    ((trx_sample_t *)samples)[count > 9u] ^= count > 9u;\n",
        "wrote to its samples",
    ),
    "a write past the output": (
        {},
        "out->flags = (uint16_t)flags;",
        "out->flags = out[1].flags = flags;",
        "memory beside",
    ),
    "I/Q": (SMALL, "#define HIGHEST_BIN", "#define HIGHEST_BIN 0 *", "frame"),
}


@pytest.mark.quick_cases("a flag")
@pytest.mark.parametrize("name", FAULTS)
def test_a_seeded_fault_fails_and_its_input_is_saved(name):
    design, old, new, words = FAULTS[name]
    with plugged_in(built(edited(with_harness(design), old, new))) as port:
        result = run_json("verify", write_design(design), "--board", port, status=1)
    assert words in result["checks"][0]["mismatch"]["message"]
    assert Path(result["saved_input"]).exists()


def counted_by(counter, clock_hz=1e6):
    """Each feed counts 3,000 cycles and each read 1,000, at 250 frames a second."""
    design = {"receiver": {"sample_rate_hz": 64000, "samples_per_dwell": 32}}
    design["codegen"] = {"clock_hz": clock_hz}
    code = edited(with_harness(design), FEED, f"{FEED}    cycles += 3000u;\n")
    code = edited(code, READ, f"{READ}    cycles += 1000u;\n")
    code = edited(code, '#include "trx.h"', '#include "trx.h"\nextern uint32_t cycles;')
    return verified(design, code, f"-O0 -DCOUNTER={counter}")


@pytest.mark.slow
@pytest.mark.parametrize(
    "counter", ["~cycles", "~cycles&0xFFFFFFu", "47999u-(cycles+4096u)%48000u"]
)
def test_a_counter_may_fall_and_may_wrap_anywhere(counter):
    assert counted_by(counter).board.cycles["trx_feed"] == {"mean": 3000, "worst": 3000}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("counter", "words"),
    [("cycles&0xFFu", "too soon"), ("cycles>>16", "too slowly"), ("7u", "stands still at 7")],
)
def test_a_counter_that_cannot_serve_is_named_and_gives_no_timing(counter, words):
    result = counted_by(counter)
    assert result.passed and not result.timing and words in result.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(("clock_hz", "is_fast_enough"), [(1.1e6, True), (0.9e6, False)])
def test_the_boards_own_cycles_are_given_and_decide_the_timing(clock_hz, is_fast_enough):
    result = counted_by("cycles", clock_hz)
    assert result.board.cycles["trx_feed"] == {"mean": 3000, "worst": 3000}
    assert result.board.cycles["trx_read"]["worst"] == 1000
    assert result.timing[0].load == pytest.approx(1e6 / clock_hz)
    assert result.timing[0].passed == is_fast_enough
    assert any("would need 111" in text for text in result.warnings) != is_fast_enough


def test_a_tuned_design_built_portable_is_warned_of():
    design = {"receiver": {}, "codegen": {"cpu": "cortex-m4"}}
    with plugged_in(built(with_harness(design))) as port:
        printed = run("verify", write_design(design), "--board", port)
    assert "Board, portable path: bit for bit" in printed.stdout
    assert "slower portable path" in printed.stdout
