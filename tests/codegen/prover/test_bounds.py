"""Bounds on cycles and stack, against what the emulator runs."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import nullform_codegen as api
from nullform_codegen.cases.case import run_case
from nullform_codegen.evidence.timing.metering import measure_cost
from nullform_codegen.kinds.detector.bounds import DetectorBounds
from nullform_codegen.kinds.detector.case import DetectorCase
from nullform_codegen.kinds.detector.cost import meter_frames
from nullform_codegen.prover.lifter import Unsupported
from nullform_codegen.runners.emulation.cycles import MOST_CYCLES, TYPICAL_CYCLES
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.emulation.meter import Meter
from nullform_codegen.runners.harness import STATE_FILL_BYTES, Op, ask, run_calls, state_after
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import BARE, edited

pytestmark = pytest.mark.needs("arm-none-eabi-gcc")
RECEIVER = {"sequence": "rotating", "psi_deg": 20.0}
PEER_CYCLES = {"cortex-m0": 4056, "cortex-m3": 1160, "cortex-m4": 1014}
MAX_TUNED_MEAN_CYCLES = {"cortex-m0": 1080, "cortex-m3": 630, "cortex-m4": 500}
MAX_PORTABLE_MEAN_CYCLES = {"cortex-m0": 1865, "cortex-m3": 1050, "cortex-m4": 985}


@pytest.fixture
def by_typical_cycles(monkeypatch):
    """A bound can then be held against what the usual meter observes."""
    monkeypatch.setattr("nullform_codegen.kinds.detector.bounds.MOST_CYCLES", TYPICAL_CYCLES)


def gcc(cpu):
    return Toolchain.choose(cpu, "arm-none-eabi-gcc", f"-mcpu={cpu} -mthumb -O2")


@pytest.mark.parametrize("is_tuned", [True, False])
@pytest.mark.parametrize("cpu", PEER_CYCLES)
def test_a_frames_bound_is_near_one_that_runs_and_under_the_peer(cpu, is_tuned, by_typical_cycles):
    """The peer has no monitor. test_readme.py has the figures with one."""
    code = api.generate({"receiver": RECEIVER | BARE, "codegen": {"cpu": cpu} if is_tuned else {}})
    cost = measure_cost(code, gcc(cpu), load(code, gcc(cpu)))
    bounds, observed = cost["cycle_bounds"], cost["cycles"]
    assert observed["frame"]["worst"] <= bounds["feed"] + bounds["read"] <= PEER_CYCLES[cpu]
    assert observed["step"]["worst"] <= bounds["step"]
    max_mean = MAX_TUNED_MEAN_CYCLES if is_tuned else MAX_PORTABLE_MEAN_CYCLES
    assert observed["frame"]["mean"] <= max_mean[cpu]
    assert bounds["feed"] + bounds["read"] <= 1.15 * observed["frame"]["worst"]


@pytest.mark.parametrize("is_tuned", [True, False])
@pytest.mark.parametrize("cpu", PEER_CYCLES)
def test_the_observed_stack_is_near_the_bound_of_every_call(cpu, is_tuned):
    receiver = RECEIVER | {"samples_per_dwell": 12, "blanked_samples": 1}
    code = api.generate({"receiver": receiver, "codegen": {"cpu": cpu} if is_tuned else {}})
    emulator = load(code, gcc(cpu))
    bounds = DetectorBounds(code, emulator)
    found = [bounds.any_split() if n == "trx_feed" else bounds.of(n) for n in code.functions]
    bound_bytes = max(each.stack_bytes for each in found)
    assert bound_bytes - 16 <= measure_cost(code, gcc(cpu), emulator)["stack_bytes"] <= bound_bytes


@pytest.mark.parametrize(
    ("cpu", "toolchain"), [("cortex-m0", gcc), ("cortex-m3", Toolchain.choose), ("cortex-m4", gcc)]
)
def test_the_bound_for_any_split_is_met_by_one_and_passed_by_none(cpu, toolchain):
    receiver = RECEIVER | {"samples_per_dwell": 12, "blanked_samples": 1}
    code = api.generate({"receiver": receiver, "codegen": {"cpu": cpu}})
    emulator, size = load(code, toolchain(cpu)), code.plan.frame_samples
    calls = []
    for position, count, start in itertools.product(range(size), range(size + 2), (0, 1)):
        calls += [[Op.INIT, 0, 0], [Op.FEED, 0, position], [Op.FEED, start, count]]
    meter = Meter(emulator, ["trx_feed"], MOST_CYCLES)
    run_calls(meter, np.array(calls), np.full(STATE_FILL_BYTES, 0xFFFF, np.uint16))
    bound, worst = DetectorBounds(code, emulator).any_split(), max(meter.cycles["trx_feed"])
    assert worst <= bound.cycles <= 1.15 * worst
    assert meter.stack_bytes["trx_feed"] <= bound.stack_bytes <= meter.stack_bytes["trx_feed"] + 16


@pytest.mark.parametrize("cpu", ["cortex-m0", "cortex-m4"])
def test_no_position_that_an_seu_leaves_passes_the_bound(cpu):
    receiver = RECEIVER | {"samples_per_dwell": 21, "blanked_samples": 0}
    code = api.generate({"receiver": receiver, "codegen": {"cpu": cpu}})
    emulator = load(code, gcc(cpu))
    at_offset, at_dwell = divmod(ask(emulator, Op.POSITION_MEMBERS), 2**16)
    state = state_after(emulator, [[Op.INIT, 0, 0]], np.zeros(1, np.uint16)).astype(np.uint16)
    words, calls = [np.full(100, 0xFFFF, np.uint16)], []
    for n, position in enumerate(itertools.product((0, 3, 4, 128, 131), (0, 1, 21, 77, 255))):
        state[[at_dwell, at_offset]] = position
        words.append(state.copy())
        for count, start in itertools.product((20, 41, 62, 83, 84), (0, 1)):
            calls += [[Op.LOAD_STATE, 100 + n * len(state), 0], [Op.FEED, start, count]]
    meter = Meter(emulator, ["trx_feed"], MOST_CYCLES)
    run_calls(meter, np.array(calls), np.concatenate(words))
    assert max(meter.cycles["trx_feed"]) <= DetectorBounds(code, emulator).any_split().cycles

    slow = "if (rx->offset == 200u) { for (volatile int n = 0; n < 500; n++) {} }"
    code = edited(code, "    size_t taken;", f"{slow} size_t taken;")
    assert DetectorBounds(code, load(code, gcc(cpu))).any_split().cycles > 3000


@pytest.mark.parametrize("toolchain", [gcc, Toolchain.choose])
@pytest.mark.parametrize("detector", [{}, {"detector": "log", "counts_per_db": 41.5}])
def test_no_division_by_the_library_passes_the_bound(detector, toolchain):
    code = api.generate({"receiver": RECEIVER | detector})
    emulator, rng = load(code, toolchain("cortex-m0")), np.random.default_rng(0)
    levels = rng.integers(1, 2**23, (3000, 1)) >> rng.integers(0, 22, (3000, 1))
    sums = (levels * (1 + rng.random((3000, 1)) * rng.uniform(-1, 1, (3000, 4)))).astype(int)
    case, meter = (
        DetectorCase(code.plan, "any sums", rng),
        Meter(emulator, ["trx_demodulate"], MOST_CYCLES),
    )
    case.demodulate(sums, np.zeros(len(sums), int))
    assert run_case(meter, case) is None
    worst = max(meter.cycles["trx_demodulate"])
    bound = DetectorBounds(code, emulator).of("trx_demodulate").cycles
    assert worst <= bound <= 1.2 * worst
    from_folder = DetectorBounds(replace(code, folder=Path()), emulator).of("trx_demodulate")
    assert from_folder.cycles > 1.3 * bound  # it may have been edited, so any quotient is allowed


@pytest.mark.parametrize(
    ("cpu", "tables"), [("cortex-m0", {"codegen": {"cpu": "cortex-m0"}}), ("cortex-m3", {})]
)
def test_every_call_of_an_awkward_design_has_a_bound(cpu, tables):
    """gcc counts the AGC's loop from a register that it has found to be 0."""
    receiver = {"sequence": "rotating", "samples_per_dwell": 7, "blanked_samples": 2}
    code = api.generate({"receiver": receiver, "agc": {}, **tables})
    bounds = DetectorBounds(code, load(code, gcc(cpu)))
    assert all(bounds.of(name).cycles > 0 for name in code.functions if name != "trx_feed")


