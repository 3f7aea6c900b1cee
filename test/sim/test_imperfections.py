"""Play, relaxation, springs, battery and centre differential, and CommonRoad's two models."""

import numpy as np
import pytest

from drift_model.car.vehicle import GRAVITY, load_vehicle
from drift_model.errors import InputError
from drift_model.schema import updated
from drift_model.types import Command, ImuSample
from drift_sim.plant import Start, Truth
from drift_sim.plants.commonroad import CommonRoadPlant
from drift_sim.plants.mismatch import mismatched
from drift_sim.plants.multibody import MultibodyPlant
from drift_sim.plants.two_track import TwoTrackPlant
from drift_sim.sensing.sensors import Sensors
from drift_sim.sensing.settings import SensorSettings
from drift_sim.settings import PlantSettings
from drift_sim.simulator import Simulator

BMW, COUPE, SMALL = map(load_vehicle, ("bmw_320i", "drift_coupe", "f1tenth"))
SPRUNG = {"roll_gradient": 0.15, "pitch_gradient": 0.05}


def plant(kind, vehicle, speed=0.0, **changes):
    settings = PlantSettings(**changes)
    return kind(mismatched(vehicle, settings), settings, Start(0, 0, 0, speed), 0)


def hold(car, steering, drive, duration):
    """The truth every 10 ms, as columns."""
    rows = []
    for _ in range(round(duration * 100)):
        car.advance(Command(0, steering, drive), 0.01)
        rows.append(car.truth())
    return Truth(*np.array(rows).T)


@pytest.mark.parametrize("kind", [TwoTrackPlant, CommonRoadPlant, MultibodyPlant])
def test_the_wheels_do_not_follow_the_servo_within_the_play(kind):
    car = plant(kind, BMW, 10, steering_play=0.02)
    reached = [hold(car, angle, 0, 0.25).steering[-1] for angle in (0.05, 0.035, 0.0)]
    assert reached == pytest.approx([0.04, 0.04, 0.01], abs=1e-4)


def test_a_relaxing_tyre_builds_its_force_over_its_length():
    heavy = updated(COUPE, {"yaw_inertia": 1e6, "steering.lag": 0, "steering.rate": 100})
    at_once = hold(plant(TwoTrackPlant, heavy, 33), 0.005, 0, 0.02).ay[-1]
    relaxing = hold(plant(TwoTrackPlant, heavy, 33, relaxation_length=2), 0.005, 0, 0.02).ay[-1]
    assert relaxing / at_once == pytest.approx(1 - np.exp(-1), abs=0.1)  # 0.66 m have rolled by.


def test_relaxation_and_springs_leave_the_steady_turn_alone_and_let_the_car_rest():
    loose = plant(TwoTrackPlant, SMALL, 2, relaxation_length=1.5, **SPRUNG)
    turning = hold(loose, 0.2, 2, 3)
    rigid = hold(plant(TwoTrackPlant, SMALL, 2), 0.2, 2, 3)
    assert turning.yaw_rate[-1] == pytest.approx(rigid.yaw_rate[-1], rel=1e-3)
    assert np.abs(hold(loose, 0.2, 0, 3).vy[-50:]).max() < 1e-4


@pytest.mark.parametrize(
    ("kind", "changes"), [(TwoTrackPlant, SPRUNG), (CommonRoadPlant, SPRUNG), (MultibodyPlant, {})]
)
def test_the_body_leans_out_of_a_turn_and_squats_under_power(kind, changes):
    car = plant(kind, BMW, 14, **changes)
    ay = hold(car, 0.05, 100, 1.5).ay[-1]
    assert car.tilt().roll == pytest.approx(0.15 * ay / GRAVITY, rel=0.1)
    ax = hold(car, 0, 1200, 1.5).ax[-1]
    assert car.tilt().pitch == pytest.approx(-0.05 * ax / GRAVITY, rel=0.3)


def test_only_a_plant_that_tilts_leaks_gravity_into_the_imu():
    class Level:
        def __init__(self, inner):
            self.advance = inner.advance
            self.truth = inner.truth

    def excess(car):
        sensors = Sensors(SensorSettings(noise_scale=0), 0)
        simulator = Simulator(car, sensors, COUPE, PlantSettings())
        simulator.send(Command(0, 0.05, 100))
        simulator.advance(2)
        return [s for s in simulator.sense() if type(s) is ImuSample][-1].ay / simulator.truth.ay

    assert excess(plant(TwoTrackPlant, COUPE, 14, **SPRUNG)) == pytest.approx(1.15, abs=0.01)
    assert excess(Level(plant(TwoTrackPlant, COUPE, 14, **SPRUNG))) == 1


