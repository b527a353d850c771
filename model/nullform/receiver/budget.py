"""The error budget in closed form: what each impairment of the front end does to E1 and E2.

A figure is the RMS error of the worse output, against the same receiver with none.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from nullform.arrays import BoolArray, ComplexArray, FloatArray, square_grid
from nullform.design.schema import BeaconSection, FrontEndSection
from nullform.formatting import brief
from nullform.receiver.front_end import FrontEnd
from nullform.receiver.ideal import phasor
from nullform.receiver.modulator import Modulator
from nullform.receiver.plan import ReceiverPlan
from nullform.receiver.slopes import Slopes, Tracking

MIN_DITHER_LSB = 0.5
LOST_DEG = 180.0

_PERFECT = FrontEndSection(snr_db=200)
FLAWS = {
    "noise power in the total": "snr_db",
    "dark-level error": "dark_error_lsb",
    "gain drift": "gain_drift_per_s",
    "modulator settling": "settling_time_s",
    "modulator phase error": "phase_error_deg",
    "modulator amplitude error": "amplitude_error_db",
    "error in ψ": "psi_error_deg",
}
"""The sources of steady error that one [front_end] key controls."""
NO_OUTPUT, INTERACTION = "no beacon seen", "interaction of the steady errors"
SQUARE_POINTS = 7
CROSSOVER = 1 + SQUARE_POINTS**2 // 2
PLAIN_SQUARE_RATIO = 0.8
"""Without patterns, |X/S| and |Y/S| up to this stand in for the 3 dB square."""

SLOPE_STEP = 1e-3
"""Slopes are taken over this share of the square's half width."""
AROUND = np.array([[0], [1], [-1], [1j], [-1j]])


@dataclass(frozen=True)
class Points:
    """Boresight first, then a grid over the 3 dB square. Offsets are in degrees, with a sensor."""

    offsets: ComplexArray
    half_width: float
    in_degrees: bool
    sum_ports: ComplexArray
    """S at the points, and then a step right, left, up and down: shape (5, points)."""
    differences: ComplexArray
    slope_uncertainty: FloatArray | float = 0.0
    """One standard deviation of the weaker slope at each point, as a share of it."""

    @classmethod
    def plain(cls, modulator: Modulator, psi_deg: float) -> Self:
        """The points for a design with no sensor, as if this ψ aligned its axes."""
        difference = np.append(0, square_grid(PLAIN_SQUARE_RATIO, SQUARE_POINTS))
        offsets = (phasor(psi_deg) * difference).conj()
        around = difference + SLOPE_STEP * PLAIN_SQUARE_RATIO * AROUND.conj() * phasor(-psi_deg)
        return cls(
            offsets, PLAIN_SQUARE_RATIO, False, np.ones_like(around), modulator.in_phase(around)
        )

    @property
    def sum_port(self) -> ComplexArray:
        return np.asarray(self.sum_ports[0])

    @property
    def difference(self) -> ComplexArray:
        return np.asarray(self.differences[..., 0, :])

    @property
    def around(self) -> list["Points"]:
        """The same points a step right, left, up and down."""
        sides = range(1, len(AROUND))
        return [self.with_signals(self.sum_ports[n], self.differences[..., n, :]) for n in sides]

    def with_signals(self, sum_port: ComplexArray, difference: ComplexArray) -> Self:
        """Other signals in their place, which have no slopes."""
        return replace(self, sum_ports=sum_port[None], differences=difference[..., None, :])

    def slopes(self, values: list[np.ndarray]) -> Slopes:
        """The slopes of anything that has these values at `around`."""
        right, left, up, down = values
        span = 2 * SLOPE_STEP * self.half_width
        return Slopes((right - left) / span, (up - down) / span)


@dataclass(frozen=True)
class Error:
    """An error in E: a steady part, and independent random parts along a first axis."""

    bias: ComplexArray
    deviations: ComplexArray
    slopes: Slopes
    """The slopes that the outputs really have, with every impairment."""
    is_lost: BoolArray
    """Where the receiver is blind or cannot track, so that a steady output means nothing."""

    def rms(self) -> FloatArray:
        return _worse_axis(self.bias, self.deviations)

    def rms_deg(self) -> FloatArray:
        """The pointing error that this looks like."""
        offsets = self.slopes.to_offset(self.bias), self.slopes.to_offset(self.deviations)
        return np.where(self.is_lost, LOST_DEG, _worse_axis(*offsets).clip(max=LOST_DEG))


