"""Gain and delay margins of the whole loop, measured in a steady drift.

A first run lets the estimator learn the sensors' noise. A second gives it that noise as settings,
so that it keeps the same gains, and takes away the noise itself and the steering's play. Small
tones are then added to each command in turn, without the stack's knowledge.
"""

from typing import Any

import click
import numpy as np

from drift_app.config import Config
from drift_app.loading import load_config
from drift_app.stack import Stack
from drift_app.trial import Trial
from drift_model.errors import InfeasibleError
from drift_model.schema import updated
from drift_model.types import Array
from drift_tools.bench.common import print_header, print_row
from drift_tools.bench.loop_response import GainMargin, Loop, Multisine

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


def measure(config: Config) -> tuple[Loop, float]:
    """The loop of a scenario that settles into a steady drift, and the worst distortion."""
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
    return loop, max(map(tones.distortion, answers))


def _range(margin: GainMargin) -> str:
    return f"{margin.lower:.2f} to {margin.upper:.1f}"


@click.command(help=__doc__)
@click.option("--scenario", "scenarios", multiple=True, default=list(CASES), help="Repeatable.")
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Repeatable.")
def main(scenarios: tuple[str, ...], assignments: tuple[str, ...]) -> None:
    print_header(
        "Scenario", "Steering gain", "Drive gain", "Added delay", "Peak sensitivity", "Distortion"
    )
    for scenario in scenarios:
        config = load_config(scenario, CASES.get(scenario), assignments=assignments)
        loop, distortion = measure(config)
        print_row(
            f"`{scenario}`",
            _range(loop.gain_margin(0)),
            _range(loop.gain_margin(1)),
            f"{1000 * loop.delay_margin():.0f} ms",
            f"{loop.peak_sensitivity(0):.1f}, {loop.peak_sensitivity(1):.1f}",
            f"{distortion:.0%}",
        )
