"""Proofs of the machine code: what is proved, what is refuted, and what is said of the rest."""

import json
import subprocess
from pathlib import Path

import cvc5
import pytest

import nullform_codegen as api
from beacons import SMALL
from nullform_codegen.evidence.analysis import proving
from nullform_codegen.evidence.analysis.build import proved_code_sha256
from nullform_codegen.evidence.analysis.proving import Build
from nullform_codegen.prover import lifter
from nullform_codegen.prover.lifter_check import wrongly_lifted
from nullform_codegen.prover.solver import Solver
from nullform_codegen.prover.words import WordAlgebra
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import BARE, EXAMPLES, edited, refusal, run, run_json, save_code, write_design

pytestmark = pytest.mark.needs("arm-none-eabi-gcc")
RECEIVER = {"sequence": "rotating", "psi_deg": 20.0}
M4 = {"receiver": RECEIVER, "codegen": {"cpu": "cortex-m4"}}
GCC = "--cc", "arm-none-eabi-gcc", "--cflags", "-mcpu=cortex-m4 -mthumb -O2"


def built(code, cpu="cortex-m4", compiler="gcc"):
    options = ("arm-none-eabi-gcc", f"-mcpu={cpu} -mthumb -O2") if compiler == "gcc" else ()
    return Build(code, Toolchain.choose(cpu, *options))


def test_the_tuned_receiver_is_proved_and_bounded():
    result = run_json("prove", write_design(M4), "--target", "cortex-m4", *GCC)
    statuses = {each["name"]: each["status"] for each in result["functions"]}
    assert statuses == dict.fromkeys(
        ["trx_step", "trx_feed", "trx_read", "trx_demodulate"], "proved"
    )
    assert result["path"] == "tuned" and "trx_calibrate" in result["not_examined"]
    assert result["frame_cycle_bound"] > 500  # the mean
    for each in result["functions"]:
        assert each["cases_evaluated"] > 0.8 * each["cases"]
    assert set(result["cycle_bounds"]) == set(api.generate(M4).functions)
    assert result["stack_bound_bytes"] > 0


def test_it_is_a_study_of_build_and_says_what_it_leaves_out():
    design = {"receiver": RECEIVER | {"samples_per_dwell": 20}, "agc": {}}
    design = write_design(design | {"codegen": {"cpu": "cortex-m0"}})
    printed = " ".join(run("build", design, "-v", "--study", "machine-code").stdout.split())
    assert "trx_read, since a Cortex-M0 divides in software" in printed
    assert "the attenuation that the AGC chooses" in printed
    functions = json.loads(Path("out/results.json").read_text())["machine_code"]["functions"]
    assert [(each["name"], each["status"]) for each in functions] == [
        ("trx_step", "proved"),
        ("trx_feed", "proved"),
    ]
    assert "Proof of the machine code" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("adc", "cpu", "compiler"),
    [
        ({"shift_bits": 4}, "cortex-m0", "gcc"),
        ({"shift_bits": 4}, "cortex-m3", "gcc"),
        ({"coding": "signed", "shift_bits": 2}, "cortex-m4", "zig"),
        ({"coding": "inverted"}, "cortex-m4", "gcc"),
        ({"coding": "signed", "shift_bits": 17, "word_bits": 32, "stride": 3}, "cortex-m3", "zig"),
    ],
)
def test_each_kind_of_word_is_proved(adc, cpu, compiler):
    receiver = RECEIVER | {"samples_per_dwell": 21, "frames_per_output": 3}
    code = api.generate({"receiver": receiver, "adc": adc, "codegen": {"cpu": cpu}})
    build = built(code, cpu, compiler)
    assert [each.status for each in build.proofs(["trx_step", "trx_feed"])] == ["proved"] * 2


@pytest.mark.parametrize(
    ("design", "function"),
    [
        ({"receiver": RECEIVER | {"beacon_threshold": 9}, "agc": {}}, "trx_feed"),
        (
            {"receiver": {"detector": "envelope", "adc_bits": 16, "output_bits": 24}},
            "trx_demodulate",
        ),
    ],
    ids=["to count a loop", "to start a quotient"],
)
def test_a_register_that_gcc_has_found_to_be_0_is_taken_for_0(design, function):
    assert built(api.generate(design), "cortex-m3").proofs([function])[0].status == "proved"


