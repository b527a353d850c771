"""Where in the built-in reflector's focal plane each method still gives a working sensor."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nullform.antenna.reflector import MAX_SCAN_BEAMWIDTHS, Reflector
from nullform.arrays import Progress, no_progress
from nullform.design.loading import Design
from nullform.design.sensor_schema import METHODS, Method, ReflectorSection, SensorSection
from nullform.errors import InputError, blame
from nullform.formatting import brief
from nullform.receiver.ideal import IdealReceiver
from nullform.sensor.response import Merit, figures_of_merit
from nullform.sensor.sensor import aligned, locate_sensor
from nullform.sensor.weights import solve_weights

ALLOWED_LOSS_DB = 6.0
_GRID_POINTS = 29

Cell = dict[Method, Merit]
"""A cell is empty where the beams are too distorted to form a sensor."""


@dataclass(frozen=True)
class ScanMap:
    scan_beamwidths: list[float]
    cells: list[list[Cell]]
    """They are indexed by elevation, then azimuth."""
    least_sensitivity_db: float
    __repr__ = brief("scan_beamwidths", "least_sensitivity_db")

    def works(self, cell: Cell, method: Method) -> bool:
        """Whether the axes are square and equal, and enough sensitivity is left."""
        merit = cell.get(method)
        return bool(
            merit and not merit.faults and merit.sensitivity_db >= self.least_sensitivity_db
        )

    def where_works(self, method: Method) -> list[list[bool]]:
        return [[self.works(cell, method) for cell in row] for row in self.cells]

    def table(self, method: Method, figure: Callable[[Merit], float]) -> list[list[float | None]]:
        return [[figure(cell[method]) if cell else None for cell in row] for row in self.cells]

    def to_json(self) -> dict[str, Any]:
        methods = {
            method: {
                "works": self.where_works(method),
                "axes_angle_deg": self.table(method, lambda merit: merit.axes_angle_deg),
                "slope_ratio": self.table(method, lambda merit: merit.slope_ratio),
                "sensitivity_db": self.table(method, lambda merit: merit.sensitivity_db),
            }
            for method in METHODS
        }
        return {
            "scan_beamwidths": self.scan_beamwidths,
            "least_sensitivity_db": self.least_sensitivity_db,
            "methods": methods,
        }


def map_scan(
    design: Design,
    receiver: IdealReceiver,
    reach_beamwidths: float = 12,
    points: int = 9,
    progress: Progress = no_progress,
) -> ScanMap:
    """Solve the design's reflector over a square of scan positions, with ideal parts."""
    if design.reflector is None:
        raise InputError(f"{design.name}: a scan map needs the built-in [reflector].")
    if not 0 < reach_beamwidths * 2**0.5 <= MAX_SCAN_BEAMWIDTHS:
        raise InputError(
            f"a scan map reaches at most {MAX_SCAN_BEAMWIDTHS / 2**0.5:.0f} beamwidths."
        )
    with blame(design.name):
        on_focus = _solve_at(design.reflector, receiver, 0, 0)["conventional"]
    min_db = design.requirements.sensitivity_db
    axis = np.linspace(-reach_beamwidths, reach_beamwidths, points).tolist()
    cells: list[list[Cell]] = [[{} for _ in axis] for _ in axis]
    for done, (row, column) in enumerate(itertools.product(range(points), repeat=2), 1):
        try:
            cells[row][column] = _solve_at(design.reflector, receiver, axis[column], axis[row])
        except InputError:
            continue
        finally:
            progress(done / points**2)
    return ScanMap(
        axis, cells, on_focus.sensitivity_db - ALLOWED_LOSS_DB if min_db is None else min_db
    )


def _solve_at(
    settings: ReflectorSection, receiver: IdealReceiver, az_beamwidths: float, el_beamwidths: float
) -> Cell:
    reflector = Reflector(
        settings.model_copy(update={"scan_beamwidths": (az_beamwidths, el_beamwidths)})
    )
    patterns = reflector.patterns(reflector.centre_hz, _GRID_POINTS)
    sensor = locate_sensor(patterns, receiver, SensorSection(quadrants=(1, 2, 3, 4)))
    weights = {name: solve_weights([sensor], name) for name in METHODS}
    return {name: figures_of_merit(aligned([sensor], w)[0], w) for name, w in weights.items()}
