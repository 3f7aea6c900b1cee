"""The localiser: from scans and the stack's own estimate to poses on a map."""

import collections
import functools
import math

import numpy as np

from drift_estimation.lidar.beam_order import BeamOrder
from drift_estimation.lidar.hypothesis import Hypothesis
from drift_estimation.lidar.matching import FEWEST_RETURNS, Match, Matcher
from drift_estimation.lidar.search import Search, same_place
from drift_estimation.lidar.stamps import StampError
from drift_estimation.lidar.sweep import Motion, Scanner, Sweep
from drift_estimation.lidar.unmapped import Unmapped
from drift_estimation.lidar.walls import Walls
from drift_model.car.vehicle import Vehicle
from drift_model.geometry.occupancy import OccupancyMap
from drift_model.geometry.path import wrap_angle
from drift_model.scans import LidarSettings, Sighting, Whereabouts
from drift_model.types import NO_IMU, NO_POSE, Points, PoseFix, PoseSample, ScanSample, State

_SCORE_TO_FIND = 0.55
_RIVALRY = 0.3  # A place whose score is within this of the best is followed as well.
_MOST_RIVALS = 8
_TIE = 0.06  # A smaller lead in score counts for nothing.
_DECISIVE = 0.03  # Seconds times a further lead, after which the place behind is dropped.
_CONFIRMATIONS = 3  # Further scans that a new place must fit.
_SURE_SCORE = 0.75
_AT_REST = 0.1  # m/s
_AUDIT_PAUSES = 8
_PATIENCE = 0.25  # Seconds for which no scan may fit before a place is given up.
_STATE_AGE = 0.1  # s
_STATE_DOUBT = 0.5  # m/s
_HINT_TIME = 3.0  # Seconds for which `suggest` limits the search.
_HINT_REACH = 0.3  # m
_RESTART = 0.5  # Seconds that the clock must go back for a fresh start.
_WORTH_REFITTING = 0.03  # m RMS
_NOTHING = np.empty(0, complex)


@functools.lru_cache(maxsize=2)
def _search_of(grid: OccupancyMap) -> tuple[Matcher, Search]:
    matcher = Matcher(Walls(grid))
    return matcher, Search(matcher)


