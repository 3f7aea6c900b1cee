"""The spatial NMPC's control step."""

import math

import numpy as np

from drift_control.acados.solver import Solver
from drift_control.controller import plan_table
from drift_control.iterated import IteratedController, ModelError, resample
from drift_control.spatial_nmpc.problem import (
    LONG_STAGES,
    SHORT_STAGES,
    SLOWEST,
    Bounds,
    Shared,
    States,
    Target,
    Tuning,
    build_problem,
    compile_rates,
)
from drift_control.spatial_nmpc.settings import SpatialSettings
from drift_model.car.dynamics import Motion
from drift_model.car.parameters import Parameters, Structure
from drift_model.car.servo import Servo
from drift_model.car.vehicle import Vehicle
from drift_model.compiled import flat
from drift_model.geometry.frenet import Follower, sample_rows
from drift_model.geometry.path import wrap_angle
from drift_model.types import Array, Column, Command, Plan, Reference, State

_SHORT_STEP = 0.75  # m
_LONG_STEP = 3.0  # m
_FULL_SIZE = 2.5  # m of wheelbase.
_WHEEL_PENALTY = 100.0
_SPEED_PENALTY = 1000.0
_STEERING_RATE = States._fields.index("steering_rate")
_STEERING_ACCELERATION = 0  # The columns of the inputs.
_DRIVE_RATE = 1
_LATERAL, *_ACTUATORS = map(Bounds._fields.index, ("lateral", "wheel_speed", "steering", "drive"))


