"""The RACECAR's SDF on Gazebo's physics library. `.ci/run` installs the library."""

import math
import subprocess
import sys

import pytest

from drift_model.car.vehicle import GRAVITY, load_vehicle
from drift_model.errors import InputError, SetupError
from drift_model.types import Command
from drift_sim.plant import Start
from drift_sim.plants import gazebo_physics
from drift_sim.plants.gazebo_physics import GazeboPlant
from drift_sim.plants.gazebo_world import EXPRESSED_IN, build_world
from drift_sim.settings import PlantSettings

RACECAR = load_vehicle("racecar")


def plant(start=Start(0, 0, 0, 0), **changes):  # noqa: B008
    return GazeboPlant(RACECAR, PlantSettings(type="gazebo", **changes), start, 0)


@pytest.mark.gazebo
def test_it_starts_where_asked_and_rolls_without_slip():
    car = plant(Start(1, -2, 7, 2))
    assert car.truth()[:6] == pytest.approx((1, -2, 7, 2, 0, 0), abs=1e-5)
    car.advance(Command(0, 0, 0), 0.2)
    rolling = car.truth()
    assert rolling.yaw == pytest.approx(7, abs=1e-3)
    assert (rolling.vx, rolling.wheel_speed) == pytest.approx((2, 2), rel=0.02)


@pytest.mark.gazebo
@pytest.mark.parametrize(("mass_scale", "torque"), [(1, 0.5), (2, -0.5)])
def test_torque_is_signed_and_accelerates_the_mass(mass_scale, torque):
    mass = mass_scale * (RACECAR.mass + 2 * RACECAR.axle_inertia / RACECAR.wheel_radius**2)
    force = (torque - math.copysign(4 * 0.007, torque)) / RACECAR.wheel_radius
    car = plant(mass_scale=mass_scale)
    car.advance(Command(0, 0, torque), 0.3)
    assert car.truth().ax == pytest.approx(force / mass, rel=0.02)


@pytest.mark.gazebo
def test_spinning_wheels_pull_with_the_corner_of_the_friction_square():
    car = plant(friction_scale=0.3)
    car.advance(Command(0, 0, 4), 0.2)
    assert car.truth().ax == pytest.approx(math.sqrt(2) * 0.3 * GRAVITY, rel=0.03)
    assert car.truth().wheel_speed == pytest.approx(RACECAR.drive.max_wheel_speed, rel=0.01)


@pytest.mark.gazebo
def test_the_hinges_turn_at_their_rate():
    car = plant()
    car.advance(Command(0, 2, 0), 0.1)
    assert car.truth().steering == pytest.approx(0.1 * RACECAR.steering.rate, rel=0.01)


def sideslip_under_wheelspin(speed):
    car = plant(Start(0, 0, 0, speed), friction_scale=0.7)
    car.advance(Command(0, 0.2, 2, 0, (0, 0, 1, 1)), 0.5)
    return math.atan2(car.truth().vy, car.truth().vx)


@pytest.mark.gazebo
@pytest.mark.parametrize("speed", [1, 2])
def test_spinning_wheels_lose_their_side_grip_only_with_the_square_turned(speed, monkeypatch):
    def with_fdir1_along_the_axle(*arguments):
        world = build_world(*arguments)
        for direction in world.iterfind(".//fdir1"):
            assert direction.get(EXPRESSED_IN)
            direction.text = "0 1 0"
        return world

    shipped = sideslip_under_wheelspin(speed)
    monkeypatch.setattr(gazebo_physics, "build_world", with_fdir1_along_the_axle)
    assert shipped < -0.4 < -0.15 < sideslip_under_wheelspin(speed)


LIST_OPEN_FILES = """
import os
from drift_app import load_config
from drift_model.types import Command
from drift_sim.plants.gazebo_physics import GazeboPlant
from drift_sim.plant import Start

config = load_config("racecar_drift")
GazeboPlant(config.vehicle, config.plant, Start(0, 0, 0, 0), 0).advance(Command(0, 0, 1), 0.05)
print([os.path.realpath(f"/dev/fd/{each}") for each in os.listdir("/dev/fd")])
"""


@pytest.mark.gazebo
def test_the_engine_opens_no_network_port():
    command = [sys.executable, "-c", LIST_OPEN_FILES]
    run = subprocess.run(command, input="", capture_output=True, text=True, check=True)
    assert "pipe:" in run.stdout and "socket:" not in run.stdout
    assert not run.stderr


def test_a_setting_it_cannot_honour_is_refused():
    with pytest.raises(InputError, match=r"plant\.roughness: the gazebo plant cannot"):
        plant(roughness=0.1)


def test_a_missing_library_gives_the_fix(monkeypatch):
    monkeypatch.setenv("PKG_CONFIG_LIBDIR", "/nowhere")
    monkeypatch.delenv("PKG_CONFIG_PATH", raising=False)
    with pytest.raises(SetupError, match=r"apt install .*libignition-physics-dev"):
        plant()
