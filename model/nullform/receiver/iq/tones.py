"""A radio's spurs and its I/Q image. Their harm depends on where the carrier lies."""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from nullform.arrays import ComplexArray, FloatArray
from nullform.receiver.iq.constants import CLEAR_BINS
from nullform.receiver.iq.leakage import responses
from nullform.receiver.iq.plan import IqPlan

_NEAREST_HARMONICS, _BETWEEN_POINTS = 256, 201
_DETUNING = 0.2
"""A simulated tone turns by this much in an output, so that its phase takes every value.

The carrier moves by under a bin for that, and so stays where it can be acquired.
"""


@dataclass(frozen=True)
class Tones:
    plan: IqPlan
    stated: tuple[tuple[float, float], ...]
    """Each spur has its frequency in Hz, and its level in dBc."""
    image: complex

    @cached_property
    def spurs(self) -> tuple[FloatArray, FloatArray]:
        """The frequencies and amplitudes of the spurs, and of their own images."""
        at_hz, levels_dbc = np.reshape(self.stated, (-1, 2)).T
        amplitudes = 10 ** (levels_dbc / 20)
        if not self.image:
            return at_hz, amplitudes
        return np.append(at_hz, -at_hz), np.append(amplitudes, abs(self.image) * amplitudes)

    @cached_property
    def worst_carrier_hz(self) -> float | None:
        """Where in its range the carrier lets most of any tones into E on boresight."""
        carriers_hz = self._candidates_hz() if self.image or self.stated else []
        return max(carriers_hz, key=lambda each: sum(self._leaked_powers(each)), default=None)

    @property
    def simulated_carrier_hz(self) -> float | None:
        if self.worst_carrier_hz is None:
            return None
        of_spurs, of_image = self._leaked_powers(self.worst_carrier_hz)
        detuning_hz = min(_DETUNING * self.plan.update_rate_hz, self.plan.coherent.bin_hz / 4)
        return self.worst_carrier_hz + (detuning_hz / 2 if of_image > of_spurs else detuning_hz)

    def spur_means(self, carrier_hz: float) -> ComplexArray:
        """Return what each spur adds to each state's mean: shape (spurs, 4)."""
        at_hz, amplitudes = self.spurs
        return np.asarray(amplitudes[:, None] * self._responses(at_hz - carrier_hz))

    def image_means(self, carrier_hz: float) -> ComplexArray:
        """Return what the image adds to each state's mean, over the conjugate of that mean."""
        return np.asarray(abs(self.image) * self._responses(np.array(-2 * carrier_hz)))

    def _responses(self, offsets_hz: FloatArray) -> ComplexArray:
        return self.plan.as_sampled(responses(self.plan.coherent, offsets_hz))

    def _leaked_powers(self, carrier_hz: float) -> tuple[float, float]:
        basis = np.atleast_2d(self.plan.ideal.modulator.state_phasors).conj().T
        of_spurs, of_image = (
            float((abs(means @ basis) ** 2).sum())
            for means in (self.spur_means(carrier_hz), self.image_means(carrier_hz))
        )
        return of_spurs, of_image

    def _candidates_hz(self) -> list[float]:
        """Return each carrier that puts a tone on a near harmonic, and some between those."""
        plan, rate_hz = self.plan.coherent, self.plan.settings.sample_rate_hz
        low_hz = max(plan.carrier.centre_hz - plan.carrier.search_hz, -rate_hz / 2)
        high_hz = min(plan.carrier.centre_hz + plan.carrier.search_hz, rate_hz / 2)

        def is_usable(carrier_hz: float) -> bool:
            index = round(carrier_hz / plan.bin_hz)
            is_excluded = any(map(plan.is_excluded, (index - 1, index, index + 1)))
            is_clear = abs(index) >= CLEAR_BINS and not is_excluded
            return is_clear and low_hz <= carrier_hz <= high_hz

        found = list(filter(is_usable, np.linspace(low_hz, high_hz, _BETWEEN_POINTS).tolist()))
        orders = np.arange(1, 2 * plan.frame_samples)
        harmonics_hz = np.c_[orders, -orders].ravel() * rate_hz / plan.frame_samples
        combs = [spur_hz + harmonics_hz for spur_hz, _ in self.stated]
        for comb in combs + ([harmonics_hz / 2] if self.image else []):
            found += islice(filter(is_usable, comb.tolist()), _NEAREST_HARMONICS)
        return found
