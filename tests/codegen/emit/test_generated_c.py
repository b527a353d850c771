import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import nullform
import nullform_codegen as api
from beacons import SMALL
from nullform_codegen.cases.case import run_case
from nullform_codegen.cases.splits import whole_frames
from nullform_codegen.evidence.verification.check import check
from nullform_codegen.kinds.detector.case import DetectorCase
from nullform_codegen.runners.host.process import ProcessRunner
from nullform_codegen.runners.toolchain.compiler import host_compiler
from support import (
    AWKWARD,
    BARE,
    EXAMPLES,
    RECEIVERS,
    ROOT,
    WORDS,
    edited,
    refusal,
    run,
    run_json,
    save_code,
    save_with_harness,
    table_design,
    tracker_of,
    whole_receivers,
    write_design,
)

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror", "-O2"]
DESIGNS = {name: {"receiver": receiver} for name, receiver in RECEIVERS.items()}
DESIGNS["with angles"] = table_design(receiver=AWKWARD)
DESIGNS["coarse angles"] = table_design(method="conventional", receiver={"output_bits": 9})
DESIGNS |= WORDS
each_design = pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)


def shell(*command):
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@each_design
@pytest.mark.needs("g++")
def test_it_compiles_cleanly_and_the_example_runs(design):
    api.generate(design, ".")
    shell("cc", *STRICT, "-I.", "trx.c", "trx_selftest.c", "example/trx_example.c", "-o", "demo")
    interrupt, dma = (line.split(": ")[1] for line in shell("./demo").splitlines())
    plan = tracker_of(**design).plan
    words = re.search(r"words\[4\] = \{([^}]*)", Path("example/trx_example.c").read_text())[1]
    levels = np.array([int(word, 0) for word in re.findall(r"(\w+)u", words)])
    dwell_words = plan.settings.samples_per_dwell * plan.words.stride
    buffer = levels[list(plan.output_states)].repeat(dwell_words)
    e1, e2, level, flags = nullform.run_model(plan, buffer).table()[0]
    assert interrupt == dma == f"e1 {e1}, e2 {e2}, level {level}, flags {flags}"

    Path("user.cpp").write_text(
        '#include "trx_selftest.h"\nint main() { trx_t rx; trx_init(&rx); }\n'
    )
    shell("cc", "-c", "-O2", "-ffreestanding", "-fno-stack-protector", "trx.c")
    shell("g++", *STRICT[1:], "user.cpp", "trx.o", "-o", "user")
    kinds = {line.split()[-2] for line in shell("nm", "trx.o").splitlines()}
    assert kinds <= set("TtRrSs")  # no library call, and nothing writable; macOS has S for R


@pytest.mark.quick_cases("default", "left-justified")
@each_design
def test_it_gives_the_models_bits(design):
    assert api.verify(design, samples=500_000).passed


@pytest.mark.slow
@settings(max_examples=20)
@given(whole_receivers(longest_dwell=70))
def test_any_receiver_compiles_cleanly_and_gives_the_models_bits(design):
    code = api.generate(design)
    with ProcessRunner.for_code(code, host_compiler(cflags=" ".join([*STRICT, "-O1"]))) as runner:
        assert check(code, [runner], samples=1)[0].mismatch is None


def sanitized(code):
    units, aids = save_with_harness(code)
    flags = "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-I."
    shell("cc", *flags, "-Dtrx_feed=feed_from_a_copy", "-c", *aids)
    objects = [Path(name).with_suffix(".o") for name in aids]
    shell("cc", *flags, *units, *objects, ROOT / "tests/data/harness_main.c", "-o", "sanitized")
    with ProcessRunner(["env", "ASAN_OPTIONS=detect_leaks=0", "./sanitized"]) as runner:
        return check(code, [runner], samples=100_000)[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["default", "shortest", "longest", "with angles", "interleaved"])
