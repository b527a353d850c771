"""The I/Q receiver's compiled C behind an imperfect radio. `make bench` has the long runs."""

import re

import numpy as np
import pytest

import nullform_codegen as api
from beacons import (
    BALANCED,
    DWELL,
    FRAME,
    RATE_HZ,
    SMALL,
    as_e,
    beacon,
    bound,
    digitised,
    equation_2,
    modulation,
    outputs_of,
    phase_noise,
    station,
    telemetry,
)
from support import run_json, same_bits, write_design

RATIO, CARRIER_HZ = 0.3 + 0.2j, 23_456.7
NO_BEACON, INCONSISTENT = 1, 0x21


@pytest.fixture(scope="module")
def receiver():
    return api.compile_receiver(station())


def clean(duration_s, cn0_dbhz=60, ratio=RATIO, seed=0):
    rng = np.random.default_rng(seed)
    return beacon(rng, cn0_dbhz, duration_s, CARRIER_HZ, frame=modulation(ratio))


@pytest.mark.parametrize("turn", [1, 1j], ids=["a high-side oscillator", "I and Q exchanged"])
def test_an_inverted_spectrum_that_is_stated_is_as_good_as_a_plain_one(turn):
    receiver = api.compile_receiver(station(carrier={"inverted": True}))
    outputs = outputs_of(receiver, turn * clean(5).conj())
    errors = as_e(outputs)[4:] - equation_2(RATIO)
    assert not outputs.flags[4:].any()
    assert np.sqrt(np.mean(abs(errors) ** 2) / 2) == pytest.approx(bound(60), rel=0.2)
    assert outputs.carrier_hz[-1] == pytest.approx(-CARRIER_HZ, abs=1)


@pytest.mark.slow
def test_the_whole_product_follows_a_stated_inversion():
    design = SMALL | {"carrier": SMALL["carrier"] | {"inverted": True}}
    found = api.check_accuracy(design | {"front_end": {"cn0_dbhz": 50}})
    assert found.passed and api.verify(design, samples=1).passed
    assert found.simulated["worst_lsb"] == pytest.approx(found.total["worst_lsb"], rel=0.15)
    assert abs(found.study.fixed_point_db) < 0.3


@pytest.mark.quick_cases("50")
@pytest.mark.parametrize("cn0_dbhz", [50, 60, 80])
def test_one_that_is_not_stated_is_flagged_from_the_first_output(cn0_dbhz, receiver):
    outputs = outputs_of(receiver, clean(3, cn0_dbhz, 0.3).conj())
    assert outputs.flags.tolist() == [NO_BEACON] * 4 + [INCONSISTENT] * 26
    assert not outputs.table()[:, :3].any() and not outputs.carrier_hz.any()


@pytest.mark.quick_cases("25")
@pytest.mark.parametrize("lost", [25, 32, 64, 85, 100, 128, 192, 256, 364, 412, 483])
def test_a_slip_that_leaves_under_half_the_gain_is_flagged_for_good(lost, receiver):
    frame = modulation(0.3)
    seen, wanted = (each.reshape(8, DWELL)[:, 4:] - 1 for each in (np.roll(frame, -lost), frame))
    assert np.vdot(wanted, seen).real / np.vdot(wanted, wanted).real < 0.5
    for seed in range(4):
        signal = clean(3, 50, 0.3 * np.exp(1j * seed), seed)
        flags = outputs_of(receiver, np.delete(signal, slice(RATE_HZ, RATE_HZ + lost))).flags
        assert not flags[4:10].any() and (flags[14:] & NO_BEACON).all()
        assert flags[-1] == INCONSISTENT


def test_the_flag_stays_while_the_antenna_moves_and_goes_with_the_fault(receiver):
    ratios = np.repeat([0.3, -0.3, 0.3j, 0.3j, 0.3j], 500)
    frames = np.array([modulation(each) for each in ratios])
    frames[:1500] = frames[:1500].conj()
    signal = beacon(np.random.default_rng(0), 60, 5, CARRIER_HZ, frame=frames.ravel())
    flags = outputs_of(receiver, signal).flags
    assert (flags[4:30] == INCONSISTENT).all() and not flags[38:].any()


@pytest.mark.quick_cases("512")
@pytest.mark.parametrize("block", [128, 256, 512, 1024, 4096])
def test_a_stale_block_of_noise_gives_no_output_without_a_flag(block, receiver):
    was_caught = False
    for seed in range(5):
        stale = np.resize(beacon(np.random.default_rng(seed), -100, 0.1)[:block], 2 * RATE_HZ)
        flags = outputs_of(receiver, stale).flags
        assert (flags & NO_BEACON).all()
        was_caught |= INCONSISTENT in flags  # so it did lock, and only the check stood in the way
    assert was_caught or block == 4096


