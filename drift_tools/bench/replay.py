"""Replay: sideslip on the public bags, our own bag again, and speed and memory on long logs.

The figures with no pose need a fitted vehicle, and are in `drift bench identification`.
"""

import contextlib
import io
import multiprocessing
import re
import tempfile
import time
from pathlib import Path

import click

from drift_app.closed_loop import simulate
from drift_app.loading import load_config
from drift_app.recording import StackRecorder
from drift_tools.bench.identification import PUBLIC
from drift_tools.common.log_configuration import load_for_log
from drift_tools.identify.rehearsal import record_scripted_drive
from drift_tools.replay.command import command
from drift_tools.replay.periods import periods
from drift_tools.replay.run import prepare, replay
from drift_tools.replay.session import Session

_BAGS = {"iros_xray_duck_fixix_22_9": 1.5, "iros_xray_duck_fixix_22_10": 3.0}


def _figures(log: Path, vehicle: str | None, scratch: Path, *settings: str) -> dict[str, float]:
    job = prepare(log, load_for_log(log, vehicle, assignments=settings), shadow=False)
    figures = replay(job, scratch / "estimate.csv").tally.figures()
    session = Session(job.config, job.log, shadow=False)
    cut = list(periods(job.log.entries(), job.config.controller.period, follow=False))
    started = time.process_time()
    for period in cut:
        session.step(period)
    return {**figures, "speed": (job.log.end - job.log.start) / (time.process_time() - started)}


def _public_bags(scratch: Path) -> None:
    print(
        "| Bag | Target | Sideslip error | Pose at 10 Hz | Zero sideslip | Estimator, × real time |"
    )
    print("|---|---|---|---|---|---|")
    for name, target in _BAGS.items():
        thin = _figures(PUBLIC / "bags" / name, "f1tenth", scratch, "replay.pose_rate=10")
        full = _figures(PUBLIC / "bags" / name, "f1tenth", scratch)
        print(
            f"| {name} | {target}° | {full['sideslip_rms_error_deg']:.2f}° "
            f"| {thin['sideslip_rms_error_deg']:.2f}° | {full['zero_sideslip_baseline_deg']:.1f}° "
            f"| {full['speed']:.0f} |"
        )


def _own_bag(scratch: Path) -> None:
    config = load_config("clothoid")
    recorder = StackRecorder(scratch / "own", config)
    with recorder:
        simulate(config, recorder)
    apart = _figures(scratch / "own", None, scratch)["largest_difference_from_recorded"]
    print(f"\nOur own bag of `clothoid`: estimates at most {apart:.0e} from the recorded ones.\n")


def _whole_command(bag: Path) -> tuple[float, float]:
    """CPU seconds and peak megabytes of `drift replay`, in a process that does nothing else."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        arguments = [str(bag), "--vehicle", "f1tenth", "--out", f"{bag}-out"]
        assert not command(arguments, standalone_mode=False)
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text("utf-8"))[0]
    return time.process_time(), int(peak) * 1024 / 1e6


def _long_logs(scratch: Path, lengths: list[float]) -> None:
    rates = {f"sensors.{name}_rate": 100 for name in ("pose", "imu", "wheel")}
    print("| Three sensors at 100 Hz | Whole command, × real time (target 20) | Peak memory |")
    print("|---|---|---|")
    for minutes in lengths:
        bag = scratch / f"long_{minutes}"
        record_scripted_drive(load_config("f1tenth_donut", rates), bag, 60.0 * minutes)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, megabytes = pool.apply(_whole_command, (bag,))
        print(
            f"| {minutes:g} min | {60 * minutes / seconds:.0f} | {megabytes:.0f} MB |", flush=True
        )


@click.command(help=__doc__)
@click.option("--minutes", type=float, help="Lengths of the long logs; by default 5 50.")
@click.argument("more", type=float, nargs=-1, metavar="[MINUTES]...")
def main(minutes: float | None, more: tuple[float, ...]) -> None:
    lengths = [*more] if minutes is None else [minutes, *more]
    with tempfile.TemporaryDirectory() as scratch:
        if PUBLIC.is_dir():
            _public_bags(Path(scratch))
        else:
            print(f"No public logs in {PUBLIC}; set DRIFT_DATA_DIR.")
        _own_bag(Path(scratch))
        _long_logs(Path(scratch), lengths or [5, 50])


if __name__ == "__main__":
    main()
