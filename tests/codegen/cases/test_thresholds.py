"""Edits that move a threshold, narrow a count or race the interrupt."""

import re
from dataclasses import replace

import numpy as np
import pytest

import nullform_codegen as api
from beacons import SMALL, station
from nullform_codegen.cases.case import run_case
from nullform_codegen.kinds.iq.case import IqCase
from nullform_codegen.kinds.iq.emulated import interrupt_searches
from nullform_codegen.kinds.iq.peak_cases import peak_case
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.harness import Crash
from nullform_codegen.runners.host.process import ProcessRunner
from nullform_codegen.runners.toolchain.compiler import host_compiler
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import BARE, LONGEST, edited, first_mismatch

pytestmark = pytest.mark.slow


def is_caught(code):
    with ProcessRunner.for_code(code, host_compiler(cflags="-O0")) as runner:
        return first_mismatch(code, runner) is not None


def moved(code, name, change):
    line = re.search(rf"#define {name} +(.*?) /\*", code.files["trx.c"])
    return edited(code, line[0], f"#define {name} ({line[1]} + {change}) /*")


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(
    ("name", "step"),
    [
        *((name, 1) for name in ("LOWEST_BIN", "HIGHEST_BIN", "MAX_BIN_STEPS", "MAX_NCO_CHANGE")),
        *((name, 1) for name in ("OUTPUT_SNR", "JUMP_CN0", "FALL_LEVEL", "RIVAL_LEVEL")),
        *((name, 1) for name in ("LINE_MARGIN", "ALIAS_BINS", "LOCKED_BINS", "RIVAL_SEARCHES")),
        ("LOCK_CN0", 2),  # a level comes in steps of up to 0.02 dB
        ("HOLD_CN0", 2),
        ("MIN_POWER", 2**15),  # 2 %, which is about what one sign in a capture moves a weak peak
    ],
)
def test_an_iq_threshold_is_met_from_both_sides(name, step, side):
    assert is_caught(moved(api.generate(SMALL), name, side * step))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("(signal < (3u * envelope))", "(signal < (3u * (envelope + CHECK_GAIN)))"),
        ("(signal < (3u * envelope))", "(signal < (3u * (envelope - CHECK_GAIN)))"),
        ("> JAMMED_POWER", "> (JAMMED_POWER + (JAMMED_POWER / 50u))"),
        ("> JAMMED_POWER", "> (JAMMED_POWER - (JAMMED_POWER / 50u))"),
    ],
)
def test_a_threshold_of_the_dither_is_met(old, new):
    design = SMALL | {"carrier": SMALL["carrier"] | {"exclude_hz": [[-2000, -1900]]}}
    assert is_caught(edited(api.generate(design), old, new))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("/ INT32_C(32768);\n    const", "/ INT32_C(32769);\n    const", "the search's peaks"),
        ("deviation_q + 8u", "deviation_q + 9u", "that a lock check reads"),
    ],
)
def test_an_error_that_changes_no_decision_shows_in_the_state(old, new, words):
    code = edited(api.generate(SMALL), old, new)
    with ProcessRunner.for_code(code, host_compiler(cflags="-O0")) as runner:
        assert words in first_mismatch(code, runner).message


def changed(code, pattern, new):
    old = re.search(pattern, code.files["trx.c"])[0]
    return edited(code, old, re.sub(pattern, new, old))


IQ_EDITS = {
    "no test of the search range": (r"\(index >= LOWEST_BIN\) && \(index <= HIGHEST_BIN\)", "true"),
    "two digits exchanged": (r"HIGHEST_BIN INT32_C\(3201", "HIGHEST_BIN INT32_C(3102"),
    "no test of the DC offset": (r"&& is_valid\(&rx->dc\)", ""),
    "a 16-bit count": (
        r"finished(->|\.)count\+\+",
        r"\g<0>, finished\1count &= 0xFFFFu",
    ),
    "a spur's far sidebands": (r"bin - carrier->bin;", "bin + carrier->bin;"),
    "the lock's leakage": (r"leak / dwell_rates", "leak * dwell_rates"),
    "the second copy": (r"low == rx->stale.copy\[1\]", "low == rx->stale.copy[2]"),
    "the NCO's change": (r"(check\.frequency\)) <= ", r"\1 < "),
}


