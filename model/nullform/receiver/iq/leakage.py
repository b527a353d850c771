"""How whatever lies beside the carrier leaks into the states' sums, and into the PLL.

Each state's sum is a filter that passes the harmonics of the frame rate. So phase noise, data, a
spur and the I/Q image all err by the power that they have there.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from nullform.arrays import ComplexArray, FloatArray
from nullform.receiver.iq.constants import LOOP_GAINS, CoherentPlan
from nullform.receiver.radio.sidebands import Data, Sidebands
from nullform.receiver.timing import phase_sequence

_MAX_WINDOW_SAMPLES = 2**16
_LOWEST_CYCLES, _LOOP_POINTS = 1e-4, 800
"""The PLL's response is integrated from this many cycles in an update."""


def responses(plan: CoherentPlan, offsets_hz: FloatArray) -> ComplexArray:
    """Return each state's mean in an output, along a new last axis, for tones at these offsets."""
    settings = plan.settings
    step_rad = 2 * np.pi * offsets_hz[..., None] / settings.sample_rate_hz
    dwells = np.exp(1j * step_rad * settings.samples_per_dwell * np.arange(plan.frame_dwells))
    of_frame = dwells @ np.eye(4)[list(plan.states)] * 4 / plan.frame_dwells
    of_dwell = scipy.special.diric(step_rad, plan.kept_per_dwell)
    of_output = scipy.special.diric(step_rad * plan.frame_samples, settings.frames_per_output)
    return np.asarray(of_frame * of_dwell * of_output)


class Leakage(NamedTuple):
    """What one source of sidebands does, in shares of the carrier's amplitude or in radians."""

    directions: ComplexArray
    """Each row is an independent error of the four states' means, as a share of each mean."""
    check_density: float
    """The lock check takes this for more N0 / C."""
    phase_variance: float
    """The PLL's phase error gains this."""
    lost_nepers: float
    """The carrier's power, once mixed down, is this much less."""


@lru_cache(256)
def leakage_of(plan: CoherentPlan, source: Sidebands) -> Leakage:
    offsets_hz, powers = source.lines
    passed = responses(plan, offsets_hz)
    in_phase = 2 * ((passed.T * powers) @ passed.conj()).real
    # A long output is taken in part, and its covariance scaled.
    all_frames = plan.settings.frames_per_output
    frames = min(all_frames, max(_MAX_WINDOW_SAMPLES // plan.frame_samples, 1))
    in_quadrature = _covariance(plan, _windows(plan, frames), source) * frames / all_frames
    directions = np.vstack([_directions(in_phase), 1j * _directions(in_quadrature)])

    alternating = np.array([1, -1, 1, -1]) @ _windows(plan, plan.update_frames) / 4
    change = _covariance(plan, np.append(alternating, -alternating)[None], source).item()
    return Leakage(directions, change / 2 * plan.kept_update_s, *_loop_variances(plan, source))


def _directions(covariance: FloatArray) -> FloatArray:
    variances, vectors = np.linalg.eigh(covariance)
    return np.asarray((vectors * np.sqrt(variances.clip(0))).T)


def _loop_variances(plan: CoherentPlan, source: Sidebands) -> tuple[float, float]:
    """The PLL errs by the phase noise that it does not follow, and by the data that it does."""
    cycles = np.geomspace(_LOWEST_CYCLES, plan.update_samples / 2, _LOOP_POINTS)
    offsets_hz, (phase, slope) = cycles / plan.update_s, _nco_response(cycles)

    def variance(gains: np.ndarray) -> float:
        return float(2 * scipy.integrate.trapezoid(gains * source.density(offsets_hz), offsets_hz))

    if isinstance(source, Data):
        # Following slow data recovers its power, up to that of the whole beacon.
        lost = variance(abs(np.sinc(cycles) - phase) ** 2 - np.sinc(cycles) ** 2)
        min_lost = -math.log1p(source.settings.data_power)
        return variance(abs(phase) ** 2), max(lost, min_lost)
    times = np.linspace(-0.5, 0.5, 33)[1::2, None]
    missed = abs(np.exp(2j * np.pi * cycles * times) - phase - slope * times) ** 2
    return variance(abs(np.sinc(cycles) - phase) ** 2), variance(missed.mean(axis=0))


def _nco_response(cycles: FloatArray) -> tuple[ComplexArray, ComplexArray]:
    """Return the NCO's mean phase in an update, and its change, for a unit sine of phase."""
    integrator = 1 / np.expm1(2j * np.pi * cycles)
    rate = LOOP_GAINS[2] * integrator
    frequency = (LOOP_GAINS[1] + rate) * integrator
    phase = (LOOP_GAINS[0] + frequency + rate / 2) * integrator + frequency / 2 + rate / 6
    error = np.sinc(cycles) / (1 + phase)
    return phase * error, (frequency + rate / 2) * error


def _windows(plan: CoherentPlan, frames: int) -> FloatArray:
    """Return the weights that give each state's mean in so many frames."""
    places = np.arange(frames * plan.frame_samples)
    is_kept = places % plan.settings.samples_per_dwell >= plan.settings.blanked_samples
    is_of_state = phase_sequence(plan, places) == np.arange(4)[:, None]
    return np.asarray(is_of_state * is_kept * 4 / (frames * plan.kept_per_frame))


def _covariance(plan: CoherentPlan, windows: FloatArray, source: Sidebands) -> FloatArray:
    rate_hz, size = plan.settings.sample_rate_hz, 2 ** math.ceil(math.log2(2 * windows.shape[1]))
    passed = scipy.fft.fft(windows, size)
    powers = source.density(scipy.fft.fftfreq(size, 1 / rate_hz)) * rate_hz / size
    return np.asarray(((passed * powers) @ passed.conj().T).real)
