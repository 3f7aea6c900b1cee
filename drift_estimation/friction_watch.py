"""Notices a sudden change of friction, by a likelihood ratio over the last few steps."""

import math

_MEMORY = 0.06  # s
_SURE = 4.0  # Deviations.
_LEAST = 0.06  # Share of the friction. A smaller change can be learned slowly.
_LARGEST = 0.5
_USUAL_TIME = 5.0  # Seconds over which the road's usual friction is averaged.


class FrictionWatch:
    """Friction is the logarithm of a multiple here, so its changes are shares."""

    def __init__(self) -> None:
        self._score = self._information = self._score_variance = 0.0
        self._usual = 0.0

    def jump(self, dt: float, score: float, information: float, friction: float) -> float:
        """The variance to add to the friction.

        With h the readings' slope by friction, S their covariance and e their miss, the score is
        hᵀS⁻¹e and the information hᵀS⁻¹h. Their ratio is the change that best explains the miss.
        """
        kept = math.exp(-dt / _MEMORY)
        self._score = kept * self._score + score
        self._information = kept * self._information + information
        self._score_variance = kept**2 * self._score_variance + information
        self._usual += dt / _USUAL_TIME * (friction - self._usual)
        significant = self._score**2 - _SURE**2 * self._score_variance
        if significant <= 0:
            return 0.0
        excess = significant / self._information**2 - _LEAST**2
        largest = self.possible(math.copysign(math.inf, self._score), friction)
        return min(max(excess, 0.0), largest**2)

    def possible(self, change: float, friction: float) -> float:
        """A car that expects too much grip runs wide, so only what was lost is quickly regained."""
        return min(max(change, -_LARGEST), max(self._usual - friction, 0.0))
