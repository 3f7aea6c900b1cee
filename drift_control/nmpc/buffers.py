"""The arrays that the NMPC's compiled pieces and its solver share, so that none is copied."""

from typing import NamedTuple

import numpy as np

from drift_control.acados.solver import Horizon
from drift_control.delay import Point
from drift_control.nmpc.problem import FEATURES, STAGES
from drift_control.nmpc.tuning import Constants, Timing
from drift_model.car.dynamics import Motion
from drift_model.car.parameters import Scalar
from drift_model.compiled import flat, symbols
from drift_model.types import Array, Column, PlanColumn

NODES = STAGES + 1


class Estimates(NamedTuple):
    """What the estimator has found of the car, and what else changes with each iteration."""

    friction: Scalar
    drive_gain: Scalar
    wheel_inertia: Scalar
    locking: Scalar
    # The residual rates, without what `locking` explains.
    vx: Scalar
    vy: Scalar
    yaw_rate: Scalar
    wheel_speed: Scalar
    damping: Scalar
    last_drive: Scalar  # The last command sent, in units of the drive scale.


class Buffers(NamedTuple):
    """Arrays, or symbols for them. A table has a row for each node; a station is its arc length."""

    constants: Scalar  # `Constants`
    timings: Scalar  # Rows of `Timing`.
    estimates: Scalar  # `Estimates`
    # Where the solve starts.
    now: Scalar  # `Point`
    on_path: Scalar  # `Frenet`
    last_steering: Scalar  # The wheel angle that the last command asked for.
    start: Scalar  # `States`
    # The guess, the reference at its stations, and any learned residual at its nodes.
    guess: Scalar
    guessed_slews: Scalar
    guessed_stations: Scalar
    rows: Scalar
    means: Scalar
    slopes: Scalar
    variances: Scalar
    # The problem around the guess.
    parameters: Scalar  # Rows of `Stage`.
    lower: Scalar  # Rows of `Bounds`.
    upper: Scalar
    # The solution.
    states: Scalar
    slews: Scalar
    stations: Scalar
    plan: Scalar
    stride: Scalar

    @classmethod
    def around(cls, solver: Horizon, on_path: Array, learned: bool) -> "Buffers":
        residuals = len(Motion._fields) * learned
        return cls(
            constants=np.zeros(len(flat(symbols(Constants)))),
            timings=np.zeros((NODES, len(Timing._fields))),
            estimates=np.zeros(len(Estimates._fields)),
            now=np.zeros(len(Point._fields)),
            on_path=on_path,
            last_steering=np.zeros(1),
            start=solver.start,
            guess=np.zeros_like(solver.x),
            guessed_slews=np.zeros_like(solver.u),
            guessed_stations=np.zeros(NODES),
            rows=np.zeros((NODES, len(Column))),
            means=np.zeros((NODES, residuals)),
            slopes=np.zeros((NODES, residuals * FEATURES)),
            variances=np.zeros((NODES, residuals)),
            parameters=solver.p,
            lower=solver.lower,
            upper=solver.upper,
            states=solver.x,
            slews=solver.u,
            stations=np.zeros(NODES),
            plan=np.zeros((NODES, len(PlanColumn))),
            stride=np.zeros(1),
        )
