"""The work of `drift equilibria`."""

import math
from pathlib import Path

from drift_app.config import Config
from drift_app.report.page import Page
from drift_app.report.steady_drifts import add_envelope, add_phase_portrait, both_hands
from drift_app.results import write_config, write_summary
from drift_model.errors import InfeasibleError
from drift_model.tables import write_table
from drift_planning.equilibria import EquilibriumSolver

_FIELDS = ("speed", "sideslip", "yaw_rate", "wheel_speed", "steering", "drive")
_TYPICAL_RADIUS = 7.0  # Wheelbases.


def write_equilibria(folder: Path, config: Config) -> dict[str, float]:
    """Write the envelope as a table and a report, and return the drift chosen for the portrait."""
    vehicle = config.vehicle
    hands = both_hands(config.vehicle)
    points = [(hand, point) for hand, grid in hands.items() for row in grid for point in row]
    rows = (
        [
            hand,
            point.radius,
            *(getattr(point.equilibrium, f) for f in _FIELDS),
            point.shortfall or "",
        ]
        for hand, point in points
        if point.equilibrium
    )
    write_config(folder, config)
    write_table(folder / "equilibria.csv", ("hand", "radius", *_FIELDS, "shortfall"), rows)

    # The portrait is of the drift that the car can hold nearest to the settings.
    curvature = 1 / (_TYPICAL_RADIUS * vehicle.wheelbase)
    if "curvature" in config.path.model_fields_set and config.path.curvature:
        curvature = config.path.curvature
    held = [point.equilibrium for _, point in points if point.equilibrium and not point.shortfall]
    if not held:
        raise InfeasibleError(
            f"{vehicle.name} can hold no steady drift; {folder / 'equilibria.csv'} says why"
        )
    chosen = min(
        held,
        key=lambda point: (
            point.curvature * curvature < 0,
            abs(math.log(abs(point.curvature / curvature)))
            + 3 * abs(abs(point.sideslip) - config.reference.sideslip),
        ),
    )
    figures = {
        "radius_m": 1 / abs(chosen.curvature),
        **{name: getattr(chosen, name) for name in _FIELDS},
        "unstable_eigenvalue_per_s": float(EquilibriumSolver(vehicle).eigenvalues(chosen)[0]),
    }
    write_summary(folder, {"vehicle": vehicle.name, **figures})
    page = Page(f"Drift equilibria of {vehicle.name}")
    page.add_heading("Envelope")
    add_envelope(page, vehicle, hands)
    page.add_heading("Phase portrait")
    page.add_figures(figures)
    add_phase_portrait(page, vehicle, chosen)
    page.write(folder / "report.html")
    return figures
