"""A design's sensor, solved by every method, with the chosen one as it will be built."""

import contextlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nullform.antenna.measured.patterns import FittedPatterns
from nullform.antenna.sources import load_patterns
from nullform.arrays import ComplexArray
from nullform.design.loading import Design
from nullform.design.schema import METHODS, Method
from nullform.errors import InputError, blame
from nullform.formatting import brief
from nullform.receiver.ideal import IdealReceiver, wrap_deg
from nullform.sensor import advice
from nullform.sensor.axis_phases import aligned, turned
from nullform.sensor.bootstrap import bootstrapped
from nullform.sensor.merit import Merit, figures_of_merit
from nullform.sensor.network import stated_network
from nullform.sensor.response import Response
from nullform.sensor.sensor import Sensor, locate_sensor
from nullform.sensor.settings import (
    Settings,
    best_settings,
    exact_settings,
    nearest_settings,
    tracking_error_deg,
)
from nullform.sensor.uncertainty import DEVIATIONS, MeritUncertainty, WeightUncertainty
from nullform.sensor.weights import solve_weights

MAX_PSI_MISMATCH_DEG = 5.0


@dataclass(frozen=True)
class StepCost:
    tracking_error_deg: float
    merit: Merit


@dataclass(frozen=True)
class Solution:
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
    def possible_sensors(self) -> tuple[Sensor, ...]:
        """The bootstrap samples of the sensor at each frequency; none if it is exact."""
        return () if self.noise_db is None else tuple(map(bootstrapped, self.sensors))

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

    @property
    def warnings(self) -> list[str]:
        found = list(dict.fromkeys(w for sensor in self.sensors for w in sensor.patterns.warnings))
        figures = list(zip(self.merits, self.uncertainties, strict=True))
        if faults := advice.surely_wrong(figures):
            found.append(f"The {self.method} weights leave {' and '.join(faults)}. {self._cure}")
        elif advice.perhaps_wrong(figures):
            found.append(advice.doubt(self.method, figures))
        allowed_deg = MAX_PSI_MISMATCH_DEG + DEVIATIONS * self.uncertainties[0].psi_deg
        if abs(wrap_deg(self.receiver_psi_deg - self.psi_deg)) > allowed_deg:
            found.append(
                f"[receiver] states psi_deg = {self.receiver_psi_deg:g}, but the patterns call "
                f"for {self.psi_deg:g}. Unless the hardware adds the rest, the axes will turn."
            )
        return found

    @cached_property
    def _cure(self) -> str:
        order_is_stated = self.design.network or self.design.sensor.quadrants
        if order_is_stated and all(merit.axes_angle_deg < 0 for merit in self.merits):
            return "One axis is mirrored: check the horns' order in quadrants or [network]."
        exact = {name: self._figures(weights) for name, weights in self.exact_weights.items()}
        unconstrained = None
        if self.design.sensor.constraints:
            with contextlib.suppress(InputError):
                unconstrained = self._figures(solve_weights(self.sensors, "least-squares"))
        return advice.cure(self.method, exact, unconstrained)

    def _figures(self, weights: ComplexArray) -> advice.Figures:
        return list(zip(self._merits(weights), self._uncertainties(weights), strict=True))

    def to_json(self) -> dict[str, Any]:
        sensor = self.sensor
        steps = {
            name: {"tracking_error_deg": cost.tracking_error_deg, **asdict(cost.merit)}
            for name, cost in self.step_costs.items()
        }
        return {
            "method": self.method,
            "horns": sensor.patterns.names,
            "quadrants": sensor.quadrants,
            "crossover_deg": [sensor.crossover_deg.real, sensor.crossover_deg.imag],
            "beamwidth_deg": sensor.beamwidth_deg,
            **asdict(self.merit),
            "receiver_psi_deg": self.receiver_psi_deg,
            "attenuator_db": self.settings.attenuation_db.tolist(),
            "phase_shifter_deg": self.settings.phase_deg.tolist(),
            "steps": steps or None,
            "noise_db": self.noise_db,
            "uncertainty": self._uncertainty_json(),
            "fit": sensor.patterns.to_json()
            if isinstance(sensor.patterns, FittedPatterns)
            else None,
            "methods": {
                name: self._merit_json(merit, self.uncertainty_by_method[name])
                for name, merit in self.by_method.items()
            },
            "frequencies": [
                {"frequency_hz": each.patterns.frequency_hz, **self._merit_json(merit, spread)}
                for each, merit, spread in zip(
                    self.sensors, self.merits, self.uncertainties, strict=True
                )
            ],
            "warnings": self.warnings,
        }

    def _merit_json(self, merit: Merit, spread: MeritUncertainty) -> dict[str, Any]:
        return {**asdict(merit), "uncertainty": asdict(spread) if self.possible_sensors else None}

    def _uncertainty_json(self) -> dict[str, Any] | None:
        if self.weight_uncertainty is None:
            return None
        return asdict(self.weight_uncertainty) | asdict(self.uncertainties[0])


def solve(design: Design, receiver: IdealReceiver) -> Solution:
    """Load the design's horn patterns and solve for the weights."""
    sets = load_patterns(design)
    horns = len(sets[0].horns)
    networks = [
        stated_network(design, horns, each.frequency_hz) if design.network else None
        for each in sets
    ]
    with blame(_sources(design)):
        if any(len(each.horns) != horns for each in sets):
            raise InputError("the frequencies have different numbers of horns.")
        first = locate_sensor(sets[0], receiver, design.sensor, networks[0])
        sensors = tuple(
            replace(first, patterns=each, network=network or first.network)
            for each, network in zip(sets, networks, strict=True)
        )
        weights = _by_every_method(design, sensors)
        settings = exact_settings(weights[design.sensor.method])
        if design.weights:
            settings = best_settings(sensors, settings, design.weights)
        sensors = aligned(sensors, settings.weights)
        if abs(Response.of(sensors[0], settings.weights).wanted) * first.beamwidth_deg < 1e-6:
            raise InputError(
                f"with the {design.sensor.method} weights the outputs do not change with "
                "direction. Check the horn order, the network and any constraints."
            )
    return Solution(design, sensors, weights, settings)


def _by_every_method(design: Design, sensors: Sequence[Sensor]) -> dict[Method, ComplexArray]:
    weights = {}
    for method in METHODS:
        try:
            weights[method] = solve_weights(sensors, method, design.sensor.constraints)
        except InputError:
            if method == design.sensor.method:  # the others are only for comparison
                raise
    return weights


def _sources(design: Design) -> str:
    if design.patterns is None or not design.patterns.files:
        return design.name
    return f"{design.name} ({', '.join(str(file) for file in design.patterns.files)})"
