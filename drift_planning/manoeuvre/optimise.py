"""Optimising a schedule in overlapping windows, so that time and memory grow with its length."""

import numpy as np

from drift_model.car.dynamics import Motion
from drift_model.errors import InfeasibleError
from drift_model.progress import Show
from drift_model.types import Array
from drift_planning.manoeuvre import review
from drift_planning.manoeuvre.corners import Corner
from drift_planning.manoeuvre.problem import Node, build_step, node_scales
from drift_planning.manoeuvre.request import Request, metres
from drift_planning.manoeuvre.schedule import Schedule
from drift_planning.manoeuvre.solver import ChainSolver

_WINDOW = 200  # Steps.
_OVERLAP = 50  # Steps.
_DEFECT = 1e-3  # The most by which a scaled equation may be broken.
_STEADY_PACE = 0.55  # Of the speed guessed.
_SLACK = 1.05  # Times a speed limit.
_AMBITIONS = (1.0, 0.7, 0.0)  # Shares of the drifts to ask for, until a window has a solution.


def _bounds(request: Request, schedule: Schedule) -> tuple[Array, Array]:
    """The least and greatest value of each node, a row for each."""
    vehicle = request.derated
    speed = schedule.stages.speed
    drive = vehicle.drive
    right, left = vehicle.steering.angle_range
    # The road's normals cross at the centre of each turn.
    bend = schedule.stages.turn[1:] / np.diff(schedule.road.s)
    bends = np.append(bend, 0.0), np.append(0.0, bend)
    inside_left = 0.8 / np.maximum(np.maximum(*bends), 1e-6)
    inside_right = 0.8 / np.maximum(-np.minimum(*bends), 1e-6)
    # Time costs nothing, so a slow start would otherwise dawdle to gain a turn of the wheel.
    slowest = np.maximum(0.15 * speed, np.minimum(0.7 * speed, 0.3 * vehicle.speed_scale))
    if request.settings.cautious:  # Or it may all but stop, to slide as it speeds up again.
        slowest = np.maximum(slowest, _STEADY_PACE * speed)
    # The schedule is faster than a limit only where it must be: in and around a drift, or at first.
    limit = _SLACK * request.speed_limit(schedule.road.s)
    fastest = np.where((speed <= limit) & (schedule.stages.sliding == 0), limit, np.inf)
    fastest[-2] = 1.2 * speed[-2]
    top = max(drive.max_wheel_speed, 1.02 * request.start_speed)
    least_drive, most_drive = drive.planning_range
    most = np.where(schedule.stages.handbrake > 0, 0.02, 1.0) * most_drive
    lower, upper = (
        np.column_stack(np.broadcast_arrays(*node))
        for node in (
            Node(-inside_right, -1.5, slowest, -np.inf, -np.inf, 0.0, right, least_drive),
            Node(inside_left, 1.5, fastest, np.inf, np.inf, top, left, most),
        )
    )
    return lower, upper


def _start(request: Request) -> Node:
    speed = request.start_speed
    drive = request.vehicle.drive
    rolling = speed / drive.gain if drive.command == "wheel_speed" else 0.0
    return Node(0.0, 0.0, speed, 0.0, 0.0, speed, 0.0, rolling)


def _stop(crawling: Node, distance: float) -> Node:
    """The last node. A crawling car rolls where it points, and needs no optimiser to halt."""
    course = crawling.heading_error + np.arctan2(crawling.vy, crawling.vx)
    return crawling._replace(
        lateral=crawling.lateral + distance * np.tan(course),
        drive=min(crawling.drive, 0.0),
        **dict.fromkeys(Motion._fields, 0.0),
    )


class _Windows:
    """Solves stretches of a schedule into `values`, each from the node already at its start."""

    def __init__(self, request: Request, schedule: Schedule) -> None:
        self._request = request
        self._schedule = schedule
        cautious = request.settings.cautious
        self._solver = ChainSolver(build_step(request.derated, cautious), patient=cautious)
        self._scales = node_scales(request.vehicle)
        self._lower, self._upper = _bounds(request, schedule)
        self._stages = np.column_stack(schedule.grip_stages), np.column_stack(schedule.stages)
        self._guesses = np.column_stack(schedule.grip_guess), np.column_stack(schedule.guess)
        self.values = self._guesses[1].copy()
        self.values[0] = _start(request)

    def _like_last_lap(self, rows: slice, guess: Array) -> Array:
        """Start from the lap before, wherever that was asked for the same motion."""
        road = self._request.road
        s, asked = self._schedule.road.s, self._schedule.stages
        before = s[rows] - (road.length if road.closed else np.inf)
        alike = (before > 0) & (before < s[rows.start])
        for values, tolerance in ((asked.sideslip, 0.05), (np.log(asked.speed + 1e-3), 0.1)):
            alike &= np.abs(np.interp(before, s, values) - values[rows]) < tolerance
        earlier = np.column_stack([np.interp(before, s, column) for column in self.values.T])
        return np.where(alike[:, None], earlier, guess)

    def solve(self, rows: slice, kept: slice) -> None:
        """Ask for less of the drifts until the `kept` rows are a motion that fits the road."""
        request = self._request
        schedule = self._schedule
        nodes = Node(*self.values.T)
        lower, upper = self._lower[rows] / self._scales, self._upper[rows] / self._scales
        lower[0] = upper[0] = self.values[rows.start] / self._scales
        for ambition in _AMBITIONS:
            stages, guess = (
                grip[rows] + ambition * (drift[rows] - grip[rows])
                for grip, drift in (self._stages, self._guesses)
            )
            guess = self._like_last_lap(rows, guess) if ambition == 1 else guess
            guess = np.clip(guess / self._scales, lower, upper)
            solution = self._solver.solve(guess, lower, upper, stages[1:])
            self.values[rows] = solution.nodes * self._scales
            worst = rows.start + int(solution.defects.argmax())
            if solution.defects.max() > _DEFECT and worst == 0 and request.start_speed == 0:
                # Stiff tyres can defeat the step from rest. A crawling car rolls as guessed.
                self.values[1] = guess[1] * self._scales
                return self.solve(slice(1, rows.stop), slice(1, kept.stop))
            if solution.defects.max() > _DEFECT:
                failure: str | None = review.no_motion(request, schedule, nodes, worst)
            else:
                failure = review.lack_of_room(request, schedule, nodes, kept)
            if not failure:
                return
            review.check_start_speed(request, schedule, rows)
        raise InfeasibleError(failure)


def optimise(request: Request, schedule: Schedule, show: Show) -> tuple[Node, list[Corner]]:
    """The plan at each node, and what became of each corner. A refusal comes as soon as known."""
    windows = _Windows(request, schedule)
    s = schedule.road.s
    nodes = Node(*windows.values.T)
    corners: list[Corner] = []
    first = 0
    end = len(s) - 2
    while first < end:
        done = metres(min(s[first], request.distance))
        show(first / end, f"planning, {done} of {metres(request.distance)}")
        last = end if end - first < _WINDOW + _OVERLAP else first + _WINDOW
        kept = end if last == end else last - _OVERLAP
        windows.solve(slice(first, last + 1), slice(first, kept + 1))
        review.check_stretch(request, schedule, nodes, slice(first, kept + 1))
        for corner in schedule.corners[len(corners) :]:
            if corner.end > s[kept] and kept < end:
                break
            corners.append(review.review_corner(request, schedule, nodes, corner))
        first = kept
    windows.values[-1] = _stop(Node(*windows.values[end]), s[-1] - s[end])
    return nodes, corners
