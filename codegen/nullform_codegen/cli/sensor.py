"""Commands that study the sensor."""

import contextlib

import click

import nullform
from nullform.tracker import Tracker
from nullform_codegen import api
from nullform_codegen.cli.common import (
    calibration_option,
    design_argument,
    finish,
    finish_for,
    json_option,
    shown_stages,
    with_warnings,
)
from nullform_codegen.report import sensor_tables, study_tables
from nullform_codegen.report.results import sensor_json

_PLOTS = "For plots: nullform build DESIGN --study {}"


@click.command()
@design_argument
@json_option
def solve(design: Tracker, as_json: bool) -> None:
    """Solve the horn weights, and compare the methods."""
    finish_for(design, sensor_json(design), as_json, *sensor_tables.all_tables(design))


@click.command()
@design_argument
@json_option
def tolerance(design: Tracker, as_json: bool) -> None:
    """Find what errors in the weights do, and the yield."""
    with shown_stages() as stages:
        result = nullform.run_tolerances(design, stages("Running Monte Carlo trials"))
    table, last = study_tables.tolerances(result), _PLOTS.format("tolerances")
    finish_for(design, result.to_json(), as_json, table, last=last)


@click.command("scan-map")
@design_argument
@click.option("--reach", default=12.0, show_default=True, help="In beamwidths, each way.")
@click.option(
    "--points", type=click.IntRange(2, 41), default=9, show_default=True, help="To a side."
)
@json_option
def scan_map(design: Tracker, reach: float, points: int, as_json: bool) -> None:
    """Map where in the focal plane each method works."""
    with shown_stages() as stages:
        result = nullform.map_scan(design, reach, points, stages("Mapping scan positions"))
    found = result.to_json()
    with contextlib.suppress(nullform.InputError):  # the map does not need the design's own scan
        found = with_warnings(found, design)
    finish(found, as_json, study_tables.scan_map(result), last=_PLOTS.format("scan-map"))


@click.command()
@design_argument
@calibration_option
@json_option
def simulate(design: Tracker, calibration: nullform.Calibration | None, as_json: bool) -> None:
    """Run the compiled C in a two-axis pointing loop."""
    with shown_stages() as stages:
        result = api.simulate(design, calibration=calibration, stages=stages)
    table, last = study_tables.loop(result), _PLOTS.format("loop")
    finish_for(design, result.to_json(), as_json, table, last=last)
