import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nullform
from nullform.design.values import SEQUENCES
from nullform.receiver.detector.integer import samples_with_sums
from support import receivers, table_design, tracker_of

S, D, PSI_DEG = 0.9 * np.exp(0.7j), 0.5 * np.exp(-1.9j), 25.0


def equation_2(s=S, d=D, psi_deg=PSI_DEG):
    """As the paper prints it, with E0 = 4."""
    ratio, angle = abs(d) / abs(s), -np.radians(psi_deg) + np.angle(s) - np.angle(d)
    size = 4 * ratio / (4 + ratio**2)
    return complex(size * np.cos(angle), -size * np.sin(angle))


def test_the_closed_form_and_the_four_powers_give_equation_2():
    ratio = np.array(np.exp(1j * np.radians(PSI_DEG)) * D / S)
    assert nullform.error_outputs(ratio) == pytest.approx(equation_2())
    assert tracker_of().ideal.outputs(np.array(D / S), PSI_DEG) == pytest.approx(equation_2())


def test_no_other_part_has_its_own_copy_of_the_coupling():
    """With a 10 dB coupler, E = 2κw / (1 + κ²|w|²) must come out of every part at once."""
    usual = nullform.Tracker(table_design(front_end={"snr_db": 200})).solution.merit
    coupling = 10**-0.5
    receiver = {"coupling_db": 10, "adc_bits": 16, "psi_deg": 0}
    tracker = nullform.Tracker(table_design(front_end={"snr_db": 200}, receiver=receiver))
    slopes = np.array(tracker.solution.merit.slope_per_deg)
    assert slopes == pytest.approx(2 * coupling * np.array(usual.slope_per_deg), rel=1e-3)

    def expected(sum_port, difference):
        coupled = coupling * difference / sum_port
        return 2 * coupled / (1 + abs(coupled) ** 2)

    outputs = nullform.run_model(tracker.plan, tracker.front_end.samples(S, D))
    assert outputs.as_complex() / 2**15 == pytest.approx(expected(S, D), abs=2e-4)
    points = tracker.budget.points
    assert tracker.budget.ideal() == pytest.approx(expected(points.sum_port, points.difference))
    assert abs(tracker.budget.total().bias).max() < 1e-9


def measured(front_end, receiver, s=1.0, d=0.0, frames=1):
    tracker = tracker_of(
        receiver={"adc_bits": 16, "output_bits": 24} | receiver, front_end=front_end
    )
    samples = tracker.front_end.samples(np.full(frames, s), np.full(frames, d))
    return nullform.run_model(tracker.plan, samples).as_complex() / 2**23


@pytest.mark.parametrize("sequence", [*SEQUENCES, [1, 3, 0, 2]])
def test_the_front_end_and_integer_model_give_equation_2(sequence):
    got = measured(
        {"snr_db": 200}, {"sequence": sequence, "psi_deg": PSI_DEG, "dark_level": 99}, S, D
    )
    assert got[0] == pytest.approx(equation_2(), abs=5e-5)


@pytest.mark.parametrize("snr", [1, 30])
def test_noise_gives_the_stated_deviation_and_slope(snr):
    front_end = {"snr_db": 10 * np.log10(snr), "level_dbfs": -16}
    on_boresight = measured(front_end, {}, frames=6000)
    deviation = math.sqrt((2 * snr + 1) / (2 * 120)) / (snr + 1)
    assert on_boresight.view(float).std() == pytest.approx(deviation, rel=0.02)
    assert measured(front_end, {}, d=0.1, frames=6000).real.mean() == pytest.approx(
        0.1 * snr / (snr + 1), rel=0.04
    )


@pytest.mark.parametrize(
    ("sequence", "share"), [("rotating", 1 / 4), ("balanced", 0), ("scrambled", 0)]
)
def test_gain_drift_gives_the_stated_false_error(sequence, share):
    per_s = 0.02 * 256_000 / (64 * len(SEQUENCES[sequence]))
    (got,) = measured({"snr_db": 200, "gain_drift_per_s": per_s}, {"sequence": sequence})
    assert [abs(got.real), abs(got.imag)] == pytest.approx([0.02 * share] * 2, abs=1e-5)


