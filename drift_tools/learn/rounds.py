"""Learning between laps, or from one log after another."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from drift_app.closed_loop import simulate
from drift_app.config import Config
from drift_app.methods.residual import baseline
from drift_app.trial import Result
from drift_estimation.residual.model import Regions, ResidualGp, Samples, joined
from drift_estimation.residual.store import load_residual, save_residual
from drift_estimation.residual.update import FEWEST_SAMPLES, Learner, Update, assess
from drift_io.logs.log import Log
from drift_model.errors import InputError
from drift_model.progress import Show, unseen
from drift_model.schema import updated
from drift_tools.common.recorded import estimates, require_sensors
from drift_tools.learn.samples import Sampler

RATES = ("vx", "vy", "yaw_rate", "wheel_speed")


@dataclass(frozen=True)
class Round:
    """A lap or a log, the model there was before it, and what was learned from it."""

    name: str
    model: ResidualGp
    samples: Samples
    update: Update | None
    result: Result | None = None
    uncalibrated: ResidualGp | None = None  # `model`, before its interval was widened.

    def summary(self) -> dict[str, Any]:
        entry: dict[str, Any] = {"name": self.name, "samples": self.samples.size}
        if result := self.result:
            entry.update(seed=result.config.run.seed, completed=result.completed)
            entry.update(outcome=result.outcome, **result.figures)
        if self.samples.size:
            prediction = assess(self.model, self.samples)
            entry["prediction_rms"] = dict(zip(RATES, prediction.rms.tolist(), strict=False))
            if self.model.processes:
                entry["coverage"] = dict(zip(RATES, prediction.coverage.tolist(), strict=False))
            if self.uncalibrated:
                shares = assess(self.uncalibrated, self.samples).coverage.tolist()
                entry["uncalibrated_coverage"] = dict(zip(RATES, shares, strict=False))
        if update := self.update:
            entry.update(accepted=update.accepted, held_out_error=update.error)
            entry.update(last_held_out_error=update.last_error)
        return entry


def first_model(config: Config) -> ResidualGp:
    """The model to go on from: `learning.model`, unless that is a watched file yet to be made."""
    file = config.learning.model
    if file is None or (config.learning.watch and not Path(file).exists()):
        return ResidualGp(Regions.of(config.vehicle))
    return load_residual(Path(file), config.vehicle, baseline(config))


def drive(
    config: Config, model: ResidualGp, seed: int, show: Callable[[float], None] = lambda _: None
) -> tuple[Result, Samples]:
    """One lap, with the model read from a file as a car would read it."""
    sampler = Sampler(config)

    def observe(trial: Any, stack: Any, _: Any, command: Any) -> None:
        sampler.add(stack.state, command)
        show(trial.task.progress)

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "residual.npz")
        if model.processes:
            save_residual(file, model, config.vehicle, baseline(config))
        changes = {
            "learning.model": str(file) if model.processes else None,
            "learning.watch": False,
        }
        result = simulate(updated(config, {**changes, "run.seed": seed % 2**32}), observe)
    return result, sampler.samples()


def learn_from_laps(config: Config, laps: int, show: Show = unseen) -> Iterator[Round]:
    """Lap 0 with the first model, then `laps` more, each after learning and with new noise."""
    learner = Learner(config.vehicle, config.learning, baseline(config))
    model = first_model(config)
    for lap in range(laps + 1):

        def show_lap(share: float, lap: int = lap) -> None:
            show((lap + share) / (laps + 1), f"lap {lap} of {laps}")

        result, samples = drive(config, model, config.run.seed + lap, show_lap)
        uncalibrated = learner.uncalibrated
        learnable = lap < laps and samples.size >= FEWEST_SAMPLES
        update = learner.update(model, samples) if learnable else None
        yield Round(f"lap {lap}", model, samples, update, result, uncalibrated)
        model = update.model if update else model


def learn_from_logs(config: Config, logs: Sequence[Log], show: Show) -> Iterator[Round]:
    learner = Learner(config.vehicle, config.learning, baseline(config))
    model = first_model(config)
    for log in logs:
        # The three-state slip model alone does not use the drive.
        drive_needed = () if baseline(config) == "slip" else ("drive_command",)
        require_sensors(log, "learning", "pose", "imu", "wheel_speed", *drive_needed)
        if "steering" not in log.sensors:
            require_sensors(log, "learning", "steering_command")
    for index, log in enumerate(logs):
        show(index / len(logs), f"log {index + 1} of {len(logs)}")
        parts = []
        for run in log.runs():
            sampler = Sampler(config)
            for state, command in estimates(config, run):
                sampler.add(state, command)
            parts.append(sampler.samples())
        samples = joined(parts)
        if samples.size < FEWEST_SAMPLES:
            raise InputError(
                f"{log.path}: gives {samples.size} samples of driving with sound sensors; "
                f"learning needs {FEWEST_SAMPLES}"
            )
        update = learner.update(model, samples)
        yield Round(str(log.path), model, samples, update)
        model = update.model
