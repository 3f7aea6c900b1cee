"""CommonRoad's 29-state multi-body model, called as a library.

The model's z axis points down. Seen in a mirror it is a car in our frame, with the same x, y and
yaw and the opposite roll and pitch.
"""

import math

from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.errors import InputError
from drift_model.types import Command
from drift_sim.plant import Start, Tilt, Truth
from drift_sim.plants.commonroad_car import STEP, CommonRoadCar, package_car, refuse_differential
from drift_sim.settings import SIMULATED, PlantSettings, refuse_unsupported

_X, _Y, _STEERING, _VX, _YAW, _YAW_RATE, _ROLL, _ROLL_RATE, _PITCH, _PITCH_RATE, _VY = range(11)
_FRONT_VY = 15
_REAR_VY = 20
_WHEELS = slice(23, 27)
_REAR_WHEELS = slice(25, 27)
_WHEELBASES = (2.0, 3.2)  # m
_MASSES = (600.0, 3000.0)  # kg
_SPRINGS = ("K_sf", "K_sr", "K_sdf", "K_sdr", "K_tsf", "K_tsr", "K_zt")  # With their dampers.
_CREEP_SPEED = 0.1  # m/s. Below it the model has no tyre slip, and moves kinematically.


def fits_suspension(vehicle: Vehicle) -> bool:
    return (
        (vehicle.drive.layout, vehicle.drive.command) == ("rear", "torque")
        and _WHEELBASES[0] <= vehicle.wheelbase <= _WHEELBASES[1]
        and _MASSES[0] <= vehicle.mass <= _MASSES[1]
    )


def _check_car(vehicle: Vehicle, settings: PlantSettings) -> None:
    if not fits_suspension(vehicle):
        raise InputError(
            "plant.type: multibody has the suspension of a BMW 320i, and takes a rear-drive car "
            f"with a torque command, a wheelbase of {_WHEELBASES[0]:g} to {_WHEELBASES[1]:g} m and "
            f"a mass of {_MASSES[0]:g} to {_MASSES[1]:g} kg; set plant.type=two_track to simulate "
            f"'{vehicle.name}'"
        )
    refuse_unsupported(settings, SIMULATED["multibody"])
    refuse_differential(vehicle, settings, "locked", "open")


class MultibodyPlant:
    """The vehicle file's car on the springs of the package's vehicle 2."""

    def __init__(self, vehicle: Vehicle, settings: PlantSettings, start: Start, seed: int) -> None:
        from vehiclemodels.init_mb import init_mb
        from vehiclemodels.vehicle_dynamics_mb import vehicle_dynamics_mb

        _check_car(vehicle, settings)
        self._model = vehicle_dynamics_mb
        self._car = CommonRoadCar(vehicle, settings, start.speed)
        # As published the differential is open: one wheel spins, and the car does not drift.
        self._locked = vehicle.drive.differential != "open"
        car = self._car.parameters
        heavier = car.m / package_car().m
        wider = 2 * vehicle.track_width / (car.T_f + car.T_r)
        car.m_s = car.m - car.m_uf - car.m_ur  # Added mass rides on the springs.
        car.I_Phi_s *= heavier
        car.I_y_s *= heavier
        for spring in _SPRINGS:  # Sized for the file's mass, and not for a load that is added.
            setattr(car, spring, getattr(car, spring) * vehicle.mass / package_car().m)
        car.T_f *= wider
        car.T_r *= wider
        planar = [start.x, start.y, 0.0, start.speed, start.yaw, 0.0, 0.0]
        self._state = [float(value) for value in init_mb(planar, car)]
        self._ax = 0.0
        self._ay = 0.0

    def _wheel_speed(self) -> float:
        return float(sum(self._state[_REAR_WHEELS]) / 2 * self._car.parameters.R_w)

    def _sliding_rates(self, steering_rate: float) -> list[float]:
        """The car slides on as a block: the model is undefined once a wheel travels backwards."""
        state = self._state
        car = self._car.parameters
        vx = state[_VX]
        vy = state[_VY]
        yaw = state[_YAW]
        yaw_rate = state[_YAW_RATE]
        sliding = max(math.hypot(vx, vy, car.a * yaw_rate), _CREEP_SPEED)
        slowing = car.tire.p_dy1 * GRAVITY / sliding
        rates = [0.0] * len(state)
        rates[_X] = vx * math.cos(yaw) - vy * math.sin(yaw)
        rates[_Y] = vx * math.sin(yaw) + vy * math.cos(yaw)
        rates[_STEERING] = min(max(steering_rate, car.steering.v_min), car.steering.v_max)
        rates[_YAW] = yaw_rate
        rates[_VX] = yaw_rate * vy - slowing * vx
        rates[_VY] = -yaw_rate * vx - slowing * vy
        rates[_YAW_RATE] = -slowing * yaw_rate
        rates[_FRONT_VY] = rates[_VY] + car.a * rates[_YAW_RATE]
        rates[_REAR_VY] = rates[_VY] - car.b * rates[_YAW_RATE]
        return rates

    def _rates(self, steering_rate: float, acceleration: float) -> list[float]:
        state = self._state
        if abs(state[_VX]) < _CREEP_SPEED:
            if math.hypot(state[_VY], state[_YAW_RATE]) > _CREEP_SPEED:
                return self._sliding_rates(steering_rate)
            # With no slip, nothing would hold the car sideways or keep its wheels from spinning.
            state[_VY] = state[_FRONT_VY] = state[_REAR_VY] = 0.0
            state[_VX] = max(state[_VX], 0.0)
            state[_WHEELS] = [state[_VX] / self._car.parameters.R_w] * 4
            if state[_VX] == 0:  # The model would take braking at rest for reverse gear.
                acceleration = max(acceleration, 0.0)
        try:
            rates: list[float] = self._model(
                state, [steering_rate, acceleration], self._car.parameters
            )
        except ZeroDivisionError:
            return self._sliding_rates(steering_rate)
        rates[_VX] -= self._car.resistance(state[_VX])
        return rates

    def advance(self, command: Command, duration: float) -> None:
        car = self._car
        state = self._state
        car.feel_road(state[_X], state[_Y])
        longest = STEP if state[_VX] < _CREEP_SPEED / 2 else car.stable_step(state[_VX])
        count = math.ceil(duration / longest - 1e-9)
        step = duration / count
        for _ in range(count):
            rates = self._rates(
                car.steering_rate(command, state[_STEERING], step),
                car.acceleration(command, self._wheel_speed(), step),
            )
            self._ax = rates[_VX] - state[_YAW_RATE] * state[_VY]
            self._ay = rates[_VY] + state[_YAW_RATE] * state[_VX]
            state = [value + step * rate for value, rate in zip(state, rates, strict=True)]
            spins = [sum(state[_REAR_WHEELS]) / 2] * 2 if self._locked else state[_REAR_WHEELS]
            braked = step * car.handbrake(command) / 2
            state[_REAR_WHEELS] = [max(spin - braked, 0.0) for spin in spins]
            self._state = state

    def truth(self) -> Truth:
        state = self._state
        return Truth(
            x=state[_X],
            y=state[_Y],
            yaw=state[_YAW],
            vx=state[_VX],
            vy=state[_VY],
            yaw_rate=state[_YAW_RATE],
            ax=self._ax,
            ay=self._ay,
            wheel_speed=self._wheel_speed(),
            steering=state[_STEERING],
        )

    def tilt(self) -> Tilt:
        return Tilt(-self._state[_ROLL], -self._state[_PITCH])
