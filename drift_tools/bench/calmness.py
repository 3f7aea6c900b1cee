"""Tracking errors and the activity of the commands, on real sensors and on unmodelled cars.

Activity is the RMS rate of a command after settling. The drive's is in units of the torque for 1 g,
or of √(g·L) for a commanded wheel speed. The multi-body BMW is driven with the stock vehicle file,
which has no roll, no locked axle and half its wheels' inertia.

`clothoid` errs most just after the entry: building the sideslip speeds the car up, and it must then
slow with its front tyres already at their peak.
"""

from collections.abc import Iterator, Sequence

import click

from drift_tools.bench import tables
from drift_tools.bench.runner import Runner, benchmark, scenarios_option
from drift_tools.bench.tables import Figure, Finding, aims, mean_and_worst
from drift_tools.common.options import set_option, with_option

_SMALL = aims(0.03, 0.04)
_AIMS = {
    "f1tenth_donut": _SMALL,
    "f1tenth_rwd_donut": _SMALL,
    "f1tenth_figure8": _SMALL,
    "f1tenth_lidar_donut": _SMALL,
    "f1tenth_lidar": _SMALL,
    "clothoid_multibody": {},
    "figure8_multibody": {},
    "clothoid": aims(0.03, None),
}
_FIGURES = (
    tables.LATERAL,
    tables.RMS_LATERAL.but(on_page=False),
    tables.SIDESLIP,
    tables.STEERING,
    Figure("Drive activity, 1/s", "drive_activity", on_page=False),
)


@benchmark(seeds=2)
@scenarios_option(*_AIMS)
@click.option("--seeds", type=click.IntRange(1, 1000), default=10, help="For each scenario.")
@set_option
@with_option
def main(runner: Runner, scenarios: Sequence[str], seeds: int) -> Iterator[Finding]:
    cases = []
    for name in scenarios:
        cases += runner.cases({"scenario": name, **_AIMS.get(name, {})}, name, *[{}] * seeds)
    yield Finding(
        f"Mean (worst) of {seeds} seeds. The multi-body car differs from its vehicle file.",
        runner.run(cases),
        by=["scenario"],
        columns=[tables.COMPLETED, *(each.but(statistic=mean_and_worst) for each in _FIGURES)],
        page=["scenario"],
    )
