"""The modulator's timing, the budget, the S-curves, and the error against level."""

import numpy as np
from matplotlib.figure import Figure

from nullform.receiver.plan import ReceiverPlan
from nullform.tracker import Tracker
from nullform_codegen.drawing import BLUE, GREEN, GREY, ORANGE, log_axis, panels
from nullform_codegen.evidence.accuracy.assessment import Accuracy

MAX_DWELLS_SHOWN = 32
_STATE_NAMES = {"quadriphase": ("0°", "90°", "180°", "270°"), "biphase": ("+X", "+Y", "−X", "−Y")}


def timing(plan: ReceiverPlan) -> Figure:
    figure, (axes,) = panels(1, 1, 2.0)
    states, settings = plan.states[:MAX_DWELLS_SHOWN], plan.settings
    sample_ms = 1000 / settings.sample_rate_hz
    edges_ms = np.arange(len(states) + 1) * settings.samples_per_dwell * sample_ms
    axes.stairs(states, edges_ms, baseline=None, color=BLUE, lw=2, label="commanded")
    if settings.blanked_samples:
        spans = [(start, settings.blanked_samples * sample_ms) for start in edges_ms[:-1]]
        axes.broken_barh(spans, (-0.3, 3.6), color=ORANGE, alpha=0.5, lw=0, label="blanked")
    axes.set(xlabel="time into the frame (ms)", ylabel="modulator state", ylim=(-0.3, 3.3))
    axes.set(yticks=range(4), yticklabels=_STATE_NAMES[settings.modulator], xlim=(0, edges_ms[-1]))
    figure.legend(loc="outside right upper")
    return figure


def budget(accuracy: Accuracy) -> Figure:
    sources = sorted(accuracy.sources.items(), key=lambda item: item[1]["worst_lsb"])
    rows = {name: row for name, row in sources if row["worst_lsb"]} | {"total": accuracy.total}
    figure, (axes,) = panels(1, 1, 0.9 + 0.24 * len(rows))
    boresight, worst = np.transpose([(r["boresight_lsb"], r["worst_lsb"]) for r in rows.values()])
    least = max(worst.min() / 3, worst.max() / 1e6)
    axes.barh([*rows], worst.clip(min=1.5 * least), 0.6, color=ORANGE, label="worst")
    shown = np.where(boresight > least, boresight, np.nan)
    axes.plot(shown, [*rows], "D", color=BLUE, ms=5, label="on boresight")
    log_axis(axes, "x")
    axes.set(xlabel="RMS error (LSB)", xlim=(least, 2 * worst.max()))
    axes.grid(axis="x", alpha=0.3)
    figure.legend(loc="outside right upper")
    return figure


def s_curves(tracker: Tracker) -> Figure:
    """With no sensor, the cuts are against the ratio of the difference to the sum."""
    figure, all_axes = panels(1, 2, 3.0)
    along, solution, ideal = np.linspace(-1.5, 1.5, 301), tracker.solution, tracker.ideal
    for axes, way, name in zip(all_axes, (1, 1j), ("azimuth", "elevation"), strict=True):
        if solution:
            sensor, weights = solution.wide_sensors[0], solution.weights
            x, label = along * solution.sensor.beamwidth_deg, f"{name} offset (°)"
            outputs = sensor.outputs(weights, solution.psi_deg, way * x)
            axes.plot(x, abs(sensor.signals(weights, way * x)[0]), ":", color=GREY, label="sum")
            axes.axvspan(x[0] / 3, x[-1] / 3, color=GREEN, alpha=0.12, lw=0)
        else:
            x, label = along, f"difference in {name}, over the sum"
            outputs = ideal.outputs(ideal.modulator.in_phase(np.conj(way * x + 0j)), 0)
        axes.plot(x, outputs.real, color=BLUE, label="E1")
        axes.plot(x, outputs.imag, "--", color=ORANGE, label="E2")
        axes.set(xlabel=label, ylabel="output (full scale is 1)", ylim=(-1.15, 1.15))
        axes.grid(alpha=0.3)
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside right upper")
    return figure


def error_against_level(accuracy: Accuracy) -> Figure:
    figure, all_axes = panels(1, 2, 3.0)
    names = {"beacon": "beacon level", "gain": "amplifier gain"}
    for axes, (key, name) in zip(all_axes, names.items(), strict=True):
        sweep, one = accuracy.sweeps[key], accuracy.tracker.plan.output_one
        axes.plot(sweep.change_db, one * sweep.boresight, color=BLUE, label="boresight")
        axes.plot(sweep.change_db, one * sweep.worst, "--", color=ORANGE, label="worst")
        if sweep.usable_db:
            axes.axvspan(*sweep.usable_db, color=GREEN, alpha=0.15, lw=0)
        log_axis(axes)
        axes.set(xlabel=f"{name}, from the design's (dB)", ylabel="RMS error (LSB)")
        axes.set_title(f"Dynamic range in {name}: {sweep.range_db:g} dB")
        axes.legend(loc="lower left")
    return figure
