"""The nullform command. Exit status: 0 success, 1 a failed check, 2 bad input."""

import io
import sys

import click

from nullform.errors import InputError
from nullform.version import VERSION
from nullform_codegen.cli import bench, code, sensor


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order of the work, not of the alphabet

    def invoke(self, ctx: click.Context) -> object:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="replace")  # some consoles have no ψ
        try:
            return super().invoke(ctx)
        except InputError as error:
            click.echo(f"nullform: {error}", err=True)
            ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="nullform")
def main() -> None:
    """From RF-sensor horn patterns to verified fixed-point C. Start with init, then build."""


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
