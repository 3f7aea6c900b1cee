"""The one runner. A benchmark gives it cases, and yields what it finds in their runs."""

import dataclasses
import functools
import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import click
from click.core import ParameterSource

from drift_app.closed_loop import simulate
from drift_app.config import Config
from drift_app.loading import load_config
from drift_app.report.page import Page
from drift_app.results import results_folder, write_summary
from drift_app.trial import Result
from drift_model.errors import InfeasibleError, InputError, SetupError, install_extra
from drift_model.storage.tables import write_table
from drift_tools.bench.catalogue import BENCHMARKS
from drift_tools.bench.summary import Summary, this_computer
from drift_tools.bench.tables import Finding, Table
from drift_tools.common.options import Decorated, out_option, progress_bar
from drift_tools.common.sweep import NOT_MEASURED, Record, Workers, code_digest, scenario_job

T = TypeVar("T")

scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead of the local cores."
)
seed_option = click.option("--seed", type=click.IntRange(0), default=0)


def scenarios_option(*defaults: str) -> Callable[[Decorated], Decorated]:
    return click.option("--scenario", "scenarios", multiple=True, default=defaults, help="Repeats.")


def parts_argument(*names: str) -> Callable[[Decorated], Decorated]:
    def chosen(_: click.Context, __: click.Parameter, given: Sequence[str]) -> Sequence[str]:
        if unknown := sorted(set(given) - set(names)):
            raise click.UsageError(f"no part {unknown[0]}; the parts are {', '.join(names)}")
        return given or names

    return click.argument("parts", nargs=-1, metavar=f"[{'|'.join(names)}]...", callback=chosen)


def public_data(*parts: str) -> Path:
    path = Path(os.environ.get("DRIFT_DATA_DIR") or "../shared/data", *parts)
    if not path.exists():
        raise SetupError(f"the public data lacks {'/'.join(parts)}; set DRIFT_DATA_DIR")
    return path.resolve()


def require_ros() -> None:
    if not importlib.util.find_spec("rclpy"):
        raise SetupError(f"this needs ROS 2: source your installation, or {install_extra('ros')}")


def record_of(result: Result) -> Record:
    problem = "" if result.completed else f"seed {result.config.run.seed}, {result.outcome}"
    ending = {"completed": result.completed, "outcome": result.outcome, "problem": problem}
    return {**ending, **result.status, **result.figures}


def drive(config: Config) -> Record:
    """One closed-loop run."""
    try:
        return record_of(simulate(config))
    except InfeasibleError as error:
        return {"completed": False, "outcome": f"infeasible: {error}", "problem": str(error)}


class Case(NamedTuple):
    labels: Record  # Copied into each of its runs: what to group them by, and their aims.
    arguments: Record  # What JSON can hold, or under "config" a configuration.


def _perform(job: Record) -> Record:
    """Only bad input is an error. Any other failure must leave the other cases their results."""
    arguments = dict(job["arguments"])
    if "config" in arguments:
        arguments["config"] = Config.model_validate(arguments["config"])
    try:
        runs = getattr(importlib.import_module(job["module"]), job["function"])(**arguments)
        return {"runs": [runs] if isinstance(runs, dict) else list(runs)}
    except InputError:
        raise
    except SetupError as error:
        return {NOT_MEASURED: str(error)}
    except Exception as error:
        if "KeyboardInterrupt" in (trace := traceback.format_exc()):  # As CasADi passes it on.
            raise KeyboardInterrupt from None
        if not isinstance(error, InfeasibleError):
            print(trace, file=sys.stderr)
        return {NOT_MEASURED: f"it failed with {type(error).__name__}: {error}", "failed": True}


