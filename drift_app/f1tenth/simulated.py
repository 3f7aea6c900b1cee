"""The simulated F1TENTH car of a scenario, and what its operator does before a run."""

import cmath
import math
from collections.abc import Iterator

from drift_app.config import Config
from drift_app.scene import build_lidar, build_start, simulated_sensors, true_vehicle
from drift_model.errors import InputError
from drift_model.types import Reference
from drift_sim.f1tenth import MANUAL_BUTTON, Muxed, StockCar

_WEAVE = (Muxed(0.3, 1.0), Muxed(-0.3, 1.0))
_TURN_TIME = 3.0  # s
_LET_GO = (0.9, 1.3)  # Seconds into each round.
_RUN_UP = 1.4  # m/s, until then.
_INDOORS = 0.6  # m/s among walls, where a long turn must take little room.
_ROUND_TIME = 15.0  # s
_TURN_RADIUS = 1.3  # m, with a margin.
_STRIDE = 0.25  # m, and about as far as the car goes before its steering answers.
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


def _clear_for(car: StockCar, stick: Muxed, committed: float) -> int:
    """For how many strides the room is free, if this turn is held for some, and then either way."""
    if car.lidar is None:
        return _LOOK_AHEAD
    room = car.lidar.room
    turn = math.copysign(_STRIDE / _TURN_RADIUS, stick.steering_angle)

    def strides(later: float) -> int:
        truth = car.truth
        for step in range(_LOOK_AHEAD):
            ahead = cmath.rect(_STRIDE, truth.yaw)
            yaw = truth.yaw + (turn if step < committed else later)
            truth = truth._replace(x=truth.x + ahead.real, y=truth.y + ahead.imag, yaw=yaw)
            if room.touched(car.t, truth):
                return step
        return _LOOK_AHEAD

    return max(strides(turn), strides(-turn))


def weave(car: StockCar, duration: float) -> Iterator[None]:
    """Drive left and right by hand, with a stop now and then. Advance the car after each yield."""
    start = car.t
    side, turn_ends = 0, start + _LET_GO[1] + _TURN_TIME
    while car.t < start + duration:
        elapsed = (car.t - start) % _ROUND_TIME
        held = set() if _LET_GO[0] <= elapsed < _LET_GO[1] else {MANUAL_BUTTON}
        if car.buttons != held:
            car.press(*held)
        speed = _INDOORS if car.lidar else _WEAVE[side].speed
        whole_turn = _TURN_TIME * speed / _STRIDE
        if car.t >= turn_ends and _clear_for(car, _WEAVE[1 - side], whole_turn) == _LOOK_AHEAD:
            side, turn_ends = 1 - side, car.t + _TURN_TIME
        stick = max(_WEAVE[side], _WEAVE[1 - side], key=lambda stick: _clear_for(car, stick, 2))
        car.stick = stick._replace(speed=_RUN_UP if elapsed < _LET_GO[0] else speed)
        yield
