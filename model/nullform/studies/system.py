"""A receiver and its front end behind the sensor. Every verdict and warning starts from this."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from nullform.arrays import square_grid
from nullform.design.schema import LoopSection, RequirementsSection
from nullform.formatting import brief, number
from nullform.receiver.budget import (
    AROUND,
    MIN_DITHER_LSB,
    SLOPE_STEP,
    SQUARE_POINTS,
    Budget,
    Points,
)
from nullform.receiver.calibration import Calibration
from nullform.receiver.front_end import FrontEnd
from nullform.receiver.kinds import kind_of
from nullform.receiver.slopes import Slopes
from nullform.sensor.angle_fit import AngleFit
from nullform.sensor.solution import Solution
from nullform.studies.pointing import (
    AxisError,
    Pointing,
    SensorShare,
    in_quadrature,
    total_pointing,
)
from nullform.studies.rejection import Rejection


@dataclass(frozen=True)
class System:
    front_end: FrontEnd
    points: tuple[Points, ...]
    """There is one set for each frequency."""
    sensor: SensorShare | None = None
    beacon: float = 1.0
    gain: float = 1.0
    """The beacon's level and the amplifier's gain are power ratios to the design's own."""
    __repr__ = brief("fault")

    @classmethod
    def of(cls, front_end: FrontEnd, solution: Solution | None, angle_fit: AngleFit | None) -> Self:
        if solution is None or angle_fit is None:
            plan = front_end.plan
            return cls(front_end, (Points.plain(plan.ideal.modulator, plan.psi_deg),))
        points = tuple(_sensor_points(solution, index) for index in range(len(solution.sensors)))
        return cls(front_end, points, SensorShare(solution, angle_fit))

    def calibrated(self, calibration: Calibration) -> Self:
        """The same hardware, once the receiver has taken this record."""
        plan, flaws = self.front_end.plan, self.front_end.settings
        calibration = plan.in_use(calibration)
        settings = plan.settings.model_copy(update={"dark_level": calibration.dark_level})
        turn_deg = calibration.correction.turn_deg if calibration.correction else 0
        plan = replace(plan, settings=settings, psi_deg=calibration.psi_deg + turn_deg)
        dark_error_lsb = self.front_end.dc_offset - calibration.dark_level
        flaws = flaws.model_copy(update={"dark_error_lsb": dark_error_lsb})
        return replace(self, front_end=replace(self.front_end, plan=plan, settings=flaws))

    def changed(self, of: Literal["beacon", "gain"], change_db: float) -> Self:
        ratio = 10 ** (change_db / 10)
        return replace(self, beacon=ratio) if of == "beacon" else replace(self, gain=ratio)

    @cached_property
    def budgets(self) -> list[Budget]:
        kind = kind_of(self.front_end.plan.settings)
        return [kind.budget(self.front_end, each, self.beacon, self.gain) for each in self.points]

    @property
    def budget(self) -> Budget:
        """The budget at the first frequency."""
        return self.budgets[0]

    def pointing(self, with_angles: bool, calibrated: bool = False) -> Pointing:
        assert self.sensor, "a design with no sensor has no degrees"
        scanned = replace(self, beacon=1, gain=1).budget if calibrated else None
        return total_pointing(self.budgets, self.sensor, with_angles, scanned)

    def required_pointing(self, limits: RequirementsSection) -> Pointing:
        """The total that these requirements are about."""
        return self.pointing(bool(limits.with_angles), bool(limits.after_calibration))

    def by_axis(self, limits: RequirementsSection, fade_db: float) -> tuple[AxisError, ...]:
        """That total on each axis, or with no sensor the error in E. It is empty if it is lost."""
        faded = self.changed("beacon", -fade_db)
        if faded.fault:
            return ()
        if self.sensor:
            return faded.required_pointing(limits).axes_deg
        error = faded.budget.total()
        bias, deviation = complex(error.bias[0]), in_quadrature(error.deviations[:, 0])
        return AxisError(abs(bias.real), deviation.real), AxisError(abs(bias.imag), deviation.imag)

    @cached_property
    def rejection(self) -> Rejection:
        assert self.sensor, "a design with no sensor has no false responses"
        return Rejection.of(self.sensor.solution, self.budgets)

    @cached_property
    def fault(self) -> str | None:
        """Why it cannot track, at the first frequency where it cannot."""
        for index, budget in enumerate(self.budgets):
            if fault := budget.fault:
                return f"{fault}, at {self._frequencies([index])}" if index else fault
        return None

    @property
    def cure(self) -> str | None:
        """What to change, if the fault does not say so itself."""
        return next((budget.cure for budget in self.budgets if budget.fault), None)

    @property
    def warnings(self) -> list[str]:
        """A warning that is not true of every frequency names those of which it is."""
        where: dict[str, list[int]] = defaultdict(list)
        for index, budget in enumerate(self.budgets):
            for text in self._warnings_of(budget):
                where[text].append(index)
        found = [f"This receiver cannot track: {self.fault}."] if self.fault else []
        found += self._unsafe_start()
        for text, indices in where.items():
            is_everywhere = len(indices) == len(self.budgets)
            found.append(text if is_everywhere else f"At {self._frequencies(indices)}: {text}")
        return found

    def _unsafe_start(self) -> list[str]:
        solution = self.sensor and self.sensor.solution
        if not solution or solution.design.autotrack:  # its search may start anywhere
            return []
        # The search for false responses is slow, and the default start is in the 3 dB square.
        if solution.design.loop.start_beamwidths == LoopSection().start_beamwidths:
            return []
        start = math.hypot(*solution.design.loop.start_beamwidths)
        found = solution.false_responses
        if start <= found.clear_beamwidths:
            return []
        return [
            f"The loop starts {number(start)} beamwidths from the beacon, and a first pointing is "
            f"safe only within {number(found.clear_beamwidths)}. Lower start_beamwidths in [loop]."
        ]

    def _warnings_of(self, budget: Budget) -> list[str]:
        found = []
        if not budget.fault and (weakness := budget.tracking.weakness):
            found.append(weakness)
        if (dither_lsb := budget.dither_lsb()) < MIN_DITHER_LSB:
            found.append(
                f"Noise at the ADC is only {number(dither_lsb, 2)} LSB, so its steps are "
                "undithered and averaging does not reduce them. Use more ADC bits, more gain, or "
                "dither."
            )
        return found + budget.warnings()

    def _frequencies(self, indices: list[int]) -> str:
        assert self.sensor, "only a sensor has several frequencies"
        sensors = self.sensor.solution.sensors
        return " and ".join(sensors[index].frequency_name for index in indices)


