import numpy as np
import pytest

import nullform_codegen as api
from beacons import SMALL, digitised, station
from nullform.design.schema import CPUS
from nullform.receiver.iq.search import fft_powers, strong_bins, strongest_peaks
from nullform_codegen.cases.case import run_case
from nullform_codegen.cases.splits import whole_frames
from nullform_codegen.evidence.timing.metering import measure_cost
from nullform_codegen.evidence.verification.run import verify_code
from nullform_codegen.evidence.verification.targets import interrupt_take
from nullform_codegen.kinds.iq.case import IqCase
from nullform_codegen.kinds.iq.stimuli import Stimulus
from nullform_codegen.runners.emulation.emulator import load
from nullform_codegen.runners.emulation.interrupter import Interrupter
from nullform_codegen.runners.harness import Crash, Op, ask, resume, state_after
from nullform_codegen.runners.toolchain.cross import Toolchain
from support import Avr, edited, without_selftest

WARNINGS = "-Wall -Wextra -pedantic -Wconversion -Wshadow -Wcast-align -Wcast-qual -Werror"
TUNED = ("cortex-m0", "cortex-m3", "cortex-m4")


def small(cpu=None, **receiver):
    codegen = {"cpu": cpu} if cpu else {}
    return api.generate(SMALL | {"receiver": SMALL["receiver"] | receiver, "codegen": codegen})


@pytest.mark.quick_cases("cortex-m4")
@pytest.mark.parametrize("cpu", CPUS)
def test_each_target_gives_the_models_bits(cpu):
    found = verify_code(small(cpu), targets=[cpu], cflags=WARNINGS, samples=1).checks[1]
    assert found.mismatch is None
    assert found.path == ("tuned" if cpu in TUNED else "portable")
    assert found.interrupts > 14
    assert found.cost["search_instructions"] > 10 * found.cost["frame_instructions"]["worst"]
    assert not [name for name in found.cost["helpers"] if "ldiv" in name or "mem" in name]


@pytest.mark.needs("arm-none-eabi-gcc", "clang")
@pytest.mark.parametrize("cpu", TUNED)
@pytest.mark.parametrize(
    ("cc", "flags", "dwell"),
    [
        ("arm-none-eabi-gcc", "-O0 -fstack-protector-all -finstrument-functions -ffixed-r9", 14),
        ("arm-none-eabi-gcc", "-O2 -flto -mpure-code -mno-unaligned-access", 101),
        ("clang", "-Os -x c++ -std=c++17", 4),
    ],
    ids=["debug", "link-time", "C++"],
)
def test_the_tuned_mixing_is_right_under_other_builds(cpu, cc, flags, dwell):
    code, rng = small(cpu, samples_per_dwell=dwell, sample_rate_hz=32_000), np.random.default_rng(0)
    emulator = load(code, Toolchain.choose(cpu, cc, f"-mcpu={cpu} -mthumb {flags} {WARNINGS}"))
    case, samples = IqCase(code.plan, "", rng), Stimulus(code.plan, rng, 2).past_range()
    case.stream(samples, whole_frames(code.plan, len(samples), rng), unaligned=True)
    assert run_case(emulator, case) is None and ask(emulator, Op.IS_TUNED)
    assert case.run_on(emulator).outputs[1::2, 0].any()  # it did lock


def test_sums_that_an_interrupt_tears_are_found():
    code = edited(small(), "ready = live->count == count;", "ready = true;")
    with pytest.raises(Crash, match="torn"):
        interrupt_take(code, load(code, Toolchain.choose("cortex-m4")))


def after_search(code, emulator, samples):
    """The bytes of the state, which keeps every peak and the last pass's FFT."""
    size = code.plan.frame_samples
    feeds = [[Op.FEED, start, size] for start in range(0, len(samples), size)]
    return state_after(emulator, [[Op.INIT, 0, 0], *feeds, [Op.READ, 0, 0]], samples)


