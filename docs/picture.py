"""Draws the README's picture: the paper's antenna, before and after."""

from pathlib import Path

import nullform
from nullform_codegen.report import drawing, sensor_figures

DOCS = Path(__file__).parent

solution = nullform.solve(nullform.load_design(DOCS.parent / "examples" / "paper.toml"))
with drawing.style():
    (DOCS / "error-outputs.png").write_bytes(drawing.png(sensor_figures.error_outputs(solution)))
