"""Commands for files from a solver, a test range or a bench."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np

import nullform
from nullform.captures.capture import CaptureOptions
from nullform.inspection import (
    CaptureContents,
    Contents,
    FieldContents,
    NetworkContents,
    PatternContents,
)
from nullform.tracker import Tracker
from nullform_codegen import api
from nullform_codegen.bench.vectors import csv_rows, listed_rows, output_columns
from nullform_codegen.blocks import Block
from nullform_codegen.cli.common import (
    PATH,
    calibration_option,
    design_argument,
    finish,
    finish_for,
    finish_with_files,
    folder_option,
    json_option,
    seed_option,
    shown_stages,
)
from nullform_codegen.output import write_new
from nullform_codegen.report import study_tables
from nullform_codegen.stages import no_stages

_MAX_JSON_OUTPUTS = 1_000_000
dtype_option = click.option(
    "--dtype",
    help="Of raw binary samples, such as uint16 or '>u2'; cu8 for rtl_sdr, cf32 for GNU Radio. "
    "Or hex, for text.",
)


def capture_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        click.option("--offset", type=float, help="Counts to add, after any scale."),
        click.option("--scale", type=float, help="Counts per unit of the file's values."),
        dtype_option,
        click.option(
            "--channels", type=click.IntRange(1), help="How many lie in turn in raw binary."
        ),
        click.option(
            "--channel", help="By name or number from 1; as 1,2 for I and Q; or all, row by row."
        ),
    ):
        command = option(command)
    return command


@click.command()
@click.argument("file", type=PATH)
@dtype_option
@json_option
def inspect(file: Path, dtype: str | None, as_json: bool) -> None:
    """Say what a pattern, network or capture file holds."""
    result = nullform.inspect_file(file, dtype)
    finish(result, as_json, describe(result))


@click.command()
@design_argument
@click.argument("capture", type=PATH)
@click.option(
    "--start", type=click.IntRange(0), help="The first frame's first sample.  [default: 0]"
)
@click.option("--find-start", is_flag=True, help="Find it from the modulation instead.")
@capture_options
@calibration_option
@click.option("--against", type=PATH, help="A board's log of e1 and e2, to compare.")
@json_option
def replay(
    design: Tracker,
    capture: Path,
    start: int | None,
    find_start: bool,
    calibration: nullform.Calibration | None,
    against: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Run recorded samples through the C and the model, to CSV."""
    if find_start and start is not None:
        raise nullform.InputError("give --start or --find-start, not both.")
    kept: list[list[float]] = []

    def keep(rows: np.ndarray) -> None:
        kept.extend(listed_rows(rows))
        if len(kept) > _MAX_JSON_OUTPUTS:
            raise nullform.InputError(
                f"--json holds at most {_MAX_JSON_OUTPUTS:,} frames. Use the CSV."
            )

    def write(rows: np.ndarray) -> None:
        if rows[0, 0] == 0:
            click.echo(",".join(output_columns(design.plan)))
        click.echo(csv_rows(rows), nl=False)

    with shown_stages() as stages:
        result = api.replay(
            design,
            capture,
            keep if as_json else write,
            options=CaptureOptions(**options),
            start="auto" if find_start else start or 0,
            calibration=calibration,
            against=against,
            stages=no_stages if sys.stdout.isatty() else stages,
        )
    if as_json:
        table = {"columns": output_columns(design.plan), "outputs": kept}
        finish_for(design, result.to_json() | table, as_json)
    doubts = [text for text in (*design.warnings, *result.warnings) if text not in result.failures]
    lines = [
        *(f"Warning: {text}" for text in doubts),
        *result.notes,
        *(f"FAILED. {text}" for text in result.failures),
        result.mismatch and f"The C and the model differ: {result.mismatch}",
    ]
    if result.log_difference:
        lines += [
            f"{against}, {result.log_difference}",
            result.log_cause or "No usual cause explains it.",
        ]
    elif against and result.passed:
        lines.append(
            f"{against} matches the model in all {result.log_frames_compared:,} frames compared."
        )
    for line in filter(None, lines):
        click.echo(line, err=True)
    sys.exit(0 if result.passed else 1)


@click.command()
@design_argument
@folder_option
@click.option("--frames", type=int, default=8, show_default=True, help="Of each kind of stream.")
@seed_option
@json_option
def vectors(design: Tracker, folder: Path, frames: int, seed: int, as_json: bool) -> None:
    """Export test vectors as CSV and hex."""
    files = [path.name for path in api.export_vectors(design, folder, frames=frames, seed=seed)]
    finish_with_files(design, folder, files, as_json)


