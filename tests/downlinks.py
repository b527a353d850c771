"""A signal with no carrier as a radiometer samples it, made with none of nullform's code."""

import numpy as np
from scipy import linalg, signal

RATE_HZ, DWELL, KEPT, FRAME, OUTPUT = 256_000, 64, 60, 512, 25_600
STAGGERED = (0, 1, 3, 2, 1, 2, 3, 0)
SHAPES = ("rrc", "rectangular", "msk", "gaussian")


def terminal(per_symbol=4, receiver=(), **keys):
    """256 kS/s, 12-bit samples, 2 ms frames and 10 outputs a second."""
    own = {"detector": "radiometer", "sequence": "staggered", "samples_per_dwell": DWELL}
    own["frames_per_output"] = 50
    symbols = {"symbol_rate_hz": RATE_HZ / per_symbol}
    return {"receiver": own | dict(receiver), "signal": symbols | keys}


def normal(rng, count):
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) / np.float32(2**0.5)


def rrc(t, a=0.35):
    top = np.sin(np.pi * t * (1 - a)) + 4 * a * t * np.cos(np.pi * t * (1 + a))
    return top / (np.pi * t * (1 - (4 * a * t) ** 2))


def data(rng, shape, per_symbol, count):
    """It has a power of 1, at 0 Hz. No filter follows the pulses, so rectangular ones alias."""
    whole, part = np.divmod(np.arange(count) / per_symbol + rng.random(), 1)
    whole, symbols = whole.astype(int), int(count / per_symbol) + 14
    sent = normal(rng, symbols) if shape == "gaussian" else 1j ** rng.integers(4, size=symbols)
    if shape == "rectangular":
        return sent[whole]
    if shape == "msk":
        bits = rng.choice([-1, 1], symbols)
        return 1j ** ((np.cumsum(bits) - bits)[whole] % 4 + bits[whole] * part)
    pulses = rrc((np.arange(256) + 0.49) / 256 + 5 - np.arange(12)[:, None])
    steps = (256 * part).astype(int)
    return sum(sent[whole + n] * pulse[steps] for n, pulse in enumerate(pulses))


def sampled(baseband, noise, snr_db, ratio=0, offset=0, rms=400, dwell=DWELL):
    """Complex counts behind a 6 dB coupler. The SNR is one sample's, and the offset in cycles."""
    snr, count = 10 ** (snr_db / 10), len(baseband)
    frame = (1 + 0.5 * ratio * 1j ** np.array(STAGGERED)).repeat(dwell)
    frame *= np.resize(1j ** np.arange(4), len(frame)) * snr**0.5
    if offset:
        baseband = baseband * np.exp(2j * np.pi * offset * np.arange(count))
    counts = (baseband * np.resize(frame, count) + noise) * (rms / (1 + snr) ** 0.5)
    return np.rint(counts.view(float)).clip(-2048, 2047).astype(np.int16).reshape(-1, 2)


def as_if(pairs, is_inverted=False):
    """A real IF for an unsigned ADC whose offset is 50 counts out."""
    signs = np.resize([1, -1 if is_inverted else 1], len(pairs))
    return (pairs[:, 0] * signs + 2098).clip(0, 4095).astype(np.uint16)


def tilted(noise, tilt_db):
    """The noise is this much stronger at +fs/4 than at −fs/4, on a straight line."""
    slope = 10 ** (tilt_db / 10 * np.fft.fftfreq(len(noise)))
    return np.fft.ifft(np.fft.fft(noise) * slope)


def error(ratio):
    """Ueno's eq. 2."""
    return 4 * ratio / (4 + abs(ratio) ** 2)


def cramer_rao(es_n0_db, per_symbol=4, kept=KEPT, dwells=400):
    """One axis, for a Gaussian signal of known spectrum and level, from each dwell's samples."""
    pulse = rrc(np.arange(-16 * per_symbol, 16 * per_symbol) / per_symbol + 1e-4)
    by_lag = np.pad(signal.correlate(pulse, pulse)[len(pulse) - 1 :], (0, kept))[:kept]
    snrs = linalg.eigvalsh(linalg.toeplitz(by_lag / by_lag[0])) * 10 ** (es_n0_db / 10) / per_symbol
    return (2 / dwells / ((snrs / (1 + snrs)) ** 2).sum()) ** 0.5
