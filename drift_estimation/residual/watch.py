"""Swapping in a new residual model while the car drives."""

import contextlib
import logging
import threading
import time
import weakref
from pathlib import Path

from drift_estimation.residual.model import Regions, ResidualGp
from drift_estimation.residual.store import load_residual
from drift_model.car.vehicle import Vehicle
from drift_model.errors import InputError
from drift_model.types import Array

_POLL = 0.25  # Seconds.
_log = logging.getLogger(__name__)


def _stamp(file: Path) -> tuple[int, int, int] | None:
    with contextlib.suppress(OSError):
        status = file.stat()
        return status.st_ino, status.st_mtime_ns, status.st_size
    return None


class WatchedResidual:
    """The newest good model in a file, which need not exist yet.

    A thread of its own reads and checks the file; the control step sees only an assignment.
    """

    def __init__(self, file: Path, vehicle: Vehicle, baseline: str) -> None:
        self._source = (file, vehicle, baseline)
        self._seen = _stamp(file)
        if not file.parent.is_dir():
            raise InputError(f"{file}: cannot be watched: there is no folder {file.parent}")
        self.model = load_residual(*self._source) if self._seen else ResidualGp(Regions.of(vehicle))
        self._swaps = self._refusals = 0
        threading.Thread(target=_watch, args=(weakref.ref(self),), daemon=True).start()

    def evaluate(self, features: Array) -> tuple[Array, Array, Array]:
        return self.model.evaluate(features)

    def status(self) -> dict[str, float | str]:
        return {"residual_swaps": self._swaps, "residual_refusals": self._refusals}

    def poll(self) -> None:
        file = self._source[0]
        stamp = _stamp(file)
        if stamp in (None, self._seen):
            return
        self._seen = stamp
        try:
            self.model = load_residual(*self._source)
        except InputError as error:
            self._refusals += 1
            _log.warning("keeping the last residual model: %s", error)
        else:
            self._swaps += 1
            _log.warning("now driving with the new residual model in %s", file)


def _watch(owner: "weakref.ref[WatchedResidual]") -> None:
    """Ends when the controller is gone."""
    while watched := owner():
        watched.poll()
        del watched
        time.sleep(_POLL)