def _worse_axis(bias: ComplexArray, deviations: ComplexArray) -> FloatArray:
    squares = [part(bias) ** 2 + (part(deviations) ** 2).sum(axis=0) for part in (np.real, np.imag)]
    return np.asarray(np.sqrt(np.maximum(*squares)))


@dataclass(frozen=True)
class Budget(ABC):
    """The beacon's level and the amplifier's gain are power ratios to the design's own.

    Give them shape (levels, 1) to sweep them.
    """

    front_end: FrontEnd
    points: Points
    beacon: FloatArray | float = 1.0
    gain: FloatArray | float = 1.0
    held_db: FloatArray | float | None = None
    """The attenuation at each point, if it is not left to the AGC."""
    __repr__ = brief("fault")

    @cached_property
    def attenuation_db(self) -> FloatArray | float:
        """The AGC may rest anywhere in its window, so this is at the worse end."""
        control = self._plan.gain_control
        if control is None or self.held_db is not None:
            return 0.0 if self.held_db is None else self.held_db
        peak_db = replace(self, held_db=0.0)._controlled_db
        min_db, max_db = (n * control.settings.step_db for n in control.resting_steps(peak_db))
        at_min, at_max = replace(self, held_db=min_db), replace(self, held_db=max_db)
        min_is_worse = (at_min._rms() > at_max._rms()) & at_max._is_detected
        return np.where(min_is_worse, min_db, max_db)

    def sources(self) -> dict[str, Error]:
        """Each source's error, were it the only one. The steady ones add up to the total's."""
        none = np.zeros((1, len(self.points.sum_port)), complex)
        nothing = Error(none[0], none, self.slopes, np.zeros(none.size, bool))
        errors = {
            name: replace(nothing, deviations=self._deviations(variance))
            for name, variance in self._variances().items()
        }
        for name, deviations in self._own_deviations().items():
            errors[name] = replace(nothing, deviations=deviations)
        errors["output rounding"] = replace(nothing, deviations=none + self._rounding)
        biases = {"ADC clipping": self._clipped_outputs - self._unclipped_outputs}
        for name, key in FLAWS.items():
            biases[name] = self._with_only(key)._unclipped_outputs - self._flawless_outputs
        biases |= self._own_biases()
        biases["output limiting"] = limited(self.ideal()) - self.ideal()
        biases[NO_OUTPUT] = -limited(self.ideal()) * ~self._is_detected
        biases[INTERACTION] = self.bias() - sum(biases.values())
        for name, bias in biases.items():
            errors[name] = replace(nothing, bias=_without_float_noise(bias))
        return errors

    def total(self) -> Error:
        is_lost = self.is_blind | self.tracking.is_lost[..., None]
        return Error(self.bias(), self._all_deviations(), self.slopes, is_lost)

    def bias(self) -> ComplexArray:
        """The steady part of the total."""
        outputs = limited(self._clipped_outputs) * self._is_detected
        return _without_float_noise(outputs - self.ideal())

    @cached_property
    def tracking(self) -> Tracking:
        points = self.points
        slopes = Slopes(self.slopes.d_az[..., 0], self.slopes.d_el[..., 0])
        ideal = points.slopes([replace(self, points=each).ideal() for each in points.around])
        output = (self.ideal() + self.bias())[..., 0]
        return Tracking(
            slopes,
            abs(ideal.wanted[0]),
            self._dilution()[..., 0].clip(1e-9, 1),
            self._is_detected[..., 0],
            self._is_clipped[..., 0],
            abs(points.offsets[0] - slopes.to_offset(output)) < points.half_width,
        )

    @property
    def is_blind(self) -> BoolArray:
        return ~self._is_detected

    def in_range(self) -> np.ndarray:
        """Whether the ADC is not clipped and the beacon is seen, at every point."""
        return np.asarray((self._is_detected & ~self._is_clipped).all(axis=-1))

    @property
    def level_noise_counts(self) -> FloatArray:
        """One standard deviation of `level_counts`, which is the mean of four states."""
        variances = np.sum(list(self._variances().values()), axis=0)
        by_point = variances.reshape(*self.level_counts.shape, -1).mean(axis=-1)
        return np.asarray(np.sqrt(by_point / 4))

    @property
    def _is_over_threshold(self) -> BoolArray:
        plan = self._plan
        threshold = plan.attenuated(plan.beacon_threshold, self.attenuation_db)
        return np.asarray(self.level_counts >= threshold - 0.5)

    def sees_beacon(self) -> bool:
        return bool(self._is_detected.all())

    @property
    def blindness(self) -> str:
        """What keeps the receiver from seeing the beacon, wherever it does not."""
        return "the beacon threshold"

    def notes(self) -> list[str]:
        """What a reader must know of the budget's scope."""
        return []

    def ideal(self) -> ComplexArray:
        ratio = self.points.difference / self.points.sum_port
        return self._plan.ideal.outputs(ratio, self._plan.psi_deg)

    @cached_property
    def fault(self) -> str | None:
        """Why it cannot track, for a single level."""
        return found.why if (found := self.tracking.fault) else None

    @property
    def cure(self) -> str | None:
        """A kind's own faults say what to change themselves."""
        found = self.tracking.fault
        return found.cure if found and found.why == self.fault else None

    @property
    @abstractmethod
    def slopes(self) -> Slopes:
        """The slopes that the outputs really have."""

    @property
    @abstractmethod
    def level_counts(self) -> FloatArray:
        """The mean of an output's `level`, which beacon_threshold is set against."""

    @abstractmethod
    def dither_lsb(self) -> float:
        """The dither at the ADC on boresight, in its own LSB."""

    @abstractmethod
    def warnings(self) -> list[str]:
        """The warnings that belong to this kind of receiver."""

    @property
    @abstractmethod
    def _clipped_outputs(self) -> ComplexArray: ...

    @property
    @abstractmethod
    def _unclipped_outputs(self) -> ComplexArray: ...

    @property
    @abstractmethod
    def _is_detected(self) -> BoolArray: ...

    @property
    @abstractmethod
    def _is_clipped(self) -> BoolArray: ...

    @property
    @abstractmethod
    def _controlled_db(self) -> FloatArray:
        """The level that the AGC sees, were nothing clipped."""

    @abstractmethod
    def _dilution(self) -> FloatArray:
        """The beacon's share of what the outputs are divided by."""

    @abstractmethod
    def _variances(self) -> dict[str, FloatArray]:
        """Each source's variance of each state's mean, in counts²."""

    @abstractmethod
    def _deviations(self, variances: FloatArray) -> ComplexArray:
        """What each independent part of such noise does to E, along a first axis."""

    @property
    def _flawless_outputs(self) -> ComplexArray:
        return self.ideal()

    def _with_only(self, *flaws: str) -> Self:
        """The budget at the same level, with a front end that is perfect but for these keys."""
        keys = {each: getattr(self.front_end.settings, each) for each in (*flaws, "level_dbfs")}
        front_end = replace(
            self.front_end, settings=_PERFECT.model_copy(update=keys), beacon=BeaconSection()
        )
        return replace(self, front_end=front_end, held_db=self.attenuation_db)

    def _own_deviations(self) -> dict[str, ComplexArray]:
        """Random errors that are not white noise, each as if it were the only one."""
        return {}

    def _own_biases(self) -> dict[str, ComplexArray]:
        return {}

    def _rms(self) -> FloatArray:
        """The RMS of `total`, without the cost of finding its slopes."""
        return _worse_axis(self.bias(), self._all_deviations())

    def _all_deviations(self) -> ComplexArray:
        random = self._deviations(np.sum(list(self._variances().values()), axis=0))
        return np.concatenate([random, np.full_like(random[:1], self._rounding)])

    @property
    def _gain_after_control(self) -> FloatArray | float:
        return self.gain * 10 ** (-self.attenuation_db / 10)

    @property
    def _plan(self) -> ReceiverPlan:
        return self.front_end.plan

    @property
    def _rounding(self) -> complex:
        return (1 + 1j) / math.sqrt(12) / self._plan.output_one


def limited(outputs: ComplexArray) -> ComplexArray:
    return np.asarray(outputs.real.clip(-1, 1) + 1j * outputs.imag.clip(-1, 1))


def _without_float_noise(error: ComplexArray) -> ComplexArray:
    return np.where(abs(error) < 1e-12, 0, error)


def normal_excess(mean: FloatArray, deviation: FloatArray) -> FloatArray:
    """The mean of max(x, 0) for a normal x."""
    z = (mean / deviation).clip(-30, 30)
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return np.asarray(mean * scipy.special.ndtr(z) + deviation * density)
