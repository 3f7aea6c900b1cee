"""The simulated F1TENTH car of a scenario, and what its operator does before a run."""

import cmath
import math
from collections.abc import Iterator

from drift_app.config import Config
from drift_app.scene import build_lidar, build_start, simulated_sensors, true_vehicle
from drift_model.errors import InputError
from drift_model.types import Reference
from drift_sim.f1tenth import MANUAL_BUTTON, Muxed, StockCar

_WEAVE = (Muxed(0.25, 1.0), Muxed(-0.25, 1.0))
_TURN_TIME = 2.0  # s
_LET_GO = (0.9, 1.3)  # Seconds into each round.
_RUN_UP = 1.4  # m/s, until then.
_ROUND_TIME = _LET_GO[1] + 4 * _TURN_TIME
_TURN_RADIUS = 1.5  # m, with a margin.
_STRIDE = 0.25  # m, and about as far as the car goes before its steering answers.
_COMMITTED = 2  # Strides.
_LOOK_AHEAD = round(math.tau * _TURN_RADIUS / _STRIDE)


def build_stock_car(config: Config, route: Reference, seed: int | None = None) -> StockCar:
    """At rest where the run starts."""
    if config.plant.type != "two_track":
        raise InputError(f"plant.type: the F1TENTH car is two_track, not {config.plant.type}")
    start = build_start(config, route)._replace(speed=0.0)
    seed = config.run.seed if seed is None else seed
    vehicle = true_vehicle(config)
    settings = config.f1tenth.simulated
    lidar = build_lidar(config, route, seed)
    return StockCar(vehicle, config.plant, simulated_sensors(config), settings, start, seed, lidar)


def _clear_for(car: StockCar, stick: Muxed) -> int:
    """For how many strides the room is free, if this turn is begun and then kept or reversed."""
    if car.lidar is None:
        return _LOOK_AHEAD
    room = car.lidar.room
    turn = math.copysign(_STRIDE / _TURN_RADIUS, stick.steering_angle)

    def strides(later: float) -> int:
        truth = car.truth
        for step in range(_LOOK_AHEAD):
            ahead = cmath.rect(_STRIDE, truth.yaw)
            yaw = truth.yaw + (turn if step < _COMMITTED else later)
            truth = truth._replace(x=truth.x + ahead.real, y=truth.y + ahead.imag, yaw=yaw)
            if room.touched(car.t, truth):
                return step
        return _LOOK_AHEAD

    return max(strides(turn), strides(-turn))


def weave(car: StockCar, duration: float) -> Iterator[None]:
    """Drive left and right by hand, with a stop now and then. Advance the car after each yield."""
    start = car.t
    while car.t < start + duration:
        elapsed = (car.t - start) % _ROUND_TIME
        held = set() if _LET_GO[0] <= elapsed < _LET_GO[1] else {MANUAL_BUTTON}
        if car.buttons != held:
            car.press(*held)
        due = int(max(elapsed - _LET_GO[1], 0.0) / _TURN_TIME) % 2
        car.stick = max(_WEAVE[due], _WEAVE[1 - due], key=lambda stick: _clear_for(car, stick))
        if elapsed < _LET_GO[0]:
            car.stick = car.stick._replace(speed=_RUN_UP)
        yield