HALVED = "((total / 2u) + (KEPT_PER_OUTPUT / 4u)) / (KEPT_PER_OUTPUT / 2u)"


@pytest.mark.parametrize(
    ("receiver", "old", "new"),
    [
        ({"frames_per_output": 256}, HALVED, "(total + (KEPT_PER_OUTPUT / 2u)) / KEPT_PER_OUTPUT"),
        ({"calibration": "full"}, "terms[M12] * e2", "terms[M21] * e2"),
    ],
    ids=["division by bits", "full calibration"],
)
def test_a_longer_demodulation_is_proved_and_a_fault_in_it_is_found(receiver, old, new):
    code = api.generate({"receiver": RECEIVER | receiver})
    assert built(code).proofs(["trx_demodulate"])[0].status == "proved"
    assert built(edited(code, old, new)).proofs(["trx_demodulate"])[0].status == "counterexample"


def test_a_second_solver_agrees_on_a_log_detector_built_by_zig():
    """The monitor is left out, since cvc5 does not finish its queries on bit vectors."""
    receiver = RECEIVER | BARE | {"detector": "log", "counts_per_db": 41.5, "frames_per_output": 50}
    build, queries = built(api.generate({"receiver": receiver}), "cortex-m3", "zig"), []
    proofs = build.proofs(build.claims.functions, solver=Solver(queries.append))
    assert [each.status for each in proofs] == ["proved"] * 4 and len(queries) > 500
    assert {answer_of_cvc5(query) for query in queries} == {"unsat"}
    assert answer_of_cvc5(queries[-1].rpartition("(assert")[0].partition("(assert (!")[0]) == "sat"


def test_a_proof_asks_the_same_questions_whatever_was_proved_before_it():
    build, first, second = built(api.generate({"receiver": RECEIVER | BARE})), [], []
    for queries in (first, second):
        build.proofs(["trx_demodulate"], solver=Solver(queries.append))
    assert first and sorted(first) == sorted(second)


def answer_of_cvc5(query):
    terms = cvc5.TermManager()
    solver, symbols = cvc5.Solver(terms), cvc5.SymbolManager(terms)
    parser = cvc5.InputParser(solver, symbols)
    logic = "QF_BV" if "BitVec" in query else "QF_LIA" if " Int)" in query else "QF_LRA"
    text = f"(set-logic {logic}){query}(check-sat)"
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, text, "query")
    answers = []
    while not (command := parser.nextCommand()).isNull():
        answers.append(command.invoke(solver, symbols))
    return answers[-1].strip()


