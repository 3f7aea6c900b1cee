"""The RACECAR on MuJoCo and Gazebo's physics. The parts are donuts, parking and engines."""

from typing import Any

import click
import numpy as np

from drift_app.loading import load_config
from drift_model.statistics import rms
from drift_model.types import Array
from drift_tools.bench.common import print_header, print_row, run_parts, span
from drift_tools.common.sweep import Record, Workers, run_scenario, scenario_job

_PUBLISHED_MODEL = {
    "fused_nmpc.coupled": False,
    "fused_nmpc.rear_share": 0.5,
    "fused_nmpc.observer_lag": None,
}
_PUBLISHED_WEIGHTS = {
    "fused_nmpc.trajectory_weights.position": 1,
    "fused_nmpc.trajectory_weights.yaw": 1,
    "fused_nmpc.trajectory_weights.velocity": 0.1,
    "fused_nmpc.trajectory_weights.caution": 5,
}
_ENGINES = ("mujoco", "gazebo")
_PATHS: tuple[tuple[str, str, dict[str, Any]], ...] = (
    ("racecar_circle", "racecar_circle", {}),
    ("racecar_figure8", "racecar_figure8", {}),
    ("0.5 m circle", "racecar_circle", {"path.curvature": 2.0, "path.laps": 5}),
    (
        "1.5 m circle, 0.3 rad",
        "racecar_circle",
        {"path.curvature": 2 / 3, "path.laps": 3, "reference.sideslip": 0.3},
    ),
    (
        "0.7 m circle, 0.7 rad",
        "racecar_circle",
        {"path.curvature": 1 / 0.7, "reference.sideslip": 0.7},
    ),
)


def _run(workers: Workers, cases: list[tuple[str, dict[str, Any]]]) -> list[Record]:
    return workers.map(run_scenario, [scenario_job(load_config(*case)) for case in cases])


def _column(runs: list[Record], name: str) -> Array:
    return np.array([run.get(name, np.nan) for run in runs])


def _turn_row(label: str, runs: list[Record]) -> None:
    names = ("yaw_rate_mean_rad_s", "yaw_rate_rms_error_rad_s", "forward_speed_mean_m_s")
    held = f"{sum(run['completed'] for run in runs)} of {len(runs)}"
    angles = ("signed_sideslip_mean_rad", "rear_slip_angle_mean_rad")
    print_row(label, held, *(span(runs, name) for name in (*names, *angles)))


def donuts(workers: Workers) -> None:
    figures = ("Yaw rate", "Its RMS error", "Forward speed", "Sideslip", "Rear slip angle")
    print_header("Goal", "Within 5%", *figures)
    short = {"run.duration": 6}
    _turn_row("3 rad/s, 2 m/s", _run(workers, [("racecar_donut", {})]))
    noisy = [("racecar_donut_noisy", {**short, "run.seed": seed}) for seed in range(5)]
    _turn_row("with ±0.35 noise", _run(workers, noisy))
    published = [("racecar_donut", {**short, **_PUBLISHED_MODEL})]
    _turn_row("with the published model", _run(workers, published))
    goals = [(1, None), (-2, None), (3, None), (-4, None), (5, None), (-5, None)]
    with_speeds = [(-1, 2.0), (2, 3.0), (-3, 2.0), (4, 2.0), (4, 1.6), (-5, 1.5), (5, 1.2)]
    for yaw_rate, speed in (*goals, *with_speeds):
        goal = {**short, "goal.yaw_rate": yaw_rate, "goal.speed": speed}
        label = f"{yaw_rate} rad/s, " + (f"{speed:g} m/s" if speed else "any speed")
        _turn_row(label, _run(workers, [("racecar_donut", goal)]))
    print("\nAsked: 3 rad/s at 2 m/s within 5%, with the noise too. SI units.")
    print("A drift's sideslip has the opposite sign to its yaw rate.")


def _parking_row(label: str, runs: list[Record], prefix: str = "") -> None:
    position = _column(runs, f"{prefix}position_error_m")
    heading = rms(_column(runs, f"{prefix}heading_error_rad"))
    closed = ["", "", "", ""]
    if not prefix:
        names = ("position_error_on_time_m", "duration_s", "sideslip_peak_rad")
        closed = [f"{_column(runs, name).mean():.3f}" for name in names]
        closed.append(f"{sum(run['completed'] for run in runs)} of {len(runs)}")
    print_row(label, f"{position.mean():.3f} ({position.max():.3f})", f"{heading:.3f}", *closed)


def parking(workers: Workers) -> None:
    starts = np.random.default_rng(0).uniform(-0.5, 0.5, (30, 2)).tolist()

    def from_starts(count: int, changes: dict[str, Any]) -> list[Record]:
        cases = [
            ("racecar_parking", {"start.x": x, "start.y": y, "run.seed": seed, **changes})
            for seed, (x, y) in enumerate(starts[:count])
        ]
        return _run(workers, cases)

    errors = ("Mean (worst) position error, m", "RMS heading error, rad")
    print_header(
        "Case", *errors, "Error at 2.25 s, m", "At rest, s", "Peak sideslip, rad", "Parked"
    )
    print_row("target", "0.030", "0.100", "", "", "", "")
    runs = from_starts(30, {})
    _parking_row("30 starts", runs)
    _parking_row("open loop, same starts", runs, "open_loop_")
    _parking_row("30 starts on Gazebo's physics", from_starts(30, {"plant.type": "gazebo"}))
    _parking_row(
        "open loop, from the origin", _run(workers, [("racecar_parking", {})]), "open_loop_"
    )
    _parking_row("published weights", from_starts(5, _PUBLISHED_WEIGHTS))
    _parking_row("published model too", from_starts(5, _PUBLISHED_WEIGHTS | _PUBLISHED_MODEL))
    _parking_row("friction -10%", from_starts(5, {"plant.friction_scale": 0.9}))
    _parking_row("20 ms more delay", from_starts(5, {"plant.delay": 0.02}))


def engines(workers: Workers) -> None:
    def runs_of(scenario: str, engine: str, changes: dict[str, Any]) -> list[Record]:
        seeds = range(1 if changes else 3)
        cases = [{"plant.type": engine, "run.seed": seed, **changes} for seed in seeds]
        return _run(workers, [(scenario, case) for case in cases])

    def show(label: str, engine: str, runs: list[Record], names: tuple[str, ...]) -> None:
        completed = f"{sum(run['completed'] for run in runs)} of {len(runs)}"
        print_row(label, engine, completed, *(span(runs, name) for name in names))

    errors = ("Mean lateral error, m", "RMS sideslip error, rad", "Mean sideslip, rad")
    print_header("Path", "Engine", "Completed", *errors)
    for label, scenario, changes in _PATHS:
        for engine in _ENGINES:
            names = ("lateral_mean_m", "sideslip_rms_error_rad", "sideslip_mean_rad")
            show(label, engine, runs_of(scenario, engine, changes), names)
    print()
    print_header("Goal", "Engine", "Completed", "Yaw rate, rad/s", "Sideslip, rad")
    for engine in _ENGINES:
        turn = ("yaw_rate_mean_rad_s", "signed_sideslip_mean_rad")
        show("racecar_drift", engine, runs_of("racecar_drift", engine, {"run.duration": 6}), turn)


@click.command(help=__doc__)
@click.argument("names", nargs=-1, metavar="[PART]...")
def main(names: tuple[str, ...]) -> None:
    run_parts(donuts, parking, engines, names=names)


if __name__ == "__main__":
    main()
