"""`f1tenth_donut` through the stock car's topics, from the sensor check to a minute of drift.

The particle filter's case has only that filter's rate, noise and delay. The real one does worse in
a drift, because its odometry has no sideways velocity.
"""

import json
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from drift_app.config import Config
from drift_app.f1tenth.calibration import fitted_to_car
from drift_app.f1tenth.nodes import SIMULATED_CAR, car_nodes
from drift_app.graph.nodes import NodeSpec
from drift_app.graph.processes import Graph
from drift_app.graph.run import NodeError, warm_up
from drift_model.storage.resources import resource
from drift_sim.sensing.lidar_settings import RPLIDAR
from drift_tools.bench import tables
from drift_tools.bench.runner import Case, Runner, benchmark, require_ros
from drift_tools.bench.tables import Finding, aims
from drift_tools.common.options import set_option, with_option

_PARTICLE_FILTER = {
    "sensors": {"pose_rate": 40, "position_noise": 0.03, "yaw_noise": 0.02, "pose_latency": 0.04},
    "estimator": {"position_noise": 0.03, "yaw_noise": 0.02},
    "f1tenth.simulated.pose_source": "particle_filter",
    "f1tenth.pose": {"topic": "/pf/pose/odom", "type": "Odometry", "x": 0.27, "latency": 0.04},
}
_IN_THE_HALL = {"lidar.map": str(resource("config", "maps", "hall.yaml"))}
_VICON = {
    "f1tenth.simulated.pose_source": "vicon",
    "sensors.faults": [
        {"sensor": "pose", "kind": "nan", "start": t, "duration": 0.05} for t in range(1, 60, 2)
    ],
}
_CURRENT = {
    "f1tenth": {"command": "current", "torque_per_amp": 0.02},
    "vehicle.drive": {"command": "torque", "lag": 0.01},
}
# Each case's settings, and the mean lateral and RMS sideslip errors to meet.
CASES: dict[str, tuple[dict[str, Any], float | None, float | None]] = {
    "motion capture": ({}, 0.05, 0.08),
    "friction -10%": ({"plant.friction_scale": 0.9}, 0.05, 0.08),
    "friction +10%": ({"plant.friction_scale": 1.1}, 0.05, 0.08),
    "particle filter": (_PARTICLE_FILTER, 0.12, None),
    "lidar": (_IN_THE_HALL, 0.03, 0.04),
    "RPLIDAR": ({**_IN_THE_HALL, "sensors.lidar": RPLIDAR}, 0.04, None),
    "Vicon": (_VICON, 0.05, 0.08),
    "motor current": (_CURRENT, None, None),
}


def rehearse(config: Config, sim_time: bool = True) -> dict[str, Any]:
    """The summary of a run of the car's nodes against the simulated car."""
    require_ros()
    config = fitted_to_car(config)
    warm_up(config)
    with tempfile.TemporaryDirectory() as folder, Graph(config) as graph:
        nodes = car_nodes(lidar=bool(config.lidar.map))
        graph.start([*nodes, NodeSpec(SIMULATED_CAR, ("--out", folder))], sim_time=sim_time)
        while not (ended := graph.ended()):
            time.sleep(0.2)
        if not (summary := Path(folder, "summary.json")).exists():
            raise NodeError("\n".join(map(graph.describe_end, ended)))
        return dict(json.loads(summary.read_text("utf-8")))


@benchmark(strict=True, names=("particle filter", "lidar", "motor current"))
@click.option("--case", "names", type=click.Choice([*CASES]), multiple=True, default=[*CASES])
@click.option("--realtime", is_flag=True, help="On the wall clock, as on a car.")
@set_option
@with_option
def main(runner: Runner, names: Sequence[str], realtime: bool) -> Iterator[Finding]:
    shared = {"supervisor.clock_timeout": 30.0, **runner.size({}, {"run.duration": 15})}
    cases = []
    for name in names:
        changes, lateral, sideslip = CASES[name]
        config = runner.config("f1tenth_donut", shared | changes)
        labels = {"case": name, **aims(lateral, sideslip)}
        cases.append(Case(labels, {"config": config, "sim_time": not realtime}))
    yield Finding(
        f"The nodes drift a simulated car through the stock topics, for {runner.size(65, 15)} s.",
        runner.run(cases, rehearse, alone=realtime),
        by=["case"],
        columns=[tables.COMPLETED, tables.LATERAL, tables.SIDESLIP],
        page=["case"],
    )
