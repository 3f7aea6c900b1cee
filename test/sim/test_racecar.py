import math
import sys

import numpy as np
import pytest

from drift_model.car.vehicle import GRAVITY, load_vehicle
from drift_model.errors import InputError, SetupError
from drift_model.types import Command
from drift_sim.plant import Start, Truth
from drift_sim.plants.description import WHEELS, read_description
from drift_sim.plants.racecar import RacecarPlant
from drift_sim.plants.two_track import TwoTrackPlant
from drift_sim.plants.wheels import Wheels
from drift_sim.settings import PlantSettings

mujoco = pytest.importorskip("mujoco", reason="the RACECAR needs the sim extra")

RACECAR = load_vehicle("racecar")
COAST = Command(0, 0, 0)
DONUT = Command(0, 0.4, 2.2, 0, (0.1, 0.1, 1, 1))


def plant(speed=0.0, vehicle=RACECAR, **changes):
    return RacecarPlant(vehicle, PlantSettings(type="mujoco", **changes), Start(0, 0, 0, speed), 0)


def hold(car, command, duration, step=0.01):
    rows = []
    for _ in range(round(duration / step)):
        car.advance(command, step)
        rows.append(car.truth())
    return Truth(*np.array(rows).T)


def test_the_description_adds_up_to_the_vehicle_file():
    model = mujoco.MjModel.from_xml_string(read_description().mjcf)
    data = mujoco.MjData(model)
    mujoco.mj_forward(model, data)
    centre = data.body("chassis").subtree_com
    offsets = data.xipos - centre
    inertia = model.body_inertia[:, 2].sum() + model.body_mass @ (offsets[:, :2] ** 2).sum(axis=1)
    assert model.body_mass.sum() == pytest.approx(RACECAR.mass, rel=1e-3)
    assert inertia == pytest.approx(RACECAR.yaw_inertia, rel=1e-3)
    assert centre[:2] == pytest.approx([0, 0], abs=1e-5)  # Where Gazebo measures odometry.
    assert centre[2] == pytest.approx(RACECAR.cg_height, abs=5e-4)
    corners = [data.body(name).xpos[:2] for name in ("left_front_wheel", "right_rear_wheel")]
    half_track = RACECAR.track_width / 2
    wanted = [RACECAR.cg_to_front, half_track, -RACECAR.cg_to_rear, -half_track]
    assert np.ravel(corners) == pytest.approx(wanted)


def wheels_of(car):
    """Each wheel's true speed, torque, forces and load."""
    data = car._data
    mujoco.mj_forward(car._model, data)
    forces = np.zeros((4, 3))
    wrench = np.zeros(6)
    for wheel, contact in car._contacts():
        mujoco.mj_contactForce(car._model, data, contact, wrench)
        x, y, z = wrench[:3] @ data.contact.frame[contact].reshape(3, 3)
        axle = data.joint(WHEELS[wheel]).xaxis
        forces[wheel] = x * axle[1] - y * axle[0], x * axle[0] + y * axle[1], z
    speeds = data.qvel[car._spins] * car._description.wheel_radius
    columns = (speeds, data.actuator_force[:4], *forces.T)
    return Wheels(*(tuple(column.tolist()) for column in columns))


def test_it_stands_still():
    car = plant()
    car.advance(COAST, 0.2)
    rest = hold(car, COAST, 1)
    assert np.abs([rest.x, rest.y, rest.yaw, rest.vx, rest.ax, rest.ay]).max() < 1e-3
    assert sum(wheels_of(car).load) == pytest.approx(RACECAR.mass * GRAVITY, rel=1e-3)


def test_it_starts_where_asked_and_rolls_without_slip():
    car = RacecarPlant(RACECAR, PlantSettings(type="mujoco"), Start(1, -2, 7, 2), 0)
    assert car.truth()[:6] == pytest.approx((1, -2, 7, 2, 0, 0), abs=1e-5)
    rolling = hold(car, COAST, 0.5)
    assert np.abs(rolling.ax).max() < 0.15
    assert rolling.yaw == pytest.approx(7, abs=1e-4)
    assert rolling.wheel_speed == pytest.approx(rolling.vx, rel=0.01)


@pytest.mark.parametrize("mass_scale", [0.3, 1, 3])
@pytest.mark.parametrize("torque", [0.5, -0.5])
def test_torque_is_signed_and_accelerates_the_mass(mass_scale, torque):
    mass = mass_scale * (RACECAR.mass + 2 * RACECAR.axle_inertia / RACECAR.wheel_radius**2)
    force = (torque - math.copysign(4 * 0.007, torque)) / RACECAR.wheel_radius
    run = hold(plant(mass_scale=mass_scale), Command(0, 0, torque), 0.5)
    assert run.ax[-1] == pytest.approx(force / mass, rel=0.02)


