"""A scenario on a Gazebo server: its world, and the car's true state from what Gazebo publishes."""

import cmath
import collections
import math
from pathlib import Path
from typing import TypeVar
from xml.etree import ElementTree

from drift_app.assembly import build_planner
from drift_app.config import Config
from drift_app.scene import build_start, true_vehicle
from drift_io.topics.display import first_lap
from drift_io.topics.gazebo import Joints
from drift_io.topics.topic import Odometry
from drift_model.storage.files import write_whole
from drift_model.types import ImuSample
from drift_sim.plant import Truth
from drift_sim.plants.description import STEP
from drift_sim.plants.gazebo_world import build_world
from drift_sim.plants.racecar import check_car
from drift_sim.settings import PlantSettings

_KEPT = 50  # Messages of each topic that may wait for the other two.
_LONGEST_GAP = 0.1  # Seconds between two poses that still give a velocity.
_SLACK = STEP / 2

_Stamped = TypeVar("_Stamped", ImuSample, Joints)


def as_in_gazebo(config: Config) -> Config:
    """The scenario without the settings that a Gazebo server cannot honour."""
    plant = PlantSettings(
        type="gazebo",
        vehicle=config.plant.vehicle,
        friction_scale=config.plant.friction_scale,
        mass_scale=config.plant.mass_scale,
    )
    start = config.start.model_copy(update={"speed": 0.0})
    return config.model_copy(update={"plant": plant, "start": start})


def ignored_in_gazebo(config: Config) -> list[str]:
    """The scenario's settings that have no effect on a Gazebo server."""
    kept = as_in_gazebo(config)
    names = [f"plant.{name}" for name, value in config.plant if value != getattr(kept.plant, name)]
    if config.start.speed:
        names.append("start.speed")
    return [name for name in names if name != "plant.type"]


def check_simulated_car(config: Config) -> None:
    kept = as_in_gazebo(config)
    check_car(true_vehicle(kept), kept.plant)


def write_world(config: Config, file: Path) -> None:
    """Write the SDF world of a scenario, with the car in it."""
    check_simulated_car(config)
    planner = build_planner(config)
    # A yaw-rate goal's circle shows only the size of the turn, and nothing holds the car to it.
    road = None if config.reference.type == "yaw_rate" else first_lap(planner.path, planner.route)
    world = build_world(config.plant, build_start(config, planner.route), road)
    write_whole(file, ElementTree.tostring(world, encoding="unicode"))


def _nearest(samples: "collections.deque[_Stamped]", t: float) -> _Stamped:
    """The sample nearest to `t`. Those before it are dropped."""
    while len(samples) > 1 and abs(samples[1].t - t) <= abs(samples[0].t - t):
        samples.popleft()
    return samples[0]


class GazeboTruth:
    """Joins the odometry, the IMU and the joints, which arrive in any order, by their stamps.

    The odometry's twist is not used. It is a mean over ten steps, and its yaw rate jumps by
    hundreds of rad/s once a turn, where the quaternion changes sign.
    """

    def __init__(self, wheel_radius: float) -> None:
        self._wheel_radius = wheel_radius
        self._poses: collections.deque[Odometry] = collections.deque(maxlen=_KEPT)
        self._imus: collections.deque[ImuSample] = collections.deque(maxlen=_KEPT)
        self._joints: collections.deque[Joints] = collections.deque(maxlen=_KEPT)
        self._yaw = 0.0

    def add(self, message: Odometry | ImuSample | Joints) -> list[tuple[float, Truth]]:
        """The time and the state of each pose that this message completes."""
        queue = {Odometry: self._poses, ImuSample: self._imus, Joints: self._joints}[type(message)]
        assert isinstance(queue, collections.deque)
        if queue and message.t == queue[-1].t:  # A paused world repeats its joints.
            return []
        if queue and message.t < queue[-1].t:  # The world was reset.
            queue.clear()
        queue.append(message)
        truths = []
        while len(self._poses) > 1 and self._imus and self._joints:
            before = self._poses[0]
            pose = self._poses[1]
            if min(self._imus[-1].t, self._joints[-1].t) < pose.t - _SLACK:
                break
            self._poses.popleft()
            if max(self._imus[0].t, self._joints[0].t, pose.t) - before.t <= _LONGEST_GAP:
                truths.append((pose.t, self._truth(before, pose)))
        return truths

    def _truth(self, before: Odometry, pose: Odometry) -> Truth:
        imu = _nearest(self._imus, pose.t)
        joints = _nearest(self._joints, pose.t)
        self._yaw += math.remainder(pose.yaw - self._yaw, math.tau)
        elapsed = pose.t - before.t
        mean = complex(pose.x - before.x, pose.y - before.y) / elapsed * cmath.exp(-1j * pose.yaw)
        # Each step moves the car at its final velocity, so the mean is half a step less behind.
        velocity = mean + complex(imu.ax, imu.ay) * (elapsed - STEP) / 2
        return Truth(
            x=pose.x,
            y=pose.y,
            yaw=self._yaw,
            vx=velocity.real,
            vy=velocity.imag,
            yaw_rate=imu.yaw_rate,
            ax=imu.ax,
            ay=imu.ay,
            wheel_speed=self._wheel_radius * sum(joints.spins) / len(joints.spins),
            steering=joints.steering,
        )
