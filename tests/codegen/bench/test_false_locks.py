"""The I/Q receiver's compiled C among spurs, fades and steps in frequency."""

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from beacons import FRAME, RATE_HZ, as_e, digitised, equation_2, modulation, outputs_of, station
from support import same_bits

RATIO, CARRIER_HZ, SPUR_HZ = 0.3 + 0.2j, 23_456.7, -60_000
TIME_S = np.arange(6 * RATE_HZ) / RATE_HZ
ENDS_S = np.arange(1, 61) / 10
BACK_WITHIN_S = 2.0 + 1.5


@pytest.fixture(scope="module")
def receiver():
    return api.compile_receiver(station())


@pytest.fixture(scope="module")
def unmonitored():
    return api.compile_receiver(station(carrier={"monitor_s": 0}))


def tone(frequency_hz, level_db=0):
    return 10 ** (level_db / 20) * np.exp(2j * np.pi * frequency_hz * TIME_S)


def carrier(ratio=RATIO):
    return tone(CARRIER_HZ) * np.resize(modulation(ratio), len(TIME_S))


def in_noise(signal, cn0_dbhz=60):
    noise = np.random.default_rng(0).standard_normal(2 * len(signal)).view(complex)
    signal = signal + noise * np.sqrt(RATE_HZ / 2 / 10 ** (cn0_dbhz / 10))
    return 400 * signal / np.sqrt(np.mean(abs(signal) ** 2))


def is_right(outputs, carrier_hz, ratio=RATIO):
    is_near = (abs(as_e(outputs) - equation_2(ratio)) < 0.05) & (outputs.flags == 0)
    return is_near & (abs(outputs.carrier_hz - carrier_hz) < 50)


@pytest.mark.quick_cases("1500", "4000")
@pytest.mark.parametrize(
    "step_hz", [40, -300, 500, 1000, 1500, -1500, 2000, 2500, 4000, -4020, 5000]
)
def test_after_a_step_in_frequency_few_outputs_are_wrong_and_the_carrier_is_found(
    step_hz, receiver
):
    for at_s in (1.21, 1.24, 2.43):
        step = np.exp(2j * np.pi * step_hz * np.maximum(TIME_S - at_s, 0))
        outputs = outputs_of(receiver, in_noise(carrier() * step))
        right = is_right(outputs, CARRIER_HZ + step_hz)
        assert np.count_nonzero((outputs.flags == 0) & ~right & (at_s < ENDS_S)) <= 3
        assert right[at_s + BACK_WITHIN_S <= ENDS_S].all()


def after_outage(ratio, spur_db, cn0_dbhz=60):
    return in_noise(carrier(ratio) * (abs(TIME_S - 1.4) > 0.4) + tone(SPUR_HZ, spur_db), cn0_dbhz)


@pytest.mark.quick_cases("-6-60")
@pytest.mark.parametrize(
    ("spur_db", "cn0_dbhz"), [(-6, 42), (-6, 60), (-20, 60), (-6, 80), (-40, 80)]
)
def test_it_leaves_a_spur_when_the_beacon_returns(spur_db, cn0_dbhz, receiver, unmonitored):
    for ratio in (RATIO, 0):
        signal = after_outage(ratio, spur_db, cn0_dbhz)
        assert outputs_of(unmonitored, signal).carrier_hz[-1] == pytest.approx(SPUR_HZ, abs=20)
        found_hz = outputs_of(receiver, signal).carrier_hz[ENDS_S >= 1.8 + BACK_WITHIN_S]
        assert found_hz == pytest.approx(CARRIER_HZ, abs=20)


@pytest.mark.slow
def test_the_agcs_answer_to_the_returning_beacon_is_not_taken_for_a_fade():
    receiver, attenuations = api.compile_receiver(station(agc={})), []
    for piece in np.split(5 * after_outage(0, -7, 75), 60):
        receiver.run(digitised(piece * 10 ** (-receiver.attenuation() / 20)))
        attenuations.append(receiver.attenuation())
    assert attenuations[-1] - attenuations[16] >= 4
    assert receiver.carrier()[0] == pytest.approx(CARRIER_HZ, abs=20)


@pytest.mark.slow
def test_without_the_monitor_it_stays_on_the_spur(unmonitored):
    outputs = same_bits(unmonitored, after_outage(RATIO, -20))
    assert outputs.carrier_hz[-1] == pytest.approx(SPUR_HZ, abs=20)


