"""Samples that are lost or repeated, through the compiled C of each kind of receiver."""

import re

import numpy as np
import pytest

import beacons
import nullform
import nullform_codegen as api
from nullform.receiver.kinds import new_model
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.emulation.meter import Meter
from nullform_codegen.runners.harness import STATE_FILL_BYTES, Op, run_calls
from nullform_codegen.runners.host.process import ProcessRunner
from nullform_codegen.runners.toolchain.compiler import host_compiler
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import AWKWARD, edited, first_mismatch

FRAME, RATIO = beacons.FRAME, 0.3 + 0.2j
UPLINKED = nullform.Calibration.from_psi(30)
RIGHT_E = beacons.equation_2(RATIO) * np.exp(1j * np.radians(30))
DESIGNS = {
    "detector": {"receiver": {"frames_per_output": 3}, "agc": {}},
    "I/Q": beacons.station({"frames_per_output": 10}, agc={}),
}
SECONDS = {"detector": 0.1, "I/Q": 1.6}
each_kind = pytest.mark.parametrize("kind", DESIGNS)


def recording(kind):
    """It is loud enough that the AGC goes to its last step, since no attenuator obeys it."""
    frame, count = beacons.modulation(RATIO), round(SECONDS[kind] * beacons.RATE_HZ)
    if kind == "detector":
        return np.rint(2600 * abs(np.resize(frame, count)) ** 2).astype(np.uint16)
    signal = beacons.beacon(np.random.default_rng(1), 75, SECONDS[kind], frame=frame, rms=1000)
    return beacons.digitised(signal)


