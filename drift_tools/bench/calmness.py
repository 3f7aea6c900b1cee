"""Tracking errors and the activity of the commands, on real sensors and on unmodelled cars.

Every case has the default settings. A cell gives the mean over the seeds, then the worst seed.
"""

import click
import numpy as np

from drift_app.loading import load_config
from drift_tools.bench.common import print_header, print_row
from drift_tools.common.sweep import Workers, run_scenario, scenario_job

_SCENARIOS = (
    *("f1tenth_donut", "f1tenth_rwd_donut", "f1tenth_figure8"),
    *("f1tenth_lidar_donut", "f1tenth_lidar"),
    *("clothoid_multibody", "figure8_multibody", "clothoid"),
)
_FIGURES = {
    "Mean lateral, m": "lateral_mean_m",
    "RMS lateral, m": "lateral_rms_m",
    "RMS sideslip error, rad": "sideslip_rms_error_rad",
    "Steering activity, rad/s": "steering_activity",
    "Drive activity, 1/s": "drive_activity",
}


@click.command(help=__doc__)
@click.option("--scenario", "scenarios", multiple=True, default=_SCENARIOS, help="Repeatable.")
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Repeatable.")
@click.option("--seeds", type=click.IntRange(1, 1000), default=10, help="For each scenario.")
def main(scenarios: tuple[str, ...], assignments: tuple[str, ...], seeds: int) -> None:
    print_header("Scenario", "Completed", *_FIGURES)
    with Workers() as workers:
        for scenario in scenarios:
            configs = [
                load_config(scenario, {"run.seed": seed}, assignments=assignments)
                for seed in range(seeds)
            ]
            runs = workers.map(run_scenario, [scenario_job(config) for config in configs])
            columns = ([run.get(name, np.nan) for run in runs] for name in _FIGURES.values())
            cells = [f"{np.mean(values):.3f} ({np.max(values):.3f})" for values in columns]
            done = sum(run["completed"] for run in runs)
            print_row(f"`{scenario}`", f"{done} of {seeds}", *cells)
