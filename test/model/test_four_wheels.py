"""The model with differentials, against the two-track plant, which shares no code with it."""

import numpy as np
import pytest

from drift_model.dynamics import Actuation, Motion, axle_forces, dynamic_rates
from drift_model.errors import InputError
from drift_model.parameters import Parameters, Structure
from drift_model.schema import updated
from drift_model.types import Command
from drift_model.vehicle import load_vehicle
from drift_sim.plant import Start
from drift_sim.settings import PlantSettings
from drift_sim.two_track import TwoTrackPlant

CAR = updated(
    load_vehicle("f1tenth"),
    {"cg_height": 0.06, "friction": 0.7, "tyres.front.stiffness": 20, "tyres.rear.stiffness": 24},
)
BUILDS = {
    "open rear": {"drive.layout": "rear", "drive.differential": "open"},
    "locked rear": {"drive.layout": "rear", "drive.differential": "locked"},
    "limited slip": {"drive.layout": "rear", "drive.differential": "limited_slip"},
    "all locked": {"drive.differential": "locked"},
    "even split": {"drive.differential": "open", "drive.centre_differential": "open"},
    "weighted": {"drive.differential": "locked", "tyres.model": "weighted_magic_formula"},
}


def drive(car):
    """The plant's states and accelerations, in turns under power."""
    settings = PlantSettings(load_sensitivity=0, combined_slip="as_file")
    for steering, speed in ((0.3, 2.0), (0.25, 3.0), (-0.2, 4.0)):
        plant = TwoTrackPlant(car, settings, Start(0, 0, 0, 1.8), 0)
        for _ in range(12):
            plant.advance(Command(0, steering, speed), 0.1)
            before = plant.truth()
            plant.advance(Command(0, steering, speed), 0.001)
            if before.vx > 0.8:
                yield before, (plant.truth().yaw_rate - before.yaw_rate) / 0.001


def misfit(car, record):
    """RMS error of the acceleration at the axles, in g."""
    errors = []
    for at, turning in record:
        motion = Motion(at.vx, at.vy, at.yaw_rate, at.wheel_speed)
        actuation = Actuation(at.steering, 0.0)
        rates = dynamic_rates(Structure.of(car), Parameters.of(car), motion, actuation)
        errors.append(float(rates.vx) - at.yaw_rate * at.vy - at.ax)
        errors.append(float(rates.vy) + at.yaw_rate * at.vx - at.ay)
        errors.append((float(rates.yaw_rate) - turning) * car.wheelbase / 2)
    return np.sqrt(np.mean(np.square(errors))) / 9.81


@pytest.mark.parametrize("build", BUILDS)
def test_differentials_explain_what_a_single_track_misses(build):
    car = updated(CAR, BUILDS[build])
    single = updated(car, {"drive.differential": None, "drive.centre_differential": "locked"})
    record = list(drive(car))
    assert misfit(car, record) < 0.03
    assert misfit(car, record) < 0.5 * misfit(single, record)


def test_an_open_centre_gives_both_axles_the_same_force():
    car = updated(CAR, BUILDS["even split"] | {"cg_height": 0.0})
    motion = Motion(2.0, -0.6, 1.5, 2.6)
    forces = axle_forces(Structure.of(car), Parameters.of(car), motion, Actuation(-0.1, 0.0))
    assert float(forces.front_x) == pytest.approx(float(forces.rear_x), rel=0.02)


def test_a_centre_differential_needs_four_wheel_drive():
    with pytest.raises(InputError, match="centre_differential needs"):
        updated(CAR, BUILDS["even split"] | {"drive.layout": "rear"})
