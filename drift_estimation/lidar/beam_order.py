"""Which end of a scan is the older. An RPLIDAR's driver reverses the ranges and does not say so."""

from drift_estimation.lidar.hypothesis import BLIND_REACH
from drift_estimation.lidar.matching import FEWEST_RETURNS, Matcher
from drift_estimation.lidar.sweep import Motion, Scanner, Sweep
from drift_model.types import ScanSample

# The lead of one order is its gain in closeness, summed over the scans compared.
_SURE = 1.0  # With this lead, a scan is not compared.
_HEAD_START = 0.2  # Of the order that the message states.
_KEPT = 0.998  # Of a sure lead at each scan, so that it is tested now and then.
_TELLING = 0.05  # m RMS between the two orders. A map's own errors could decide a smaller gap.


class BeamOrder:
    """Undoes a moving car's scans both ways, and keeps to the way that fits the map better."""

    def __init__(self, scanner: Scanner, matcher: Matcher) -> None:
        self._scanner = scanner
        self._matcher = matcher
        self._lead = 0.0  # Of the reversed order.

    @property
    def reversed(self) -> bool:
        return self._lead > _HEAD_START

    def sweep(self, scan: ScanSample, motion: Motion) -> Sweep:
        return self._scanner.sweep(scan, motion, self.reversed)

    def learn(self, scan: ScanSample, guess: Motion) -> None:
        if abs(self._lead) >= _SURE:
            self._lead *= _KEPT
            return
        stated, turned = (self._scanner.sweep(scan, guess, each) for each in (False, True))
        if stated.distance_from(turned) < _TELLING:
            return
        sweeps = stated.thinned(), turned.thinned()
        if all(len(each.points) >= FEWEST_RETURNS for each in sweeps):
            as_stated, as_turned = (self._matcher.match(s, guess, BLIND_REACH) for s in sweeps)
            self._lead += as_turned.closeness - as_stated.closeness