@pytest.mark.parametrize("toolchain", [gcc, Toolchain.choose])
def test_a_quotient_that_is_found_bit_by_bit_has_a_bound(toolchain):
    code = api.generate({"receiver": RECEIVER | {"frames_per_output": 256}})
    emulator, rng = load(code, toolchain("cortex-m0")), np.random.default_rng(0)
    case, meter = (
        DetectorCase(code.plan, "any sums", rng),
        Meter(emulator, ["trx_demodulate"], MOST_CYCLES),
    )
    case.demodulate(rng.integers(0, 2**30, (1000, 4)), np.zeros(1000, int))
    assert run_case(meter, case) is None
    worst = max(meter.cycles["trx_demodulate"])
    assert worst <= DetectorBounds(code, emulator).of("trx_demodulate").cycles <= 1.2 * worst


def test_any_split_has_a_bound_though_gain_control_multiplies_its_paths(by_typical_cycles):
    tables = {"adc": {"coding": "signed", "shift_bits": 2}, "agc": {}}
    code = api.generate({"receiver": RECEIVER | BARE | {"samples_per_dwell": 45}, **tables})
    emulator = load(code, gcc("cortex-m0"))
    meter = meter_frames(code, emulator, "full scale", block=code.plan.frame_samples - 1)
    worst = max(meter.cycles["trx_feed"])
    assert worst <= DetectorBounds(code, emulator).any_split().cycles <= 1.15 * worst


def test_a_slow_path_at_one_value_raises_the_bound_and_a_loop_on_data_has_none(monkeypatch):
    monkeypatch.setattr("nullform_codegen.kinds.detector.bounds._STEPS_A_CALL", 0)

    def bound_with(statement):
        line = "    out->level = level;\n"
        code = edited(api.generate({"receiver": BARE}), line, f"{line}    {statement}\n")
        return DetectorBounds(code, load(code, gcc("cortex-m4"))).of("trx_read").cycles

    slow = "if (a1 == 123457u) { for (volatile int n = 0; n < 100; n++) {} }"
    assert bound_with(slow) > bound_with("") + 500
    with pytest.raises(Unsupported, match="loop that depends on the data"):
        bound_with("for (volatile uint32_t n = 0u; n < a1; n++) {}")