def _sensor_points(solution: Solution, frequency: int) -> Points:
    """The budget's points, with the sensor's signals at the frequency of this index."""
    sensor, weights = solution.sensors[frequency], solution.weights
    half_deg = sensor.beamwidth_deg / 2
    null_deg = complex(*solution.merits[frequency].boresight_shift_deg)
    has_null = abs(null_deg) < half_deg
    square_deg = square_grid(0.998 * half_deg, SQUARE_POINTS)
    offsets_deg = np.append(null_deg if has_null else 0, square_deg)
    s, d = sensor.signals(weights, offsets_deg + SLOPE_STEP * half_deg * AROUND)
    if has_null:  # take out the solver's remainder
        modulator = sensor.receiver.modulator
        d[..., 0, 0] -= s[0, 0] * modulator.in_phase(modulator.seen(d[..., 0, 0] / s[0, 0]))
    points = Points(offsets_deg, half_deg, True, s, d)
    if not solution.possible_sensors:
        return points
    fitted = Slopes(*sensor.slopes(weights, 0, offsets_deg))
    possible = Slopes(*solution.possible_sensors[frequency].slopes(weights, 0, offsets_deg))
    shares = abs(possible.weaker / fitted.weaker[:, None]) - 1
    return replace(points, slope_uncertainty=np.sqrt(np.mean(shares**2, axis=1)))
