"""The record that also corrects the null, the gains and the skew, in the compiled C."""

import struct
import zlib
from fractions import Fraction

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from beacons import SMALL
from nullform.design.schema import CPUS
from nullform_codegen.cases.case import Case, run_case
from nullform_codegen.runners.host.process import ProcessRunner
from nullform_codegen.runners.toolchain.compiler import host_compiler
from support import EVERY_KEY, LONGEST, SHORTEST, edited, first_mismatch, refusal, write_design


def full(design):
    return design | {"receiver": design.get("receiver", {}) | {"calibration": "full"}}


DESIGNS = {
    "detector": full({}),
    "I/Q": full(SMALL),
    "every key": full(EVERY_KEY),
    "shortest": full({"receiver": SHORTEST}),
    "longest": full({"receiver": LONGEST}),
}
each_kind = pytest.mark.parametrize("name", ["detector", "I/Q"])
TERMS = [round(2**28 * term) for term in (0.04, -0.03, 1.25, 0.5, -0.125, 0.9)]


def record_of(terms, version=2):
    """The bytes as the manual lays them out, for ψ = 0."""
    body = struct.pack(f">HHii{len(terms)}i", version, 0, 2**30, 0, *terms)
    return body + zlib.crc32(body).to_bytes(4)


def any_sums(name, count):
    shape = count, 10 if name == "I/Q" else 4
    return [(row, 1, 0) for row in np.random.default_rng(0).integers(10**4, 2 * 10**5, shape)]


@each_kind
def test_the_outputs_are_the_matrix_times_the_plain_ones_less_the_offset(name):
    plain, corrected = (api.compile_receiver(DESIGNS[name]) for _ in range(2))
    assert plain.calibrate(record_of([], version=1)) and corrected.calibrate(record_of(TERMS))
    assert corrected.read_calibration() == record_of(TERMS)
    limited = 0
    for sums in any_sums(name, 2000):
        e1, e2, level, flags = plain.demodulate(sums)
        expected = []
        for offset, one, two in ((TERMS[0], *TERMS[2:4]), (TERMS[1], *TERMS[4:])):
            exact = Fraction(one * e1 + two * e2 - offset * 2**15, 2**28)
            expected.append(int(abs(exact) + Fraction(1, 2)) * (1 if exact > 0 else -1))
        if max(map(abs, expected)) > 32767:
            flags, limited = flags | nullform.Flag.LIMITED, limited + 1
        assert corrected.demodulate(sums) == (*np.clip(expected, -32767, 32767), level, flags)
    assert 0 < limited < 1000


@each_kind
def test_format_1_is_taken_too_and_gives_the_bits_of_a_design_without_the_key(name):
    settings = {key: value for key, value in DESIGNS[name]["receiver"].items() if value != "full"}
    old = api.compile_receiver(DESIGNS[name] | {"receiver": settings})
    new, record = api.compile_receiver(DESIGNS[name]), nullform.Calibration.from_psi(40).record()
    assert new.calibrate(record_of(TERMS)) and new.calibrate(record) and old.calibrate(record)
    assert all(new.demodulate(sums) == old.demodulate(sums) for sums in any_sums(name, 200))
    assert not old.calibrate(record_of(TERMS)) and old.read_calibration() == record


def test_a_record_that_cannot_serve_is_refused_by_name(tmp_path):
    mirror = record_of([0, 0, 2**28, 0, 0, -(2**28)])
    assert not api.compile_receiver(full({})).calibrate(mirror)
    np.save("capture.npy", np.full(1024, 900, np.uint16))
    for design, record, words in (
        (full({}), mirror, "mirror or blind"),
        (full({}), record_of(TERMS, version=3), "has format 3"),
        (full({}), record_of(TERMS)[:-1], "16 or 40 bytes, not 39"),
        ({"receiver": {}}, record_of(TERMS), 'Set calibration = "full"'),
    ):
        (tmp_path / "record.bin").write_bytes(record)
        arguments = write_design(design), "capture.npy", "--calibration", "record.bin"
        assert words in refusal("replay", *arguments)


@pytest.mark.quick_cases("detector")
@pytest.mark.parametrize("name", DESIGNS)
def test_it_compiles_cleanly_and_gives_the_models_bits(name):
    flags = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Wshadow -Werror -O2"
    assert api.verify(DESIGNS[name], cflags=flags, samples=1).passed


@pytest.mark.slow
@pytest.mark.parametrize(("name", "cpu"), [*(("detector", cpu) for cpu in CPUS), ("I/Q", CPUS[0])])
def test_each_cpu_gives_the_models_bits(name, cpu):
    result = api.verify(DESIGNS[name] | {"codegen": {"cpu": cpu}}, samples=1)
    assert result.passed and result.checks[-1].target == cpu


@pytest.mark.needs("frama-c", "cppcheck")
@each_kind
def test_it_is_proved_and_within_misra(name):
    assert api.prove(DESIGNS[name]).findings == api.check_misra(DESIGNS[name]).findings == []


FAULTS = {
    "a tie rounds down": ("(size + HALF_LSB)", "(size + HALF_LSB - 1u)"),
    "just under a tie rounds up": ("(size + HALF_LSB)", "(size + HALF_LSB + 1u)"),
    "the limit is flagged": ("BITS);\n\n    if (rounded > E", "BITS);\n\n    if (rounded >= E"),
    "the matrix is transposed": ("terms[M12] * e2", "terms[M21] * e2"),
    "a blind axis is taken": ("terms[M22]) > (", "terms[M22]) >= ("),
    "a term is unprotected": (
        "i < CORRECTION_TERMS; i++) {\n        mixed",
        "i < 5u; i++) {\n mixed",
    ),
    "two SEUs cancel": ("(mixed << 1) | (mixed >> 31)", "mixed"),
    "any format is full": ("(head >> 16) == FULL_RECORD", "(head >> 16) >= FULL_RECORD"),
    "a damaged term is read back": ("term = valid ?", "term = true ?"),
}


@pytest.mark.slow
@each_kind
@pytest.mark.parametrize("fault", FAULTS)
def test_verify_finds_a_seeded_fault(name, fault):
    code = edited(api.generate(DESIGNS[name]), *FAULTS[fault])
    with ProcessRunner.for_code(code, host_compiler()) as runner:
        assert first_mismatch(code, runner)


@each_kind
def test_the_self_test_fails_without_the_correction(name):
    code = edited(api.generate(DESIGNS[name]), "correct(rx, out, &flags);", "(void)correct;")
    case = Case(code.plan, "the self-test", np.random.default_rng(0))
    case.run_selftest()
    with ProcessRunner.for_code(code, host_compiler()) as runner:
        assert run_case(runner, case).message == "the self-test: it fails."
