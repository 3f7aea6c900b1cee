"""The five terrains of Acosta and Kanarachos, as isotropic Magic Formula tyres.

They change terrain by changing D at a fixed B, which scales the slope too. To do the same to a
plant, give `plant.friction_scale` and `plant.tyre_stiffness_scale` the same value.
"""

from typing import NamedTuple

from drift_model.car.vehicle import TyreCurve, Tyres, Vehicle


class Terrain(NamedTuple):
    """The coefficients of friction = D·sin(C·atan(Bs − E·(Bs − atan Bs)))."""

    b: float
    c: float
    d: float
    e: float


TERRAINS = {
    # Assumed: the paper names these three and gives no figures for them.
    "dry_asphalt": Terrain(7.0, 1.45, 1.0, -3.5),
    "wet_asphalt": Terrain(11.5, 1.45, 0.6, -0.2),
    "dirt": Terrain(15.0, 1.1, 0.6, 0.85),
    # The paper's Table 3.
    "gravel": Terrain(1.5289, 1.0901, 0.6, -0.95084),
    "low_friction": Terrain(1.5289, 1.0901, 0.2, -0.95084),
}


def on_terrain(vehicle: Vehicle, terrain: Terrain) -> Vehicle:
    """The same chassis with the terrain's tyres in place of its own."""
    curve = TyreCurve(shape=terrain.c, curvature=terrain.e)
    curve = curve.model_copy(update={"stiffness": terrain.b * terrain.c * terrain.d})
    tyres = Tyres(model="magic_formula", front=curve, rear=curve)
    return vehicle.model_copy(update={"friction": terrain.d, "tyres": tyres})
