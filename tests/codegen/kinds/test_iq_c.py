"""The I/Q receiver's C against its integer model, and under the analysers."""

import re
import subprocess
from pathlib import Path

import pytest

import nullform_codegen as api
from beacons import SMALL, random_station, station
from nullform_codegen.evidence.analysis.frama_c import prove_code
from nullform_codegen.evidence.verification.check import check
from nullform_codegen.runners.host.process import ProcessRunner
from nullform_codegen.runners.toolchain.compiler import host_compiler
from support import edited, first_mismatch, table_design

STRICT = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Wshadow -Werror"
EVERY_KEY = table_design(
    method="orthogonal",
    receiver=SMALL["receiver"] | {"modulator": "biphase", "beacon_threshold": 2},
    carrier=SMALL["carrier"] | {"inverted": True, "exclude_hz": [[-2000, -1900], [700, 700]]},
    agc={},
)


def on_host(code, flags="-O1"):
    return ProcessRunner.for_code(code, host_compiler(cflags=flags))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 10, 27, 30])
def test_any_receiver_compiles_cleanly_and_gives_the_models_bits(seed):
    code = api.generate(random_station(seed))
    with on_host(code, f"{STRICT} -O1 -fsanitize=undefined -fno-sanitize-recover=all") as runner:
        assert check(code, [runner], samples=1)[0].mismatch is None


@pytest.mark.slow
@pytest.mark.parametrize("monitor_s", [0, 0.3])
def test_every_key_of_the_carrier_gives_the_models_bits(monitor_s):
    carrier = EVERY_KEY["carrier"] | {"monitor_s": monitor_s}
    design = EVERY_KEY | {"carrier": carrier, "codegen": {"cpu": "cortex-m4"}}
    assert [each.passed for each in api.verify(design, samples=1).checks] == [True, True]
    code = api.generate(design)
    for old, new in [("? amplitude : 0u", "? 0u : 0u"), (" && !is_excluded(nco_bin(rx))", "")]:
        with on_host(faulty := edited(code, old, new), "-O0") as runner:
            assert first_mismatch(faulty, runner), old
    with on_host(code, STRICT) as runner:
        assert first_mismatch(code, runner) is None


def test_the_example_locks_and_the_receiver_needs_no_library():
    api.generate(station(agc={}), ".")
    sources = ["trx.c", "trx_selftest.c", "example/trx_example.c"]
    subprocess.run(["cc", *STRICT.split(), "-O2", "-I.", *sources, "-o", "demo"], check=True)
    stated_hz = re.search(r"at (\d+)\.\d+ Hz", Path(sources[-1]).read_text())[1]
    assert subprocess.check_output("./demo", text=True).count(f"locked at {stated_hz} Hz") == 2
    subprocess.run(
        ["cc", "-c", "-O2", "-ffreestanding", "-fno-stack-protector", "trx.c"], check=True
    )
    symbols = subprocess.check_output(["nm", "trx.o"], text=True).splitlines()
    assert {line.split()[-2] for line in symbols} <= set("TtRrSs")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("HALF_STEP;\n    uint32_t total", "0x00700000u;\n    uint32_t total"),
        ("(is_mirrored && is_more", "(!is_mirrored && is_more"),
        (" && !may_be_dc_sideband(rx)", " && (may_be_dc_sideband(rx) || true)"),
        ("(rx->acquisition.updates < OLDEST_UPDATES) ? rx", "(rx->acquisition.updates > 0u) ? rx"),
        ("<= MAX_NCO_CHANGE)", "<= SIGN_BIT)"),
        ("< OUTPUT_SNR", "< -30000"),
        ("hold_checks = HOLD_CHECKS;", "hold_checks = HOLD_CHECKS - 2u;"),
        ("(held - 1u)", "(held)"),
        ("x.i - y.q, x.q + y.i", "0u, 0u"),
        ("has_strayed = 1u;", "has_strayed = 0u;"),
        ("rx->clipped >= CLIPPED_PROBES", "rx->clipped > CLIPPED_PROBES"),
        ("rx->monitor.checks >= MONITOR_CHECKS)", "false)"),
        ("has_fallen || (", "("),
        ("is_modulated || has_shown_modulation(rx) || ", ""),
        ("(RIVAL_LEVEL + fade)", "RIVAL_LEVEL"),
        ("(rx->consistency.hold_checks == 0u)\n           &&", ""),
        ("is_on_comb(apart, TRX_DWELL_SAMPLES, ALIAS_BINS)", "false"),
        (">= RIVAL_SEARCHES", "> 0u"),
        ("rx->capture.sequence_number += rx->capture.sequence_number % 2u;", ""),
        (" || (lower >= (4u * MIN_POWER))", ""),
    ],
    ids=lambda text: "",
)
def test_verify_catches_a_seeded_fault(old, new):
    code = edited(api.generate(SMALL), old, new)
    with on_host(code, "-O0") as runner:
        assert first_mismatch(code, runner)


@pytest.mark.needs("frama-c")
def test_it_is_proved():
    assert api.prove(EVERY_KEY).findings == []


@pytest.mark.needs("frama-c")
def test_an_index_that_an_upset_can_spoil_is_not_proved(one_machine):
    unsafe = edited(api.generate(EVERY_KEY), "& (CAPTURE_BYTES - GROUP_SAMPLES)", "")
    assert "out of bounds" in prove_code(unsafe).findings[0]


@pytest.mark.needs("cppcheck")
def test_it_keeps_to_misra():
    assert api.check_misra(EVERY_KEY).findings == []


@pytest.mark.slow
def test_an_edit_that_shows_only_after_256_lock_checks_is_caught():
    code = edited(api.generate(SMALL), "    uint8_t stage;", "    uint8_t stage, age;", "trx.h")
    code = edited(code, "rx->stage = LOCKED;", "rx->stage = LOCKED; rx->age = 0u;")
    aged = "check_consistency(rx); if (++rx->age == 0u) { rx->pll.phase += 0x20000000u; }"
    with on_host(edited(code, "check_consistency(rx);", aged), "-O1") as runner:
        assert "a long lock" in first_mismatch(code, runner).message
