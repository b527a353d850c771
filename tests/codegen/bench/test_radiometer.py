"""The compiled radiometer on signals that none of nullform's code made.

`benchmarks/radiometer.py` runs the same for longer.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy

import nullform
import nullform_codegen as api
from downlinks import (
    OUTPUT,
    RATE_HZ,
    SHAPES,
    STAGGERED,
    as_if,
    cramer_rao,
    data,
    error,
    normal,
    sampled,
    terminal,
    tilted,
)
from nullform import Calibration, Flag
from nullform.studies.orbit import Pass
from support import EXAMPLES, SAMPLES, refusal, run, run_json, table_design, write_design

RATIO = 0.3 + 0.2j
UNSEEN = Flag.NO_BEACON | Flag.NO_FLOOR


@cache
def compiled(per_symbol=4, receiver=(), **keys):
    return api.compile_receiver(terminal(per_symbol, receiver, **keys))


@cache
def parts(shape="rrc", per_symbol=4, count=40 * OUTPUT):
    rng = np.random.default_rng(0)
    return data(rng, shape, per_symbol, count), normal(rng, count)


def outputs_of(receiver, samples, record=None):
    receiver = receiver.another()
    assert record is None or receiver.calibrate(record)
    return receiver.run(samples)


def mean_error(outputs):
    assert np.mean(outputs.flags == 0) > 0.8
    return outputs.as_complex()[outputs.flags == 0].mean() / 2**15


def floor_record(design, samples):
    np.save("off.npy", samples)
    run("calibrate", write_design(design), "--off-source", "off.npy", "-o", "floor.bin")
    return Path("floor.bin").read_bytes()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("per_symbol", [4, 9.3, pytest.param(64, marks=pytest.mark.slow)])
def test_the_slope_holds_from_a_weak_signal_to_a_strong_one(shape, per_symbol):
    dwell = 4 * round(12.5 * per_symbol)
    receiver = compiled(per_symbol, (("samples_per_dwell", dwell), ("frames_per_output", 20)))
    signal = parts.__wrapped__(shape, per_symbol, 160 * dwell * (24 if per_symbol < 64 else 8))
    for es_n0_db in (-5, 30):
        snr_db = es_n0_db - 10 * np.log10(per_symbol)
        streams = (sampled(*signal, snr_db, each, 0, 300, dwell) for each in (RATIO, -RATIO))
        right, left = (mean_error(outputs_of(receiver, each)) for each in streams)
        assert abs((right - left) / 2 / error(RATIO) - 1) < 0.05


def noise_over_slope(receiver, signal, snr_db, offset=0):
    """The sums of every frame are a sample of the noise, which is then that of 50."""
    on, off = (frame_sums(receiver, sampled(*signal, snr_db, it, offset, 300)) for it in (0, 0.1))
    slope = ((off[:, 0] - off[:, 2]) - (on[:, 0] - on[:, 2])).mean() / error(0.1)
    return np.std([on[:, 0] - on[:, 2], on[:, 3] - on[:, 1]]) / slope / 50**0.5


def frame_sums(receiver, samples):
    receiver, rows = receiver.another(), []
    for frame in samples.reshape(-1, 512, 2):
        receiver.feed(frame)
        rows.append(receiver.take()[0])
    return np.array(rows, float)


@pytest.mark.slow
@pytest.mark.parametrize(("es_n0_db", "most_db"), [(-10, 1.2), (0, 1.2), (10, 1.2), (30, 2.0)])
def test_its_noise_is_near_the_cramer_rao_bound_and_doppler_costs_little(es_n0_db, most_db):
    receiver, signal = compiled(4, (("frames_per_output", 1),)), parts("gaussian", 4, 200 * OUTPUT)
    still, moved = (noise_over_slope(receiver, signal, es_n0_db - 6.02, it) for it in (0, 0.025))
    assert 0 < 20 * np.log10(still / cramer_rao(es_n0_db)) < most_db
    assert 20 * np.log10(moved / still) < 0.5


@pytest.mark.parametrize("shape", ["rrc", "rectangular"])
@pytest.mark.parametrize("harmonic", [399, 402, 403])
def test_a_symbol_rate_on_a_harmonic_of_the_frames_gives_no_false_error(shape, harmonic):
    receiver = compiled(4, (("samples_per_dwell", 200), ("frames_per_output", 16)))
    samples = sampled(*parts.__wrapped__(shape, 1600 / harmonic), 24, dwell=200)
    assert abs(mean_error(outputs_of(receiver, samples))) < 0.005


@pytest.mark.quick_cases("8")
@pytest.mark.parametrize("near", [8, 16])
def test_the_filter_avoids_an_alias_of_the_ripple_of_unfiltered_psk(near):
    per_symbol, dwell = near * 400 / 400.5, 50 * near
    signal = parts.__wrapped__("rectangular", per_symbol, 250_000 * near)

    def found(shape, ratio=0):
        keys = {"samples_per_dwell": dwell, "frames_per_output": 16}
        receiver = api.compile_receiver(terminal(per_symbol, keys, shape=shape))
        return receiver.run(sampled(*signal, 20, ratio, dwell=dwell)).as_complex().mean() / 2**15

    assert abs(found("constant-envelope")) < 0.005 < abs(found("rrc"))
    assert found("constant-envelope", RATIO) == pytest.approx(error(RATIO), rel=0.05)


def test_a_dwell_of_too_few_symbols_is_warned_of_and_the_default_has_enough():
    design = terminal(512 / 9, shape="constant-envelope")
    design["front_end"] = {"cn0_dbhz": 70}
    tracker = nullform.Tracker(design)
    outputs = outputs_of(compiled(512 / 9), sampled(*parts("rectangular", 512 / 9), 20))
    found = outputs.as_complex()[outputs.flags == 0].mean() / 2**15  # the monitor flags some
    ripple = tracker.budget.sources()["ripple at the symbol rate"].rms()[0]
    assert 0.3 * ripple < abs(found) < 2.1 * ripple and "false E" in tracker.warnings[0]
    del design["receiver"]["samples_per_dwell"]
    tracker = nullform.Tracker(design)
    assert tracker.plan.settings.samples_per_dwell == 2848 and not tracker.warnings


def test_noise_on_a_tilted_floor_is_never_a_signal_and_a_weak_signal_always_is():
    signal, noise = parts()
    for tilt_db in (0.3, -0.3):
        alone, weak = (sampled(signal, tilted(noise, tilt_db), db) for db in (-99, -4 - 6.02))
        assert (outputs_of(compiled(), alone).flags == Flag.NO_BEACON).all()
        assert not outputs_of(compiled(), weak).flags.any()
    steep = sampled(signal, tilted(noise, 1), -99)
    assert not outputs_of(compiled(), steep).flags.any()
    assert outputs_of(compiled(floor_margin_db=1), steep).flags.all()


def test_a_threshold_of_0_gives_outputs_for_a_signal_that_cannot_be_told_from_noise():
    samples = sampled(*parts(), -10 - 6.02, RATIO)
    assert outputs_of(compiled(), samples).flags.all()
    found = mean_error(outputs_of(compiled(4, (("beacon_threshold", 0),)), samples))
    assert abs(found - error(RATIO)) < 0.1


def test_dc_and_a_change_in_the_sky_leave_the_slope_alone():
    """A detector reads 0.145 for 0.3 where the noise is as strong as the signal in its band."""
    for snr_db in (20, -5):
        samples = sampled(*parts(), snr_db, RATIO, rms=300) + np.array([200, -150], np.int16)
        assert abs(mean_error(outputs_of(compiled(), samples)) - error(RATIO)) < 0.015


STORED = {
    "wide": (terminal(0.05), 1, lambda pairs: pairs),
    "real": (terminal(samples="real"), 4, as_if),
    "inverted": (terminal(16, samples="real"), 16, lambda pairs: as_if(pairs, is_inverted=True)),
}


@pytest.mark.parametrize("name", STORED)
def test_a_stored_floor_gives_the_slope_and_none_is_flagged(name):
    design, per_symbol, as_samples = STORED[name]
    signal, noise = parts("gaussian", per_symbol)
    signal = normal(np.random.default_rng(1), len(noise)) if name == "wide" else signal
    receiver = api.compile_receiver(design)
    record = floor_record(design, as_samples(sampled(signal, noise[::-1], -99, rms=100)))
    for snr in (1.5 / per_symbol, 10):
        streams = (
            sampled(signal, noise, 10 * np.log10(snr), it, rms=100 * (1 + snr) ** 0.5)
            for it in (RATIO, -RATIO)
        )
        right, left = map(as_samples, streams)
        change = np.subtract(
            *(mean_error(outputs_of(receiver, it, record)) for it in (right, left))
        )
        assert abs(change / 2 / error(RATIO) - 1) < 0.05
    without = outputs_of(receiver, right)
    assert (without.flags == UNSEEN).all() and not without.as_complex().any()
    alone = as_samples(sampled(signal, noise, -99, rms=100))
    assert (outputs_of(receiver, alone, record).flags == Flag.NO_BEACON).all()

    np.save("on.npy", right)
    assert "--off-source" in run("replay", "design.toml", "on.npy", status=1).stderr
    assert (
        "FAILED" not in run("replay", "design.toml", "on.npy", "--calibration", "floor.bin").stderr
    )


def test_a_stored_floor_follows_the_attenuator():
    design = terminal(0.05) | {"agc": {}}
    rng, receiver = np.random.default_rng(0), api.compile_receiver(design)
    off = sampled(np.zeros(8 * OUTPUT), normal(rng, 8 * OUTPUT), -99, rms=800)
    assert receiver.calibrate(floor_record(design, off))
    rows = []
    for _ in range(20):
        rms = 800 * 3**0.5 * 10 ** (-receiver.attenuation() / 20)
        samples = sampled(normal(rng, OUTPUT), normal(rng, OUTPUT), 3.01, RATIO, rms=rms)
        rows.append(receiver.run(samples).table()[0])
    e1, e2, _, flags = np.transpose(rows[8:])
    assert receiver.attenuation() > 6 and not flags.any()
    assert abs((e1 + 1j * e2).mean() / 2**15 - error(RATIO)) < 0.02


@pytest.mark.parametrize(
    ("design", "rms", "cause"),
    [
        (terminal(), [100], 'noise_floor = "stored"'),
        (terminal(1), [1500], "clipped"),
        (terminal(1), [0], "too little noise"),
        (terminal(1), [100, 130], "its level moves by 2."),
    ],
)
def test_a_capture_that_shows_no_floor_is_refused(design, rms, cause):
    noise = parts()[1][: 4 * OUTPUT]
    np.save("off.npy", np.vstack([sampled(0 * noise, noise, -99, rms=each) for each in rms]))
    assert cause in refusal("calibrate", write_design(design), "--off-source", "off.npy")
    assert not Path("calibration.bin").exists()


@pytest.mark.parametrize("snr_db", [20, -8])
def test_clipping_is_flagged_before_it_costs_a_twentieth_of_the_slope(snr_db):
    signal = parts("gaussian")
    quiet = mean_error(outputs_of(compiled(), sampled(*signal, snr_db, RATIO, rms=300)))
    runs = [
        outputs_of(compiled(), sampled(*signal, snr_db, RATIO, rms=it)) for it in (800, 950, 1250)
    ]
    assert not runs[0].flags.any() and (runs[2].flags & Flag.CLIPPED).all()
    assert abs(runs[1].as_complex().mean() / 2**15 / quiet - 1) < 0.05


def test_the_monitor_sees_a_slip_and_a_stale_buffer():
    samples = sampled(*parts(), 10, RATIO)
    slipped = np.vstack([samples[: 34 * OUTPUT], samples[34 * OUTPUT + 128 :]])
    flags = outputs_of(compiled(), slipped).flags
    assert not flags[:34].any() and (flags[34:] & Flag.INCONSISTENT).all()
    stale = np.resize(samples[: 4 * 512], samples.shape)
    assert outputs_of(compiled(), stale).flags[-1] & Flag.INCONSISTENT


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("late", [100, 255])
def test_replay_finds_the_start_though_the_symbols_have_edges_of_their_own(shape, late):
    np.save("late.npy", sampled(*parts(shape), 10, RATIO)[late:])
    found = run_json("replay", write_design(terminal()), "late.npy", "--find-start")
    assert abs(found["start"] - (512 - late)) <= 1
    printed = run("replay", "design.toml", "late.npy", status=1).stderr
    assert f"--start {found['start'] // 10}" in printed and "inverted" not in printed


@pytest.mark.samples
def test_a_recorded_downlink_as_a_real_if():
    """It is Inmarsat OQPSK. The band beside the signal, moved onto it, stands in for the sky."""
    path = SAMPLES.parent / "measured" / "inmarsat_oqpsk_10500.wav"
    rate_hz, recording = scipy.io.wavfile.read(path)
    count = round(len(recording) * 4 * 5757 / rate_hz)
    analytic = scipy.signal.hilbert(scipy.signal.resample(recording.astype(float), count))
    analytic *= 3000 / analytic.std()
    noise = np.random.default_rng(0).normal(0, 1000, (2, count))
    modulation = np.resize((1 + 0.5 * RATIO * 1j ** np.array(STAGGERED)).repeat(64), count)
    receiver = {"sample_rate_hz": 4 * 5757, "adc_bits": 16, "frames_per_output": 10}
    design = terminal(4, receiver, samples="real", symbol_rate_hz=5250) | {
        "adc": {"coding": "signed"}
    }
    floor_record(design, noise[0].astype(np.int16))
    scipy.io.wavfile.write(
        "on.wav", 4 * 5757, ((analytic * modulation).real + noise[1]).astype(np.int16)
    )
    rows = np.array(
        run_json("replay", "design.toml", "on.wav", "--calibration", "floor.bin")["outputs"]
    )
    assert not rows[:, 4].any()
    assert abs(complex(*rows[:, 1:3].mean(axis=0)) / 2**15 - error(RATIO)) < 0.02


@pytest.mark.parametrize(
    ("shape", "stated", "per_symbol"),
    [("rrc", "rrc", 4), ("rectangular", "constant-envelope", 8), ("gaussian", "noise", 4)],
)
@pytest.mark.parametrize("es_n0_db", [3, 30])
def test_the_budget_agrees_with_signals_of_its_shape(shape, stated, per_symbol, es_n0_db):
    receiver = (("frames_per_output", 2), ("beacon_threshold", 0))
    front_end = {"cn0_dbhz": es_n0_db + 10 * np.log10(RATE_HZ / per_symbol)}
    tracker = nullform.Tracker(
        terminal(per_symbol, receiver, shape=stated) | {"front_end": front_end}
    )
    samples = sampled(*parts(shape, per_symbol), es_n0_db - 10 * np.log10(per_symbol))
    found = outputs_of(compiled(per_symbol, receiver), samples).as_complex().view(float) / 2**15
    assert found.std() == pytest.approx(tracker.budget.total().rms()[0], rel=0.1)
    own = tracker.budget.sources()["the signal's own noise"].rms()[0]
    assert (own > 0.9 * found.std()) == (es_n0_db == 30)


def test_a_design_whose_signal_is_too_weak_fails_with_its_cure():
    design = terminal() | {"front_end": {"cn0_dbhz": 39}}
    assert "Raise frames_per_output" in nullform.Tracker(design).system.fault
    design["receiver"]["frames_per_output"], design["signal"]["floor_margin_db"] = 400, 0.05
    assert not nullform.Tracker(design).system.fault


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        ({"receiver": {"detector": "iq"}, "signal": {}}, 'detector = "radiometer"'),
        ({"signal": {"symbol_rate_hz": 9600}}, 'detector = "radiometer"'),
        (
            {"receiver": {"detector": "iq"}, "beacon": {"data_baud": 1e3, "data_index_rad": 1.57}},
            'detector = "radiometer"',
        ),
        (terminal(2, noise_floor="mirror"), "the signal fills it"),
        (terminal(samples="real", noise_floor="mirror"), "no mirror band"),
        (terminal(2000), "decimate"),
        (terminal() | {"adc": {}}, 'samples = "real"'),
        (terminal(samples="real") | {"adc": {"stride": 2}}, "stride must be 1"),
        (terminal() | {"carrier": {}}, "tracks the carrier"),
        (terminal() | {"agc": {"step_db": 20, "range_db": 40}}, "step_db"),
        (terminal(4, {"dark_level": 5}), "rejects DC"),
        (terminal(4, {"blanked_samples": 57}), "must keep 8"),
        (terminal(4, {"frames_per_output": 5000}), "Lower frames_per_output to 4,096"),
        (terminal() | {"orbit": {"altitude_km": 500}}, "[orbit] needs a sensor"),
    ],
)
def test_a_design_that_makes_no_radiometer_is_refused(design, cause):
    assert cause in refusal("generate", write_design(design))


@pytest.mark.parametrize("es_n0_db", [0, pytest.param(20, marks=pytest.mark.slow)])
def test_the_autotracks_search_measures_the_floor(es_n0_db):
    receiver = {"sample_rate_hz": 64_000, "samples_per_dwell": 400, "frames_per_output": 2}
    design = table_design(
        **terminal(4, receiver, symbol_rate_hz=1e6),
        front_end={"cn0_dbhz": 60 + es_n0_db, "level_dbfs": -16},
        autotrack={"search_beamwidths": 2.5},
        loop={"start_beamwidths": [1.2, -0.9]},
    )
    result = api.simulate(design, calibration=Calibration.from_psi(70), pull_in=False)
    assert result.summary["modes"][-1][1] == "TRACK" and result.passed
    # The signal is white in the samples, so the filter passes a quarter of it, as of the noise.
    signal = 2**28 * 10**-1.6 / 4
    floor = 10 ** (result.run.calibration.dark_level / 1000)
    assert abs(floor - signal / 10 ** (es_n0_db / 10)) < 0.03 * signal


def test_a_pass_has_the_geometry_of_a_circular_orbit():
    """Overhead, an error in time is the orbit's speed over its height."""
    stated = {"altitude_km": 500, "peak_elevation_deg": 89.9, "horizon_deg": 10, "time_error_s": 1}
    orbit = Pass(nullform.load_design(table_design(orbit=stated | {"horizon_noise_db": 3})).orbit)
    assert orbit.duration_s == pytest.approx(5668 * 2 * 14.06 / 360, rel=0.002)
    offset_deg, signal, noise = orbit.sky(np.array([0, orbit.duration_s / 2]))
    assert abs(offset_deg[1]) == pytest.approx(np.degrees(7.617 / 500), rel=0.002)
    assert signal == pytest.approx([1, (1695 / 500) ** 2], rel=0.002)
    assert noise == pytest.approx([1, 0.501], rel=0.002) and offset_deg[0].imag > 0


@pytest.mark.slow
def test_the_example_is_tracked_from_horizon_to_horizon_and_an_error_past_its_travel_loses_it():
    design = nullform.load_design(EXAMPLES / "pass.toml").model_dump(exclude_unset=True)
    result, beamwidth_deg = api.simulate(design, pull_in=False), 1.6
    (*_, (since_s, mode)), orbit = result.summary["modes"], result.summary["orbit"]
    assert result.passed and mode == "TRACK" and since_s < 40 < 580 < orbit["duration_s"]
    assert orbit["programmed_error_deg"] > beamwidth_deg > 8 * orbit["worst_error_deg"]
    design["orbit"] |= {"time_error_s": 12, "horizon_deg": 10}
    assert "leaves TRACK" in api.simulate(design, pull_in=False).summary["fault"]