@pytest.mark.parametrize("edit", IQ_EDITS)
def test_an_edit_to_the_station_is_caught(edit):
    code = api.generate(station())
    assert is_caught(changed(code, *IQ_EDITS[edit]))


def test_no_peak_is_set_past_the_fft_when_the_dwell_rate_is_half_its_span():
    receiver = {"detector": "iq", "sample_rate_hz": 4e6, "frames_per_output": 1024}
    code = api.generate({"receiver": receiver | {"samples_per_dwell": 2, "blanked_samples": 0}})
    rng = np.random.default_rng(0)
    with ProcessRunner.for_code(code, host_compiler(cflags="-O0")) as runner:
        assert run_case(runner, peak_case(IqCase(code.plan, "", rng), rng)) is None


HANDOVER = "    live->found.sequence_number = rx->search.sequence_number;\n"
BIN, EXCESS = "    live->found.bin = 0;\n", "        live->found.excess_centidb =\n"


def race(code):
    with pytest.raises(Crash) as crash:
        interrupt_searches(code.plan, code.prefix, load(code, Toolchain.choose("cortex-m4")))
    return str(crash.value)


def test_each_search_is_interrupted_while_its_result_is_awaited():
    code = api.generate(SMALL)
    moments = interrupt_searches(code.plan, code.prefix, load(code, Toolchain.choose("cortex-m4")))
    assert list(moments) == ["in an acquisition", "in lock"] and min(moments.values()) > 3


def test_a_search_that_is_handed_over_before_its_bin_is_caught():
    assert "in an acquisition" in race(edited(api.generate(SMALL), BIN, HANDOVER + BIN))


def test_a_search_that_is_handed_over_before_its_level_is_caught():
    """The bin is in time, so only the monitor can tell."""
    early = f"live->found.bin = to_short(peaks[best].bin);\n{HANDOVER}"
    code = edited(api.generate(SMALL), EXCESS, early + "live->found.excess_centidb = 0;" + EXCESS)
    code = edited(code, "    }\n" + HANDOVER, "    } else {" + HANDOVER + "}")
    assert "in lock" in race(code)


def test_the_last_threshold_of_the_agc_is_met_with_long_outputs():
    design = {"receiver": {"frames_per_output": 50, "dark_level": 40}, "agc": {}}
    code = api.generate(design)
    last = code.plan.gain_control.low_sums[-1]
    for side in (-1, 1):
        assert is_caught(edited(code, f"{last}u", f"{last + side}u"))
    assert api.verify(design, samples=1).checks[0].shortened == []


def test_the_monitors_flag_does_not_hide_the_demodulators_test_for_clipping():
    assert is_caught(edited(api.generate({}), "(a2 >= CLIPPED_SUM)", "(a2 > CLIPPED_SUM)"))


def test_a_test_case_that_is_cut_short_is_named():
    result = api.verify({"receiver": LONGEST}, samples=1)
    assert any(text.startswith("part of 'a damaged calibration'") for text in result.not_examined)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *((f"cmplo   r{n}, #489472", f"cmplo   r{n}, #493568") for n in (2, 3, 4)),
        ("cmp     r0, #489472", "cmp     r0, #493568"),
        ("cmp     r8, #62", "cmp     r8, #64"),
        ('"bne     .Lfall_back%=', '"nop'),  # the test for a damaged calibration
        ('"asrs    r5, r0, #31', '"nop'),  # e2 then takes the sign of an e1 that rounds to 0
    ],
)
def test_a_threshold_in_the_tuned_assembly_is_met(old, new):
    code = edited(api.generate({"receiver": BARE, "codegen": {"cpu": "cortex-m4"}}), old, new)
    assert first_mismatch(code, load(code, Toolchain.choose("cortex-m4")))


@pytest.mark.parametrize("register", ["r3", "r4", "r6"])
def test_a_word_that_escapes_the_test_of_range_is_caught(register):
    code = api.generate({"codegen": {"cpu": "cortex-m0"}})
    source = code.files["trx.c"].replace(f'"orrs    r2, {register}', '"nop', 1)
    code = replace(code, files=code.files | {"trx.c": source})
    assert first_mismatch(code, load(code, Toolchain.choose("cortex-m0")))
