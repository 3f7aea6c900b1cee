"""Sensor failures to simulate."""

import collections
import math
from collections.abc import Iterable
from typing import Literal

from drift_model.schema import Section, setting
from drift_model.types import (
    ImuSample,
    PoseSample,
    Sample,
    SteeringSample,
    VelocitySample,
    WheelSample,
)

Kind = Literal[
    "gap", "frozen", "jump", "nan", "zero", "reversed", "scaled", "drifting", "late", "lagging"
]

_MEMORY = 2000  # Samples.
# A drift of size 1 adds this much to each value each second.
_DRIFTS: dict[type, tuple[float, ...]] = {
    PoseSample: (1.0, 0.0, 0.2),
    VelocitySample: (1.0, 1.0),
    ImuSample: (1.0, 1.0, 0.2),
    WheelSample: (1.0,),
    SteeringSample: (0.1,),
}
_NAMES = {
    PoseSample: "pose",
    VelocitySample: "velocity",
    ImuSample: "imu",
    WheelSample: "wheel",
    SteeringSample: "steering",
}


class Episode(Section):
    start: float = setting(..., "s", "When.", 0)
    duration: float | None = setting(None, "s", "For how long; by default for good.", 0)

    def acts_at(self, t: float) -> bool:
        duration = math.inf if self.duration is None else self.duration
        return -1e-9 <= t - self.start < duration - 1e-9


class SensorFault(Episode):
    sensor: Literal["pose", "velocity", "imu", "wheel", "steering"] = setting(
        ..., "", "The sensor that fails."
    )
    kind: Kind = setting(..., "", "How it fails; docs/safety.md describes each kind.")
    size: float = setting(1.0, "SI", "A jump, a factor, a drift each second, or a delay.")


class FaultInjector:
    """Damages samples as they are taken. `faults` may be added to at any time."""

    def __init__(self, faults: Iterable[SensorFault]) -> None:
        self.faults = list(faults)
        self._last: dict[type, Sample] = {}
        self._healthy: dict[type, collections.deque[Sample]] = {
            kind: collections.deque(maxlen=_MEMORY) for kind in _NAMES
        }

    def hides_scans(self, t: float) -> bool:
        """A car with a lidar has no other pose, so a gap in the pose is one in its scans."""
        return any((f.sensor, f.kind) == ("pose", "gap") and f.acts_at(t) for f in self.faults)

    def apply(self, sample: Sample) -> Sample | None:
        kind = type(sample)
        t = sample.t
        self._healthy[kind].append(sample)
        for fault in self.faults:
            if fault.sensor != _NAMES[kind] or not fault.acts_at(t):
                continue
            damaged = self._damaged(sample, fault)
            if damaged is None:
                return None
            sample = damaged
        self._last[kind] = sample
        return sample

    def _damaged(self, sample: Sample, fault: SensorFault) -> Sample | None:
        kind = type(sample)
        t, *values = sample
        match fault.kind:
            case "gap":
                return None
            case "late":
                old = self._taken_at(kind, t - fault.size)
                return old if fault.start - 1e-9 <= old.t <= t - fault.size + 1e-9 else None
            case "lagging":
                values = list(self._taken_at(kind, t - fault.size)[1:])
            case "frozen":
                values = list(self._last.get(kind, sample)[1:])
            case "jump":
                values[0] += fault.size
            case "nan":
                values[0] = math.nan
            case "drifting":
                amount = fault.size * (t - fault.start)
                values = [v + amount * rate for v, rate in zip(values, _DRIFTS[kind], strict=True)]
            case _:
                factor = {"zero": 0.0, "reversed": -1.0, "scaled": fault.size}[fault.kind]
                values = [factor * value for value in values]
        return kind._make((t, *values))

    def _taken_at(self, kind: type, t: float) -> Sample:
        """The last healthy sample up to `t`, or else the oldest that is kept."""
        healthy = self._healthy[kind]
        return next((each for each in reversed(healthy) if each.t <= t + 1e-9), healthy[0])
