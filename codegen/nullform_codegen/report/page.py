"""Putting the report's tables and figures in order."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import resources
from typing import Any

import jinja2
import tomli_w
from matplotlib.figure import Figure

from nullform.antenna.measured.patterns import FittedPatterns
from nullform.sensor.sensor import Sensor
from nullform.tracker import Tracker
from nullform_codegen.blocks import WORDY_HEADINGS, Block
from nullform_codegen.drawing import data_uri, style
from nullform_codegen.evidence.accuracy.assessment import Accuracy
from nullform_codegen.kinds import kind_of
from nullform_codegen.report import (
    compliance,
    diagram,
    measured_figures,
    receiver_figures,
    receiver_tables,
    sensor_figures,
    sensor_tables,
    study_figures,
    study_tables,
)
from nullform_codegen.report.results import Results
from nullform_codegen.report.summary import code_blocks, outlook


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    source: str


def render_report(results: Results) -> str:
    tracker, accuracy = results.tracker, results.accuracy
    assert accuracy, "a report is only for C that passed verification"
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = (resources.files("nullform_codegen.report") / "report.html.j2").read_text("utf-8")
    with style(), warnings.catch_warnings(action="ignore", category=UserWarning):  # missing glyphs
        chapters: dict[str, Sequence[Block | Picture]] = {
            "Pointing": [outlook(accuracy), *receiver_tables.pointing(accuracy)],
            "The sensor": _sensor(tracker),
            "The receiver": _receiver(tracker, accuracy),
            "The code": code_blocks(results),
            "Studies": _studies(results),
        }
    return environment.from_string(template).render(
        name=tracker.design.path.stem if tracker.design.path else "design",
        date=datetime.now(UTC).date(),
        wordy=WORDY_HEADINGS,
        results=results,
        provenance=results.provenance,
        measured=tracker.solution and not tracker.solution.sensor.patterns.is_exact,
        compliance=compliance.table(compliance.of_build(results, accuracy), accuracy),
        chapters={title: parts for title, parts in chapters.items() if parts},
        design_toml=tomli_w.dumps(_as_stated(results)),
    )


def _picture(figure: Figure, caption: str, title: str = "") -> Picture:
    return Picture(title, caption, data_uri(figure))


def _sensor(tracker: Tracker) -> list[Block | Picture]:
    solution = tracker.solution
    if solution is None or tracker.angle_fit is None:
        return []
    square = "The dashed square is one beamwidth wide."
    return [
        sensor_tables.weights(solution),
        *sensor_tables.merits(solution),
        *_measured(solution.sensor),
        _picture(
            sensor_figures.horn_beam(solution),
            f"One horn's beam, and the sum. {square}",
            "Patterns",
        ),
        _picture(
            sensor_figures.difference_patterns(solution),
            "The difference patterns. X should be null along elevation, and Y along azimuth.",
        ),
        _picture(
            sensor_figures.error_outputs(solution),
            f"Ideally E1 changes with azimuth alone and E2 with elevation alone. {square}",
            "Error outputs",
        ),
        _picture(
            receiver_figures.s_curves(tracker),
            "Cuts through the crossover, for a receiver with no noise. E2 falls with elevation. "
            "The shading is one beamwidth wide, and the sum is an amplitude.",
            "S-curves",
        ),
        sensor_tables.angles(tracker.angle_fit),
        sensor_tables.false_responses(tracker),
        _picture(
            sensor_figures.false_responses(solution),
            f"In orange the angles are valid and wrong. A cross is a false null. {square}",
        ),
    ]


def _measured(sensor: Sensor) -> list[Picture]:
    patterns = sensor.patterns
    if not isinstance(patterns, FittedPatterns):
        return []
    return [
        _picture(
            measured_figures.points_and_fit(sensor, patterns),
            "Marks are the points nearest to each axis through the crossover, less any drift that "
            "was taken out. Lines join the fit at those points.",
        ),
        _picture(
            measured_figures.residuals(sensor, patterns),
            "Every point that was fitted, against the peak; a cross is one that was dropped. The "
            "differences should look like noise: stripes are errors of whole rows or columns.",
        ),
    ]


def _receiver(tracker: Tracker, accuracy: Accuracy) -> list[Block | Picture]:
    plan, solution = tracker.plan, tracker.solution
    frame = (
        f"A frame is {len(plan.states):,} dwells of {plan.settings.samples_per_dwell:,} samples, "
        f"the first {plan.settings.blanked_samples:,} of each blanked."
    )
    if plan.settings.frames_per_output > 1:
        frame += f" An output adds {plan.settings.frames_per_output:,} frames."
    if len(plan.states) > receiver_figures.MAX_DWELLS_SHOWN:
        frame += f" The first {receiver_figures.MAX_DWELLS_SHOWN} dwells are shown."
    drawn = diagram.receiver(plan, len(solution.weights) if solution else None)
    caption = "E1 and E2 are the pointing errors in azimuth and elevation. Orange is control."
    alone = "Each source alone, on a logarithmic scale. The shortest bars may stand for less."
    ideal = "With no noise. With horn patterns in the design, these would be against angle."
    return [
        _picture(drawn, caption, "Block diagram"),
        receiver_tables.parts(plan),
        *([] if solution else [_picture(receiver_figures.s_curves(tracker), ideal, "S-curves")]),
        _picture(receiver_figures.timing(plan), frame, "Modulator timing"),
        *receiver_tables.own_study(accuracy),
        *(_picture(*each) for each in kind_of(plan).report.study_figures(accuracy.study)),
        receiver_tables.budget(accuracy),
        _picture(receiver_figures.budget(accuracy), alone),
        receiver_tables.arithmetic(accuracy),
        _picture(
            receiver_figures.error_against_level(accuracy),
            "One channel cancels its own gain, so the error is flat until the ADC's steps or "
            "its top are reached. A fading beacon sinks into the noise first. The dynamic "
            "range is shaded.",
        ),
    ]


def _studies(results: Results) -> list[Block | Picture]:
    parts: list[Block | Picture] = []
    if run := results.tolerances:
        caption = "The spread over all Monte Carlo trials."
        parts += [study_tables.tolerances(run), _picture(study_figures.tolerances(run), caption)]
    if scan := results.scan_map:
        caption = "A dot marks where the method works."
        parts += [study_tables.scan_map(scan), _picture(study_figures.scan_map(scan), caption)]
    if loop := results.loop:
        caption = "The C in a simulated loop. A ripple is the dither; dots bound the settled band."
        drawn = study_figures.loop(loop, results.tracker.require_solution())
        parts += [study_tables.loop(loop), _picture(drawn, caption)]
    return parts


def _as_stated(results: Results) -> dict[str, Any]:
    """A stated clock would make a --target's warning a failure, so a default is left out."""
    loop = results.tracker.design.loop.model_dump(mode="json", exclude_none=True)
    design = results.provenance.design | {"loop": loop}
    if results.tracker.design.codegen.has_stated_clock:
        return design
    return design | {"codegen": {k: v for k, v in design["codegen"].items() if k != "clock_hz"}}
