"""The I/Q receiver's compiled C against spurs that it can learn, stale buffers and SEUs."""

from itertools import product

import numpy as np
import pytest

import nullform_codegen as api
from beacons import (
    FRAME,
    RATE_HZ,
    as_e,
    beacon,
    digitised,
    equation_2,
    modulation,
    outputs_of,
    station,
    turned,
)
from nullform import Flag
from support import same_bits

RATIO, CARRIER_HZ = 0.3 + 0.2j, 23_456.7
TIME_S = np.arange(10 * RATE_HZ) / RATE_HZ
ENDS_S = np.arange(1, 101) / 10


@pytest.fixture(scope="module")
def receiver():
    return api.compile_receiver(station())


def tone(frequency_hz, level_db=0):
    return 10 ** (level_db / 20) * turned(2 * np.pi * (frequency_hz * TIME_S % 1))


def carrier(ratio=RATIO, frequency_hz=CARRIER_HZ, **kind):
    return tone(frequency_hz) * np.resize(modulation(ratio, **kind), len(TIME_S))


def in_noise(signal, cn0_dbhz):
    noise = np.random.default_rng(0).standard_normal(2 * len(signal), np.float32)
    signal = signal + noise.view(np.complex64) * np.sqrt(RATE_HZ / 2 / 10 ** (cn0_dbhz / 10))
    return 400 * signal / np.sqrt(np.mean(abs(signal) ** 2))


def is_on(outputs, frequency_hz):
    return (outputs.flags == 0) & (abs(outputs.carrier_hz - frequency_hz) < 30)


@pytest.mark.quick_cases("-60000-50")
@pytest.mark.parametrize("cn0_dbhz", [50, 60, 75])
@pytest.mark.parametrize("spur_hz", [-60_000, CARRIER_HZ - 38_500, CARRIER_HZ + 2_750])
def test_a_line_that_was_seen_beside_the_beacon_is_never_taken_for_it(spur_hz, cn0_dbhz, receiver):
    """The beacon comes back on boresight, and under the spur."""
    signal = carrier() * (TIME_S < 2) + carrier(0) * 0.13 * (TIME_S > 7) + tone(spur_hz, -15)
    outputs = outputs_of(receiver, in_noise(signal, cn0_dbhz + 3))
    assert not is_on(outputs, spur_hz).any()
    assert outputs.flags[(ENDS_S > 2.1) & (ENDS_S < 7)].all()
    assert is_on(outputs, CARRIER_HZ)[ENDS_S > 9].all()


@pytest.mark.slow
@pytest.mark.parametrize("cn0_dbhz", [50, 80])
def test_a_beacon_that_comes_to_a_known_spurs_place_is_taken_once_it_is_modulated(
    cn0_dbhz, receiver
):
    first = (carrier() + tone(-11_111, -10)) * (TIME_S < 2)
    later = np.where(TIME_S < 6, tone(-11_111), carrier(frequency_hz=-11_111)) * (TIME_S > 3)
    outputs = outputs_of(receiver, in_noise(first + later, cn0_dbhz))
    assert outputs.flags[(ENDS_S > 2.1) & (ENDS_S < 6)].all()
    assert is_on(outputs, -11_111)[ENDS_S > 8].all()


@pytest.mark.quick_cases("quadriphase-3-50")
@pytest.mark.parametrize(
    ("kind", "spur_db", "cn0_dbhz"),
    [
        *product(["quadriphase", "biphase", "inverted"], [0, 3], [50, 60, 80]),
        *product(["quadriphase"], [6], [60, 80]),
    ],
)
def test_a_silent_line_is_left_for_one_that_is_modulated(kind, spur_db, cn0_dbhz):
    modulator = {"modulator": "biphase"} if kind == "biphase" else {}
    receiver = api.compile_receiver(station(modulator, {"inverted": kind == "inverted"}))
    signal = carrier(biphase=kind == "biphase") * (TIME_S > 1) + tone(-60_000, spur_db)
    sign = -1 if kind == "inverted" else 1
    outputs = outputs_of(receiver, in_noise(signal.real + sign * 1j * signal.imag, cn0_dbhz))
    assert is_on(outputs, sign * -60_000)[5:10].all()
    late = (8 if kind == "biphase" else 5) < ENDS_S
    assert is_on(outputs, sign * CARRIER_HZ)[late].all()
    assert abs(as_e(outputs)[late] - equation_2(RATIO)).max() < 0.08


@pytest.mark.slow
def test_a_beacon_that_was_left_on_boresight_is_found_again_when_it_moves(receiver):
    signal = np.where(TIME_S < 5, carrier(0), carrier()) + tone(-60_000, 5) * (TIME_S > 1)
    outputs = outputs_of(receiver, in_noise(signal, 55))
    assert is_on(outputs, -60_000)[40:50].all()
    assert is_on(outputs, CARRIER_HZ)[ENDS_S > 7.5].all()


