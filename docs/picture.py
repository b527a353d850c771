"""Draws the README's pictures: the paper's antenna before and after, and its receiver."""

from pathlib import Path

import nullform
from nullform_codegen import drawing
from nullform_codegen.report import diagram, sensor_figures

DOCS = Path(__file__).parent

tracker = nullform.Tracker(DOCS.parent / "examples" / "paper.toml")
solution = tracker.require_solution()
with drawing.style():
    (DOCS / "error-outputs.png").write_bytes(drawing.png(sensor_figures.error_outputs(solution)))
    (DOCS / "receiver.png").write_bytes(drawing.png(diagram.receiver(tracker.plan, horns=4)))
