"""A car's drift envelope and phase portrait as matplotlib figures, for callers' own programs."""

import numpy as np
from matplotlib.figure import Figure

from drift_app.report.steady_drifts import Grid, both_hands
from drift_model.vehicle import Vehicle
from drift_planning.envelope import phase_field
from drift_planning.equilibria import Equilibrium


def envelope_figure(vehicle: Vehicle, hands: dict[str, Grid] | None = None) -> Figure:
    """Speed and steering of the steady drifts, grey where the car cannot hold them."""
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    hands = hands or both_hands(vehicle)
    for axes, (hand, grid) in zip(figure.subplots(1, 2), hands.items(), strict=True):
        radii = [row[0].radius for row in grid]
        sideslips = [point.sideslip for point in grid[0]]
        nothing = Equilibrium(*[np.nan] * len(Equilibrium._fields))
        held = [[nothing if p.shortfall else p.equilibrium for p in row] for row in grid]
        fields = Equilibrium(*np.transpose(np.array(held, dtype=float)))
        axes.set(facecolor="0.88", xlabel="radius (m)", ylabel="size of the sideslip (rad)")
        axes.set(title=f"{hand.capitalize()} turns; lines: steering (rad)", xscale="log")
        axes.set(xlim=(radii[0], radii[-1]), ylim=(sideslips[0], sideslips[-1]))
        ticks = [float(f"{radius:.2g}") for radius in radii[1::3]]
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.minorticks_off()
        if np.isfinite(fields.speed).sum() > 3:
            speeds = axes.contourf(radii, sideslips, fields.speed, 12, cmap="YlGnBu", alpha=0.8)
            figure.colorbar(speeds, label="speed (m/s)")
            lines = axes.contour(radii, sideslips, fields.steering, 8, colors="k", linewidths=0.7)
            axes.clabel(lines, fontsize=8)
    return figure


def phase_figure(vehicle: Vehicle, point: Equilibrium) -> Figure:
    """The flow in sideslip and yaw rate around one equilibrium."""
    sideslips = np.linspace(-1.3, 1.3, 120)
    yaw_rates = np.linspace(-1, 1, 120) * 2.5 * abs(point.yaw_rate)
    sideslip_rate, yaw_acceleration = phase_field(vehicle, point, sideslips, yaw_rates)
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    axes.streamplot(
        sideslips, yaw_rates, sideslip_rate, yaw_acceleration, color="0.55", linewidth=0.7
    )
    for field, colour, label in (
        (sideslip_rate, "C0", "sideslip steady"),
        (yaw_acceleration, "C1", "yaw rate steady"),
    ):
        axes.contour(sideslips, yaw_rates, field, [0.0], colors=colour)
        axes.plot([], [], colour, label=label)
    axes.plot(point.sideslip, point.yaw_rate, "o", color="C3", label="the drift")
    axes.set(xlabel="sideslip (rad)", ylabel="yaw rate (rad/s)")
    axes.legend(loc="lower right")
    return figure
