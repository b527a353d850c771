"""The tuned path for 16-bit words that need decoding."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nullform_codegen as api
from nullform.design.schema import CPUS
from nullform_codegen.cases.case import run_case
from nullform_codegen.kinds.detector.campaign import short_cases
from nullform_codegen.kinds.detector.cost import frame_costs, meter_frames
from nullform_codegen.kinds.detector.kit import Kit
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.emulation.inspector import Inspector
from nullform_codegen.runners.harness import Op, ask
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import BARE, first_mismatch, whole_receivers

pytestmark = pytest.mark.needs("arm-none-eabi-gcc")
WARNINGS = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Wshadow -Wcast-align -Werror"


def built(cpu, design, level="-O2"):
    code = api.generate(design | {"codegen": {"cpu": cpu}})
    if cpu.startswith("cortex"):
        flags = f"-mcpu={cpu} -mthumb {level} {WARNINGS}"
        return code, load(code, Toolchain.choose(cpu, "arm-none-eabi-gcc", flags))
    return code, load(code, Toolchain.choose(cpu, None, f"{level} {WARNINGS}"))


def words(samples, blanked, adc_bits, coding, shift_bits):
    receiver = {"samples_per_dwell": samples, "blanked_samples": blanked, "adc_bits": adc_bits}
    return {
        "receiver": receiver | {"sequence": "rotating", "psi_deg": 20.0},
        "adc": {"coding": coding, "shift_bits": shift_bits},
    }


# Between them: each coding in a field and in the whole word; even, odd and unblanked dwells;
# runs written out and in a loop.
SHAPES = [
    words(64, 4, 12, "unsigned", 4),
    words(151, 2, 14, "signed", 1),
    words(22, 0, 10, "inverted", 0),
    words(140, 6, 16, "signed", 0),
    words(21, 1, 16, "inverted", 0),
]


@pytest.mark.parametrize("cpu", ["cortex-m0", "cortex-m3", "cortex-m4", "leon3"])
@pytest.mark.parametrize("design", SHAPES, ids=lambda d: str(d["receiver"]["samples_per_dwell"]))
def test_it_gives_the_same_bits_by_aligned_loads(cpu, design):
    code, emulator = built(cpu, design)
    assert "add_pairs" in code.files["trx.c"] and ask(emulator, Op.IS_TUNED)
    assert first_mismatch(code, emulator) is None
    for case in list(short_cases(Kit(code.plan, np.random.default_rng(0))))[:4]:
        assert run_case(Inspector(emulator, code.functions), case) is None


@settings(max_examples=8)
@given(
    whole_receivers(longest_dwell=40), st.sampled_from(CPUS), st.sampled_from(["-O0", "-O2", "-Os"])
)
def test_any_receiver_gives_the_same_bits_on_any_cpu(design, cpu, level):
    code, emulator = built(cpu, design, level)
    assert first_mismatch(code, emulator) is None


# Instructions in a frame of left-justified words, and of signed ones, that must never rise.
CEILINGS = {
    "cortex-m0": (810, 903),
    "cortex-m3": (429, 549),
    "cortex-m4": (418, 420),
    "rv32imac": (811, 813),
    "ppc750": (760, 762),
    "leon3": (792, 796),
}


@pytest.mark.parametrize("cpu", CPUS)
def test_no_word_format_gets_dearer(cpu):
    def cost(design):
        code, emulator = built(cpu, design | {"receiver": design["receiver"] | BARE})
        return frame_costs(meter_frames(code, emulator, "beacon").instructions, code).mean()

    assert cost(SHAPES[0]) <= CEILINGS[cpu][0]
    assert cost(words(64, 4, 12, "signed", 0)) <= CEILINGS[cpu][1]
