"""Putting the report's tables and figures in order."""

import json
import warnings
from dataclasses import dataclass
from importlib import resources

import jinja2
from matplotlib.figure import Figure

from nullform.antenna.measured.patterns import FittedPatterns
from nullform.sensor.sensor import Sensor
from nullform.studies.tolerances import ToleranceRun
from nullform.tracker import Tracker
from nullform_codegen.bench.simulation import LoopResult
from nullform_codegen.report import (
    measured_figures,
    receiver_figures,
    sensor_figures,
    study_figures,
    summary,
)
from nullform_codegen.report.drawing import data_uri, style
from nullform_codegen.report.summary import Block, Json


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    source: str


def render_report(
    tracker: Tracker, results: Json, loop: LoopResult | None, tolerances: ToleranceRun | None
) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = (resources.files("nullform_codegen.report") / "report.html.j2").read_text("utf-8")
    with style(), warnings.catch_warnings(action="ignore", category=UserWarning):  # missing glyphs
        parts = [
            *_sensor(tracker, results),
            *_receiver(tracker, results["accuracy"]),
            *_checks(results),
            *_studies(results, loop, tolerances),
        ]
    return environment.from_string(template).render(
        name=tracker.design.path.name if tracker.design.path else "design",
        results=results,
        measured=bool(results["sensor"] and results["sensor"]["fit"]),
        checks=_verdicts(results),
        parts=parts,
        design_toml=_as_toml(results["design"]),
    )


def _picture(figure: Figure, caption: str, title: str = "") -> Picture:
    return Picture(title, caption, data_uri(figure))


def _verdicts(results: Json) -> list[tuple[str, str, str]]:
    """Each check, its state, and how to run it if it did not run."""
    host, *emulated = results["verification"]["checks"]
    accuracy = results["accuracy"]
    outcomes = {
        "The C gives the model's bits on the host": ([host["passed"]], ""),
        "The same on emulated flight processors": (
            [each["passed"] for each in emulated],
            "--target CPU",
        ),
        "The arithmetic's error is within its bound": (
            [accuracy["measured_lsb"] <= accuracy["bound_lsb"]],
            "",
        ),
        "The requirements are met": (
            [each["met"] for each in accuracy["requirements"]],
            "[requirements]",
        ),
    }
    studies = {"proof": "No run-time errors (Frama-C Eva)", "misra": "MISRA C:2012 (cppcheck)"}
    if results["sensor"]:
        studies |= {"loop": "The simulated loop holds", "tolerances": "The yield meets its target"}
    for key, name in studies.items():
        judged = results[key] and results[key].get("yield", 0) is not None
        needs = "[requirements]" if results[key] else f"--study {key}"
        outcomes[name] = ([results[key]["passed"]] if judged else [], needs)
    return [
        (name, "not run" if not passes else "passed" if all(passes) else "failed", needs)
        for name, (passes, needs) in outcomes.items()
    ]


def _sensor(tracker: Tracker, results: Json) -> list[Block | Picture]:
    solution, required = tracker.solution, summary.requirements(results["accuracy"])
    if solution is None:
        return [*required]
    square = "The dashed square is one beamwidth wide."
    return [
        *required,
        *summary.weights(results["sensor"]),
        *summary.methods(results["sensor"]),
        *summary.measurement(results["sensor"]),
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
        *summary.angles(results["angles"]),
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


def _receiver(tracker: Tracker, accuracy: Json) -> list[Block | Picture]:
    plan = tracker.plan
    frame = (
        f"A frame is {len(plan.states):,} dwells of {plan.settings.samples_per_dwell:,} samples, "
        f"the first {plan.settings.blanked_samples:,} of each blanked."
    )
    if len(plan.states) > receiver_figures.MAX_DWELLS_SHOWN:
        frame += f" The first {receiver_figures.MAX_DWELLS_SHOWN} dwells are shown."
    return [
        _picture(receiver_figures.timing(plan), frame, "Modulator timing"),
        *summary.budget(accuracy),
        _picture(receiver_figures.budget(accuracy), "Each source as if it were the only one."),
        *summary.arithmetic(accuracy),
        _picture(
            receiver_figures.error_against_level(accuracy),
            "One channel divides out its own gain, so the error is flat until the ADC's steps "
            "or its top are reached. A fading beacon sinks into the noise first. The usable "
            "range is shaded.",
        ),
    ]


def _checks(results: Json) -> list[Block]:
    analyses = [results[key] for key in ("proof", "misra") if results[key]]
    blocks = [block for analysis in analyses for block in summary.analysis(analysis)]
    return [*summary.verification(results["verification"]), *blocks]


def _studies(
    results: Json, loop: LoopResult | None, tolerances: ToleranceRun | None
) -> list[Block | Picture]:
    parts: list[Block | Picture] = []
    if tolerances:
        parts += summary.tolerances(results["tolerances"])
        parts.append(_picture(study_figures.tolerances(tolerances), "The spread over all trials."))
    if results["scan_map"]:
        parts += summary.scan_map(results["scan_map"])
        parts.append(
            _picture(
                study_figures.scan_map(results["scan_map"]), "A dot marks where the method works."
            )
        )
    if loop:
        parts += summary.loop(results["loop"])
        parts.append(
            _picture(
                study_figures.loop(loop),
                "The compiled C in a simulated loop. Dotted lines bound the settled band.",
            )
        )
    return parts


def _as_toml(design: Json) -> str:
    """A design file that builds the same thing, with every default written out."""
    lines = [f"format = {design['format']}"]
    for table, keys in design.items():
        if isinstance(keys, dict) and keys:
            lines += [
                "",
                f"[{table}]",
                *(f"{key} = {_toml_value(value)}" for key, value in keys.items()),
            ]
    return "\n".join(lines)


def _toml_value(value: object) -> str:
    if isinstance(value, dict):
        return (
            "{"
            + ", ".join(f"{_toml_value(key)} = {_toml_value(each)}" for key, each in value.items())
            + "}"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
