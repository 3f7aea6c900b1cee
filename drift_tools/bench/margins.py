"""Gain and delay margins of the whole loop, measured in a steady drift.

A first run lets the estimator learn the sensors' noise. A second gives it that noise as settings,
so that it keeps the same gains, and takes away the noise itself and the steering's play. Small
tones are then added to each command in turn, without the stack's knowledge. The BMWs drive a
circle of 25 m radius.

The rear-drive 1:10 car has the least margin: its drift is the most unstable, and its servo is slow.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from drift_app.config import Config
from drift_app.stack import Stack
from drift_app.trial import Trial
from drift_model.errors import InfeasibleError
from drift_model.schema import updated
from drift_model.types import Array
from drift_tools.bench.loop_response import Loop, Multisine
from drift_tools.bench.runner import Case, Runner, benchmark, scenarios_option
from drift_tools.bench.tables import Figure, Finding, words
from drift_tools.common.options import set_option, with_option
from drift_tools.common.sweep import Record

# In seconds.
_LEARNING = 5.0
_SETTLING = 8.0
_LEAD_IN = 4.0
_CYCLE = 10.0
_HIGHEST = 8.0  # Hz
_SIZES = (0.002, 0.008)  # RMS of the tones: rad of steering, and drive scales.
_QUIET = {
    "sensors.noise_scale": 0,
    **{f"sensors.{name}_jitter": 0 for name in ("pose", "imu", "wheel")},
    **{f"sensors.{name}_step": 0 for name in ("acceleration", "gyro", "wheel", "steering")},
    "sensors.unsynchronised": False,
    "plant.steering_play": 0,
    "estimator.estimate_delay": False,
}
_CIRCLE = {"path.type": "circle", "path.curvature": 0.04, "path.laps": 10}
CASES: dict[str, dict[str, Any]] = {
    "f1tenth_donut": {},
    "f1tenth_rwd_donut": {},
    "clothoid": _CIRCLE,
    "clothoid_multibody": _CIRCLE,
}


class _Drive:
    def __init__(self, config: Config) -> None:
        self._config = config
        self.stack = Stack(config)
        self._trial = Trial(config, self.stack.planner)
        self.stack.bridge.arm(self._trial.t)

    def steps(self, duration: float) -> int:
        return round(duration / self._config.controller.period)

    def run(self, duration: float) -> None:
        self.disturb(np.zeros((self.steps(duration), 2)))

    def disturb(self, added: Array) -> Array:
        """Add a row to the steering and drive of each step. Returns what the car received."""
        trial = self._trial
        received = []
        for steering, drive in added.tolist():
            command = self.stack.step(trial.t, trial.sense())
            command = command._replace(
                steering=command.steering + steering, drive=command.drive + drive
            )
            received.append((command.steering, command.drive))
            trial.advance(command)
            if trial.outcome or self.stack.bridge.mode in ("recovering", "stopped"):
                ending = trial.outcome or self.stack.bridge.reason
                raise InfeasibleError(f"the run ended before its margins were measured: {ending}")
        return np.array(received)


def measure(config: Config) -> Record:
    """The margins of a scenario that settles into a steady drift."""
    noisy = _Drive(config)
    noisy.run(_LEARNING)
    noise = {f"estimator.{name}": value for name, value in noisy.stack.estimator.noise.items()}
    drive = _Drive(updated(config, {**_QUIET, **noise}))
    drive.run(_SETTLING)
    cycle = drive.steps(_CYCLE)
    tones = Multisine(cycle, config.controller.period, _HIGHEST)
    signal = tones.signal.take(np.arange(-drive.steps(_LEAD_IN), cycle + 1), mode="wrap")
    sizes = np.multiply(_SIZES, (1, config.vehicle.drive_scale))
    answers = [
        drive.disturb(np.outer(signal, channel))[-cycle - 1 :] / sizes for channel in np.diag(sizes)
    ]
    loop = Loop(tones.frequencies, np.stack([tones.gain_to(each) for each in answers], axis=2))
    return {
        "steering_gain": "{:.2f} to {:.1f}".format(*loop.gain_margin(0)),
        "drive_gain": "{:.2f} to {:.1f}".format(*loop.gain_margin(1)),
        "delay_ms": 1000 * loop.delay_margin(),
        "peaks": f"{loop.peak_sensitivity(0):.1f}, {loop.peak_sensitivity(1):.1f}",
        "distortion": max(map(tones.distortion, answers)),
    }


@benchmark()
@scenarios_option(*CASES)
@set_option
@with_option
def main(runner: Runner, scenarios: Sequence[str]) -> Iterator[Finding]:
    cases = [
        Case({"scenario": name}, {"config": runner.config(name, CASES.get(name))})
        for name in scenarios
    ]
    yield Finding(
        "What the whole loop stands in a steady drift, from its response to small tones.",
        runner.run(cases, measure),
        by=["scenario"],
        columns=[
            Figure("Steering gain", "steering_gain", words),
            Figure("Drive gain", "drive_gain", words, on_page=False),
            Figure("Added delay, ms", "delay_ms", form=".0f"),
            Figure("Peak sensitivity", "peaks", words, on_page=False),
            Figure("Distortion", "distortion", form=".0%", on_page=False),
        ],
        page=["scenario"],
    )
