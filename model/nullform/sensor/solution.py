"""A design's sensor, solved by every method, with the chosen one as it will be built."""

import contextlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from nullform.antenna.measured.patterns import FittedPatterns
from nullform.antenna.sources import load_patterns
from nullform.arrays import ComplexArray
from nullform.design.loading import Design
from nullform.design.sensor_schema import METHODS, Method
from nullform.errors import InputError, blame
from nullform.formatting import number
from nullform.receiver.ideal import IdealReceiver, wrap_deg
from nullform.sensor import advice
from nullform.sensor.angle_fit import AngleFit, fit_angles
from nullform.sensor.false_nulls import FalseResponses
from nullform.sensor.network import stated_network
from nullform.sensor.response import Merit, Response, worst_shift_deg
from nullform.sensor.sensor import Sensor, aligned, locate_sensor
from nullform.sensor.settings import best_settings, exact_settings
from nullform.sensor.uncertainty import DEVIATIONS, MeritUncertainty
from nullform.sensor.weighted import WeightedSensor
from nullform.sensor.weights import solve_weights

MAX_PSI_MISMATCH_DEG = 5.0
SAMPLE_CROSS_POLAR_DB = -20.0
"""The sensitivity to depolarisation is given for this beacon, if the design states none."""
_NEGLIGIBLE_BEAMWIDTHS = 1e-4


@dataclass(frozen=True, repr=False)
class Solution(WeightedSensor):
    @cached_property
    def angle_fit(self) -> AngleFit:
        return fit_angles(self, self.design.receiver.output_bits - 1)

    @cached_property
    def false_responses(self) -> FalseResponses:
        return FalseResponses.of(self, self.angle_fit.map)

    @cached_property
    def cross_polar_shifts_deg(self) -> list[float] | None:
        """How far the stated or the sample beacon can move the null at each frequency, if known."""
        if not all(sensor.patterns.with_cross_polar for sensor in self.sensors):
            return None
        stated_db = self.design.beacon.cross_polar_db
        level_db = SAMPLE_CROSS_POLAR_DB if stated_db is None else stated_db
        try:
            return [worst_shift_deg(sensor, self.weights, level_db) for sensor in self.sensors]
        except InputError:
            if stated_db is None:  # nobody asked for these patterns
                return None
            raise

    @property
    def depolarisation(self) -> str | None:
        """What the beacon's cross-polar field does, or would do."""
        shift_deg = max(self.cross_polar_shifts_deg or [0])
        if (stated_db := self.design.beacon.cross_polar_db) is not None:
            return (
                f"The beacon's cross-polar field, at {stated_db:g} dB, moves the null by up to "
                f"{number(shift_deg, 2)}°."
            )
        if shift_deg < _NEGLIGIBLE_BEAMWIDTHS * self.sensor.beamwidth_deg:
            return None
        return (
            f"The beacon is taken as purely polarised. A cross-polar field at "
            f"{SAMPLE_CROSS_POLAR_DB:g} dB, as from a tilt of 5.7°, would move the null by up to "
            f"{number(shift_deg, 2)}°, and another in proportion. State cross_polar_db in [beacon]."
        )

    @property
    def notes(self) -> list[str]:
        """What a reader must know of the figures' scope."""
        return list(filter(None, [self.scope_of_uncertainty, self.depolarisation]))

    @property
    def scope_of_uncertainty(self) -> str | None:
        patterns = self.sensor.patterns
        if patterns.is_exact:
            return None
        noise = "noise and " if self.noise_db is not None else ""
        is_stated = self.design.patterns and self.design.patterns.stray_db is not None
        return (
            f"The error bars cover {noise}stray signals at {patterns.stray_db:g} dB. If the range "
            "is that good, the truth is within two of them about 19 times in 20."
            + ("" if is_stated else " State its own level as stray_db in [patterns].")
        )

    @property
    def warnings(self) -> list[str]:
        found = list(dict.fromkeys(w for sensor in self.sensors for w in sensor.patterns.warnings))
        figures = list(zip(self.merits, self.uncertainties, strict=True))
        if faults := advice.surely_wrong(figures):
            found.append(f"The {self.method} weights leave {' and '.join(faults)}. {self.cure}")
        elif advice.perhaps_wrong(figures):
            found.append(advice.doubt(self.method, figures))
        allowed_deg = MAX_PSI_MISMATCH_DEG + DEVIATIONS * self.uncertainties[0].psi_deg
        if abs(wrap_deg(self.receiver_psi_deg - self.psi_deg)) > allowed_deg:
            found.append(
                f"[receiver] states psi_deg = {self.receiver_psi_deg:g}, but the patterns call "
                f"for {self.psi_deg:g}. Unless the hardware adds the rest, the axes will turn."
            )
        is_unstated = self.design.beacon.cross_polar_db is None
        if (
            self.design.requirements.total_pointing_error_deg
            and is_unstated
            and self.depolarisation
        ):
            found.append(
                f"The total pointing error leaves out depolarisation. {self.depolarisation}"
            )
        return found

    @cached_property
    def cure(self) -> str:
        """What to change, if the axes are askew or the slopes unequal."""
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
            "stray_db": sensor.patterns.stray_db,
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
            "cross_polar_shift_deg": self.cross_polar_shifts_deg
            and max(self.cross_polar_shifts_deg),
            **self.false_responses.to_json(),
            "notes": self.notes,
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
        if design.beacon.cross_polar_db is not None and not sets[0].with_cross_polar:
            raise InputError(
                "cross_polar_db needs the horns' cross-polar patterns, and these have one "
                "component. Export both, or remove it from [beacon]."
            )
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
