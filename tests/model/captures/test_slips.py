"""replay fails when the modulation fits another start, and only then."""

import numpy as np
import pytest
import scipy

import beacons
import nullform
from nullform.captures.correlation import find_start
from nullform.captures.other_signals import is_byte_swapped
from nullform.captures.slips import find_slips
from nullform.design.values import SEQUENCES
from nullform_codegen.bench.replay_findings import of_strange_signal
from support import refusal, run, run_json, write_design

FRAME = beacons.FRAME


def plan_of(is_iq=False, **receiver):
    return nullform.Tracker(beacons.station(receiver) if is_iq else {"receiver": receiver}).plan


def detected(rng, ratio, frames=300, noise=30.0, sequence="balanced", gain=1.0):
    """A square-law detector's counts. The ratio and the gain may change with each sample."""
    states = np.resize(np.repeat(SEQUENCES[sequence], 64), frames * FRAME)
    power = 1500 * gain * abs(1 + 0.5 * ratio * 1j**states) ** 2
    return np.rint(power + rng.normal(0, noise, len(power))).clip(0, 4095).astype(np.uint16)


def received(rng, ratio, cn0_dbhz=45, seconds=2.0, biphase=False):
    """I and Q of a carrier anywhere in the band, with a Doppler rate of up to 1 kHz/s."""
    carrier = rng.choice([-1, 1]) * rng.uniform(3000, 97_000), rng.uniform(-1000, 1000)
    frame = beacons.modulation(ratio, biphase)
    return beacons.digitised(beacons.beacon(rng, cn0_dbhz, seconds, *carrier, frame) + 25 - 9j)


def slips(plan, samples, start=0):
    found = find_slips(plan, [plan.words.checked(samples)], 0, start)
    return [(slip.sample, slip.start) for slip in found]


