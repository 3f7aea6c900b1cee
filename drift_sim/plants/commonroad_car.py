"""The parameters and actuators of a car in CommonRoad's vehicle models."""

import copy
import functools
import math
from typing import Any

from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.errors import InputError
from drift_model.types import Command
from drift_sim.settings import PlantSettings

STEP = 5e-4  # s
_ROLLING_SPEED = 0.1  # m/s, over which rolling drag builds.
_SPEED_LOOP_TIME = 0.2  # Of the inner loop, as a share of the drive's lag.


@functools.cache
def package_car() -> Any:
    """The package's vehicle 2, a BMW 320i, which supplies what a vehicle file does not give."""
    from vehiclemodels.parameters_vehicle2 import parameters_vehicle2

    parameters = parameters_vehicle2()
    parameters.longitudinal.v_switch = 50.0  # Drifting needs full torque at speed.
    return parameters


def refuse_differential(vehicle: Vehicle, settings: PlantSettings, *simulated: str) -> None:
    if (kind := vehicle.drive.differential) not in (None, *simulated):
        raise InputError(
            f"vehicle.drive.differential: the {settings.type} plant cannot simulate {kind}; "
            "set plant.type=two_track"
        )


def _stretch_combined_slip(tyre: Any, higher: float, stiffer: float) -> None:
    """Keep the form of the package's tyre under drive, at another peak and stiffness."""
    tyre.p_dx1 *= higher
    tyre.p_kx1 *= stiffer
    for name in ("r_bx1", "r_bx2", "r_by1", "r_by2", "r_vy4", "r_vy6"):
        setattr(tyre, name, getattr(tyre, name) * stiffer / higher)


def _copy_combined_slip(tyre: Any, vehicle: Vehicle, settings: PlantSettings) -> None:
    """A `weighted_magic_formula` is the package's own law, but for the sign of wheel slip."""
    tyres = vehicle.tyres
    along = tyres.longitudinal
    tyre.p_dx1 = vehicle.friction * along.grip
    tyre.p_kx1 = along.stiffness * settings.tyre_stiffness_scale
    tyre.p_cx1, tyre.p_ex1 = along.shape, along.curvature
    tyre.r_bx1, tyre.r_bx2, tyre.r_cx1, tyre.r_ex1 = dict(tyres.longitudinal_weighting).values()
    tyre.r_by1, tyre.r_by2, tyre.r_cy1, tyre.r_ey1 = dict(tyres.lateral_weighting).values()
    tyre.r_by3, tyre.r_vy1, tyre.r_vy4, tyre.r_vy5, slope = dict(tyres.asymmetry).values()
    tyre.r_vy6 = -slope


def _fit_tyre(tyre: Any, vehicle: Vehicle, settings: PlantSettings) -> None:
    """The package has one tyre for both axles, so it gets the mean of the file's two."""
    front, rear = vehicle.tyres.front, vehicle.tyres.rear
    peak = vehicle.friction * (front.grip + rear.grip) / 2
    stiffness = (front.stiffness + rear.stiffness) / 2
    if vehicle.tyres.model == "weighted_magic_formula":
        _copy_combined_slip(tyre, vehicle, settings)
    else:
        _stretch_combined_slip(tyre, peak / tyre.p_dy1, stiffness / -tyre.p_ky1)
    tyre.p_cx1 *= settings.tyre_shape_scale
    tyre.p_dy1, tyre.p_ky1 = peak, -stiffness
    tyre.p_cy1 = (front.shape + rear.shape) / 2
    tyre.p_ey1 = (front.curvature + rear.curvature) / 2


def _rebuild(car: Any, vehicle: Vehicle) -> None:
    """Replace the BMW's figures by the vehicle file's."""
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
    strongest = drive.gain * max(drive.max_torque, drive.brake_torque) / (car.m * car.R_w)
    car.longitudinal.a_max = min(strongest, lifting)


class CommonRoadCar:
    """Turns commands into the models' two inputs: steering rate, and torque over mass and radius.

    `parameters` is the package's own parameter object.
    """

    def __init__(self, vehicle: Vehicle, settings: PlantSettings, speed: float) -> None:
        self.parameters = car = copy.deepcopy(package_car())
        _rebuild(car, vehicle)
        _fit_tyre(car.tire, vehicle, settings)
        # Wheel slip relaxes at this many 1/s, divided by the speed; Euler must step within that.
        self._slip_stiffness = car.m * GRAVITY * car.tire.p_kx1 * car.R_w**2 / car.I_y_w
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
            settling = -math.expm1(-step / drive.lag) if drive.lag else 1.0
            self._held_torque += settling * (drive.gain * command.drive - self._held_torque)
            limited = wheel_speed >= drive.max_wheel_speed
            torque = min(self._held_torque, 0.0) if limited else self._held_torque
        else:
            torque = self._hold_speed(command.drive, wheel_speed, step)
        if drive.max_power:
            torque = min(torque, drive.max_power * car.R_w / max(wheel_speed, 1e-3))
        return float(torque / (car.m * car.R_w))

    def resistance(self, speed: float) -> float:
        """What air and rolling drag take from the speed, m/s². The package has neither."""
        vehicle = self._vehicle
        rolling = vehicle.rolling_resistance * GRAVITY * math.tanh(speed / _ROLLING_SPEED)
        return float(rolling + vehicle.drag * speed * abs(speed) / self.parameters.m)

    def handbrake(self, command: Command) -> float:
        """What the handbrake takes from the spin of a single rear wheel, rad/s²."""
        torque = command.handbrake * self._vehicle.drive.handbrake_torque
        return float(torque / self.parameters.I_y_w)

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
