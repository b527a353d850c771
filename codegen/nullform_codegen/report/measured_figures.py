"""The points that were measured, the fit through them, and what is left over."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nullform.antenna.measured.horn import FittedHorn
from nullform.antenna.measured.patterns import FittedPatterns
from nullform.arrays import ComplexArray, FloatArray
from nullform.sensor.sensor import Sensor
from nullform_codegen.drawing import BLUE, GREEN, GREY, ORANGE, RED, panels

MAX_HORNS_SHOWN = 8
_COLOURS = (BLUE, ORANGE, GREEN, RED, GREY, "#CC79A7", "#56B4E9", "#000000")
_MARKERS = "os^Dv<>P"
_HOLLOW: dict[str, Any] = {"ms": 3, "ls": "", "mfc": "none", "mew": 0.7}
_FLOOR_DB = -40


def points_and_fit(sensor: Sensor, patterns: FittedPatterns) -> Figure:
    """Level and phase along the row, and the column, nearest to the crossover."""
    figure, all_axes = panels(2, 2, 5.4)
    shown = list(zip(patterns.names, patterns.horns, _COLOURS, _MARKERS, strict=False))
    for column, (way, label) in enumerate(((1, "azimuth"), (1j, "elevation"))):
        level_axes, phase_axes = all_axes[column], all_axes[2 + column]
        for name, horn, colour, marker in shown:
            chosen = _along_axis(horn, sensor.crossover_deg, way)
            along_deg = ((horn.scan.direction_deg[chosen] - sensor.crossover_deg) / way).real
            scale = horn.scale / patterns.peak / horn.carrier(horn.scan.vectors[chosen])
            measured, fitted = horn.scan.values[chosen] * scale, horn.fitted[chosen] * scale
            dots = {"color": colour, "marker": marker, **_HOLLOW}
            level_axes.plot(along_deg, _db(measured), label=f"horn {name[:20]}", **dots)
            level_axes.plot(along_deg, _db(fitted), color=colour, lw=1)
            # Phase is shown only in the beam, and against its peak, so that it does not wrap.
            turn = np.where(abs(fitted) > 0.1, fitted[abs(fitted).argmax()].conj(), np.nan)
            phase_axes.plot(along_deg, np.angle(measured * turn, deg=True), **dots)
            phase_axes.plot(along_deg, np.angle(fitted * turn, deg=True), color=colour, lw=1)
        bottom_db = max(level_axes.get_ylim()[0], _FLOOR_DB)
        level_axes.set(title=f"Along {label}", ylabel="level against the peak (dB)")
        level_axes.set_ylim(bottom=bottom_db)
        phase_axes.set(xlabel=f"{label} offset (°)", ylabel="phase, less its ramp (°)")
        phase_axes.set_xlim(level_axes.get_xlim())
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def residuals(sensor: Sensor, patterns: FittedPatterns) -> Figure:
    """Every point in its place: as measured, as fitted, and the size of the difference."""
    shown = list(zip(patterns.names, patterns.horns, patterns.repairs, strict=True))
    shown = shown[:MAX_HORNS_SHOWN]
    figure, all_axes = panels(3, len(shown), 6.4)
    rows = np.reshape(np.array(all_axes), (3, -1))
    weakest = min(abs(horn.fitted).min() for horn in patterns.horns) / patterns.peak
    levels_db = max(_FLOOR_DB, float(_db(weakest))), 0
    limits_db = levels_db, levels_db, (patterns.noise_db - 15, patterns.noise_db + 15)
    for (name, horn, repairs), column in zip(shown, rows.T, strict=True):
        offsets_deg = horn.scan.direction_deg - sensor.crossover_deg
        fields = horn.scan.values, horn.fitted, horn.scan.values - horn.fitted
        for axes, field, limits, colours in zip(
            column, fields, limits_db, ("viridis", "viridis", "magma"), strict=True
        ):
            _dots(axes, offsets_deg, _db(field / patterns.peak), limits, colours)
        dropped_deg = np.array(repairs.dropped_deg, complex) - sensor.crossover_deg
        column[0].plot(dropped_deg.real, dropped_deg.imag, "x", color=RED, ms=5)
        column[0].set_title(f"Horn {name[:20]}")
        column[-1].set_xlabel("azimuth offset (°)")
    for row, label in zip(rows, ("measured", "fitted", "difference"), strict=True):
        row[0].set_ylabel("elevation offset (°)")
        figure.colorbar(row[0].collections[0], ax=list(row), label=f"{label} (dB)", aspect=12)
    for axes in all_axes:
        axes.label_outer()
    return figure


def _along_axis(horn: FittedHorn, crossover_deg: complex, way: complex) -> np.ndarray:
    """The indices, in order, of the points nearest to one axis through the crossover."""
    offsets_deg = (horn.scan.direction_deg - crossover_deg) / way
    nearest_deg = offsets_deg.imag[abs(offsets_deg).argmin()]
    chosen = np.flatnonzero(abs(offsets_deg.imag - nearest_deg) <= 0.4 * horn.support.step_deg)
    return chosen[offsets_deg.real[chosen].argsort()]


def _dots(
    axes: Axes,
    offsets_deg: ComplexArray,
    level_db: FloatArray,
    limits_db: tuple[float, float],
    colours: str,
) -> None:
    size = 9000 / len(offsets_deg)
    low_db, high_db = limits_db
    axes.scatter(
        offsets_deg.real,
        offsets_deg.imag,
        size,
        level_db,
        marker="s",
        cmap=colours,
        vmin=low_db,
        vmax=high_db,
        linewidths=0,
    )
    axes.set_aspect("equal")
    axes.locator_params(nbins=3)


def _db(field: ComplexArray) -> FloatArray:
    return np.asarray(20 * np.log10(np.maximum(abs(field), 1e-12)))
