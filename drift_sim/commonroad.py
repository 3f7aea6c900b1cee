"""CommonRoad's single-track drift model of a BMW 320i, called as a library."""

import copy
import functools
import math
from typing import Any

from drift_model.errors import InputError
from drift_model.types import Command
from drift_model.vehicle import Vehicle
from drift_sim.plant import Start, Truth
from drift_sim.settings import PlantSettings, refuse_unsupported

_STEP = 5e-4
# Wheel slip relaxes at about this many 1/s, divided by the speed; Euler must step within that.
_SLIP_STIFFNESS = 12_000.0
_X, _Y, _STEERING, _SPEED, _YAW, _YAW_RATE, _SIDESLIP, _FRONT_WHEEL, _REAR_WHEEL = range(9)


@functools.cache
def _bmw() -> Any:
    from vehiclemodels.parameters_vehicle2 import parameters_vehicle2

    parameters = parameters_vehicle2()
    # The two changes that drifting needs: quicker steering, and full torque at speed.
    parameters.steering.v_min, parameters.steering.v_max = -1.5, 1.5
    parameters.longitudinal.v_switch = 50.0
    return parameters


class CommonRoadPlant:
    """The package's own vehicle 2. The vehicle file gives only its steering servo and gains."""

    def __init__(self, vehicle: Vehicle, settings: PlantSettings, start: Start, seed: int) -> None:
        from vehiclemodels.vehicle_dynamics_std import vehicle_dynamics_std

        self._rates = vehicle_dynamics_std
        self._car = car = copy.deepcopy(_bmw())
        drive = vehicle.drive
        if (drive.layout, drive.command) != ("rear", "torque") or not 2 < vehicle.wheelbase < 3.2:
            raise InputError(
                "plant.type: commonroad is always a full-size rear-drive BMW 320i; "
                f"set plant.type=two_track to simulate '{vehicle.name}'"
            )
        refuse_unsupported(settings, ["patches"])
        car.m *= settings.mass_scale
        car.I_z *= settings.mass_scale
        self._friction = (car.tire.p_dx1, car.tire.p_dy1)
        self._vehicle, self._settings = vehicle, settings
        spin = start.speed / car.R_w
        self._state = [start.x, start.y, 0.0, start.speed, start.yaw, 0.0, 0.0, spin, spin]
        self._acceleration = 0.0

    def _set_friction(self) -> None:
        scale = self._settings.friction_scale
        for patch in self._settings.patches:
            if math.hypot(self._state[_X] - patch.x, self._state[_Y] - patch.y) < patch.radius:
                scale *= patch.friction_scale
        self._car.tire.p_dx1, self._car.tire.p_dy1 = (scale * peak for peak in self._friction)

    def advance(self, command: Command, duration: float) -> None:
        car, state, steering = self._car, self._state, self._vehicle.steering
        self._set_friction()
        target, lag = steering.angle(command.steering), max(steering.lag, _STEP)
        self._acceleration = self._vehicle.drive.gain * command.drive / (car.m * car.R_w)
        forward = max(abs(state[_SPEED] * math.cos(state[_SIDESLIP])), 0.2)
        longest = _STEP if state[_SPEED] < 0.05 else min(_STEP, 1.5 * forward / _SLIP_STIFFNESS)
        count = math.ceil(duration / longest - 1e-9)
        step = duration / count
        for _ in range(count):
            # The model would take braking at rest for reverse gear.
            acceleration = self._acceleration if state[_SPEED] > 0 else max(self._acceleration, 0)
            rates = self._rates(state, [(target - state[_STEERING]) / lag, acceleration], car)
            state = [value + step * rate for value, rate in zip(state, rates, strict=True)]
            # It never frees a wheel that has stepped below zero.
            state[_FRONT_WHEEL] = max(state[_FRONT_WHEEL], 0.0)
            state[_REAR_WHEEL] = max(state[_REAR_WHEEL], 0.0)
        self._state = state

    def truth(self) -> Truth:
        state = self._state
        speed, cos, sin = state[_SPEED], math.cos(state[_SIDESLIP]), math.sin(state[_SIDESLIP])
        acceleration = self._acceleration if speed > 0 else max(self._acceleration, 0)
        rates = self._rates(list(state), [0.0, acceleration], self._car)
        along, across = rates[_SPEED], speed * (rates[_SIDESLIP] + rates[_YAW])
        return Truth(
            x=state[_X],
            y=state[_Y],
            yaw=state[_YAW],
            vx=speed * cos,
            vy=speed * sin,
            yaw_rate=rates[_YAW],
            ax=along * cos - across * sin,
            ay=along * sin + across * cos,
            wheel_speed=state[_REAR_WHEEL] * self._car.R_w,
            steering=state[_STEERING],
        )
