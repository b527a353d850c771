"""Edits that a firmware engineer might make to the C, each of which verify must catch."""

import re
from dataclasses import replace

import pytest

import nullform
import nullform_codegen as api
from support import edited, refusal, run_json, save_code, table_design, write_design

FEED = "    size_t taken = 0u;\n"
SELFTEST = "trx_selftest.c"


def verdict(code, *options, design=None, status=1):
    arguments = write_design(design or {"receiver": {}}), "--code", save_code(code)
    return run_json("verify", *arguments, "--samples", 1, *options, status=status)


def failure(code, *options, design=None):
    checks = verdict(code, *options, design=design)["checks"]
    return next(each["mismatch"]["message"] for each in checks if each["mismatch"])


@pytest.mark.quick_cases("a read past the samples")
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (FEED, f"{FEED}    count = (uint16_t)count;\n", "long buffers.*samples taken"),
        (FEED, f"{FEED}    count &= 0xFFFFFFu;\n", "long buffers.*samples taken"),
        (
            "    for (; i < end; i++) {",
            "    (void)*(const volatile uint16_t *)&samples[end];\n    for (; i < end; i++) {",
            "end of memory.*crashed",
        ),
        (
            "    if (valid) {",
            "    (void)*(const volatile uint8_t *)&record[16];\n    if (valid) {",
            "crashed",
        ),
        (
            "    return taken;\n}\n\n/* ---- Dem",
            "    if (taken > 1u) { ((trx_sample_t *)samples)[1] = 0u; }\n"
            "    return taken;\n}\n\n/* ---- Dem",
            "a sample that it may only read",
        ),
        ("out->flags = (uint16_t)flags;", "out->flags = out[1].flags = flags;", "memory beside"),
        ("n < sizeof *rx;", "n < offsetof(trx_t, taken);", "ready|flags"),
    ],
    ids=[
        "a 16-bit count",
        "a 24-bit count",
        "a read past the samples",
        "a read past the record",
        "a write to the samples",
        "a write past the output",
        "init trusts zeroed memory",
    ],
)
def test_a_breach_of_the_interface_fails(old, new, words):
    assert re.search(words, failure(edited(api.generate({}), old, new)))


def test_state_that_two_receivers_share_fails():
    code = edited(api.generate({}), "#define KEPT_PER", "static int offset;\n#define KEPT_PER")
    code = edited(
        code,
        "    rx->calibration.check =",
        "    offset = dc_offset_sum;\n    rx->calibration.check =",
    )
    code = edited(
        code,
        "    const uint32_t offset = rx->calibration.dc_offset_sum;\n    const uint32_t total",
        "    const uint32_t total",
    )
    assert "two receivers at once" in failure(code)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("way) && right;", "way) || true;", "it passes"),
        ("way) && right;", "way);", "it passes"),
        (
            "right = put_frame(&rx, &vectors[i], way, scratch) &&",
            "put_frame(&rx, &vectors[i], way, scratch),",
            "wrong samples taken",
        ),
        (
            "&sums, &out);\n            right = is_answer(&out, answer);",
            "&sums, &out); right = true;",
            "wrong stepped samples",
        ),
        (" && (out->e2 == answer->output.e2)", "", "a wrong e2"),
        ("(out->level == answer->output.level) && ", "", "a wrong level"),
        ("\n           && (el_udeg == answer->el_udeg)", "", "a wrong el_udeg"),
        ("i < VECTOR_COUNT", "i < VECTOR_COUNT - 1u", "answer (19|2.): it passes"),
        ("way <= STEPPED", "way < STEPPED", "wrong stepped samples"),
        ("i < VECTOR_COUNT", "i <= VECTOR_COUNT", "the self-test: it fails"),
        ("&scratch[way % 2u]", "&scratch[way]", "crashed"),
    ],
)
def test_a_self_test_that_cannot_fail_or_cannot_pass_fails(old, new, words):
    design = table_design(receiver={"samples_per_dwell": 8})
    code = edited(api.generate(design), old, new, SELFTEST)
    assert re.search(words, failure(code, design=design))


M4 = {"receiver": {"sequence": "rotating"}, "codegen": {"cpu": "cortex-m4"}}
GCC = "--cc", "arm-none-eabi-gcc", "--cflags"


def machines(result):
    return [(each["target"], each["path"], each["passed"]) for each in result["checks"]]