@click.command()
@design_argument
@click.argument("scan", type=PATH, required=False)
@click.option("--off-source", type=PATH, help="A capture of noise alone, for a stored noise floor.")
@capture_options
@calibration_option
@click.option(
    "-o", "--output", type=PATH, default="calibration.bin", show_default=True, help="The record."
)
@click.option("--confirm", is_flag=True, help="Accept a change in ψ of over 90°.")
@json_option
def calibrate(
    design: Tracker,
    scan: Path | None,
    off_source: Path | None,
    calibration: nullform.Calibration | None,
    output: Path,
    confirm: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Estimate ψ and the null from a scan, or the noise floor, and write the record.

    SCAN has the columns az_deg, el_deg, e1 and e2. The angles are the beacon's from the
    crossover, so turning the antenna by +0.01° makes az_deg −0.01.
    """
    found: dict[str, Any] = {}
    blocks = []
    if off_source:
        given = CaptureOptions(**options)
        calibration = api.measure_floor(design, off_source, options=given, calibration=calibration)
        found["floor_centidb"] = calibration.dark_level
        blocks.append(study_tables.floor(calibration, None if scan else output))
    if scan:
        estimate = api.calibrate(design, scan, calibration=calibration, confirm=confirm)
        found, calibration = found | estimate.to_json(), estimate.calibration
        blocks.append(study_tables.calibration(estimate, output))
    if not (blocks and calibration):
        raise nullform.InputError("give a SCAN, or a capture with --off-source.")
    write_new(output, record := calibration.record())
    finish_for(design, found | {"record_hex": record.hex(), "record": output}, as_json, *blocks)


def describe(found: Contents) -> Block:
    if found["kind"] == "patterns":
        return _patterns(found)
    return _network(found) if found["kind"] == "network" else _capture(found)


def _patterns(found: PatternContents) -> Block:
    layouts = dict.fromkeys(map(_layout, found["fields"]))
    rows = [
        [
            field["horn"] or str(number),
            f"{field['frequency_hz'] / 1e9:g}" if field["frequency_hz"] else "not stated",
            f"{field['peak']:.6g}",
            f"{field['peak_db']:.3f}",
            "{:.6g}, {:.6g}".format(*field["peak_at"]),
        ]
        for number, field in enumerate(found["fields"], 1)
    ]
    first, notes = found["fields"][0], []
    if first["level_db"]:
        notes.append(f"The header's {first['level_db']:g} dB is added back when it is used.")
    if any(first["origin_m"]):
        notes.append("Its phase origin is at {:g}, {:g}, {:g} m.".format(*first["origin_m"]))
    for number, field in enumerate(found["fields"], 1):
        for what, count in field["tidying"].items():
            notes.append(f"Field {field['horn'] or number}, points {what}: {count:,}.")
    headings = ["field", "GHz", "peak", "peak (dB)", "direction of the peak"]
    return Block(
        f"Patterns: {found['format']}", "\n".join(layouts), headings, rows, " ".join(notes)
    )


def _layout(field: FieldContents) -> str:
    if points := field["scattered_points"]:
        kind, span = f"{points:,} scattered points", "{start:g} to {stop:g}"
    else:
        kind, span = "Grid", "{start:g} to {stop:g} ({points})"
    spans = " by ".join(span.format(**axis) for axis in field["axes"])
    return f"{kind}: {field['grid']}, {spans}. Components: {field['components']}."


def _network(found: NetworkContents) -> Block:
    low_hz, high_hz = found["frequency_range_hz"]
    peak = found["peak"]
    path = "port {from_port} to {to_port}: {level_db:.3f} dB, {phase_deg:.2f}°".format(**peak)
    text = (
        f"{found['ports']} ports at {found['frequencies']:,} frequencies, {low_hz / 1e9:g} to "
        f"{high_hz / 1e9:g} GHz.\nAt {peak['frequency_hz'] / 1e9:g} GHz the largest "
        f"transmission is from {path}."
    )
    return Block("Network: Touchstone", text)


def _capture(found: CaptureContents) -> Block:
    rate = f"{found['sample_rate_hz']:g} Hz" if found["sample_rate_hz"] else "not stated"
    rows = [
        [each["name"], f"{each['samples']:,}", f"{each['least']:g}", f"{each['peak']:g}"]
        for each in found["channels"]
    ]
    text = f"Values: {found['value_type']}. Sample rate: {rate}."
    return Block(f"Capture: {found['format']}", text, ["channel", "samples", "least", "peak"], rows)