KEPT = {
    "two silent lines": lambda: carrier(0) + tone(-60_000, -3),
    "a silent line on the comb": lambda: carrier(0) + tone(CARRIER_HZ + 11_000, -6),
    "its own harmonics": lambda: carrier(0.05),
    "a stronger spur, once it has shown modulation": lambda: (
        np.where(TIME_S < 1.5, carrier(), carrier(0)) + tone(-60_000, 5) * (TIME_S > 3)
    ),
    "a neighbour's beacon, once it has shown modulation": lambda: (
        np.where(TIME_S < 1, carrier(), carrier(0)) + 0.4 * carrier(0.8, -33_333)
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("cn0_dbhz", [45, 80])
@pytest.mark.parametrize("name", KEPT)
def test_a_beacon_on_boresight_is_kept_beside(name, cn0_dbhz, receiver):
    flags = same_bits(receiver, in_noise(KEPT[name](), cn0_dbhz)).flags[6:]
    assert set(flags) == {Flag.NO_BEACON | Flag.INCONSISTENT if "comb" in name else 0}


@pytest.mark.quick_cases("1000-0.4")
@pytest.mark.parametrize(
    ("block", "within_s"),
    [
        *((block, 0.4) for block in (1, 7, 64, 100, 256, 512, 1000, 4096, 8192)),
        *((block, 0.7) for block in (777, 1023, 65_536)),
        (4095, 3.3),
        (10_007, 39),
    ],
)
def test_a_stale_block_of_any_length_is_flagged_for_as_long_as_it_lasts(block, within_s, receiver):
    rng = np.random.default_rng(block)
    for cn0_dbhz, fault_s in (50, 1.0), (80, 1.37):
        healthy = digitised(beacon(rng, cn0_dbhz, fault_s, CARRIER_HZ, 0, modulation(RATIO)))
        rx, end = receiver.another(), len(healthy) // FRAME * FRAME
        assert rx.run(healthy[:end]).flags[-1] == 0
        stale = np.resize(healthy[end - block : end], (round(within_s + 3) * RATE_HZ, 2))
        assert rx.run(stale).flags[round(10 * within_s) :].all()
        fresh = digitised(beacon(rng, cn0_dbhz, 4 + block / 4000, CARRIER_HZ, 0, modulation(RATIO)))
        assert rx.run(fresh).flags[-1] == 0


def test_noiseless_vectors_need_the_check_turned_off(receiver):
    signal = 400 * carrier(frequency_hz=20_000)[: 2 * RATE_HZ]
    assert outputs_of(receiver, signal).flags[-1] == Flag.NO_BEACON | Flag.INCONSISTENT
    bare = api.compile_receiver(station({"integrity_monitor": False}))
    assert outputs_of(bare, signal).flags[-1] == 0


@pytest.mark.slow
@pytest.mark.parametrize(("frames", "cn0_dbhz"), [(1, 70), (5, 60), (50, 50)])
def test_a_flipped_bit_gives_at_most_one_wrong_output_with_no_flag(frames, cn0_dbhz):
    """Every bit, but for a sample of the FFT's buffer and the capture, each at its own moment."""
    rx = api.compile_receiver(station({"frames_per_output": frames}))
    rng = np.random.default_rng(frames)
    samples = digitised(beacon(rng, cn0_dbhz, 3, CARRIER_HZ, 100, modulation(RATIO)))
    state, moments, done = np.frombuffer(rx._ffi.buffer(rx._state), np.uint8), [], 0
    for moment in np.sort(rng.integers(RATE_HZ, 2 * RATE_HZ, 31)):
        rx.run(samples[done:moment])
        moments.append((done := moment, state.copy()))
    buffers = 8 * (len(state) - 1024 - 2048 - 32)
    wrong = []
    for bit in [*range(buffers), *range(buffers, 8 * len(state), 37)]:
        start, state[:] = moments[bit % len(moments)]
        state[bit // 8] ^= 1 << bit % 8
        end = start - start % FRAME + FRAME
        first = rx.run(samples[start:end])
        rx.resync(0)
        outputs = first, rx.run(samples[end : end + 3 * RATE_HZ // 4])
        errors = [abs(as_e(each) - equation_2(RATIO))[each.flags & ~8 == 0] for each in outputs]
        wrong.append(np.count_nonzero(np.concatenate(errors) > 0.08))
    assert max(wrong) == 1


@pytest.mark.slow
@pytest.mark.parametrize("drift_hz_s", [1000, -1000])
def test_a_strong_carrier_is_acquired_at_the_first_try_wherever_it_lies(drift_hz_s, receiver):
    rng = np.random.default_rng(0)
    for start_hz in 62_500 + np.arange(0, 1000, 1.7):
        signal = beacon(rng, 70, 0.5, start_hz, drift_hz_s, modulation(RATIO))
        assert outputs_of(receiver, signal).flags[-1] == 0, start_hz
