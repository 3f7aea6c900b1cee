"""The simulated F1TENTH car of a scenario, and what its operator does before a run."""

from collections.abc import Iterator

from drift_app.assembly import true_vehicle
from drift_app.config import Config
from drift_model.errors import InputError
from drift_model.types import Column, Reference
from drift_sim.f1tenth import MANUAL_BUTTON, Muxed, StockCar
from drift_sim.plant import Start

_WEAVE = (Muxed(0.25, 1.0), Muxed(-0.25, 1.0))
_TURN_TIME = 2.0  # s


def build_stock_car(config: Config, route: Reference, seed: int | None = None) -> StockCar:
    """At rest where the run starts."""
    if config.plant.type != "two_track":
        raise InputError(f"plant.type: the F1TENTH car is two_track, not {config.plant.type}")
    first, given = route.table[0].tolist(), config.start
    start = Start(
        first[Column.X] if given.x is None else given.x,
        first[Column.Y] if given.y is None else given.y,
        first[Column.HEADING] if given.yaw is None else given.yaw,
        0.0,
    )
    seed = config.run.seed if seed is None else seed
    vehicle, settings = true_vehicle(config), config.f1tenth.simulated
    return StockCar(vehicle, config.plant, config.sensors, settings, start, seed)


def weave(car: StockCar, duration: float) -> Iterator[None]:
    """Drive left and right by hand at walking pace. Advance the car after each yield."""
    start = car.t
    car.press(MANUAL_BUTTON)
    while car.t < start + duration:
        car.stick = _WEAVE[int((car.t - start) / _TURN_TIME) % 2]
        yield
