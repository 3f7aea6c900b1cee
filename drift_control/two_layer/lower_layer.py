"""Holds the drift equilibrium of whichever circle a curvature law asks for."""

import contextlib
import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from drift_control.controller import Controller, ResidualModel, Status, plan_table, status_of
from drift_control.linear_mpc import LinearModel, LinearMpc, Regulator, Solution, track_lqr
from drift_control.two_layer.curvature_laws import RadiusRange, Travel
from drift_control.two_layer.limits import InputLimits
from drift_control.two_layer.model import (
    MIRROR,
    MOTION,
    POINT_SIZE,
    SIDESLIP,
    SPEED,
    STEERING,
    STEERING_INPUT,
    THRUST,
    THRUST_INPUT,
    YAW_RATE,
    DriftModel,
    EquilibriumTracker,
    Feature,
)
from drift_control.two_layer.settings import HoldingSettings
from drift_control.two_layer.wheel_loop import WheelLoop
from drift_model.car.dynamics import BLEND_RANGE
from drift_model.car.vehicle import GRAVITY, Vehicle
from drift_model.geometry.frenet import Follower, Frenet, sample_rows
from drift_model.types import Array, Column, Plan, Reference, State

_VIOLATION_WEIGHT = 100.0  # Higher would saturate the inputs at every small excess.
_STATES = 6
_INPUTS = 2
_COURSE = 5  # The MPC's last state.
_ACTUATORS = slice(STEERING, THRUST + 1)
_TURNING = slice(SIDESLIP, YAW_RATE + 1)
_LEAST_SIDESLIP = 0.2  # rad. A smaller reference is a blend of this drift and gripping.
_GENTLE_RADIUS = 18.0  # Wheelbases.
_LAUNCH = 0.25  # The share of the friction with which the car moves off.
# Time scales in which the car is expected to close on its targets.
_SETTLING = 1.0
_SPEED_SETTLING = 4.0


class Demand(NamedTuple):
    """What the upper layer asks for. Steering is signed as in a left-hand drift."""

    extra_curvature: float  # On top of the path's.
    steering: float | None = None  # Of the equilibrium; by default the reference's sideslip rules.
    extra_steering: float = 0.0


class Caution(NamedTuple):
    """Bounds on the size of speed, sideslip and yaw rate, each to be passed with at most `risk`."""

    bounds: tuple[float, float, float]
    risk: float


UpperLayer = Callable[[Travel, Reference], Demand]


def radius_range(vehicle: Vehicle, settings: HoldingSettings) -> RadiusRange:
    return RadiusRange(_GENTLE_RADIUS * vehicle.wheelbase, settings.min_radius, settings.max_radius)


def _middles(nodes: Array) -> Array:
    return (nodes[:-1] + nodes[1:]) / 2


def tightening(closed_loop: Array, variance: Array, risk: float) -> Array:
    """How far inside its bounds each state's mean must stay, given the variance a stage adds."""
    spread = np.zeros(closed_loop.shape[1:])
    deviations = np.empty_like(variance)
    for stage, a in enumerate(closed_loop):
        spread = a @ spread @ a.T + np.diag(variance[stage])
        deviations[stage] = spread.diagonal()
    return np.asarray(NormalDist().inv_cdf(1 - risk / 2) * np.sqrt(deviations))


