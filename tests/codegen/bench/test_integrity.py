"""The detector's integrity monitor, through the compiled C of the starters."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import nullform
import nullform_codegen as api
from faults import FRAME, STAGGERED, WRONG, Chain, as_e, directions, unflagged_errors
from nullform import Flag
from support import PAIRS, run, run_json, write_design

SIZES = (0.1, 0.3, 0.8)
QUARTER_S = 125
ODD = Flag.NO_BEACON | Flag.INCONSISTENT


@cache
def receiver_for(pair="quadriphase, square-law", frames=1, **front_end):
    receiver = PAIRS[pair] | {"sequence": "staggered", "frames_per_output": frames}
    return api.compile_receiver({"receiver": receiver, "front_end": front_end})


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    path = tmp_path_factory.mktemp("starter") / "design.toml"
    run("init", path, "--kind", "receiver")
    receiver = api.compile_receiver(path)
    assert receiver.plan.states == STAGGERED
    return receiver


def test_noise_alone_is_no_beacon(starter):
    assert (starter.another().run(Chain().words(0, 500, 0.0)).flags & Flag.NO_BEACON).all()


def test_the_threshold_lies_midway_in_db_between_the_beacon_and_the_noise(starter):
    assert starter.plan.beacon_threshold == pytest.approx(4095 * 10 ** (-0.6 - 1.5), rel=0.05)


def test_a_stated_fade_lowers_the_threshold():
    design = {"requirements": {"level_range_db": 20}}
    outputs = api.compile_receiver(design).run(
        Chain(states=(0, 2, 1, 3, 3, 1, 2, 0)).words(0, 500, 0.1)
    )
    assert not outputs.flags.any()


@pytest.mark.slow
@pytest.mark.parametrize("tables", [{}, {"agc": {}}], ids=["fixed gain", "AGC"])
def test_a_false_response_is_no_beacon_and_gives_no_angles(tables):
    run("init", "design.toml", "--kind", "reflector")
    design = nullform.load_design("design.toml").model_dump(exclude_unset=True) | tables
    tracker = nullform.Tracker(design)
    receiver, down_db = api.compile_receiver(tracker), tracker.solution.false_responses.strongest_db
    chain = Chain()
    for level_db, is_beacon in (0, True), (down_db, False), (0, True):
        for _ in range(40):
            steps = receiver.attenuation() if tables else 0
            receiver.feed(chain.words(0.1, 1, 10 ** ((level_db - steps) / 20)))
            output = receiver.read()
        assert (receiver.angles(output) is not None) == is_beacon


def test_with_an_agc_the_threshold_holds_ahead_of_the_attenuator():
    """The attenuator has taken 20 dB off the level, and the beacon is still seen."""
    receiver = api.compile_receiver(
        {"receiver": {"sequence": "staggered", "beacon_threshold": 20_000}, "agc": {}}
    )
    chain = Chain()
    for level_db, flags in (20, 0), (10, Flag.NO_BEACON), (14, 0):
        for _ in range(60):
            receiver.feed(chain.words(0.1, 1, 10 ** ((level_db - receiver.attenuation()) / 20)))
            output = receiver.read()
        assert output[3] == flags and output[2] < 4095


@pytest.mark.quick_cases("0.1-100")
@pytest.mark.parametrize("lead", [0, 100])
@pytest.mark.parametrize("size", SIZES)
def test_a_slip_of_any_length_gives_no_wrong_output_after_a_quarter_second(size, lead, starter):
    chain, each = Chain(), directions(size, 24)
    for lost in range(1, FRAME, 3 if lead and size == 0.1 else 1):
        w = each[lost % len(each)]
        errors = unflagged_errors(starter, chain, w, chain.words(w, 170, lost=lost), lead)
        assert errors[QUARTER_S:].max() <= WRONG, lost


MISWIRED = {
    "state 2 stuck": (0, 1, 0, 3),
    "state 1 stuck": (0, 0, 2, 3),
    "the 180° pin stuck": (0, 1, 0, 1),
    "Gray-coded pins": (0, 1, 3, 2),
    "exchanged pins": (0, 2, 1, 3),
}


@pytest.mark.quick_cases("0.3-Gray-coded pins")
@pytest.mark.parametrize("fault", MISWIRED)
@pytest.mark.parametrize("size", SIZES)
def test_a_wrong_modulator_is_flagged_in_five_directions_of_six(size, fault, starter):
    chain = Chain()
    faulty = chain.giving(*MISWIRED[fault])
    errors = [
        unflagged_errors(starter, chain, w, faulty.words(w, 250)) for w in directions(size, 96)
    ]
    assert np.mean(np.array(errors)[:, QUARTER_S:].max(axis=1) <= WRONG) >= 5 / 6


def test_a_stuck_90_degree_pin_gives_just_the_samples_of_another_pointing():
    """So no receiver that only listens can flag it."""
    stuck = Chain(snr_db=200).giving(0, 0, 2, 2).words(0.3, 1)
    assert abs(stuck.astype(int) - Chain(snr_db=200).words(0.3 - 0.3j, 1)).max() < 0.025 * 1028


@pytest.mark.quick_cases("1", "1000")
@pytest.mark.parametrize("block", [1, 2, 64, 100, 256, 512, 1000, 1024, 3000, 4096])
def test_a_stale_block_is_flagged_within_half_a_second_and_for_as_long_as_it_lasts(block, starter):
    chain = Chain()
    for w, lead in zip(
        np.resize(SIZES, 6) * directions(1, 6), [0, 40, 97, 200, 333, 500], strict=True
    ):
        receiver, healthy = starter.another(), chain.words(w, lead + 8)
        receiver.run(healthy[: lead * FRAME])
        assert receiver.run(np.resize(healthy[-4096:][:block], 5000 * FRAME)).flags[250:].all()
        assert not receiver.run(chain.words(w, 5000)).flags[-1]


@pytest.mark.quick_cases("777")
@pytest.mark.parametrize("block", [333, 777, 1025, 2047, 3001, 4095])
def test_a_stale_block_of_odd_length_passes_only_where_it_is_in_step(block, starter):
    """Its sums take `block` outputs to repeat, and until then it shows only as a slip."""
    chain = Chain()
    for w in np.resize(SIZES, 6) * directions(1, 6):
        stale = np.resize(chain.words(w, 8)[:block], 12_000 * FRAME)
        # So little modulation may pass for noise, until the longer copy has found the repeat.
        after = 4096 + block + 32 if abs(w) < 0.2 else QUARTER_S
        assert unflagged_errors(starter, chain, w, stale)[after:].max() <= WRONG


def test_a_design_with_no_noise_may_repeat_its_sums():
    words = Chain(snr_db=200).words(0.3, 300)
    assert receiver_for().another().run(words).flags[-1] == ODD
    assert not receiver_for(snr_db=90).another().run(words).flags.any()


@pytest.mark.parametrize("lead", [0, 100])
def test_a_word_that_the_adc_cannot_give_leaves_no_wrong_output(lead, starter):
    chain, rng = Chain(), np.random.default_rng(0)
    for every in (1, 2, 50):
        for bits in (0x1000, 0x2000, 0x4000, 0x8000, 0xFFFF):
            w = 0.3 * np.exp(2j * np.pi * rng.random())
            words = chain.words(w, 400)
            words[np.arange(0, 400, every) * FRAME + rng.integers(FRAME)] |= bits
            assert unflagged_errors(starter, chain, w, words, lead).max() <= WRONG


@pytest.mark.quick_cases("20-100")
@pytest.mark.parametrize("lead", [0, 100])
@pytest.mark.parametrize("snr_db", [10, 20, 30, 50])
def test_clipping_leaves_no_wrong_output(snr_db, lead, starter):
    """The same noise through an ADC with no top is the reference."""
    bare = api.compile_receiver(
        {"receiver": {"sequence": "staggered", "adc_bits": 16, "integrity_monitor": False}}
    )
    for gain_db in np.arange(0, 12, 0.5):
        for w in np.resize(SIZES, 6) * directions(1, 6):
            chain, receiver = Chain(snr_db=snr_db), starter.another()
            receiver.run(chain.words(w, lead)) if lead else None
            whole = chain.words(w, 30, 10 ** (gain_db / 20), clips=False)
            outputs = receiver.run(whole.clip(max=4095))
            errors = abs(as_e(outputs) - as_e(bare.run(whole)))
            assert (errors * (outputs.flags == 0)).max() <= WRONG, (gain_db, w)


@pytest.mark.quick_cases("1-0.3")
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("frames", [1, 3])
def test_a_flip_of_any_bit_at_any_time_leaves_no_wrong_output(frames, size):
    receiver, chain = receiver_for(frames=frames).another(), Chain()
    w = size * np.exp(0.6j)
    state = np.frombuffer(receiver._ffi.buffer(receiver._state), np.uint8)
    receiver.run(chain.words(w, 100 * frames))
    learnt, words = state.copy(), chain.words(w, 4 * frames).reshape(-1, FRAME)
    true = 4 * w / (4 + size**2)
    for moment in (0, 70, 300, 511, 512, frames * FRAME - 200, frames * FRAME):
        frame, place = divmod(moment - 1, FRAME) if moment else (0, -1)
        for bit in range(8 * receiver._c.state_bytes):
            state[:] = learnt
            for number, samples in enumerate(words):
                receiver.resync(0)
                taken = receiver.feed(samples[: place + 1]) if number == frame and place >= 0 else 0
                state[bit // 8] ^= (number == frame) << bit % 8
                while taken < FRAME:
                    taken += receiver.feed(samples[taken:])
                if (output := receiver.read()) and not output[3]:
                    assert abs(complex(*output[:2]) / 2**15 - true) <= WRONG, (moment, bit)


@pytest.mark.parametrize("detector", ["square-law", "iq"])
def test_a_lost_calibration_is_flagged_until_a_record_is_loaded(detector):
    receiver = api.compile_receiver({"receiver": {"detector": detector}})
    uplinked = nullform.Calibration.from_psi(150)
    receiver.calibrate(uplinked.record())
    state = np.frombuffer(receiver._ffi.buffer(receiver._state), np.int32)
    state[state.tolist().index(uplinked.cos_psi)] ^= 1 << 20
    sums = (9000, 8000, 7000, 8000, *[0] * 6 * (detector == "iq")), 1, 0
    assert all(receiver.demodulate(sums)[3] & Flag.CALIBRATION_LOST for _ in range(300))
    receiver.calibrate(uplinked.record())
    assert not receiver.demodulate(sums)[3] & Flag.CALIBRATION_LOST


def test_only_an_output_that_is_fit_to_steer_by_has_angles(across):
    receiver, flags = api.compile_receiver(across), (0, *across.plan.flags)
    fit = [flag for flag in flags if receiver.angles((900, 500, 1000, int(flag)))]
    assert fit == [0, Flag.OVERRUN]


@pytest.mark.quick_cases("60-quadriphase, square-law", "6-biphase, log")
@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize("snr_db", [6, 20, 60])
def test_a_healthy_signal_raises_no_alarm_and_keeps_its_bits(snr_db, pair):
    """`benchmarks/integrity.py` runs the same for an hour."""
    front_end = {"snr_db": snr_db, "level_dbfs": -14 if snr_db < 20 else -6}
    receiver, chain = receiver_for(pair, **front_end), Chain(**PAIRS[pair], **front_end)
    settings = receiver.plan.settings.model_dump(exclude_defaults=True)
    bare = nullform.Tracker({"receiver": settings | {"integrity_monitor": False}}).plan
    for _ in range(3):
        words = chain.imperfect().wandering(5000)
        found = receiver.another().run(words)
        assert not (found.flags & (Flag.INCONSISTENT | Flag.CLIPPED)).any()
        assert np.array_equal(found.table(), nullform.run_model(bare, words).table())


def test_a_log_detector_3_db_under_its_top_is_not_clipped_while_it_learns_the_noise():
    pair = "quadriphase, log"
    receiver, chain = receiver_for(pair, snr_db=20), Chain(**PAIRS[pair], snr_db=20)
    starts = (receiver.another().run(chain.words(0.85, 6)) for _ in range(1000))
    assert not any((each.flags & Flag.CLIPPED).any() for each in starts)


@pytest.mark.slow
@pytest.mark.parametrize("pair", PAIRS)
def test_every_detector_and_modulator_flags_a_slip_and_a_stale_block(pair):
    receiver, chain = receiver_for(pair), Chain(**PAIRS[pair])
    for w, lost in zip(directions(0.3, 24), range(16, FRAME, 21), strict=True):
        errors = unflagged_errors(receiver, chain, w, chain.words(w, 250, lost=lost))
        assert errors[QUARTER_S:].max() <= WRONG
    stale = np.resize(chain.words(0.3, 2), 600 * FRAME)
    assert (receiver.another().run(stale).flags[250:] == ODD).all()


def test_sums_from_elsewhere_are_not_held_to_the_monitor(starter):
    receiver = starter.another()
    assert {receiver.demodulate(((90_000, 0, 60_000, 0), 1, 0))[3] for _ in range(99)} == {0}


def _wild(words):
    words[10::FRAME] |= 0x8000
    return words


CAUSES = {
    "repeats exactly": lambda chain: np.resize(chain.words(0.3, 2), 400 * FRAME),
    "start 392 samples late": lambda chain: chain.words(0.3, 400, lost=120),
    "modulator's four states": lambda chain: chain.giving(0, 1, 0, 3).words(0.3, 400),
    "over the ADC's top code": lambda chain: _wild(chain.words(0.3, 400)),
    "the cause was brief": lambda chain: chain.words(0.3, 400, np.arange(3200) != 803),
}


@pytest.mark.quick_cases("modulator's four states")
@pytest.mark.parametrize("cause", CAUSES)
def test_replay_names_the_cause(cause):
    chain = replace(Chain(), snr_db=40)
    np.save("capture.npy", np.append(chain.words(0.3, 200), CAUSES[cause](chain)))
    write_design({"receiver": {"sequence": "staggered"}})
    found = run_json("replay", "design.toml", "capture.npy", status=1)
    assert cause in next(each for each in found["failures"] if "INCONSISTENT" in each)