@dataclasses.dataclass
class Runner:
    folder: Path
    workers: Workers
    report: Page
    quick: bool = False
    assignments: Sequence[str] = ()
    files: Sequence[str] = ()
    runs: list[Record] = dataclasses.field(default_factory=list)  # All so far.
    figures: Record = dataclasses.field(default_factory=dict)  # More keys for `summary.json`.

    def size(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    def config(self, scenario: str, changes: Record | None = None) -> Config:
        """With the user's settings."""
        return load_config(scenario, changes, files=self.files, assignments=self.assignments)

    def configs(self, scenarios: Sequence[str]) -> list[Config]:
        configs = list(map(self.config, scenarios))
        if len({config.name for config in configs}) < len(configs):
            raise click.UsageError("each --scenario needs a name of its own")
        return configs

    def cases(self, labels: Record, scenario: str, *changes: Record) -> list[Case]:
        """A case for each set of changes to the scenario, on seeds that count up from 0."""
        return [
            Case(labels, {"config": self.config(scenario, {"run.seed": seed, **each})})
            for seed, each in enumerate(changes)
        ]

    def run(
        self,
        cases: Iterable[Case],
        function: Callable[..., Record | Iterable[Record]] = drive,
        alone: bool = False,
    ) -> list[Record]:
        """Call a module-level function, which gives one run or many, with each case's arguments.

        Cases that are timed by the clock must run `alone`.
        """
        cases = list(cases)
        named = {"module": function.__module__, "function": function.__name__}
        jobs = [{**named, "arguments": _as_json(case.arguments)} for case in cases]
        workers = Workers(count=1) if alone else self.workers
        with progress_bar(f"Measuring into {self.folder}") as show:
            results = workers.map(_perform, jobs, self.folder / "jobs", show)
        runs = [
            case.labels | run
            for case, result in zip(cases, results, strict=True)
            for run in result.get("runs", [result])
        ]
        self.runs += runs
        return runs

    def show(self, table: Table) -> None:
        click.echo(f"\n{table.markdown()}")
        self.report.add_text(table.method.replace("`", ""))
        self.report.add_table(table.header, table.texts("{}: missed"))
        for note in (*table.problems, *table.not_measured):
            self.report.add_text(note, good=False)


def _as_json(arguments: Record) -> Record:
    return {key: scenario_job(v) if key == "config" else v for key, v in arguments.items()}


def _measure(name: str, runner: Runner, findings: Iterator[Finding]) -> Summary:
    code = code_digest()
    tables = []
    page = []
    for finding in findings:
        tables.append(finding.table())
        runner.show(tables[-1])
        if finding.page is not None:
            page.append(finding.page_table())
    if runner.runs and all(NOT_MEASURED in run for run in runner.runs):
        first = runner.runs[0]
        raise (InfeasibleError if "failed" in first else SetupError)(first[NOT_MEASURED])
    keys = list(dict.fromkeys(key for run in runner.runs for key in run))
    rows = ([run.get(key, "") for key in keys] for run in runner.runs)
    write_table(runner.folder / "runs.csv", keys, rows)
    runner.report.write(runner.folder / "report.html")
    summary = Summary(
        benchmark=name,
        quick=runner.quick,
        code=code,
        computer=this_computer(),
        tables=tuple(tables),
        page=tuple(page),
    )
    write_summary(runner.folder, runner.figures | summary.model_dump())
    click.echo(f"\nReport: {runner.folder / 'report.html'}")
    return summary


def benchmark(
    *, strict: bool = False, **quick_options: Any
) -> Callable[[Callable[..., Iterator[Finding]]], click.Command]:
    """Make the command of a benchmark, whose name and help are those of its module.

    With --quick, `quick_options` replace the defaults. If `strict`, a missed aim is a failure.
    """

    def decorate(findings: Callable[..., Iterator[Finding]]) -> click.Command:
        name = findings.__module__.rpartition(".")[2]
        text = sys.modules[findings.__module__].__doc__

        @click.command(name, help=text, context_settings={"show_default": True})
        @click.option("--quick", is_flag=True, help="A small sample, with the known failures.")
        @out_option
        @functools.wraps(findings)
        def command(quick: bool, out: Path | None, **options: Any) -> None:
            context = click.get_current_context()
            for key, value in quick_options.items() if quick else ():
                if context.get_parameter_source(key) is ParameterSource.DEFAULT:
                    options[key] = value
            settings = options.pop("assignments", ()), options.pop("files", ())
            # The summary is written last, so a folder without one is unfinished and may be resumed.
            with (
                results_folder(out, f"bench-{name}", ("summary.json", "config.yaml")) as folder,
                Workers(options.pop("scheduler", None)) as workers,
            ):
                runner = Runner(folder, workers, Page(BENCHMARKS[name].title), quick, *settings)
                summary = _measure(name, runner, findings(runner, **options))
            missed = any(table.missed for table in summary.tables)
            context.exit(int((strict and missed) or any("failed" in run for run in runner.runs)))

        return command

    return decorate