class HoldingMpc(Controller):
    """With `caution`, it is pre-stabilised by LQR and keeps chance constraints on the states.

    The MPC's states are the columns of a model point, with steering and thrust lagging their
    commands, and then the course gained on the circle asked for.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        settings: HoldingSettings,
        period: float,
        residual_model: ResidualModel | None = None,
    ) -> None:
        self._period = period
        self.model = DriftModel(vehicle, settings.model)
        self.model.residual_model = residual_model
        self._wheels = WheelLoop(vehicle, period)
        self.configure(vehicle, settings)
        self.reset()

    def set_up(
        self,
        vehicle: Vehicle,
        settings: HoldingSettings,
        upper_layer: UpperLayer,
        caution: Caution | None = None,
    ) -> None:
        self._vehicle = vehicle
        self._upper_layer = upper_layer
        self._caution = caution
        self.model.configure(vehicle)
        self._step = max(settings.step * vehicle.time_scale, self._period)
        self._times = self._step * np.arange(settings.stages + 1)
        w = settings.weights
        speed = w.speed / vehicle.speed_scale**2
        yaw_rate = w.yaw_rate * vehicle.time_scale**2
        self._mpc = LinearMpc(
            settings.stages,
            (speed, w.sideslip, yaw_rate, 0.0, 0.0, w.course),
            (w.steering, w.thrust),
            (w.steering_change, w.thrust_change),
            violation_weight=_VIOLATION_WEIGHT,
        )
        self._limits = InputLimits(self.model, settings, self._step, self._period)
        self._lags = np.maximum([vehicle.steering.lag, vehicle.drive.lag], self._step / 10)

    def reset(self) -> None:
        self._follower = Follower()
        self._regulator: Regulator | None = None
        self._tracker = EquilibriumTracker(self.model)
        self._thrust: float | None = None
        self._acting = 0.0  # The thrust after its lag.

    def status(self) -> Status:
        learned = status_of(self.model.residual_model)
        return {"equilibrium_failures": self._tracker.failures, **learned}

    def step(self, state: State, reference: Reference) -> Plan | None:
        table = None
        point = self._follower.project(reference, state.x, state.y)
        if state.speed < BLEND_RANGE[1] * self._vehicle.speed_scale:
            table = self._move_off(state, point, reference)
        else:
            with contextlib.suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                table = self._hold(state, point, reference)
        if table is not None and math.isfinite(table.sum()):
            return Plan(state.t, table)
        self._regulator = None
        return None

    def _move_off(self, state: State, point: Frenet, reference: Reference) -> Array:
        """Sideslip means nothing near rest, so there the car is driven as if it cannot slip."""
        vehicle = self._vehicle
        self._thrust = None
        speed = reference.at(point.s + vehicle.wheelbase, Column.SPEED)
        most = _LAUNCH * vehicle.friction * GRAVITY
        push = min(max(3 * (speed - state.vx) / vehicle.time_scale, -most), most)
        drive = vehicle.mass * push * vehicle.wheel_radius
        if vehicle.drive.command == "wheel_speed":
            drive = max(state.vx + push * vehicle.time_scale, 0.0)
        return plan_table(
            self._times[[0, -1]],
            steering=math.atan(vehicle.wheelbase * point.curvature),
            drive=np.clip(drive / vehicle.drive.gain, *self._limits.drive_range),
            place=complex(state.x, state.y),
            yaw=state.yaw,
        )

    def _hold(self, state: State, point: Frenet, reference: Reference) -> Array | None:
        speed, sideslip = state.speed, state.sideslip
        now = np.array([speed, sideslip, state.yaw_rate, state.steering, self._lagged(state)])
        car = Travel(state.x, state.y, state.yaw + sideslip, speed, point)
        demand = self._upper_layer(car, reference)
        rows = sample_rows(reference.table, point.s + speed * self._times)
        curvature = rows[:, Column.CURVATURE] + demand.extra_curvature
        targets = self._targets(rows, curvature, demand, reference)
        points = self._approach(now, targets, curvature)
        limits = self._limits.along(points, targets, state.steering)
        model, variance = self._discretised(points, curvature)

        state_targets = np.column_stack([targets[1:], np.zeros(len(variance))])
        weights = self._mpc.state_weight, self._mpc.input_weight
        regulator = self._regulator = track_lqr(self._regulator, model.a[-1], model.b[-1], *weights)
        gain = regulator.gain if regulator and self._caution else None
        if self._caution and gain is not None:
            margin = tightening(model.a + model.b @ gain, variance, self._caution.risk)
            bounds = np.maximum(np.append(self._caution.bounds, [np.inf] * 3) - margin, 0.0)
            limits = limits._replace(state_low=-bounds, state_high=bounds)
        solution = self._mpc.solve(
            model,
            np.append(now, 0.0),
            state_targets,
            targets[1:, _ACTUATORS],
            (state.steering, self._thrust or 0.0),
            limits,
            gain=gain,
            terminal_cost=regulator.cost if regulator else None,
        )
        return None if solution is None else self._table(state, solution, curvature)

    def _lagged(self, state: State) -> float:
        """The thrust now. It is modelled: measuring it would close a second loop on the wheels."""
        if self._thrust is None:
            self._thrust = self._acting = state.wheel_speed / state.speed - 1
            if self.model.kind == "force":
                self._thrust = self._acting = state.drive / self.model.drive_per_thrust
        closed = -math.expm1(-self._period / self._lags[THRUST_INPUT])
        self._acting += (self._thrust - self._acting) * closed
        return self._acting

    def _equilibrium(self, size: float, sideslip: float, demand: Demand) -> Array | None:
        if demand.steering is None:  # In a steady drift, sideslip and steering move together.
            return self._tracker.solve(size, SIDESLIP, min(demand.extra_steering - sideslip, -0.1))
        return self._tracker.solve(size, STEERING, demand.steering + demand.extra_steering)

    def _gripping(self, speed: Array, curvature: Array) -> Array:
        """Steady cornering on linear tyres."""
        vehicle = self._vehicle
        tyres = vehicle.tyres
        points = np.zeros((len(speed), POINT_SIZE))
        points[:, SPEED] = speed = np.maximum(speed, BLEND_RANGE[1] * vehicle.speed_scale)
        points[:, YAW_RATE] = curvature * speed
        effort = np.clip(curvature * speed**2 / GRAVITY, -vehicle.friction, vehicle.friction)
        points[:, SIDESLIP] = vehicle.cg_to_rear * curvature - effort / tyres.rear.stiffness
        points[:, STEERING] = self.model.front_course(points) + effort / tyres.front.stiffness
        return points

    def _targets(
        self, rows: Array, curvature: Array, demand: Demand, reference: Reference
    ) -> Array:
        """A point for each node: gripping, the equilibrium, or between as the reference is."""
        targets = self._gripping(rows[:, Column.SPEED], curvature)
        full = max(float(np.abs(reference[Column.SIDESLIP]).max()), _LEAST_SIDESLIP)
        share = np.abs(rows[:, Column.SIDESLIP]) / full
        if not share.any():
            return targets
        size = np.maximum(np.abs(curvature), 0.3 * np.abs(rows[:, Column.CURVATURE]) + 1e-6)
        first = float(size[np.argmax(share >= share.max() / 2)])
        equilibrium = self._equilibrium(first, full, demand)
        if equilibrium is None:
            return targets
        # Along the horizon the equilibrium keeps its forces, so speed goes with √radius.
        drift = np.tile(equilibrium, (len(rows), 1))
        drift[:, SPEED] = np.sqrt(equilibrium[SPEED] * equilibrium[YAW_RATE] / size)
        drift[:, YAW_RATE] = size * drift[:, SPEED]
        drift[:, STEERING] += self.model.front_course(drift) - self.model.front_course(equilibrium)
        drift[rows[:, Column.SIDESLIP] > 0] *= MIRROR
        return np.asarray(targets + share[:, None] * (drift - targets))

    def _approach(self, now: Array, targets: Array, curvature: Array) -> Array:
        """The points to linearise about: from the car's state, closing on the targets.

        The targets' yaw rate is set to what follows the circle at the speed the car will have.
        """
        model = self.model
        points = targets.copy()
        front_slip = targets[:, STEERING] - model.front_course(targets)
        times = self._times / self._vehicle.time_scale
        points[:, SPEED] += (now[SPEED] - targets[0, SPEED]) * np.exp(-times / _SPEED_SETTLING)
        points[:, SPEED] = np.maximum(points[:, SPEED], now[SPEED] / 2)
        turning = np.gradient(targets[:, SIDESLIP], self._step)
        points[:, YAW_RATE] = targets[:, YAW_RATE] = curvature * points[:, SPEED] - turning
        # The friction circle says nothing of a car that still grips.
        fade = np.exp(-times / _SETTLING) * (model.kind == "slip")
        points[:, _TURNING] += fade[:, None] * (now[_TURNING] - targets[0, _TURNING])
        points[:, THRUST] += fade * (now[THRUST] - targets[0, THRUST])
        points[:, STEERING] = targets[:, STEERING] = model.front_course(points) + front_slip
        return points

    def _continuous(self, points: Array, curvature: Array) -> tuple[Array, Array, Array, Array]:
        """a, b and c of dx/dt = a·x + b·u + c at each point, and the variance of its motion."""
        rates, slopes, variance = self.model.linearise(points)
        a = np.zeros((len(points), _STATES, _STATES))
        b = np.zeros((len(points), _STATES, _INPUTS))
        c = np.zeros((len(points), _STATES))
        # The motion follows the drift model.
        a[:, MOTION, :POINT_SIZE] = slopes
        c[:, MOTION] = rates - (slopes @ points[:, :, None])[:, :, 0]
        # Steering and thrust lag their commands.
        a[:, _ACTUATORS, _ACTUATORS] = np.diag(-1 / self._lags)
        b[:, _ACTUATORS] = np.diag(1 / self._lags)
        # The course gains at: sideslip's rate + yaw rate - curvature · speed.
        a[:, _COURSE] = a[:, SIDESLIP]
        c[:, _COURSE] = c[:, SIDESLIP]
        a[:, _COURSE, YAW_RATE] += 1
        a[:, _COURSE, SPEED] -= curvature
        return a, b, c, variance

    def _discretised(self, points: Array, curvature: Array) -> tuple[LinearModel, Array]:
        """Each stage by the trapezoidal rule, and the variance that it adds to each state."""
        step = self._step
        identity = np.eye(_STATES)
        a, b, c, variance = self._continuous(_middles(points), _middles(curvature))
        changes = np.linalg.solve(identity - step / 2 * a, step * np.dstack([a, b, c]))
        by_state, by_input, constant = np.split(changes.astype(float), [_STATES, -1], axis=2)
        model = LinearModel(identity + by_state, by_input, constant[:, :, 0])
        return model, step**2 * np.hstack([variance, 0 * variance])

    def _table(self, state: State, solution: Solution, curvature: Array) -> Array:
        states = solution.states[:-1]
        inputs = solution.inputs
        self._thrust = float(inputs[0, THRUST_INPUT])
        features = self.model.features(np.append(states[0, MOTION], inputs[0]))
        drive = features[Feature.DRIVE]
        if self.model.kind == "slip":
            drive = self._wheels.command(state, features[Feature.WHEEL_SPEED])

        lengths = self._step * states[:, SPEED]
        turns = curvature[:-1] * lengths
        course = state.yaw + states[0, SIDESLIP] + np.cumsum(turns) - turns + states[:, _COURSE]
        moves = lengths * np.exp(1j * (course + turns / 2))
        return plan_table(
            self._times[:-1],
            steering=inputs[:, STEERING_INPUT],
            drive=np.clip(drive, *self._limits.drive_range),
            place=complex(state.x, state.y) + np.cumsum(moves) - moves,
            yaw=course - states[:, SIDESLIP],
        )