def test_it_is_clean_under_the_sanitizers(name):
    assert sanitized(api.generate(DESIGNS[name])).mismatch is None


def test_the_sanitizers_catch_a_harmless_looking_read_past_the_count():
    code = edited(
        api.generate({}),
        "    for (; i < end; i++) {",
        "    (void)*(const volatile uint16_t *)&samples[end];\n    for (; i < end; i++) {",
    )
    assert "crashed" in sanitized(code).mismatch.message


@pytest.mark.needs("gcc", "gcov")
@pytest.mark.parametrize(
    "name", ["default", "longest", "with angles", "coarse angles", "log", "interleaved", "iq"]
)
def test_the_streams_reach_every_branch_that_needs_no_interrupt(name):
    design = SMALL | {"agc": {}} if name == "iq" else DESIGNS[name]
    coverage = api.verify(design, samples=2_000_000, coverage=True).coverage
    assert coverage.totals["branches"] > 50
    assert [gap.text for gap in coverage.gaps if not gap.is_explained] == []
    unrun = [line.text.strip() for line in coverage.lines if line.runs == 0]
    assert unrun == ["dwell = *live_dwell;", "offset = *live_offset;"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "field"),
    [
        ("(quotient + 4u)", "(quotient + 3u)", "e[12]"),
        ("offset >= BLANKED_SAMPLES) {", "offset > BLANKED_SAMPLES) {", "e[12]|level"),
        ("a3 >= CLIPPED_SUM", "a3 > CLIPPED_SUM", "flags"),
        ("rounded > E_LIMIT", "rounded >= E_LIMIT", "flags"),
        ("(total == 0u)", "(total <= 1u)", "flags|e[12]"),
        ("(numerator < 0) ? (0u -", "(numerator < 0) ? (1u -", "e[12]"),
        ("0x7FFFFFu", "0x7FFFFu", "e[12]|level"),
        (": (uint32_t)TRX_FLAG_OVERRUN;", ": 0u;", "flags"),
        (
            "return state_of_dwell[dwell_in_range(rx->dwell)];",
            "return state_of_dwell[dwell];",
            "phase",
        ),
        ("total + (KEPT_PER_OUTPUT / 2u)", "total", "level"),
        ("rx->calibration.check != check_word(rx)", "false", "e[12]|level|flags"),
        ("(crc_of(record) == word_at(&record[12]))", "true", "calibration accepted"),
    ],
)
def test_verify_catches_a_seeded_fault_and_saves_the_input(old, new, field):
    """A monitor and a threshold would make some of these edits harmless."""
    design = write_design({"receiver": BARE})
    folder = save_code(edited(api.generate(design), old, new))
    result = run_json("verify", design, "--code", folder, "--samples", 10**6, status=1)
    mismatch = result["checks"][0]["mismatch"]
    assert re.fullmatch(field, mismatch["field"])
    assert f"frame {mismatch['frame']}: {mismatch['field']}" in mismatch["message"]
    with np.load(result["saved_input"]) as saved:
        assert saved["format"] == 1
        assert len(saved["samples"]) > 512 * mismatch["frame"]
    if mismatch["field"] in ("e1", "e2", "level") and "stream" in mismatch["message"]:
        replayed = run_json("replay", "design.toml", result["saved_input"])
        assert (
            replayed["outputs"][mismatch["frame"]][replayed["columns"].index(mismatch["field"])]
            == mismatch["expected"]
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("for (;;) { *(volatile uint8_t *)rx = 0; }", "endless loop"),
        ("*(volatile int *)8 = 0;", "crashed"),
    ],
)
def test_a_crash_or_endless_loop_on_the_host_is_a_failed_check(fault, words):
    folder = save_code(
        edited(api.generate({}), "    return valid;", f"    {fault}\n    return valid;")
    )
    assert (
        words
        in run(
            "verify", write_design({"receiver": {}}), "--code", folder, "--samples", 1, status=1
        ).stdout
    )


