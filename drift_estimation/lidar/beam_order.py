"""Which end of a scan is the older. An RPLIDAR's driver reverses the ranges and does not say so."""

from drift_estimation.lidar.hypothesis import BLIND_REACH
from drift_estimation.lidar.matching import FEWEST_RETURNS, Matcher
from drift_estimation.lidar.sweep import Motion, Scanner, Sweep
from drift_model.types import ScanSample

_SURE = 1.0  # The lead in score, summed over scans, after which no more are compared.


class BeamOrder:
    """Undoes a moving car's scans both ways, until one way has clearly fitted the map better."""

    def __init__(self, scanner: Scanner, matcher: Matcher) -> None:
        self._scanner = scanner
        self._matcher = matcher
        self._lead = 0.0  # Of the reversed order.

    @property
    def reversed(self) -> bool:
        return self._lead > 0

    def doubt(self) -> None:
        """Keep the order, but compare again."""
        self._lead /= 10

    def sweep(self, scan: ScanSample, motion: Motion) -> Sweep:
        return self._scanner.sweep(scan, motion, self.reversed)

    def learn(self, scan: ScanSample, guess: Motion) -> None:
        if abs(self._lead) >= _SURE:
            return
        stated, turned = (self._scanner.sweep(scan, guess, each) for each in (False, True))
        if not stated.differs_from(turned):
            return
        sweeps = stated.thinned(), turned.thinned()
        if all(len(each.points) >= FEWEST_RETURNS for each in sweeps):
            as_stated, as_turned = (
                self._matcher.match(each, guess, BLIND_REACH) for each in sweeps
            )
            self._lead += as_turned.score - as_stated.score
