"""The consistency check: whether the dwells' sums are those that a beacon could have given.

An orthogonal transform takes the sums to *terms*. A beacon explains the first few, and the rest,
its *residuals*, should be noise. Each term is averaged over blocks of updates. The residuals'
scatter about their means is their own noise, whether that is thermal, phase noise or data.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from nullform.arrays import BoolArray, ComplexArray, to_signed
from nullform.receiver.iq.constants import TURN, CoherentPlan

BLOCK_UPDATES = 8
AVERAGE_BITS = 4
"""Each block has a weight of 1/16, which leaves a mean with 1/31 of a block's variance."""
STEADY_CYCLES = 0.0025
"""A residual that turns by less than this in an update counts as steady."""
QUADRATURE_WEIGHT = 5
"""Phase noise and data scatter only Q, and in few directions, so their excess counts for more."""
HOLD_CHECKS = 5
"""The flag stays for this many checks, which bridges a residual that changes its sign."""
MODULATION_BITS = 3
"""Residuals may have an eighth of the modulation's power, for the modulator's own errors."""
CARRIER_BITS = 10
"""They may also have 2^-10 of the carrier's, as an error in E of about 0.06 would give."""
_NOISE_SIXTEENTHS = 15
"""Or they may have this much of one term's variance, which is 29 times that of its mean."""


@dataclass(frozen=True)
class Terms:
    """How a design's dwells are gathered into sums, and those into terms."""

    plan: CoherentPlan

    @cached_property
    def sum_of_dwell(self) -> tuple[int, ...]:
        """A state's dwells go in turn to two sums, if it has an even number. A slip shows there."""
        states = self.plan.states
        if len(states) % 8:
            return states
        return tuple(state + 4 * (states[:n].count(state) % 2) for n, state in enumerate(states))

    @property
    def sums(self) -> int:
        return max(self.sum_of_dwell) + 1

    @property
    def count(self) -> int:
        return len(self.transform)

    @property
    def explained(self) -> int:
        """A beacon explains S and D. With a biphase modulator, it explains the image too."""
        return 3 if self.plan.settings.modulator == "biphase" else 2

    @cached_property
    def transform(self) -> ComplexArray:
        """The rows give S, D, the image, the alternating sum, and how states' two sums differ.

        What the four differences have in common is left out, since the PLL's jitter gives that.
        """
        turn = 1j if self.plan.carrier.inverted else -1j
        of_states = (np.array([1, turn, -turn, -1])[:, None] ** np.arange(4)).round()
        if self.sums == 4:
            return np.asarray(of_states)
        of_differences = scipy.linalg.hadamard(4)[1:]
        return np.block([[of_states, of_states], [of_differences, -of_differences]])

    @property
    def variance_sixteenths(self) -> int:
        return math.ceil(_NOISE_SIXTEENTHS / (self.count - self.explained))

    @property
    def judges_first_check(self) -> bool:
        """With a single residual, noise gives four like blocks too often for that."""
        return self.count - self.explained > 1

    def is_inconsistent(self, dwell_means: ComplexArray) -> BoolArray:
        """Return the check's verdict, with no noise, on steady dwells along the last axis."""
        sums = dwell_means @ np.eye(self.sums)[list(self.sum_of_dwell)]
        powers = abs(sums @ self.transform.T) ** 2
        carrier, modulation = powers[..., 0], powers[..., 1 : self.explained].sum(axis=-1)
        for_errors = np.minimum(modulation, carrier) / 2**MODULATION_BITS
        allowed = np.maximum(for_errors, carrier / 2**CARRIER_BITS)
        return np.asarray(powers[..., self.explained :].sum(axis=-1) > allowed)


class Consistency:
    """The integer model of the check."""

    def __init__(self, terms: Terms) -> None:
        self._terms, self.is_first_check = terms, True
        self.restart()

    def restart(self) -> None:
        self.means = [0] * (2 * self._terms.count)
        self.variances, self.hold_checks = [0, 0], 0

    def add_block(self, sums: ComplexArray) -> None:
        parts = (self._terms.transform @ sums).view(float).astype(np.int64).tolist()
        deviations = [to_signed(part - mean) for part, mean in zip(parts, self.means, strict=True)]
        self.means = [
            to_signed(mean + (to_signed(deviation + 2**AVERAGE_BITS // 2) >> AVERAGE_BITS))
            for mean, deviation in zip(self.means, deviations, strict=True)
        ]
        of_image = _power(deviations[2 * self._terms.explained : 6]) // 2  # it mixes I and Q
        for part in (0, 1):
            scatter = (_power(deviations[6 + part :: 2]) + of_image) % TURN**2
            self.variances[part] -= self.variances[part] >> AVERAGE_BITS
            self.variances[part] += scatter >> AVERAGE_BITS

    def check(self) -> None:
        carrier, modulation, residual = self._powers
        if residual > max(self._floor, min(modulation, carrier) >> MODULATION_BITS):
            self.hold_checks = HOLD_CHECKS
        else:
            self.hold_checks = max(self.hold_checks - 1, 0)

    @property
    def is_modulated(self) -> bool:
        """Only what comes through the antenna is modulated. A spur from the radio is not."""
        return self._powers[1] > self._floor

    @property
    def _powers(self) -> tuple[int, int, int]:
        means, end = self.means, 2 * self._terms.explained
        return _power(means[:2]), _power(means[2:end]), _power(means[end:])

    @property
    def _floor(self) -> int:
        of_i, of_q = (each >> 4 for each in self.variances)
        variance = max(of_i + of_q, of_q + QUADRATURE_WEIGHT * max(of_q - of_i, 0))
        noise = variance * self._terms.variance_sixteenths % TURN**2
        if self.is_first_check and self._terms.judges_first_check:
            noise = min(noise, 4 * (of_i + of_q))  # four equal blocks give 0.28 of the variance
        return max(noise, self._powers[0] >> CARRIER_BITS)


def _power(parts: list[int]) -> int:
    return sum(part**2 for part in parts) % TURN**2
