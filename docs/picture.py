"""Draws the manual's pictures, for the design that `nullform init` writes."""

import tomllib
from importlib import resources
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import nullform
import nullform_codegen
from nullform.autotrack.constants import Mode
from nullform_codegen import drawing
from nullform_codegen.report import diagram, sensor_figures, study_figures

DOCS = Path(__file__).parent

starter = resources.files("nullform_codegen") / "starters" / "reflector.toml"
design = tomllib.loads(starter.read_text()) | {"loop": {"start_beamwidths": [1.6, -1.2]}}
tracker = nullform.Tracker(design)
solution, result = tracker.require_solution(), nullform_codegen.simulate(tracker, pull_in=False)
assert result.passed

with drawing.style():
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    sky, history = figure.subplots(1, 2, width_ratios=[1, 1.5])
    study_figures.draw_path(figure, sky, result, solution)
    sky.get_legend().remove()
    run = result.run
    for mode, colour in zip(list(Mode)[:3], study_figures.MODE_COLOURS, strict=False):
        off = np.where(run.mode == mode, abs(run.error_deg) / solution.sensor.beamwidth_deg, np.nan)
        history.plot(run.time_s, off, color=colour, lw=2, label=mode.name.lower())
    history.set(xlabel="time (s)", ylabel="beamwidths", title="Its distance from the beacon")
    history.legend()
    (DOCS / "acquisition.png").write_bytes(drawing.png(figure))
    (DOCS / "error-outputs.png").write_bytes(drawing.png(sensor_figures.error_outputs(solution)))
    (DOCS / "receiver.png").write_bytes(drawing.png(diagram.receiver(tracker.plan, horns=4)))
