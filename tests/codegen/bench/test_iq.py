"""The I/Q receiver's compiled C, on beacons from the equations. `make bench` has the long runs."""

from pathlib import Path

import numpy as np
import pytest
import scipy

import nullform
import nullform_codegen as api
from beacons import (
    FRAME,
    OUTPUT,
    RATE_HZ,
    SMALL,
    acquires,
    as_e,
    beacon,
    bound,
    digitised,
    equation_2,
    lock_s,
    modulation,
    outputs_of,
    station,
)
from nullform.receiver.iq.reference import run_reference
from support import SAMPLES, run, write_design

NO_BEACON, CLIPPED = nullform.Flag.NO_BEACON, nullform.Flag.CLIPPED


@pytest.fixture(scope="module")
def receiver():
    return api.compile_receiver(station())


def rms(values):
    return np.sqrt(np.mean(abs(values) ** 2) / 2)


def times_s(duration_s):
    return np.arange(round(duration_s * RATE_HZ)) / RATE_HZ


@pytest.mark.quick_cases("80")
@pytest.mark.parametrize("cn0_dbhz", [35, 80])
def test_its_noise_is_at_the_bound_and_the_fixed_point_adds_none(cn0_dbhz, receiver):
    signal = beacon(np.random.default_rng(0), cn0_dbhz, 21, drift_hz_s=-1000)
    outputs = outputs_of(receiver, signal)
    ours, exact = as_e(outputs)[10:], run_reference(receiver.plan, signal)[10:]
    assert not outputs.flags[10:].any()
    assert abs(20 * np.log10(rms(ours) / bound(cn0_dbhz))) < 1.2
    assert abs(20 * np.log10(rms(ours) / rms(exact))) < 0.1
    assert abs(outputs.cn0_dbhz[15:] - cn0_dbhz).max() < 1
    true_hz = 31_400 - 1000 * np.arange(1, 211) / 10
    assert abs(outputs.carrier_hz - true_hz)[10:].max() < (20 if cn0_dbhz == 35 else 1)


@pytest.mark.parametrize("modulator", ["quadriphase", "biphase"])
@pytest.mark.parametrize("ratio", [0.8 + 0.8j, -0.3 + 0.5j])
def test_the_outputs_follow_equation_2(ratio, modulator):
    is_biphase = modulator == "biphase"
    frame = modulation(ratio, is_biphase)
    signal = beacon(np.random.default_rng(1), 95, 1.5, -77_700, 1000, frame) + 60 - 35j
    outputs = outputs_of(api.compile_receiver(station({"modulator": modulator})), signal)
    # A biphase modulator passes each difference signal for only half of the time.
    expected = 4 * ratio / (4 + abs(ratio) ** 2 / 2) if is_biphase else equation_2(ratio)
    assert as_e(outputs)[6:].mean() == pytest.approx(expected, abs=0.001)
    assert outputs.level[-1] == pytest.approx(400, abs=5)


def test_it_locks_within_a_second_at_35_dbhz(receiver):
    rng = np.random.default_rng(2)
    assert all(acquires(receiver, rng, 35) for _ in range(20))
    assert not any(acquires(receiver, rng, 20) for _ in range(3))


@pytest.mark.parametrize("spur", [0, 150 - 90j])
def test_it_does_not_lock_to_noise_or_to_a_spur_at_0_hz(spur, receiver):
    outputs = outputs_of(receiver, beacon(np.random.default_rng(3), -100, 8) + spur)
    assert (outputs.flags == NO_BEACON).all()
    assert not outputs.table()[:, :3].any() and not outputs.carrier_hz.any()


@pytest.mark.parametrize("start_hz", [0, 100_400])
def test_it_does_not_lock_to_the_sidebands_of_a_carrier_that_it_cannot_have(start_hz, receiver):
    signal = beacon(np.random.default_rng(4), 60, 2, start_hz, frame=modulation(0.8 + 0.5j))
    assert (outputs_of(receiver, signal).flags == NO_BEACON).all()


