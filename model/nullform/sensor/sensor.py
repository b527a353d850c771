"""Horns, network and an ideal receiver together, seen from the crossover."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from nullform.antenna import beams
from nullform.antenna.measured.patterns import FittedPatterns
from nullform.antenna.patterns import PatternSet
from nullform.arrays import ComplexArray
from nullform.design.sensor_schema import SensorSection
from nullform.errors import InputError
from nullform.formatting import brief
from nullform.receiver.ideal import IdealReceiver
from nullform.sensor.network import FeedNetwork

_STEP_BEAMWIDTHS = 1e-3


@dataclass(frozen=True)
class Sensor:
    """The sensor at one frequency. An offset is az + j·el from the crossover, in degrees."""

    patterns: PatternSet
    network: FeedNetwork
    receiver: IdealReceiver
    crossover_deg: complex
    beamwidth_deg: float
    quadrants: tuple[int, ...] | None = None
    """Where each horn's beam lies, when the network is the ideal one."""
    peaks_deg: tuple[complex, ...] = ()
    axis_turns: tuple[complex, complex] = (1, 1)
    """e^{jφx} and e^{jφy}, by which X and Y are turned ahead of the modulator."""
    __repr__ = brief("patterns.names", "crossover_deg", "beamwidth_deg")

    @property
    def frequency_name(self) -> str:
        return f"{(self.patterns.frequency_hz or 0) / 1e9:g} GHz"

    @property
    def to_difference(self) -> ComplexArray:
        """Transmission from each horn to the difference signal."""
        return self.difference(self.network.x, self.network.y)

    def difference(self, x: ComplexArray, y: ComplexArray) -> ComplexArray:
        """What the modulator is fed: X − jY, or for a biphase one the pair along a first axis."""
        return self.receiver.modulator.difference(self.axis_turns[0] * x, self.axis_turns[1] * y)

    def fields(self, offset_deg: ArrayLike) -> ComplexArray:
        """f_i, with the horns along a new last axis."""
        return self.patterns.fields(self.crossover_deg + np.asarray(offset_deg))

    @cached_property
    def at_crossover(self) -> ComplexArray:
        return self.fields(0)

    @cached_property
    def along_axes(self) -> ComplexArray:
        """f_i within B/2 of the crossover, along azimuth and along elevation."""
        offsets_deg = np.outer([1, 1j], np.linspace(-0.5, 0.5, 101) * self.beamwidth_deg)
        return self.patterns.fields_or_nan(self.crossover_deg + offsets_deg)

    def ports(self, weights: ComplexArray, offset_deg: ArrayLike) -> ComplexArray:
        """X, Y and S along a new first axis; NaN outside the patterns."""
        fields = self.patterns.fields_or_nan(self.crossover_deg + np.asarray(offset_deg))
        return self.combine(weights, fields)

    def combine(self, weights: ComplexArray, fields: ComplexArray) -> ComplexArray:
        """X, Y and S from the horns' fields, which lie along the last axis (Ueno, eq. 3)."""
        rows = np.array([self.network.x, self.network.y, self.network.s]) * weights
        return np.moveaxis(fields @ rows.T, -1, 0)

    def signals(
        self, weights: ComplexArray, offset_deg: ArrayLike
    ) -> tuple[ComplexArray, ComplexArray]:
        """S and the difference signal, scaled so that S = 1 at the crossover."""
        x, y, s = self.ports(weights, offset_deg) / (self.taylor[0] @ (weights * self.network.s))
        return s, self.difference(x, y)

    def outputs(self, weights: ComplexArray, psi_deg: float, offset_deg: ArrayLike) -> ComplexArray:
        """E1 + jE2 of an ideal receiver."""
        sum_port, difference = self.signals(weights, offset_deg)
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.receiver.outputs(difference / sum_port, psi_deg)

    def slopes(
        self, weights: ComplexArray, psi_deg: float, offset_deg: ArrayLike
    ) -> tuple[ComplexArray, ComplexArray]:
        """∂E/∂az and ∂E/∂el per degree."""
        step_deg = _STEP_BEAMWIDTHS * self.beamwidth_deg / 2
        around_deg = np.add.outer(step_deg * np.array([1, -1, 1j, -1j]), offset_deg)
        right, left, up, down = self.outputs(weights, psi_deg, around_deg)
        return (right - left) / (2 * step_deg), (up - down) / (2 * step_deg)

    def port_terms(self, weights: ComplexArray) -> list[ComplexArray]:
        """`taylor` for X, Y and S. Either the weights or the bootstrap samples may be many."""
        ports = self.network.x, self.network.y, self.network.s
        return [np.tensordot(self.taylor * port, weights, (-1, -1)) for port in ports]

    @cached_property
    def taylor(self) -> ComplexArray:
        """f, ∂az, ∂el, ∂az², ∂az ∂el and ∂el² of each horn at the crossover: shape (6, horns).

        The phase that all horns share is taken out. It cancels from every ratio of ports, and
        without it a few terms reach much farther.
        """
        step = _STEP_BEAMWIDTHS * self.beamwidth_deg
        f = self.fields(step * np.add.outer([-1, 0, 1], [-1j, 0, 1j]))
        f = f * np.exp(-1j * np.angle(np.vecdot(f[1, 1], f)))[..., None]
        return np.array(
            [
                f[1, 1],
                (f[2, 1] - f[0, 1]) / (2 * step),
                (f[1, 2] - f[1, 0]) / (2 * step),
                (f[2, 1] - 2 * f[1, 1] + f[0, 1]) / step**2,
                (f[2, 2] - f[2, 0] - f[0, 2] + f[0, 0]) / (4 * step**2),
                (f[1, 2] - 2 * f[1, 1] + f[1, 0]) / step**2,
            ]
        )


