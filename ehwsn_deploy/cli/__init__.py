"""The `ehwsn-deploy` command. Each module parses, calls the library and prints.

Modules import the library inside their commands, so that `--help` and `generate` start quickly.
"""

import atexit
import gc
import signal
import sys
from types import FrameType

import click

from ehwsn_deploy.cli import analysis, boards, flash, generate, hil, replay, solve, studies, trace
from ehwsn_deploy.errors import EhwsnError, SetupError
from ehwsn_deploy.version import __version__

_INTERRUPTED = 128 + signal.SIGINT


class _Commands(click.Group):
    """Turns every expected failure into a message and its exit status."""

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # Click ends quietly when the reader of our output has gone.
        except EhwsnError as error:
            message, status = str(error), error.exit_status
        except OSError as error:
            message, status = str(error), SetupError.exit_status
        except MemoryError:
            message, status = "out of memory; try a smaller input", SetupError.exit_status
        except KeyboardInterrupt:
            message, status = "interrupted", _INTERRUPTED
        click.echo(f"error: {message}", err=True)
        raise click.exceptions.Exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="ehwsn-deploy")
def cli() -> None:
    """Transmit-energy tables for energy-harvesting sensor nodes: solve, generate, flash, check.

    Exit status: 0 success, 1 a check failed, 2 bad input, 3 the environment failed.
    """


cli.add_command(solve.init)
cli.add_command(solve.schema)
cli.add_command(solve.solve)
cli.add_command(replay.replay)
cli.add_command(generate.generate)
cli.add_command(generate.cmake_module)
cli.add_command(boards.build)
cli.add_command(boards.emulate)
cli.add_command(boards.doctor)
cli.add_command(flash.flash)
cli.add_command(flash.fleet)
cli.add_command(hil.hil)
cli.add_command(hil.identify)
cli.add_command(trace.trace)
cli.add_command(analysis.simulate)
cli.add_command(analysis.report)
cli.add_command(studies.sweep)
cli.add_command(studies.size)
cli.add_command(studies.figures)


def _unwind(number: int, _frame: FrameType | None) -> None:
    sys.exit(128 + number)


def main() -> None:
    """Run the command line."""
    # Leave by an exception, so that emulators are stopped and partial files removed.
    signal.signal(signal.SIGTERM, _unwind)
    atexit.register(gc.freeze)  # Collecting garbage on the way out is a sixth of `generate`.
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # A legacy code page has no α.
    cli(prog_name="ehwsn-deploy")