def test_it_takes_the_carrier_and_not_stronger_data_lines(receiver):
    data = np.exp(1.7j * np.sin(2 * np.pi * 8320 * times_s(1)))  # J1 is 3.2 dB over J0
    signal = beacon(np.random.default_rng(5), 55, 1, frame=modulation(0.2)) * data
    assert outputs_of(receiver, signal).carrier_hz[-1] == pytest.approx(31_400, abs=5)


@pytest.mark.parametrize("cn0_dbhz", [35, 70])
@pytest.mark.parametrize("lost_s", [1.195, 1.26])
def test_a_loss_is_flagged_and_the_beacon_found_again_elsewhere(lost_s, cn0_dbhz, receiver):
    rng = np.random.default_rng(6)
    before = beacon(rng, np.where(times_s(2) < lost_s, cn0_dbhz, -200), 2)
    outputs = outputs_of(receiver, np.append(before, beacon(rng, cn0_dbhz, 1.2, -64_000)))
    ends_s = np.arange(1, 33) / 10
    is_gone = (ends_s - 0.1 > lost_s) & (ends_s <= 2)
    assert not outputs.flags[(ends_s >= 1) & (ends_s < lost_s)].any()
    assert (outputs.flags[is_gone] == NO_BEACON).all()
    assert outputs.carrier_hz[-1] == pytest.approx(-64_000, abs=20)


def test_it_holds_through_a_sudden_fade_and_reports_it(receiver):
    signal = beacon(np.random.default_rng(7), np.where(times_s(2.5) < 1.234, 60, 40), 2.5)
    outputs = outputs_of(receiver, signal)
    assert lock_s(outputs) == 0.5
    assert outputs.cn0_dbhz[[11, 24]] == pytest.approx([60, 40], abs=1)


def test_gain_control_brings_a_clipped_beacon_into_its_window_and_rests():
    receiver, rng = api.compile_receiver(station(agc={"range_db": 40})), np.random.default_rng(8)
    signal = beacon(rng, 60, 3, frame=modulation(0.3), rms=2048 * 10 ** (15 / 20))
    rows = []
    for piece in signal.reshape(-1, OUTPUT):
        outputs = receiver.run(digitised(piece * 10 ** (-receiver.attenuation() / 20)))
        rows.append((outputs.flags[0], receiver.attenuation(), as_e(outputs)[0]))
    flags, steps, found = zip(*rows, strict=True)
    assert flags[0] & CLIPPED and not any(flags[12:])
    assert len(set(steps[12:])) == 1 and -15 <= 15 - steps[-1] <= -10
    assert np.mean(found[12:]) == pytest.approx(equation_2(0.3), abs=0.005)


def test_the_interrupt_never_searches(receiver):
    unread = receiver.another()
    frames = digitised(beacon(np.random.default_rng(9), 60, 2)).reshape(-1, FRAME, 2)
    assert {unread.feed(frame) for frame in frames[:500]} == {FRAME}
    assert unread.read()[3] & NO_BEACON and unread.carrier() is None
    assert not unread.run(frames[500:].reshape(-1, 2)).flags[-1]


def test_the_python_object_follows_the_c_interface(receiver):
    samples = digitised(beacon(np.random.default_rng(10), 60, 0.7, frame=modulation(0.4j)))
    expected, stepped = nullform.run_model(receiver.plan, samples), receiver.another()
    stepped.run(samples[:-2])
    assert [stepped.step(samples[-2]), stepped.step(complex(*samples[-1]))] == [0, 0]
    sums = stepped.take()
    assert list(stepped.demodulate(sums)) == expected.table()[-1].tolist()
    assert stepped.carrier() == (expected.carrier_hz[-1], expected.cn0_dbhz[-1])
    with pytest.raises(nullform.InputError, match="10 values of int32_t"):
        stepped.demodulate(((1, 2, 3, 4), 1, 0))
    with pytest.raises(nullform.InputError, match="whole numbers"):
        stepped.feed([0.5 + 1j])