@pytest.fixture(scope="module")
def broken_assembly():
    return edited(api.generate(M4), '"uqadd16 r3, r3, r8', '"uqadd16 r3, r3, r6')


@pytest.mark.needs("arm-none-eabi-gcc")
def test_broken_assembly_fails_though_the_flags_switch_it_off(broken_assembly):
    result = verdict(broken_assembly, *GCC, "-mcpu=cortex-m3 -mthumb -O2", design=M4)
    assert machines(result) == [
        ("host", "portable", True),
        ("cortex-m4", "portable", True),
        ("cortex-m4", "tuned", False),
    ]


def test_broken_assembly_fails_though_the_design_names_no_cpu(broken_assembly):
    result = verdict(broken_assembly, design={"receiver": M4["receiver"]})
    assert machines(result) == [("host", "portable", True), ("cortex-m4", "tuned", False)]


@pytest.mark.needs("arm-none-eabi-gcc")
def test_flags_that_switch_the_tuned_path_off_are_warned_of():
    result = verdict(api.generate(M4), *GCC, "-mcpu=cortex-m3 -mthumb", design=M4, status=0)
    assert "slower portable path" in result["warnings"][0]
    assert "by the portable and the tuned path" in result["examined"][0]


@pytest.mark.slow
@pytest.mark.parametrize("cpu", ["cortex-m3", "cortex-m4"])
def test_an_unaligned_load_that_only_an_emulator_forgives_fails(cpu):
    design = M4 | {"codegen": {"cpu": cpu}}
    code = edited(api.generate(design), '"bcs     .Lunaligned%=', '"nop')
    assert "makes an unaligned access" in failure(code, design=design)


@pytest.mark.needs("arm-none-eabi-gcc")
def test_a_register_that_the_harness_does_not_miss_must_still_be_saved():
    code = edited(api.generate(M4), '"movw    r6, #240', '"add r9, #1\\n movw r6, #240')
    message = failure(code, *GCC, "-mcpu=cortex-m4 -mthumb -O2 -ffixed-r9", design=M4)
    assert "trx_read does not give back the caller's register R9" in message


READ = "        ready = true;"


def with_branch(directive, line="    out->level = 0u;"):
    return edited(api.generate({}), READ, f"{directive}\n{line}\n#endif\n{READ}")


@pytest.mark.slow
def test_code_for_another_cpu_is_run_on_it():
    assert machines(verdict(with_branch("#ifdef __sparc__")))[1:] == [("leon3", "portable", False)]


@pytest.mark.slow
def test_code_that_no_build_holds_is_not_passed():
    code = with_branch("#if defined(FLIGHT) /* the\nreal one */ \\\n && FLIGHT")
    line = code.files["trx.c"].splitlines().index("#if defined(FLIGHT) /* the") + 1
    result = verdict(code)
    assert machines(result) == [("host", "portable", True)]
    assert f"trx.c, line {line} (#if defined(FLIGHT) && FLIGHT)" in result["skipped"][0]
    assert "level is 0" in failure(code, "--cflags", "-O2 -DFLIGHT=1")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("directive", "line"),
    [
        ("#if 0", "    out->level = 0u;"),
        ("#ifndef __STDC__", '#error "no"'),
        ("#ifdef NOTES", "    /* nothing\n    here */ // or here"),
    ],
)
def test_a_branch_without_code_needs_no_run(directive, line):
    assert verdict(with_branch(directive, line), status=0)["skipped"] == []


def restyled(code):
    """As a formatter that puts a space before each bracket leaves it."""
    files = {name: re.sub(r"\b(trx_\w+)\(", r"\1 (", text) for name, text in code.files.items()}
    return replace(code, files=files)


def test_a_broken_function_is_caught_however_its_header_is_styled():
    code = restyled(api.generate({}))
    source, count = re.subn(r"(void trx_resync \(.*\n\{)", r"\1 return;", code.files["trx.c"])
    files = {"trx.c": source, "trx.h": code.files["trx.h"]}  # or the self-test would catch it
    (check,) = verdict(replace(code, files=files))["checks"]
    assert count == 1 and check["mismatch"]["message"].startswith("slips, frame 2: position is")


@pytest.mark.slow
def test_a_function_that_the_design_has_not_is_found_however_its_header_is_styled():
    code = edited(
        api.generate({}), "void trx_init(", "bool trx_more(void);\nvoid trx_init(", "trx.h"
    )
    assert "no trx_more" in verdict(restyled(code))["skipped"][0]


