"""The localiser: from scans and the stack's own estimate to poses on a map."""

import cmath
import collections
import functools
import math

import numpy as np

from drift_estimation.lidar.matching import FEWEST_RETURNS, Match, Matcher
from drift_estimation.lidar.search import Search, same_place
from drift_estimation.lidar.sweep import Motion, Scanner, Sweep
from drift_estimation.lidar.unmapped import Unmapped
from drift_estimation.lidar.walls import Walls
from drift_model.occupancy import OccupancyMap
from drift_model.path import wrap_angle
from drift_model.scans import LidarSettings, Sighting, Whereabouts
from drift_model.types import NO_IMU, NO_POSE, PoseFix, PoseSample, ScanSample, State
from drift_model.vehicle import Vehicle

_SCORE_TO_FIND = 0.55
_LEAD = 0.1  # Of score, by which the best place must beat every other.
_EVIDENCE = 0.3  # What its leads must add up to, over one search or several.
_CONFIRMATIONS = 3  # Further scans that a new place must fit.
_LEAST_FIT = 0.25
_MOST_THROUGH = 0.3
_SCORE_WEIGHT = 0.1  # Of each scan in the usual score.
_LEAST_USUAL_SCORE = 0.35
_SURE_SCORE = 0.75
_AT_REST = 0.1  # m/s
_AUDIT_PAUSES = 8
_PATIENCE = 0.25  # Seconds for which no scan may fit before the car is lost.
_REACH = 0.1  # m by which a prediction may misplace the returns.
_BLIND_REACH = 0.35  # The same, when the velocity is not known.
_VELOCITY_TIME = 0.07  # Seconds of its own poses from which the localiser takes a velocity.
_STATE_AGE = 0.1  # s
_STATE_DOUBT = 0.5  # m/s
_HINT_TIME = 3.0  # Seconds for which `suggest` limits the search.
_RESTART = 0.5  # Seconds that the clock must go back for a fresh start.
_NOTHING = np.empty(0, complex)


@functools.lru_cache(maxsize=2)
def _search_of(grid: OccupancyMap) -> tuple[Matcher, Search]:
    matcher = Matcher(Walls(grid))
    return matcher, Search(matcher)


