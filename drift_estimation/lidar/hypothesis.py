"""One place where the car may be, followed from scan to scan."""

import cmath
import collections

from drift_estimation.lidar.matching import Match, Matcher
from drift_estimation.lidar.sweep import Motion, Sweep
from drift_model.geometry.path import wrap_angle

_REACH = 0.1  # m by which the estimator's prediction may misplace the returns.
BLIND_REACH = 0.35  # The same, when the velocity is not known.
_VELOCITY_TIME = 0.07  # Seconds of poses from which a velocity is taken.
_DOUBTFUL_SCORE = 0.55
_CLEARLY_BETTER = 0.2
_LEAST_FIT = 0.25
_MOST_THROUGH = 0.3
_SCORE_WEIGHT = 0.1  # Of each scan in the usual score.
_LEAST_USUAL_SCORE = 0.35


class Hypothesis:
    """`match` is the last scan that fitted, `count` how many have, and `score` the newest's."""

    def __init__(self, matcher: Matcher, first: Match) -> None:
        self._matcher = matcher
        self._poses = collections.deque([first.motion], maxlen=32)
        self.match = first
        self.score = first.score
        self.usual_score = first.score
        self.count = 1
        self.arrears = 0.0  # Seconds times the score by which it has trailed its rivals.

    def predict(self, t: float) -> Motion:
        """From its own poses alone."""
        last = self._poses[-1]
        older = (each for each in reversed(self._poses) if last.t - each.t >= _VELOCITY_TIME)
        first = next(older, self._poses[0])
        if first is last:
            return last._replace(t=t)
        dt = last.t - first.t
        turn = wrap_angle(last.yaw - first.yaw)
        velocity = (last.position - first.position) / cmath.rect(dt, first.yaw + turn / 2)
        return last._replace(velocity=velocity, yaw_rate=turn / dt).at(t)

    def refit(self, sweep: Sweep, motion: Motion) -> None:
        """Match the last scan again, undone with the velocity that its own pose has shown."""
        self.match = self._matcher.match(sweep, motion, _REACH)
        self._poses[-1] = self.match.motion

    def follow(self, sweep: Sweep, guess: Motion, estimated: bool) -> bool:
        """Match a scan near a guess, `estimated` or its own. Returns whether it fits."""
        reach = (_REACH if estimated else 2 * _REACH) + guess.t - self.match.motion.t
        reach = min(reach, BLIND_REACH) if self.count > 1 else BLIND_REACH
        match = self._matcher.match(sweep, guess, reach)
        if match.score < _DOUBTFUL_SCORE:  # After a knock, say.
            wider = self._matcher.match(sweep, guess, 2 * BLIND_REACH)
            match = wider if wider.score > match.score + _CLEARLY_BETTER else match
        self.score = match.score
        self.usual_score += _SCORE_WEIGHT * (match.score - self.usual_score)
        fits = match.fit >= _LEAST_FIT and match.through <= _MOST_THROUGH
        # A wrong pose would mislead the stop, so a step from the estimate needs a good fit.
        stepped = estimated and abs(match.motion.position - guess.position) > reach
        fits &= not stepped or match.score > _DOUBTFUL_SCORE
        if not (fits and self.usual_score >= _LEAST_USUAL_SCORE):
            return False
        self._poses.append(match.motion)
        self.match = match
        self.count += 1
        return True
