"""The simulated F1TENTH car of a scenario, and what its operator does before a run."""

from collections.abc import Iterator

from drift_app.config import Config
from drift_app.scene import build_start, true_vehicle
from drift_model.errors import InputError
from drift_model.types import Reference
from drift_sim.f1tenth import MANUAL_BUTTON, Muxed, StockCar

_WEAVE = (Muxed(0.25, 1.0), Muxed(-0.25, 1.0))
_TURN_TIME = 2.0  # s


def build_stock_car(config: Config, route: Reference, seed: int | None = None) -> StockCar:
    """At rest where the run starts."""
    if config.plant.type != "two_track":
        raise InputError(f"plant.type: the F1TENTH car is two_track, not {config.plant.type}")
    start = build_start(config, route)._replace(speed=0.0)
    seed = config.run.seed if seed is None else seed
    vehicle = true_vehicle(config)
    settings = config.f1tenth.simulated
    return StockCar(vehicle, config.plant, config.sensors, settings, start, seed)


def weave(car: StockCar, duration: float) -> Iterator[None]:
    """Drive left and right by hand at walking pace. Advance the car after each yield."""
    start = car.t
    car.press(MANUAL_BUTTON)
    while car.t < start + duration:
        car.stick = _WEAVE[int((car.t - start) / _TURN_TIME) % 2]
        yield
