"""A change to `vehicle` changes the simulated car too, or is refused."""

import numpy as np
import pytest

from drift_app.gazebo import check_simulated_car
from drift_app.loading import load_config
from drift_app.scene import true_vehicle
from drift_model.car.vehicle import load_vehicle
from drift_model.errors import InputError
from drift_model.storage.resources import shipped
from drift_model.types import Command
from drift_sim.plant import Start
from drift_sim.plants.build import build_plant
from drift_sim.plants.commonroad_car import CommonRoadCar, package_car
from drift_sim.settings import PlantSettings

CHANGES = {
    "mass": 1800,
    "yaw_inertia": 2500,
    "cg_to_front": 1.3,
    "cg_height": 0.45,
    "wheel_radius": 0.3,
    "axle_inertia": 3,
    "friction": 0.7,
    "drag": 2,
    "rolling_resistance": 0.05,
    "tyres.rear.stiffness": 12,
    "tyres.front.shape": 1.7,
    "steering.rate": 0.3,
    "drive.lag": 0.2,
    "drive.max_power": 20_000,
    "drive.max_wheel_speed": 15,
    "drive.handbrake_torque": 3000,
}


def after_a_turn(scenario, changes, drive=1500.0):
    config = load_config(scenario, {"world": None, **changes})
    speed = 3 * config.vehicle.speed_scale
    plant = build_plant(true_vehicle(config), config.plant, Start(0, 0, 0, speed), 0)
    plant.advance(Command(0, 0.12, drive), 0.3)
    plant.advance(Command(0, 0.12, drive, 0.2), 0.1)
    return np.array(plant.truth())


@pytest.mark.parametrize("plant", ["commonroad", "multibody", "two_track"])
def test_each_number_of_the_file_reaches_the_plant(plant):
    plain = after_a_turn("clothoid", {"plant.type": plant})
    for key, value in CHANGES.items():
        changed = after_a_turn("clothoid", {"plant.type": plant, f"vehicle.{key}": value})
        assert np.abs(changed - plain).max() > 0.005, key


@pytest.mark.parametrize("plant", ["commonroad", "multibody"])
def test_the_name_counts_for_nothing_and_only_plant_keeps_the_old_car(plant):
    plain = after_a_turn("clothoid", {"plant.type": plant})
    for changes in ({"vehicle.name": "mine"}, {"vehicle.mass": 1800, "plant.vehicle": "bmw_320i"}):
        assert (after_a_turn("clothoid", {"plant.type": plant, **changes}) == plain).all()


def test_the_shipped_bmw_is_the_packages_own():
    ours = CommonRoadCar(load_vehicle("bmw_320i"), PlantSettings(), 0.0).parameters
    theirs = package_car()
    for name in ("m", "I_z", "a", "b", "h_s", "R_w", "I_y_w", "T_sb", "T_se"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=1e-3), name
    for name, value in vars(theirs.tire).items():
        # The sign of r_bx2 is lost in a cosine.
        expected = abs(value) if name == "r_bx2" else value
        assert getattr(ours.tire, name) == pytest.approx(expected, rel=2e-3, abs=5e-4), name


def test_commonroad_joins_the_axles_as_the_file_says():
    changes = {"plant.type": "commonroad"}
    split = changes | {"vehicle.drive.centre_differential": "open"}
    locked, even = (after_a_turn("f1tenth_donut", each, drive=1.0) for each in (changes, split))
    assert np.abs(locked - even).max() > 0.01


@pytest.mark.parametrize(
    ("scenario", "changes", "cause"),
    [
        ("clothoid", {"vehicle.drive.differential": "locked"}, "cannot simulate locked"),
        ("clothoid_multibody", {"vehicle.drive.differential": "limited_slip"}, "limited_slip"),
        ("clothoid_multibody", {"vehicle.mass": 9000}, "suspension of a BMW"),
        ("racecar_circle", {"vehicle.mass": 4}, "mass is 5.692, not 4.*plant.vehicle=racecar"),
        ("racecar_circle", {"vehicle.friction": 0.6}, "friction is 1.0, not 0.6"),
        ("racecar_circle", {"vehicle.mass": 4, "plant.type": "gazebo"}, "mass is 5.692"),
    ],
)
def test_a_car_that_a_plant_cannot_be_is_refused(scenario, changes, cause):
    with pytest.raises(InputError, match=cause):
        after_a_turn(scenario, changes)


def test_a_gazebo_server_refuses_another_car_unless_the_plant_is_named():
    check_simulated_car(load_config("racecar_drift", {"vehicle.steering.max": 0.5}))
    changes = {"vehicle.mass": 4}
    check_simulated_car(load_config("racecar_drift", changes | {"plant.vehicle": "racecar"}))
    with pytest.raises(InputError, match="only the RACECAR"):
        check_simulated_car(load_config("racecar_drift", changes))


def test_only_the_scenario_about_a_wrong_road_names_a_second_car():
    named = [name for name in shipped("scenarios") if load_config(name).plant.vehicle]
    assert named == ["terrain_switch"]
