"""acados SQP-RTI for a `Problem`: built once into the cache, driven through whole arrays."""

import abc
import ctypes
import functools
import json
import os
import subprocess
import sys
import tempfile
import weakref
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from drift_control.acados.problem import Problem
from drift_control.acados.release import Release, release_in_use
from drift_model.errors import SetupError
from drift_model.storage.cache import cached, compile_library
from drift_model.types import Array

_GLUE = Path(__file__).with_name("glue.c")
_SHAPES_THE_CODE = ("glue.c", "release.h", "generate.py", "release.py")


@functools.cache
def _load_acados() -> Release:
    release = release_in_use()
    try:
        for library in release.libraries:
            ctypes.CDLL(str(library))
    except OSError as error:
        raise SetupError(f"acados does not load: {error}; see drift doctor") from None
    return release


def _generate(release: Release, work: Path) -> None:
    command = [sys.executable, "-m", "drift_control.acados.generate", str(release.folder)]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    result = subprocess.run(
        command, cwd=work, env=environment, capture_output=True, text=True, errors="replace"
    )
    if result.returncode:
        raise SetupError(f"acados could not generate code:\n{result.stderr[-2000:]}")


def _build(problem: Problem, release: Release) -> Path:
    function = problem.function
    options = json.dumps(problem.options())

    def build(folder: Path) -> None:
        # acados_template passes paths through a shell, so keep them plain.
        with tempfile.TemporaryDirectory(prefix="drift_acados_") as scratch:
            work = Path(scratch)
            function.save(str(work / "problem.casadi"))
            (work / "problem.json").write_text(options)
            _generate(release, work)
            code = work / "code"
            sources = [_GLUE, code / "acados_solver_ocp.c", *sorted(code.glob("ocp_*/*.c"))]
            compile_library(sources, folder / "solver.so", release.compiler_flags(code))

    ours = [_GLUE.with_name(name).read_text("utf-8") for name in _SHAPES_THE_CODE]
    content = [function.serialize(), options, *ours, release.fingerprint]
    return cached(problem.name, content, build) / "solver.so"


def _pointer(array: Array) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


class Horizon(abc.ABC):
    """A solver's arrays, filled in place, a row a stage. A step is `prepare`, then `feedback`.

    `x` and `u` hold the guess and then the solution, `p` the parameters, and `lower` and `upper`
    the bounds in the order that `Problem` gives. `start` is needed only by `feedback`.
    """

    converges = False  # Whether `feedback` solves the problem, rather than taking one iteration.

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        nodes = problem.stages + 1
        self.start = np.zeros(problem.x.numel())
        self.x = np.zeros((nodes, problem.x.numel()))
        self.u = np.zeros((problem.stages, problem.u.numel()))
        self.p = np.zeros((nodes, problem.p.numel()))
        self.lower = np.zeros((nodes, problem.bound_count))
        self.upper = np.zeros((nodes, problem.bound_count))
        self.steps = np.zeros(problem.stages)
        self.penalties = np.zeros((2, len(problem.soft_states) + len(problem.soft_constraints)))
        self.seconds = np.zeros(1)  # The solver's own time so far, without the calls around it.
        self.work = np.zeros(1)  # The same in QP iterations, which is alike on every computer.

    def set_steps(self, steps: ArrayLike) -> None:
        """The length of each interval, which also weights its cost."""
        self.steps[:] = steps

    def set_penalties(self, linear: ArrayLike, quadratic: ArrayLike) -> None:
        """Cost of breaking each soft bound by v, states first: linear·v + ½·quadratic·v²."""
        self.penalties[0] = linear
        self.penalties[1] = quadratic

    @abc.abstractmethod
    def prepare(self) -> None:
        """Linearise around the guess; this does not need the new state."""

    @abc.abstractmethod
    def feedback(self) -> bool:
        """Step from `start`. After False, `x` and `u` are unusable: reset, and seed them again."""

    @abc.abstractmethod
    def reset(self) -> None:
        """Clear the solver's memory, where a failure would otherwise stick."""


class Solver(Horizon):
    """acados, taking one real-time iteration a step."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        arrays = (self.x, self.u, self.p, self.lower, self.upper, self.start, self.steps)
        pointers = [_pointer(array) for array in (*arrays, self.seconds, self.work)]
        self._horizon = (ctypes.c_void_p * (1 + len(pointers)))(None, *pointers)
        self._library = ctypes.CDLL(str(_build(problem, _load_acados())))
        if status := self._library.horizon_create(self._horizon):
            raise SetupError(f"acados could not create the solver (status {status})")
        weakref.finalize(self, self._library.horizon_free, self._horizon)
        if problem.warm_barrier:
            self._library.horizon_set_barrier(self._horizon, ctypes.c_double(problem.warm_barrier))

    def set_steps(self, steps: ArrayLike) -> None:
        super().set_steps(steps)
        self._library.horizon_set_steps(self._horizon)

    def set_penalties(self, linear: ArrayLike, quadratic: ArrayLike) -> None:
        super().set_penalties(linear, quadratic)
        self._library.horizon_set_penalties(self._horizon, *map(_pointer, self.penalties))

    def prepare(self) -> None:
        self._library.horizon_prepare(self._horizon)

    def feedback(self) -> bool:
        return bool(self._library.horizon_feedback(self._horizon) == 0)

    def reset(self) -> None:
        self._library.horizon_reset(self._horizon)
