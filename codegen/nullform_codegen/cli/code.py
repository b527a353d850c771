"""Commands that make the C, or check it."""

import shlex
from pathlib import Path
from typing import Any

import click

import nullform_codegen as api
from nullform.design.schema import Cpu
from nullform.tracker import as_tracker
from nullform_codegen.cli.common import (
    PATH,
    code_option,
    design_argument,
    finish,
    folder_option,
    json_option,
    seed_option,
    shown_stages,
    target_option,
)
from nullform_codegen.evidence.trials.check import DEFAULT_SAMPLES
from nullform_codegen.pipeline import STUDIES, Study
from nullform_codegen.report import summary

_BUILD_SUMMARY = (
    ("sensor", summary.weights),
    ("sensor", summary.methods),
    ("sensor", summary.measurement),
    ("angles", summary.angles),
    ("verification", summary.verification),
    ("proof", summary.analysis),
    ("misra", summary.analysis),
    ("accuracy", summary.arithmetic),
    ("accuracy", summary.requirements),
    ("tolerances", summary.tolerances),
    ("scan_map", summary.scan_map),
    ("loop", summary.loop),
)


@click.command()
@click.argument("file", type=PATH, default="design.toml")
@json_option
def init(file: Path, as_json: bool) -> None:
    """Write a commented design file."""
    api.init_design(file)
    hint = f"Wrote {file}. Next: nullform build {shlex.quote(str(file))} -o out"
    finish({"file": file}, as_json, [], hint)


@click.command()
@click.argument("design", type=PATH, default="design.toml")
@folder_option
@target_option
@click.option(
    "--study", "studies", type=click.Choice(STUDIES), multiple=True, help="Also run this."
)
@seed_option
@json_option
def build(
    design: Path, folder: Path, targets: tuple[Cpu], studies: tuple[Study], seed: int, as_json: bool
) -> None:
    """Solve, generate, verify, check accuracy and report."""
    with shown_stages() as stages:
        results = api.build(
            design, folder, targets=targets, studies=studies, seed=seed, stages=stages
        )
    blocks = [block for key, show in _BUILD_SUMMARY if results[key] for block in show(results[key])]
    last = f"The C is in {folder / 'c'}, and the evidence in {folder / 'report.html'}."
    if not results["verification"]["passed"]:
        last = "The C was not written."
    verdict = "Passed, with warnings" if results["warnings"] else "Passed"
    finish(results, as_json, blocks, f"{verdict if results['passed'] else 'FAILED'}. {last}")


@click.command()
@design_argument
@folder_option
@json_option
def generate(design: Path, folder: Path, as_json: bool) -> None:
    """Write the C alone."""
    tracker = as_tracker(design)
    files = list(api.generate(tracker, folder).files)
    result = {"folder": folder, "files": files, "warnings": tracker.warnings}
    finish(result, as_json, [], f"Wrote {', '.join(files)} in {folder}.")


@click.command()
@design_argument
@code_option
@target_option
@click.option("--cc", help="Your own cross-compiler for the target, instead of zig.")
@click.option("--cflags", help="Its flags, such as '-mcpu=cortex-m4 -mthumb -O2'.")
@click.option(
    "--samples", type=int, default=DEFAULT_SAMPLES, show_default=True, help="At least this many."
)
@seed_option
@click.option(
    "-o", "--output", "save_in", type=PATH, default=".", help="Where to save a failing input."
)
@json_option
def verify(design: Path, as_json: bool, **options: Any) -> None:
    """Compare the C with the model, bit for bit."""
    with shown_stages() as stages:
        result = api.verify(design, stages=stages, **options).to_json()
    finish(result, as_json, summary.verification(result))


@click.command()
@design_argument
@code_option
@json_option
def prove(design: Path, code: Path | None, as_json: bool) -> None:
    """Prove the C free of run-time errors, with Frama-C."""
    with shown_stages() as stages:
        stages("Proving")
        result = api.prove(design, code=code).to_json()
    finish(result, as_json, summary.analysis(result))


@click.command()
@design_argument
@code_option
@json_option
def misra(design: Path, code: Path | None, as_json: bool) -> None:
    """Check the C against MISRA C:2012, with cppcheck."""
    result = api.check_misra(design, code=code).to_json()
    finish(result, as_json, summary.analysis(result))


@click.command()
@design_argument
@click.option(
    "--search", is_flag=True, help="Find the smallest receiver that meets [requirements]."
)
@json_option
def accuracy(design: Path, search: bool, as_json: bool) -> None:
    """Bound the arithmetic's error, and budget the rest."""
    with shown_stages() as stages:
        stages("Searching" if search else "Checking accuracy")
        result = (api.size_receiver(design) if search else api.check_accuracy(design)).to_json()
    parts = (
        [summary.sizing] if search else [summary.arithmetic, summary.budget, summary.requirements]
    )
    finish(result, as_json, [block for part in parts for block in part(result)])
