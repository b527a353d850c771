"""Figures for the studies that run on request."""

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nullform.arrays import square_grid
from nullform.autotrack.constants import Mode
from nullform.design.sensor_schema import METHODS
from nullform.sensor.solution import Solution
from nullform.studies.scan_map import ScanMap
from nullform.studies.tolerances import ToleranceRun
from nullform_codegen.bench.simulation import LoopResult
from nullform_codegen.drawing import BLUE, GREEN, GREY, ORANGE, RED, panels

MODE_COLOURS = BLUE, ORANGE, GREEN, "k", RED


def tolerances(run: ToleranceRun) -> Figure:
    figure, all_axes = panels(1, 3, 2.5)
    spread = run.spread
    figures = {
        "boresight shift (m°)": 1000
        * np.hypot(spread["boresight_az_deg"], spread["boresight_el_deg"]),
        "angle between the axes (°)": spread["axes_angle_deg"],
        "sensitivity (dB)": spread["sensitivity_db"],
    }
    for axes, (label, values) in zip(all_axes, figures.items(), strict=True):
        axes.hist(values.round(9), 60, color=BLUE)
        axes.set(xlabel=label, ylabel="Monte Carlo trials")
    return figure


def scan_map(result: ScanMap) -> Figure:
    figure, all_axes = panels(1, 3, 3.0)
    axis = np.array(result.scan_beamwidths)
    colours = matplotlib.colormaps["viridis"].with_extremes(bad="#dddddd")
    min_db = result.least_sensitivity_db
    for axes, method in zip(all_axes, METHODS, strict=True):
        levels = np.array(result.table(method, lambda merit: merit.sensitivity_db), float)
        mesh = axes.pcolormesh(axis, axis, levels, cmap=colours, vmin=min_db - 14, vmax=min_db + 6)
        rows, columns = np.array(result.where_works(method)).nonzero()
        axes.scatter(axis[columns], axis[rows], s=14, c="w", edgecolors="k", linewidths=0.6)
        axes.set(title=method, aspect="equal", xlabel="azimuth scan (beamwidths)")
    all_axes[0].set_ylabel("elevation scan (beamwidths)")
    figure.colorbar(mesh, ax=all_axes, label="sensitivity (dB)", shrink=0.8, extend="both")
    return figure


def loop(result: LoopResult, solution: Solution) -> Figure:
    figure = Figure(figsize=(9, 7.6), layout="constrained")
    axes = figure.subplot_mosaic("MM;EE;PT", height_ratios=[1, 2, 3.6])
    _modes(axes["M"], result)
    _error(axes["E"], result)
    draw_path(figure, axes["P"], result, solution)
    _time_to_acquire(figure, axes["T"], result)
    return figure


def _modes(axes: Axes, result: LoopResult) -> None:
    axes.step(result.run.time_s, result.run.mode, where="post", color=BLUE)
    axes.set_yticks(list(Mode), [mode.name for mode in Mode])
    axes.set(xlabel="time (s)", ylim=(-0.5, len(Mode) - 0.5), title="The autotrack's modes")


def _error(axes: Axes, result: LoopResult) -> None:
    run, band_deg = result.run, result.summary["settled_band_deg"]
    shown = slice(run.first_tracked % len(run.time_s), None)
    time_s, error_deg, is_seen = run.time_s[shown], run.error_deg[shown], run.beacon_seen[shown]
    axes.plot(time_s, error_deg.real, color=BLUE, lw=1, label="azimuth")
    axes.plot(time_s, error_deg.imag, "--", color=ORANGE, lw=1, label="elevation")
    for edge_deg in (-band_deg, band_deg):
        axes.axhline(edge_deg, color=GREY, lw=0.6, ls=":")
    if not is_seen.all():
        band = axes.fill_between(time_s, 0, 1, ~is_seen, label="no beacon", color=GREY, alpha=0.2)
        band.set(linewidth=0, transform=axes.get_xaxis_transform())
        axes.set_ylim(1.1 * abs(error_deg.view(float)).max() * np.array([-1, 1]))
    axes.set(xlabel="time (s)", ylabel="pointing error (°)", title="Holding the beacon")
    axes.legend(loc="upper right", ncols=3)
    if run.attenuation_db.any():
        attenuation = axes.twinx()
        attenuation.step(time_s, run.attenuation_db[shown], where="post", color=GREEN, lw=1)
        attenuation.set_ylabel("attenuation (dB)", color=GREEN)
        attenuation.set_ylim(0, 3 * run.attenuation_db.max())  # low, out of the legend's way
        attenuation.grid(False)


def draw_path(figure: Figure, axes: Axes, result: LoopResult, solution: Solution) -> None:
    """The beacon is at the centre, and the shading is the sum signal with the antenna there."""
    run, beamwidth_deg = result.run, solution.sensor.beamwidth_deg
    path = -run.error_deg / beamwidth_deg
    reach = max(1.1 * abs(path.view(float)).max(), 1.5)
    places = square_grid(reach, 81)
    sum_port = solution.wide_sensors[0].signals(solution.weights, -places * beamwidth_deg)[0]
    level_db = 20 * np.log10(abs(sum_port) + 1e-9)
    mesh = axes.pcolormesh(places.real, places.imag, level_db, cmap="Greys", vmin=-40, vmax=10)
    mesh.set_rasterized(True)
    figure.colorbar(mesh, ax=axes, label="sum signal (dB)", shrink=0.8).ax.set_ylim(-40, 0)
    for mode, colour in zip(Mode, MODE_COLOURS, strict=True):
        if (chosen := run.mode == mode).any():
            part = np.where(chosen | np.roll(chosen, -1), path, np.nan)
            axes.plot(
                part.real, part.imag, color=colour, lw=1 + 2 * (mode == Mode.TRACK), label=mode.name
            )
    axes.legend(loc="upper left", fontsize="x-small")
    axes.grid(False)
    axes.set(xlabel="azimuth (beamwidths)", ylabel="elevation (beamwidths)", aspect="equal")
    axes.set_title("The antenna's path round the beacon")


def _time_to_acquire(figure: Figure, axes: Axes, result: LoopResult) -> None:
    if not (region := result.summary["pull_in"]):
        axes.set_title("A search is too long to map")
        axes.set_axis_off()
        return
    starts, times_s = np.array(region["start_beamwidths"]), np.array(region["time_s"], float)
    if np.isfinite(times_s).any():
        mesh = axes.pcolormesh(starts, starts, times_s, cmap="viridis")
        figure.colorbar(mesh, ax=axes, label="time to acquire (s)", shrink=0.8)
    rows, columns = np.nonzero(np.array(region["pulls_in"], float) == 0)
    axes.scatter(starts[columns], starts[rows], c=RED, marker="x")
    axes.grid(False)
    axes.set(xlabel="beacon's azimuth (beamwidths)", ylabel="its elevation (beamwidths)")
    axes.set(title="The time to acquire" + ", or × if it fails" * bool(len(rows)), aspect="equal")