def through_dma(kind, slip, at_block, resyncs=True):
    """Blocks of half a frame, where `slip` samples are lost once. Returns what each output gave."""
    receiver, samples, rows = api.compile_receiver(DESIGNS[kind]), recording(kind), []
    receiver.calibrate(UPLINKED.record())
    starts = np.arange(0, len(samples) - 3 * FRAME, FRAME // 2)
    starts[at_block:] += slip
    for start in starts:
        if resyncs:
            receiver.resync(start)
        block = samples[start : start + FRAME // 2]
        while len(block):
            block = block[receiver.feed(block) :]
            if sums := receiver.take():
                e1, e2, _, flags = receiver.demodulate(sums)
                rows.append(((e1 + 1j * e2) / 2**15, flags, sums[1], receiver.attenuation()))
    assert receiver.read_calibration() == UPLINKED.record()
    return map(np.array, zip(*rows, strict=True))


def middle_block(kind):
    return round(SECONDS[kind] * beacons.RATE_HZ / FRAME) + 3


@each_kind
@pytest.mark.quick_cases("24-detector", "-24-detector", "24-I/Q")
@pytest.mark.parametrize("slip", [1, 12, 24, 32, 64, 128, 256, 364, 511, 1000, -1, -24, -256])
def test_after_a_slip_no_output_is_wrong_without_a_flag_and_the_rest_is_kept(kind, slip):
    e, flags, counts, steps = through_dma(kind, slip, middle_block(kind))
    assert abs(e - RIGHT_E)[flags & 1 == 0].max() < 0.01
    assert not flags[-5:].any() and not flags[len(flags) // 2 - 5]
    assert counts.tolist() == list(range(1, len(counts) + 1))
    assert np.all(np.diff(steps) >= 0) and steps[len(steps) // 2 - 2] > 0


@each_kind
def test_without_the_call_the_same_slip_spoils_every_later_output(kind):
    e, flags, *_ = through_dma(kind, 100, middle_block(kind), resyncs=False)
    assert flags[-1] == 0x21 and abs(e[-1] - RIGHT_E) > 0.3


@pytest.mark.slow
@pytest.mark.parametrize("at_block", [1, 31, 33, 100, 133, 165, 270, 300])
def test_a_slip_at_any_stage_of_an_acquisition_only_delays_the_lock(at_block):
    e, flags, *_ = through_dma("I/Q", 100, at_block)
    assert abs(e - RIGHT_E)[flags & 1 == 0].max() < 0.01 and flags[-1] == 0


@pytest.mark.slow
@pytest.mark.parametrize("frames", [1, 2])
def test_a_loss_of_whole_frames_shows_only_in_the_carriers_phase(frames):
    e, flags, *_ = through_dma("I/Q", frames * FRAME, middle_block("I/Q"))
    assert np.count_nonzero(abs(e - RIGHT_E)[flags & 1 == 0] > 0.01) <= 1 and flags[-1] == 0


@each_kind
def test_the_model_follows_the_c_through_pieces_of_any_length(kind):
    receiver, rng = api.compile_receiver(DESIGNS[kind]), np.random.default_rng(0)
    model, words = new_model(receiver.plan), receiver.plan.words.checked(recording(kind))
    for index, piece in enumerate(np.split(words, np.sort(rng.integers(0, len(words), 12)))):
        if index % 4 == 1:
            for each in (model, receiver):
                each.resync(777 * index)
        assert np.array_equal(model.run(piece).table(), receiver.run(piece).table())
        assert model.position == receiver.position()


def test_any_whole_number_is_a_position_and_nothing_else_is():
    receiver = api.compile_receiver({"receiver": AWKWARD})
    for position in (5, -1, 444, 2**32 - 1, 10**30):
        receiver.resync(position)
        assert receiver.position() == position % 444
        assert receiver.phase() == AWKWARD["sequence"][position % 444 // 37]
    with pytest.raises(nullform.InputError, match="whole number"):
        receiver.resync(1.5)


@each_kind
def test_the_header_itself_says_that_calls_may_interrupt_only_on_one_core(kind):
    header = " ".join(api.generate(DESIGNS[kind]).files["trx.h"].replace(" * ", " ").split())
    assert "on the same core" in header and "calls from two cores need a lock" in header


def idle_cycles(design, cpu):
    code = api.generate(design)
    meter = Meter(load(code, Toolchain.choose(cpu)), code.functions)
    calls = np.array([[Op.INIT, 0, 0], [Op.FEED, 0, 200], [Op.RESYNC, 0, 200]])
    run_calls(meter, calls, np.zeros(STATE_FILL_BYTES, code.plan.words.dtype))
    return meter.cycles["trx_resync"][0]


@each_kind
@pytest.mark.quick_cases("cortex-m0-detector")
@pytest.mark.parametrize("cpu", ["cortex-m0", "cortex-m3", "cortex-m4"])
def test_with_nothing_to_do_it_takes_at_most_20_cycles(kind, cpu):
    assert 0 < idle_cycles(DESIGNS[kind], cpu) <= 20
    if cpu != "cortex-m0":  # the manual gives its cost there
        assert idle_cycles({"receiver": AWKWARD}, cpu) <= 20


FAULTS = {
    "no output is dropped": ("detector", "rx->has_slipped = 1u;", ""),
    "a sum is left": (
        "detector",
        "{\n    clear_sums(rx);\n    rx->frame = 0u;",
        "{rx->frame = 0u;",
    ),
    "the frames go on": ("detector", "rx->frame = 0u;\n    rx->frame_copy = 0u;", ""),
    "it always moves": ("detector", "(slip % TRX_FRAME_SAMPLES) != 0u", "slip != 0u"),
    "a dwell goes unseen": ("detector", "slip % TRX_FRAME_SAMPLES", "slip % TRX_DWELL_SAMPLES"),
    "a new count": (
        "detector",
        "rx->has_slipped = 1u;",
        "rx->has_slipped = rx->count = 1u;",
    ),
    "the lock is kept": ("I/Q", "start_acquisition(rx, 0);\n    rx->has", "rx->has"),
    "clipping is kept": ("I/Q", "rx->clipped = 0u;\n    rx->power", "rx->power"),
    "the power is kept": ("I/Q", "rx->power = 0u;\n    rx->part", "rx->part"),
}


@pytest.mark.quick_cases("a sum is left")
@pytest.mark.parametrize(("kind", "old", "new"), FAULTS.values(), ids=FAULTS)
def test_verification_catches_a_seeded_fault(kind, old, new):
    design = DESIGNS[kind] if kind == "detector" else beacons.SMALL | {"agc": {}}
    code = edited(api.generate(design), old, new)
    with ProcessRunner.for_code(code, host_compiler()) as runner:
        assert re.search("slip|recovery from an SEU", first_mismatch(code, runner).message)
