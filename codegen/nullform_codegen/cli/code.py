"""Commands that make the C, or check it."""

import shlex
from pathlib import Path
from typing import Any

import click

from nullform.tracker import Tracker
from nullform_codegen import api
from nullform_codegen.api import STARTERS, Starter, init_design
from nullform_codegen.blocks import Block
from nullform_codegen.cli.common import (
    PATH,
    code_option,
    design_argument,
    finish,
    finish_for,
    finish_with_files,
    folder_option,
    json_option,
    seed_option,
    shown_stages,
    target_option,
)
from nullform_codegen.evidence.analysis.findings import Analysis, MachineProof
from nullform_codegen.evidence.analysis.machine_code import PROVED_CPUS
from nullform_codegen.pipeline import STUDIES, run_build
from nullform_codegen.report import compliance, receiver_tables
from nullform_codegen.report.cost_tables import timing_table
from nullform_codegen.report.failures import of_accuracy
from nullform_codegen.report.summary import in_full, summarise
from nullform_codegen.runners.board.link import DEFAULT_BAUD

cc_option = click.option(
    "--cc", help="Your own compiler: for the target or the design's cpu, or else for the host."
)
cflags_option = click.option("--cflags", help="Its flags, such as '-mcpu=cortex-m4 -mthumb -O2'.")
save_option = click.option(
    "-o", "--output", "save_in", type=PATH, default=".", help="Where to save a failing input."
)


@click.command()
@click.argument("file", type=PATH, default="design.toml")
@click.option(
    "--kind",
    type=click.Choice(STARTERS),
    default="reflector",
    show_default=True,
    help="The paper's antenna, your horn patterns, or a receiver alone, of any kind.",
)
@json_option
def init(file: Path, kind: Starter, as_json: bool) -> None:
    """Write a commented design file."""
    init_design(file, kind)
    first = " Name your pattern files in it." if kind == "patterns" else ""
    hint = f"Wrote {file}.{first} Next: nullform build {shlex.quote(str(file))} -o out"
    finish({"file": file}, as_json, last=hint)


@click.command()
@click.argument("design", type=PATH, default="design.toml")
@folder_option
@target_option
@click.option(
    "--study", "studies", type=click.Choice(STUDIES), multiple=True, help="Also run this."
)
@click.option("--all", "all_checks", is_flag=True, help="Run each check whose tools are installed.")
@cc_option
@cflags_option
@seed_option
@click.option("-v", "--verbose", is_flag=True, help="Print the report's tables too.")
@json_option
def build(design: Path, folder: Path, verbose: bool, as_json: bool, **options: Any) -> None:
    """Solve, generate, verify, check accuracy and report."""
    with shown_stages() as stages:
        results = run_build(Tracker(design), folder, stages=stages, **options)
    where = f"The C is in {folder / 'c'}, and the evidence in {folder / 'report.html'}."
    if results.verification.has_mismatch:
        where = "The C was not written."
    last = f"{_verdict(results.failures, results.warnings)} {where}"
    blocks = in_full(results) if verbose else summarise(results)
    if options["all_checks"] and results.not_run:
        blocks.append(Block("", results.omissions))
    finish(results.to_json(), as_json, *blocks, last=last)


def _verdict(failures: list[str], warnings: list[str]) -> str:
    if failures:
        return " ".join(["FAILED.", *failures])
    return "Passed, with warnings." if warnings else "Passed."


@click.command()
@design_argument
@folder_option
@click.option("--harness", is_flag=True, help="Add harness/, for verify --board.")
@json_option
def generate(design: Tracker, folder: Path, harness: bool, as_json: bool) -> None:
    """Write the C alone."""
    files = list(api.generate(design, folder, harness=harness).files)
    finish_with_files(design, folder, files, as_json)


@click.command()
@design_argument
@code_option
@target_option
@cc_option
@cflags_option
@click.option("--board", help="Run on the board at this serial port, or pyserial URL, alone.")
@click.option("--baud", type=int, default=DEFAULT_BAUD, show_default=True, help="The board's.")
@click.option("--coverage", is_flag=True, help="Count the branches taken, with gcov.")
@click.option("--samples", type=int, help="At least this many. 10 million, except on a board.")
@seed_option
@save_option
@json_option
def verify(design: Tracker, as_json: bool, **options: Any) -> None:
    """Compare the C with the model, bit for bit."""
    with shown_stages() as stages:
        result = api.verify(design, stages=stages, **options)
    finish_for(design, result.to_json(), as_json, *receiver_tables.verification(result))


@click.command()
@design_argument
@code_option
@click.option("--target", type=click.Choice(PROVED_CPUS), help="Prove this CPU's machine code.")
@click.option("--cc", help="Your own compiler for the target.")
@cflags_option
@click.option("--elf", type=PATH, help="Prove the code in this linked program of yours.")
@save_option
@json_option
def prove(design: Tracker, as_json: bool, **options: Any) -> None:
    """Prove the C free of run-time errors, or its machine code right."""
    with shown_stages() as stages:
        result: Analysis | MachineProof = api.prove(design, stages=stages, **options)
    if isinstance(result, MachineProof):
        finish_for(design, result.to_json(), as_json, *receiver_tables.machine_proof(result))
    finish_for(design, result.to_json(), as_json, receiver_tables.analysis(result))


@click.command()
@design_argument
@code_option
@json_option
def misra(design: Tracker, code: Path | None, as_json: bool) -> None:
    """Check the C against MISRA C:2012, with cppcheck."""
    result = api.check_misra(design, code=code)
    finish_for(design, result.to_json(), as_json, receiver_tables.analysis(result))


@click.command()
@design_argument
@click.option(
    "--search", is_flag=True, help="Find the smallest receiver that meets [requirements]."
)
@cc_option
@cflags_option
@json_option
def accuracy(design: Tracker, search: bool, as_json: bool, **options: Any) -> None:
    """Bound the arithmetic's error, and budget the rest."""
    if search:
        with shown_stages() as stages:
            stages("Searching")
            sizing = api.size_receiver(design, **options)
        finish_for(design, sizing.to_json(), as_json, receiver_tables.sizing(sizing))
    with shown_stages() as stages:
        stages("Checking accuracy")
        result = api.check_accuracy(design, **options)
    blocks = [receiver_tables.arithmetic(result), receiver_tables.budget(result)]
    blocks += receiver_tables.own_study(result) + timing_table(result.timing)
    blocks += receiver_tables.pointing(result)
    blocks.append(compliance.table(compliance.of_accuracy(result), result))
    last = _verdict([*of_accuracy(result)], result.warnings)
    finish(result.to_json(), as_json, *blocks, last=last)
