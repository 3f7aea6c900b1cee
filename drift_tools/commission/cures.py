"""Changes to a car that cannot drift its track, cheapest first, each tried in simulation."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from drift_app.config import Config
from drift_app.scene import build_path
from drift_estimation.identification.belief import Belief
from drift_estimation.identification.unknowns import values_of
from drift_model.schema import updated
from drift_model.vehicle import Vehicle
from drift_tools.commission.attempts import DRAWN_SHARE, Attempt, Rehearser, Show
from drift_tools.commission.choice import Survey, survey
from drift_tools.commission.styles import STYLES
from drift_tools.common.sweep import Workers

_CARS = 5  # That must pass with a cure.
_STYLES = STYLES[:2]
_LOCKS = (0.42, 0.52, 0.62, 0.8, 1.0)  # rad
_MOST_GAIN_IN_LOCK = 0.3
_SURER = 0.5  # What is left of the deviations after more driving.
_ENOUGH_CORNERS = 0.75  # The share of the corners' length that a cure must make holdable.
_DRIFT_TYRES = {"friction": 0.35, "tyres.front.stiffness": 8.0, "tyres.rear.stiffness": 9.0}


class Cure(NamedTuple):
    advice: str
    changes: dict[str, Any]  # To the vehicle file.
    doubt: float = 1.0  # Multiplies the deviations.

    def __and__(self, other: "Cure") -> "Cure":
        return Cure(f"{self.advice}, and {other.advice}", self.changes | other.changes)


def more_slides(left: float, right: float) -> str:
    side = "left-hand " if left < right / 2 else "right-hand " if right < left / 2 else ""
    both = "" if side else ", both ways"
    return f"drive ten more seconds of {side}slides{both}"


def _candidates(car: Vehicle) -> Iterator[Cure]:
    steering, drive = car.steering, car.drive
    has = min(-steering.min, steering.max)
    locks = [
        Cure(
            f"allow {lock:g} rad of lock",
            {"steering.min": min(steering.min, -lock), "steering.max": max(steering.max, lock)},
        )
        for lock in _LOCKS
        if has + 0.03 < lock <= max(has + _MOST_GAIN_IN_LOCK, _LOCKS[0])
    ]
    yield from locks[:1]
    if drive.command == "wheel_speed":
        top = math.ceil(1.4 * drive.max_wheel_speed)
        yield Cure(f"allow {top} m/s of wheel speed", {"drive.max_wheel_speed": top})
    else:
        most = float(f"{1.4 * drive.max_torque:.2g}")
        yield Cure(f"allow {most:g} N·m of torque", {"drive.max_torque": most})
    yield from locks[1:]
    hardware = []
    if drive.layout == "four_wheel":
        rear = {"drive.layout": "rear", "drive.centre_differential": "locked"}
        hardware.append(Cure("take out the front drive shaft", rear))
    if drive.layout == "rear" and drive.differential == "open":
        hardware.append(Cure("lock the rear differential", {"drive.differential": "locked"}))
    if car.friction > 1.3 * _DRIFT_TYRES["friction"] or car.tyres.rear.stiffness > 20:
        hardware.append(Cure("fit slippery drift tyres, with a friction near 0.35", _DRIFT_TYRES))
    if steering.lag > 0.08:
        quick = {"steering.lag": 0.05, "steering.rate": max(steering.rate, 6.0)}
        hardware.append(Cure("fit a steering servo that lags by 0.05 s or less", quick))
    yield from hardware
    for change in hardware:
        yield from (change & lock for lock in locks[-1:])
    if len(hardware) > 1:
        yield hardware[0] & hardware[1]


def _changed(belief: Belief, cure: Cure, count: int, seed: int) -> list[Vehicle]:
    """A number that the cure sets stays as uncertain as it was."""
    fitted = values_of(belief.vehicle)
    uncertain = {unknown.key for unknown in belief.unknowns} & cure.changes.keys()
    cars = []
    for car in (belief.vehicle, *belief.draw(count - 1, seed, DRAWN_SHARE * cure.doubt)):
        drawn = values_of(car)
        scaled = {key: cure.changes[key] * drawn[key] / (fitted[key] or 1) for key in uncertain}
        cars.append(updated(car, cure.changes | scaled))
    return cars


def _depth(found: Survey) -> float:
    """How much room for choice the corners leave."""
    return sum(corner.length * len(corner.held) for corner in found.corners)


def find_cure(
    base: Config,
    belief: Belief,
    before: Survey,
    attempts: Sequence[Attempt],
    slides: tuple[float, float],
    workers: Workers,
    show: Show,
    deadline: float = math.inf,
) -> tuple[str | None, list[str]]:
    """The first advice with which a rehearsal passes, and all that was rehearsed in vain."""
    cures = list(_candidates(belief.vehicle))
    # If the fitted car passed and only drawn ones failed, the doubt itself may be the trouble.
    if any(len(attempt.runs) > 1 for attempt in attempts):
        cures.insert(0, Cure(more_slides(*slides), {}, _SURER))
    road = build_path(base)
    in_vain: list[str] = []
    for cure in cures:
        if len(in_vain) >= base.commission.cures or (in_vain and time.monotonic() > deadline):
            break
        cars = _changed(belief, cure, _CARS, base.run.seed)
        found = survey(cars, road, base.commission.sideslip)
        holdable = found.holdable_share >= _ENOUGH_CORNERS * found.turning_share
        only_limits = not cure.changes.keys() & {"friction", "steering.lag", "drive.layout"}
        no_gain = cure.changes and only_limits and _depth(found) < 1.15 * _depth(before)
        if not holdable or no_gain:
            continue
        show(f"would it do to {cure.advice}?")
        config = base.model_copy(update={"vehicle": cars[0]})
        tried = Rehearser(config, cars, _CARS, workers, lambda _: None, deadline).search(_STYLES)
        if tried and not tried[-1].failure:
            return cure.advice, in_vain
        in_vain.append(cure.advice)
    return None, in_vain
