"""The work of `drift replay`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from drift_app.config import Config
from drift_app.drives import open_drive
from drift_io.logs.log import Conclusion, Log, printable
from drift_model.errors import InputError
from drift_model.scans import LidarSettings
from drift_model.storage.tables import write_table
from drift_model.types import Array, Reference
from drift_tools.common.log_configuration import Loaded
from drift_tools.replay.comparison import Comparison, Tally
from drift_tools.replay.periods import periods
from drift_tools.replay.session import Estimate, Session, Shadow
from drift_tools.replay.tuning import suit_to_log

_MOST_DRAWN = 8  # Runs.


class Job(NamedTuple):
    """A log that is understood, and the settings to replay it with."""

    log: Log
    config: Config
    shadow: bool
    conclusions: tuple[Conclusion, ...]
    warnings: tuple[str, ...]


class Run(NamedTuple):
    name: str
    tally: Tally
    trace: dict[str, Array]


@dataclass
class Outcome:
    tally: Tally = field(default_factory=Tally)
    runs: list[Run] = field(default_factory=list)
    source: str = ""  # Of the motion that the estimates were compared with.
    route: Reference | None = None
    warnings: list[str] = field(default_factory=list)


def prepare(path: Path | Sequence[Path], loaded: Loaded, shadow: bool) -> Job:
    log = open_drive(path, loaded.config, fixed_poses=False)
    if not log.sensors & {"pose", "position", "velocity", "imu", "wheel_speed"}:
        raise InputError(
            f"{log.path}: has no pose, velocity, IMU or wheel speed to estimate from; name one "
            "with log.topics or log.columns" + "".join(f"\n{warning}" for warning in log.warnings)
        )
    config, conclusions, warnings = suit_to_log(loaded.config, log)
    if "scan" not in log.sensors:
        config = config.model_copy(update={"lidar": LidarSettings()})
    if "position" in log.sensors:
        warnings.append(
            "with no heading, sideslip rests on the IMU and on the stretches driven gently"
            if "imu" in log.sensors
            else "with no heading or IMU, sideslip is unknown, and valid is 0 in hard cornering"
        )
    elif not log.sensors & {"pose", "velocity", "wheel_speed"}:
        warnings.append(
            "nothing shows the car's speed, so valid is 0 throughout; name "
            "log.columns.wheel_speed, log.columns.speed, or log.columns.vx and log.columns.vy"
        )
    elif "pose" not in log.sensors:
        fitted = bool(config.vehicle.uncertainty)
        warnings.append(
            "with no pose, x, y and yaw are dead reckoning, and sideslip rests on the vehicle file"
            + ("" if fitted else ", which `drift identify` can fit")
        )
    if shadow and "pose" not in log.sensors:
        warnings.append("the scenario is left out, since following a path needs a pose")
    return Job(
        log,
        config,
        shadow and "pose" in log.sensors,
        (*log.conclusions, *conclusions),
        tuple(map(printable, (*loaded.notes, *log.warnings, *warnings))),
    )


def _replay_run(
    job: Job, run: Log, outcome: Outcome, observe: Callable[[Session], None]
) -> Iterator[tuple[float, ...]]:
    config = job.config
    session = None
    comparison = Comparison(config, outcome.tally)
    for period in periods(run.entries(), config.controller.period, "estimate" in run.sensors):
        if session is None or period.fresh:
            if session and len(outcome.warnings) < 10:
                jump = f"from {session.state.t:.2f} s to {period.t:.2f} s"
                outcome.warnings.append(f"time jumps {jump}, where the estimator starts again")
            session = Session(config, run, job.shadow)
        estimate = session.step(period)
        comparison.add(period, estimate, session.shadow)
        observe(session)
        yield *estimate, *(session.shadow or ())
    comparison.score()
    trace = comparison.trace() if len(outcome.runs) < _MOST_DRAWN else {}
    outcome.runs.append(Run(run.name, comparison.tally, trace))
    outcome.source = comparison.source or outcome.source
    if session and (stack := session.stack):
        outcome.route = stack.planner.route
        if not comparison.tally.planned:
            outcome.warnings.append(
                "the controller made no plan: it needs a pose, an IMU and wheel speed together"
            )
        elif stack.bridge.mode != "driving":
            why = getattr(stack.bridge, "waiting_for", "") or stack.bridge.reason
            outcome.warnings.append(f"in shadow, the supervisor ends {stack.bridge.mode}: {why}")


def replay(job: Job, file: Path, observe: Callable[[Session], None] = lambda _: None) -> Outcome:
    """Stream the log through the stack into `file`. `observe` sees each period's session."""
    outcome = Outcome()
    runs = job.log.runs()
    named = len(runs) > 1

    def rows() -> Iterator[tuple[object, ...]]:
        for run in runs:
            label = (run.name,) * named
            yield from ((*row, *label) for row in _replay_run(job, run, outcome, observe))
        if not outcome.tally.rows:
            raise InputError(f"{job.log.path}: holds less than one period of samples")

    write_table(file, (*Estimate._fields, *Shadow._fields * job.shadow, *("run",) * named), rows())
    return outcome
