"""A beacon as an I/Q receiver samples it, made from the equations and none of nullform's code."""

import numpy as np

RATE_HZ, DWELL, KEPT_S = 256_000, 64, 0.1 * 60 / 64
BALANCED = (0, 2, 1, 3, 3, 1, 2, 0)
FRAME, OUTPUT = 512, 25_600
STATION = {
    "receiver": {"detector": "iq", "frames_per_output": 50},
    "carrier": {"search_hz": 100_000},
}


def station(receiver=(), carrier=(), **tables):
    """256 kS/s, 12-bit samples, 2 ms frames and 10 outputs a second."""
    changed = {"receiver": dict(receiver), "carrier": dict(carrier)}
    return {name: keys | changed[name] for name, keys in STATION.items()} | tables


def modulation(ratio, biphase=False, states=BALANCED):
    """V / S through a frame, with a 6 dB coupler. Biphase has X and Y in phase with S."""
    added = ratio * 1j ** np.arange(4)
    return (1 + 0.5 * (added.real if biphase else added))[list(states)].repeat(DWELL)


def turned(angles_rad):
    """e^{jθ}, from tan(θ/2), which numpy finds many times sooner."""
    tangent, result = np.tan(angles_rad / 2), np.empty(len(angles_rad), complex)
    scale = 2 / (1 + tangent * tangent)
    result.real, result.imag = scale - 1, scale * tangent
    return result


def beacon(rng, cn0_dbhz, duration_s, start_hz=31_400.0, drift_hz_s=0.0, frame=None, rms=400.0):
    """Complex counts before the ADC. `cn0_dbhz` may change with each sample, in fixed noise."""
    time_s = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    snr = 10 ** (np.asarray(cn0_dbhz) / 10) / RATE_HZ
    turns = rng.random() + (start_hz + drift_hz_s * time_s / 2) * time_s
    carrier = turned(2 * np.pi * (turns - np.floor(turns)))
    carrier *= np.sqrt(snr)
    if frame is not None:
        carrier *= np.resize(frame, len(time_s))
    carrier += (rng.standard_normal(2 * len(time_s)) * np.sqrt(0.5)).view(complex)
    carrier *= rms / np.sqrt(1 + snr.max())
    return carrier


def phase_noise(rng, count, mask):
    """A factor on the carrier, from rows of offset and dBc/Hz. It filters white noise."""
    at_hz, levels_db = np.transpose(mask)
    offsets_hz = np.fft.rfftfreq(count, 1 / RATE_HZ).clip(at_hz[0])
    gains = np.sqrt(RATE_HZ * 10 ** (np.interp(np.log(offsets_hz), np.log(at_hz), levels_db) / 10))
    return turned(np.fft.irfft(gains * np.fft.rfft(rng.standard_normal(count)), count))


def telemetry(rng, count, baud, index_rad, manchester=False, subcarrier_hz=0):
    """A factor on the carrier, which keeps the carrier's own amplitude."""
    symbols = np.arange(count) * baud / RATE_HZ
    levels = rng.choice([-1, 1], int(symbols[-1]) + 1)[symbols.astype(int)]
    if manchester:
        levels = levels * (-1) ** (2 * symbols).astype(int)
    if subcarrier_hz:
        levels = levels * np.sin(2 * np.pi * subcarrier_hz * np.arange(count) / RATE_HZ)
    factor = turned(index_rad * levels)
    return factor / factor.real.mean()


def imbalanced(signal, gain_db, phase_deg):
    """The Q branch has this much more gain, and its oscillator is this far from quadrature."""
    q = 10 ** (gain_db / 20) * (signal * np.exp(1j * np.radians(phase_deg))).imag
    return signal.real + 1j * q


def digitised(signal, bits=12):
    parts = np.rint(signal.view(float)).clip(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    return parts.astype(np.int16).reshape(-1, 2)


def bound(cn0_dbhz):
    """The least deviation of either output on boresight, with a quadriphase modulator."""
    return np.sqrt(2 / (KEPT_S * 10 ** (cn0_dbhz / 10)))


def equation_2(ratio):
    return 4 * ratio / (4 + abs(ratio) ** 2)


def outputs_of(receiver, signal):
    """From trx_init on."""
    return receiver.another().run(digitised(signal))


def as_e(outputs):
    return outputs.as_complex() / 2**15


def lock_s(outputs):
    """When the first of the outputs that are locked to the end is given, or None."""
    unlocked = np.flatnonzero(outputs.flags & 1)
    first = unlocked[-1] + 1 if len(unlocked) else 0
    return (first + 1) * OUTPUT / RATE_HZ if first < len(outputs) else None


def acquires(receiver, rng, cn0_dbhz, within_s=1.0):
    """Whether it locks in time to the carrier, anywhere in ±100 kHz and drifting at 1 kHz/s."""
    start_hz, drift_hz_s = rng.uniform(-99_000, 99_000), rng.choice([-1000, 1000])
    frame = modulation(complex(*rng.uniform(-0.8, 0.8, 2)))
    outputs = outputs_of(receiver, beacon(rng, cn0_dbhz, within_s, start_hz, drift_hz_s, frame))
    is_carrier = abs(outputs.carrier_hz[-1] - (start_hz + drift_hz_s * within_s)) < 30
    return lock_s(outputs) if is_carrier else None


# Small enough to lock within 6,000 samples, with an odd dwell and updates of several frames.
SMALL = {
    "receiver": {
        "detector": "iq",
        "sample_rate_hz": 8000,
        "sequence": "rotating",
        "samples_per_dwell": 7,
        "blanked_samples": 2,
        "frames_per_output": 9,
        "psi_deg": 20.0,
    },
    "carrier": {"centre_hz": -900, "search_hz": 2500, "max_rate_hz_s": 50, "threshold_dbhz": 31},
}


def random_station(seed, longest_dwell=40):
    rng = np.random.default_rng(seed)
    dwell, rate_hz = int(rng.integers(2, longest_dwell)), round(10 ** rng.uniform(3.5, 5))
    receiver = {
        "detector": "iq",
        "modulator": str(rng.choice(["quadriphase", "biphase"])),
        "coupling_db": rng.uniform(3, 15),
        "sample_rate_hz": rate_hz,
        "sequence": str(rng.choice(["rotating", "balanced", "scrambled"], p=[0.4, 0.5, 0.1])),
        "samples_per_dwell": dwell,
        "blanked_samples": int(rng.integers(0, min(dwell - 1, 5))),
        "frames_per_output": int(2 ** rng.uniform(0, 6)),
        "adc_bits": int(rng.integers(8, 17)),
        "output_bits": int(rng.integers(8, 25)),
        "beacon_threshold": int(rng.choice([0, 1])),
        "psi_deg": rng.uniform(-180, 180),
    }
    carrier = {
        "centre_hz": rate_hz * rng.uniform(-0.3, 0.3),
        "search_hz": rate_hz * 10 ** rng.uniform(-2, -0.7),
        "max_rate_hz_s": rate_hz**2 * 10 ** rng.uniform(-10, -7),
        "threshold_dbhz": 10 * np.log10(rate_hz) + rng.uniform(-22, 0),
    }
    front_end = {"cn0_dbhz": carrier["threshold_dbhz"] + rng.choice([0.1, 6, 25])}
    agc = {"agc": {"step_db": 2}} if rng.random() < 0.3 else {}
    return {"receiver": receiver, "carrier": carrier, "front_end": front_end, **agc}
