"""The phase ramp e^{j k·r} that a far phase origin puts on a pattern."""

import numpy as np

from nullform.arrays import ComplexArray, FloatArray

BEAM = 0.25
"""Samples under this share of the peak's magnitude say little about the ramp."""


def phase_ramp(steps: FloatArray, turns: ComplexArray, hint: FloatArray) -> FloatArray:
    """The k that best explains the phase of each turn, a value times its neighbour's conjugate.

    Steps are the differences of their unit vectors. Of ramps that fit alike, it is near the hint.
    """
    turns, steps = turns[turns != 0], steps[turns != 0]
    if not len(turns):
        return hint
    # Short steps cannot wrap, so they lead; longer ones then refine what is left.
    ramp = _refined(steps, turns, hint, [0.1, 0.3, 0.6, 1, 1, 1, 1])
    if abs(steps @ (ramp - hint)).max() < np.pi:
        return ramp
    # But short steps that all run one way can send it a whole turn a step astray in the other.
    nearer = _refined(steps, turns, hint, [1, 1, 1, 1])
    fit, nearer_fit = (np.sum(turns * np.exp(-1j * steps @ k)).real for k in (ramp, nearer))
    is_other = abs(steps @ (ramp - nearer)).max() > np.pi
    return nearer if is_other and nearer_fit > 0.99 * fit else ramp


def _refined(
    steps: FloatArray, turns: ComplexArray, ramp: FloatArray, shares: list[float]
) -> FloatArray:
    """Each pass uses that share of the steps, shortest first."""
    length = np.linalg.norm(steps, axis=1)
    for longest in np.quantile(length, shares):
        weight = abs(turns) * (length <= longest * 1.001)
        left = np.angle(turns * np.exp(-1j * steps @ ramp))
        ramp = ramp + np.linalg.lstsq(steps * weight[:, None], left * weight, rcond=1e-2)[0]
    return ramp
