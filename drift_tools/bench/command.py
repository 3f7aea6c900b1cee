"""`drift bench`."""

import importlib
import importlib.util
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from drift_model.errors import SetupError, install_extra
from drift_tools.common.options import Decorated, common_options, print_figures, progress_bar

if TYPE_CHECKING:
    from drift_app.config import Config

_Show = Callable[[float, str], None]

# Each is the click command `main` in the module of its name, and prints its tables. Its summary is
# here so that listing it imports nothing.
_TABLES = {
    "builds": "Which builds of a 1:10 car can drift.",
    "calmness": "Errors and command activity on real sensors and unmodelled cars.",
    "clothoid": "The NMPC on the clothoid, other paths and the donuts.",
    "commission": "Random cars, from a minute of driving to their first drift.",
    "f1tenth_topics": "A donut through the stock F1TENTH car's topics.",
    "fences": "Random fences at both sizes: does the body stay inside?",
    "gnss": "Drifting on one GNSS antenna, and stopping when it or the IMU fails.",
    "identification": "Fitted vehicle files, of known cars and of public logs.",
    "learning": "Residual learning.",
    "lidar": "Drifting on the lidar alone, real laps, and boxes on the path.",
    "manoeuvres": "Planned manoeuvres and circuits.",
    "margins": "Gain and delay margins of the loop, in a steady drift.",
    "mishaps": "Failed servos and motors, and a car that is pinned, pushed or lifted.",
    "racecar": "The RACECAR's paths, donuts and parking, on MuJoCo and Gazebo's physics.",
    "replay": "Sideslip estimates on public bags; replay's speed and memory.",
    "robustness": "Random cars on random roads.",
    "ros_realtime": "The nodes' latency, processor time and memory.",
    "sensor_faults": "Every sensor and pair of sensors, failing in every way.",
    "sensors": "The simulated IMUs beside the real ones.",
    "stops": "Ordinary stops inside walls, and false stops in honest drifting.",
    "taught": "The taught controller.",
    "tuning": "Bayesian tuning against random search.",
    "wet_patch": "How far a wet patch must push any controller off the path.",
}

_scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead of the local cores."
)


def _scenarios(*defaults: str) -> Callable[[Decorated], Decorated]:
    text = f"Repeat for several; by default {', '.join(defaults)}."
    return click.option("--scenario", "scenarios", multiple=True, default=defaults, help=text)


def _measure(
    name: str,
    measure: Callable[[list["Config"], Path, _Show], dict[str, Any]],
    scenarios: Sequence[str],
    out: Path | None,
    assignments: Sequence[str],
    files: Sequence[str],
) -> dict[str, Any]:
    from drift_app.loading import load_config
    from drift_app.results import results_folder, write_summary

    configs = [load_config(each, files=files, assignments=assignments) for each in scenarios]
    if len({config.name for config in configs}) < len(configs):
        raise click.UsageError("each --scenario needs a name of its own")
    # The summary is written last, so a folder without one is unfinished and may be resumed.
    with results_folder(out, f"bench-{name}", ("summary.json", "config.yaml")) as folder:
        with progress_bar(f"Measuring into {folder}") as show:
            summary = measure(configs, folder, show)
        write_summary(folder, summary)
    click.echo(f"Report: {folder / 'report.html'}")
    return summary


class _Benchmarks(click.Group):
    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, *rest = args
        if name in _TABLES:
            return name, importlib.import_module(f"drift_tools.bench.{name}").main, rest
        return super().resolve_command(ctx, args)


@click.group(
    "bench",
    cls=_Benchmarks,
    commands=[click.Command(name, short_help=summary) for name, summary in _TABLES.items()],
)
def command() -> None:
    """Run a benchmark: speed, robustness, methods and others."""


@command.command(add_help_option=False, context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def faults(arguments: tuple[str, ...]) -> None:
    """Break sensors and running nodes in mid-drift."""
    if not importlib.util.find_spec("rclpy"):
        raise SetupError(f"this needs ROS 2: source your installation, or {install_extra('ros')}")
    # It is a node itself, so it takes this process over.
    os.execv(sys.executable, [sys.executable, "-m", "drift_ros.bench.faults", *arguments])


@command.command()
@_scenarios("clothoid", "figure8")
@common_options
def speed(**options: Any) -> None:
    """Time the NMPC against IPOPT and Fatrop on the same problem."""
    from drift_tools.bench.speed import measure_speed

    summary = _measure("speed", measure_speed, **options)
    closed_loop = summary.pop("closed_loop")
    for row in summary.pop("hurried"):
        closed_loop.append({**row, "solver": "{solver} held to {iterations}".format(**row)})
    print_figures(summary)
    for row in closed_loop:
        click.echo(
            "  {scenario}, {solver}: {outcome}, {lateral_mean_m:.3f} m mean, "
            "{sideslip_rms_error_rad:.3f} rad RMS".format(**row)
        )


@command.command()
@_scenarios("clothoid", "figure8", "two_layer_clothoid", "gravel_clothoid")
@click.option("--budget", type=click.IntRange(0, 1000), default=10, help="Tuning trials; 0: none.")
@click.option("--seeds", type=click.IntRange(1, 1000), default=2, help="For each friction.")
@click.option("--laps", type=click.IntRange(0, 100), default=3, help="Of learning, for two_layer.")
@click.option("--controller", "controllers", multiple=True, help="Repeat for several; else all.")
@_scheduler
@common_options
def methods(
    budget: int,
    seeds: int,
    laps: int,
    controllers: tuple[str, ...],
    scheduler: str | None,
    **options: Any,
) -> None:
    """Tune and compare every controller. The same --out resumes an interrupted comparison."""
    from drift_tools.bench.methods import compare_methods
    from drift_tools.common.sweep import Workers

    if budget == 1:
        raise click.UsageError("--budget must be 0, or 2 or more")

    def measure(configs: list["Config"], folder: Path, show: _Show) -> dict[str, Any]:
        with Workers(scheduler) as workers:
            return compare_methods(configs, budget, seeds, workers, folder, show, laps, controllers)

    for row in _measure("methods", measure, **options)["methods"]:
        click.echo(
            "  {scenario:<20}{controller:<14}{lateral_rms_m:7.3f} m"
            "{sideslip_rms_error_rad:7.3f} rad{completed_share:6.0%}{step_ms_p50:7.2f} ms".format(
                **row
            )
        )
