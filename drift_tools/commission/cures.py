"""Changes to a car that cannot drift its track, cheapest first, each tried in simulation."""

import math
import time
from collections.abc import Iterator, Sequence

from drift_app.config import Config
from drift_app.scene import build_path
from drift_estimation.identification.belief import Belief
from drift_estimation.identification.unknowns import values_of
from drift_model.car.vehicle import Vehicle
from drift_model.schema import updated
from drift_tools.advice import changes
from drift_tools.advice.changes import Change
from drift_tools.commission.attempts import DRAWN_SHARE, Attempt, Rehearser, Tell
from drift_tools.commission.choice import Survey, survey
from drift_tools.commission.styles import STYLES
from drift_tools.common.sweep import Workers

_CARS = 5  # That must pass with a cure.
_STYLES = STYLES[:2]
_SURER = 0.5  # What is left of the deviations after more driving.
_ENOUGH_CORNERS = 0.75  # The share of the corners' length that a cure must make holdable.


def more_slides(left: float, right: float) -> str:
    side = "left-hand " if left < right / 2 else "right-hand " if right < left / 2 else ""
    both = "" if side else ", both ways"
    return f"drive ten more seconds of {side}slides{both}"


def _candidates(car: Vehicle) -> Iterator[Change]:
    locks = changes.more_lock(car)
    yield from (*locks[:1], changes.more_drive(car), *locks[1:])
    hardware = changes.rear_drive(car)
    if (car.drive.layout, car.drive.differential) == ("rear", "open"):
        others = changes.other_differentials(car)
        hardware += [each for each in others if "locked" in each.values.values()]
    hardware += changes.drift_tyres(car) + changes.quicker_servo(car)
    yield from hardware
    for change in hardware:
        yield from (change & lock for lock in locks[-1:])
    if len(hardware) > 1:
        yield hardware[0] & hardware[1]


def _changed(belief: Belief, cure: Change, count: int, seed: int) -> list[Vehicle]:
    """A number that the cure sets stays as uncertain as it was."""
    fitted = values_of(belief.vehicle)
    uncertain = {unknown.key for unknown in belief.unknowns} & cure.values.keys()
    doubt = 1.0 if cure.values else _SURER
    cars = []
    for car in (belief.vehicle, *belief.draw(count - 1, seed, DRAWN_SHARE * doubt)):
        drawn = values_of(car)
        scaled = {key: cure.values[key] * drawn[key] / (fitted[key] or 1) for key in uncertain}
        cars.append(updated(car, cure.values | scaled))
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
    show: Tell,
    deadline: float = math.inf,
) -> tuple[str | None, list[str]]:
    """The first advice with which a rehearsal passes, and all that was rehearsed in vain."""
    cures = list(_candidates(belief.vehicle))
    # If the fitted car passed and only drawn ones failed, the doubt itself may be the trouble.
    if any(len(attempt.runs) > 1 for attempt in attempts):
        cures.insert(0, Change(more_slides(*slides), {}))
    road = build_path(base)
    in_vain: list[str] = []
    for cure in cures:
        if len(in_vain) >= base.commission.cures or (in_vain and time.monotonic() > deadline):
            break
        cars = _changed(belief, cure, _CARS, base.run.seed)
        found = survey(cars, road, base.commission.sideslip)
        holdable = found.holdable_share >= _ENOUGH_CORNERS * found.turning_share
        only_limits = not cure.values.keys() & {"friction", "steering.lag", "drive.layout"}
        no_gain = cure.values and only_limits and _depth(found) < 1.15 * _depth(before)
        if not holdable or no_gain:
            continue
        show(f"would it do to {cure.advice}?")
        config = base.model_copy(update={"vehicle": cars[0]})
        tried = Rehearser(config, cars, _CARS, workers, lambda _: None, deadline).search(_STYLES)
        if tried and not tried[-1].failure:
            return cure.advice, in_vain
        in_vain.append(cure.advice)
    return None, in_vain
