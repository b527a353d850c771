"""Each modulator and detector, against a real carrier and against its own equations."""

import numpy as np
import pytest
import scipy

import nullform
from nullform.receiver.detector_laws import Envelope, Logarithmic, SquareLaw
from support import PAIRS, tracker_of

S, X, Y = 0.9 * np.exp(0.7j), 0.4 * np.exp(0.3j), 0.5 * np.exp(2.9j)
COUPLING_DB, PSI_DEG = 7.0, 25.0
KAPPA = 10 ** (-COUPLING_DB / 20)


def closed_form(modulator, detector):
    """States 0 and 2 see 1 ± a, and states 1 and 3 see 1 ± b."""
    a, b = KAPPA * X / S, KAPPA * Y / S
    if modulator == "quadriphase":
        a, b = a - 1j * b, b + 1j * a
    if detector == "square-law":
        outputs = 2 * (a.real - 1j * b.real) / (1 + (abs(a) ** 2 + abs(b) ** 2) / 2)
    elif detector == "envelope":
        swing = abs(1 + a) - abs(1 - a) + 1j * (abs(1 - b) - abs(1 + b))
        outputs = 2 * swing / (abs(1 + a) + abs(1 - a) + abs(1 + b) + abs(1 - b))
    else:
        outputs = 2 * (np.arctanh(a).real - 1j * np.arctanh(b).real)
    return outputs * np.exp(1j * np.radians(PSI_DEG))


def tracker_for(pair, **front_end):
    receiver = {"sequence": "rotating", "adc_bits": 16, "samples_per_dwell": 12, "psi_deg": PSI_DEG}
    if pair["detector"] == "log":
        pair = pair | {"counts_per_db": 2000}
    return tracker_of(receiver=receiver | pair | {"coupling_db": COUPLING_DB}, front_end=front_end)


@pytest.mark.parametrize("pair", PAIRS.values(), ids=PAIRS)
def test_a_real_carrier_mixed_down_and_detected_gives_the_closed_form(pair):
    steps, rf_cycles, lo_cycles = 256, 1 / 8, 1 / 8 - 1 / 32  # for each ADC sample; cycles a step
    plan = tracker_for(pair).plan
    time = np.arange(plan.frame_samples * steps)
    state, quarter_wave = time // (12 * steps), 2

    def wave(amplitude, delay_steps=0):
        phase = 2 * np.pi * rf_cycles * (time - delay_steps) + np.angle(amplitude)
        return abs(amplitude) * np.cos(phase)

    if pair["modulator"] == "quadriphase":  # a quadrature hybrid, then a switched line
        advance = state * quarter_wave
        coupled = wave(X, -advance) + wave(Y, quarter_wave - advance)
    else:  # an axis switch, then a half-wave line
        delay = state // 2 * 2 * quarter_wave
        coupled = np.where(state % 2, wave(Y, delay), wave(X, delay))
    mixed = (wave(S) + KAPPA * coupled) * np.cos(2 * np.pi * lo_cycles * time)
    intermediate = scipy.signal.sosfilt(scipy.signal.butter(8, 0.16, output="sos"), mixed)
    power = (intermediate**2).reshape(-1, steps).mean(axis=1)
    counts = {
        "square-law": 200_000 * power,
        "envelope": 100_000 * np.sqrt(power),
        "log": 65_000 + 2000 * 10 * np.log10(power.clip(1e-3)),
    }
    outputs = nullform.run_model(plan, np.rint(counts[pair["detector"]]).astype(int))
    expected = closed_form(pair["modulator"], pair["detector"])
    assert outputs.as_complex()[0] / 2**15 == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("pair", PAIRS.values(), ids=PAIRS)
def test_the_ideal_receiver_and_the_front_end_give_the_closed_form(pair):
    tracker = tracker_for(pair, snr_db=200)
    difference = np.array([X, Y] if pair["modulator"] == "biphase" else X - 1j * Y)
    expected = closed_form(pair["modulator"], pair["detector"])
    assert tracker.ideal.outputs(difference / S, PSI_DEG) == pytest.approx(expected, abs=1e-12)
    outputs = nullform.run_model(tracker.plan, tracker.front_end.samples(S, difference))
    assert outputs.as_complex()[0] / 2**15 == pytest.approx(expected, abs=1e-4)


def test_a_biphase_front_end_refuses_one_difference_signal():
    with pytest.raises(nullform.InputError, match="the pair X and Y"):
        tracker_of(receiver={"modulator": "biphase"}).front_end.samples(np.ones(3), np.zeros(3))


@pytest.mark.parametrize("snr", [0.01, 1, 8, 500])
@pytest.mark.parametrize(
    ("detector", "law"),
    [(SquareLaw(), np.square), (Envelope(), abs), (Logarithmic(30), lambda a: 2 * np.log(a))],
    ids=["square-law", "envelope", "log"],
)
def test_a_detectors_statistics_are_those_of_rices_distribution(detector, law, snr):
    noise = 0.02
    limit = 1.2 * (snr + 1) * noise
    size = np.linspace(1e-9, np.sqrt(noise) * (np.sqrt(snr) + 7), 400_001)

    def mean_of(values, signal=snr * noise):
        sigma = np.sqrt(noise / 2)
        density = scipy.stats.rice.pdf(size, np.sqrt(signal) / sigma, scale=sigma)
        return np.trapezoid(values * density, size)

    readings, powers = law(size), (np.array([snr * noise]), np.array([noise]))
    cut = readings.clip(max=law(np.sqrt(limit)))
    mean = mean_of(readings)
    assert detector.mean(*powers) == pytest.approx(mean, rel=1e-6)
    assert detector.variance(*powers) == pytest.approx(mean_of((readings - mean) ** 2), rel=1e-3)
    assert detector.excess(*powers, limit) == pytest.approx(mean - mean_of(cut), rel=1e-4)
    more = 1.001 * snr * noise
    share = (mean_of(cut, more) - mean_of(cut)) / (mean_of(readings, more) - mean)
    assert detector.unclipped_share(*powers, limit) == pytest.approx(share, abs=3e-3)
