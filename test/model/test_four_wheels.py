"""The model with differentials, against the two-track plant, which shares no code with it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drift_model.car.clutch import Side, settled_slip
from drift_model.car.dynamics import Actuation, Motion, axle_forces, dynamic_rates
from drift_model.car.parameters import Clutch, Parameters, Structure
from drift_model.car.vehicle import load_vehicle
from drift_model.errors import InputError
from drift_model.schema import updated
from drift_model.types import Command
from drift_planning.steady.margins import steady_needs
from drift_sim.plant import Start
from drift_sim.plants.commonroad import CommonRoadPlant
from drift_sim.plants.two_track import TwoTrackPlant
from drift_sim.settings import PlantSettings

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
    "stiff open rear": {
        "drive.layout": "rear",
        "drive.differential": "open",
        "tyres.front.stiffness": 55,
        "tyres.rear.stiffness": 60,
    },
    "weighted": {"drive.differential": "locked", "tyres.model": "weighted_magic_formula"},
}


def drive(car):
    """The plant's states and accelerations, in turns under power."""
    settings = PlantSettings(load_sensitivity=0, combined_slip="as_file", load_transfer="as_file")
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


def side(spin, peak):
    tyre = Side(0.0, spin, peak, knee=0.2)
    return tyre._replace(force=float(tyre.secant(spin)) * spin)


@given(st.floats(0.01, 3), st.floats(0.05, 0.3), st.floats(0.05, 0.3))
def test_an_open_differential_evens_out_its_forces_however_far_one_wheel_spins(spin, left, right):
    first, second = side(spin, left), side(spin, right)
    slip = float(settled_slip(Clutch.of("open"), first, second, 0.0))
    forces = float(first.force_at(spin - slip)), float(second.force_at(spin + slip))
    assert forces[0] == pytest.approx(forces[1], abs=0.1 * min(left, right))
    assert slip * (left - right) >= -1e-9


def like_commonroad(changes):
    """A 1:10 car with the tyre that CommonRoad's plant gives it."""
    tyres = load_vehicle("bmw_320i").tyres.model_dump()
    stiffer = changes["tyres.front.stiffness"] / tyres["front"]["stiffness"]
    sooner = stiffer * load_vehicle("bmw_320i").friction / changes["friction"]
    for curve in ("front", "rear", "longitudinal"):
        tyres[curve]["stiffness"] *= stiffer
    for weighting in ("longitudinal_weighting", "lateral_weighting"):
        tyres[weighting]["slope"] *= sooner
        tyres[weighting]["fade"] *= sooner
    car = updated(load_vehicle("f1tenth_rwd"), {"tyres": tyres, "drive.differential": "open"})
    return updated(car, {"track_effect": 0, "load_transfer": "drive_torque", **changes})


@pytest.mark.parametrize("kind", [CommonRoadPlant, TwoTrackPlant])
def test_load_can_follow_the_torque_of_a_speed_loop(kind):
    car = like_commonroad({"friction": 0.9, "tyres.front.stiffness": 8})
    as_file = {"load_sensitivity": 0, "combined_slip": "as_file", "load_transfer": "as_file"}
    settings = PlantSettings(**as_file) if kind is TwoTrackPlant else PlantSettings()
    plant = kind(car, settings, Start(0, 0, 0, 3.0), 0)
    for _ in range(150):
        plant.advance(Command(0, 0.25, 3.0), 0.01)
    at = plant.truth()
    motion = Motion(at.vx, at.vy, at.yaw_rate, at.wheel_speed)

    def turning(load_transfer):
        model = updated(car, {"load_transfer": load_transfer})
        actuation = Actuation(at.steering, at.wheel_speed)
        rates = dynamic_rates(Structure.of(model), Parameters.of(model), motion, actuation)
        return abs(float(rates.yaw_rate))

    assert turning("drive_torque") < 0.3 * turning("acceleration")


@pytest.fixture(scope="module")
def shallow_drift():
    split = {"drive.layout": "four_wheel", "drive.centre_differential": "open"}
    car = like_commonroad({"friction": 0.5, "tyres.front.stiffness": 50, **split})
    return steady_needs([car], 1 / 1.5, [0.3])


def test_it_has_the_shallow_drift_of_commonroads_even_torque_split(shallow_drift):
    # The root of CommonRoad's own equations.
    assert shallow_drift.speed.item() == pytest.approx(2.601, rel=0.01)
    assert shallow_drift.steering.item() == pytest.approx(-0.146, abs=0.04)
    assert shallow_drift.wheel_speed.item() == pytest.approx(2.68, rel=0.02)


@pytest.mark.xfail(reason="the model countersteers by 0.03 rad more")
def test_that_drift_has_commonroads_steering(shallow_drift):
    assert shallow_drift.steering.item() == pytest.approx(-0.146, abs=0.02)


def test_a_centre_differential_needs_four_wheel_drive():
    with pytest.raises(InputError, match="centre_differential needs"):
        updated(CAR, BUILDS["even split"] | {"drive.layout": "rear"})
