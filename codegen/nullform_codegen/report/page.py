"""Putting the report's tables and figures in order."""

import warnings
from dataclasses import dataclass
from importlib import resources
from typing import Any, NamedTuple, Self

import jinja2
import tomli_w
from matplotlib.figure import Figure

from nullform.antenna.measured.patterns import FittedPatterns
from nullform.sensor.sensor import Sensor
from nullform.studies.tolerances import ToleranceRun
from nullform.tracker import Tracker
from nullform_codegen.bench.simulation import LoopResult
from nullform_codegen.blocks import Block
from nullform_codegen.drawing import data_uri, style
from nullform_codegen.evidence.accuracy.assessment import Accuracy
from nullform_codegen.evidence.analysis.findings import Analysis, MachineProof
from nullform_codegen.kinds import kind_of
from nullform_codegen.report import (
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
from nullform_codegen.report.summary import outlook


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
        opening = _opening(tracker, accuracy)
        parts = [
            *receiver_tables.pointing(accuracy),
            *_sensor(tracker),
            *_receiver(tracker, accuracy),
            *receiver_tables.verification(results.verification),
            *map(receiver_tables.analysis, results.analyses),
            *receiver_tables.machine_proof(results.machine_code),
            *_studies(results),
        ]
    checks = _verdicts(results, accuracy)
    return environment.from_string(template).render(
        name=tracker.design.path.stem if tracker.design.path else "design",
        results=results,
        provenance=results.provenance,
        measured=tracker.solution and not tracker.solution.sensor.patterns.is_exact,
        checks=checks,
        unrun=sum(check.state == "not run" for check in checks),
        opening=opening,
        parts=parts,
        design_toml=tomli_w.dumps(_as_stated(results)),
    )


def _opening(tracker: Tracker, accuracy: Accuracy) -> list[Block | Picture]:
    solution = tracker.solution
    drawn = diagram.receiver(tracker.plan, len(solution.weights) if solution else None)
    caption = "E1 and E2 are the pointing errors in azimuth and elevation. Orange is control."
    return [
        *([sensor_tables.weights(solution)] if solution else []),
        outlook(accuracy),
        *receiver_tables.requirements(accuracy),
        _picture(drawn, caption, "This design's receiver"),
    ]


def _picture(figure: Figure, caption: str, title: str = "") -> Picture:
    return Picture(title, caption, data_uri(figure))


class CheckRow(NamedTuple):
    check: str
    state: str
    needs: str

    @classmethod
    def of(cls, check: str, passes: list[bool], needs: str = "") -> Self:
        if not passes:
            return cls(check, "not run", needs)
        return cls(check, "passed" if all(passes) else "failed", needs)


def _verdicts(results: Results, accuracy: Accuracy) -> list[CheckRow]:
    host, *emulated = (check.passed for check in results.verification.checks)
    is_bounded = accuracy.measured_lsb <= accuracy.bound_lsb
    met = [verdict.met for verdict in accuracy.verdicts]
    is_sound = not accuracy.tracker.system.fault and all(each.met for each in accuracy.built_in)
    in_time = [
        each.passed
        for each in accuracy.timing
        if each.is_required and (each.fault or not each.is_lower_bound)
    ]
    outcomes = [
        CheckRow.of("The C gives the model's bits on the host", [host]),
        CheckRow.of("The same on emulated flight processors", emulated, "--target CPU"),
        CheckRow.of("Every #if branch was built and run", [not results.verification.skipped]),
        CheckRow.of("The arithmetic's error is within its bound", [is_bounded]),
        CheckRow.of("It tracks on both axes", [is_sound]),
        CheckRow.of("The CPU keeps up at its clock", in_time, "a Cortex-M as cpu"),
        CheckRow.of("The requirements are met", met, "[requirements]"),
        CheckRow.of("No run-time errors (Frama-C Eva)", _passes(results.proof), "--study proof"),
        CheckRow.of(
            "The machine code is proved", _passes(results.machine_code), "--study machine-code"
        ),
        CheckRow.of("MISRA C:2012 (cppcheck)", _passes(results.misra), "--study misra"),
    ]
    if results.tracker.solution:
        run = results.tolerances
        yields = _passes(run) if run and run.achieved_yield is not None else []
        needs = "[requirements]" if run else "--study tolerances"
        outcomes += [
            CheckRow.of("The simulated loop holds", _passes(results.loop), "--study loop"),
            CheckRow.of("The yield meets its target", yields, needs),
        ]
    return outcomes


def _passes(study: Analysis | MachineProof | LoopResult | ToleranceRun | None) -> list[bool]:
    return [study.passed] if study else []


def _sensor(tracker: Tracker) -> list[Block | Picture]:
    solution = tracker.solution
    if solution is None or tracker.angle_fit is None:
        return []
    square = "The dashed square is one beamwidth wide."
    return [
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
    plan = tracker.plan
    frame = (
        f"A frame is {len(plan.states):,} dwells of {plan.settings.samples_per_dwell:,} samples, "
        f"the first {plan.settings.blanked_samples:,} of each blanked."
    )
    if plan.settings.frames_per_output > 1:
        frame += f" An output adds {plan.settings.frames_per_output:,} frames."
    if len(plan.states) > receiver_figures.MAX_DWELLS_SHOWN:
        frame += f" The first {receiver_figures.MAX_DWELLS_SHOWN} dwells are shown."
    return [
        receiver_tables.parts(plan),
        _picture(receiver_figures.timing(plan), frame, "Modulator timing"),
        *receiver_tables.own_study(accuracy),
        *(_picture(*each) for each in kind_of(plan).report.study_figures(accuracy.study)),
        receiver_tables.budget(accuracy),
        _picture(receiver_figures.budget(accuracy), "Each source as if it were the only one."),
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
