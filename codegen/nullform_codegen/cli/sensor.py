"""Commands that study the sensor."""

from pathlib import Path

import click

import nullform
import nullform_codegen as api
from nullform_codegen.cli.common import (
    calibration_option,
    design_argument,
    finish,
    json_option,
    shown_stages,
)
from nullform_codegen.report import sensor_tables, study_tables

_PLOTS = "For plots: nullform build DESIGN --study {}"


@click.command()
@design_argument
@json_option
def solve(design: Path, as_json: bool) -> None:
    """Solve the horn weights, and compare the methods."""
    solution = nullform.solve(design)
    finish(solution.to_json(), as_json, sensor_tables.solution_tables(solution))


@click.command()
@design_argument
@json_option
def tolerance(design: Path, as_json: bool) -> None:
    """Find what errors in the weights do, and the yield."""
    with shown_stages() as stages:
        progress = stages("Running trials")
        solution = nullform.solve(design)
        result = nullform.run_tolerances(solution, progress)
    finish(
        result.to_json(), as_json, [study_tables.tolerances(result)], _PLOTS.format("tolerances")
    )


@click.command("scan-map")
@design_argument
@click.option("--reach", default=12.0, show_default=True, help="In beamwidths, each way.")
@click.option(
    "--points", type=click.IntRange(2, 41), default=9, show_default=True, help="To a side."
)
@json_option
def scan_map(design: Path, reach: float, points: int, as_json: bool) -> None:
    """Map where in the focal plane each method works."""
    with shown_stages() as stages:
        progress = stages("Mapping scan positions")
        result = nullform.map_scan(design, reach, points, progress)
    finish(result.to_json(), as_json, [study_tables.scan_map(result)], _PLOTS.format("scan-map"))


@click.command()
@design_argument
@calibration_option
@json_option
def simulate(design: Path, calibration: nullform.Calibration | None, as_json: bool) -> None:
    """Run the compiled C in a two-axis pointing loop."""
    with shown_stages() as stages:
        result = api.simulate(design, calibration=calibration, stages=stages)
    finish(result.to_json(), as_json, [study_tables.loop(result)], _PLOTS.format("loop"))