@pytest.mark.parametrize("friction", [0.1, 0.5, 1.0])
def test_spinning_wheels_pull_with_friction_times_load_and_do_not_hop(friction):
    car = plant(friction_scale=friction)
    car.advance(Command(0, 0, 4), 0.25)
    sliding = hold(car, Command(0, 0, 4), 0.05, step=0.001)
    assert sliding.ax == pytest.approx(friction * GRAVITY, rel=0.03)
    assert max(wheels_of(car).speed) <= 5


def test_a_donut_is_smooth_and_its_truth_is_consistent():
    car = plant()
    car.advance(DONUT, 5)
    run = hold(car, DONUT, 1, step=0.001)
    assert np.all(np.arctan2(run.vy, run.vx) < -0.6)
    assert np.abs(np.diff([run.ax, run.ay])).max() < 0.02
    rate = {name: np.diff(values) / 0.001 for name, values in run._asdict().items()}
    now = Truth(*(values[1:] for values in run))
    assert run.yaw[0] > 2 * math.tau
    assert rate["yaw"] == pytest.approx(now.yaw_rate, abs=0.01)
    assert rate["x"] == pytest.approx(now.vx * np.cos(now.yaw) - now.vy * np.sin(now.yaw), abs=0.01)
    assert rate["vy"] + now.yaw_rate * now.vx == pytest.approx(now.ay, abs=0.05)
    wheels = wheels_of(car)
    assert np.hypot(wheels.force_x, wheels.force_y)[2:] == pytest.approx(wheels.load[2:], rel=1e-3)


def test_mirrored_steering_gives_mirrored_motion():
    left, right = plant(), plant()
    left.advance(DONUT, 1)
    right.advance(DONUT._replace(steering=-DONUT.steering), 1)
    mirror = np.array([1, -1, -1, 1, -1, -1, 1, -1, 1, -1])
    assert np.array(left.truth()) == pytest.approx(mirror * right.truth(), abs=1e-3)


def test_looking_does_not_change_the_motion():
    watched, alone = plant(), plant()
    alone.advance(DONUT, 0.5)
    for _ in range(50):
        watched.advance(DONUT, 0.01)
        watched.truth()
    assert watched.truth() == pytest.approx(alone.truth(), abs=1e-6)


def test_the_vehicle_file_describes_the_servo():
    step = hold(plant(2), Command(0, 0.01, 0), 0.1, step=0.001).steering / 0.01
    assert np.sum(1 - step) * 0.001 == pytest.approx(RACECAR.steering.lag, abs=0.002)
    sweep = hold(plant(), Command(0, 2, 0), 0.5).steering
    assert (sweep[15] - sweep[5]) / 0.1 == pytest.approx(RACECAR.steering.rate, rel=0.02)
    assert sweep[-1] == pytest.approx(RACECAR.steering.max, abs=0.005)


@pytest.mark.parametrize(("speed", "steering"), [(2, 0.1), (2, 0.3), (3, 0.2), (4, 0.3)])
def test_the_vehicle_file_describes_the_tyres(speed, steering):
    settings = PlantSettings(load_sensitivity=0, front_roll_share=0.5)
    from_file = TwoTrackPlant(RACECAR, settings, Start(0, 0, 0, speed), 0)
    ours, theirs = (hold(car, Command(0, steering, 0.2), 1.5) for car in (plant(speed), from_file))
    assert ours.yaw_rate[-1] == pytest.approx(theirs.yaw_rate[-1], rel=0.07)
    assert ours.vy[-1] == pytest.approx(theirs.vy[-1], abs=0.03 * speed)


@pytest.mark.parametrize(
    "change",
    [
        {"roughness": 0.1},
        {"differential": "locked"},
        {"patches": [{"x": 0, "y": 0, "radius": 1, "friction_scale": 0.5}]},
        {"handbrake_pulses": [{"start": 1, "duration": 1}]},
    ],
)
def test_a_setting_it_cannot_honour_is_refused(change):
    with pytest.raises(InputError, match=f"plant.{next(iter(change))}: the mujoco plant cannot"):
        plant(**change)


@pytest.mark.parametrize("name", ["f1tenth", "electric_1580"])
def test_another_car_is_refused(name):
    with pytest.raises(InputError, match=f"only the RACECAR.*{name}"):
        plant(vehicle=load_vehicle(name))


def test_missing_mujoco_gives_the_fix(monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(SetupError, match="pip install mujoco"):
        plant()