KEPT = {
    "a fade under a spur": lambda: (
        carrier(0) * 10 ** (-np.interp(TIME_S, [1, 2], [0, 22]) / 20) + tone(SPUR_HZ, -12)
    ),
    "a strong spur off boresight": lambda: carrier() + tone(SPUR_HZ, 10) * (TIME_S > 1),
    "a spur that is nearly as strong": lambda: carrier(0) + tone(SPUR_HZ, -1) * (TIME_S > 1),
    "data lines over the carrier": lambda: carrier(0) * np.exp(1.7j * tone(8320).imag),
    "Doppler through 0 Hz": lambda: (
        np.exp(1j * np.pi * 1000 * (TIME_S - 2.325) ** 2) + tone(SPUR_HZ, -15)
    ),
}


@pytest.mark.quick_cases("a fade under a spur")
@pytest.mark.parametrize("name", KEPT)
def test_a_true_lock_is_kept_and_the_monitor_changes_no_bit(name, receiver):
    assert not same_bits(receiver, in_noise(KEPT[name]())).flags[6:].any()


@pytest.mark.slow
def test_with_short_outputs_a_search_in_lock_is_spread_over_as_many_calls():
    receiver = api.compile_receiver(station({"frames_per_output": 1}))
    frames = digitised(in_noise(carrier())).reshape(-1, FRAME, 2)[: 3 * 500]
    state, busy = np.frombuffer(receiver._ffi.buffer(receiver._state), np.uint8), []
    for number, frame in enumerate(frames):
        receiver.feed(frame)
        before = state.copy()
        receiver.read()
        if np.count_nonzero(state != before) > 200:  # the FFT's buffer has changed
            busy.append(number)
    first, second = np.reshape(busy[2:], (2, 32))
    assert np.diff([first, second]).tolist() == [[1] * 31] * 2
    assert first[0] / 500 < 0.7 and (second[0] - first[0]) / 500 == pytest.approx(2, abs=0.07)


@pytest.fixture(scope="module")
def excluding():
    return api.compile_receiver(station(carrier={"exclude_hz": [[-60_010, -59_990], [0, 9000]]}))


@pytest.mark.quick_cases("10-60")
@pytest.mark.parametrize("cn0_dbhz", [36, 44, 50, 60, 80])
@pytest.mark.parametrize("spur_db", [0, 10])
def test_an_excluded_spur_is_never_acquired_and_the_beacon_is(spur_db, cn0_dbhz, excluding):
    is_there = (TIME_S > 1) & (abs(TIME_S - 2.5) > 0.3)
    for spur_hz in (SPUR_HZ + 9, CARRIER_HZ - 15_025):  # the second is near a sideband's place
        outputs = outputs_of(
            excluding, in_noise(carrier() * is_there + tone(spur_hz, spur_db), cn0_dbhz)
        )
        assert outputs.carrier_hz[outputs.flags == 0] == pytest.approx(CARRIER_HZ, abs=30)
        assert not outputs.flags[19:21].any() and not outputs.flags[37:].any()


@pytest.mark.slow
@pytest.mark.parametrize("cn0_dbhz", [54, 60, 70, 90])
def test_nor_is_its_alias_when_a_harmonic_in_the_capture_points_there(cn0_dbhz, excluding):
    for spur_hz in SPUR_HZ + np.arange(-10, 11, 4):  # the third is four dwell rates away
        assert outputs_of(excluding, in_noise(tone(spur_hz), cn0_dbhz)).flags.all()


@pytest.mark.slow
def test_an_excluded_spur_that_comes_in_lock_does_not_break_it(excluding):
    signal = in_noise(carrier(0) + tone(SPUR_HZ, 10) * (TIME_S > 1), 70)
    assert not outputs_of(excluding, signal).flags[4:].any()


@pytest.mark.slow
def test_a_beacon_has_no_lock_while_doppler_takes_it_through_an_excluded_range(excluding):
    moving = tone(SPUR_HZ - 2000) * np.exp(1j * np.pi * 1000 * TIME_S**2)
    outputs = outputs_of(excluding, in_noise(moving + tone(SPUR_HZ, 6)))
    locked_hz = outputs.carrier_hz[outputs.flags == 0]
    assert locked_hz == pytest.approx(SPUR_HZ - 2000 + 1000 * ENDS_S[outputs.flags == 0], abs=50)
    assert outputs.flags[20] and not outputs.flags[32:].any()


@pytest.mark.parametrize(
    ("ranges", "words"),
    [([[5, -5]], r"write \[-5, 5\]"), ([[0, 2e9]], "past the sampled band"), ([1, 2], "list")],
)
def test_a_range_that_makes_no_sense_is_refused(ranges, words):
    with pytest.raises(nullform.InputError, match=words):
        api.generate(station(carrier={"exclude_hz": ranges}))


def test_a_design_that_excludes_its_whole_range_cannot_track():
    tracker = nullform.Tracker(station(carrier={"exclude_hz": [[-101_000, 0], [0, 101_000]]}))
    assert "leaves none of the search range" in tracker.system.fault
