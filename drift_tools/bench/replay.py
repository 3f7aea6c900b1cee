"""Replay: sideslip on the public bags, our own bag again, and speed and memory on long logs.

The figures with no pose need a fitted vehicle, and are in `drift bench identification`.
"""

import contextlib
import io
import multiprocessing
import re
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import click

from drift_app.closed_loop import simulate
from drift_app.loading import load_config
from drift_app.recording import StackRecorder
from drift_tools.bench.runner import Case, Runner, benchmark, public_data
from drift_tools.bench.tables import Figure, Finding
from drift_tools.common.log_configuration import load_for_log
from drift_tools.common.sweep import Record
from drift_tools.identify.rehearsal import record_scripted_drive
from drift_tools.replay.command import command
from drift_tools.replay.periods import periods
from drift_tools.replay.run import prepare, replay
from drift_tools.replay.session import Session

# Each with its aim, in degrees.
BAGS = {
    "gentle": ("iros_xray_duck_fixix_22_9", 1.5),
    "43° slide": ("iros_xray_duck_fixix_22_10", 3.0),
}


def _figures(log: Path, vehicle: str | None, *settings: str) -> Record:
    job = prepare(log, load_for_log(log, vehicle, assignments=settings), shadow=False)
    with tempfile.TemporaryDirectory() as scratch:
        figures = replay(job, Path(scratch, "estimate.csv")).tally.figures()
    session = Session(job.config, job.log, shadow=False)
    cut = list(periods(job.log.entries(), job.config.controller.period, follow=False))
    started = time.process_time()
    for period in cut:
        session.step(period)
    return {**figures, "speed": (job.log.end - job.log.start) / (time.process_time() - started)}


def _public_bag(name: str) -> Record:
    bag = public_data("poznan", "bags", name)
    thinned = _figures(bag, "f1tenth", "replay.pose_rate=10")["sideslip_rms_error_deg"]
    return {**_figures(bag, "f1tenth"), "thinned_deg": thinned}


def _own_bag() -> Record:
    config = load_config("clothoid")
    with tempfile.TemporaryDirectory() as scratch:
        recorder = StackRecorder(Path(scratch, "bag"), config)
        with recorder:
            simulate(config, recorder)
        return _figures(Path(scratch, "bag"), None)


def _whole_command(bag: Path) -> tuple[float, float]:
    """CPU seconds and peak megabytes of `drift replay`, in a process that does nothing else."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        arguments = [str(bag), "--vehicle", "f1tenth", "--out", f"{bag}-out"]
        assert not command(arguments, standalone_mode=False)
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text("utf-8"))[0]
    return time.process_time(), int(peak) * 1024 / 1e6


def _long_log(minutes: float) -> Record:
    rates = {f"sensors.{name}_rate": 100 for name in ("pose", "imu", "wheel")}
    with tempfile.TemporaryDirectory() as scratch:
        bag = Path(scratch, "bag")
        record_scripted_drive(load_config("f1tenth_donut", rates), bag, 60.0 * minutes)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, megabytes = pool.apply(_whole_command, (bag,))
    return {"speed": 60 * minutes / seconds, "memory_mb": megabytes}


@benchmark()
@click.option("--minutes", type=float, help="Lengths of the long logs; by default 5 50.")
@click.argument("more", type=float, nargs=-1, metavar="[MINUTES]...")
def main(runner: Runner, minutes: float | None, more: tuple[float, ...]) -> Iterator[Finding]:
    cases = [Case({"bag": label, "aim": aim}, {"name": bag}) for label, (bag, aim) in BAGS.items()]
    yield Finding(
        "RMS sideslip error of the estimator against motion capture, on a real 1:10 car's bags.",
        runner.run(cases, _public_bag),
        by=["bag"],
        columns=[
            Figure("Error, °", "sideslip_rms_error_deg", form=".2f", most="aim"),
            Figure("With 10 Hz poses, °", "thinned_deg", form=".2f"),
            Figure("Zero sideslip, °", "zero_sideslip_baseline_deg", form=".1f", on_page=False),
            Figure("Estimator, × real time", "speed", form=".0f", on_page=False),
        ],
        page=["bag"],
    )
    yield Finding(
        "The stack's own bag is replayed, and its estimates compared with the recorded ones.",
        runner.run([Case({"bag": "clothoid"}, {})], _own_bag),
        by=["bag"],
        columns=[Figure("Largest difference", "largest_difference_from_recorded", form=".0e")],
    )
    lengths = more if minutes is None else (minutes, *more)
    lengths = lengths or runner.size((5, 50), (2,))
    yield Finding(
        "The whole of `drift replay` is timed, on logs of three sensors at 100 Hz.",
        runner.run([Case({"minutes": each}, {"minutes": each}) for each in lengths], _long_log),
        by=["minutes"],
        columns=[
            Figure("× real time", "speed", form=".0f", least=20),
            Figure("Peak memory, MB", "memory_mb", form=".0f"),
        ],
    )