class SpatialNmpc(IteratedController):
    def __init__(self, vehicle: Vehicle, settings: SpatialSettings, period: float) -> None:
        structure = Structure.of(vehicle)
        if settings.tyres == "fiala":
            structure = structure._replace(tyre_model="fiala")
        self._rates = compile_rates(structure)
        self._handbrake = 0.0
        super().__init__(period, Solver(build_problem(structure)))
        self.configure(vehicle, settings)

    def configure(self, vehicle: Vehicle, settings: SpatialSettings) -> None:
        self._vehicle = vehicle
        self._settings = settings
        self._iterations = settings.iterations
        height = vehicle.cg_height if settings.load_transfer else 0.0
        self._nominal = Parameters.of(vehicle)._replace(cg_height=height)
        size = min(vehicle.wheelbase / _FULL_SIZE, 1.0)
        short = settings.short_step
        long = settings.long_step
        steps = [short or _SHORT_STEP * size] * SHORT_STAGES
        steps += [long or _LONG_STEP * size] * LONG_STAGES
        self._offsets = np.append(0.0, np.cumsum(steps))
        self.solver.set_steps(steps)
        weights = dict(settings.weights)
        gains = [math.sqrt(weights[name]) for name in Tuning._fields[:-2]]
        self._tuning = Tuning._make([*gains, settings.sideslip_decay, settings.lateral_decay])
        penalties = np.array([weights["road"], _WHEEL_PENALTY, _SPEED_PENALTY])
        scales = np.array([vehicle.wheelbase, vehicle.speed_scale, vehicle.speed_scale])
        self.solver.set_penalties(0.0, penalties / scales**2 / vehicle.wheelbase)

    def reset(self) -> None:
        super().reset()
        self._follower = Follower()
        self._error = ModelError(4)
        self._stations = np.zeros(0)

    def record(self, command: Command) -> None:
        self._handbrake = command.handbrake

    def _observe(self, state: State, reference: Reference) -> bool:
        vehicle = self._vehicle
        point = self._follower.project(reference, state.x, state.y)
        speed, sideslip = state.speed, state.sideslip
        course_error = wrap_angle(state.yaw + sideslip - point.heading)
        if speed * math.cos(course_error) < SLOWEST * vehicle.speed_scale:
            return False
        self._solved_at = self._stations
        self._stations = point.s + self._offsets
        self._rows = sample_rows(reference.table, self._stations)
        self._set_parameters(self._learn(state))
        self._set_bounds(state.wheel_speed)
        actuators = state.wheel_speed, state.steering, state.drive / vehicle.drive_scale
        lower = self.solver.lower[0, _ACTUATORS]
        upper = self.solver.upper[0, _ACTUATORS]
        within = np.clip(actuators, lower, upper)
        body = state.yaw_rate, speed, sideslip, point.lateral, course_error
        self._start = np.array([*body, *within, 0.0])
        return True

    def _learn(self, state: State) -> Parameters:
        """Update the model's error, and return the car's numbers."""
        settings = self._settings
        car = self._nominal
        if settings.estimated_friction:
            car = car._replace(friction=state.friction)
        motion = np.array([state.vx, state.vy, state.yaw_rate, state.wheel_speed])
        (rates,) = self._rates(motion, (state.steering, state.drive, self._handbrake), car.flat())
        lag = (settings.observer_lag or 0.0) * self._vehicle.time_scale
        self._error.update(state.t, motion, rates + self._error.value, lag)
        return car

    def _set_parameters(self, car: Parameters) -> None:
        rows = self._rows
        scale = self._vehicle.drive_scale
        after = np.vstack([rows[1:], rows[-1]])
        mean = (rows + after) / 2
        steps = np.append(self.solver.steps, 1.0)
        slopes = (after - rows) * (mean[:, Column.SPEED] / steps)[:, None]
        steering_rate = np.gradient(rows[:, Column.STEERING], self._offsets) * rows[:, Column.SPEED]
        target = Target(
            curvature=(after - rows)[:, Column.HEADING] / steps,
            handbrake=mean[:, Column.HANDBRAKE],
            sideslip=rows[:, Column.SIDESLIP],
            wheel_speed=rows[:, Column.WHEEL_SPEED],
            steering_rate=steering_rate,
            drive_rate=slopes[:, Column.DRIVE] / scale,
        )
        target.curvature[-1] = rows[-1, Column.CURVATURE]
        self.solver.p[:, : len(target)] = np.transpose(target)
        error = Motion(*self._error.value)
        shared = Shared(tuning=self._tuning, drive_scale=scale, error=error, car=car)
        self.solver.p[:, len(target) :] = flat(shared)

    def _set_bounds(self, wheel_speed: float) -> None:
        vehicle = self._vehicle
        rows = self._rows
        solver = self.solver
        drive = vehicle.drive
        steering = vehicle.steering
        scale = vehicle.drive_scale
        low, high = drive.command_range
        if drive.max_power and drive.command == "torque":
            power = drive.max_power * vehicle.wheel_radius / drive.gain
            high = min(high, power / max(wheel_speed, 0.1))
        acceleration = self._settings.steering_acceleration / vehicle.time_scale**2
        sides = Bounds(
            steering_acceleration=(-acceleration, acceleration),
            drive_rate=(-drive.command_rate / scale, drive.command_rate / scale),
            lateral=(0, 0),  # Set for each stage below.
            wheel_speed=(0, drive.max_wheel_speed),
            speed=(SLOWEST * vehicle.speed_scale, 2 * drive.max_wheel_speed),
            steering=steering.angle_range,
            drive=(low / scale, high / scale),
            steering_rate=(-steering.rate, steering.rate),
        )
        solver.lower[:], solver.upper[:] = zip(*sides, strict=True)
        sideslip = rows[:, Column.SIDESLIP]
        reach = (vehicle.length * np.abs(np.sin(sideslip)) + vehicle.width * np.cos(sideslip)) / 2
        lowest = reach - rows[:, Column.RIGHT]
        highest = rows[:, Column.LEFT] - reach
        middle = (lowest + highest) / 2  # Where the road is too narrow, aim for its middle.
        solver.lower[:, _LATERAL] = np.minimum(lowest, middle)
        solver.upper[:, _LATERAL] = np.maximum(highest, middle)

    def _shift(self, elapsed: float) -> None:
        solver = self.solver
        old = self._solved_at
        new = self._stations
        limit = self._vehicle.steering.rate
        rate = solver.x[0, _STEERING_RATE] + elapsed * solver.u[0, _STEERING_ACCELERATION]
        rate = min(max(rate, -limit), limit)
        self._start[_STEERING_RATE] = self._stoppable(rate)
        solver.x[:] = resample(solver.x, old, new)
        solver.u[:] = resample(solver.u, old[:-1], new[:-1])

    def _stoppable(self, rate: float) -> float:
        """The steering rate, cut to one from which the first step can keep within the lock."""
        start = States(*self._start)
        right, left = self._vehicle.steering.angle_range
        room = left - start.steering if rate > 0 else start.steering - right
        braking = self.solver.upper[0, _STEERING_ACCELERATION]
        most = min(math.sqrt(braking * room), room * start.speed / self._offsets[1])
        return min(max(rate, -most), most)

    def _seed(self) -> None:
        """Lead from the car to the reference, since gripping is a local minimum."""
        rows = self._rows
        solver = self.solver
        vehicle = self._vehicle
        self._start[_STEERING_RATE] = 0.0
        zeros = np.zeros(len(rows))
        wanted = np.column_stack(
            States(
                yaw_rate=rows[:, Column.YAW_RATE],
                speed=rows[:, Column.SPEED],
                sideslip=rows[:, Column.SIDESLIP],
                lateral=zeros,
                course_error=zeros,
                wheel_speed=rows[:, Column.WHEEL_SPEED],
                steering=rows[:, Column.STEERING],
                drive=rows[:, Column.DRIVE] / vehicle.drive_scale,
                steering_rate=zeros,
            )
        )
        joined = 2 * vehicle.time_scale * States(*self._start).speed
        share = np.minimum(self._offsets / joined, 1.0)
        solver.x[:] = wanted + (1 - share[:, None]) * (self._start - wanted[0])
        solver.u[:] = 0.0

    def _fill(self) -> Array:
        return self._start

    def _make_plan(self, state: State) -> Plan:
        vehicle = self._vehicle
        rows = self._rows
        period = self._period
        x = States(*self.solver.x.T)
        u = np.vstack([self.solver.u, (0.0, 0.0)])
        along = np.maximum(x.speed * np.cos(x.course_error), SLOWEST * vehicle.speed_scale / 2)
        pace = np.maximum(1 - rows[:, Column.CURVATURE] * x.lateral, 0.1) / along
        times = np.append(0.0, np.cumsum(self.solver.steps * (pace[:-1] + pace[1:]) / 2))
        steering_rate = x.steering_rate + u[:, _STEERING_ACCELERATION] * period / 2
        steering = x.steering + Servo.steering(vehicle).lead(period) * steering_rate
        drive = x.drive + Servo.drive(vehicle).lead(period) * u[:, _DRIVE_RATE]
        heading = rows[:, Column.HEADING]
        table = plan_table(
            times,
            steering=np.clip(steering, *vehicle.steering.angle_range),
            drive=np.clip(drive * vehicle.drive_scale, *vehicle.drive.command_range),
            handbrake=rows[:, Column.HANDBRAKE],
            place=rows[:, Column.X] + 1j * (rows[:, Column.Y] + x.lateral * np.exp(1j * heading)),
            yaw=heading + x.course_error - x.sideslip,
        )
        return Plan(state.t, table)
