"""Sensor failures to simulate."""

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

_NAMES = {
    PoseSample: "pose",
    VelocitySample: "velocity",
    ImuSample: "imu",
    WheelSample: "wheel",
    SteeringSample: "steering",
}


class SensorFault(Section):
    sensor: Literal["pose", "velocity", "imu", "wheel", "steering"] = setting(
        ..., "", "The sensor that fails."
    )
    kind: Literal["gap", "frozen", "jump", "nan"] = setting(
        ..., "", "It falls silent, repeats its last values, is offset by `size`, or gives NaN."
    )
    start: float = setting(..., "s", "When.", 0)
    duration: float | None = setting(None, "s", "For how long; by default for good.", 0)
    size: float = setting(1.0, "SI", "Of a jump, in the sensor's first value, such as x.")


class FaultInjector:
    """Damages samples as they are taken. `faults` may be added to at any time."""

    def __init__(self, faults: Iterable[SensorFault]) -> None:
        self.faults = list(faults)
        self._last: dict[type, Sample] = {}

    def apply(self, sample: Sample) -> Sample | None:
        kind, t = type(sample), sample.t
        for fault in self.faults:
            duration = math.inf if fault.duration is None else fault.duration
            if fault.sensor != _NAMES[kind] or not -1e-9 <= t - fault.start < duration - 1e-9:
                continue
            if fault.kind == "gap":
                return None
            if fault.kind == "frozen":
                sample = self._last.get(kind, sample)._replace(t=t)
            else:
                step = fault.size if fault.kind == "jump" else math.nan
                sample = kind._make((t, sample[1] + step, *sample[2:]))
        self._last[kind] = sample
        return sample
