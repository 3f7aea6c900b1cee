"""Choosing a car's structure: its drive layout, its differentials, its tyres and its loads.

Each candidate is fitted to a part of the windows, and judged by how it predicts the rest. The
search changes one choice at a time, and starts each fit from the best so far.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from drift_estimation.identification.prediction import Predictor
from drift_estimation.identification.problem import FitProblem, Solution
from drift_estimation.identification.unknowns import Unknown, unknowns_of, values_of, with_values
from drift_model.car.vehicle import Vehicle, load_vehicle
from drift_model.schema import updated

_ISOTROPIC = "magic_formula"
_WEIGHTED = "weighted_magic_formula"
_LAYOUTS = (("rear", "locked"), ("four_wheel", "locked"), ("four_wheel", "open"))
_STEPS = 6
_BY_TORQUE = "drive_torque"
_PRICE_OF_WEIGHTING = 1.04  # It has more numbers to fit, so it must predict this much better.
_STIFFER = 1.7  # A wrong structure is usually fitted with tyres that are too soft.
_CLOSE = 1.6  # A layout that errs by up to this many times the best's is tried again.
_FINALISTS, _TOO_CLOSE = 3, 1.2
_MOST_SWAPPED = 100  # Windows.
_DRIVE_KEYS = ("drive.gain", "drive.lag", "drive.ramp", "steering.rate")
_LAYOUT_WORDS = {
    ("rear", "locked"): "rear drive",
    ("four_wheel", "locked"): "four-wheel drive, locked centre",
    ("four_wheel", "limited_slip"): "four-wheel drive, limited-slip centre",
    ("four_wheel", "open"): "four-wheel drive, split torque",
    ("four_motor", "locked"): "four motors",
}


class Build(NamedTuple):
    layout: str
    centre: str
    differential: str | None
    tyres: str = _ISOTROPIC
    load_transfer: str = "acceleration"

    def __str__(self) -> str:
        parts = [_LAYOUT_WORDS[self.layout, self.centre]]
        if self.differential:
            axles = "axle" if self.layout == "rear" else "axles"
            parts.append(f"{self.differential.replace('_', '-')} {axles}")
        parts.append("weighted tyres" if self.tyres == _WEIGHTED else "isotropic tyres")
        if self.load_transfer == _BY_TORQUE:
            parts.append("load moved by torque")
        return ", ".join(parts)


class Candidate(NamedTuple):
    build: Build
    prior: Vehicle  # The starting values, in this build.
    solution: Solution
    error: float  # Of the held-out predictions; it means something only beside another.

    @property
    def vehicle(self) -> Vehicle:
        return with_values(self.prior, self.solution.values)

    @property
    def cost(self) -> float:
        return self.error * (_PRICE_OF_WEIGHTING if self.build.tyres == _WEIGHTED else 1)


def _weighted_like(car: Vehicle) -> dict[str, Any]:
    """Pacejka's weighting for a road tyre, stretched to the slip at which this car's tyres peak."""
    road = load_vehicle("bmw_320i")
    stiffness = math.sqrt(car.tyres.front.stiffness * car.tyres.rear.stiffness)
    sooner = stiffness / car.friction * road.friction / road.tyres.rear.stiffness
    changes = {f"tyres.longitudinal.{key}": value for key, value in road.tyres.longitudinal}
    changes["tyres.longitudinal.stiffness"] = stiffness
    for name in ("longitudinal_weighting", "lateral_weighting"):
        for key, value in getattr(road.tyres, name):
            stretched = min(value * sooner, 400) if key in ("slope", "fade") else value
            changes[f"tyres.{name}.{key}"] = stretched
    return changes


def fitted_unknowns(prior: Vehicle, predictor: Predictor, fixed: Collection[str]) -> list[Unknown]:
    tracks = [predictor.tracks[index] for index in {each.track for each in predictor.windows}]
    return [u for u in unknowns_of(prior, tracks) if not u.lacks and u.key not in fixed]


def prediction_error(predictor: Predictor, vehicle: Vehicle) -> float:
    """The geometric mean of the mean errors of the two velocities and the yaw rate."""
    errors = np.abs(predictor.predicted(vehicle) - predictor.measured(vehicle))[:, :, :3]
    known = np.isfinite(predictor.measured(vehicle)[:, :, :3])
    errors = np.minimum(np.nan_to_num(errors, nan=np.inf), vehicle.speed_scale)
    means = [errors[:, :, i][known[:, :, i]].mean() for i in range(3) if known[:, :, i].any()]
    return float(np.exp(np.mean(np.log(np.add(means, 1e-9)))))


class _Search:
    def __init__(
        self, start: Vehicle, fitted: Predictor, held: Predictor, show: Callable[[str], None]
    ) -> None:
        self._start = start
        self._fitted = fitted
        self._held = held
        self._show = show
        self.tried: dict[Build, Candidate] = {}

    @property
    def ranking(self) -> list[Candidate]:
        return sorted(self.tried.values(), key=lambda candidate: candidate.cost)

    def _prior(self, build: Build, near: Candidate | None) -> Vehicle:
        changes: dict[str, Any] = {
            "drive.layout": build.layout,
            "drive.centre_differential": build.centre,
            "drive.differential": build.differential,
            "tyres.model": build.tyres,
            "load_transfer": build.load_transfer,
        }
        if near and near.build.tyres == build.tyres:
            return updated(near.prior, changes)
        if near and build.tyres == _WEIGHTED and self._start.tyres.model != _WEIGHTED:
            changes |= _weighted_like(near.vehicle)
        return updated(self._start, changes)

    def fit(self, build: Build, near: Candidate | None, guess: Mapping[str, float] = {}) -> None:
        """From `near`, or else from the start and a `guess`."""
        if build not in self.tried:
            guess = near.solution.values if near else guess
            self._solve(build, self._prior(build, near), guess, from_afar=not near)

    def fit_again(self, build: Build, near: Candidate, track_effect: float) -> None:
        """From a plainer and stiffer car than `near`, since the fit has many local minima."""
        found = near.vehicle
        stiffness = _STIFFER * math.sqrt(found.tyres.front.stiffness * found.tyres.rear.stiffness)
        tyres = dict.fromkeys(("tyres.front.stiffness", "tyres.rear.stiffness"), min(stiffness, 80))
        friction = found.friction * min(found.tyres.front.grip, 1.0)
        guess = _actuators([near]) | tyres | {"friction": friction, "track_effect": track_effect}
        prior = self._prior(build, None)
        if build.tyres == _WEIGHTED and self._start.tyres.model != _WEIGHTED:
            prior = updated(prior, _weighted_like(with_values(prior, guess)))
        self._solve(build, prior, guess, from_afar=True)

    def _solve(
        self, build: Build, prior: Vehicle, guess: Mapping[str, float], from_afar: bool
    ) -> None:
        self._show(str(build))
        # The drive's own response is measured at the wheels, and is the same in every build.
        by_speed = prior.drive.command == "wheel_speed"
        settled = {key: guess[key] for key in _DRIVE_KEYS if by_speed and key in guess}
        unknowns = fitted_unknowns(prior, self._fitted, settled)

        def solved(prior: Vehicle, guess: Mapping[str, float], rounds: int) -> Solution:
            problem = FitProblem(self._fitted, with_values(prior, settled), unknowns)
            solution = problem.solve(guess, rounds, _STEPS)
            return solution._replace(values=settled | solution.values)

        solution = solved(prior, guess, 2 if from_afar else 1)
        if from_afar and build.tyres == _WEIGHTED != self._start.tyres.model:
            # Some of the weighting is not fitted, and was stretched to a mere guess of the tyres.
            stretched = _weighted_like(with_values(prior, solution.values))
            prior = updated(prior, stretched)
            solution = solved(prior, solution.values | stretched, 1)
        error = prediction_error(self._held, with_values(prior, solution.values))
        if build not in self.tried or error < self.tried[build].error:
            self.tried[build] = Candidate(build, prior, solution, error)

    def cross_check(self) -> None:
        """Judge the closest again with the two parts swapped, since a few slides decide much."""
        best, *others = self.ranking[:_FINALISTS]
        finalists = [best, *(each for each in others if each.cost < _TOO_CLOSE * best.cost)]
        if len(finalists) == 1:
            return
        held = self._held
        every = math.ceil(len(held.windows) / _MOST_SWAPPED)
        held = Predictor(held.tracks, held.windows[::every], held.steps)
        swapped = []
        for each in finalists:
            self._show(f"checking {each.build}")
            unknowns = fitted_unknowns(each.prior, held, ())
            problem = FitProblem(held, each.prior, unknowns)
            values = problem.solve(each.solution.values, 1, _STEPS).values
            swapped.append(prediction_error(self._fitted, with_values(each.prior, values)))
        for each, error in zip(finalists, swapped, strict=True):
            both = math.sqrt(each.error * error * best.error / swapped[0])
            self.tried[each.build] = each._replace(error=both)


def _actuators(candidates: Sequence[Candidate]) -> dict[str, float]:
    if not candidates:
        return {}
    best = candidates[0]
    keys = (*_DRIVE_KEYS, "delay", "steering.lag", "steering.offset")
    return {key: values_of(best.vehicle)[key] for key in keys if key in best.solution.values}


def rival_of(ranking: Sequence[Candidate]) -> Candidate | None:
    """The best with another differential, if the log can hardly tell it from the winner."""
    best = ranking[0]
    others = (each for each in ranking if each.build.differential != best.build.differential)
    return next((each for each in others if each.cost < _TOO_CLOSE * best.cost), None)


def choose_build(
    start: Vehicle, fitted: Predictor, held: Predictor, show: Callable[[str], None] = lambda _: None
) -> list[Candidate]:
    """Every candidate that was tried, the best first."""
    search = _Search(start, fitted, held, show)
    if start.drive.layout == "four_motor":
        search.fit(Build("four_motor", "locked", None, _ISOTROPIC, start.load_transfer), None)
        return search.ranking
    for layout, centre in _LAYOUTS:
        search.fit(Build(layout, centre, "limited_slip"), None, _actuators(search.ranking))
    best = search.ranking[0]
    close = [each for each in search.ranking[:2] if each.error < _CLOSE * best.error]
    for each in close:
        search.fit(each.build._replace(tyres=_WEIGHTED), each)
    best = search.ranking[0]
    search.fit(best.build._replace(differential="locked"), best)
    plain = search.tried[best.build._replace(tyres=_ISOTROPIC)]
    search.fit(plain.build._replace(differential="open"), plain)
    # An open axle hides the difference between the sides, and so may a car that has little of it.
    search.fit_again(best.build._replace(differential="open", tyres=_ISOTROPIC), best, 1.0)
    for each in close:
        build = each.build._replace(differential="open", tyres=_WEIGHTED, load_transfer=_BY_TORQUE)
        search.fit_again(build, each, 0.1)
    best = search.ranking[0]
    if best.build.tyres == _WEIGHTED:
        for load_transfer in ("acceleration", _BY_TORQUE):
            search.fit(best.build._replace(load_transfer=load_transfer), best)
    best = search.ranking[0]
    if best.build.layout == "four_wheel":
        search.fit(best.build._replace(centre="limited_slip"), best)
    search.cross_check()
    return search.ranking