def test_verify_runs_ten_million_samples_by_default():
    assert run_json("verify", EXAMPLES / "receiver.toml")["samples"] >= 10**7


def test_the_self_test_can_fail():
    save_code(edited(api.generate({}), "(quotient + 4u)", "(quotient + 0u)"), ".")
    shell("cc", "-I.", "trx.c", "trx_selftest.c", "example/trx_example.c", "-o", "demo")
    assert subprocess.run(["./demo"]).returncode == 1


def test_two_prefixes_link_into_one_program():
    api.generate({"codegen": {"prefix": "north"}}, ".")
    api.generate({"codegen": {"prefix": "Ka_2"}, "receiver": AWKWARD}, ".")
    Path("main.c").write_text(
        '#include "north_selftest.h"\n#include "Ka_2_selftest.h"\n'
        "int main(void) { uint16_t s[NORTH_SELFTEST_SAMPLES + KA_2_SELFTEST_SAMPLES];\n"
        "return !(north_selftest(s) && Ka_2_selftest(s)); }\n"
    )
    shell("cc", *STRICT, *Path().glob("*.c"), "-o", "both")
    shell("./both")
    assert not re.search(r"\btrx", Path("north.c").read_text() + Path("north.h").read_text(), re.I)


def test_several_designs_live_in_one_process():
    samples = np.random.default_rng(0).integers(0, 1024, 5000)
    designs = [tracker_of(receiver={"psi_deg": psi_deg}) for psi_deg in (0, 40)]
    loaded = [api.compile_receiver(design) for design in designs]
    tables = [receiver.run(samples).table().tolist() for receiver in loaded]
    assert tables == [
        nullform.run_model(design.plan, samples).table().tolist() for design in designs
    ]
    assert tables[0] != tables[1]


def test_the_python_object_follows_the_c_interface():
    receiver = api.compile_receiver(
        {"receiver": {"sequence": "rotating", "samples_per_dwell": 2, "blanked_samples": 1}}
    )
    assert [receiver.step(9), receiver.step(300), receiver.read()] == [0, 1, None]
    assert receiver.feed([9, 200, 9, 100, 9, 200, 9, 9]) == 6
    assert receiver.calibrate(nullform.Calibration.from_psi(90).record())
    assert receiver.read() == (0, 2**14, 200, 0)
    assert not receiver.calibrate(b"short")


def test_memory_filled_with_any_byte_is_not_taken_for_a_calibration():
    code, rng = api.generate({"receiver": {"samples_per_dwell": 5}}), np.random.default_rng(0)
    case, samples = DetectorCase(code.plan, "", rng), rng.integers(0, 4096, 40, np.uint16)
    for byte in range(256):
        case.inject_seu(bytes([byte]) * 256, stepped=False)
        case.stream(samples, whole_frames(code.plan, 40, rng))
    with ProcessRunner.for_code(code, host_compiler()) as runner:
        assert run_case(runner, case) is None


def test_the_committed_example_is_fresh():
    for name, text in api.generate(EXAMPLES / "receiver.toml").files.items():
        assert (ROOT / "c_src/example" / name).read_text() == text, "run: make example"


@pytest.mark.slow
def test_a_design_with_a_sensor_keeps_its_bytes_in_another_process():
    command = "from nullform_codegen.cli import main; main()"
    shell(
        "env",
        "OPENBLAS_NUM_THREADS=2",
        sys.executable,
        "-c",
        command,
        "generate",
        EXAMPLES / "table.toml",
        "-o",
        ".",
    )
    assert Path("trx.c").read_text() == api.generate(EXAMPLES / "table.toml").files["trx.c"]


def test_c_that_does_not_compile_is_bad_input():
    folder = save_code(edited(api.generate({}), "return ready;", "return nonsense;"))
    assert "nonsense" in refusal("verify", write_design({"receiver": {}}), "--code", folder)
