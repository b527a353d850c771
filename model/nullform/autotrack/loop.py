"""The pointing loop as a linear system, sampled once an output."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from nullform.arrays import ComplexArray
from nullform.design.schema import LoopSection
from nullform.receiver.slopes import Slopes

MIN_GAIN_MARGIN_DB, MIN_PHASE_MARGIN_DEG = 6.0, 30.0
_MAX_PROPORTIONAL_PER_S, _MAX_INTEGRAL_PER_S2, _PROPORTIONAL_BY_DELAY = 10.0, 1.0, 0.3
_RADIANS = np.geomspace(1e-7, np.pi * (1 - 1e-9), 4000)
"""Frequencies, in radians an output."""


class Margins(NamedTuple):
    """Each is at or under zero if the loop is unstable."""

    gain_db: float
    phase_deg: float

    @property
    def are_enough(self) -> bool:
        return self.gain_db >= MIN_GAIN_MARGIN_DB and self.phase_deg >= MIN_PHASE_MARGIN_DEG


@dataclass(frozen=True)
class LinearLoop:
    """A PI controller sets each step, which the drive takes through the next output."""

    output_s: float
    delay_s: float
    proportional_per_s: float
    integral_per_s2: float

    @classmethod
    def of(cls, drive: LoopSection, output_s: float) -> Self:
        """A gain that is not stated is worked out."""
        fastest = min(_PROPORTIONAL_BY_DELAY / (output_s + drive.delay_s), _MAX_PROPORTIONAL_PER_S)
        proportional = drive.proportional_per_s or fastest
        integral = min(proportional**2 / 4, _MAX_INTEGRAL_PER_S2)
        stated = drive.integral_per_s2
        return cls(output_s, drive.delay_s, proportional, integral if stated is None else stated)

    @property
    def gains(self) -> dict[str, float]:
        """By their keys in [loop]."""
        return {key: getattr(self, key) for key in ("proportional_per_s", "integral_per_s2")}

    def open_loop(self, radians: ArrayLike) -> ComplexArray:
        radians = np.asarray(radians)
        integration = self.output_s / (1 - np.exp(-1j * radians))
        controller = (self.proportional_per_s + self.integral_per_s2 * integration) * integration
        return np.asarray(controller * np.cos(radians / 2) * np.exp(-1j * radians * self.lag))

    @property
    def lag(self) -> float:
        """The delay, in outputs, from a command to the middle of the outputs that show it."""
        return 1.5 + self.delay_s / self.output_s

    def sensitivity(self, radians: ArrayLike) -> ComplexArray:
        """What the loop leaves of a disturbance."""
        return np.asarray(1 / (1 + self.open_loop(radians)))

    @property
    def noise_share(self) -> float:
        """The share of an output's noise power that moves the antenna."""
        return float(np.trapezoid(abs(1 - self.sensitivity(_RADIANS)) ** 2, _RADIANS) / np.pi)

    def jitter_share(self, correlation_s: float) -> float:
        """The share of a first-order Markov process's power that the loop leaves."""
        memory = np.exp(-self.output_s / correlation_s)
        spectrum = (1 - memory**2) / abs(1 - memory * np.exp(-1j * _RADIANS)) ** 2
        return float(
            np.trapezoid(spectrum * abs(self.sensitivity(_RADIANS)) ** 2, _RADIANS) / np.pi
        )

    def margins(self, slopes: Slopes) -> Margins:
        """The worse of the two modes decides. A slope of 1 is the one that the gains assume."""
        wanted = complex(slopes.wanted)
        spread = np.sqrt(complex(abs(slopes.mirrored) ** 2 - wanted.imag**2))
        found = [self._margins_of(wanted.real + sign * spread) for sign in (1, -1)]
        return Margins(*map(min, zip(*found, strict=True)))

    def _margins_of(self, mode: complex) -> Margins:
        response = self.open_loop(_RADIANS)
        gain_db = 20 * np.log10(abs(response) * max(abs(mode), 1e-12))
        undelayed = response * np.exp(1j * _RADIANS * self.lag)
        lag_deg = -np.degrees(np.angle(1j * undelayed) - _RADIANS * self.lag) + 90
        spare_deg = 180 - lag_deg - abs(np.angle(mode, deg=True))
        phase_deg = float(np.interp(0, -gain_db, spare_deg))
        # An error in ψ also makes it unstable at far too little gain, which is no margin's concern.
        has_spare = np.flatnonzero(spare_deg > 0)
        gain_margin_db = -float(gain_db[has_spare[-1]]) if len(has_spare) else 0.0
        return Margins(gain_margin_db if phase_deg > 0 else min(gain_margin_db, 0), phase_deg)
