"""Figures for the studies that run on request."""

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from nullform.design.sensor_schema import METHODS
from nullform.sensor.false_nulls import FalseNull
from nullform.studies.scan_map import ScanMap
from nullform.studies.tolerances import ToleranceRun
from nullform_codegen.bench.simulation import LoopResult
from nullform_codegen.drawing import BLUE, GREEN, GREY, ORANGE, RED, panels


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


def loop(result: LoopResult, false_nulls: list[FalseNull]) -> Figure:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    run, band_deg = result.run, result.summary["settled_band_deg"]
    left.plot(run.time_s, run.error_deg.real, color=BLUE, lw=1, label="azimuth")
    left.plot(run.time_s, run.error_deg.imag, "--", color=ORANGE, lw=1, label="elevation")
    for edge_deg in (-band_deg, band_deg):
        left.axhline(edge_deg, color=GREY, lw=0.6, ls=":")
    if not run.beacon_seen.all():
        shade = {"color": GREY, "alpha": 0.2, "lw": 0, "transform": left.get_xaxis_transform()}
        left.fill_between(run.time_s, 0, 1, ~run.beacon_seen, label="no beacon", **shade)
    left.set(xlabel="time (s)", ylabel="pointing error (°)", title="Pulling in and holding")
    left.legend(loc="upper right")
    if run.attenuation_db.any():
        attenuation = left.twinx()
        attenuation.step(run.time_s, run.attenuation_db, where="post", color=GREEN, lw=1)
        attenuation.set_ylabel("attenuation (dB)", color=GREEN)
        attenuation.set_ylim(0, 3 * run.attenuation_db.max())  # low, out of the legend's way
        attenuation.grid(False)

    region = result.summary["pull_in"]
    assert region, "a build always finds the pull-in region"
    starts, pulls_in = np.array(region["start_beamwidths"]), np.array(region["pulls_in"])
    for chosen, colour, marker in ((pulls_in, BLUE, "o"), (~pulls_in, RED, "x")):
        rows, columns = np.nonzero(chosen)
        right.scatter(starts[columns], starts[rows], s=9, c=colour, marker=marker, linewidths=0.8)
    nulls = np.array([null.offset_beamwidths for null in false_nulls], complex)
    right.scatter(nulls.real, nulls.imag, s=70, facecolors="none", edgecolors="k")
    right.set(xlabel="azimuth start (beamwidths)", ylabel="elevation start (beamwidths)")
    right.set(title="● pulls in    × does not    ○ false null", aspect="equal")
    return figure
