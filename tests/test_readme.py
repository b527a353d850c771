"""Each figure in the README is held to its source. test_tutorial.py checks what it prints."""

import math
import re

import pytest

import nullform_codegen as api
from nullform.design.schema import CPUS
from nullform_codegen.evidence.timing.metering import measure_cost
from nullform_codegen.kinds.detector.cost import meter_frames, steady_costs
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import EXAMPLES, ROOT

README = " ".join((ROOT / "README.md").read_text("utf-8").split())
ARM = "cortex-m0", "cortex-m3", "cortex-m4"


def performance(row):
    """A row's cycles on each CPU, from the first table that has it."""
    line = re.search(rf"(?m)^\| \**{row}\** \|(.*)", (ROOT / "docs/performance.md").read_text())[1]
    return [int(cell.replace(",", "")) for cell in re.findall(r" \**([\d,]+)[ *]", line)]


def listed(values, form):
    return f"{values[0]:{form}}, {values[1]:{form}} and {values[2]:{form}}"


def test_the_cycles_are_those_of_the_performance_page():
    tuned, peer = performance("tuned, mean"), performance("CMSIS-DSP, at its best")
    assert f"an estimated {listed(tuned, ',')} cycles" in README
    assert (
        f"That is {listed([p / t for p, t in zip(peer, tuned, strict=True)], '.1f')} times"
        in README
    )
    assert f"portable C takes {listed(performance('portable, mean'), ',')}" in README


@pytest.mark.needs("arm-none-eabi-gcc")
@pytest.mark.parametrize("path", ["tuned", "portable"])
@pytest.mark.parametrize("cpu", ARM)
def test_the_performance_page_has_the_cycles_that_the_c_takes(cpu, path):
    receiver = {"psi_deg": 20.0}
    code = api.generate({"receiver": receiver, "codegen": {"cpu": cpu} if path == "tuned" else {}})
    toolchain = Toolchain.choose(cpu, "arm-none-eabi-gcc", f"-mcpu={cpu} -mthumb -O2")
    cost = measure_cost(code, toolchain, load(code, toolchain))
    frame, bounds = cost["cycles"]["frame"], cost["cycle_bounds"]
    assert f"a frame of {code.plan.frame_samples} samples" in README
    assert round(frame["mean"]) == performance(f"{path}, mean")[ARM.index(cpu)]
    assert frame["worst"] == performance(f"{path}, observed worst")[ARM.index(cpu)]
    assert bounds["feed"] + bounds["read"] == performance(f"{path}, bound")[ARM.index(cpu)]


def test_the_bound_holds_for_the_widest_output_at_any_psi():
    """Each part of the rotation is rounded by half of 2^-30 at most, and |e| < √2 · 2^23."""
    bound_lsb = 0.5 + math.sqrt(2) * 2**23 * math.hypot(0.5, 0.5) / 2**30
    assert f"within {math.ceil(100 * bound_lsb) / 100} LSB" in README


def test_the_diodes_loss_is_that_of_the_equations():
    snr = 10**3.5 / 256_000
    coherent, square_law = 2 / snr, 4 * (2 * snr + 1) / (2 * snr**2)
    loss_db = 10 * math.log10(square_law / coherent)
    assert f"from 35 dB-Hz up, where a diode is {loss_db:.0f} dB worse" in README
    row = re.search(r"noise over the bound \(dB\) (.*)", (ROOT / "docs/results.md").read_text())
    assert max(map(float, re.findall(r"[-+][\d.]+", row[1]))) < 0.2


def test_the_counts_are_right():
    designs = [path.name for path in EXAMPLES.glob("*.toml")]
    assert (len(CPUS), len(designs)) == (6, 8)
    assert "six emulated CPUs" in README and "eight designs" in README
    assert all(f"`{name}`" in README for name in designs)


@pytest.mark.needs("arm-none-eabi-gcc")
@pytest.mark.parametrize(("cpu", "bare_cycles"), list(zip(ARM, (1010, 612, 498), strict=True)))
def test_the_monitor_adds_at_most_15_percent_to_a_tuned_frame_of_four_dwells(cpu, bare_cycles):
    toolchain = Toolchain.choose(cpu, "arm-none-eabi-gcc", f"-mcpu={cpu} -mthumb -O2")
    for has_monitor, limit in (False, bare_cycles), (True, 1.15 * bare_cycles):
        receiver = {"sequence": "rotating", "psi_deg": 20.0, "integrity_monitor": has_monitor}
        code = api.generate({"receiver": receiver, "codegen": {"cpu": cpu}})
        meter = meter_frames(code, load(code, toolchain), "steady")
        assert steady_costs(meter.cycles, code).mean() <= limit