class Localiser:
    """Give it each state through `follow`, and each scan through `locate`.

    Before it names a new place it gives no pose for `silence` seconds. The estimator then knows
    the pose to have been lost, so the car stops and the step is not blamed on a sensor.
    """

    def __init__(
        self, vehicle: Vehicle, settings: LidarSettings, grid: OccupancyMap, silence: float = 0.0
    ) -> None:
        self._settings = settings
        self._silence = silence
        self._scanner = Scanner(vehicle, settings)
        self._matcher, self._search = _search_of(grid)
        self._states: collections.deque[State] = collections.deque(maxlen=32)
        self._track: collections.deque[Motion] = collections.deque(maxlen=32)  # Its own poses.
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.whereabouts = Whereabouts.SEARCHING
        self._unmapped = Unmapped(self._matcher.walls)
        self._states.clear()
        self._track.clear()
        self._t = -math.inf
        self._evidence = 0.0
        self._usual_score = 0.0
        self._fixed_at = -math.inf
        self._search_at = -math.inf
        self._hint: Motion | None = None
        self._hint_until = math.inf
        if start := self._settings.initial_pose:
            self._hint = Motion(0.0, complex(*start[:2]), start[2])

    def follow(self, state: State) -> None:
        motion = state.t, state.x, state.y, state.yaw, state.vx, state.vy, state.yaw_rate
        doubt = state.covariance[3, 3] + state.covariance[4, 4]
        sound = not state.faults & (NO_POSE | NO_IMU) and 0 < doubt < _STATE_DOUBT**2
        if sound and math.isfinite(sum(motion)):
            self._states.append(state)

    def suggest(self, pose: PoseSample) -> None:
        """Look for the car near this pose, as RViz's `initialpose` asks."""
        if math.isfinite(sum(pose)):
            self._give_up(Whereabouts.SEARCHING)
            self._search_at = -math.inf
            self._hint = Motion(0.0, complex(pose.x, pose.y), pose.yaw)
            self._hint_until = self._t + _HINT_TIME if math.isfinite(self._t) else math.inf

    def locate(self, scan: ScanSample) -> Sighting:
        t = self._scanner.middle_time(scan)
        if t < self._t - _RESTART:
            self._start_afresh()
        if not self._t < t < math.inf:
            return Sighting(t, self.whereabouts, 0.0, None, _NOTHING)
        self._t = t
        guess, reach = self._predict(t)
        sweep = self._scanner.sweep(scan, guess)
        match = self._match(sweep.thinned(), guess, reach)
        fit = match.fit if match else 0.0
        if match is None or self.whereabouts is not Whereabouts.FOUND:
            return Sighting(t, self.whereabouts, fit, None, _NOTHING)
        self._fixed_at = t
        motion = match.motion
        position = motion.position
        fix = PoseFix(t, position.real, position.imag, wrap_angle(motion.yaw), match.covariance)
        obstacles = self._unmapped.find(sweep, motion) if self._settings.obstacles else _NOTHING
        return Sighting(t, self.whereabouts, fit, fix, obstacles)

    def _predict(self, t: float) -> tuple[Motion, float]:
        """By the estimator while it follows these poses, and until then by the poses alone."""
        if not self._track:
            return Motion(t, 0j, 0.0), _BLIND_REACH
        last = self._track[-1]
        if self.whereabouts is Whereabouts.FOUND and self._states:
            state = min(self._states, key=lambda state: abs(state.t - t))
            velocity = complex(state.vx, state.vy)
            known = Motion(state.t, complex(state.x, state.y), state.yaw, velocity, state.yaw_rate)
            if abs(state.t - t) < _STATE_AGE and same_place(known.at(last.t), last):
                return known.at(t), _REACH + t - last.t
        older = (each for each in reversed(self._track) if last.t - each.t >= _VELOCITY_TIME)
        first = next(older, self._track[0])
        if first is last:
            return last._replace(t=t), _BLIND_REACH
        dt = last.t - first.t
        turn = wrap_angle(last.yaw - first.yaw)
        velocity = (last.position - first.position) / cmath.rect(dt, first.yaw + turn / 2)
        return last._replace(velocity=velocity, yaw_rate=turn / dt).at(t), 2 * _REACH + t - last.t

    def _match(self, sweep: Sweep, guess: Motion, reach: float) -> Match | None:
        t = guess.t
        found = self.whereabouts is Whereabouts.FOUND
        usable = len(sweep.points) >= FEWEST_RETURNS
        match = self._track_on(sweep, guess, reach) if usable and self._track else None
        if usable and not found and self._evidence < _EVIDENCE and t >= self._search_at:
            match = self._look_everywhere(sweep, guess, match)
        if match is None:
            if self._track and t - self._track[-1].t > _PATIENCE:
                self._give_up(Whereabouts.LOST if found else self.whereabouts)
            return None
        if found and self._is_elsewhere(sweep, match):
            self._give_up(Whereabouts.LOST)
            return None
        self._track.append(match.motion)
        proven = self._evidence >= _EVIDENCE and len(self._track) > _CONFIRMATIONS
        if proven and t - self._fixed_at > self._silence:
            self.whereabouts = Whereabouts.FOUND
            self._hint = None
        return match

    def _track_on(self, sweep: Sweep, guess: Motion, reach: float) -> Match | None:
        """The match near the prediction, if it fits."""
        match = self._matcher.match(sweep, guess, min(reach, _BLIND_REACH))
        if match.score < _SCORE_TO_FIND and reach < _BLIND_REACH:  # After a knock, say.
            wider = self._matcher.match(sweep, guess, 2 * _BLIND_REACH)
            match = wider if wider.score > match.score + 2 * _LEAD else match
        self._usual_score += _SCORE_WEIGHT * (match.score - self._usual_score)
        fits = match.fit >= _LEAST_FIT and match.through <= _MOST_THROUGH
        return match if fits and self._usual_score >= _LEAST_USUAL_SCORE else None

    def _look_everywhere(self, sweep: Sweep, guess: Motion, tracked: Match | None) -> Match | None:
        """The best place on the map. It gathers evidence while it leads and stays the same."""
        self._search_at = guess.t + self._search.pause
        hint = self._hint if guess.t < self._hint_until else None
        places = self._search.places(sweep, guess, hint)
        if tracked:
            others = [each for each in places if not same_place(each.motion, tracked.motion)]
            places = sorted([tracked, *others], key=lambda each: -each.score)
        if not places or places[0].score < _SCORE_TO_FIND:
            ambiguous = self.whereabouts is Whereabouts.AMBIGUOUS
            self._give_up(Whereabouts.SEARCHING if ambiguous else self.whereabouts)
            return None
        best = places[0]
        lead = best.score - (places[1].score if len(places) > 1 else 0.0)
        if hint:  # Along a corridor every place fits, and the user has said which it is.
            rivals = [each for each in places if each.score > best.score - _LEAD]
            best = min(rivals, key=lambda each: abs(each.motion.position - hint.position))
            lead = _EVIDENCE
        if best is not tracked:
            self._give_up(self.whereabouts)
            self._usual_score = best.score
        if lead >= _LEAD:
            self._evidence += lead
        else:
            self.whereabouts = Whereabouts.AMBIGUOUS
        return best

    def _is_elsewhere(self, sweep: Sweep, match: Match) -> bool:
        """A car that was carried may be put down where its old place still half fits."""
        motion = match.motion
        resting = abs(motion.velocity) < _AT_REST
        if not resting or self._usual_score > _SURE_SCORE or motion.t < self._search_at:
            return False
        self._search_at = motion.t + _AUDIT_PAUSES * self._search.pause
        return any(
            each.score > match.score + 2 * _LEAD and not same_place(each.motion, motion)
            for each in self._search.places(sweep, motion)
        )

    def _give_up(self, whereabouts: Whereabouts) -> None:
        self.whereabouts = whereabouts
        self._track.clear()
        self._states.clear()
        self._evidence = 0.0
