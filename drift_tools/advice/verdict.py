"""Can this car drift? If not, the cheapest changes with which it does."""

import contextlib
import math
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from drift_model.car.vehicle import Vehicle
from drift_model.errors import InfeasibleError
from drift_model.progress import Show, unseen
from drift_model.schema import updated
from drift_model.storage.files import write_yaml
from drift_planning.steady.easy_drifts import steady_drifts
from drift_tools.advice import changes
from drift_tools.advice.changes import Change
from drift_tools.advice.donut import Donut, easiest_donut, in_words
from drift_tools.common.sweep import Record, Workers

_AS_IT_IS = Change("", {})
_AS_IT_IS_KIND = "easiest"
# From the cheapest.
_KINDS: dict[str, Callable[[Vehicle], list[Change]]] = {
    "settings": lambda car: [_AS_IT_IS],
    "tyres": changes.drift_tyres,
    "shaft": changes.rear_drive,
    "differentials": changes.other_differentials,
}
_LAST_RESORT = "several"
SCENARIO_FILES = tuple(f"{kind}.yaml" for kind in (_AS_IT_IS_KIND, *_KINDS, _LAST_RESORT))


class Way(NamedTuple):
    """A drift that the car holds after a change, or as it is."""

    kind: str
    change: Change
    donut: Donut

    @property
    def file(self) -> str:
        return f"{self.kind}.yaml"

    def command(self, folder: Path) -> str:
        return shlex.join(("drift", "run", str(folder / self.file)))

    @property
    def words(self) -> str:
        side = math.ceil(self.donut.floor)
        return (
            f"{in_words(self.donut.drift)}. With room for any stop, that needs {side} × {side} m "
            "of floor."
        )


class Advice(NamedTuple):
    vehicle: Vehicle
    hindrance: str  # Empty if the car drifts as it is.
    ways: list[Way]

    @property
    def headline(self) -> str:
        verdict = "cannot hold a drift as it is" if self.hindrance else "can drift"
        return f"{self.vehicle.name} {verdict}."

    def lines(self, folder: Path) -> list[str]:
        """What follows the headline, once the scenarios are in `folder`."""
        if not self.hindrance:
            (way,) = self.ways
            held = "It held that drift in a short simulated run. To see it:"
            return [f"Its easiest drift is {way.words}", held, f"  {way.command(folder)}"]
        if not self.ways:
            tried = "its limits, tyres, driven wheels, differentials or servo"
            return [self.hindrance, f"No change of {tried} made it hold one in simulation."]
        lines = [self.hindrance, "Each of these made it drift in simulation, the cheapest first:"]
        for place, way in enumerate(self.ways, 1):
            advice = way.change.advice
            lines.append(f"{place}. {advice[0].upper()}{advice[1:]}. It then holds {way.words}")
            lines.append(f"   {way.command(folder)}")
        return lines

    def write_scenarios(self, folder: Path) -> None:
        for way in self.ways:
            write_yaml(folder / way.file, way.donut.scenario)


def _first_way(vehicle: Vehicle, kind: str, parts: list[Change]) -> Way | None:
    """The first of the new `parts` that drifts, with wider limits where it needs them."""
    for part in parts:
        car = updated(vehicle, part.values)
        drifts = steady_drifts(car)
        limits = changes.settings(car)
        for change in [part, *(part & limit for limit in limits)] if part.values else limits:
            with contextlib.suppress(InfeasibleError):
                return Way(kind, change, easiest_donut(updated(vehicle, change.values), drifts))
    return None


def _try_kind(job: Record) -> Record:
    vehicle, kind = job["vehicle"], job["kind"]
    return {"way": _first_way(vehicle, kind, _KINDS[kind](vehicle))}


def _pairs(vehicle: Vehicle) -> list[Change]:
    parts = changes.drift_tyres(vehicle) + changes.rear_drive(vehicle)
    servos = changes.quicker_servo(vehicle)
    both = [parts[0] & parts[1]] if len(parts) > 1 else []
    return [*servos, *both, *(part & servo for part in parts for servo in servos)]


def advise(vehicle: Vehicle, show: Show = unseen) -> Advice:
    try:
        return Advice(vehicle, "", [Way(_AS_IT_IS_KIND, _AS_IT_IS, easiest_donut(vehicle))])
    except InfeasibleError as error:
        hindrance = str(error)
    show(0.1, "trying changes to the car")
    with Workers() as workers:
        jobs = [{"vehicle": vehicle, "kind": kind} for kind in _KINDS]
        ways = [found["way"] for found in workers.map(_try_kind, jobs)]
    if not any(ways):
        ways.append(_first_way(vehicle, _LAST_RESORT, _pairs(vehicle)))
    return Advice(vehicle, hindrance, [way for way in ways if way])