SUM = "    const uint32_t gross = a0 + a1 + a2 + a3;\n"
FAULTS = {
    "one value of a sum": ("trx_demodulate", SUM, f"    a0 += a1 == 123457u;\n{SUM}"),
    "the limit's test": ("trx_read", "r8, #254", "r8, #256"),
    "one value of a sample": (
        "trx_step",
        "+= sample;",
        "+= sample + (sample == 4321u && offset == 17u);",
    ),
    "a half that saturates": (
        "trx_feed",
        "| add_halves(sum, second)",
        "| (0u * add_halves(sum, second))",
    ),
    "a saved register": ("trx_read", '"movw    r6, #240', '"add r9, #1\\n movw r6, #240'),
    "another member": ("trx_demodulate", SUM, f"    rx->dwell &= 0x7Fu;\n{SUM}"),
    "a write past the output": ("trx_demodulate", SUM, f"    out[1].e1 = 0;\n{SUM}"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_that_shows_on_few_inputs_is_never_proved(name):
    function, old, new = FAULTS[name]
    proof = built(edited(api.generate(M4), old, new)).proofs([function])[0]
    if name == "a write past the output":
        assert proof.status == "undecided" and "outside the memory" in proof.reason
    else:
        assert proof.status == "counterexample", proof.reason
    if name == "one value of a sum":
        assert proof.counterexample["sums->sum[1]"] == 123457


OF_THE_MONITOR = {
    "a limit that is met": (
        "(now->residual[2] + limit) <= span",
        "(now->residual[2] + limit) < span",
    ),
    "one value of a member": (
        "m->scatter = scatter;",
        "m->scatter = scatter + (m->hold == 4321u);",
    ),
    "a copy that is not asked": (" && (m->signature != m->copy[1])", ""),
    "a flag that is lost": ("return is_odd ?", "return (is_odd && (now->level != 123456u)) ?"),
}


@pytest.mark.parametrize("name", OF_THE_MONITOR)
def test_a_fault_in_the_monitor_gives_a_counterexample(name):
    code = edited(api.generate({"codegen": {"cpu": "cortex-m4"}}), *OF_THE_MONITOR[name])
    (proof,) = built(code).proofs(["trx_read"])
    assert proof.status == "counterexample", proof.reason


@pytest.mark.parametrize(("compiler", "tables"), [("gcc", M4), ("zig", {})])
def test_a_monitor_with_two_banks_is_proved(compiler, tables):
    code = api.generate(tables | {"receiver": {"sequence": "staggered"}})
    assert built(code, compiler=compiler).proofs(["trx_read"])[0].status == "proved"


def test_calls_that_clang_joins_are_proved_and_a_fault_in_one_of_them_is_not():
    """The tuned trx_read demodulates after a look, and after an overrun, by one piece of code."""
    code = api.generate(M4 | {"receiver": RECEIVER | {"dark_level": 20, "beacon_threshold": 9}})
    assert built(code, compiler="zig").proofs(["trx_read"])[0].status == "proved"
    late = "flags |= monitor(&rx->monitor, rx->finished);"
    faulty = edited(code, late, f"{late} flags |= rx->monitor.age[0] == 77u ? 32u : 0u;")
    build = built(faulty, compiler="zig")
    assert build.proofs(["trx_read"])[0].status != "proved"


FEED = "    size_t taken;\n"
FED = "taken = take_frame(rx, samples);"
PAIR = 'uint32_t pair; __builtin_memcpy(&pair, samples, 4); __asm__ volatile("" :: "r"(pair));'
PARKED = '__asm__ volatile("str %0, [sp, #-8]\\n ldr %0, [sp, #-8]" : "+r"(count));'
RECLAIMED = '__asm__ volatile("push {%0}\\n add sp, #4\\n sub sp, #4\\n pop {%0}" : "+r"(taken));'
UNSOUND = {
    "a narrow e1": ("trx.h", "int32_t e1; ", "int16_t e1; ", "e1 is not int32_t"),
    "an unsigned e2": ("trx.h", "int32_t e2; ", "uint32_t e2; ", "e2 is not int32_t"),
    "a narrow level": ("trx.h", "uint32_t level;", "uint16_t level;", "level is not uint32_t"),
    "another scale": ("trx.h", "BITS 15", "BITS 14", "TRX_E_FRAC_BITS is not 15"),
    **{
        f"an address less {bit}": (
            "trx.c",
            FEED,
            f"{FEED} samples = (const trx_sample_t *)((uintptr_t)samples & ~{bit}u);",
            "depends on the data",
        )
        for bit in (4, 4096)
    },
    "two samples as a word": ("trx.c", FEED, FEED + PAIR, "unaligned access"),
    "a value below the stack": ("trx.c", FEED, FEED + PARKED, "below the stack pointer"),
    "a value left on the stack": ("trx.c", FED, FED + RECLAIMED, "could not be shown"),
}


@pytest.mark.parametrize("name", UNSOUND)
def test_code_that_is_right_only_by_luck_is_not_proved(name):
    file, old, new, reason = UNSOUND[name]
    code = edited(api.generate({"receiver": RECEIVER | {"samples_per_dwell": 8}}), old, new, file)
    (proof,) = built(code).proofs(["trx_feed"])
    assert proof.status == "undecided" and reason in proof.reason


def test_an_unsound_rule_shows_on_the_users_own_run(monkeypatch):
    """This rule takes x + 3 for x, and so would prove that 259 is 256."""
    congruent = WordAlgebra._congruent

    def unsound(self, term):
        is_hit = term.operation.name == "ADD" and term.operands[1] == 3
        return self.congruent(term.operands[0], 32) if is_hit else congruent(self, term)

    more = '{ __asm__("add %0, #3" : "+r"(rx->sum[0])); }'
    code = api.generate({"receiver": RECEIVER | {"samples_per_dwell": 8}})
    end = "end_frame(rx);\n    return TRX_FRAME_SAMPLES;"
    build = built(edited(code, end, more + end))
    monkeypatch.setattr(WordAlgebra, "_congruent", unsound)
    assert build.proofs(["trx_feed"])[0].status == "counterexample"
    monkeypatch.setattr("nullform_codegen.prover.proof._is_right_at", lambda *_: True)
    assert build.proofs(["trx_feed"])[0].status == "proved"


def linked(code, *flags):
    """A firmware of the user's own, which steps but never feeds."""
    save_code(code)
    Path("main.c").write_text(
        '#include "c/trx.h"\nconst char name[] = "board";\ntrx_t rx;\n'
        "int main(int n) { trx_init(&rx); return name[trx_step(&rx, n)]; }"
    )
    options = "-ffunction-sections -fdata-sections -nostdlib -e main -Wl,-Ttext=0x8000000 -w"
    command = [
        GCC[1],
        *GCC[3].split(),
        *options.split(),
        *flags,
        "main.c",
        "c/trx.c",
        "-o",
        "a.elf",
    ]
    subprocess.run(command, check=True)
    return "a.elf"


def test_the_users_own_link_is_proved_and_has_the_same_hash_only_if_it_has_the_same_code():
    design = write_design({"receiver": RECEIVER | {"samples_per_dwell": 8}})
    code, prove = api.generate(design), ("prove", design, "--target", "cortex-m4", *GCC)
    own = built(code)
    own.proofs(["trx_step"])
    result = run_json(*prove, "--elf", linked(code, "-Wl,--gc-sections"))
    assert [each["name"] for each in result["functions"]] == ["trx_step"]
    assert "trx_feed, which a.elf lacks" in result["not_examined"]
    assert result["code_sha256"] == proved_code_sha256(own.program)
    wrong = linked(edited(code, "{0u, 1u, 2u, 3u}", "{0u, 1u, 3u, 2u}"), "-Wl,--gc-sections")
    refuted = run_json(*prove, "--elf", wrong, status=1)
    assert refuted["functions"][0]["status"] == "counterexample"
    assert refuted["code_sha256"] != result["code_sha256"]

    assert "has none of trx_step" in refusal(*prove, "--elf", linked(code, "-flto"))
    assert "stripped" in refusal(*prove, "--elf", linked(code, "-s"))
    Path("cut.elf").write_bytes(Path(linked(code)).read_bytes()[:3000])
    for name, words in (("cut.elf", "whole ELF"), ("main.c", "whole ELF"), ("none", "be read")):
        assert words in refusal(*prove, "--elf", name)


def test_a_counterexample_fails_the_command_and_replay_shows_it_under_any_prefix():
    design = write_design(
        {"receiver": RECEIVER | {"samples_per_dwell": 8}, "codegen": {"prefix": "Ka"}}
    )
    code = edited(api.generate(design), *FAULTS["one value of a sample"][1:], "Ka.c")
    code = edited(code, "offset == 17u", "offset == 5u", "Ka.c")
    target = "--target", "cortex-m0", *GCC[:3], "-mcpu=cortex-m0 -mthumb -O2"
    result = run_json("prove", design, *target, "--code", save_code(code), status=1)
    step = result["functions"][0]
    assert step["counterexample"]["argument 2"] == 4321
    shown = run("replay", design, step["saved_input"], status=1).stderr
    assert "in Ka_step as it was built for cortex-m0, rx->sum[0] is" in shown
    assert "this is another" in refusal("replay", EXAMPLES / "receiver.toml", step["saved_input"])


def test_a_proof_that_runs_out_of_time_is_no_pass(monkeypatch):
    monkeypatch.setattr(proving, "TIME_LIMIT_S", 0)
    result = api.prove({"receiver": RECEIVER | {"samples_per_dwell": 8}}, target="cortex-m3")
    assert not result.passed and {each.status for each in result.functions} == {"undecided"}


def test_an_instruction_that_is_wrongly_lifted_is_found(monkeypatch):
    build = built(api.generate(M4))
    assert build.proofs(["trx_feed"])[0].status == "proved"
    monkeypatch.setitem(lifter._SATURATING, "uqadd16", "ADD")
    program = lifter.Program(build.emulator.image)
    program.reached = {program[address].address for address in sorted(build.program.reached)}
    assert "uqadd16" in wrongly_lifted(program, build.emulator)[0]


def test_what_cannot_be_proved_is_refused():
    assert "detector receiver" in refusal("prove", write_design(SMALL), "--target", "cortex-m4")
    assert "Give a --target" in refusal("prove", write_design(M4), *GCC)
    assert "emulator is a cortex-m3" in refusal(
        "prove", write_design(M4), "--target", "cortex-m3", *GCC
    )
