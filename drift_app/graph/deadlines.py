"""How quickly the stack answers a simulated car that does not wait."""

import array
import math
import time
from collections.abc import Callable

import numpy as np

from drift_model.types import Array

_SHORTEST_PERIOD = 0.8  # As a share of the nominal one.


def _latency_figures(latencies: Array, period: float) -> dict[str, float]:
    # An unanswered period ranks last, so that missing deadlines cannot improve the figures.
    ranked = 1000 * np.where(np.isinf(latencies), 2 * period, latencies)
    median, high = np.percentile(ranked, (50, 99)).tolist()
    missed = float((latencies > period).mean())
    return {"latency_ms_p50": median, "latency_ms_p99": high, "deadlines_missed_share": missed}


class Deadlines:
    """Times each period from its first sensor message to the command that answers it.

    Periods count from the controller's first step. One is missed unless the controller has
    finished its step, and the command has arrived, within a period of its sensors.
    """

    def __init__(self, period: float, clock: Callable[[], float] = time.perf_counter) -> None:
        self._period = period
        self._clock = clock
        self._latencies = array.array("d")
        self._t = self._began = self._first_began = self._latency = math.nan
        self._stepped = self._counting = False
        self.lead = 0.0  # How long the simulator computes before it can send its sensors.

    @property
    def too_soon(self) -> bool:
        """A simulator that was held up must not catch up: no car sends its sensors in bursts."""
        return self._clock() + self.lead - self._began < _SHORTEST_PERIOD * self._period

    def begin(self, t: float) -> None:
        """The sensors of time `t` are about to be sent."""
        self._began = self._clock()
        if self._counting:
            answered = self._stepped and math.isfinite(self._latency)
            self._latencies.append(self._latency if answered else math.inf)
        else:
            self._first_began = self._began
        self._t = t
        self._latency = math.nan
        self._stepped = False

    def note_command(self, t: float) -> float:
        """Returns how far into the period the command has come."""
        latency = self._clock() - self._began
        if t == self._t:
            self._latency = latency
        return min(latency, self._period)

    def note_step(self, t: float, step_ms: float) -> None:
        self._stepped |= t == self._t and self._clock() - self._began <= self._period
        self._counting |= math.isfinite(step_ms)

    def figures(self) -> dict[str, float]:
        if not self._latencies:
            return {}
        latencies = np.array(self._latencies)
        return {
            **_latency_figures(latencies, self._period),
            "realtime_factor": len(latencies) * self._period / (self._began - self._first_began),
        }


class SampleAges:
    """For free-running sensors: how long ago the newest sample in a step was sent, when its command
    arrives. That includes any wait for the estimator. All times are from one clock.
    """

    def __init__(self, period: float) -> None:
        self._period = period
        self._samples = array.array("d")
        self._steps = array.array("d")
        self._command_stamps = array.array("d")
        self._command_arrivals = array.array("d")

    def note_sample(self, sent_at: float) -> None:
        self._samples.append(sent_at)

    def note_step(self, t: float, step_ms: float) -> None:
        if self._samples and math.isfinite(step_ms):
            self._steps.append(t)

    def note_command(self, t: float, arrived_at: float) -> None:
        self._command_stamps.append(t)
        self._command_arrivals.append(arrived_at)

    def figures(self) -> dict[str, float]:
        if len(self._steps) < 2 or not self._command_stamps:
            return {}
        steps = np.array(self._steps)
        began = steps[:-1]
        sent = np.array(self._samples)[np.searchsorted(self._samples, began, "right") - 1]
        # The last command before the next step, since the bridge may also send one of its own.
        answers = np.searchsorted(self._command_stamps, steps[1:]) - 1
        answered = np.array(self._command_stamps)[answers] >= began
        ages = np.where(answered, np.array(self._command_arrivals)[answers] - sent, math.inf)
        skipped = max(round((steps[-1] - steps[0]) / self._period) - len(ages), 0)
        return _latency_figures(np.append(ages, [math.inf] * skipped), self._period)
