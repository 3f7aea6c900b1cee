"""Turning the estimator's states into samples of what the nominal model misses."""

import casadi as ca
import numpy as np

from drift_app.config import Config
from drift_app.methods.residual import baseline
from drift_control.two_layer.model import Feature, body_rates
from drift_estimation.residual.model import FEATURES, Samples
from drift_model.car.dynamics import BLEND_RANGE, Actuation, Motion, dynamic_rates
from drift_model.car.parameters import Parameters, Structure
from drift_model.compiled import CompiledFunction
from drift_model.types import Array, Command, Fault, State

_WINDOW = 0.18  # Time scales that a sample averages over; 0.1 s for a full-size car.


class Sampler:
    """`add` each period's state, in order. It uses only what the car itself can know."""

    def __init__(self, config: Config) -> None:
        vehicle = config.vehicle
        kind = baseline(config)
        features = ca.SX.sym("features", FEATURES)
        learned = ca.SX.sym("learned", 2)
        structure = Structure.of(vehicle)
        nominal = Parameters.symbols()
        if kind == "nmpc":  # Its model runs on the estimated friction and drive gain.
            car = nominal._replace(friction=learned[0], drive_gain=nominal.drive_gain * learned[1])
            vx, vy, yaw_rate, wheel_speed, steering, drive = ca.vertsplit(features)
            motion = Motion(vx, vy, yaw_rate, wheel_speed)
            actuation = Actuation(steering, drive)
            rates = ca.vertcat(*dynamic_rates(structure, car, motion, actuation))
        else:
            rates = body_rates("force" if kind == "force" else "slip", structure, nominal, features)
        self._rates = CompiledFunction(
            "nominal_rates", [features, learned, nominal.vector()], [rates]
        )
        *_, car_numbers = self._rates.inputs
        car_numbers[:] = Parameters.of(vehicle).flat()
        self._period = config.controller.period
        self._steps = max(round(_WINDOW * vehicle.time_scale / self._period), 3)
        self._slowest = 1.5 * BLEND_RANGE[1] * vehicle.speed_scale
        self._window: list[State] = []
        self._features: list[Array] = []
        self._measured: list[Array] = []
        self._estimates: list[tuple[float, float]] = []
        self._trapezoid = np.r_[0.5, np.ones(self._steps - 1), 0.5] / self._steps

    def add(self, state: State, command: Command | None) -> None:
        usable = state.faults == Fault.NONE and state.valid and state.vx > self._slowest
        if not usable or (command and command.handbrake):
            self._window = []
            return
        if self._window and not 0 < state.t - self._window[-1].t < 1.5 * self._period:
            self._window = []
        self._window.append(state)
        if len(self._window) > self._steps:
            self._keep(self._window)
            self._window = [state]

    def _keep(self, window: list[State]) -> None:
        features = np.array(
            [(s.vx, s.vy, s.yaw_rate, s.wheel_speed, s.steering, s.drive) for s in window]
        )
        # The IMU gives the body's accelerations; yaw rate and wheel speed are differenced.
        body = [(s.ax + s.yaw_rate * s.vy, s.ay - s.yaw_rate * s.vx) for s in window]
        turning = features[:, [Feature.YAW_RATE, Feature.WHEEL_SPEED]]
        changes = (turning[-1] - turning[0]) / (window[-1].t - window[0].t)
        self._features.append(features)
        self._measured.append(np.append(self._trapezoid @ body, changes))
        self._estimates.append((window[-1].friction, window[-1].drive_gain))

    def samples(self) -> Samples:
        # One friction for the whole drive, as over a horizon. The running estimate would pass its
        # own settling off as a property of the car.
        usual = np.median(self._estimates or [(1.0, 1.0)], axis=0)
        outputs = len(self._rates.outputs[0])
        rows = np.empty((len(self._features), FEATURES + outputs))
        for row, features, measured in zip(rows, self._features, self._measured, strict=True):
            modelled = self._trapezoid @ [self._rates(each, usual)[0].copy() for each in features]
            row[:] = *(self._trapezoid @ features), *(measured[:outputs] - modelled)
        rows = rows[np.isfinite(rows).all(axis=1)]
        return Samples(rows[:, :FEATURES], rows[:, FEATURES:], np.zeros(len(rows)))