def locate_sensor(
    patterns: PatternSet,
    receiver: IdealReceiver,
    settings: SensorSection,
    network: FeedNetwork | None = None,
) -> Sensor:
    """The sensor, with whatever [sensor] leaves unstated found from the patterns."""
    horns = len(patterns.horns)
    if horns != 4 and (network is None or horns < 3):
        hint = " If each file repeats one horn, choose with set_number in [patterns]."
        raise InputError(
            f"there {'is 1 horn' if horns == 1 else f'are {horns} horns'}. A sensor has four, "
            f"unless [network] states how three or more are combined.{hint if horns > 4 else ''}"
        )
    beams.check_distinct(patterns)
    peaks_deg = beams.beam_peaks_deg(patterns)
    beamwidth_deg = settings.beamwidth_deg or beams.beamwidth_deg(patterns, peaks_deg)
    if settings.crossover_deg:
        crossover_deg = complex(*settings.crossover_deg)
    else:
        crossing = ~network.sum_horns if network else np.ones(horns, bool)
        crossover_deg = beams.crossover_deg(patterns, peaks_deg, beamwidth_deg, crossing)
    # Every later figure needs the 3 dB square, so find out now if the patterns lack it.
    corners = np.array([0, 1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) * beamwidth_deg / 2
    if not patterns.fields(crossover_deg + corners)[0].all():
        raise InputError("a horn has no field at the crossover. Check the polarisation.")
    if not isinstance(patterns, FittedPatterns):  # a fit has checked its own points
        beams.check_resolved(patterns, np.full(horns, crossover_deg), beamwidth_deg)
    quadrants = None
    if network is None:
        offsets = (peaks_deg - crossover_deg) / beamwidth_deg
        quadrants = settings.quadrants or beams.quadrants(patterns, offsets)
        network = FeedNetwork.ideal(quadrants)
    return Sensor(
        patterns, network, receiver, crossover_deg, beamwidth_deg, quadrants, tuple(peaks_deg)
    )


def axis_turns(sensors: Sequence[Sensor], weights: ComplexArray) -> ComplexArray:
    """e^{jφx} and e^{jφy} along a first axis, for any number of weight sets.

    They make ∂(X/S)/∂az and ∂(Y/S)/∂el real and positive, summed over the frequencies.
    """
    if not sensors[0].receiver.modulator.has_axis_phases:
        return np.ones(2, complex)
    slopes = np.sum([_axis_slopes(sensor, weights) for sensor in sensors], axis=0)
    return np.asarray(np.exp(-1j * np.angle(slopes)))


def aligned(sensors: Sequence[Sensor], weights: ComplexArray) -> tuple[Sensor, ...]:
    """The sensors, with the phases that these weights call for."""
    turn_x, turn_y = axis_turns(sensors, weights).tolist()
    return tuple(turned(sensor, (turn_x, turn_y)) for sensor in sensors)


def turned(sensor: Sensor, turns: tuple[complex, complex]) -> Sensor:
    """The same object if nothing changes, since it holds what it has worked out."""
    return sensor if turns == sensor.axis_turns else replace(sensor, axis_turns=turns)


def _axis_slopes(sensor: Sensor, weights: ComplexArray) -> ComplexArray:
    x, y, s = sensor.port_terms(weights)
    return np.array([x[1] - x[0] * s[1] / s[0], y[2] - y[0] * s[2] / s[0]] / s[0])
