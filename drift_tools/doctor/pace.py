"""The control rate that this computer can hold."""

import time
from typing import NamedTuple

from drift_app.config import Config
from drift_app.stack import Stack
from drift_app.trial import Trial
from drift_model.errors import InfeasibleError
from drift_model.types import Reading, ScanSample

RATES = (200, 125, 100, 50, 40, 25, 20)  # Hz

_UNTIMED = 0.5  # Seconds of driving, which hold the first solve and the search of the map.
_TIMED = 2.5
# Nodes pay for their messages, and each wakes to caches that the others have emptied.
_AS_NODES = 2.5
_SCANS_AS_A_NODE = 1.5
_USABLE = 0.75  # Of one core. The rest is for the car's drivers and the slower steps.


class Cost(NamedTuple):
    """Seconds of processor time in one process, which other programs hardly lengthen."""

    each_period: float
    scans_each_second: float

    def load(self, rate: float) -> float:
        """The share of one core that the nodes would take."""
        return _AS_NODES * self.each_period * rate + _SCANS_AS_A_NODE * self.scans_each_second

    @property
    def highest_rate(self) -> int | None:
        return next((rate for rate in RATES if self.load(rate) <= _USABLE), None)


class _TimedStack(Stack):
    scan_time = 0.0

    def _sense(self, sample: Reading) -> None:
        began = time.thread_time()
        super()._sense(sample)
        if isinstance(sample, ScanSample):
            self.scan_time += time.thread_time() - began


def measure_cost(config: Config) -> Cost:
    """Drive the first seconds of a scenario."""
    stack = _TimedStack(config)
    trial = Trial(config, stack.planner)
    stack.bridge.arm(trial.t)
    periods = 0
    total = 0.0
    while trial.outcome is None and trial.t < _UNTIMED + _TIMED:
        if not periods:
            stack.scan_time = 0.0
        samples = trial.sense()
        began = time.thread_time()
        command = stack.step(trial.t, samples)
        if trial.t >= _UNTIMED and stack.bridge.mode == "driving":
            total += time.thread_time() - began
            periods += 1
        trial.advance(command)
    if not periods:
        raise InfeasibleError(f"{config.name}: the car did not drive for long enough to time it")
    seconds = periods * config.controller.period
    return Cost(max(total - stack.scan_time, 0.0) / periods, stack.scan_time / seconds)


def verdict(config: Config, cost: Cost) -> tuple[bool, str]:
    """Whether the scenario's own rate can be held, and a sentence that gives the highest."""
    rate = config.controller.rate
    highest = cost.highest_rate
    held = f"up to {highest} Hz" if highest else f"not even {RATES[-1]} Hz"
    lidar = "with" if config.lidar.map else "without"
    return cost.load(rate) <= _USABLE, (
        f"{held} on one core; at {rate:g} Hz, {config.name} {lidar} a lidar would take about "
        f"{cost.load(rate):.0%} of it"
    )
