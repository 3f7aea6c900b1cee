"""`f1tenth_donut` through the stock car's topics, from the sensor check to a minute of drift."""

import json
import tempfile
import time
from pathlib import Path
from typing import Any

import click

from drift_app.config import Config
from drift_app.f1tenth.calibration import fitted_to_car
from drift_app.f1tenth.nodes import SIMULATED_CAR, car_nodes
from drift_app.graph.nodes import NodeSpec
from drift_app.graph.processes import Graph
from drift_app.graph.run import NodeError, warm_up
from drift_app.loading import load_config
from drift_model.storage.resources import resource
from drift_sim.sensing.lidar_settings import RPLIDAR
from drift_tools.bench.common import print_header, print_row
from drift_tools.common.options import set_option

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


@click.command(help=__doc__)
@click.option(
    "--case", "cases", multiple=True, type=click.Choice(list(CASES)), help="By default all."
)
@set_option
@click.option("--realtime", is_flag=True, help="On the wall clock, as on a car.")
def main(cases: tuple[str, ...], assignments: tuple[str, ...], realtime: bool) -> None:
    missed = False
    print_header(
        "Case", "Outcome", "Mean lateral, m", "Target", "RMS sideslip error, rad", "Target"
    )
    for name in cases or CASES:
        changes, *limits = CASES[name]
        changes = {"supervisor.clock_timeout": 30.0, **changes}
        config = load_config("f1tenth_donut", changes, assignments=assignments)
        summary = rehearse(config, sim_time=not realtime)
        cells = [name, summary["outcome"]]
        missed |= not summary["completed"]
        for key, limit in zip(("lateral_mean_m", "sideslip_rms_error_rad"), limits, strict=True):
            cells += f"{summary[key]:.3f}", str(limit or "")
            missed |= limit is not None and summary[key] > limit
        print_row(*cells)
    raise SystemExit(int(missed))


if __name__ == "__main__":
    main()
