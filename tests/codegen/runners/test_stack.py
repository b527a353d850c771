"""A compiler's own stack report is true of the tuned code."""

import re
import subprocess
from pathlib import Path

import pytest

import nullform_codegen as api
from nullform_codegen.kinds.detector.cost import meter_frames
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import save_code

GCC, ARM = "arm-none-eabi-gcc", ("cortex-m0", "cortex-m3", "cortex-m4")
DETECTORS = {
    "plain": {"receiver": {}},
    "16-bit": {"receiver": {"adc_bits": 16}},
    "signed": {"receiver": {}, "adc": {"coding": "signed"}},
    "long dwells": {"receiver": {"samples_per_dwell": 300}},
}
DESIGNS = DETECTORS | {"I/Q": {"receiver": {"detector": "iq"}}}


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
@pytest.mark.parametrize("cpu", ARM)
def test_no_assembly_touches_the_stack_pointer(cpu, design):
    source = api.generate(design | {"codegen": {"cpu": cpu}}).files["trx.c"]
    assembly = re.findall(r'(?m)^ +"(.*)\\n"', source)
    assert len(assembly) > 10
    assert [line for line in assembly if re.search(r"\b(push|pop|sp)\b", line)] == []


@pytest.mark.needs(GCC)
@pytest.mark.parametrize("design", DETECTORS.values(), ids=DETECTORS)
@pytest.mark.parametrize("cpu", ARM)
def test_the_stack_that_a_frame_uses_is_what_gcc_reports(cpu, design):
    code, flags = api.generate(design | {"codegen": {"cpu": cpu}}), f"-mcpu={cpu} -mthumb -O2"
    save_code(code, ".")
    subprocess.run([GCC, *flags.split(), "-fstack-usage", "-c", "trx.c"], check=True)
    reported = dict(re.findall(r":(\w+)\t(\d+)\tstatic", Path("trx.su").read_text()))

    emulator = load(code, Toolchain.choose(cpu, GCC, flags))
    used = meter_frames(code, emulator, "beacon").stack_bytes
    assert used["trx_feed"] == int(reported["trx_feed"])
    if cpu != "cortex-m0":  # there trx_read is plain C, and calls others
        callers = "trx_read", "read_any", "finish_with_look"
        deepest = max(int(reported[name]) for name in ("look", "demodulate"))
        assert used["trx_read"] in [int(reported[name]) + deepest for name in callers] + [
            int(reported["trx_read"]) + int(reported[name]) + deepest for name in callers[1:]
        ]
