"""The `ehwsn-deploy` command. Each module parses, calls the library and prints.

Modules import the library inside their commands, so that `--help` and `generate` start quickly.
"""

import atexit
import gc
import signal
import sys
from types import FrameType

import click

from ehwsn_deploy.cli import (
    backtest,
    boards,
    flash,
    gateway,
    generate,
    hil,
    replay,
    simulate,
    solve,
    studies,
    trace,
)
from ehwsn_deploy.errors import EhwsnError, SetupError
from ehwsn_deploy.version import __version__

_INTERRUPTED = 128 + signal.SIGINT

# In the order of the work.
_STAGES: dict[str, tuple[click.Command, ...]] = {
    "Describe the network": (solve.init, trace.trace, solve.schema),
    "Solve it": (solve.solve,),
    "Judge the tables": (
        simulate.simulate,
        backtest.backtest,
        simulate.report,
        replay.replay,
        studies.size,
        studies.sweep,
        studies.figures,
    ),
    "Generate C": (generate.generate, generate.cmake_module),
    "Flash boards": (boards.doctor, boards.build, flash.flash, flash.fleet),
    "Check them": (hil.hil, hil.identify, boards.emulate),
    "Run the network": (gateway.gateway,),
}


class _Commands(click.Group):
    """Lists commands by stage, and turns each expected failure into a message and a status."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for stage, commands in _STAGES.items():
            with formatter.section(stage):
                formatter.write_dl(
                    [(f"{each.name:{width}}", each.get_short_help_str(200)) for each in commands]
                )

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # Click ends quietly when the reader of our output has gone.
        except EhwsnError as error:
            message, status = str(error), error.exit_status
        except OSError as error:
            message, status = str(error), SetupError.exit_status
        except ModuleNotFoundError as error:
            message = (
                f"this command needs {error.name}, which is not installed; install it, "
                "or on a 32-bit Raspberry Pi, run the command on another computer"
            )
            status = SetupError.exit_status
        except MemoryError:
            message, status = "out of memory; try a smaller input", SetupError.exit_status
        except KeyboardInterrupt:
            message, status = "interrupted", _INTERRUPTED
        click.echo(f"error: {message}", err=True)
        raise click.exceptions.Exit(status)


@click.group(
    cls=_Commands,
    commands=[command for commands in _STAGES.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 success, 1 a check failed, 2 bad input, 3 the environment failed.",
)
@click.version_option(__version__, prog_name="ehwsn-deploy")
def cli() -> None:
    """Work out when an energy-harvesting sensor node should transmit, and write that as C.

    \b
    To start with LoRa nodes, you need three commands:
      ehwsn-deploy init --link packet lora
      ehwsn-deploy solve lora/network.toml -o lora.json
      ehwsn-deploy generate lora.json -o lora/generated
    """


def _unwind(number: int, _frame: FrameType | None) -> None:
    sys.exit(128 + number)


def main() -> None:
    """Run the command line."""
    # Leave by an exception, so that emulators are stopped and partial files removed.
    signal.signal(signal.SIGTERM, _unwind)
    gc.set_threshold(50_000)  # Imports make many objects, and next to no garbage.
    atexit.register(gc.freeze)  # Collecting garbage on the way out is a sixth of `generate`.
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # A legacy code page has no α.
    cli(prog_name="ehwsn-deploy")
