"""The modulator's timing, the budget, and the error against level."""

import numpy as np
from matplotlib.figure import Figure

from nullform.receiver.plan import ReceiverPlan
from nullform_codegen.drawing import BLUE, GREEN, ORANGE, log_axis, panels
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
    figure, (axes,) = panels(1, 1, 0.8 + 0.32 * len(rows))
    places = np.arange(len(rows))
    on_boresight, worst = np.transpose(
        [(r["boresight_lsb"], r["worst_lsb"]) for r in rows.values()]
    )
    axes.barh(places + 0.19, on_boresight, 0.38, color=BLUE, label="boresight")
    axes.barh(places - 0.19, worst, 0.38, color=ORANGE, label="worst")
    axes.set(yticks=range(len(rows)), yticklabels=list(rows), xlabel="RMS error (LSB)")
    figure.legend(loc="outside right upper")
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
