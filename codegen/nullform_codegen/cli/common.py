"""What the commands share: arguments, progress, and printing."""

import codecs
import contextlib
import io
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import click
from rich import progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nullform.arrays import Progress
from nullform.design.schema import CPUS
from nullform.receiver.calibration import Calibration
from nullform.tracker import Tracker
from nullform_codegen.bench.calibration import read_calibration
from nullform_codegen.blocks import WORDY_HEADINGS, Block
from nullform_codegen.report.results import to_json_text
from nullform_codegen.stages import Stages, no_stages

PATH = click.Path(path_type=Path, readable=False)
_PIPED_WIDTH = 200
_SPELLINGS = {
    "ψ": "psi",
    "θ": "theta",
    "φ": "phi",
    "°": " deg",
    "σ": " sigma",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "−": "-",
    "–": "-",
    "·": ".",
    "×": "x",
    "²": "^2",
    "µ": "u",
    "…": "...",
}


def _tracker(_context: object, _argument: object, path: Path) -> Tracker:
    return Tracker(path)


def _calibration(_context: object, _option: object, path: Path | None) -> Calibration | None:
    return read_calibration(path) if path else None


design_argument = click.argument("design", type=PATH, callback=_tracker)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
folder_option = click.option(
    "-o", "--output", "folder", type=PATH, default="out", show_default=True, help="Output folder."
)
code_option = click.option("--code", type=PATH, help="Check the C in this folder, as it is.")
target_option = click.option(
    "--target", "targets", type=click.Choice(CPUS), multiple=True, help="Also on this emulated CPU."
)
seed_option = click.option(
    "--seed", type=click.IntRange(0), default=0, help="For the test streams."
)
calibration_option = click.option(
    "--calibration", type=PATH, callback=_calibration, help="A record that the receiver has taken."
)


@contextmanager
def shown_stages() -> Iterator[Stages]:
    """A progress bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield no_stages
        return
    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:

        def stage(name: str) -> Progress:
            for finished in bar.task_ids:
                bar.remove_task(finished)
            task = bar.add_task(name, total=None)
            return lambda fraction: bar.update(task, total=1, completed=fraction)

        yield stage


def with_warnings(result: Mapping[str, Any], design: Tracker) -> dict[str, Any]:
    """The design's own warnings come first, so that every command gives the same ones."""
    warnings = dict.fromkeys([*design.warnings, *result.get("warnings", [])])
    return {**result, "warnings": list(warnings)}


def finish_with_files(design: Tracker, folder: Path, files: list[str], as_json: bool) -> NoReturn:
    last = f"Wrote {', '.join(files)} in {folder}."
    finish_for(design, {"folder": folder, "files": files}, as_json, last=last)


def finish_for(
    design: Tracker, result: Mapping[str, Any], as_json: bool, *blocks: Block, last: str = ""
) -> NoReturn:
    finish(with_warnings(result, design), as_json, *blocks, last=last)


def finish(result: Mapping[str, Any], as_json: bool, *blocks: Block, last: str = "") -> NoReturn:
    """Print the result, and exit with 1 if it failed."""
    if as_json:
        click.echo(to_json_text(result), nl=False)
    else:
        console = Console(width=None if sys.stdout.isatty() else _PIPED_WIDTH, soft_wrap=True)
        shown = [*blocks, *(Block("", f"Warning: {text}") for text in result.get("warnings", []))]
        if last:
            shown.append(Block("", last))
        with console.capture() as captured:  # rich would exit with 1 at a closed pipe
            for index, block in enumerate(shown):
                if index:
                    console.print()
                _show(console, block)
        click.echo(captured.get(), nl=False)
    sys.exit(0 if result.get("passed", True) else 1)


def _show(console: Console, block: Block) -> None:
    for text, style in ((block.title, "bold"), (block.text, "")):
        if text:
            console.print(Text(text, style))
    if block.rows:
        table = Table(box=None, header_style="dim")
        for index, heading in enumerate(block.headings):
            wordy = index == 0 or heading in WORDY_HEADINGS
            table.add_column(Text(heading), justify="left" if wordy else "right", overflow="fold")
        for row in block.rows:
            table.add_row(*map(Text, row))
        console.print(table, soft_wrap=False)
    if block.note:
        console.print(Text(block.note))


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(character, "?") for character in missing), error.end


def allow_any_text() -> None:
    codecs.register_error("nullform-spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="nullform-spell")


def abandon_output() -> None:
    """Drop what could not be written, or Python would try again as it exits, and say so."""
    with contextlib.suppress(OSError):
        sys.stdout.flush()
        return
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