def test_scrambled_spreads_a_tone():
    def worst_response(states):
        swing = np.array([1, -1j, -1, 1j])[list(states)]
        return abs(np.fft.fft(swing.real, 4096)).max() / (len(states) / 2)

    assert worst_response(SEQUENCES["rotating"] * 8) == pytest.approx(1)
    assert worst_response(SEQUENCES["scrambled"]) < 0.42


def by_fractions(settings, sums):
    """The specification, one frame at a time in exact arithmetic."""

    def nearest(value):
        return int(math.copysign(1, value)) * math.floor(abs(value) + Fraction(1, 2))

    dwells = len(
        SEQUENCES[settings["sequence"]]
        if isinstance(settings["sequence"], str)
        else settings["sequence"]
    )
    n, f = (
        settings["frames_per_output"]
        * dwells
        * (settings["samples_per_dwell"] - settings["blanked_samples"]),
        settings["output_bits"] - 1,
    )
    c, z = (
        nearest(Fraction(part(math.radians(settings["psi_deg"]))) * 2**30)
        for part in (math.cos, math.sin)
    )
    a0, a1, a2, a3 = sums
    total = sum(sums) - n * settings["dark_level"]
    level = nearest(Fraction(max(total, 0), n))
    flags = 2 * any(Fraction(4 * a, n) >= 2 ** settings["adc_bits"] - 1 for a in sums)
    if settings["detector"] == "log":
        total = round(10 * n * settings["counts_per_db"] / math.log(10))
    if total <= 0 or level < settings["beacon_threshold"]:
        return [0, 0, level, flags | 1]
    numerators = c * (a0 - a2) - z * (a3 - a1), z * (a0 - a2) + c * (a3 - a1)
    exact = [nearest(Fraction(2 ** (f + 1) * swing, 2**30 * total)) for swing in numerators]
    limited = [max(1 - 2**f, min(2**f - 1, e)) for e in exact]
    return [*limited, level, flags | 4 * (limited != exact)]


@settings(max_examples=300)
@given(receivers(longest_dwell=2048), st.data())
def test_the_integer_model_is_exact(receiver, data):
    plan = tracker_of(receiver=receiver).plan
    top = plan.kept_per_state * data.draw(st.sampled_from([300, plan.full_scale, 65535]))
    sums = data.draw(
        st.lists(st.integers(0, top) | st.sampled_from([0, top]), min_size=4, max_size=4)
    )
    samples = samples_with_sums(plan, np.array([sums]), blanked=54321)
    states = plan.states * receiver["frames_per_output"]
    kept = samples.reshape(len(states), -1)[:, receiver["blanked_samples"] :].tolist()
    assert [
        sum(sum(row) for row, s in zip(kept, states, strict=True) if s == k) for k in range(4)
    ] == sums
    assert nullform.run_model(plan, samples).table()[0].tolist() == by_fractions(receiver, sums)


def test_ties_round_away_from_zero():
    plan = tracker_of(
        receiver={
            "sequence": "rotating",
            "samples_per_dwell": 1,
            "blanked_samples": 0,
            "output_bits": 8,
        }
    ).plan
    outputs = nullform.run_model(
        plan, [129, 130, 128, 125, 128, 125, 129, 130]
    )  # T = 512: e = swing / 2
    assert outputs.table()[:, :2].tolist() == [[1, -3], [-1, 3]]


@pytest.mark.parametrize("samples", [[-1], [65536], [1.5]])
def test_samples_are_never_wrapped_to_fit(samples):
    with pytest.raises(nullform.InputError):
        nullform.run_model(tracker_of().plan, samples)


def test_a_format_1_calibration_record_opens():
    record = bytes.fromhex("0001 0028 00000000 c0000000 f53fd712")
    calibration = nullform.Calibration.from_record(record)
    assert (calibration.psi_deg, calibration.dark_level) == (-90, 40)
    assert nullform.Calibration.from_psi(-90, 40).record() == record
