"""The I/Q receiver in floating point: what the fixed point would give with nothing rounded.

It has the same timing and loop gains. Its search sees whole samples, and it mixes each one exactly.
It locks once, to the strongest line, and has no flags.
"""

import numpy as np

from nullform.arrays import ComplexArray, FloatArray
from nullform.receiver.ideal import phasor, phasors
from nullform.receiver.iq.constants import LOOP_GAINS, CoherentPlan
from nullform.receiver.iq.estimator import exact_outputs
from nullform.receiver.iq.plan import IqPlan

_PADDING = 4


def run_reference(plan: IqPlan, samples: np.ndarray) -> ComplexArray:
    """E1 + jE2 for each whole output. They are 0 until it has started to track."""
    coherent, settings = plan.coherent, plan.settings
    acquisition = coherent.acquisition_updates * coherent.update_samples
    samples = samples - samples[: 2 * acquisition].mean()
    first, second = (_strongest(coherent, samples[start:]) for start in (0, acquisition))
    rate = (second - first) / acquisition
    frequency = second + rate * (acquisition - coherent.capture_samples / 2)

    frames = len(samples) // plan.frame_samples
    updates = samples[2 * acquisition : frames * plan.frame_samples]
    dwells = _track(coherent, updates, frequency, rate)
    dwells = np.append(np.zeros(2 * acquisition // settings.samples_per_dwell), dwells)
    whole = dwells[: len(samples) // plan.output_samples * coherent.output_dwells]
    sums = whole.reshape(-1, coherent.output_dwells) @ np.eye(4)[list(plan.output_states)]
    return phasor(plan.psi_deg) * exact_outputs(settings.modulator, plan.as_sampled(sums))


def _strongest(plan: CoherentPlan, samples: ComplexArray) -> float:
    """The frequency of a capture's strongest line, in radians a sample."""
    size = _PADDING * plan.capture_samples
    spectrum = np.fft.fft(samples[: plan.capture_samples], size)
    bins = np.arange(_PADDING * plan.bins[0], _PADDING * plan.bins[-1] + 1)
    return float(2 * np.pi * bins[abs(spectrum[bins]).argmax()] / size)


def _track(
    plan: CoherentPlan, samples: ComplexArray, frequency: float, rate: float
) -> ComplexArray:
    """Each dwell's sum at 0 Hz."""
    size, phase, dwells = plan.update_samples, 0.0, []
    for start in range(0, len(samples), size):
        update = samples[start : start + size]
        time: FloatArray = np.arange(len(update), dtype=float)
        mixed = update * phasors((phase + (frequency + rate * time / 2) * time) / (-2 * np.pi))
        by_dwell = mixed.reshape(-1, plan.settings.samples_per_dwell)
        dwells.append(by_dwell[:, plan.settings.blanked_samples :].sum(axis=1))
        to_phase, to_frequency, to_rate = np.angle(dwells[-1].sum()) * np.array(LOOP_GAINS)
        phase += (frequency + rate * size / 2) * size + to_phase
        frequency += rate * size + to_frequency / size
        rate += to_rate / size**2
    return np.concatenate(dwells)
