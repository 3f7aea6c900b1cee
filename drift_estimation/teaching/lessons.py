"""From steady drifts to a lesson, after section 4.2 of Acosta and Kanarachos."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import ConvexHull

from drift_estimation.teaching.network_fit import fit_network
from drift_estimation.teaching.steady import Stretch
from drift_model.car.vehicle import Vehicle
from drift_model.lesson import Demonstration, Lesson, hub_velocities, network_inputs
from drift_model.types import Array

_FEWEST_STRETCHES = 4
_LEAST_RADIUS_RATIO = 1.3
_LEAST_SIDESLIP_SPAN = 0.08  # rad
_LEAST_FILL = 0.45  # Of the rectangle of radii and sideslips, by the stretches' convex hull.
# A driver never hits a radius or an angle exactly, so the ranges reach this far past the data.
_RADIUS_MARGIN = 1.05
_SIDESLIP_MARGIN = 0.01
_AVERAGING = 0.3  # Time scales; takes out most of the road's bumps.
_REACH = 0.4  # Of the range of slip, on each side of its mean: the paper's equations 36 and 37.
_TELLING_SLIP = 0.004  # A slip that varies less than this says little about the slope.


def too_little(stretches: Sequence[Stretch]) -> str | None:
    """Why these stretches cannot carry a map over radius and sideslip, if they cannot."""
    radii, sideslips = np.array([(each.radius, each.sideslip) for each in stretches]).T
    found = (
        f"{len(stretches)} steady stretch{'es' * (len(stretches) > 1)} at radii of "
        f"{radii.min():.3g} to {radii.max():.3g} m and sideslips of "
        f"{np.degrees(sideslips.min()):.0f}° to {np.degrees(sideslips.max()):.0f}°"
    )
    points = network_inputs(radii, sideslips)
    if radii.max() < _LEAST_RADIUS_RATIO * radii.min():
        return f"{found}; add radii that differ by {_LEAST_RADIUS_RATIO - 1:.0%} or more"
    if np.ptp(sideslips) < _LEAST_SIDESLIP_SPAN:
        return f"{found}; add sideslips that differ by {np.degrees(_LEAST_SIDESLIP_SPAN):.0f}°"
    if len(stretches) < _FEWEST_STRETCHES:
        return f"{found}; {_FEWEST_STRETCHES} or more are needed"
    if ConvexHull(points / np.ptp(points, axis=0), qhull_options="QJ").volume < _LEAST_FILL:
        return f"{found}; show both a small and a large sideslip on tight and on wide circles"
    return None


def local_slopes(
    slip: Array, other: Array, force: Array, random: np.random.Generator
) -> tuple[float, float]:
    """A force's slope with its own slip, and with the slip at right angles to that.

    The first is a difference across a 1-2-1 network through the cloud of force and slip. The
    other slip's share, found by regression, is taken out beforehand: a driver's corrections move
    both slips together.
    """
    # Where the driver hardly varied a slip, half the secant is the best guess at the tangent.
    mean = float(slip.mean())
    guess = 0.5 * float(force.mean()) * mean / (mean**2 + _TELLING_SLIP**2)
    slips = np.column_stack([slip - mean, other - other.mean()])
    doubt = len(slip) * _TELLING_SLIP**2
    moments = slips.T @ slips + doubt * np.eye(2)
    cross = float(np.linalg.solve(moments, slips.T @ force + [doubt * guess, 0.0])[1])
    reach = _REACH * np.ptp(slip)
    low = max(mean - reach, slip.min())
    high = min(mean + reach, slip.max())
    if high - low < 1e-6:
        return guess, cross
    own = force - cross * slips[:, 1]
    curve = fit_network(slip[:, None], own[:, None], hidden=2, decay=0.5, random=random)
    down, up = curve(np.array([[low], [high]]))[:, 0]
    trust = slip.var() / (slip.var() + _TELLING_SLIP**2)
    return float(guess + trust * ((up - down) / (high - low) - guess)), cross


def tyre_stiffness(drive: Demonstration, vehicle: Vehicle, random: np.random.Generator) -> Array:
    """The first of the two steps: `Drift.stiffness` for one steady drift."""
    size = max(round(_AVERAGING * vehicle.time_scale / float(np.median(np.diff(drive.t)))), 1)

    def averaged(values: Array) -> Array:
        return np.asarray(values[: len(values) // size * size].reshape(-1, size).mean(axis=1))

    steering = np.cos(drive.steering), np.sin(drive.steering)
    hubs = hub_velocities(vehicle, drive.vx, drive.vy, drive.yaw_rate, *steering)
    stiffness = np.zeros((4, 4))
    for wheel, (along, across) in enumerate(hubs):
        along = np.maximum(along, 0.05 * vehicle.speed_scale)
        ratio = averaged(drive.wheel_speed[:, wheel] / along - 1)
        angle = averaged(-np.arctan2(across, along))
        force_x = averaged(drive.force_x[:, wheel])
        force_y = averaged(drive.force_y[:, wheel])
        stiffness[[0, 2], wheel] = local_slopes(ratio, angle, force_x, random)
        stiffness[[1, 3], wheel] = local_slopes(angle, ratio, force_y, random)
    return stiffness


def learn_lesson(stretches: Sequence[Stretch], vehicle: Vehicle, ensemble: int) -> Lesson:
    """Train the networks for one terrain. Only the vehicle's dimensions are used."""
    random = np.random.default_rng(0)
    radii, sideslips = np.array([(each.radius, each.sideslip) for each in stretches]).T
    request = network_inputs(radii, sideslips)
    cornering = [[each.speed**2 / each.radius] for each in stretches]
    spins = [each.drive.wheel_speed.mean(axis=0) / each.speed for each in stretches]
    inputs = [[each.drive.steering.mean(), *each.drive.torque.mean(axis=0)] for each in stretches]
    stiffness = [tyre_stiffness(each.drive, vehicle, random).ravel() for each in stretches]
    networks = (
        fit_network(request, outputs, hidden=hidden, decay=decay, random=random, ensemble=ensemble)
        for outputs, hidden, decay in (
            (np.array(cornering), 3, 0.02),
            (np.log(np.maximum(spins, 1e-3)), 6, 0.2),
            (np.array(inputs), 6, 0.2),
            (np.array(stiffness), 2, 0.3),
        )
    )
    return Lesson(
        (float(radii.min()) / _RADIUS_MARGIN, float(radii.max()) * _RADIUS_MARGIN),
        (float(sideslips.min()) - _SIDESLIP_MARGIN, float(sideslips.max()) + _SIDESLIP_MARGIN),
        *networks,
    )
