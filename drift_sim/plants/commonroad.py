"""CommonRoad's single-track drift model, called as a library."""

import math

from drift_model.car.vehicle import Vehicle
from drift_model.errors import InputError
from drift_model.types import Command
from drift_sim.plant import Start, Tilt, Truth
from drift_sim.plants.commonroad_car import STEP, CommonRoadCar, refuse_differential
from drift_sim.plants.springs import SprungBody
from drift_sim.settings import SIMULATED, PlantSettings, refuse_unsupported

_X, _Y, _STEERING, _SPEED, _YAW, _YAW_RATE, _SIDESLIP, _FRONT_WHEEL, _REAR_WHEEL = range(9)


def _body_acceleration(state: list[float], rates: list[float]) -> complex:
    """ax + i·ay."""
    on_course = complex(rates[_SPEED], state[_SPEED] * (rates[_SIDESLIP] + rates[_YAW]))
    return on_course * complex(math.cos(state[_SIDESLIP]), math.sin(state[_SIDESLIP]))


def _has_one_shaft(vehicle: Vehicle, settings: PlantSettings) -> bool:
    centre = settings.centre_differential or vehicle.drive.centre_differential
    if vehicle.drive.layout == "four_wheel" and centre == "limited_slip":
        raise InputError(
            "centre_differential: the commonroad plant cannot simulate limited_slip; "
            "set plant.type=two_track"
        )
    return (vehicle.drive.layout, centre) == ("four_wheel", "locked")


class CommonRoadPlant:
    """The vehicle file's car, on the package's equations and tyre law."""

    def __init__(self, vehicle: Vehicle, settings: PlantSettings, start: Start, seed: int) -> None:
        from vehiclemodels.vehicle_dynamics_std import vehicle_dynamics_std

        if vehicle.drive.layout == "four_motor":
            raise InputError(
                "plant.type: commonroad has one motor; "
                f"set plant.type=two_track to simulate '{vehicle.name}'"
            )
        refuse_unsupported(settings, SIMULATED["commonroad"])
        refuse_differential(vehicle, settings, "open")  # A single track has no left and right.
        self._rates = vehicle_dynamics_std
        self._one_shaft = _has_one_shaft(vehicle, settings)
        self._car = CommonRoadCar(vehicle, settings, start.speed)
        self._body = SprungBody(vehicle, settings)
        self._rear_drive = vehicle.drive.layout == "rear"
        spin = start.speed / self._car.parameters.R_w
        self._state = [start.x, start.y, 0.0, start.speed, start.yaw, 0.0, 0.0, spin, spin]
        self._acceleration = 0.0

    def _wheel_speed(self) -> float:
        front, rear = self._state[_FRONT_WHEEL:]
        return float((rear if self._rear_drive else (front + rear) / 2) * self._car.parameters.R_w)

    def _rates_at(self, steering_rate: float) -> list[float]:
        # The model would take braking at rest for reverse gear.
        moving = self._state[_SPEED] > 0
        inputs = [steering_rate, self._acceleration if moving else max(self._acceleration, 0)]
        rates: list[float] = self._rates(self._state, inputs, self._car.parameters)
        rates[_SPEED] -= self._car.resistance(self._state[_SPEED])
        return rates

    def advance(self, command: Command, duration: float) -> None:
        car = self._car
        state = self._state
        car.feel_road(state[_X], state[_Y])
        forward = state[_SPEED] * math.cos(state[_SIDESLIP])
        longest = STEP if state[_SPEED] < 0.05 else car.stable_step(forward)
        count = math.ceil(duration / longest - 1e-9)
        step = duration / count
        for _ in range(count):
            self._acceleration = car.acceleration(command, self._wheel_speed(), step)
            rates = self._rates_at(car.steering_rate(command, state[_STEERING], step))
            rates[_REAR_WHEEL] -= car.handbrake(command)
            if self._one_shaft:
                rates[_FRONT_WHEEL:] = [sum(rates[_FRONT_WHEEL:]) / 2] * 2
            self._body.advance(_body_acceleration(state, rates), step)
            state = [value + step * rate for value, rate in zip(state, rates, strict=True)]
            # It never frees a wheel that has stepped below zero.
            state[_FRONT_WHEEL] = max(state[_FRONT_WHEEL], 0.0)
            state[_REAR_WHEEL] = max(state[_REAR_WHEEL], 0.0)
            self._state = state

    def truth(self) -> Truth:
        state = self._state
        rates = self._rates_at(0.0)
        acceleration = _body_acceleration(state, rates)
        return Truth(
            x=state[_X],
            y=state[_Y],
            yaw=state[_YAW],
            vx=state[_SPEED] * math.cos(state[_SIDESLIP]),
            vy=state[_SPEED] * math.sin(state[_SIDESLIP]),
            yaw_rate=rates[_YAW],
            ax=acceleration.real,
            ay=acceleration.imag,
            wheel_speed=self._wheel_speed(),
            steering=state[_STEERING],
        )

    def tilt(self) -> Tilt:
        return self._body.tilt()