def apart(a, b):
    return abs((a - b + FRAME // 2) % FRAME - FRAME // 2)


def any_direction(rng, size):
    return size * np.exp(2j * np.pi * rng.random())


@pytest.mark.quick_cases("0")
@pytest.mark.parametrize("seed", range(30))
def test_any_start_of_a_weak_iq_beacon_is_found_within_two_samples(seed):
    rng = np.random.default_rng(seed)
    start = int(rng.integers(FRAME))
    np.save("a.npy", np.roll(received(rng, any_direction(rng, 0.1)), start, axis=0))
    result = run_json("replay", write_design(beacons.STATION), "a.npy", "--find-start")
    assert apart(result["start"], start) <= 2
    assert result["slips"] == [] and "would fit as well" not in result["notes"][1]


def test_a_strong_iq_beacon_tells_the_halves_of_a_frame_apart():
    samples = np.roll(received(np.random.default_rng(0), 0.3 + 0.2j, 80, 0.3), 300, axis=0)
    plan = plan_of(is_iq=True)
    assert find_start(plan, plan.words.checked(samples)).start == 300


def test_a_weak_beacon_on_a_detector_is_found_with_its_rival():
    found = find_start(plan_of(), np.roll(detected(np.random.default_rng(0), 0.02, noise=150), 77))
    assert abs(found.start - 77) <= 2 and found.rivals == (found.start + 256,)


def test_an_iq_beacon_on_boresight_gives_no_start():
    np.save("a.npy", received(np.random.default_rng(0), 0, 60, 1.0))
    design = write_design(beacons.STATION)
    assert "on boresight" in refusal("replay", design, "a.npy", "--find-start")


@pytest.mark.parametrize("latency", [12, 32, 100, 490])
def test_a_wrong_start_is_named_with_the_right_one(latency):
    np.save("a.npy", np.roll(detected(np.random.default_rng(0), 0.2 + 0.1j), latency))
    design = write_design({"receiver": {}})
    assert f"Use --start {latency}." in run("replay", design, "a.npy", status=1).stderr
    assert run_json("replay", design, "a.npy", "--start", latency)["warnings"] == []


@pytest.mark.parametrize("lost", [24, 100, 480])
def test_a_drop_is_placed_within_a_frame(lost):
    samples = np.delete(
        detected(np.random.default_rng(0), 0.2 + 0.1j), np.s_[70_000 : 70_000 + lost]
    )
    np.save("a.npy", samples)
    result = run_json("replay", write_design({"receiver": {}}), "a.npy", status=1)
    (slip,) = result["slips"]
    assert abs(slip["sample"] - 70_000) <= FRAME and slip["start"] == FRAME - lost
    assert (
        f"{slip['sample']:,} the modulation moves to fit --start {FRAME - lost}"
        in (result["warnings"][0])
    )


@pytest.mark.quick_cases("60-0.36")
@pytest.mark.parametrize(("cn0_dbhz", "size"), [(45, 0.36), (60, 0.36), (80, 0.05)])
def test_an_iq_capture_shows_a_latency_and_a_drop(cn0_dbhz, size):
    rng, plan = np.random.default_rng(1), plan_of(is_iq=True)
    samples = received(rng, any_direction(rng, size), cn0_dbhz)
    ((sample, start),) = slips(plan, np.roll(samples, 100, axis=0))
    assert sample == 0 and apart(start, 100) <= 2
    ((sample, start),) = slips(plan, np.delete(samples, np.s_[300_000:300_364], axis=0))
    assert abs(sample - 300_000) < 25_600 and apart(start, -364) <= 2


def test_a_start_that_has_a_rival_is_given_with_it():
    np.save("a.npy", np.roll(detected(np.random.default_rng(0), 0.2 + 0.1j), 300))
    result = run_json("replay", write_design({"receiver": {}}), "a.npy", status=1)
    assert result["slips"] == [{"sample": 0, "start": 44, "rivals": [300]}]
    assert "--start 300 would fit as well" in result["warnings"][0]


def test_an_inverted_spectrum_is_not_simply_taken_for_another_start():
    np.save("a.npy", received(np.random.default_rng(0), 0.3, 70, 0.3) * [1, -1])
    (warning,) = run_json("replay", write_design(beacons.STATION), "a.npy", status=1)["failures"]
    assert "inverted spectrum" in warning


def test_an_unmarked_slip_is_not_named_again_after_a_marked_gap():
    samples = np.roll(detected(np.random.default_rng(0), 0.2 + 0.1j, 60), 40)
    rows = np.delete(np.column_stack([np.arange(len(samples)), samples]), np.s_[9000:9100], axis=0)
    np.savetxt("a.csv", rows, "%d", ",", header="index,adc", comments="")
    result = run_json("replay", write_design({"receiver": {}}), "a.csv", status=1)
    assert [(each["sample"], each["start"]) for each in result["slips"]] == [(0, 40)]
    assert result["gaps"] == [{"sample": 9000, "lost_samples": 100}]


def test_a_modulator_clock_that_is_20_ppm_off_is_followed():
    count = 2500 * FRAME
    true_index = (np.arange(count) * (1 - 20e-6)).astype(int)
    np.save("a.npy", detected(np.random.default_rng(0), 0.3, 2500)[true_index])
    result = run_json("replay", write_design({"receiver": {}}), "a.npy", status=1)
    assert len(result["slips"]) >= 3
    assert all(abs(each["start"] - 20e-6 * each["sample"]) < 6 for each in result["slips"])
    assert any("runs from the sample clock" in each for each in result["warnings"])


def test_a_slip_in_a_later_batch_is_found_once():
    samples = np.delete(detected(np.random.default_rng(0), 0.3, 9000), np.s_[2_500_000:2_500_050])
    np.save("a.npy", samples)
    (slip,) = run_json("replay", write_design({"receiver": {}}), "a.npy", status=1)["slips"]
    assert abs(slip["sample"] - 2_500_000) <= FRAME and slip["start"] == FRAME - 50


TIME = np.arange(300 * FRAME) / FRAME
GOOD = {
    "off boresight": lambda make: make(0.3 - 0.1j),
    "without noise": lambda make: make(0.3 - 0.1j, noise=0),
    "near the noise": lambda make: make(0.004),
    "on boresight": lambda make: make(0),
    "on boresight, without noise": lambda make: make(0, noise=0),
    "through boresight": lambda make: make((TIME - 150) / 300),
    "round boresight": lambda make: make(0.3 * np.exp(1j * TIME / 9)),
    "a latency that is blanked": lambda make: np.roll(make(0.3), 4),
    "a slow detector": lambda make: scipy.signal.lfilter([0.5], [1, -0.5], make(0.3)).astype("u2"),
    "a fade on boresight": lambda make: make(0, noise=0, gain=1 - TIME / 400),
    "a loss on boresight": lambda make: make(0, noise=1, gain=TIME < 100.3),
    "hum on boresight": lambda make: make(0, noise=1, gain=1 + 0.2 * np.sin(0.2 * np.pi * TIME)),
    "a tone at the frame rate": lambda make: make(0, gain=1 + 0.1 * np.sin(2 * np.pi * TIME + 1)),
    "a glitch in each frame": lambda make: make(0, gain=1 + 0.5 * (abs(TIME % 1 - 0.3) < 0.01)),
    "three frames": lambda make: make(0)[: 3 * FRAME],
}


@pytest.mark.parametrize("sequence", SEQUENCES)
@pytest.mark.parametrize("capture", GOOD.values(), ids=GOOD)
def test_a_good_capture_gets_no_warning(capture, sequence):
    rng = np.random.default_rng(0)
    samples = capture(lambda ratio, **more: detected(rng, ratio, sequence=sequence, **more))
    plan = plan_of(sequence=sequence)
    assert slips(plan, samples) == of_strange_signal(plan, samples) == []
    assert not is_byte_swapped(plan, samples)


@pytest.mark.quick_cases("45-0.1-False")
@pytest.mark.parametrize("biphase", [False, True])
@pytest.mark.parametrize("size", [0, 0.1, 0.8])
@pytest.mark.parametrize("cn0_dbhz", [0, 33, 45, 80, 140])
def test_a_good_iq_capture_gets_no_warning(cn0_dbhz, size, biphase):
    rng = np.random.default_rng(cn0_dbhz)
    plan = plan_of(is_iq=True, modulator="biphase" if biphase else "quadriphase")
    samples = received(rng, any_direction(rng, size), cn0_dbhz, biphase=biphase)
    assert slips(plan, samples) == of_strange_signal(plan, plan.words.checked(samples)) == []
    assert not is_byte_swapped(plan, plan.words.checked(samples))
