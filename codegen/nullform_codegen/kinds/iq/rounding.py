"""The rounding error of an I/Q receiver's compiled C."""

import math

import numpy as np

from nullform.arrays import ComplexArray, IntArray
from nullform.receiver.ideal import phasor
from nullform.receiver.iq.constants import LARGEST_SUM
from nullform.receiver.iq.estimator import exact_outputs
from nullform.receiver.iq.plan import IqPlan
from nullform_codegen.runners.host.library import CompiledReceiver

_SEARCH_CANDIDATES = 200_000
_DEMODULATED = 4000


def errors_of_demodulation(
    plan: IqPlan, receiver: CompiledReceiver, rng: np.random.Generator
) -> tuple[ComplexArray, ComplexArray]:
    """Call trx_demodulate on random sums, and on those whose outputs lie nearest to a tie."""
    shape = _SEARCH_CANDIDATES, 4
    sums = np.rint(LARGEST_SUM * (rng.uniform(0, 1, shape) + 1j * rng.uniform(-0.5, 0.5, shape)))
    turn = plan.output_one * phasor(math.fmod(plan.psi_deg, 360))
    exact = turn * exact_outputs(plan.settings.modulator, plan.as_sampled(sums))
    near_ties = np.argsort(np.minimum(abs(exact.real % 1 - 0.5), abs(exact.imag % 1 - 0.5)))

    def errors(chosen: IntArray) -> ComplexArray:
        rows = np.c_[sums[chosen].real, sums[chosen].imag].astype(np.int64).tolist()
        e1, e2, _, flags = np.array([receiver.demodulate(((*row, 0, 0), 1, 0)) for row in rows]).T
        return np.asarray((e1 + 1j * e2 - exact[chosen])[flags == 0])

    return errors(np.arange(_DEMODULATED)), errors(near_ties[:_DEMODULATED])
