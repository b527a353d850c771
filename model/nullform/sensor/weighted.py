"""A sensor with its weights by every method, and their figures of merit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nullform.antenna.measured.patterns import FittedPatterns
from nullform.arrays import ComplexArray
from nullform.design.loading import Design
from nullform.design.sensor_schema import Method
from nullform.formatting import brief
from nullform.sensor.response import Merit, Response, figures_of_merit
from nullform.sensor.sensor import Sensor, aligned, turned
from nullform.sensor.settings import Settings, exact_settings, nearest_settings, tracking_error_deg
from nullform.sensor.uncertainty import MeritUncertainty, WeightUncertainty, bootstrapped


@dataclass(frozen=True)
class StepCost:
    tracking_error_deg: float
    merit: Merit


@dataclass(frozen=True)
class WeightedSensor:
    design: Design
    sensors: tuple[Sensor, ...]
    """There is one for each beacon frequency. Single figures are for the first."""
    exact_weights: dict[Method, ComplexArray]
    """The weights of each method that has a solution, before any steps."""
    settings: Settings
    """The settings of the design's own method, as built."""
    __repr__ = brief("method", "psi_deg", "merit.axes_angle_deg", "merit.sensitivity_db")

    @property
    def sensor(self) -> Sensor:
        return self.sensors[0]

    @property
    def method(self) -> Method:
        return self.design.sensor.method

    @property
    def weights(self) -> ComplexArray:
        """The weights as built, one for each horn in the user's order."""
        return self.settings.weights

    @cached_property
    def merits(self) -> tuple[Merit, ...]:
        """The figures of merit as built, at each frequency."""
        return self._merits(self.weights)

    @property
    def merit(self) -> Merit:
        return self.merits[0]

    @cached_property
    def by_method(self) -> dict[Method, Merit]:
        return {name: self._merits(w)[0] for name, w in self.exact_weights.items()}

    @cached_property
    def psi_deg(self) -> float:
        """The ψ that the weights call for, over all frequencies.

        It is rounded to 0.001°, so that the last bits of one machine's arithmetic do not reach
        the generated C.
        """
        wanted = sum(Response.of(sensor, self.weights).wanted for sensor in self.sensors)
        return round(-float(np.angle(wanted, deg=True)), 3) + 0.0

    @property
    def receiver_psi_deg(self) -> float:
        """The ψ that the receiver uses: the stated one, or else the one above."""
        stated_deg = self.design.receiver.psi_deg
        return self.psi_deg if stated_deg is None else stated_deg

    @property
    def noise_db(self) -> float | None:
        """The patterns' RMS noise against their peak; None if they were taken as exact."""
        patterns = self.sensor.patterns
        return patterns.noise_db if isinstance(patterns, FittedPatterns) else None

    @cached_property
    def wide_sensors(self) -> tuple[Sensor, ...]:
        """The sensors, with patterns that reach as far out as they can."""
        return tuple(
            replace(each, patterns=each.patterns.wider()) if each.patterns.wider else each
            for each in self.sensors
        )

    @cached_property
    def possible_sensors(self) -> tuple[Sensor, ...]:
        """The bootstrap samples of the sensor at each frequency; none if it is exact."""
        return () if self.sensor.patterns.is_exact else tuple(map(bootstrapped, self.sensors))

    @cached_property
    def uncertainties(self) -> tuple[MeritUncertainty, ...]:
        """The uncertainty of `merits`; zeros if the patterns were taken as exact."""
        return self._uncertainties(self.weights)

    @cached_property
    def uncertainty_by_method(self) -> dict[Method, MeritUncertainty]:
        return {name: self._uncertainties(w)[0] for name, w in self.exact_weights.items()}

    @cached_property
    def weight_uncertainty(self) -> WeightUncertainty | None:
        """The uncertainty of the weights, or None if the patterns were taken as exact."""
        if not self.possible_sensors:
            return None
        exact = self.exact_weights[self.method]
        return WeightUncertainty.of(self.sensors, self.design.sensor, exact)

    @cached_property
    def step_costs(self) -> dict[str, StepCost]:
        """The cost of the exact, nearest and chosen settings; empty if parts have no steps."""
        if self.design.weights is None:
            return {}
        exact = self.exact_weights[self.method]
        nearest = nearest_settings(exact_settings(exact), self.design.weights).weights
        return {
            name: StepCost(float(tracking_error_deg(self.sensors, w)), self._merits(w)[0])
            for name, w in (("exact", exact), ("nearest", nearest), ("chosen", self.weights))
        }

    def _merits(self, weights: ComplexArray) -> tuple[Merit, ...]:
        return tuple(figures_of_merit(each, weights) for each in aligned(self.sensors, weights))

    def _uncertainties(self, weights: ComplexArray) -> tuple[MeritUncertainty, ...]:
        if not self.possible_sensors:
            return (MeritUncertainty(),) * len(self.sensors)
        pairs = zip(aligned(self.sensors, weights), self.possible_sensors, strict=True)
        return tuple(
            MeritUncertainty.of(sensor, turned(possible, sensor.axis_turns), weights)
            for sensor, possible in pairs
        )
