"""Taking the carrier out of a recording in floating point, with no need of the frames' timing."""

import numpy as np
import scipy

from nullform.arrays import ComplexArray, FloatArray
from nullform.receiver.ideal import phasors
from nullform.receiver.iq.constants import CoherentPlan

_AVERAGED_UPDATES = 2
_PASSES = 2
"""While the carrier turns, some modulation leaks into its average. A second pass mends that."""


def to_baseband(plan: CoherentPlan, samples: ComplexArray) -> ComplexArray:
    """Return the samples with the carrier at 0 Hz, and at a phase of 0."""
    signal = samples - samples.mean()
    signal *= phasors(-np.cumsum(_carrier_frequencies(plan, signal)))
    for _ in range(_PASSES):
        # An average over whole frames holds no modulation, wherever those frames start.
        carrier = scipy.ndimage.uniform_filter1d(signal, _AVERAGED_UPDATES * plan.update_samples)
        signal *= carrier.conj() / np.maximum(abs(carrier), 1e-9)
    return np.asarray(signal)


def _carrier_frequencies(plan: CoherentPlan, signal: ComplexArray) -> FloatArray:
    """Return, in turns for each sample, the strongest line in range of that sample's block."""
    size = plan.capture_samples
    blocks = np.pad(signal, (0, -len(signal) % size)).reshape(-1, size)
    half_bins = np.arange(2 * plan.bins[0], 2 * plan.bins[-1] + 1)
    spectra = scipy.fft.fft(blocks, 2 * size)[:, half_bins]
    strongest = half_bins[abs(spectra).argmax(axis=1)] / (2 * size)
    return np.asarray(strongest.repeat(size)[: len(signal)])
