"""The `drift` command."""

import importlib
import os
import signal
import sys
from pathlib import Path

import click

from drift_model.errors import InfeasibleError, InputError, SetupError


def _is_interrupt(error: BaseException | None) -> bool:
    """CasADi turns a Ctrl-C that lands inside it into an error of its own."""
    if error is None:
        return False
    named = isinstance(error, KeyboardInterrupt) or "KeyboardInterrupt" in str(error)
    return named or _is_interrupt(error.__cause__)


class _Commands(click.Group):
    """Each subcommand is the `command.py` in the folder of its name."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(file.parent.name for file in Path(__file__).parent.glob("*/command.py"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"drift_tools.{cmd_name}.command").command
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except (InputError, SetupError) as error:
            click.echo(f"error: {error}", err=True)
            ctx.exit(2)
        except OSError as error:
            if error.filename is None:
                raise
            click.echo(f"error: {error.filename}: {error.strerror}", err=True)
            ctx.exit(2)
        except InfeasibleError as error:
            click.echo(f"infeasible: {error}", err=True)
            ctx.exit(1)
        except (KeyboardInterrupt, RuntimeError, SystemError) as error:
            if not _is_interrupt(error):
                raise
            click.echo("interrupted", err=True)
            ctx.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
def drift() -> None:
    """Make cars drift autonomously.

    Exit status: 0 done; 1 the car spun, left the road or stopped short, or the plan is
    infeasible; 2 bad input; 130 interrupted.
    """


def main() -> None:
    # The matrices are small: threads would only fight the other nodes for cores.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    for ending in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(ending) != signal.SIG_IGN:  # As under nohup.
            signal.signal(ending, lambda number, _: sys.exit(128 + number))  # Runs clean-ups.
    drift(prog_name="drift")