def test_a_sagging_battery_gives_less_torque_as_the_power_rises():
    car = plant(TwoTrackPlant, COUPE, 30, battery_sag=0.2)
    speed = hold(car, 0, 1500, 0.6).wheel_speed[-1]
    torque = sum(car.wheels().torque)
    power = torque / COUPE.wheel_radius * speed
    assert torque == pytest.approx(1500 * (1 - 0.2 * power / COUPE.drive.max_power), rel=0.005)


def test_a_sagging_battery_lowers_the_top_speed_under_load():
    dragging = updated(SMALL, {"drag": 0.4})
    fresh, sagging = (plant(TwoTrackPlant, dragging, 4, battery_sag=sag) for sag in (0, 0.3))
    assert hold(fresh, 0, 6, 2).wheel_speed[-1] == pytest.approx(5.04, abs=0.01)
    assert 4.5 < hold(sagging, 0, 6, 2).wheel_speed[-1] < 4.9


def test_a_centre_differential_shares_torque_and_a_locked_one_speed():
    def axles(**changes):
        car = plant(TwoTrackPlant, updated(SMALL, {"cg_height": 0.074}), 1, **changes)
        hold(car, 0, 5, 0.4)
        wheels = car.wheels()
        return wheels.speed[0] / wheels.speed[2], wheels.torque[0] / wheels.torque[2]

    assert axles()[0] == pytest.approx(1)
    open_speeds, open_torques = axles(centre_differential="open")
    assert open_torques == pytest.approx(1)
    assert 1.01 < axles(centre_differential="limited_slip", centre_locking=0.05)[0] < open_speeds


@pytest.mark.parametrize("layout", ["rear", "four_wheel"])
def test_commonroad_at_a_tenth_agrees_with_the_two_track_while_the_tyres_grip(layout):
    even = updated(SMALL, {"drive.layout": layout, "tyres.rear.stiffness": 4.95})
    theirs = hold(plant(CommonRoadPlant, even), 0.15, 1.5, 3)
    ours = hold(plant(TwoTrackPlant, even, differential="open"), 0.15, 1.5, 3)
    assert theirs.wheel_speed[-1] == pytest.approx(1.5, abs=0.01)
    assert theirs.yaw_rate[-1] == pytest.approx(ours.yaw_rate[-1], rel=0.05)


def test_commonroad_at_a_tenth_pulls_harder_with_four_driven_wheels():
    rear = updated(SMALL, {"drive.layout": "rear"})
    four, two = (hold(plant(CommonRoadPlant, car, 1), 0, 5, 0.6).ax[-1] for car in (SMALL, rear))
    assert 1.6 * two < four < 1.15 * SMALL.friction * GRAVITY


def test_the_multibody_car_sets_off_from_rest_and_stops_after_a_spin():
    car = plant(MultibodyPlant, BMW)
    assert hold(car, 0, 1500, 1).vx[-1] == pytest.approx(3.8, abs=0.2)
    car = plant(MultibodyPlant, BMW, 14)
    assert hold(car, 0.4, 3000, 2).vx.min() < 0
    end = hold(car, 0, -3400, 2)
    assert np.hypot(end.vx[-1], end.vy[-1]) < 0.05


@pytest.mark.parametrize(
    ("kind", "vehicle", "changes", "message"),
    [
        (MultibodyPlant, SMALL, {}, "suspension of a BMW"),
        (MultibodyPlant, BMW, {"roll_gradient": 0.1}, "plant.roll_gradient"),
        (CommonRoadPlant, BMW, {"relaxation_length": 1}, "plant.relaxation_length"),
        (CommonRoadPlant, load_vehicle("racecar"), {}, "one motor"),
    ],
)
def test_a_plant_refuses_what_it_cannot_simulate(kind, vehicle, changes, message):
    with pytest.raises(InputError, match=message):
        plant(kind, vehicle, **changes)


@pytest.mark.parametrize("kind", [TwoTrackPlant, CommonRoadPlant])
@pytest.mark.parametrize("vehicle", [BMW, SMALL], ids=["bmw", "small"])
@pytest.mark.parametrize(
    "changes",
    [
        {"tyre_stiffness_scale": 0.8},
        {"tyre_shape_scale": 0.8},
        {"cg_shift": 0.05},
        {"cg_rise": 0.1},
        {"inertia_scale": 1.2},
        {"steering_gain_scale": 1.1},
        {"steering_offset": 0.02},
        {"steering_lag_scale": 3},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_every_mismatch_changes_the_motion(kind, vehicle, changes):
    speed = 2 * vehicle.speed_scale
    cars = plant(kind, vehicle, speed), plant(kind, vehicle, speed, **changes)
    drive = 1.2 * speed if vehicle is SMALL else 1500
    same, changed = (hold(car, 0.2, drive, 0.4).yaw_rate for car in cars)
    assert np.abs(same - changed).max() > 1e-3


def test_no_mismatch_leaves_the_vehicle_as_it_is():
    assert mismatched(BMW, PlantSettings()) == BMW
