"""Softer tyres to plan with. The optimiser seldom converges on very stiff ones."""

import math

from drift_model.car.vehicle import TyreCurve, Vehicle
from drift_model.schema import updated

_DRIFT_SLIP = 0.45


def _same_in_a_drift(curve: TyreCurve, friction: float, softer: float) -> float:
    """The shape with which a softer Magic Formula gives the same force at a drift's slip."""
    slip = _DRIFT_SLIP * curve.stiffness / (friction * curve.grip)
    angle = curve.shape * math.atan(slip / curve.shape)
    shape = curve.shape
    for _ in range(5):
        shape = min(angle / math.atan(softer * slip / shape), 2.0)
    return shape


def softened(vehicle: Vehicle, stiffest: float) -> Vehicle:
    """Every tyre is softened alike, until the mean stiffness over friction is `stiffest`."""
    tyres = vehicle.tyres
    softer = stiffest * vehicle.friction / math.sqrt(tyres.front.stiffness * tyres.rear.stiffness)
    if softer >= 1:
        return vehicle
    changes = {}
    for name in ("front", "rear", "longitudinal"):
        curve = getattr(tyres, name)
        changes[f"tyres.{name}.stiffness"] = max(softer * curve.stiffness, 0.1)
        changes[f"tyres.{name}.shape"] = _same_in_a_drift(curve, vehicle.friction, softer)
    for name in ("longitudinal_weighting", "lateral_weighting"):
        changes[f"tyres.{name}.slope"] = softer * getattr(tyres, name).slope
        changes[f"tyres.{name}.fade"] = softer * getattr(tyres, name).fade
    return updated(vehicle, changes)
