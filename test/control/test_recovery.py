"""Every shipped car is thrown into a slide, and the bridge is left to get it out."""

import math

import numpy as np
import pytest

from drift_control.safety.bridge import ActuatorBridge
from drift_control.safety.settings import SupervisorSettings
from drift_model.car.vehicle import GRAVITY, load_vehicle
from drift_model.storage.resources import shipped
from drift_model.types import Command, Plan, State
from drift_sim.plant import Start
from drift_sim.plants.commonroad import CommonRoadPlant
from drift_sim.plants.two_track import TwoTrackPlant
from drift_sim.sensing.sensors import Sensors
from drift_sim.sensing.settings import SensorSettings
from drift_sim.settings import PlantSettings
from drift_sim.simulator import Simulator

PERIOD = 0.02


def plant_type(name):
    if name == "racecar":
        pytest.importorskip("mujoco")
        from drift_sim.plants.racecar import RacecarPlant

        return RacecarPlant
    return CommonRoadPlant if name == "bmw_320i" else TwoTrackPlant


def provoking_plan(car, t, truth, hand, growth):
    """Turn in under power, and countersteer as the tail comes round."""
    front_course = math.atan2(truth.vy + car.cg_to_front * truth.yaw_rate, truth.vx)
    effort = min(0.35 + 0.1 * t / car.time_scale, 0.75)
    drive = truth.vx * (1 + effort)
    if car.drive.command == "torque":
        drive = effort * car.friction * car.drive_scale
    torques = np.array([[0, 0, drive / 2, drive / 2]]) if car.drive.layout == "four_motor" else None
    caution = 25 if car.drive.layout == "rear" else 5
    slip = np.clip(2.5 - caution * car.time_scale * growth, -2.5, 2.5)
    angle = front_course + hand * slip * car.friction / car.tyres.front.stiffness
    return Plan(t, np.array([[0.0, angle, drive, 0.0, 0.0, 0.0, 0.0]]), torques)


def slide_and_recover(name, left_with, hand=1):
    car, settings = load_vehicle(name), PlantSettings()
    speed = 1.5 * car.speed_scale * math.sqrt(car.friction)
    plant = plant_type(name)(car, settings, Start(0, 0, 0, speed), 0)
    simulator = Simulator(plant, Sensors(SensorSettings(), 0), car, settings)
    bridge = ActuatorBridge(car, SupervisorSettings())
    bridge.arm(0.0)
    failed_at, rested_at, rows = math.inf, math.inf, []
    while simulator.t < min(rested_at + 1.0, 30):
        t, truth = simulator.t, simulator.truth
        speed, sideslip = math.hypot(truth.vx, truth.vy), math.atan2(truth.vy, truth.vx)
        growth = hand * (truth.yaw_rate - truth.ay / max(speed, 0.1))
        if -hand * sideslip > 0.3:
            failed_at = min(failed_at, t)
        healthy = t <= failed_at
        for sample in simulator.sense():
            if healthy or left_with in ("state", "sensors"):
                bridge.receive_sample(sample)
        if healthy or left_with == "state":
            state = State(t=t, **truth._asdict(), friction=car.friction, delay=car.delay)
            bridge.receive_state(state)
        if healthy:
            assert t < 6, "the car never slid"
            bridge.receive_plan(provoking_plan(car, t, truth, hand, growth))
        command = bridge.step(t)
        if not healthy:
            if left_with == "lift-off" and bridge.mode != "driving":
                command = Command(t, 0.0, 0.0)
            moving = speed > 0.3 * car.speed_scale
            rows.append((-hand * sideslip * moving, truth.vx, speed))
            if speed < 0.02 or (left_with == "lift-off" and t > failed_at + 2):
                rested_at = min(rested_at, t)
        simulator.send(command)
        simulator.advance(PERIOD)
    return car, bridge, np.array(rows).T


# With no sensor at all, these two are not caught while their slide is still growing.
NEED_A_SENSOR = ("bmw_320i", "racecar")
CASES = [(name, left) for name in shipped("vehicles") for left in ("state", "sensors")]
CASES += [(name, "nothing") for name in shipped("vehicles") if name not in NEED_A_SENSOR]


@pytest.mark.parametrize(("name", "left_with"), CASES)
def test_a_sliding_car_is_straightened_and_stopped(name, left_with):
    hand = -1 if left_with == "sensors" else 1
    car, bridge, (sideslip, forward, speed) = slide_and_recover(name, left_with, hand)
    assert sideslip.max() < 1.0, "spun"
    assert sideslip.min() > -0.35, "snapped the other way"
    assert speed[-1] < 0.02
    assert forward.min() > -0.05, "reversed"
    assert len(speed) * PERIOD < 2 + speed[0] / (0.08 * car.friction * GRAVITY)
    assert bridge.mode == "stopped" or left_with == "nothing"


@pytest.mark.parametrize("name", ["bmw_320i", "coupe_1830", "f1tenth_rwd"])
def test_lifting_off_leaves_more_of_a_slide_in_the_next_two_seconds(name):
    lifted = slide_and_recover(name, "lift-off")[2][0][:100].sum()
    recovered = slide_and_recover(name, "sensors")[2][0][:100].sum()
    assert recovered < 0.8 * lifted