@pytest.mark.quick_cases("512")
@pytest.mark.parametrize("block", [256, 512, 1024])
def test_a_buffer_that_goes_stale_in_lock_is_flagged(block, receiver):
    for seed in range(12):
        frame = modulation(0.3 * np.exp(1j * seed))
        signal = beacon(np.random.default_rng(seed), 50, 2, CARRIER_HZ + 77 * seed, frame=frame)
        signal[RATE_HZ:] = np.resize(signal[RATE_HZ - block : RATE_HZ], RATE_HZ)
        assert (outputs_of(receiver, signal).flags[14:] & NO_BEACON).all(), seed


def test_a_stuck_state_is_flagged(receiver):
    frame = modulation(0.5, states=[state if state != 1 else 0 for state in BALANCED])
    signal = beacon(np.random.default_rng(0), 60, 1, CARRIER_HZ, frame=frame)
    assert outputs_of(receiver, signal).flags[-1] == INCONSISTENT


@pytest.mark.slow
def test_with_a_biphase_modulator_a_slip_is_flagged_and_an_inversion_does_no_harm():
    receiver = api.compile_receiver(station({"modulator": "biphase"}))
    frame = modulation(RATIO, biphase=True)
    signal = beacon(np.random.default_rng(0), 60, 2, CARRIER_HZ, frame=frame)
    assert outputs_of(receiver, signal[100:]).flags[-1] == INCONSISTENT
    assert as_e(outputs_of(receiver, signal.conj()))[-1] == pytest.approx(RATIO, abs=0.03)


@pytest.mark.quick_cases("33")
@pytest.mark.parametrize("cn0_dbhz", [33, 45, 60, 80])
def test_a_modulators_own_errors_raise_no_flag_and_change_no_bit(cn0_dbhz, receiver):
    rng = np.random.default_rng(cn0_dbhz)
    for ratio in (0, 0.8 + 0.8j, -0.1 + 0.3j):
        errors = 10 ** (rng.choice([-0.5, 0.5], 4) / 20) * np.exp(1j * np.radians([5, -5, 5, -5]))
        frame = (1 + 0.5 * ratio * errors * 1j ** np.arange(4))[list(BALANCED)].repeat(DWELL)
        signal = beacon(rng, cn0_dbhz, 6, CARRIER_HZ, 1000, frame)
        assert not same_bits(receiver, signal).flags[10:].any()


@pytest.mark.slow
@pytest.mark.parametrize(("baud", "index_rad"), [(103, 0.8), (413, 1.0), (1024, 1.0), (2048, 1.0)])
def test_data_on_the_carrier_raises_no_flag(baud, index_rad, receiver):
    signal = clean(30, 60, 0)
    data = telemetry(np.random.default_rng(0), len(signal), baud, index_rad, manchester=True)
    assert not same_bits(receiver, signal * data).flags[10:].any()


@pytest.mark.slow
def test_nor_does_as_much_phase_noise_as_the_pll_can_hold(receiver):
    signal, mask = clean(30, 60, 0), [[1, 12], [10, -18], [100, -48], [1e3, -63], [1e5, -83]]
    signal *= phase_noise(np.random.default_rng(0), len(signal), mask)
    assert INCONSISTENT not in same_bits(receiver, signal).flags


def test_clipping_is_flagged_and_spoils_nothing_after_it(receiver):
    signal = clean(3, 70, 0.8)
    signal[:RATE_HZ] *= 30
    assert same_bits(receiver, signal).flags[[9, 10]].tolist() == [2, 0]


def after_a_second(change):
    signal = clean(3, 50, 0.3)
    return np.append(signal[:RATE_HZ], change(signal[RATE_HZ:]))


def stepped():
    since_s = np.maximum(np.arange(2 * RATE_HZ) / RATE_HZ - 1, 0)
    return clean(2) * np.exp(2j * np.pi * 1500 * since_s)


STUCK = modulation(0.6, states=[0, 2, 0, 3, 3, 0, 2, 0])
CAUSES = {
    "looks inverted.*Change inverted": lambda: clean(2, 50, 0.3).conj(),
    "start 148 samples late.*trx_resync": lambda: after_a_second(lambda rest: rest[364:]),
    "start 100 samples late": lambda: clean(2)[FRAME - 100 :],
    "block of 1,024 samples repeats.*cache": lambda: after_a_second(
        lambda rest: np.resize(rest[:1024], len(rest))
    ),
    "on a sideband.*monitor_s": stepped,
    "modulator's four states": lambda: beacon(np.random.default_rng(0), 60, 2, frame=STUCK),
}


@pytest.mark.quick_cases("looks inverted.*Change inverted")
@pytest.mark.parametrize("words", CAUSES)
def test_replay_names_the_cause_and_its_cure(words):
    np.save("capture.npy", digitised(CAUSES[words]()))
    failures = run_json("replay", write_design(station()), "capture.npy", status=1)["failures"]
    (warning,) = [each for each in failures if "flagged INCONSISTENT" in each]
    assert re.search(f"are flagged INCONSISTENT. From frame \\d+: .*{words}", warning)
    assert warning.count("From frame") == 1