def test_it_recovers_from_a_flip_of_any_bit_of_its_state():
    """In lock, and as the second search ends. The spectrum and the capture are only scratch."""
    receiver, ratio = api.compile_receiver(SMALL), 0.5 - 0.3j
    plan, size = receiver.plan, 120 * 252
    frame = (1 + 0.5 * ratio * 1j ** np.arange(4)).repeat(7)
    carrier = 300 * np.exp(2j * np.pi * 0.1234 * np.arange(size)) * np.resize(frame, size)
    samples = digitised(carrier + 700 - 500j + np.random.default_rng(0).normal(size=size))
    expected = equation_2(ratio) * np.exp(1j * np.radians(20))
    scratch = 4 * plan.coherent.transform_points + plan.coherent.capture_samples // 4
    state = np.frombuffer(receiver._ffi.buffer(receiver._state), np.uint8)
    lost = set()
    for start in (12 * 252, 40 * 252):
        receiver.init()
        receiver.run(samples[:start])
        saved = state.copy()
        for bit in range(0, 8 * (len(state) - scratch), 3):
            state[:] = saved
            state[bit // 8] ^= 1 << bit % 8
            receiver.feed(samples[start : start + 28])  # a modulator would follow any new position
            outputs = receiver.run(samples[start + 28 :])
            if outputs.flags[-1] == nullform.Flag.CALIBRATION_LOST:
                lost.add(bit // 32)
            else:
                assert outputs.flags[-1] == 0, (start, bit)
            assert as_e(outputs)[-1] == pytest.approx(expected, abs=0.003), (start, bit)
    assert len(lost) == 3  # the cosine, the sine and their check word


def test_offsets_that_an_upset_has_changed_are_measured_again(receiver):
    samples = digitised(beacon(np.random.default_rng(11), 60, 2) + 200)
    upset = receiver.another()
    upset.run(samples[:RATE_HZ])
    words = np.frombuffer(upset._ffi.buffer(upset._state), np.uint32)
    (total_of_i, *_) = np.flatnonzero(words == receiver.plan.coherent.offset_samples) - 2
    words[total_of_i] ^= 1
    flags = upset.run(samples[RATE_HZ:]).flags
    assert flags[0] == NO_BEACON and flags[-1] == 0


@pytest.mark.samples
def test_a_real_beacon_is_locked_by_its_carrier_and_followed():
    rate_hz, recording = scipy.io.wavfile.read(SAMPLES.parent / "measured" / "noaa_beacon_iq.wav")
    signal, ratio = recording.astype(float).view(complex)[:, 0], 0.2 - 0.1j
    modulated = digitised(signal * np.resize(modulation(ratio), len(signal)), bits=16)
    scipy.io.wavfile.write("beacon.wav", rate_hz, modulated)
    receiver = {
        "detector": "iq",
        "sample_rate_hz": rate_hz,
        "adc_bits": 13,
        "frames_per_output": 10,
    }
    design = write_design(
        {"receiver": receiver, "carrier": {"search_hz": 20_000, "max_rate_hz_s": 20}}
    )
    Path("outputs.csv").write_text(run("replay", design, "beacon.wav").stdout)
    table = np.genfromtxt("outputs.csv", delimiter=",", names=True)[10:]
    assert not table["flags"].any()
    found = np.mean(table["e1"] + 1j * table["e2"]) / 2**15
    assert found == pytest.approx(equation_2(ratio), abs=0.01)

    ends = (table["frame"].astype(int) + 1) * 5120
    spectra = np.fft.fft([signal[end - 2560 : end + 2560] for end in ends[:-1]], 2**17)
    frequencies_hz = np.fft.fftfreq(2**17, 1 / rate_hz)
    near = abs(frequencies_hz + 3490) < 100
    true_hz = frequencies_hz[near][abs(spectra[:, near]).argmax(axis=1)]
    assert np.ptp(true_hz) > 15
    assert abs(table["carrier_hz"][:-1] - true_hz).max() < 5
