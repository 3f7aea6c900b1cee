"""The parameters and actuators of a car in CommonRoad's vehicle models."""

import copy
import functools
import math
from typing import Any

from drift_model.types import Command
from drift_model.vehicle import GRAVITY, Vehicle
from drift_sim.settings import PlantSettings

STEP = 5e-4  # s
_BMW_SLIP_STIFFNESS = 12_000.0  # m/s²
_SPEED_LOOP_TIME = 0.2  # Of the inner loop, as a share of the drive's lag.


@functools.cache
def _bmw() -> Any:
    from vehiclemodels.parameters_vehicle2 import parameters_vehicle2

    parameters = parameters_vehicle2()
    # The two changes that drifting needs: quicker steering, and full torque at speed.
    parameters.steering.v_min = -1.5
    parameters.steering.v_max = 1.5
    parameters.longitudinal.v_switch = 50.0
    return parameters


def is_like_the_bmw(vehicle: Vehicle) -> bool:
    """Whether the package's own vehicle 2 stands in for this car."""
    drive = vehicle.drive
    return (drive.layout, drive.command) == ("rear", "torque") and 2 < vehicle.wheelbase < 3.2


def _stretch_tyre(tyre: Any, vehicle: Vehicle) -> None:
    """Give the package's tyre the file's peak and mean stiffness, and keep its shape."""
    front, rear = vehicle.tyres.front, vehicle.tyres.rear
    higher = vehicle.friction * (front.grip + rear.grip) / 2 / tyre.p_dy1
    stiffer = (front.stiffness + rear.stiffness) / 2 / -tyre.p_ky1
    tyre.p_dx1 *= higher
    tyre.p_dy1 *= higher
    tyre.p_kx1 *= stiffer
    tyre.p_ky1 *= stiffer
    sooner = stiffer / higher
    tyre.r_bx1 *= sooner
    tyre.r_bx2 *= sooner
    tyre.r_by1 *= sooner
    tyre.r_by2 *= sooner
    tyre.r_vy4 *= sooner
    tyre.r_vy6 *= sooner


def _rebuild(car: Any, vehicle: Vehicle) -> None:
    """Replace the BMW's figures that the single-track model reads by the vehicle file's."""
    drive = vehicle.drive
    steering = vehicle.steering
    car.m = vehicle.mass
    car.I_z = vehicle.yaw_inertia
    car.a = vehicle.cg_to_front
    car.b = vehicle.cg_to_rear
    car.h_s = vehicle.cg_height
    car.R_w = vehicle.wheel_radius
    car.I_y_w = vehicle.axle_inertia
    car.T_se = 0.0 if drive.layout == "rear" else 0.5
    by_brakes = (drive.layout, drive.command) == ("rear", "torque")
    car.T_sb = drive.front_brake_share if by_brakes else car.T_se
    car.steering.min, car.steering.max = steering.angle_range
    car.steering.v_min = -steering.rate
    car.steering.v_max = steering.rate
    # The model moves load by the torque asked for, so more than this would lift an axle.
    lifting = 0.9 * GRAVITY * min(car.a, car.b) / max(car.h_s, 1e-6)
    strongest = max(drive.max_torque, drive.brake_torque) / (car.m * car.R_w)
    car.longitudinal.a_max = min(strongest, lifting)
    _stretch_tyre(car.tire, vehicle)


def _mismatch(car: Any, settings: PlantSettings) -> None:
    """Change the BMW's own figures as `mismatched` changes a vehicle file's."""
    wheelbase = car.a + car.b
    car.a -= settings.cg_shift * wheelbase
    car.b += settings.cg_shift * wheelbase
    car.h_s = max(car.h_s + settings.cg_rise * wheelbase, 0.0)
    car.I_z *= settings.inertia_scale
    car.tire.p_kx1 *= settings.tyre_stiffness_scale
    car.tire.p_ky1 *= settings.tyre_stiffness_scale


class CommonRoadCar:
    """Turns commands into the models' two inputs: steering rate, and torque over mass and radius.

    `parameters` is the package's own parameter object.
    """

    def __init__(self, vehicle: Vehicle, settings: PlantSettings, speed: float) -> None:
        self.parameters = car = copy.deepcopy(_bmw())
        # Wheel slip relaxes at this many 1/s, divided by the speed; Euler must step within that.
        if is_like_the_bmw(vehicle):
            _mismatch(car, settings)
            self._slip_stiffness = _BMW_SLIP_STIFFNESS * max(settings.tyre_stiffness_scale, 1)
        else:
            _rebuild(car, vehicle)
            self._slip_stiffness = car.m * GRAVITY * car.tire.p_kx1 * car.R_w**2 / car.I_y_w
        car.tire.p_cx1 *= settings.tyre_shape_scale
        car.tire.p_cy1 *= settings.tyre_shape_scale
        car.m *= settings.mass_scale
        car.I_z *= settings.mass_scale
        self._vehicle = vehicle
        self._settings = settings
        self._friction = (car.tire.p_dx1, car.tire.p_dy1)
        self._servo = 0.0
        self._ramped = self._lagged = speed / vehicle.drive.gain
        self._held_torque = 0.0

    def feel_road(self, x: float, y: float) -> None:
        """Give all the tyres the friction at this place."""
        scale = self._settings.friction_scale
        for patch in self._settings.patches:
            if math.hypot(x - patch.x, y - patch.y) < patch.radius:
                scale *= patch.friction_scale
        tyre = self.parameters.tire
        tyre.p_dx1, tyre.p_dy1 = (scale * peak for peak in self._friction)

    def stable_step(self, forward_speed: float) -> float:
        return min(STEP, 1.5 * max(abs(forward_speed), 0.2) / self._slip_stiffness)

    def steering_rate(self, command: Command, angle: float, step: float) -> float:
        """The rate at which the road wheels, now at `angle`, follow the servo."""
        steering = self._vehicle.steering
        slack = self._settings.steering_play / 2
        target = steering.angle(command.steering)
        lag = max(steering.lag, STEP)
        if not slack:
            return (target - angle) / lag
        limits = self.parameters.steering
        turn = step * _clip((target - self._servo) / lag, limits.v_min, limits.v_max)
        self._servo = _clip(self._servo + turn, limits.min, limits.max)
        return (_clip(angle, self._servo - slack, self._servo + slack) - angle) / step

    def acceleration(self, command: Command, wheel_speed: float, step: float) -> float:
        drive = self._vehicle.drive
        car = self.parameters
        if drive.command == "torque":
            return float(drive.gain * command.drive / (car.m * car.R_w))
        return float(self._hold_speed(command.drive, wheel_speed, step) / (car.m * car.R_w))

    def _hold_speed(self, asked: float, wheel_speed: float, step: float) -> float:
        """The torque of a PI loop on the rim speed, behind the command's ramp and lag."""
        drive = self._vehicle.drive
        car = self.parameters
        asked = min(asked, drive.max_wheel_speed) if asked >= drive.min_wheel_speed else 0.0
        settling = -math.expm1(-step / drive.lag)
        self._ramped += _clip(asked - self._ramped, -drive.ramp * step, drive.ramp * step)
        self._lagged += settling * (self._ramped - self._lagged)
        # A spinning wheel has only its own inertia, which bounds the gain that Euler can step.
        gain = min(car.m * car.R_w / (_SPEED_LOOP_TIME * drive.lag), car.I_y_w / car.R_w / STEP / 2)
        torque = self._held_torque + gain * (drive.gain * self._lagged - wheel_speed)
        torque = _clip(torque, -drive.brake_torque, drive.max_torque)
        self._held_torque += settling * (torque - self._held_torque)
        return torque


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
