"""Run every benchmark, and write the results page from what they measure.

The page is results.md in --out, and in a checkout docs/results.md as well. A benchmark that fails
or lacks something is shown as not measured, and the others go on. The same --out resumes, and tries
those again, as long as the code is the same.
"""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import click

from drift_app.graph.processes import node_environment
from drift_app.results import results_folder
from drift_model.errors import InputError
from drift_model.storage.files import write_whole
from drift_model.storage.resources import resource
from drift_tools.bench.catalogue import BENCHMARKS
from drift_tools.bench.page import results_page
from drift_tools.bench.summary import Summary, read_summary
from drift_tools.common.options import out_option
from drift_tools.common.sweep import Record, Workers, code_digest, end_with_parent

_DRIFT = (sys.executable, "-m", "drift_tools")


def _stored(folder: Path) -> Summary | None:
    file = folder / "summary.json"
    return read_summary(file) if file.exists() else None


def _is_whole(summary: Summary | None) -> bool:
    return summary is not None and not any(table.not_measured for table in summary.tables)


def _run(job: Record) -> Record:
    """In a process of its own, so that a crash ends no other benchmark."""
    folder = Path(job["folder"])
    name = folder.name
    folder.mkdir(exist_ok=True)
    (folder / "summary.json").unlink(missing_ok=True)  # It has gaps; its runs are still in jobs/.
    options = [
        *BENCHMARKS[name].arguments.split(),
        *["--quick"] * job["quick"],
        "--out",
        str(folder),
    ]
    log = folder / "log.txt"
    began = time.monotonic()
    with log.open("wb") as stream:
        status = subprocess.call(
            [*_DRIFT, "bench", name, *options],
            stdout=stream,
            stderr=stream,
            env=os.environ | node_environment() | {"DRIFT_WORKERS": str(job["workers"])},
            preexec_fn=end_with_parent,
        )
    ending = "measured" if _is_whole(_stored(folder)) else f"NOT ALL MEASURED, see {log}"
    click.echo(f"{name}: {ending} ({time.monotonic() - began:.0f} s)", err=True)
    last = log.read_text("utf-8", errors="replace").rstrip().rpartition("\n")[2]
    return {"cause": last.removeprefix("error: ") if status == 2 else "it failed"}


def _run_all(names: Sequence[str], folder: Path, quick: bool) -> dict[str, Summary | str]:
    """Each one's summary, or why it has none.

    Quick ones have too few cases to share out, so they run side by side, the longest first.
    """
    together = [name for name in names if quick and not BENCHMARKS[name].timed]
    together.sort(key=lambda name: -BENCHMARKS[name].seconds)
    jobs = {name: {"folder": str(folder / name), "quick": quick, "workers": 1} for name in names}
    with Workers() as workers:
        ends = dict(zip(together, workers.map(_run, [jobs[n] for n in together]), strict=True))
    for name in names:
        ends[name] = ends.get(name) or _run(jobs[name] | {"workers": workers.count})
    return {name: _stored(folder / name) or ends[name]["cause"] for name in names}


def _page_of_checkout() -> Path | None:
    return resource("docs", "results.md") if resource("docs").is_dir() else None


@click.command("all", help=__doc__)
@click.option("--quick", is_flag=True, help="Small samples: a quarter of an hour on two cores.")
@out_option
@click.option(
    "--redo",
    type=click.Choice(list(BENCHMARKS)),
    metavar="NAME",
    multiple=True,
    help="Measure this one afresh. Its earlier folder is kept under another name.",
)
@click.option(
    "--page",
    type=click.Path(dir_okay=False, path_type=Path),
    default=_page_of_checkout,
    help="Write the page here instead of docs/results.md.",
)
def main(quick: bool, out: Path | None, redo: Sequence[str], page: Path | None) -> None:
    code = code_digest()
    with results_folder(out, "bench-all", ("summary.json", "config.yaml")) as folder:
        click.echo(f"Measuring into {folder}", err=True)
        stored = {name: _stored(folder / name) for name in BENCHMARKS if name not in redo}
        for name, summary in stored.items():
            if summary and (summary.code, summary.quick) != (code, quick):
                how = "another --quick" if summary.code == code else "other code"
                raise InputError(f"{folder / name}: was measured with {how}; give another --out")
        for earlier in (folder / name for name in redo):
            if earlier.exists():
                earlier.rename(f"{earlier}-{earlier.stat().st_mtime_ns}")
        left = [name for name in BENCHMARKS if not _is_whole(stored.get(name))]
        found = {name: each for name, each in stored.items() if each} | _run_all(
            left, folder, quick
        )
        text = results_page(found, quick, code)
        for file in filter(None, (folder / "results.md", page)):
            write_whole(file, text)
            click.echo(f"Results: {file}")
    sys.exit(int(not all(isinstance(each, Summary) and _is_whole(each) for each in found.values())))
