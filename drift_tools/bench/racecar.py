"""The RACECAR on MuJoCo and Gazebo's physics.

The vehicle file's tyre curve is fitted to MuJoCo, and is used unchanged on Gazebo. Gazebo's
friction square differs most from the model in a shallow drift, which every reversal passes through,
and the parking car slides further there. A drift's sideslip has the opposite sign to its yaw rate;
3 rad/s at 2 m/s needs only 0.6 g, so the car grips.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from drift_tools.bench import tables
from drift_tools.bench.runner import Runner, benchmark, parts_argument
from drift_tools.bench.tables import Figure, Finding, aims, largest, mean, rms
from drift_tools.common.options import set_option, with_option
from drift_tools.common.sweep import Record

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
_CIRCLES: dict[str, Record] = {
    "0.5 m circle": {"path.curvature": 2.0, "path.laps": 5},
    "1.5 m circle, 0.3 rad": {"path.curvature": 2 / 3, "path.laps": 3, "reference.sideslip": 0.3},
    "0.7 m circle, 0.7 rad": {"path.curvature": 1 / 0.7, "reference.sideslip": 0.7},
}
# Yaw rates in rad/s, at a speed in m/s or at any.
_GOALS = (
    *((4, 2.0), (5, None), (1, None), (-2, None), (3, None), (-4, None), (-5, None)),
    *((-1, 2.0), (2, 3.0), (-3, 2.0), (4, 1.6), (-5, 1.5), (5, 1.2)),
)
_SHORT = {"run.duration": 6}


def _donuts(runner: Runner) -> Finding:
    cases = runner.cases({"goal": "3 rad/s, 2 m/s"}, "racecar_donut", {})
    noisy = [_SHORT] * runner.size(5, 1)
    cases += runner.cases({"goal": "with ±0.35 noise"}, "racecar_donut_noisy", *noisy)
    if not runner.quick:
        published = _SHORT | _PUBLISHED_MODEL
        cases += runner.cases({"goal": "with the published model"}, "racecar_donut", published)
    for yaw_rate, speed in _GOALS[: runner.size(None, 2)]:
        goal = {**_SHORT, "goal.yaw_rate": yaw_rate, "goal.speed": speed}
        label = f"{yaw_rate} rad/s, " + (f"{speed:g} m/s" if speed else "any speed")
        cases += runner.cases({"goal": label}, "racecar_donut", goal)
    for engine in _ENGINES:
        changes = {**_SHORT, "plant.type": engine}
        cases += runner.cases({"goal": f"racecar_drift on {engine}"}, "racecar_drift", changes)
    return Finding(
        "`fused_nmpc` holds yaw rates of up to 5.5 rad/s.",
        runner.run(cases),
        by=["goal"],
        columns=[
            tables.COMPLETED.but(title="Within 5%"),
            Figure("Yaw rate, rad/s", "yaw_rate_mean_rad_s", on_page=False),
            Figure("Its RMS error", "yaw_rate_rms_error_rad_s", on_page=False),
            Figure("Forward speed, m/s", "forward_speed_mean_m_s", on_page=False),
            Figure("Sideslip, rad", "signed_sideslip_mean_rad", on_page=False),
        ],
        page=[],
    )


def _parking(runner: Runner) -> Iterator[Finding]:
    places = np.random.default_rng(0).uniform(-0.5, 0.5, (30, 2)).tolist()
    columns = [
        tables.COMPLETED.but(title="Parked", on_page=False),
        Figure("Mean position error, m", "position_error_m", mean, most=0.03),
        Figure("Worst", "position_error_m", largest, on_page=False),
        Figure("Heading error, rad", "heading_error_rad", rms, most=0.1),
        Figure("Open loop, m", "open_loop_position_error_m", mean, on_page=False),
        Figure("Peak sideslip, rad", "sideslip_peak_rad", mean, on_page=False),
    ]

    def park(starts: int, rows: dict[str, Record]) -> list[Record]:
        cases = []
        for name, changes in rows.items():
            each = ({"start.x": x, "start.y": y, **changes} for x, y in places[:starts])
            cases += runner.cases({"case": name}, "racecar_parking", *each)
        return runner.run(cases)

    starts = runner.size(30, 12)
    yield Finding(
        f"It parks with a slide, from {starts} starts. Bellegarda and Nguyen report 0.030 m and "
        "−0.044 ± 0.145 rad, in Gazebo.",
        park(starts, {engine: {"plant.type": engine} for engine in _ENGINES}),
        by=["case"],
        columns=columns,
        page=["case"],
    )
    if not runner.quick:
        variants: dict[str, Record] = {
            "published weights": _PUBLISHED_WEIGHTS,
            "published model too": _PUBLISHED_WEIGHTS | _PUBLISHED_MODEL,
            "friction -10%": {"plant.friction_scale": 0.9},
            "20 ms more delay": {"plant.delay": 0.02},
        }
        yield Finding("The first five starts, on MuJoCo.", park(5, variants), ["case"], columns)


def _paths(runner: Runner) -> Finding:
    cases = []
    for engine in _ENGINES:
        plant = {"plant.type": engine}
        for name in ("racecar_circle", "racecar_figure8"):
            labels = {"path": name, "engine": engine, **aims(0.03, 0.05)}
            cases += runner.cases(labels, name, *[plant] * runner.size(3, 1))
        for name, circle in runner.size(_CIRCLES, {}).items():
            cases += runner.cases(
                {"path": name, "engine": engine}, "racecar_circle", plant | circle
            )
    return Finding(
        "`nmpc` drifts circles and a figure of eight, with a tyre curve fitted to MuJoCo.",
        runner.run(cases),
        by=["path", "engine"],
        columns=[
            *(tables.COMPLETED, tables.LATERAL, tables.SIDESLIP),
            Figure("Mean sideslip, rad", "sideslip_mean_rad", on_page=False),
        ],
        page=["engine"],
    )


@benchmark()
@parts_argument("donuts", "parking", "engines")
@set_option
@with_option
def main(runner: Runner, parts: Sequence[str]) -> Iterator[Finding]:
    if "engines" in parts:
        yield _paths(runner)
    if "donuts" in parts:
        yield _donuts(runner)
    if "parking" in parts:
        yield from _parking(runner)
