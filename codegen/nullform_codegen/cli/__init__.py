"""The nullform command. Exit status: 0 success, 1 a failed check, 2 bad input."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

import click

from nullform.errors import InputError
from nullform.version import VERSION
from nullform_codegen.cli import bench, code, sensor
from nullform_codegen.cli.common import abandon_output, allow_any_text


@contextlib.contextmanager
def _with_shell_statuses() -> Iterator[None]:
    """click would exit with 1, which here means a failed check."""
    try:
        yield
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        abandon_output()
        sys.exit(141)


class _Commands(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _with_shell_statuses():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _with_shell_statuses():
            return super().invoke(ctx)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order of the work, not of the alphabet

    def main(self, *arguments: Any, **options: Any) -> Any:
        allow_any_text()
        try:
            return super().main(*arguments, **options)
        except InputError as error:
            message = str(error)
        except OSError as error:
            abandon_output()
            message = f"{error.filename or 'the output'}: {error.strerror or error}."
        with contextlib.suppress(OSError):
            click.echo(f"nullform: {message}", err=True)
        sys.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="nullform")
def main() -> None:
    """Turn horn patterns into verified C for a monopulse receiver. Start with init, then build."""


for _command in (
    code.init,
    code.build,
    sensor.solve,
    code.generate,
    code.verify,
    code.prove,
    code.misra,
    code.accuracy,
    sensor.tolerance,
    sensor.scan_map,
    sensor.simulate,
    bench.inspect,
    bench.replay,
    bench.vectors,
    bench.calibrate,
):
    main.add_command(_command)
