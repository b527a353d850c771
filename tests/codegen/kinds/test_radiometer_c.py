"""The radiometer's C against its model, on the host, on each CPU and on a board."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from boards import built, plugged_in
from downlinks import terminal
from nullform_codegen.evidence.verification.check import check
from nullform_codegen.kinds.detector.cost import meter_frames, steady_costs
from nullform_codegen.kinds.radiometer.case import RadiometerKit
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.host.process import ProcessRunner
from nullform_codegen.runners.toolchain.compiler import host_compiler
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import edited, first_mismatch, table_design

STRICT = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Wshadow -Werror"
SHORT = {"samples_per_dwell": 24, "frames_per_output": 2}
FULL = {"calibration": "full", "sequence": "rotating", "modulator": "biphase"}
BARE = {"integrity_monitor": False, "beacon_threshold": 0, "blanked_samples": 0}
DESIGNS = {
    "mirror": terminal(4, SHORT),
    "stored": terminal(0.1, SHORT | {"adc_bits": 16}) | {"agc": {"range_db": 90}},
    "real": terminal(4, SHORT, samples="real") | {"adc": {"coding": "signed", "shift_bits": 4}},
    "hops": terminal(8, SHORT | FULL) | {"agc": {}},
    "real hops": terminal(
        24, {"samples_per_dwell": 45, "frames_per_output": 1} | FULL, samples="real"
    )
    | {"adc": {"coding": "inverted", "word_bits": 32}},
    "long": terminal(
        4,
        BARE
        | {"samples_per_dwell": 109, "frames_per_output": 1, "adc_bits": 8, "sequence": "rotating"},
    ),
}


def on_host(code, flags="-O0"):
    return ProcessRunner.for_code(code, host_compiler(cflags=flags))


@pytest.mark.parametrize("per_symbol", [4, 8, 16, 24])
@pytest.mark.parametrize("samples", ["complex", "real"])
def test_the_model_is_a_boxcar_at_a_quarter_of_the_sample_rate(per_symbol, samples):
    plan = nullform.Tracker(terminal(per_symbol, {"frames_per_output": 1}, samples=samples)).plan
    i, q = np.random.default_rng(0).integers(0, 800, (2, 8, 64))
    z, words = (i, i.ravel()) if samples == "real" else (i + 1j * q, np.c_[i.ravel(), q.ravel()])
    starts, taps = np.arange(64 - per_symbol, 3, -per_symbol // 4), np.arange(per_symbol)
    windows = z[:, starts[:, None] + taps] / (1024 if samples == "real" else 2048) / per_symbol
    band, mirror = (2**26 * (abs(windows @ it**taps) ** 2).mean(axis=1) for it in (-1j, 1j))
    expected = [*(band @ np.eye(8)[list(plan.slots)] / 2), *[mirror.sum() / 2] * plan.has_mirror]
    assert plan.slot_sums(plan.words.decode(words))[0] == pytest.approx(expected, rel=0.004)


@pytest.mark.quick_cases("mirror")
@pytest.mark.parametrize("name", DESIGNS)
def test_it_compiles_cleanly_and_gives_the_models_bits(name):
    code = api.generate(DESIGNS[name], ".")
    with on_host(code, f"{STRICT} -O1 -fsanitize=undefined -fno-sanitize-recover=all") as runner:
        assert first_mismatch(code, runner) is None
    sources = ["trx.c", "trx_selftest.c", "example/trx_example.c"]
    subprocess.run(["cc", *STRICT.split(), "-I.", *sources, "-o", "demo"], check=True)
    assert subprocess.check_output("./demo", text=True).count("flags 0") == 2


FAULTS = {
    "mirror": [
        ("+ first) - last, crosses", "+ first) - first, crosses"),
        ("(FIRST_SAMPLE + 3u)", "(FIRST_SAMPLE + 4u)"),
        ("<< 8) <= ", "<< 8) < "),
        ("/ 4u) * 3u", "/ 4u) * 2u"),
        ("(net / 256u) * LEAK_256THS", "(net * LEAK_256THS) / 256u"),
    ],
    "stored": [
        (" || (rx->taken_gain >= 256u)", ""),
        ("+ 0x80000000u) >> 32);\n        }", "+ 0u) >> 32);\n        }"),
        ("STEP_CENTIDB_Q4) / 16u", "STEP_CENTIDB_Q4) / 17u"),
        ("if (is_taken) {\n        rx->calibration.floor", "{\n        rx->calibration.floor"),
    ],
    "hops": [("(used >= (3u", "(used >= (4u"), (" + outside_band(rx->finished_mirror)", "")],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS)
def test_a_seeded_fault_is_found(name):
    code = api.generate(DESIGNS[name])
    for old, new in FAULTS[name]:
        with on_host(faulty := edited(code, old, new)) as runner:
            assert first_mismatch(faulty, runner), old


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cpu", "path"),
    [
        ("mirror", "cortex-m4", "tuned"),
        ("long", "cortex-m4", "tuned"),
        ("real", "cortex-m4", "tuned"),
        ("stored", "cortex-m0", "tuned"),
        ("mirror", "cortex-m3", "tuned"),
        ("hops", "leon3", "portable"),
    ],
)
def test_each_cpu_gives_the_models_bits(name, cpu, path):
    result = api.verify(DESIGNS[name] | {"codegen": {"cpu": cpu}}, samples=1)
    assert result.passed and result.checks[-1].path == path and result.checks[-1].interrupts


@pytest.mark.slow
@pytest.mark.parametrize(("samples", "most_cycles"), [("complex", 5.3), ("real", 2.3)])
def test_a_cortex_m4_keeps_to_its_cycles(samples, most_cycles):
    code = api.generate(terminal(samples=samples) | {"codegen": {"cpu": "cortex-m4"}})
    emulator = load(code, Toolchain.choose("cortex-m4", None, None))
    meter = meter_frames(code, emulator, "steady", kits=RadiometerKit)
    assert steady_costs(meter.cycles, code).mean() / 512 < most_cycles


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hops", "real"])
def test_a_board_makes_the_same_samples_and_passes(name):
    with plugged_in(built(api.generate(DESIGNS[name], harness=True))) as port:
        assert api.verify(DESIGNS[name], board=port).passed


@pytest.mark.needs("frama-c", "cppcheck")
def test_with_a_stored_floor_the_autotrack_is_exact_covered_proved_and_within_misra(one_machine):
    design = table_design(**terminal(16, {"frames_per_output": 2}, samples="real"), agc={})
    result = api.verify(design, samples=1, coverage=True)
    assert result.passed and all(gap.is_explained for gap in result.coverage.gaps)
    assert api.prove(design).findings == api.check_misra(design).findings == []
    code = edited(api.generate(design), "weight /= 2;", "weight = 0;", "trx_autotrack.c")
    with on_host(code) as runner:
        assert "autotrack" in check(code, [runner], samples=1)[0].mismatch.message


def test_vectors_with_a_stored_floor_come_with_its_record():
    api.export_vectors(design := DESIGNS["stored"], ".", frames=2)
    record = nullform.Calibration.from_record(Path("calibration.bin").read_bytes())
    samples, rows = (
        np.loadtxt(f"{it}.csv", int, delimiter=",", skiprows=1) for it in ("samples", "outputs")
    )
    expected = nullform.run_model(nullform.Tracker(design).plan, samples[:, 2:], record)
    assert np.array_equal(expected.table(), rows[:, 1:5]) and rows[:, 1].any()
    assert int(Path("level.hex").read_text().split()[0], 16) == rows[0, 3] > 2**16


@pytest.mark.slow
def test_a_full_calibration_is_verified_over_a_stored_floor():
    """With no floor every output is 0, whatever the correction does."""
    code = api.generate(terminal(4, SHORT | {"calibration": "full"}, noise_floor="stored"))
    code = edited(code, "size + HALF_LSB", "size + HALF_LSB + 1u")
    with on_host(code) as runner:
        assert "a full calibration" in first_mismatch(code, runner).message