class Localiser:
    """Give it each state through `follow`, and each scan through `locate`.

    It searches the map, and follows every place that fits until one is left. Before it names a new
    place it gives no pose for `silence` seconds. The estimator then knows the pose to have been
    lost, so the car stops and the step is not blamed on a sensor.
    """

    def __init__(
        self, vehicle: Vehicle, settings: LidarSettings, grid: OccupancyMap, silence: float = 0.0
    ) -> None:
        self._settings = settings
        self._silence = silence
        self._scanner = Scanner(vehicle, settings)
        self._matcher, self._search = _search_of(grid)
        self.beams = BeamOrder(self._scanner, self._matcher)
        self._states: collections.deque[State] = collections.deque(maxlen=32)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._give_up(Whereabouts.SEARCHING)
        self._unmapped = Unmapped(self._matcher.walls)
        self._stamps = StampError()
        self._t = -math.inf
        self._fixed_at = -math.inf
        start = self._settings.initial_pose
        self._hint = Motion(0.0, complex(*start[:2]), start[2]) if start else None
        self._hint_until = math.inf

    def _give_up(self, whereabouts: Whereabouts) -> None:
        self.whereabouts = whereabouts
        self._places: list[Hypothesis] = []
        self._unrivalled = False  # Whether a search has found nothing to match the place left.
        self._states.clear()
        self._search_at = -math.inf

    def follow(self, state: State) -> None:
        motion = state.t, state.x, state.y, state.yaw, state.vx, state.vy, state.yaw_rate
        doubt = state.covariance[3, 3] + state.covariance[4, 4]
        sound = not state.faults & (NO_POSE | NO_IMU) and 0 < doubt < _STATE_DOUBT**2
        if sound and math.isfinite(sum(motion)):
            self._states.append(state.sensed())

    def suggest(self, pose: PoseSample) -> None:
        """Look for the car near this pose, as RViz's `initialpose` asks."""
        if math.isfinite(sum(pose)):
            self._give_up(Whereabouts.SEARCHING)
            self._hint = Motion(0.0, complex(pose.x, pose.y), pose.yaw)
            self._hint_until = self._t + _HINT_TIME if math.isfinite(self._t) else math.inf

    def locate(self, scan: ScanSample) -> Sighting:
        t = self._scanner.middle_time(scan)
        if t < self._t - _RESTART:
            self._start_afresh()
        if not self._t < t < math.inf:
            return Sighting(t, self.whereabouts, 0.0, None, _NOTHING)
        dt = min(t - self._t, _PATIENCE)
        self._t = t
        if self.whereabouts is Whereabouts.FOUND:
            return self._track(scan, t)
        if self._places:
            self._compare(scan, t, dt)
        if t >= self._search_at and not self._places:
            self._look_everywhere(scan, t)
        elif t >= self._search_at and len(self._places) == 1 and not self._unrivalled:
            self._challenge(scan, self._places[0])
        fit = max((place.match.fit for place in self._places), default=0.0)
        if self._is_settled(t):
            self.whereabouts = Whereabouts.FOUND
            self._states.clear()
            self._hint = None
            return self._sighting(self._places[0].match, None, _NOTHING)
        return Sighting(t, self.whereabouts, fit, None, _NOTHING)

    def _sighting(self, match: Match, predicted: Motion | None, obstacles: Points) -> Sighting:
        t, position, yaw, _, _ = match.motion
        self._fixed_at = t
        covariance = self._stamps.covariance(match, predicted)
        fix = PoseFix(t, position.real, position.imag, wrap_angle(yaw), covariance)
        return Sighting(t, self.whereabouts, match.fit, fix, obstacles)

    def _estimated(self, t: float, last: Motion) -> Motion | None:
        """The estimator's prediction, if it follows these poses."""
        if not self._states:
            return None
        state = min(self._states, key=lambda state: abs(state.t - t))
        velocity = complex(state.vx, state.vy)
        known = Motion(state.t, complex(state.x, state.y), state.yaw, velocity, state.yaw_rate)
        agrees = abs(state.t - t) < _STATE_AGE and same_place(known.at(last.t), last)
        return known.at(t) if agrees else None

    def _track(self, scan: ScanSample, t: float) -> Sighting:
        place = self._places[0]
        estimated = self._estimated(t, place.match.motion)
        guess = estimated or place.predict(t)
        self.beams.learn(scan, guess)
        sweep = self.beams.sweep(scan, guess)
        thinned = sweep.thinned()
        if len(thinned.points) < FEWEST_RETURNS or not place.follow(
            thinned, guess, bool(estimated)
        ):
            if t - place.match.motion.t > _PATIENCE:
                self._give_up(Whereabouts.LOST)
        elif self._is_elsewhere(thinned, place):
            self._give_up(Whereabouts.LOST)
        else:
            if not estimated:  # A slow scanner's earlier poses gave a velocity that is long past.
                motion = place.predict(t)
                if (fresher := self.beams.sweep(scan, motion)).distance_from(
                    sweep
                ) > _WORTH_REFITTING:
                    sweep = fresher
                    place.refit(sweep.thinned(), motion)
            looks = self._settings.obstacles
            obstacles = self._unmapped.find(sweep, place.match.motion) if looks else _NOTHING
            return self._sighting(place.match, estimated, obstacles)
        return Sighting(t, self.whereabouts, 0.0, None, _NOTHING)

    def _is_elsewhere(self, sweep: Sweep, place: Hypothesis) -> bool:
        """A car that was carried may be put down where its old place still half fits."""
        motion = place.match.motion
        resting = abs(motion.velocity) < _AT_REST
        if not resting or place.usual_score > _SURE_SCORE or motion.t < self._search_at:
            return False
        self._search_at = motion.t + _AUDIT_PAUSES * self._search.pause
        return any(
            each.score > place.score + 3 * _TIE and not same_place(each.motion, motion)
            for each in self._search.places(sweep, motion)
        )

    def _look_everywhere(self, scan: ScanSample, t: float) -> None:
        unknown = Motion(t, 0j, 0.0)
        sweep = self.beams.sweep(scan, unknown).thinned()
        if len(sweep.points) < FEWEST_RETURNS:
            return
        self._search_at = t + self._search.pause
        hint = self._hint if t < self._hint_until else None
        found = self._search.places(sweep, unknown, hint)
        if not found or found[0].score < _SCORE_TO_FIND:
            if self.whereabouts is Whereabouts.AMBIGUOUS:
                self.whereabouts = Whereabouts.SEARCHING
            return
        rivals = [each for each in found if each.score > found[0].score - _RIVALRY]
        tied = [each for each in found if each.score > found[0].score - 2 * _TIE]
        if hint:  # Along a corridor every place fits, and the user has said which it is.
            hinted = self._matcher.match(sweep, hint._replace(t=t), _HINT_REACH)
            tied += [hinted] if hinted.score > found[0].score - _TIE else []
            rivals = [min(tied, key=lambda each: abs(each.motion.position - hint.position))]
        elif len(tied) > _MOST_RIVALS:  # There may be more that fit as well, so wait for a corner.
            self.whereabouts = Whereabouts.AMBIGUOUS
            return
        self._places = [Hypothesis(self._matcher, each) for each in rivals[:_MOST_RIVALS]]
        self._unrivalled = len(rivals) == 1 and bool(hint or rivals[0].is_sharp)

    def _challenge(self, scan: ScanSample, survivor: Hypothesis) -> None:
        """The true place may have been missing from those compared, so search once more."""
        motion = survivor.match.motion
        if motion.t != self._t or not survivor.match.is_sharp:
            return
        self._search_at = motion.t + self._search.pause
        found = self._search.places(self.beams.sweep(scan, motion).thinned(), motion)
        others = [each for each in found if not same_place(each.motion, motion)]
        tied = [each for each in others if each.score > survivor.score - _TIE]
        self._places += [Hypothesis(self._matcher, each) for each in tied[: _MOST_RIVALS - 1]]
        self._unrivalled = not tied

    def _compare(self, scan: ScanSample, t: float, dt: float) -> None:
        """Follow each place, and drop those that fall behind."""
        self.beams.learn(scan, self._places[0].predict(t))
        for place in self._places:
            guess = place.predict(t)
            sweep = self.beams.sweep(scan, guess).thinned()
            if len(sweep.points) >= FEWEST_RETURNS:
                place.follow(sweep, guess, estimated=False)
        best = max(place.score for place in self._places)
        kept: list[Hypothesis] = []
        for place in sorted(self._places, key=lambda place: -place.usual_score):
            place.arrears = max(place.arrears + dt * (best - place.score - _TIE), 0.0)
            motion = place.match.motion
            alive = place.arrears < _DECISIVE and t - motion.t <= _PATIENCE
            if alive and not any(same_place(motion, other.match.motion) for other in kept):
                kept.append(place)
        self._places = kept if kept and kept[0].usual_score > _SCORE_TO_FIND - _TIE else []
        if sum(place.count > _CONFIRMATIONS and not place.arrears for place in self._places) > 1:
            self.whereabouts = Whereabouts.AMBIGUOUS

    def _is_settled(self, t: float) -> bool:
        if len(self._places) != 1 or not self._unrivalled or t - self._fixed_at <= self._silence:
            return False
        return self._places[0].count > _CONFIRMATIONS and self._places[0].match.motion.t == t