@pytest.mark.slow
@pytest.mark.parametrize("cpu", TUNED)
@pytest.mark.parametrize("dwell", [4, 8, 16, 128, 256, 512])
def test_the_search_finds_the_models_peaks_exactly_at_every_size(cpu, dwell):
    receiver = {"detector": "iq", "sequence": "rotating", "blanked_samples": 0}
    receiver |= {"samples_per_dwell": dwell, "sample_rate_hz": 1000 * dwell}
    code = api.generate({"receiver": receiver, "codegen": {"cpu": cpu}})
    portable, plan = api.generate({"receiver": receiver}), code.plan.coherent
    assert plan.capture_samples == 64 * dwell
    tuned_cpu, portable_cpu = (
        load(without_selftest(each), Toolchain.choose(cpu)) for each in (code, portable)
    )
    rng, time = np.random.default_rng(dwell), np.arange(plan.capture_samples)
    tones = np.exp(2j * np.pi * np.outer(time, rng.random(5))).sum(axis=1)
    noise = rng.standard_normal(2 * len(time)).view(complex)
    for signal in (100 * (tones + 2 * noise), 30_000 * 1j**time * (1 + 1j), 9 + 9j + 0 * time):
        rows = digitised(signal, 16)
        state = after_search(code, tuned_cpu, samples := code.plan.words.checked(rows))
        assert np.array_equal(state, after_search(portable, portable_cpu, samples))
        quadrants = np.angle((rows - 0.5).view(complex)[:, 0]) // (np.pi / 2) % 4
        peaks = strongest_peaks(strong_bins(plan, fft_powers(plan, quadrants.astype(int))))
        assert all(np.array(peak, "<i4").tobytes() in state.tobytes() for peak in peaks)
        assert peaks or signal[0] == 9 + 9j


@pytest.mark.slow
def test_a_search_that_a_new_capture_interrupts_gives_it_no_result():
    code = small()
    emulator, plan = load(code, Toolchain.choose("cortex-m4")), code.plan
    size, stream = plan.frame_samples, Stimulus(plan, np.random.default_rng(0), 1.5).steady(0.1)
    captured = plan.coherent.capture_updates * plan.coherent.update_samples
    feeds = [[Op.FEED, start, size] for start in range(0, len(stream), size)]
    waiting = state_after(emulator, [[Op.INIT, 0, 0], *feeds[: captured // size]], stream)

    def slip_and_capture_silence(state):
        given = np.append(np.frombuffer(state, np.uint8), np.zeros(size)).astype(stream.dtype)
        silence = [[Op.FEED, len(state), size]] * (captured // size + 1)
        calls = [[Op.LOAD_STATE, 0, 0], [Op.RESYNC, 0, 1], *silence]
        return state_after(emulator, calls, given).tobytes()

    def outputs_after(moment):
        runner = Interrupter(emulator, "trx_take", slip_and_capture_silence)
        runner.schedule = [moment]
        calls = [[Op.LOAD_STATE, 0, 0], [Op.TAKE, 0, 0]]
        state = state_after(runner, calls, waiting.astype(stream.dtype))
        later = [call for feed in feeds for call in (feed, [Op.READ, 0, 0])]
        return resume(emulator, state, later, stream).outputs[1:], runner.moments[0]

    (expected, _), (undisturbed, moments) = outputs_after(0), outputs_after(None)
    assert not np.array_equal(expected, undisturbed)
    for moment in [
        *range(1, 60, 7),
        moments // 3,
        moments // 2,
        *range(moments - 400, moments, 37),
    ]:
        assert np.array_equal(outputs_after(moment)[0], expected), moment


@pytest.mark.needs("arm-none-eabi-gcc")
@pytest.mark.parametrize("cc", ["arm-none-eabi-gcc", None])
@pytest.mark.parametrize(
    ("cpu", "released_frame", "released_search"),
    [("cortex-m0", 11_391, 14.6e6), ("cortex-m3", 6_158, 8.40e6), ("cortex-m4", 2_648, 9.06e6)],
)
def test_the_receiver_of_the_manual_keeps_to_its_cycles(cpu, cc, released_frame, released_search):
    """The released figures are by gcc. The integrity checks may add 15 % to them."""
    code = api.generate(station(codegen={"cpu": cpu}))
    toolchain = Toolchain.choose(cpu, cc, cc and f"-mcpu={cpu} -mthumb -O2")
    cycles = measure_cost(code, toolchain, load(code, toolchain))["cycles"]
    assert cycles["search"] <= released_search * 2.5 / 9.06
    assert cycles["frame"]["mean"] <= 1.15 * released_frame or not cc
    assert cycles["frame"]["worst"] <= 1.15 * 7_705 or cpu != "cortex-m4"


def test_the_receiver_of_the_manual_fits_4_kb():
    code = api.generate(station())
    assert ask(load(code, Toolchain.choose("cortex-m4")), Op.STATE_BYTES) < 4000


@pytest.mark.needs("avr-gcc", "simavr")
def test_it_is_right_with_a_16_bit_int():
    code, rng = small(), np.random.default_rng(0)
    avr, cases = Avr(code), [IqCase(code.plan, "", rng) for _ in range(3)]
    cases[0].run_selftest()  # it has too little RAM for a stream that is long enough to lock
    samples = Stimulus(code.plan, rng).beacon()[:252]
    cases[1].stream(samples, whole_frames(code.plan, len(samples), rng))
    sums = rng.integers(-(2**31), 2**31, (8, 8)) >> np.arange(8)[:, None]
    cases[2].demodulate(sums, np.zeros(8, int))
    assert [run_case(avr, case) for case in cases] == [None] * 3