@pytest.mark.quick_cases("trx_resync-both")
@pytest.mark.parametrize(
    ("function", "where"),
    [("trx_resync", "both"), ("trx_take", ".c"), ("trx_position", ".h"), ("trx_selftest", ".c")],
)
def test_a_missing_function_fails(function, where):
    code = api.generate({})
    files = {
        name: re.sub(rf"(?m)^(\w+ {function})\(", r"\1_by_another_name(", text)
        for name, text in code.files.items()
        if where == "both" or name.endswith(where)
    }
    result = verdict(replace(code, files=code.files | files))
    assert f"the C lacks {function}." in result["checks"][0]["mismatch"]["message"]
    assert result["saved_input"] is None


@pytest.mark.parametrize("command", ["verify", "prove", "misra"])
@pytest.mark.parametrize("name", ["trx.h", "trx.c", SELFTEST])
def test_c_that_another_version_generated_is_refused(name, command):
    code = edited(api.generate({}), f"nullform {nullform.__version__}", "nullform 0.2.0", name)
    message = refusal(command, write_design({"receiver": {}}), "--code", save_code(code))
    assert f"{name}: nullform 0.2.0 generated it" in message and "Generate the C again" in message


@pytest.mark.slow
def test_files_that_were_not_compiled_are_named():
    code = api.generate({})
    files = {name: code.files[name] for name in ("trx.c", "trx.h")}
    files |= {"trx_old.c": "nonsense", "board.h": "#ifdef X\nint x;\n#endif\n", "empty.h": ""}
    result = verdict(replace(code, files=files), status=0)
    assert result["examined"][0] == "trx.c, trx.h, by the portable path"
    assert {"trx_old.c", "a self-test"} < set(result["not_examined"])
    assert "no self-test was checked" in result["warnings"][0]


def with_member(member, statement=""):
    code = edited(
        api.generate({}), "    uint32_t taken;", f"    {member};\n    uint32_t taken;", "trx.h"
    )
    return edited(
        code, "out->flags = (uint16_t)flags;", f"out->flags = (uint16_t)flags; {statement}"
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["uint16_t", "uint32_t"])
def test_a_counter_that_wraps_after_the_cases_would_end_fails(kind):
    code = with_member(f"{kind} frames", "if (++rx->frames == 0u) { out->e1 = 0; }")
    assert "run for a long time" in failure(code)


def test_a_larger_state_is_no_fault():
    assert verdict(with_member("uint8_t log[5000]"), status=0)["passed"]


@pytest.mark.slow
def test_a_value_kept_below_the_stack_fails():
    keep = '"str r4, [sp, #-8]\\n ldr r4, [sp, #-8]\\n movw r6, #240'
    code = edited(api.generate(M4), '"movw    r6, #240', keep)
    assert "trx_read reads below the stack pointer" in failure(code, design=M4)


@pytest.mark.slow
def test_angles_that_the_design_does_not_have_are_not_passed():
    threshold = api.generate({}).plan.beacon_threshold
    code = api.generate(table_design(receiver={"psi_deg": 0.0, "beacon_threshold": threshold}))
    ids = (f"{each.plan.design_id:08X}" for each in (code, api.generate({})))
    assert "design's ID" in failure(code)
    code = edited(code, *ids, "trx.h")
    assert "The design has no trx_angles" in verdict(code)["skipped"][0]


def test_a_self_test_that_asks_for_other_scratch_fails():
    code = edited(api.generate({}), "+ 1u)", "+ 9u)", "trx_selftest.h")
    assert "the size of its scratch is 73" in failure(code)


@pytest.mark.slow
def test_the_host_build_may_use_the_sanitizers():
    flags = "--cflags", "-O1 -fsanitize=address,undefined -fno-sanitize-recover=all"
    assert verdict(api.generate({}), *flags, status=0)["passed"]
    overflow = edited(api.generate({}), "(int64_t)cos_psi * cos_psi", "cos_psi * cos_psi")
    assert "signed integer overflow" in failure(overflow, *flags)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--cflags", "-fsyntax-only"], "made no object file"),
        (["--cc", "true"], "made no object file"),
    ],
)
def test_a_build_that_makes_nothing_is_refused(options, words):
    assert words in refusal("verify", write_design({"receiver": {}}), *options)
