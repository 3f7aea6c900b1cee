"""Many independent jobs, on all local cores or a Dask cluster, resumable after an interruption."""

import concurrent.futures as futures
import contextlib
import ctypes
import functools
import hashlib
import importlib.metadata
import json
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

import drift_model
from drift_app.config import Config
from drift_model.errors import InputError, SetupError, install_extra
from drift_model.schema import flatten
from drift_model.storage.files import write_whole
from drift_model.storage.resources import resource

Record = dict[str, Any]  # Anything JSON can hold.
NOT_MEASURED = "not_measured"  # A result with this key is not stored, so its job is tried again.

_STORE_FORMAT = 1
_PR_SET_PDEATHSIG = 1
_POOL_RESTARTS = 2
_PACKAGES = (
    *("drift_model", "drift_estimation", "drift_planning", "drift_control", "drift_sim"),
    *("drift_io", "drift_app", "drift_tools", "drift_ros"),
)
_SOURCE_SUFFIXES = (".py", ".c", ".cc", ".h")
_NUMERICS = ("numpy", "scipy", "casadi")


def scenario_job(config: Config) -> Record:
    """A configuration as a job can hold it."""
    return config.model_dump(mode="json")


def end_with_parent() -> None:
    """For a child process to call first."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides.
    end_with_parent()


def _load(file: Path) -> Record | None:
    try:
        stored = json.loads(file.read_text("utf-8"))
        result: Record = stored["result"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return result if stored.get("version") == _STORE_FORMAT else None


def _files_in(job: Record) -> list[str]:
    texts = (value for value in flatten(job).values() if isinstance(value, str))
    return sorted(text for text in texts if os.path.isabs(text) and os.path.isfile(text))


def code_digest() -> str:
    """Of what decides a result besides its job: the stack, what it ships, and its numerics."""
    root = Path(drift_model.__file__).parents[1]
    sources = (file for name in _PACKAGES for file in (root / name).rglob("*"))
    files = [file for file in sources if file.suffix in _SOURCE_SUFFIXES]
    files += [file for name in ("config", "description") for file in resource(name).rglob("*.*")]
    digest = hashlib.sha256(" ".join(map(importlib.metadata.version, _NUMERICS)).encode())
    for file in sorted(files):
        digest.update(hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()


class Workers(contextlib.AbstractContextManager["Workers"]):
    """Local processes (`DRIFT_WORKERS` of them; by default one a core), or a Dask cluster."""

    def __init__(self, scheduler: str | None = None, count: int | None = None) -> None:
        self._pool: futures.ProcessPoolExecutor | None = None
        self._client: Any = None
        chosen = os.environ.get("DRIFT_WORKERS", "")
        self.count = max(int(chosen), 1) if chosen.isdecimal() else len(os.sched_getaffinity(0))
        self.count = count or self.count
        if scheduler:
            try:
                from distributed import Client
            except ImportError:
                raise SetupError(f"--scheduler needs Dask: {install_extra('cluster')}") from None
            try:
                self._client = Client(scheduler, timeout=10)
            except (OSError, ValueError) as error:
                raise InputError(f"--scheduler {scheduler}: cannot connect: {error}") from None

    def __exit__(self, *_: object) -> None:
        if self._client:
            self._client.close()
        self._stop_pool()

    def _stop_pool(self) -> None:
        if self._pool:
            for process in list(self._pool._processes.values()):
                process.kill()  # Waiting for a job in hand would make Ctrl-C slow.
            self._pool.shutdown(cancel_futures=True)
            self._pool = None

    def _run_remotely(
        self, function: Callable[[Record], Record], jobs: dict[int, Record]
    ) -> Iterator[tuple[int, Record]]:
        from distributed import as_completed

        submit = self._client.submit
        pending = {submit(function, job, pure=False): index for index, job in jobs.items()}
        for future in as_completed(pending):
            yield pending[future], future.result()

    def _run_locally(
        self, function: Callable[[Record], Record], jobs: dict[int, Record]
    ) -> Iterator[tuple[int, Record]]:
        if self.count == 1:
            yield from ((index, function(job)) for index, job in jobs.items())
            return
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
            os.environ.setdefault(name, "1")
        left = dict(jobs)
        for _ in range(_POOL_RESTARTS + 1):
            self._pool = self._pool or futures.ProcessPoolExecutor(
                self.count, multiprocessing.get_context("spawn"), _start_worker
            )
            try:
                pending = {self._pool.submit(function, job): index for index, job in left.items()}
                for future in futures.as_completed(pending):
                    yield pending[future], future.result()
                    del left[pending[future]]
            except BrokenProcessPool:
                self._stop_pool()
            else:
                return
        raise SetupError("worker processes keep dying; is the machine out of memory?")

    def map(
        self,
        function: Callable[[Record], Record],
        jobs: Sequence[Record],
        store: Path | None = None,
        progress: Callable[[float, str], None] | None = None,
    ) -> list[Record]:
        """Apply a module-level function to each job, and return the results in the jobs' order.

        Each result is saved in the folder `store` as it comes, and a job found there is not rerun,
        unless a file that it names has changed, or the code has.
        """
        code = [function.__qualname__, code_digest()] if store else []

        @functools.cache
        def digest(name: str) -> str:
            return hashlib.sha256(Path(name).read_bytes()).hexdigest()

        def file(index: int) -> Path:
            contents = map(digest, _files_in(jobs[index]))
            text = json.dumps([*code, jobs[index], *contents], sort_keys=True)
            return (store or Path()) / f"{hashlib.sha256(text.encode()).hexdigest()[:20]}.json"

        results: dict[int, Record] = {}
        if store:
            store.mkdir(parents=True, exist_ok=True)
            stored = ((index, _load(file(index))) for index in range(len(jobs)))
            results = {index: result for index, result in stored if result is not None}
        wanted = {index: job for index, job in enumerate(jobs) if index not in results}
        run = self._run_remotely if self._client else self._run_locally
        for index, result in run(function, wanted):
            results[index] = result
            if store and NOT_MEASURED not in result:
                record = {"version": _STORE_FORMAT, "job": jobs[index], "result": result}
                write_whole(file(index), json.dumps(record))
            if progress:
                progress(len(results) / len(jobs), f"{len(results)} of {len(jobs)} runs")
        return [results[index] for index in range(len(jobs))]
