"""trx_take and trx_demodulate, the calibration's read-back, and the design's ID."""

import re

import pytest

import nullform
import nullform_codegen as api
from nullform.design.values import SEQUENCES
from nullform_codegen.evidence.verification.targets import interrupt_take
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.harness import Crash
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import SLOW, edited, run, run_json, save_code, table_design, write_design

TINY = {"receiver": {"sequence": "rotating", "samples_per_dwell": 2, "blanked_samples": 1}}
FRAME = [9, 300, 9, 200, 9, 100, 9, 200]


def test_taking_and_demodulating_gives_what_reading_does():
    reading, taking = api.compile_receiver(TINY), api.compile_receiver(TINY)
    assert taking.take() is None
    for frames, count, flags in ((1, 1, 0), (2, 3, nullform.Flag.OVERRUN), (1, 4, 0)):
        for receiver in (reading, taking) * frames:
            receiver.feed(FRAME)
        sums = taking.take()
        assert sums == ((300, 200, 100, 200), count, flags)
        assert taking.demodulate(sums) == reading.read() == (2**14, 0, 200, flags)
        assert taking.take() is taking.read() is None


def test_sums_from_elsewhere_are_demodulated_and_impossible_ones_flagged():
    receiver = api.compile_receiver(TINY)
    assert receiver.demodulate(((100, 100, 100, 300), 0, 0)) == (0, 21845, 150, 0)
    assert receiver.demodulate(((2**31 + 9, 999, 999, 999), 0, 0))[3] == nullform.Flag.CLIPPED
    with pytest.raises(nullform.InputError, match="4 values of uint32_t"):
        receiver.demodulate(((-1, 0, 0, 0), 0, 0))


def test_the_largest_sums_of_the_longest_output_do_not_wrap_its_level():
    receiver = api.compile_receiver({"receiver": {"frames_per_output": 128}})
    level = round(4 * (2**30 - 1) / (128 * 8 * 60))
    assert receiver.demodulate(((2**32 - 1,) * 4, 0, 0)) == (0, 0, level, nullform.Flag.CLIPPED)


def test_the_calibration_reads_back_as_it_was_uplinked():
    receiver = api.compile_receiver({"receiver": SLOW | {"psi_deg": -90, "dark_level": 40}})
    assert receiver.read_calibration() == bytes.fromhex("0001 0028 00000000 c0000000 f53fd712")
    record = nullform.Calibration.from_psi(12.3, 65535).record()
    assert receiver.calibrate(record) and receiver.read_calibration() == record


def design_id(design):
    code = api.generate(design)
    return re.search(r"_DESIGN_ID (0x[0-9A-F]{8})u", code.files[f"{code.prefix}.h"])[1]


def test_the_id_follows_the_receiver_and_nothing_else():
    same = [
        {},
        {"receiver": {"adc_bits": 12, "psi_deg": 0, "sequence": list(SEQUENCES["balanced"])}},
        {"codegen": {"prefix": "abc", "cpu": "leon3"}, "front_end": {"seed": 3}},
    ]
    changes = {"psi_deg": 0.001, "dark_level": 1, "modulator": "biphase", "frames_per_output": 2}
    others = [{"receiver": {key: value}} for key, value in changes.items()]
    others += [{"front_end": {"snr_db": 3}}, {"receiver": {"integrity_monitor": False}}]
    others.append(table_design(receiver={"psi_deg": 0}))
    assert len({design_id(each) for each in same}) == 1
    assert len({design_id(each) for each in ({}, *others)}) == len(others) + 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "field"),
    [
        ("sums->count = count;", "sums->count = rx->taken - 1u;", "count"),
        ("sums->sum[2] = copy[2];", "sums->sum[2] = copy[1];", "sum 2"),
        (
            "count - rx->taken;\n\n",
            "(count > rx->taken) ? count - rx->taken : 0u;\n\n",
            "sums ready",
        ),
        ("sums->flags & given", "sums->flags", "flags"),
        ("a3 &= SUM_MASK;", "", "e[12]|level"),
        ("valid ? rx->calibration.sin_psi", "true ? rx->calibration.sin_psi", ".* read back"),
    ],
)
def test_verify_catches_a_seeded_fault(old, new, field):
    folder = save_code(edited(api.generate(TINY), old, new))
    result = run_json("verify", write_design(TINY), "--code", folder, "--samples", 1, status=1)
    assert re.fullmatch(field, result["checks"][0]["mismatch"]["field"])


def test_c_from_a_design_that_gives_the_same_bits_is_still_told_apart():
    folder = save_code(api.generate({"receiver": {"coupling_db": 10}}))
    design = write_design({"receiver": {}})
    assert "design's ID" in run("verify", design, "--code", folder, "--samples", 1, status=1).stdout


RACES = {
    "no second look": ("*live_count == count", "true"),
    "taken from the live count": ("rx->taken = count;", "rx->taken = *live_count;"),
    "a sum read late": ("sums->sum[3] = copy[3];", "sums->sum[3] = live->finished[3];"),
}


@pytest.mark.parametrize(
    ("cpu", "race"), [*(("cortex-m4", race) for race in RACES), ("leon3", "a sum read late")]
)
def test_a_race_that_no_stream_shows_is_found_by_the_interrupts(cpu, race):
    code = edited(api.generate(TINY), *RACES[race])
    with pytest.raises(Crash, match="torn, lost or repeated"):
        interrupt_take(code, load(code, Toolchain.choose(cpu)))


@pytest.mark.slow
def test_verify_fails_on_a_race_and_says_when_it_has_not_looked():
    folder = save_code(edited(api.generate(TINY), *RACES["no second look"]))
    command = "verify", write_design(TINY), "--code", folder, "--samples", 1
    assert "trx_take under an interrupt" in " ".join(run_json(*command)["not_examined"])
    assert "torn" in run(*command, "--target", "cortex-m0", status=1).stdout
